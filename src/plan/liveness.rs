//! Finishes a list of steps: numbers them, and notes where each slot is read for the last time.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::slot::Slot;
use super::step::{Distinct, Operation, Step};
use super::with_stack;

#[derive(Default)]
pub(super) struct Finisher {
    pub steps: usize,
}

impl Finisher {
    /// `live` holds the slots that are read after the steps, and ends up holding those read from before.
    pub fn finish(&mut self, steps: &mut [Step], live: &mut BTreeSet<Slot>) {
        for step in steps.iter_mut().rev() {
            if crate::limits::check().is_err() {
                return;
            }
            self.steps += 1;
            step.id = self.steps - 1;
            let reads = step.operation.reads();
            step.dead =
                reads.iter().chain(&step.binds).copied().filter(|slot| !live.contains(slot)).collect();
            with_stack(|| self.finish_nested(step, live));
            step.gathers = matches!(&step.operation, Operation::Call(call) if call.gathers)
                || step.operation.nested().iter().any(|steps| steps.iter().any(|step| step.gathers));
            live.extend(reads);
            for slot in &step.binds {
                live.remove(slot);
            }
        }
    }

    fn finish_nested(&mut self, step: &mut Step, live: &mut BTreeSet<Slot>) {
        match &mut step.operation {
            Operation::Or(branches) => {
                let after = live.clone();
                for branch in branches {
                    let mut live_here = after.clone();
                    self.finish(Arc::make_mut(branch), &mut live_here);
                    live.append(&mut live_here);
                }
            }
            Operation::Distinct(Distinct { nested, slots, .. }) => {
                live.extend(slots.iter());
                self.finish(Arc::make_mut(&mut nested.steps), live);
            }
            Operation::Try(nested) | Operation::Ordered(nested) => {
                self.finish(Arc::make_mut(&mut nested.steps), live)
            }
            Operation::Summarise(summarise) => {
                self.finish(Arc::make_mut(&mut summarise.nested.steps), &mut BTreeSet::new());
            }
            Operation::Cases(cases) => {
                for branch in &mut cases.branches {
                    self.finish(Arc::make_mut(branch), &mut step.binds.iter().copied().collect());
                }
            }
            _ => {}
        }
    }
}
