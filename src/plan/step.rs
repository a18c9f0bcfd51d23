//! The steps that the search chooses: each maps a batch of rows to more batches.

use std::sync::Arc;

use super::condition::Condition;
use super::edges::IndexId;
use super::expression::Expression;
use super::pattern::Call;
use super::slot::Slot;
use crate::analyse::checked::TypeSet;
use crate::value::{ValueType, Word};

/// Steps to run one after another.
pub(crate) type Steps = Arc<[Step]>;

#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub operation: Operation,
    pub binds: Vec<Slot>,
    /// Slots that no later step reads. Dropping them only saves work.
    pub dead: Vec<Slot>,
    /// The estimated rows out for each row in.
    pub fanout: f64,
    /// The estimated cost for each row in.
    pub cost: f64,
    /// Whether it can fail or run for ever on rows that another step would have dropped.
    pub guarded: bool,
    /// Whether it takes many batches as one, on the calling thread, because it shares its work out by itself.
    pub gathers: bool,
    /// Dense and unique in a finished plan.
    pub id: usize,
}

impl Step {
    pub fn new(operation: Operation, binds: Vec<Slot>, fanout: f64) -> Self {
        Self { operation, binds, dead: Vec::new(), fanout, cost: 0.0, guarded: false, gathers: false, id: 0 }
    }

    pub fn may_read(&self, slot: Slot) -> bool {
        self.and_nested().any(|step| match &step.operation {
            Operation::Distinct(distinct) => distinct.slots.contains(&slot),
            operation => operation.reads().contains(&slot),
        })
    }

    /// This step, and those inside it at any depth.
    pub fn and_nested(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            pending
                .pop()
                .inspect(|step| pending.extend(step.operation.nested().iter().flat_map(|steps| steps.iter())))
        })
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Operation {
    Scan(Scan),
    Extend(Extend),
    Equals(Equals),
    /// Keeps the rows whose `value` is, or is not, in the list.
    Check {
        list: List,
        value: Slot,
        wanted: bool,
    },
    OfType {
        slot: Slot,
        types: Arc<TypeSet>,
    },
    OneOf {
        slot: Slot,
        words: Arc<[Word]>,
    },
    /// Binds the slot to each of the words.
    Enumerate {
        slot: Slot,
        words: Arc<[Word]>,
    },
    /// Keeps the rows in which this tag is not missing.
    Present(Slot),
    Copy {
        from: Slot,
        to: Slot,
    },
    Same(Slot, Slot),
    Differ(Vec<(Slot, Slot)>),
    Compute {
        slot: Slot,
        value_type: ValueType,
        expression: Arc<Expression>,
    },
    /// Computes a decimal for a sum. A batch in which some do not lie in words gets them all as 128-bit units, whose
    /// upper halves are in a slot that other batches lack.
    ComputeTerms {
        slot: Slot,
        upper: Slot,
        expression: Arc<Expression>,
    },
    Filter(Arc<Condition>),
    /// Results that the step does not bind must equal what their slots hold.
    Call(Call),
    /// Each branch in turn.
    Or(Vec<Steps>),
    Cases(Cases),
    /// Also passes on each row that has no answer, with the step's slots missing.
    Try(Nested),
    Summarise(Summarise),
    Distinct(Distinct),
    /// Marks the batch as having repeats.
    MayRepeat,
    /// Keeps the rows in the order of those that they come from.
    Ordered(Nested),
    /// Notes which `given` rows got this far.
    Trace,
    /// Counts the rows that come to a `put`.
    Tally,
}

/// The sorted values that an index has for the word in a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct List {
    pub index: IndexId,
    pub key: Slot,
}

