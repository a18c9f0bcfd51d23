//! Excel workbooks, in and out, and zip archives.

use std::io::{Cursor, Read, Write};

use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::*;

fn archive<T: AsRef<[u8]>>(files: impl IntoIterator<Item = (impl ToString, T)>) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        zip.start_file(name.to_string(), SimpleFileOptions::default()).unwrap();
        zip.write_all(content.as_ref()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// One of our own workbooks, with the text of each of its parts changed.
fn edited(query: &str, edit: impl Fn(String) -> String) -> Vec<u8> {
    let mut book = ZipArchive::new(Cursor::new(written(&items(), query, Format::Excel))).unwrap();
    archive((0..book.len()).map(|entry| {
        let (mut file, mut text) = (book.by_index(entry).unwrap(), String::new());
        file.read_to_string(&mut text).unwrap();
        (String::from_utf8_lossy(file.name_raw()).into_owned(), edit(text))
    }))
}

#[test]
fn every_value_survives_a_workbook() {
    let db = items();
    Load::new(&insert_items()).read(&db, "data", CLEAN.as_bytes()).unwrap();
    db.run(
        r#"insert $x isa item, has id 9007199254740993, has full-name "=1,\"<a>\"\\n\n\u001b_x0041_", has score 1.234,
        has price 0.1234567890123456789dec, has born 1066-10-14, has seen 2024-01-01T00:00:00.000000001;"#,
    )
    .unwrap();
    let book = written(&db, &select_items(), Format::Excel);
    assert_eq!(load_items(&book, |_| {}).unwrap().0, contents(&db));
    assert_eq!(load_items(archive([("book.xlsx", book)]), |_| {}).unwrap().0, contents(&db));
    let long = items().run(&format!("match let $s = '{}';", "x".repeat(40_000))).unwrap();
    assert_fails(write_answers(long, Format::Excel, Vec::new()), &["32767 characters"]);
}

#[test]
fn a_sheet_is_chosen_by_name_and_its_errors_are_bad_rows() {
    let query = "match let $n = 12345;";
    let second = r#"<sheet name="Other" sheetId="2" r:id="worksheet"/></sheets>"#;
    let book = edited(query, |xml| xml.replace("</sheets>", second));
    assert_warns(&rows_of("$n: integer", &book, |_| {}).unwrap().1, "--sheet");
    let sheet = |name: &str| rows_of("$n: integer", &book, |it| it.sheet = Some(name.into()));
    assert!(["other", "2"].iter().all(|name| sheet(name).unwrap().1.warnings.is_empty()));
    assert_fails(sheet("Third"), &["\"Answers\", \"Other\""]);
    let failed = edited(query, |xml| xml.replace("><v>12345", r#" t="e"><v>#DIV/0!"#));
    assert_fails(rows_of("$n: string", failed, |_| {}), &["row 2", "#DIV/0!"]);
    let uncomputed = edited(query, |xml| xml.replace("<v>12345</v>", "<f>1+1</f><v></v>"));
    assert_fails(rows_of("$n: integer?", uncomputed, |_| {}), &["save it again"]);
    let rounded = edited(query, |xml| xml.replace("12345", "1.23456789012346E+17"));
    assert_fails(rows_of("$n: integer", rounded, |_| {}), &["not an integer"]);
}

#[test]
fn an_archive_must_hold_one_file() {
    let files = [("__MACOSX/._a.csv", "?"), ("data/a.csv", "id\n1\n"), ("b.csv", "id\n2\n")];
    assert_eq!(rows_of("$id: integer", archive(files[..2].to_vec()), |_| {}).unwrap().0, "1");
    assert_fails(rows_of("$id: integer", archive(files), |_| {}), &["holds 2 files", "b.csv"]);
}

#[test]
fn what_would_unpack_to_too_much_is_refused() {
    let far = edited("match let $n = 1;", |xml| xml.replace(r#"r="A2""#, r#"r="XFD1048576""#));
    assert_fails(rows_of("$n: integer", far, |_| {}), &["limit of 1 GiB"]);
    // The unpacked size stands 24 bytes into an entry of the archive's directory.
    let declaring = |mut zip: Vec<u8>, size: u32| {
        let entry = zip.windows(4).rposition(|bytes| bytes == b"PK\x01\x02").unwrap();
        zip[entry + 24..entry + 28].copy_from_slice(&size.to_le_bytes());
        rows_of("$n: integer", zip, |_| {})
    };
    assert_fails(declaring(edited("match let $n = 1;", |xml| xml), 2 << 30), &["limit is 1 GiB"]);
    assert_fails(declaring(archive([("a.csv", "n\n".repeat(9999))]), 10), &["cannot be read"]);
}
