//! Generated queries and loads, under a counting allocator and a counted clock.
//!
//! A trial fails if its peak of memory passes the limit by more than the margin, or if too much work passes between
//! two checks of the time. [`trial`] has the margins.
//!
//! | Variable | Meaning |
//! |---|---|
//! | `LIMITS_SEEDS=0..500` | Which random combinations to try. The plain ones run if it starts at 0. |
//! | `LIMITS_ONLY` | Run only the trials whose names contain this. `--nocapture` prints each with its figures. |
#![cfg(unix)]

#[cfg(feature = "transfer")]
mod files;
mod gauges;
mod queries;
mod shapes;
mod trial;

use gauges::Expiry;
use trial::{ROOMY, TIGHT, Trials, drain, options, sample};
use typelog::{Database, ErrorKind};

const ITEMS: usize = 7000;

/// What the syntax tree, the checked query and the plan take in proportion to the text is not counted.
const BYTES_PER_BYTE_OF_TEXT: usize = 200;

fn seeds() -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("LIMITS_SEEDS") else { return 0..40 };
    let bounds = range.split_once("..").and_then(|(start, end)| Some(start.parse().ok()?..end.parse().ok()?));
    bounds.expect("LIMITS_SEEDS is a range, such as 0..500")
}

#[test]
fn queries_keep_to_their_limits_while_they_run() {
    let mut trials = Trials::start(5.0);
    let generated = sample(queries::generate(seeds())).enumerate();
    for (number, generated) in generated.filter(|(_, generated)| Trials::wants(&generated.name)) {
        // A new database has built no index yet. On one thread, no other's checks can hide a gap.
        for (memory, threads) in [(TIGHT, 1 + number % 2), (ROOMY, 1)] {
            let db = queries::database(&options(threads, memory), ITEMS, 200_000);
            let query = generated.query(ITEMS);
            trials.run(&generated.name, memory, 0, || drain(db.run(query)));
        }
    }
    trials.finish();
}

#[test]
fn queries_keep_to_their_limits_while_they_are_checked_and_planned() {
    let mut trials = Trials::start(20.0);
    for (name, text) in sample(shapes::generate()).filter(|(name, _)| Trials::wants(name)) {
        for memory in [TIGHT, ROOMY] {
            let db = options(1, memory).in_memory();
            shapes::schema().iter().for_each(|query| drop(db.run(query).unwrap()));
            trials.run(name, memory, BYTES_PER_BYTE_OF_TEXT * text.len(), || drain(db.run(&text)));
        }
    }
    trials.finish();
}

/// Whatever a stopped query had half made, such as a plan, an index or a write, no later query may find it.
#[test]
fn query_that_is_stopped_at_any_check_leaves_nothing_behind() {
    const ITEMS: usize = 9;
    let trials = Trials::start(0.0);
    let finite = |generated: &queries::Generated| {
        let is_endless = ["endless", "doubling", "sorting"].iter().any(|word| generated.name.contains(word));
        !is_endless && Trials::wants(&generated.name)
    };
    for generated in sample(queries::generate(0..0)).filter(finite) {
        let new = || queries::database(&options(1, ROOMY).tuning(4, 0.0, None), ITEMS, 8);
        let outcome = |db: &Database| {
            let answers = db.run(generated.query(ITEMS))?;
            // A write that asks for no answers is committed by now.
            let wanted = if answers.were_requested() { usize::MAX } else { 0 };
            let count = answers.take(wanted).collect::<typelog::Result<Vec<_>>>()?.len();
            Ok::<_, typelog::Error>((count, db.info()?.instances.iter().map(|of| of.1).collect::<Vec<_>>()))
        };
        let (expected, db) = (outcome(&new()).unwrap(), new());
        // Each of the early checks in turn, and then ever fewer.
        let mut last = 1;
        let found = loop {
            match trials.gauges.watch(Expiry::AtReading(last), || outcome(&db)).0 {
                Ok(found) => break found,
                Err(error) => assert_eq!(error.kind(), ErrorKind::Limit, "{}: {error}", generated.name),
            }
            last += 1 + last / 8;
        };
        assert!(last > 1 && found == expected, "{}: {found:?}, not {expected:?}", generated.name);
    }
}
