//! Tests strings against a regular expression, most of them without running it.
//!
//! Starting the expression's engine costs more than a look at a short string. So a string must first have the
//! literal text that every match has: `^(13|31)` needs one of two prefixes, and `special.*requests` two words in turn.

use memchr::memmem::Finder;
use regex::Regex;
use regex_syntax::hir::literal::{ExtractKind, Extractor, Seq};
use regex_syntax::hir::{Hir, HirKind, Look};

/// With more possible prefixes or suffixes than this, the engine is quicker.
const MOST_AFFIXES: usize = 16;

pub(super) struct Like {
    pattern: Regex,
    /// If there are any, a match starts with one.
    prefixes: Vec<Prefix>,
    suffixes: Vec<Vec<u8>>,
    /// A match has each, in this order.
    parts: Vec<Finder<'static>>,
    /// Whether the pattern is only `^` and one of the prefixes.
    is_prefix: bool,
}

/// Up to eight bytes, which are compared at once and with no branch.
struct Prefix {
    bytes: u64,
    mask: u64,
    len: usize,
}

impl Prefix {
    fn new(text: &[u8]) -> Self {
        let len = text.len().min(8);
        Self { bytes: head(text), mask: head(&[0xff; 8][..len]), len }
    }
}

/// The first eight bytes, with zeros for those that there are not.
#[inline]
fn head(text: &[u8]) -> u64 {
    match text.first_chunk() {
        Some(bytes) => u64::from_le_bytes(*bytes),
        None => text.iter().rev().fold(0, |head, &byte| head << 8 | u64::from(byte)),
    }
}

impl Like {
    pub fn new(pattern: &Regex) -> Self {
        let hir = regex_syntax::parse(pattern.as_str()).unwrap_or_else(|_| Hir::empty());
        let affixes = |kind, is_anchored: bool| {
            if is_anchored {
                Extractor::new().kind(kind).limit_total(MOST_AFFIXES).extract(&hir)
            } else {
                Seq::infinite()
            }
        };
        let prefixes = affixes(ExtractKind::Prefix, hir.properties().look_set_prefix().contains(Look::Start));
        let suffixes = affixes(ExtractKind::Suffix, hir.properties().look_set_suffix().contains(Look::End));
        let sequence =
            if let HirKind::Concat(parts) = hir.kind() { parts } else { std::slice::from_ref(&hir) };
        let part = |part: &Hir| match part.kind() {
            HirKind::Literal(literal) => Some(Finder::new(&literal.0).into_owned()),
            _ => None,
        };
        let only_starts = matches!(sequence, [first, rest @ ..]
            if *first.kind() == HirKind::Look(Look::Start) && rest.iter().all(|part| part.properties().look_set().is_empty()));
        let is_short = prefixes.max_literal_len().is_some_and(|len| len <= 8);
        let is_prefix = only_starts && prefixes.is_exact() && is_short;
        let prefixes =
            prefixes.literals().into_iter().flatten().map(|it| Prefix::new(it.as_bytes())).collect();
        let suffixes = suffixes.literals().into_iter().flatten().map(|it| it.as_bytes().to_vec()).collect();
        Self {
            pattern: pattern.clone(),
            prefixes,
            suffixes,
            parts: sequence.iter().filter_map(part).collect(),
            is_prefix,
        }
    }

    /// The longest literal text that every match has.
    pub fn longest_part(&self) -> Option<&Finder<'static>> {
        self.parts.iter().max_by_key(|part| part.needle().len())
    }

    #[inline]
    pub fn matches(&self, text: &[u8]) -> bool {
        let head = head(text);
        let has = |prefix: &Prefix| (head & prefix.mask == prefix.bytes) & (prefix.len <= text.len());
        let starts = self.prefixes.iter().fold(self.prefixes.is_empty(), |found, prefix| found | has(prefix));
        let after = |rest, part: &Finder| {
            text.get(rest..).and_then(|text| Some(rest + part.find(text)? + part.needle().len()))
        };
        if self.is_prefix {
            return starts;
        }
        starts
            && (self.suffixes.is_empty() || self.suffixes.iter().any(|suffix| text.ends_with(suffix)))
            && self.parts.iter().try_fold(0, after).is_some()
            && str::from_utf8(text).is_ok_and(|text| self.pattern.is_match(text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_cuts_never_change_what_matches() {
        let pieces = [
            "a", "b", "ab", "é", ".*", ".", "^", "$", "|", "(a|bb)", "b?", "[ab]", "(?i)", "(?m)", r"\b",
            "a+", "(^a)",
        ];
        let mut random = fastrand::Rng::with_seed(1);
        let mut join = |pieces: &[&str], most| -> String {
            (0..random.usize(..most)).map(|_| pieces[random.usize(..pieces.len())]).collect()
        };
        let texts: Vec<String> = (0..60).map(|_| join(&["a", "b", "A", "é", " ", "\n"], 6)).collect();
        for _ in 0..1_000 {
            let pattern = Regex::new(&join(&pieces, 6)).unwrap();
            let like = Like::new(&pattern);
            for text in &texts {
                assert_eq!(like.matches(text.as_bytes()), pattern.is_match(text), "{text:?} like {pattern}");
            }
        }
    }
}
