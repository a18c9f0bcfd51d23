//! Parquet files and Arrow batches.

use super::*;

fn clean_items() -> Database {
    let db = items();
    Load::new(&insert_items()).read(&db, "data", CLEAN.as_bytes()).unwrap();
    db
}

#[test]
fn every_value_type_survives_parquet() {
    let db = clean_items();
    let assert_survives = || {
        let (found, _) = load_items(written(&db, &select_items(), Format::Parquet), |_| {}).unwrap();
        assert_eq!(found, contents(&db));
    };
    assert_survives();
    db.run(
        "insert $x isa item, has id 4, has span PT0.000000001S, has seen 2024-01-01T00:00:00.000000001,
        has price 9223372036854775807.9999999999999999999dec;",
    )
    .unwrap();
    assert_survives();
}

#[test]
fn record_batches_have_a_type_for_each_column_even_with_no_rows() {
    let types = |db: &Database| {
        let batches = db.run(&select_items()).unwrap().into_record_batches().unwrap();
        let fields = batches[0].schema_ref().fields().iter();
        fields.map(|field| field.data_type().to_string()).collect::<Vec<_>>().join("; ")
    };
    let expected = "Int64; Utf8; Boolean; Float64; Decimal128(38, 19); Date32; Timestamp(µs); \
        Timestamp(µs, \"+01:00\"); Interval(MonthDayNano)";
    assert_eq!(types(&clean_items()), expected);
    assert_eq!(types(&items()), expected.replace("+01:00", "UTC"));
}

#[test]
fn time_that_no_timestamp_can_hold_is_refused() {
    let answers = items().run("match let $t = 9999-01-01T00:00:00.000000001;").unwrap();
    assert_fails(answers.into_record_batches(), &["9999-01-01", "outside the range"]);
}

#[test]
fn columns_convert_only_exactly_and_bad_rows_are_rejected_as_json() {
    let file =
        written(&items(), "match { let $id = 1.0; } or { let $id = 2.5; }; sort $id;", Format::Parquet);
    assert_fails(load_items(&file, |_| {}), &["row 2", "column \"id\"", "\"2.5\" is not an integer"]);
    let (db, rejects) = (items(), tempfile::NamedTempFile::new().unwrap());
    Load::new(&insert_items()).rejects(rejects.path()).read(&db, "data", &file[..]).unwrap();
    let corrected = std::fs::read_to_string(rejects).unwrap().replace("2.5", "2");
    Load::new(&insert_items()).read(&db, "data", corrected.as_bytes()).unwrap();
    assert_eq!(ids(&db), [1, 2]);
    assert_fails(load_items(&file[..file.len() - 1], |_| {}), &["cannot be read as Parquet"]);
}
