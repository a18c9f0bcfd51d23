//! Finishes a list of steps: numbers them, and notes where each slot is read for the last time.
//!
//! The same walk finds the calls within a cycle, each with what its rows carry and still have to do.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::pattern::Call;
use super::slot::Slot;
use super::step::{Distinct, Operation, Step, Steps};
use super::with_stack;

/// A call within a cycle, where rows wait for the callee's answers.
#[derive(Debug)]
pub(crate) struct Site {
    /// The id of the step.
    pub id: usize,
    pub call: Call,
    /// The results that the call binds. The others must equal what their slots hold.
    pub binds: Vec<Slot>,
    /// The slots of a waiting row that are read later.
    pub carried: Vec<Slot>,
    /// The rest of the function's body.
    pub continuation: Steps,
}

#[derive(Default)]
pub(super) struct Finisher {
    pub steps: usize,
    pub sites: Vec<Site>,
}

impl Finisher {
    /// `live` holds the slots that are read after the steps, and ends up holding those read from before.
    /// `later` holds the steps that follow, outermost first.
    pub fn finish(&mut self, steps: &mut [Step], live: &mut BTreeSet<Slot>, later: &[&[Step]]) {
        for position in (0..steps.len()).rev() {
            if crate::limits::check().is_err() {
                return;
            }
            let (step, after) = steps[position..].split_first_mut().expect("the position is in range");
            self.steps += 1;
            step.id = self.steps - 1;
            let reads = step.operation.reads();
            step.dead =
                reads.iter().chain(&step.binds).copied().filter(|slot| !live.contains(slot)).collect();
            let later = [later, &[after]].concat();
            with_stack(|| self.finish_nested(step, live, &later));
            live.extend(reads);
            for slot in &step.binds {
                live.remove(slot);
            }
        }
    }

    fn finish_nested(&mut self, step: &mut Step, live: &mut BTreeSet<Slot>, later: &[&[Step]]) {
        match &mut step.operation {
            Operation::Or(branches) => {
                let after = live.clone();
                for branch in branches {
                    let mut live_here = after.clone();
                    self.finish(Arc::make_mut(branch), &mut live_here, later);
                    live.append(&mut live_here);
                }
            }
            Operation::Distinct(Distinct { nested, slots, .. }) => {
                live.extend(slots.iter());
                self.finish(Arc::make_mut(&mut nested.steps), live, later);
            }
            Operation::Try(nested) | Operation::Ordered(nested) => {
                self.finish(Arc::make_mut(&mut nested.steps), live, later)
            }
            Operation::Summarise(summarise) => {
                self.finish(Arc::make_mut(&mut summarise.nested.steps), &mut BTreeSet::new(), &[]);
            }
            Operation::Cases(cases) => {
                for branch in &mut cases.branches {
                    self.finish(Arc::make_mut(branch), &mut step.binds.iter().copied().collect(), &[]);
                }
            }
            Operation::Suspend(call) => {
                let read = live.iter().chain(&call.results).filter(|slot| !step.binds.contains(slot));
                let carried =
                    read.copied().chain([Slot::CALL]).collect::<BTreeSet<_>>().into_iter().collect();
                let continuation: Steps =
                    later.iter().rev().flat_map(|steps| steps.iter().cloned()).collect();
                let _ = crate::limits::hold(2 * size_of_val(&continuation[..]));
                self.sites.push(Site {
                    id: step.id,
                    call: call.clone(),
                    binds: step.binds.clone(),
                    carried,
                    continuation,
                });
            }
            _ => {}
        }
    }
}
