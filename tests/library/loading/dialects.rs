//! A file gives the same items however it was saved, or a message that names what is unclear.

use std::io::Write;

use typelog::transfer::{DateOrder, DecimalMark};

use super::*;

fn clean() -> String {
    load_items(CLEAN, |_| {}).unwrap().0
}

#[track_caller]
fn assert_same(data: impl AsRef<[u8]>) -> Summary {
    let (found, summary) = load_items(data, |_| {}).unwrap();
    assert_eq!(found, clean());
    summary
}

fn delimited(delimiter: &str) -> String {
    CLEAN.replace(',', delimiter).replace(&format!("Ray{delimiter}"), "Ray,")
}

/// The values of one column, as plain text, after loading these cells into it.
fn column(name: &str, cells: &[&str], set: impl FnOnce(&mut Dialect)) -> Result<Vec<String>> {
    let rows: String = cells.iter().enumerate().map(|(id, cell)| format!("{id}\t{cell}\n")).collect();
    let (found, _) = load_items(format!("id\t{name}\n{rows}"), set)?;
    let value =
        |line| serde_json::from_str::<serde_json::Value>(line).unwrap()[name].to_string().replace('"', "");
    Ok(found.lines().map(value).collect())
}

#[test]
fn clean_file_holds_every_value_type() {
    let first: serde_json::Value = serde_json::from_str(clean().lines().next().unwrap()).unwrap();
    let expected = serde_json::json!({
        "id": 1, "full-name": "Zoë Lee", "active": true, "score": 1234.5, "price": "19.99dec",
        "born": "1990-03-04", "seen": "2024-01-31T10:30:00.000000000",
        "at": "2024-01-31T10:30:00.000000000+01:00", "span": "P1Y2M3DT4H",
    });
    assert_eq!(first, expected);
    assert!(assert_same(CLEAN).warnings.is_empty());
}

#[test]
fn delimiters_line_ends_and_padding_make_no_difference() {
    for delimiter in [";", "\t", "|", ", ", " ; "] {
        assert_same(delimited(delimiter));
    }
    for line_end in ["\r\n", "\r", "\n\n", ",\n", "\n  \n,,,\n"] {
        assert_same(CLEAN.replace('\n', line_end));
    }
    assert_same(CLEAN.trim_end());
    assert_same(format!("sep=;\n{}", delimited(";")));
    assert_same(format!("```csv\n{CLEAN}```\n"));
    assert_same(CLEAN.replace("\n3,", &format!("\n{}\n3,", CLEAN.lines().next().unwrap())));
}

#[test]
fn header_may_be_spelled_loosely_and_have_a_title_above() {
    for name in ["Full Name", "FULL_NAME", "fullName", "full name (given)", "\"full-name \""] {
        assert_same(CLEAN.replacen("full-name", name, 1));
    }
    let summary = assert_same(format!("Items, by id\nExported:,today\n\n{CLEAN}"));
    assert!(summary.warnings[0].contains("Items, by id"), "{summary:?}");
    assert_fails(load_items(CLEAN.replacen("id", "key", 1), |_| {}), &["no column is named `id`", "\"key\""]);
    assert_fails(load_items("a,b\n1,x\n2,y\n3,id\n4,z\n", |_| {}), &["may be the header", "--skip-lines"]);
    assert_eq!(
        load_items(format!("{}{CLEAN}", "id\n".repeat(99)), |it| it.skip_lines = Some(99)).unwrap().0,
        clean()
    );
    assert_fails(load_items("ID,Id\n1,2\n", |_| {}), &["columns 1 and 2"]);
    assert!(load_items("id\n1\n", |_| {}).unwrap().1.warnings[0].contains("`full-name`"));
}

#[test]
fn named_columns_replace_a_header_if_there_is_one() {
    let (header, rows) = CLEAN.split_once('\n').unwrap();
    let names = |dialect: &mut Dialect| dialect.columns = Some(header.split(',').map(String::from).collect());
    for data in [CLEAN, rows, &format!("a,b,c,d,e,f,g,h,i\n{rows}"), &format!("Items,,,,,,,,\n{CLEAN}")] {
        assert_eq!(load_items(data, names).unwrap().0, clean());
    }
    assert_eq!(load_items(rows, |dialect| dialect.header = Some(false)).unwrap().0, clean());
    assert_fails(load_items(rows.replacen('1', "x", 1), names), &["line 1", "\"x\""]);

    let mut dialect = Dialect::default();
    dialect.columns = Some(vec!["name".into()]);
    let load = Load::new("given $name: string; insert $_ isa full-name == $name;").dialect(dialect);
    assert_fails(load.read(&items(), "data", &b"who\nAnn\nBob\n"[..]), &["header or data", "--no-header"]);
    assert_eq!(load.read(&items(), "data", &b"Cy\nAnn\nBob\n"[..]).unwrap().read, 3);
}

