//! Looks for one word in each of many sorted lists.
//!
//! Most lists are short, and a search of a few steps spends its time on the branch that ends it. So a short list
//! is compared whole, through a window of fixed width.

use crate::execute::index::{Pieces, Span};
use crate::store::Words;
use crate::value::Word;

const WINDOW: usize = 8;

/// Whether each row's list has that row's word.
pub(in crate::execute) fn contains_each(lists: &Pieces, spans: &[Span], words: &[Word]) -> Vec<bool> {
    if lists.is_whole() {
        return in_one_piece(lists.first, spans, words);
    }
    let is_in_first = |span: &Span| span.end as usize <= lists.first.len();
    let in_first: Vec<Span> =
        spans.iter().map(|span| Some(*span).filter(is_in_first).unwrap_or_default()).collect();
    let mut found = in_one_piece(lists.first, &in_first, words);
    for ((found, span), &word) in
        found.iter_mut().zip(spans).zip(words).filter(|((_, span), _)| !is_in_first(span))
    {
        *found = lists.list(span.range()).position(word).is_some();
    }
    found
}

fn in_one_piece(lists: Words, spans: &[Span], words: &[Word]) -> Vec<bool> {
    let rows = spans.iter().zip(words);
    match lists {
        Words::Narrow { base, offsets } => {
            let contains = |(&span, word): (&Span, &Word)| {
                let offset = word.wrapping_sub(base);
                (offset <= u32::MAX.into()) & contains(offsets, span, offset as u32)
            };
            rows.map(contains).collect()
        }
        Words::Wide(all) => rows.map(|(&span, &word)| contains(all, span, word)).collect(),
        Words::Packed(_) => {
            rows.map(|(span, &word)| lists.slice(span.range()).position(word).is_some()).collect()
        }
        Words::Range { first, .. } => rows
            .map(|(span, word)| (span.start.into()..span.end.into()).contains(&word.wrapping_sub(first)))
            .collect(),
    }
}

#[inline]
fn contains<T: Copy + Ord>(all: &[T], span: Span, wanted: T) -> bool {
    let (mut start, mut len) = (span.start as usize, span.len());
    while len > WINDOW {
        let half = len / 2;
        start = std::hint::select_unpredictable(all[start + half] <= wanted, start + half, start);
        len -= half;
    }
    match all[start..].first_chunk::<WINDOW>() {
        Some(window) => {
            let equal = window.iter().rev().fold(0, |equal, &other| equal << 1 | u32::from(other == wanted));
            equal & ((1 << len) - 1) != 0
        }
        None => all[start..start + len].contains(&wanted),
    }
}
