//! Warns of statements that can never hold. TypeQL gives no rows for them, and no error.

use std::collections::BTreeMap;

use super::atom::{Atom, AtomKind, Player};
use super::infer::Inference;
use crate::analyse::checked::{Expression, Term, Var};
use crate::analyse::checker::Checker;
use crate::analyse::doubt::When;
use crate::analyse::fault::invalid;
use crate::analyse::types::Types;
use crate::error::Span;
use crate::schema::{Annotation, Category, TypeId, Verb};
use crate::value::{Builtin, Comparator, Value, ValueType};

impl Checker<'_> {
    fn never(&mut self, span: Span, reason: impl std::fmt::Display, help: impl Into<String>, when: When) {
        self.warn(invalid(span, format!("this never holds: {reason}")).with_help(help), when);
    }

    /// The sides can have these value types.
    pub(super) fn doubt_types(
        &mut self,
        left: &[ValueType],
        comparator: Comparator,
        right: &[ValueType],
        span: Span,
    ) {
        let (Some(&one), Some(&other)) = (left.first(), right.first()) else { return };
        let common: Vec<ValueType> =
            left.iter().flat_map(|one| right.iter().filter_map(|&other| one.common(other))).collect();
        let orders = !matches!(comparator, Comparator::Equal | Comparator::NotEqual);
        if common.is_empty() {
            let reason = format!("{} and {} do not compare", one.with_article(), other.with_article());
            self.never(span, reason, conversion(one.min(other), one.max(other)), When::Always);
        } else if orders && common.iter().all(|common| common.is_list()) {
            self.never(span, "lists have no order", "compare their items or their lengths", When::Always);
        } else if orders && !common.iter().any(|common| common.is_ordered()) {
            let help = "compare times, as in `$end > $start + P30D`, or numbers, as in `days_between($start, $end) > 30`";
            self.never(span, "durations have no order", help, When::Always);
        }
    }

    /// `subject == literal`, where the subject cannot have every value.
    pub(super) fn doubt_literal<'t>(
        &mut self,
        subject: &Expression,
        comparator: Comparator,
        literal: &Expression,
        types: impl Fn(Var) -> &'t Types,
        span: Span,
    ) {
        let (Comparator::Equal, &Term::Literal(id)) = (comparator, &literal.term) else { return };
        if subject.value_type.zip(literal.value_type).is_none_or(|(one, other)| one.common(other).is_none()) {
            return;
        }
        if subject.value_type == Some(ValueType::Integer) && literal.value_type != subject.value_type {
            self.never(span, "an integer has no fraction", "compare with `<` or `>`", When::Fractional(id));
        }
        if (subject.value_type, literal.value_type) == (Some(ValueType::Date), Some(ValueType::Datetime)) {
            self.never(span, "a date has no time of day", "write only the date", When::Fractional(id));
        }
        match subject.term {
            Term::Builtin(part, _) => {
                let (first, last) = match part {
                    Builtin::Quarter => (1, 4),
                    Builtin::Month => (1, 12),
                    Builtin::DayOfWeek => (1, 7),
                    Builtin::Hour => (0, 23),
                    _ => return,
                };
                let reason = format!("`{}` gives {first} to {last}", part.name());
                let when = When::NoneOf(id, (first..=last).map(Value::Integer).collect());
                self.never(span, reason, "compare it with one of those", when);
            }
            Term::Variable(var) if !types(var).is_empty() => {
                let allowed: Option<Vec<&[Value]>> =
                    types(var).iter().map(|id| self.listed_values(id)).collect();
                let Some(allowed) = allowed.map(|lists| lists.concat()) else { return };
                let shown: Vec<String> = allowed.iter().take(8).map(Value::abridged).collect();
                let help =
                    format!("it allows {}{}", shown.join(", "), if allowed.len() > 8 { ", ..." } else { "" });
                let reason =
                    format!("the `@values` of {} leave this value out", self.catalog.describe(types(var)));
                self.never(span, reason, help, When::NoneOf(id, allowed));
            }
            _ => {}
        }
    }

    fn listed_values(&self, attribute: TypeId) -> Option<&[Value]> {
        self.schema.supertypes(attribute).find_map(|id| {
            match self.schema.value_annotations(id).get(Category::Values) {
                Some(Annotation::Values(values)) => Some(&values[..]),
                _ => None,
            }
        })
    }

    /// Tests of one value, in one conjunction, that exclude each other.
    pub(super) fn doubt_contradictions<'t>(&mut self, atoms: &[Atom], types: impl Fn(Var) -> &'t Types) {
        /// Every two tests of a value are tried together.
        const MOST_TESTS: usize = 16;
        if atoms.iter().filter(|atom| matches!(atom.kind, AtomKind::Compare(..))).nth(1).is_none() {
            return;
        }
        // Where an owner has at most one attribute of a type, the first variable for it stands for them all.
        let (mut first_of, mut same) = (BTreeMap::new(), BTreeMap::new());
        for atom in atoms {
            if let AtomKind::Has { owner, attribute } = atom.kind
                && let (Some(id), None) = (types(attribute).iter().next(), types(attribute).iter().nth(1))
                && types(owner)
                    .iter()
                    .filter_map(|holder| self.schema.rules(Verb::Owns, holder, id))
                    .all(|rules| rules.at_most_one())
            {
                same.insert(attribute, *first_of.entry((owner, id)).or_insert(attribute));
            }
        }
        let mut tests: BTreeMap<Var, (Vec<_>, Span)> = BTreeMap::new();
        for atom in atoms {
            let AtomKind::Compare(left, comparator, right) = &atom.kind else { continue };
            let (var, comparator, id) = match (&left.term, &right.term, comparator.flipped()) {
                (Term::Variable(var), Term::Literal(id), Some(_)) => (*var, *comparator, *id),
                (Term::Literal(id), Term::Variable(var), Some(flipped)) => (*var, flipped, *id),
                _ => continue,
            };
            let (known, last) = tests.entry(*same.get(&var).unwrap_or(&var)).or_default();
            known.push((comparator, id));
            *last = atom.span;
        }
        for (tests, span) in tests.into_values().filter(|(tests, _)| (2..=MOST_TESTS).contains(&tests.len()))
        {
            let help = "write alternatives as `{ ...; } or { ...; };`";
            self.never(
                span,
                "no one value passes this test and the others on it",
                help,
                When::Contradictory(tests),
            );
        }
    }

    /// More players in one role than any of the relation's types allows.
    pub(super) fn doubt_players(
        &mut self,
        relations: &Types,
        players: &[Player],
        inference: &Inference,
        span: Span,
    ) {
        let only_role = |player: &Player| {
            let mut roles = inference.types(player.slot).iter();
            roles.next().filter(|_| roles.next().is_none())
        };
        for role in players.iter().filter_map(only_role) {
            let count = players.iter().filter(|player| only_role(player) == Some(role)).count() as u64;
            let refuses = |relation| {
                let cards = self.schema.rules(Verb::Relates, relation, role).map(|rules| &rules.cards);
                cards
                    .is_none_or(|cards| cards.iter().any(|rule| rule.card.max.is_some_and(|max| max < count)))
            };
            if count > 1 && relations.iter().all(refuses) {
                let reason = format!(
                    "the cardinality of `{}` does not allow {count} players",
                    self.schema.label(role)
                );
                return self.never(span, reason, "name another role, or raise its `@card`", When::Always);
            }
        }
    }

    pub(super) fn doubt_backspace(&mut self, pattern: &str, span: Span) {
        if pattern.contains('\u{8}') {
            let warning = invalid(span, "`\\b` in a string is a backspace, so this looks for one");
            self.warn(warning.with_help("write `\\\\b` for the edge of a word"), When::Always);
        }
    }

    /// A `like` pattern that was written for SQL.
    pub(super) fn doubt_wildcard(&mut self, pattern: &str, span: Span) {
        let ends_a_word = pattern.strip_suffix('%').is_some_and(|rest| rest.ends_with(char::is_alphabetic));
        if ends_a_word || (pattern.starts_with('%') && pattern.len() > 1) {
            let warning =
                invalid(span, "`like` takes a regular expression, in which `%` is only a per cent sign");
            let help = "`\"^abc\"` matches at the start, `\"abc$\"` at the end, and `\"abc\"` anywhere; `[%]` is the sign";
            self.warn(warning.with_help(help), When::Always);
        }
    }
}

