//! Merges the steps of independent parts into one order, so that the cheapest ways to drop rows come first.
//!
//! A run of steps has a *rank*: the rows that it adds for each unit of its cost. A step that ranks below the one
//! before it pulls that one forward, so the two become a block. Blocks then go in order of rank, which is the best
//! order that keeps each part's own (Ibaraki and Kameda, 1984).
//!
//! ```text
//! part 1   [find date, keep date]  [find clerk]
//! part 2   [find flag, keep flag]  [find price]
//! merged   find date, keep date, find flag, keep flag, find clerk, find price
//! ```

use super::Fragment;
use crate::plan::step::Step;

/// Each part comes with whether it has a step that the others may guard. From there on, its steps go last.
pub(super) fn interleave(mut parts: Vec<(bool, Fragment)>) -> Fragment {
    if parts.len() == 1 {
        return parts.remove(0).1;
    }
    let (mut blocks, mut last) = (Vec::<Fragment>::new(), Vec::new());
    for (has_guarded, Fragment { mut steps, .. }) in parts {
        if has_guarded {
            let guarded = steps.split_off(steps.iter().position(is_guarded).unwrap_or(0));
            last.push(chain(guarded.into_iter().map(Fragment::from)));
        }
        let own = blocks.len();
        for mut block in steps.into_iter().map(Fragment::from) {
            while blocks.len() > own
                && let Some(mut before) = blocks.pop_if(|before| rank(before) > rank(&block))
            {
                before.then(block);
                block = before;
            }
            blocks.push(block);
        }
    }
    for blocks in [&mut blocks, &mut last] {
        blocks.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    }
    chain(blocks.into_iter().chain(last))
}

pub(super) fn rank(fragment: &Fragment) -> f64 {
    (fragment.fanout - 1.0) / fragment.cost.max(0.1)
}

fn chain(fragments: impl Iterator<Item = Fragment>) -> Fragment {
    let mut all = Fragment::empty();
    fragments.for_each(|fragment| all.then(fragment));
    all
}

fn is_guarded(step: &Step) -> bool {
    step.and_nested().any(|step| step.guarded)
}
