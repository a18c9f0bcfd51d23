//! Splits any text into queries, and parses and checks each against the schema that those before it define.

#![no_main]

use typelog::script::{self, Script};
use typelog::{Options, QueryKind};
use typelog_fuzz::succeeded;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(text) = succeeded(script::decode(bytes.to_vec())) else { return };
    assert!(script::highlight(&text).all(|(span, _)| text.get(span.start..span.end).is_some()));
    let db = Options::new().threads(1).in_memory();
    for step in Script::new(&text) {
        let outcome = match step.kind {
            Some(QueryKind::Schema) => db.run(step.text).map(drop),
            _ => db.prepare(step.text).map(drop),
        };
        // Showing an error slices the query by its span.
        succeeded(outcome.inspect_err(|error| drop(error.to_string())));
    }
});