/// Binds slots to each key, or each pair, of an index.
#[derive(Clone, Debug)]
pub(crate) struct Scan {
    pub index: IndexId,
    pub key: Slot,
    pub value: Option<Slot>,
    /// Pooled keys are given whatever the bounds, so for a type that has any the comparisons follow as a step.
    pub bounds: Option<Bounds>,
    /// Whether the value is existential, so that a key with two marks the batch as having repeats.
    pub hidden: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Bounds {
    pub value_type: ValueType,
    pub lower: Option<Arc<Expression>>,
    pub upper: Option<Arc<Expression>>,
    /// Whether the lower and the upper limit themselves are left out. Never set for a type that can be pooled.
    pub excludes: [bool; 2],
}

/// Binds an attribute's slot to each word of its type that is equal to a value, where that need not be just one.
#[derive(Clone, Debug)]
pub(crate) struct Equals {
    pub slot: Slot,
    pub value_type: ValueType,
    pub value: Arc<Expression>,
}

/// Finds the words that are in all of some lists and in none of some others.
#[derive(Clone, Debug)]
pub(crate) struct Extend {
    pub slot: Slot,
    /// At least one.
    pub lists: Vec<List>,
    pub excluded: Vec<List>,
    pub unequal: Vec<Slot>,
    /// What to make of the number of words, in place of binding the slot to each.
    pub summary: Option<Summary>,
    /// Whether the slot is existential, so that a row with two words marks the batch as having repeats.
    pub hidden: bool,
}

/// What a row makes of the number of its answers, when it has no use for the answers themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Summary {
    /// Its weight is multiplied by the number.
    Count,
    /// The same, but no answer counts as one, as after `try`.
    CountOrOne,
    Exists,
    Absent,
}

/// Steps that run on rows numbered in `origin`, so that their answers can be traced to those rows.
#[derive(Clone, Debug)]
pub(crate) struct Nested {
    pub origin: Slot,
    pub steps: Steps,
}

/// Keeps one of the rows that come from the same row and agree on the slots. Only batches that are marked as having
/// repeats need to be looked at.
#[derive(Clone, Debug)]
pub(crate) struct Distinct {
    pub nested: Nested,
    pub slots: Vec<Slot>,
    /// Whether most batches will be marked and every row will be read, so that all threads may as well group them.
    pub is_bulk: bool,
}

/// An `or` or a `try` in which each branch gives a row one answer at most. Equal answers count once, and the rows
/// keep their order.
#[derive(Clone, Debug)]
pub(crate) struct Cases {
    /// They run on rows numbered in `origin`, which have only the `inputs`.
    pub branches: Vec<Steps>,
    pub origin: Slot,
    pub inputs: Vec<Slot>,
    /// Whether a row with no answer is passed on, with the step's slots missing.
    pub is_optional: bool,
}

/// Counts each row's answers to a pattern that reads only `inputs`.
#[derive(Clone, Debug)]
pub(crate) struct Summarise {
    pub nested: Nested,
    pub inputs: Vec<Slot>,
    pub summary: Summary,
    /// Whether to keep each count for the rest of the run. Then the only input, if any, is an entity or
    /// a relation.
    pub remember: bool,
}

impl Operation {
    pub fn nested(&self) -> &[Steps] {
        match self {
            Self::Or(branches) | Self::Cases(Cases { branches, .. }) => branches,
            Self::Try(nested)
            | Self::Distinct(Distinct { nested, .. })
            | Self::Ordered(nested)
            | Self::Summarise(Summarise { nested, .. }) => std::slice::from_ref(&nested.steps),
            _ => &[],
        }
    }

    /// The slots that it reads, apart from those that only the steps nested in it read.
    pub fn reads(&self) -> Vec<Slot> {
        match self {
            Self::Scan(Scan { bounds: Some(bounds), .. }) => {
                bounds.lower.iter().chain(&bounds.upper).flat_map(|bound| bound.slots()).collect()
            }
            Self::Extend(extend) => {
                let keys = extend.lists.iter().chain(&extend.excluded).map(|list| list.key);
                keys.chain(extend.unequal.iter().copied()).collect()
            }
            Self::Equals(equals) => equals.value.slots(),
            Self::Check { list, value, .. } => vec![list.key, *value],
            Self::OfType { slot, .. }
            | Self::OneOf { slot, .. }
            | Self::Present(slot)
            | Self::Copy { from: slot, .. } => vec![*slot],
            Self::Same(left, right) => vec![*left, *right],
            Self::Differ(pairs) => pairs.iter().flat_map(|&(left, right)| [left, right]).collect(),
            Self::Compute { expression, .. } | Self::ComputeTerms { expression, .. } => expression.slots(),
            Self::Filter(condition) => condition.slots(),
            Self::Cases(cases) => cases.inputs.clone(),
            Self::Call(call) => [&call.arguments[..], &call.results].concat(),
            Self::Summarise(summarise) => summarise.inputs.clone(),
            Self::Trace => vec![Slot::GIVEN_ROW],
            Self::Scan(_)
            | Self::Enumerate { .. }
            | Self::Or(_)
            | Self::Try(_)
            | Self::Distinct(..)
            | Self::MayRepeat
            | Self::Tally
            | Self::Ordered(_) => Vec::new(),
        }
    }
}
