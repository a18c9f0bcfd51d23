//! Finds the decimals that are computed only to be added up.
//!
//! Their digits need not fit in a word, since nothing compares, joins or shows them. So the step that computes each
//! may give it in two slots, straight to the `reduce`.

use super::slot::{Slot, Slots};
use super::stage::{Reduce, Reduction};
use super::step::{Operation, Step};
use crate::value::{Reducer, ValueType};

/// A step is not moved past others that multiply the rows by more than this.
const MOST_FANOUT: f64 = 2.0;

/// `steps` come just before the `reduce`.
pub(super) fn widen(steps: &mut [Step], reduce: &mut Reduce, slots: &mut Slots) {
    let inputs: Vec<Slot> =
        reduce.reductions.iter().filter_map(|reduction| Some(reduction.input?.word)).collect();
    for slot in inputs {
        let reads = |reduction: &Reduction| reduction.input.is_some_and(|input| input.word == slot);
        let only_adds = |reduction: &Reduction| {
            matches!(reduction.reducer, Reducer::Sum | Reducer::Mean)
                && reduction.input.is_some_and(|input| input.tag.is_none())
        };
        let Some(position) = steps.iter().position(|step| step.binds == [slot]) else { continue };
        let later = &steps[position + 1..];
        if let Operation::Compute { value_type: ValueType::Decimal, expression, .. } =
            &steps[position].operation
            && reduce.reductions.iter().filter(|reduction| reads(reduction)).all(only_adds)
            && reduce.groups.iter().all(|place| place.word != slot)
            && !later.iter().any(|step| step.may_read(slot))
            && later.iter().map(|step| step.fanout).product::<f64>() <= MOST_FANOUT
        {
            let upper = slots.fresh();
            steps[position].operation =
                Operation::ComputeTerms { slot, upper, expression: expression.clone() };
            steps[position..].rotate_left(1);
            reduce
                .reductions
                .iter_mut()
                .filter(|reduction| reads(reduction))
                .for_each(|reduction| reduction.upper = Some(upper));
        }
    }
}
