//! Makes many greedy moves at once in a very large part, looking only at the clauses next to what is bound.
//!
//! Splitting and weighing all the clauses after every move would take time quadratic in their number.

use super::free::by_slot;
use super::moves::Move;
use super::{Search, Setting};
use crate::plan::pattern::Clause;

/// A part with more clauses than this is crossed in strides.
pub(super) const LARGEST_STEPPED: usize = 256;
/// With more clauses than this in reach, the part is likely to have fallen apart.
const WIDEST_FRONTIER: usize = 64;

impl Search<'_, '_> {
    /// One move that starts as `first` does, and goes on while the part stays large and narrow.
    pub(super) fn stride(&mut self, first: Move, clauses: &[&Clause], setting: Setting) -> Move {
        let positions = by_slot(clauses);
        let mut reached: Vec<bool> =
            clauses.iter().map(|clause| first.clauses.contains(&clause.id)).collect();
        let mut unreached = clauses.len() - first.clauses.len();
        let (mut fragment, mut frontier) = (first.fragment, Vec::new());
        let mut binds = fragment.binds();
        loop {
            self.bound.extend(&binds);
            for &position in binds.iter().filter_map(|slot| positions.get(slot)).flatten() {
                if !std::mem::replace(&mut reached[position], true) {
                    frontier.push(clauses[position]);
                    unreached -= 1;
                }
            }
            if unreached + frontier.len() <= LARGEST_STEPPED / 2
                || frontier.len() > WIDEST_FRONTIER
                || crate::limits::check().is_err()
            {
                break;
            }
            let setting = setting.after(&fragment);
            let waiting = frontier.len();
            let mut next = self.take_free(&mut frontier, setting);
            if frontier.len() == waiting {
                let unguarded: Vec<&Clause> =
                    frontier.iter().copied().filter(|clause| !clause.guarded).collect();
                let moves = self.moves(&unguarded, setting).into_iter();
                let Some(best) = moves.min_by(|a, b| a.promise().total_cmp(&b.promise())) else { break };
                frontier.retain(|clause| !best.clauses.contains(&clause.id));
                next = best.fragment;
            }
            binds = next.binds();
            fragment.then(next);
        }
        self.unbind(&fragment.binds());
        let is_done = |&(clause, reached): &(&&Clause, bool)| {
            reached && frontier.iter().all(|waiting| waiting.id != clause.id)
        };
        let done = clauses.iter().zip(reached).filter(is_done).map(|(clause, _)| clause.id).collect();
        Move::new(fragment, done)
    }
}
