//! Parquet files and Arrow batches.

use std::sync::Arc;

use ::parquet::arrow::ArrowWriter;
use ::parquet::data_type::{Int96, Int96Type};
use ::parquet::file::properties::WriterProperties;
use ::parquet::file::writer::SerializedFileWriter;
use arrow_array::types::{Int8Type, Int64Type};
use arrow_array::*;

use super::*;

fn file_of(batch: &RecordBatch, group_rows: usize) -> Vec<u8> {
    let properties = WriterProperties::builder().set_max_row_group_row_count(Some(group_rows)).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

/// The values of a column as some type, which must be the same from a file and from a batch.
fn column_as(value_type: &str, array: impl Array + 'static) -> Result<String> {
    let batch = RecordBatch::try_from_iter([("c", Arc::new(array) as ArrayRef)]).unwrap();
    let given = format!("$c: {value_type}");
    let from_batch =
        rows_through(&given, |load, db| load.batches(db, "data", [batch.clone()])).map(|(rows, _)| rows);
    let from_file = rows_of(&given, file_of(&batch, 2), |_| {}).map(|(rows, _)| rows);
    assert_eq!(
        from_file.as_ref().map_err(ToString::to_string),
        from_batch.as_ref().map_err(ToString::to_string)
    );
    from_file
}

fn clean_items() -> Database {
    let db = items();
    Load::new(&insert_items()).read(&db, "data", CLEAN.as_bytes()).unwrap();
    db
}

#[test]
fn repeated_strings_keep_their_rows_however_the_load_is_cut() {
    let towns = [Some("Ayr"), None, Some(""), Some("Newcastle upon Tyne"), Some("Newcastle under Lyme")];
    let town = |id: usize| {
        if id.is_multiple_of(9) { Some(id.to_string()) } else { towns[id * id % 11 % 5].map(String::from) }
    };
    let expected: Vec<(i64, Option<String>)> = (0..900).map(|id| (id as i64, town(id))).collect();
    let ids: ArrayRef = Arc::new(Int64Array::from_iter_values(0..900));
    let names: ArrayRef = Arc::new(StringViewArray::from_iter((0..900).map(town)));
    let file = file_of(&RecordBatch::try_from_iter([("id", ids), ("name", names)]).unwrap(), 400);
    let insert = "given $id: integer, $name: string?;
                  insert $x isa item, has id == $id; try { $x has full-name == $name; };";
    for batch_rows in [7, 333, 900] {
        let db = items();
        Load::new(insert).batch_rows(batch_rows).read(&db, "data", &file[..]).unwrap();
        let rows =
            db.run("match $x has id $id; try { $x has full-name $name; }; sort $id; select $id, $name;");
        assert_eq!(crate::all::<(i64, Option<String>)>(rows), expected);
    }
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

#[test]
fn numbers_convert_by_their_type() {
    let decimals = |digits: &[i128], scale| {
        Decimal128Array::from(digits.to_vec()).with_precision_and_scale(38, scale).unwrap()
    };
    assert_eq!(column_as("string", decimals(&[5, 10i128.pow(20)], 0)).unwrap(), "100000000000000000000\n5");
    assert_eq!(column_as("string", decimals(&[5, 1250], 2)).unwrap(), "0.05\n12.50");
    assert_eq!(column_as("integer", decimals(&[700], 2)).unwrap(), "7");
    assert_eq!(
        column_as("decimal", decimals(&[-5, 10i128.pow(19) + 1], 2)).unwrap(),
        "-0.05\n100000000000000000.01"
    );
    assert_eq!(column_as("double", decimals(&[10i128.pow(30)], 2)).unwrap(), "1.0e28");
    assert_fails(column_as("integer", decimals(&[750], 2)), &["\"7.50\" is not an integer"]);
    assert_eq!(column_as("integer", Float32Array::from(vec![2f32.powi(31)])).unwrap(), "2147483648");
    assert_eq!(
        column_as("double", Float32Array::from(vec![0.1, 2f32.powi(31)])).unwrap(),
        "0.1\n2147483648.0"
    );
    assert_eq!(
        column_as("integer", Float64Array::from(vec![2f64.powi(62)])).unwrap(),
        (1i64 << 62).to_string()
    );
    assert_fails(column_as("integer", UInt64Array::from(vec![1, u64::MAX])), &["row 2", "64 bits"]);
    assert_fails(column_as("double", Float64Array::from(vec![f64::INFINITY])), &["infinity"]);
}

#[test]
fn times_of_day_dictionaries_and_structs_are_read() {
    assert_eq!(
        column_as("string", Time64MicrosecondArray::from(vec![37_800_500_000])).unwrap(),
        "10:30:00.500"
    );
    assert_eq!(column_as("string", Time32MillisecondArray::from(vec![60_000])).unwrap(), "00:01:00");
    let words: DictionaryArray<Int8Type> = ["b", "a", "b"].into_iter().collect();
    assert_eq!(column_as("string", words).unwrap(), "a\nb\nb");

    let towns =
        StructArray::try_from(vec![("town", Arc::new(StringArray::from(vec!["Ash", "hidden"])) as ArrayRef)]);
    let (fields, columns, _) = towns.unwrap().into_parts();
    let addresses = StructArray::new(fields, columns, Some(vec![true, false].into()));
    let columns =
        [("address", Arc::new(addresses) as ArrayRef), ("id", Arc::new(Int32Array::from(vec![1, 2])))];
    let (batch, given) =
        (RecordBatch::try_from_iter(columns).unwrap(), "$id: integer, $address_town: string?");
    assert_eq!(rows_of(given, file_of(&batch, 10), |_| {}).unwrap().0, "1,Ash\n2,");
    assert_eq!(rows_through(given, |load, db| load.batches(db, "data", [batch])).unwrap().0, "1,Ash\n2,");
}

#[test]
fn lists_fill_list_variables() {
    let lists = |last| {
        ListArray::from_iter_primitive::<Int64Type, _, _>([
            Some(vec![Some(1), Some(2)]),
            None,
            Some(vec![last]),
        ])
    };
    let load = |lists: ListArray| {
        let (db, batch) =
            (items(), RecordBatch::try_from_iter([("ids", Arc::new(lists) as ArrayRef)]).unwrap());
        let query = "given $ids: integer[]?; match let $id in $ids; insert $x isa item, has id == $id;";
        Load::new(query).read(&db, "data", &file_of(&batch, 2)[..]).map(|_| ids(&db))
    };
    assert_eq!(load(lists(Some(3))).unwrap(), [1, 2, 3]);
    assert_fails(load(lists(None)), &["row 3", "missing value"]);
    assert_fails(column_as("integer", lists(Some(3))), &["not a single value"]);
}

#[test]
fn a_96_bit_timestamp_keeps_its_nanoseconds_and_its_far_years() {
    let schema = ::parquet::schema::parser::parse_message_type("message m { required int96 t; }").unwrap();
    let mut writer = SerializedFileWriter::new(Vec::new(), schema.into(), Arc::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    let times = [vec![1, 0, 2_440_588], vec![5, 0, 5_373_484]].map(Int96::from);
    column.typed::<Int96Type>().write_batch(&times, None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    let (rows, _) = rows_of("$t: datetime", writer.into_inner().unwrap(), |_| {}).unwrap();
    assert_eq!(rows, "1970-01-01T00:00:00.000000001\n9999-12-31T00:00:00.000000005");
}

#[test]
fn rejects_hold_the_cells_and_are_rejected_again() {
    let bytes = BinaryArray::from(vec![&b"ok"[..], b"\xff\xfe"]);
    let file = file_of(&RecordBatch::try_from_iter([("c", Arc::new(bytes) as ArrayRef)]).unwrap(), 10);
    let rejects = tempfile::NamedTempFile::new().unwrap();
    assert_eq!(
        rows_through("$c: string", |load, db| load.rejects(rejects.path()).read(db, "data", &file[..]))
            .unwrap()
            .0,
        "ok"
    );
    let rejected = std::fs::read_to_string(rejects).unwrap();
    assert!(rejected.contains("fffe"), "{rejected}");
    assert_fails(rows_of("$c: string", rejected, |_| {}), &["not a single value"]);
}

#[test]
fn rows_keep_their_order_and_numbers_across_groups_and_batches() {
    let ids = Int64Array::from_iter((0..30_000).map(|id| (id != 29_000).then_some(id)));
    let batch = RecordBatch::try_from_iter([("id", Arc::new(ids) as ArrayRef)]).unwrap();
    for (group_rows, batch_rows) in [(700, usize::MAX), (9000, 5000), (30_000, 1000)] {
        let (db, file) = (items(), file_of(&batch, group_rows));
        let load = Load::new("given $id: integer; insert $x isa item, has id == $id;").batch_rows(batch_rows);
        assert_fails(load.read(&db, "data", &file[..]), &["row 29001"]);
        assert_eq!(super::ids(&db), Vec::from_iter(0..(29_000 / batch_rows * batch_rows) as i64));
    }
}

#[test]
fn long_rows_are_read_within_the_memory_limit() {
    let words = DictionaryArray::new(
        Int8Array::from(vec![0; 4000]),
        Arc::new(StringArray::from(vec!["x".repeat(5000)])),
    );
    let file = file_of(&RecordBatch::try_from_iter([("n", Arc::new(words) as ArrayRef)]).unwrap(), 4000);
    let db = typelog::Options::new().memory_limit(Some(8 << 20)).in_memory();
    db.run(SCHEMA).unwrap();
    let load = || Load::new("given $n: string; insert $_ isa full-name == $n;");
    assert_fails(load().read(&db, "data", &file[..]), &["memory limit", "--batch-rows"]);
    assert_eq!(load().batch_rows(100).read(&db, "data", &file[..]).unwrap().read, 4000);
}

#[test]
fn declared_types_give_the_schema_of_a_load_as_a_type() {
    let wide = |digits| {
        Arc::new(Decimal128Array::from(vec![digits]).with_precision_and_scale(38, 0).unwrap()) as ArrayRef
    };
    let code = Arc::new(StringArray::from(vec!["1"]));
    let batch =
        RecordBatch::try_from_iter([("Id", wide(7)), ("Serial", wide(10i128.pow(20))), ("Code", code)])
            .unwrap();
    let load = Load::as_type("part").key("id");
    let from_file = load.read(&Database::in_memory(), "data", &file_of(&batch, 9)[..]).unwrap();
    assert_eq!(from_file, load.batches(&Database::in_memory(), "data", [batch]).unwrap());
    assert!(from_file.query.unwrap().starts_with("given $id: integer, $serial: string, $code: string;"));
}
