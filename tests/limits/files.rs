//! Files in and out: small on disk, and large once they are unpacked.

use std::io::{Write, sink};
use std::path::Path;
use std::thread;
use std::time::Duration;

use flate2::Compression;
use flate2::write::GzEncoder;
use typelog::transfer::{Format, Load, write_answers};
use typelog::{Cancellation, Database, Result};

use crate::gauges::{has_expired, read_clock};
use crate::trial::{ROOMY, TIGHT, Trials, options, sample};
use crate::{ITEMS, queries};

/// What the readers and writers of files may hold in their buffers, which the limit does not count.
const BUFFERS: usize = 64 << 20;

const SCHEMA: &str =
    "define entity row, owns id @key, owns text; attribute id, value integer; attribute text, value string;";
const UPSERT: &str =
    "given $id: integer, $text: string; put $r isa row, has id == $id; update $r has text == $text;";

fn formats() -> Vec<Format> {
    let formats = [
        (Format::Csv, true),
        (Format::JsonLines, true),
        (Format::Parquet, cfg!(feature = "parquet")),
        (Format::Excel, cfg!(feature = "excel")),
    ];
    formats.into_iter().filter_map(|(format, is_built)| is_built.then_some(format)).collect()
}

/// A file of `rows` rows, all with the same text of `width` bytes.
fn file(format: Format, rows: usize, width: usize) -> Vec<u8> {
    let query = format!("given $id: integer; match let $text = '{}';", "x".repeat(width));
    let answers = Database::in_memory().run(typelog::Query::new(&query).given(0..rows)).unwrap();
    let mut bytes = Vec::new();
    if matches!(format, Format::Csv | Format::JsonLines) {
        let mut packed = GzEncoder::new(&mut bytes, Compression::fast());
        write_answers(answers, format, &mut packed).unwrap();
        packed.finish().unwrap();
    } else {
        write_answers(answers, format, &mut bytes).unwrap();
    }
    bytes
}

/// A load has no time limit while it reads, so this cancels it when the time is up, as Ctrl-C would.
fn load(load: Load, db: &Database, file: &Path) -> Result<()> {
    let stop = Cancellation::new();
    thread::scope(|scope| {
        scope.spawn(|| {
            while !stop.is_cancelled() && !has_expired() {
                thread::sleep(Duration::from_millis(2));
                read_clock();
            }
            stop.cancel();
        });
        let outcome = load.cancellation(&stop).file(db, file);
        stop.cancel();
        outcome.map(drop)
    })
}

#[test]
fn loads_keep_to_their_limits() {
    let mut trials = Trials::start(10.0);
    trials.may_finish_late = true;
    let shapes = [("many rows", 400_000, 8), ("wide rows", 10_000, 20_000)];
    let cases = formats().into_iter().flat_map(|format| shapes.map(|shape| (format, shape)));
    for (format, (shape, rows, width)) in sample(cases.collect()) {
        let name = format!("load {format:?}, {shape}");
        if !Trials::wants(&name) {
            continue;
        }
        let mut saved = tempfile::NamedTempFile::new().unwrap();
        saved.write_all(&file(format, if cfg!(debug_assertions) { rows / 20 } else { rows }, width)).unwrap();
        for (threads, memory) in [(1, TIGHT), (2, TIGHT), (1, ROOMY)] {
            let new = || {
                let db = options(threads, memory).in_memory();
                db.run(SCHEMA).map(|_| db).unwrap()
            };
            // Without batches, a load holds many rows at once, however wide they are.
            let sized = |load: Load<'static>| {
                if memory == TIGHT || width > 100 { load.batch_rows(200) } else { load }
            };
            let db = new();
            trials.run(&name, memory, BUFFERS, || load(sized(Load::new(UPSERT)), &db, saved.path()));
            let db = new();
            let as_type = sized(Load::as_type("row").key("id"));
            trials.run(&format!("{name}, as a type"), memory, BUFFERS, || load(as_type, &db, saved.path()));
        }
    }
    trials.finish();
}

#[test]
fn answers_are_written_within_the_limits() {
    const PAIRS: &str = "match $a has id $i, has name $s; $b has id $j, has day $d;";
    let mut trials = Trials::start(10.0);
    let outputs = [
        ("rows", PAIRS.to_owned()),
        ("times", format!("{PAIRS} let $t = 2024-01-01T00:00 + PT1H;")),
        ("essays", "match $a has essay $s; $b has id $j; let $t = $s + 'x';".to_owned()),
        ("documents", format!(r#"{PAIRS} fetch {{ "s": $s, "all": {{ $b.* }} }};"#)),
    ];
    let cases = formats().into_iter().flat_map(|format| outputs.iter().map(move |output| (format, output)));
    for (format, (kind, query)) in sample(cases.collect()) {
        let name = format!("write {format:?}, {kind}");
        // Parquet has no form for documents.
        if Trials::wants(&name) && (format, *kind) != (Format::Parquet, "documents") {
            let db = queries::database(&options(2, TIGHT), ITEMS, 20_000);
            trials.run(&name, TIGHT, BUFFERS, || write_answers(db.run(query)?, format, sink()).map(drop));
        }
    }
    trials.finish();
}