/// How to compare values of two types that have no cast between them. The first comes first among the types.
fn conversion(first: ValueType, second: ValueType) -> &'static str {
    use ValueType::*;
    match (first, second) {
        _ if first.is_list() => "make them lists of one value type",
        _ if second.is_list() => "to look for an item, write `$list contains $item`",
        (Boolean, _) => "write `true` or `false`, without quotes",
        (Date | Datetime, DatetimeTz) => {
            "add a zone, as in `2024-01-31T00:00Z` or `in_zone($day, \"UTC\")`, or drop it with `to_date` or `to_datetime`"
        }
        (Date | Datetime, String) => {
            "write it without quotes, as in `2024-01-31`, or read the text with `to_date` or `to_datetime`"
        }
        (DatetimeTz, String) => "write it without quotes and with a zone, as in `2024-01-31T00:00Z`",
        (Duration, String) => "write it without quotes, as in `P30D`",
        (Integer | Double | Decimal, String) => {
            "add or remove the quotes, or convert with `to_string`, `to_integer` or `to_double`"
        }
        (Integer | Double | Decimal, Duration) => {
            "`days_between($start, $end)` and `seconds_between` give numbers"
        }
        (_, Duration) => "move a time by the duration, as in `$t > now() - P30D`",
        _ => "write a date as `2024-01-31`, or take a number from it, as in `year($t)`",
    }
}