#[test]
fn marked_encodings_and_compression_are_detected() {
    for data in [CLEAN.to_owned(), clean()] {
        let marked = format!("\u{feff}{data}");
        assert_same(&marked);
        assert_same(marked.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
        assert_same(data.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        assert_same(zstd::encode_all(data.as_bytes(), 0).unwrap());
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(data.as_bytes()).unwrap();
        let gzip = gzip.finish().unwrap();
        assert_same(&gzip);
        assert_fails(load_items(&gzip[..gzip.len() - 9], |_| {}), &["cut short"]);
    }
    assert_fails(load_items(b"PK\x03\x04", |_| {}), &["Excel"]);
}

#[test]
fn windows_1252_is_read_with_a_warning_and_other_code_pages_must_be_named() {
    let legacy: Vec<_> = CLEAN.chars().map(|character| character as u8).collect();
    assert_warns(&assert_same(&legacy), "Windows-1252, as in \"Zoë\"");
    assert!(load_items(&legacy, |it| it.encoding = Some("cp1252".into())).unwrap().1.warnings.is_empty());
    let names =
        |data: &[u8]| rows_of("$name: string", [b"name\n", data].concat(), |_| {}).map(|(rows, _)| rows);
    assert_eq!(names(b"\x84Spa\xdf\x93\nS\xe3o\ncaf\xe9").unwrap(), "São\ncafé\n„Spaß“");
    for other in [&b"\xcc\xee\xf1\xea\xe2\xe0\n"[..], b"\x93\x8c\x8b\x9e\x8d\x91\n", b"caf\xe9 caf\xc3\xa9\n"]
    {
        assert_fails(names(other), &["line 2", "--encoding"]);
    }
    assert_fails(names(b"caf\xc3\xa9\ncaf\xe9\n"), &["line 3", "not valid UTF-8"]);
    // The first such character may come late, and in two reads.
    for padding in (1 << 17) + 8..(1 << 17) + 13 {
        assert!(names(format!("{}€", "a".repeat(padding)).as_bytes()).unwrap().ends_with("a€"));
    }
}

#[test]
fn a_title_a_legend_or_a_comment_is_not_the_header() {
    for above in [
        "# name: what we call it, code: article number\n",
        "code: article number, name: what we call it\n",
        "stock list\n# made on Monday\n",
        "code,the article number\nname,what we call it\n\n",
        "# code, name\n",
        "Code,Name\n",
        "Columns;code;name\n",
        "Parts,by,code,name\n",
    ] {
        let (rows, summary) =
            rows_of("$code: string, $name: string", format!("{above}code,name\nk1,Bolt\nk2,Nut\n"), |_| {})
                .unwrap();
        assert_eq!(rows, "k1,Bolt\nk2,Nut", "{above}");
        assert_warns(&summary, "above the table");
    }
    assert_eq!(rows_of("$code: string", "# code: its number\n# more\ncode\nk1\n", |_| {}).unwrap().0, "k1");
    assert_eq!(rows_of("$x: integer, $y: integer", "# x,y\n1,2\n", |_| {}).unwrap().0, "1,2");
}

#[test]
fn comments_and_backslash_escapes_are_read_by_flag() {
    let (given, data) = ("$id: string, $note: string?", "id,note\n1,a\n# say \"so, then\n2,b\n");
    assert_warns(&rows_of(given, data, |_| {}).unwrap().1, "line 3 may be a comment");
    assert_eq!(rows_of(given, data, |it| it.comment = Some("#".into())).unwrap().0, "1,a\n2,b");
    let escaped = "id,note\n1,\"a \\\"b\\\\\"\n2,c\\,d\\\ne\\tf\n3,\\N\n4,\\\\N\n";
    assert_fails(rows_of(given, escaped, |_| {}), &["line 2", "--escape"]);
    let rows = rows_of(given, escaped, |it| it.escape = Some('\\')).unwrap().0;
    assert_eq!(rows, "1,\"a \"\"b\\\"\n2,\"c,d\ne\tf\"\n3,\n4,\"\\N\"");
}

#[test]
fn what_had_to_be_assumed_about_a_cell_gets_a_warning() {
    let warned = |given, data: &str, rows, words| {
        let (found, summary) = rows_of(given, data, |_| {}).unwrap();
        assert_eq!(found, rows);
        assert_warns(&summary, words);
    };
    warned(
        "$n: integer, $x: double",
        "n;x\n1.000;0,5\n",
        "1000,0.5",
        "`$n` with a decimal comma, as --decimal-mark comma does, since other",
    );
    warned(
        "$a: date, $b: date",
        "a,b\n03/04/2024,1/31/2024\n",
        "2024-03-04,2024-01-31",
        "`$a` with the month first",
    );
    warned("$country: string?", "country\nNA\n", "NA", "kept NA");
    warned(
        "$t: datetime-tz",
        "t\n2024-10-27 01:30 Europe/London\n",
        "2024-10-27T01:30:00 Europe/London",
        "happened twice",
    );
}

#[test]
fn dotted_dates_have_the_day_first_and_durations_may_be_clock_times() {
    assert_eq!(column("born", &["01.05.2024"], |_| {}).unwrap(), ["2024-05-01"]);
    assert_eq!(column("born", &["01.05.2024", "05.31.2024"], |_| {}).unwrap(), ["2024-01-05", "2024-05-31"]);
    let spans = column("span", &["01:30:00", "36:00:00", "1 day, 0:00:45", "1 year 2 mons 3 days"], |_| {});
    assert_eq!(spans.unwrap(), ["PT1H30M", "PT36H", "P1DT45S", "P1Y2M3D"]);
    assert_fails(column("span", &["01:30"], |_| {}), &["all three parts"]);
    assert_fails(column("span", &["-1 days +23:00:00"], |_| {}), &["negative"]);
}

#[test]
fn zstd_may_have_a_long_window() {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(30).unwrap();
    encoder.write_all(CLEAN.as_bytes()).unwrap();
    assert_same(encoder.finish().unwrap());
}

#[test]
fn json_may_be_lines_an_array_or_indented_objects() {
    let objects: Vec<serde_json::Value> =
        clean().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let array = serde_json::to_string_pretty(&objects).unwrap();
    assert_same(clean());
    assert_same(clean().replace("full-name", "Full Name").replace('\n', ",\r\n\r\n"));
    assert_same(&array);
    assert_same(serde_json::to_string(&objects).unwrap());
    assert_same(objects.iter().map(|object| format!("{object:#}\n")).collect::<String>());
    assert_same(clean().replace('\n', ""));
    for cut in 2..array.len() {
        assert!(load_items(&array.as_bytes()[..cut], |_| {}).is_err(), "{cut}");
    }
    assert_fails(load_items("{\"id\": 1}\n{\"id\": [2]}", |_| {}), &["line 2", "not a single value"]);
    assert!(load_items("{\"id\": 1}", |_| {}).unwrap().1.warnings[0].contains("`full-name`"));
    assert_fails(load_items("{\"rows\": []}", |_| {}), &["no key is named `id`", "\"rows\""]);
    let exact =
        load_items(r#"{"id": 1, "price": 1234567890.1234567890123, "full-name": ""}"#, |_| {}).unwrap().0;
    assert!(exact.contains("1234567890.1234567890123dec") && exact.contains(r#""full-name":"""#), "{exact}");
}

#[test]
fn numbers_are_read_by_what_the_whole_file_shows() {
    let scores = |cells| column("score", cells, |_| {});
    assert_eq!(scores(&["1.234", "2"]).unwrap(), ["1.234", "2.0"]);
    assert_eq!(scores(&["1.234", "12,5"]).unwrap(), ["1234.0", "12.5"]);
    assert_eq!(scores(&["1,234", "0.5"]).unwrap(), ["1234.0", "0.5"]);
    let local = ["1 234,5", "1'234.5", "12,34,567", "(2)", "2-", "−2", "１２"];
    assert_eq!(scores(&local).unwrap(), ["1234.5", "1234.5", "1234567.0", "-2.0", "-2.0", "-2.0", "12.0"]);
    assert_fails(scores(&["7", "1,234"]), &["line 3", "1234 or 1.234", "--decimal-mark"]);
    assert_fails(scores(&["0,5", "0.5", "1.234"]), &["line 4", "each way"]);
    assert_fails(scores(&["12,34,5"]), &["is not a double"]);
    let comma = |dialect: &mut Dialect| dialect.decimal_mark = Some(DecimalMark::Comma);
    assert_eq!(column("score", &["1,234", "1.234"], comma).unwrap(), ["1.234", "1234.0"]);
    assert_fails(column("score", &["0.5"], comma), &["--decimal-mark given"]);

    assert!(load_items("id;score\n1.000;0,5\n", |_| {}).unwrap().0.contains(r#""id":1000"#));
    assert_fails(load_items("id;score\n1;1.234\n", |_| {}), &["--decimal-mark"]);
    assert_fails(load_items("id\n1.000\n", |_| {}), &["--decimal-mark"]);
    assert!(load_items("id\n7.0\n2e3\n", |_| {}).unwrap().0.contains(r#""id":2000"#));
    assert_fails(load_items("id\n1.23457E+15\n", |_| {}), &["is not an integer"]);
}

#[test]
fn dates_are_read_by_what_the_whole_file_shows() {
    let dates = |cells| column("born", cells, |_| {});
    assert_eq!(dates(&["03/04/2024", "31.01.2024"]).unwrap(), ["2024-04-03", "2024-01-31"]);
    assert_eq!(dates(&["3/4/2024", "1/31/2024"]).unwrap(), ["2024-03-04", "2024-01-31"]);
    let named =
        ["4 Mar 2024", "March 4th, 2024", "Mon, 04-MAR-2024", "2024/3/4", "20240304", "2024-03-04 00:00:00"];
    assert_eq!(dates(&named).unwrap(), ["2024-03-04"; 6]);
    assert_fails(dates(&["03/04/2024"]), &["2024-04-03 or 2024-03-04", "--date-order"]);
    assert_fails(dates(&["31/01/24"]), &["four digits"]);
    assert_fails(dates(&["45322"]), &["serial number"]);
    assert_fails(dates(&["31/02/2024"]), &["\"31/02/2024\"", "no such day"]);
    let month_first = |dialect: &mut Dialect| dialect.date_order = Some(DateOrder::MonthFirst);
    let times = column("seen", &["3/4/2024 12:05 AM", "3/4/2024 1:05:09 pm"], month_first).unwrap();
    assert_eq!(times, ["2024-03-04T00:05:00.000000000", "2024-03-04T13:05:09.000000000"]);
    assert_fails(column("seen", &["2024-03-04T10:00Z"], |_| {}), &["has a time zone"]);
    assert_fails(column("at", &["2024-03-04T10:00"], |_| {}), &["no time zone"]);
}

#[test]
fn booleans_and_missing_values_have_their_usual_spellings() {
    let booleans = column("active", &["TRUE", "y", "1", "No", "f", "NA"], |_| {}).unwrap();
    assert_eq!(booleans, ["true", "true", "true", "false", "false", "null"]);
    assert_eq!(column("score", &["", "NULL", "n/a", "NaN", "\\N", "-"], |_| {}).unwrap(), ["null"; 6]);
    let names = ["NULL", "\"NULL\"", "NA", "?"];
    assert_eq!(column("full-name", &names, |_| {}).unwrap(), ["null", "NULL", "NA", "?"]);
    let only = |dialect: &mut Dialect| dialect.null_values = Some(vec!["?".into()]);
    assert_eq!(column("full-name", &names, only).unwrap(), ["NULL", "NULL", "NA", "null"]);
    assert_fails(load_items("id,score\n,1\n", |_| {}), &["line 2", "`$id: integer?`"]);
}

#[test]
fn large_file_is_cut_between_rows_and_surveyed_to_its_end() {
    const ROWS: usize = 12_000;
    let name = format!("{}\r\n\"\"; ", "é".repeat(100));
    let rows: String = (0..ROWS).map(|id| format!("{id};\"{name}\";1.500\r\n")).collect();
    let csv = format!("id;full-name;score\r\n{rows}{ROWS};last;0,5\r\n");
    let db = items();
    Load::new(&insert_items()).read(&db, "data", csv.as_bytes()).unwrap();
    let total = "match $x isa item, has score $score; reduce $sum = sum($score);";
    assert_eq!(db.run(total).unwrap().single::<f64>().unwrap(), ROWS as f64 * 1500.0 + 0.5);
    assert_eq!(db.run("match $name isa full-name;").unwrap().count(), 2);
    assert_fails(
        load_items(format!("{csv}x;;\r\n"), |_| {}),
        &[&format!("line {},", 2 * ROWS + 3).replace(',', ":")],
    );

    let json = contents(&db);
    let array = format!("[{}]", json.trim_end().replace('\n', ",\n"));
    assert!(load_items(array, |_| {}).unwrap().0 == json);
}

#[test]
fn damaged_files_are_loaded_or_refused_without_a_fault() {
    let mut random = fastrand::Rng::with_seed(5);
    let (query, marks) = (insert_items(), "\"\\,;\n\r{}[]:/.-é\0 ".as_bytes());
    let samples = [CLEAN.to_owned(), clean(), format!("[{}]", clean().replace('\n', ","))];
    for round in 0..900 {
        let mut data = samples[round % 3].clone().into_bytes();
        for _ in 0..random.usize(1..6) {
            let at = random.usize(..data.len());
            data.splice(at..data.len().min(at + random.usize(..3)), [marks[random.usize(..marks.len())]]);
        }
        if let Err(error) = Load::new(&query).read(&items(), "data", &data[..]) {
            assert_ne!(error.kind(), typelog::ErrorKind::Internal, "{}", String::from_utf8_lossy(&data));
        }
    }
}
