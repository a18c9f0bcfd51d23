//! Tests on the values that a row has already: comparisons, and their `and`, `or` and `not`.

use std::sync::Arc;

use regex::Regex;

use super::estimate::price;
use super::expression::{Expression, Term, determines};
use super::slot::{Holds, Place, Slot};
use super::with_stack;
use crate::value::{Comparator, ValueType};

#[derive(Clone, Debug)]
pub(crate) enum Condition {
    Compare { left: Arc<Expression>, comparator: Comparator, right: Arc<Expression> },
    Like { text: Arc<Expression>, pattern: Regex },
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
}

impl Condition {
    pub fn all(mut parts: Vec<Self>) -> Self {
        if parts.len() == 1 { parts.remove(0) } else { Self::All(parts) }
    }

    pub fn any(parts: Vec<Self>) -> Self {
        let flatten = |part| if let Self::Any(inner) = part { inner } else { vec![part] };
        let mut parts: Vec<Self> = parts.into_iter().flat_map(flatten).collect();
        if parts.len() == 1 { parts.remove(0) } else { Self::Any(parts) }
    }

    /// The conditions that must each hold for this one to.
    pub fn conjuncts(&self) -> &[Self] {
        if let Self::All(parts) = self { parts } else { std::slice::from_ref(self) }
    }

    /// The conditions of which one must hold for this one to.
    pub fn disjuncts(&self) -> &[Self] {
        if let Self::Any(parts) = self { parts } else { std::slice::from_ref(self) }
    }

    /// The two sides of an `==`, both ways round.
    fn equal_sides(&self) -> Option<[(&Arc<Expression>, &Arc<Expression>); 2]> {
        let Self::Compare { left, comparator: Comparator::Equal, right } = self else { return None };
        Some([(left, right), (right, left)])
    }

    /// If this is an `==` that leaves a slot only one word: the slot, its type, and the expression that gives the word.
    pub fn equates(
        &self,
        is_target: impl Fn(Slot) -> bool,
        are_known: impl Fn(&[Slot]) -> bool,
    ) -> Option<(Slot, ValueType, &Arc<Expression>)> {
        self.equal_sides()?.into_iter().find_map(|(target, source)| {
            let (slot, value_type) = target.lone_slot().filter(|&(slot, _)| is_target(slot))?;
            (determines(source.value_type, value_type) && are_known(&source.slots()))
                .then_some((slot, value_type, source))
        })
    }

    /// If this is an `==` between an attribute and a known value of a type that can be compared with its own.
    pub fn equates_attribute(
        &self,
        is_target: impl Fn(Slot) -> bool,
        are_known: impl Fn(&[Slot]) -> bool,
    ) -> Option<(Slot, ValueType, &Arc<Expression>)> {
        self.equal_sides()?.into_iter().find_map(|(target, source)| {
            let Term::Place(Place { word, holds: Holds::Attribute(_, value_type), .. }) = target.term else {
                return None;
            };
            let is_comparable = source.value_type.is_some_and(|other| value_type.casts_to(other));
            let is_loose = is_comparable && !determines(source.value_type, value_type);
            (is_loose && is_target(word) && are_known(&source.slots())).then_some((word, value_type, source))
        })
    }

    /// What it costs to test one row.
    pub fn price(&self) -> f64 {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().map(|part| with_stack(|| part.price())).sum(),
            Self::Not(negated) => with_stack(|| negated.price()),
            Self::Like { .. } | Self::Compare { comparator: Comparator::Contains, .. } => price::TEXT,
            Self::Compare { comparator: Comparator::Equal | Comparator::NotEqual, .. } => price::COMPARE,
            Self::Compare { left, .. } if left.value_type == Some(ValueType::String) => price::TEXT,
            Self::Compare { .. } => price::COMPARE,
        }
    }

    /// The slots that it reads, sorted.
    pub fn slots(&self) -> Vec<Slot> {
        let mut slots: Vec<Slot> = self.expressions().into_iter().flat_map(Expression::slots).collect();
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    pub fn expressions(&self) -> Vec<&Expression> {
        let (mut pending, mut expressions) = (vec![self], Vec::new());
        while let Some(condition) = pending.pop() {
            match condition {
                Self::Compare { left, right, .. } => expressions.extend([&**left, &**right]),
                Self::Like { text, .. } => expressions.push(text),
                Self::All(parts) | Self::Any(parts) => pending.extend(parts),
                Self::Not(inner) => pending.push(inner),
            }
        }
        expressions
    }
}
