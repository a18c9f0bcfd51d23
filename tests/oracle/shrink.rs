//! Cuts a failing case down, one step, stage or statement at a time, for as long as it still fails.

use std::sync::Once;
use std::{panic, thread};

use crate::case::{Case, Step};
use crate::compare::{Difference, Tally, compare};
use crate::query::{Pattern, Query, Stage, bound_by};

/// A cut may leave a variable unbound, on which the model panics. That is no failure of the engine's.
fn failure(case: &Case) -> Option<(usize, Difference)> {
    static QUIET: Once = Once::new();
    QUIET.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if thread::current().name() != Some("trial") {
                usual(panic);
            }
        }));
    });
    thread::scope(|scope| {
        let trial = thread::Builder::new().name("trial".into());
        trial.spawn_scoped(scope, || compare(case, &mut Tally::default()).err()).ok()?.join().ok()?
    })
}

/// A cut must not turn wrong answers into an error, which may be the cut's own fault.
fn is_error(difference: &Difference) -> bool {
    difference.0.starts_with("the engine failed")
}

pub fn shrink(mut case: Case, (position, mut difference): (usize, Difference)) -> (Case, Difference) {
    case.steps.truncate(position + 1);
    for _ in 0..3 {
        let mut nth = 0;
        loop {
            let mut smaller = case.clone();
            if !(Cutter { left: nth }).case(&mut smaller) {
                break;
            }
            match failure(&smaller) {
                Some((_, remaining)) if is_error(&remaining) == is_error(&difference) => {
                    (case, difference) = (smaller, remaining);
                }
                _ => nth += 1,
            }
        }
    }
    (case, difference)
}

/// Passes over `left` possible cuts and makes the next. Each method says whether it has cut.
struct Cutter {
    left: usize,
}

impl Cutter {
    fn is_turn(&mut self) -> bool {
        self.left = self.left.wrapping_sub(1);
        self.left == usize::MAX
    }

    /// Removes one of the items that `can_go`, the last first.
    fn remove<T>(&mut self, items: &mut Vec<T>, can_go: impl Fn(&[T], usize) -> bool) -> bool {
        let cut = (0..items.len()).rev().find(|&position| can_go(items, position) && self.is_turn());
        cut.map(|position| items.remove(position)).is_some()
    }

    fn case(&mut self, case: &mut Case) -> bool {
        if self.remove(&mut case.steps, |_, _| true) {
            return true;
        }
        let mut transactions = case.steps.iter_mut().rev().filter_map(|step| match step {
            Step::Transaction(queries) => Some(queries),
            _ => None,
        });
        transactions.any(|queries| {
            self.remove(queries, |queries, _| queries.len() > 1)
                || queries.iter_mut().any(|it| self.query(it))
        }) || self.remove(&mut case.functions, |functions, position| position + 1 == functions.len())
            || case.functions.iter_mut().any(|function| self.stages(&mut function.body))
    }

    fn query(&mut self, query: &mut Query) -> bool {
        self.remove(&mut query.functions, |functions, position| position + 1 == functions.len())
            || query.given.iter_mut().any(|(_, rows)| self.remove(rows, |rows, _| rows.len() > 1))
            || self.stages(&mut query.stages)
            || query.functions.iter_mut().any(|function| self.stages(&mut function.body))
    }

    fn stages(&mut self, stages: &mut Vec<Stage>) -> bool {
        self.remove(stages, |stages, _| stages.len() > 1)
            || stages.iter_mut().any(|stage| match stage {
                Stage::Match(patterns) | Stage::Insert(patterns) | Stage::Put(patterns) => {
                    self.patterns(patterns, &[])
                }
                Stage::Reduce(reductions, _) => self.remove(reductions, |reductions, _| reductions.len() > 1),
                _ => false,
            })
    }

    /// `outer` are the patterns that come before these, in the conjunctions around them.
    fn patterns(&mut self, patterns: &mut Vec<Pattern>, outer: &[Pattern]) -> bool {
        // The model reads patterns in order, so the first to bind a variable stays while others use it.
        let can_go = |patterns: &[Pattern], position: usize| {
            let bound = bound_by(&[outer, &patterns[..position]].concat());
            let later = format!("{:?}", &patterns[position + 1..]);
            let is_needed = |var| !bound.contains(var) && later.contains(&format!("{var:?}"));
            patterns.len() > 1 && !bound_by(&patterns[position..=position]).iter().any(is_needed)
        };
        self.remove(patterns, can_go)
            || (0..patterns.len()).any(|position| {
                let outer = [outer, &patterns[..position]].concat();
                match &mut patterns[position] {
                    Pattern::Not(inner) | Pattern::Try(inner) => self.patterns(inner, &outer),
                    Pattern::Or(branches) => {
                        self.remove(branches, |branches, _| branches.len() > 2)
                            || branches.iter_mut().any(|branch| self.patterns(branch, &outer))
                    }
                    _ => false,
                }
            })
    }
}
