//! A planned pipeline, and the functions and documents that are made of pipelines.

use std::sync::Arc;

use super::slot::{Place, Slot};
use super::step::Steps;
use crate::analyse::checked::TypeSet;
use crate::error::Span;
use crate::value::{Reducer, ValueType};

#[derive(Debug)]
pub(crate) struct Pipeline {
    pub stages: Vec<Stage>,
}

#[derive(Debug)]
pub(crate) struct Stage {
    pub work: Work,
    /// The slots that are read after the stage.
    pub carried: Arc<[Slot]>,
    /// The estimated rows after the stage.
    pub rows: f64,
    /// Numbered with the steps.
    pub id: usize,
}

#[derive(Debug)]
pub(crate) enum Work {
    /// Consecutive stages that treat each row by itself.
    Steps(Steps),
    Distinct {
        slots: Arc<[Slot]>,
        /// Whether it gives each new row at once, on one thread, for a reader that may stop early.
        streams: bool,
    },
    Sort(Sort),
    Offset(u64),
    Limit(u64),
    Reduce(Reduce),
    Write(Write),
}

#[derive(Debug)]
pub(crate) struct Sort {
    /// Each with whether it descends.
    pub keys: Vec<(Place, bool)>,
    /// How many of the first rows of each call are read at most.
    pub wanted: Option<u64>,
}

#[derive(Debug)]
pub(crate) struct Reduce {
    pub groups: Vec<Place>,
    pub reductions: Vec<Reduction>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reduction {
    pub reducer: Reducer,
    pub input: Option<Place>,
    /// Where a batch may have the upper halves of terms that are too wide for words.
    pub upper: Option<Slot>,
    /// The type of the input's values.
    pub value_type: ValueType,
    pub output: Place,
    pub span: Option<Span>,
}

#[derive(Debug)]
pub(crate) struct Write {
    /// The position of the checked stage, whose blocks say what to write.
    pub stage: usize,
    /// The variables that come in and are read here or later.
    pub inputs: Vec<Place>,
    /// The slots of the rows that come in.
    pub slots: Vec<Slot>,
    pub put: Option<Put>,
}

/// The steps before a `put` have matched its pattern as if under `try`.
#[derive(Debug)]
pub(crate) struct Put {
    /// Missing in the rows for which the pattern has no answer.
    pub found: Slot,
    /// The slots that the pattern reads: rows that agree on them would insert the same.
    pub pattern_inputs: Vec<Slot>,
    /// Those of them that hold a datetime-tz which only `==` reads, so that its zone does not matter.
    pub instants: Vec<Slot>,
    /// The slots that the inserts read.
    pub inputs: Vec<Slot>,
    pub in_turn: Option<InTurn>,
}

/// For a `put` in which one row can find what an earlier row inserts, though their patterns differ. The steps that
/// match its pattern are a stage of their own, so that an upsert can run them again.
#[derive(Debug)]
pub(crate) struct InTurn {
    /// Free to number the rows that come in.
    pub origin: Slot,
    /// It happens only between rows that agree on these.
    pub alike: Vec<Slot>,
    /// Whether it happens only to a row that gives one attribute type the same value twice.
    pub needs_repeat: bool,
}

#[derive(Debug)]
pub(crate) struct Function {
    pub parameters: Vec<Slot>,
    pub results: Vec<Slot>,
    pub body: Pipeline,
    pub returns: Returns,
    /// Set if the stratum of this cycle answers its calls, and not its body.
    pub cycle: Option<usize>,
    /// Whether it is best called for all rows at once.
    pub gathers: bool,
    /// Whether a call gives one row at most.
    pub is_single: bool,
    /// The estimates for one call.
    pub cost: f64,
    pub fanout: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Returns {
    Rows,
    Last,
    Check,
}

/// The shape of one JSON value of a fetched document.
#[derive(Debug)]
pub(crate) enum Fetch {
    Object(Vec<(Arc<str>, Fetch)>),
    Place(Place),
    Attributes { owner: Place, types: TypeSet, list: bool },
    AllAttributes(Place),
    Subquery(Box<Subquery>),
}

#[derive(Debug)]
pub(crate) struct Subquery {
    pub inputs: Vec<Slot>,
    pub pipeline: Pipeline,
    pub items: Vec<Fetch>,
    pub list: bool,
}
