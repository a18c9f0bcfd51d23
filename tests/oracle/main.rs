//! Compares the engine with a naive evaluator on random schemas, data, writes and queries.
//!
//! | Variable | Meaning |
//! |---|---|
//! | `ORACLE_SEEDS=100..5000` | The seeds to run, in place of a quick few |
//! | `ORACLE_REFUSALS=1` | Print why the engine refused each query that it did |
//!
//! A failure prints a small script that shows it.

mod case;
mod compare;
mod evaluate;
mod generate;
mod kernels;
mod model;
mod print;
mod query;
mod shrink;
mod write;

use std::ops::Range;

use case::{Case, Mix};
use compare::{Tally, compare};

fn seeds(quick: Range<u64>) -> Range<u64> {
    let Ok(range) = std::env::var("ORACLE_SEEDS") else { return quick };
    let bounds = range.split_once("..").and_then(|(start, end)| Some(start.parse().ok()?..end.parse().ok()?));
    bounds.expect("ORACLE_SEEDS is a range, such as 0..1000")
}

fn agree(quick: Range<u64>, mix: &Mix) -> Tally {
    agree_on(quick, |seed| Case::new(seed, mix))
}

fn agree_on(quick: Range<u64>, case: impl Fn(u64) -> Case) -> Tally {
    let mut tally = Tally::default();
    let mut failed = Vec::new();
    for seed in seeds(quick) {
        let case = case(seed);
        if let Err(failure) = compare(&case, &mut tally) {
            let (case, difference) = shrink::shrink(case, failure);
            println!("ORACLE_SEEDS={seed}..{} fails, cut down to:\n\n{case}\n{}\n", seed + 1, difference.0);
            failed.push(seed);
        }
        if failed.len() == 3 {
            break;
        }
    }
    println!("{tally:?}");
    assert!(failed.is_empty(), "the engine and the model differ on the seeds {failed:?}");
    tally
}

impl Tally {
    /// Guards against a generator or an engine change that leaves little to compare.
    fn assert_has_teeth(&self) {
        let all = self.with_answers + self.empty + self.refused + self.no_opinion;
        assert!(all < 500 || (self.with_answers > all * 2 / 5 && self.refused < all / 5), "{self:?}");
    }
}

#[test]
fn reads_agree_with_the_model() {
    agree(0..20, &Mix { rounds: 3, writes: 1, reads: 12, stored_functions: 0 }).assert_has_teeth();
}

#[test]
fn stored_functions_agree_with_the_model() {
    agree(20..35, &Mix { rounds: 2, writes: 1, reads: 10, stored_functions: 2 }).assert_has_teeth();
}

#[test]
fn recursion_agrees_with_the_model() {
    let mix = Mix { rounds: 1, writes: 1, reads: 25, stored_functions: 0 };
    agree_on(55..75, |seed| Case::recursive(seed, &mix)).assert_has_teeth();
}

#[test]
fn writes_agree_with_the_model() {
    let tally = agree(35..55, &Mix { rounds: 4, writes: 4, reads: 1, stored_functions: 0 });
    tally.assert_has_teeth();
    assert!(tally.committed > tally.broke_constraint, "{tally:?}");
}
