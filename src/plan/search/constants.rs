//! Moves each constant to just before the first step that reads it.
//!
//! The search binds constants first, as any move may want them. Left there, each would be a column that every join on
//! the way copies.

use crate::plan::step::{Operation, Step};

/// Longer plans are left as they are, as this takes time quadratic in their length.
const LONGEST: usize = 128;

pub(super) fn bind_late(steps: &mut [Step]) {
    if steps.len() > LONGEST {
        return;
    }
    for position in (0..steps.len()).rev() {
        if let Operation::Compute { slot, expression, .. } = &steps[position].operation
            && expression.is_trivial()
            && expression.slots().is_empty()
        {
            let passed = steps[position + 1..].iter().take_while(|step| !step.may_read(*slot)).count();
            steps[position..=position + passed].rotate_left(1);
        }
    }
}
