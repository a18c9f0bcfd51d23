//! Splits any text into queries, and runs each on the database that those before it made.

#![no_main]

use typelog::script::{self, Script};
use typelog_fuzz::{limited, succeeded};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(text) = succeeded(script::decode(bytes.to_vec())) else { return };
    assert!(script::highlight(&text).all(|(span, _)| text.get(span.start..span.end).is_some()));
    let db = limited().in_memory();
    for step in Script::new(&text) {
        let show = |answer: typelog::Result<typelog::Answer>| answer.map(|answer| drop(answer.to_string()));
        let outcome = db.run(step.text).and_then(|answers| answers.take(1000).try_for_each(show));
        // Showing an error slices the query by its span.
        succeeded(outcome.inspect_err(|error| drop(error.to_string())));
    }
});
