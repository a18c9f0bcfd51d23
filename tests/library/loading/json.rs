//! JSON: which key fills a variable, where a row ends, and where the rows are.

use super::*;

fn rows(given: &str, data: &str) -> Result<String> {
    rows_of(given, data, |_| {}).map(|(rows, _)| rows)
}

#[test]
fn a_look_alike_key_fills_a_variable_only_if_no_row_has_a_better_one() {
    let padding = "{\"n\": 1}\n".repeat(250_000);
    for (alike, better) in [("_id", "id"), ("ID", "id"), ("@id", "Id")] {
        let (first, last) = (
            format!("{{\"n\": 1, \"{alike}\": \"no\"}}\n"),
            format!("{{\"n\": 2, \"{better}\": \"yes\"}}\n"),
        );
        assert_eq!(rows("$n: integer, $id: string?", &format!("{first}{last}")).unwrap(), "1,\n2,yes");
        if alike == "_id" {
            let load = |load: Load, db: &Database| {
                load.max_rows(1).read(db, "data", format!("{first}{padding}{last}").as_bytes())
            };
            assert_eq!(rows_through("$n: integer, $id: string?", load).unwrap().0, "1,");
        }
    }
    assert_eq!(rows("$part-no: string", r#"{"PartNO": "a"} {"part_no": "b"}"#).unwrap(), "a\nb");
    assert_warns(&rows_of("$id: string", r#"{"_id": "a"}"#, |_| {}).unwrap().1, "marks around");
    assert_fails(rows("$id: string", r#"{"ID": "a", "Id": "b"}"#), &["two keys"]);
    assert_eq!(rows("$id: string", r#"{"ID": "a", "Id": "b", "id": "c"}"#).unwrap(), "c");
}

#[test]
fn a_rejected_row_does_not_gain_a_look_alike_by_standing_alone() {
    let (given, rejects) = ("$n: integer, $p: string?", tempfile::NamedTempFile::new().unwrap());
    let data = r#"{"n": 1, "p": "yes"} {"n": "two", "P": "no"}"#;
    rows_through(given, |load, db| load.rejects(rejects.path()).read(db, "data", data.as_bytes())).unwrap();
    assert_eq!(
        rows(given, &std::fs::read_to_string(rejects).unwrap().replacen(r#""two""#, "2", 1)).unwrap(),
        "2,"
    );
}

#[test]
fn a_row_may_go_on_over_lines_and_a_broken_one_gives_no_parts() {
    let split =
        "{\"id\":1}\n{\"id\":2,\"parts\":[{\"id\":7},\n{\"id\":8}],\"in\":\n{\"id\":9}\n}\n{\"id\":3}\n";
    assert_eq!(rows("$id: integer", split).unwrap(), "1\n2\n3");
    for broken in [
        "{\"id\":2,\"parts\":[\n{\"id\":7},\n{\"id\":8}\n",
        "{\"id\":2,\"a\":[{}\n{\"id\":8}]}\n",
        "{\"id\":2,\"a\":\"b\n",
    ] {
        let (rejects, data) =
            (tempfile::NamedTempFile::new().unwrap(), format!("{{\"id\":1}}\n{broken}{{\"id\":3}}\n"));
        let load = |load: Load, db: &Database| load.rejects(rejects.path()).read(db, "data", data.as_bytes());
        assert_eq!(rows_through("$id: integer", load).unwrap().0, "1\n3", "{broken}");
    }
}

#[test]
fn nested_keys_are_named_by_their_path() {
    let data =
        r#"{"id": 1, "address": {"town": "Ash", "geo": {"lat": 1.5}, "id": 9}} {"id": 2, "address": null}"#;
    assert_eq!(
        rows("$id: integer, $address_town: string?, $address-geo-lat: double?", data).unwrap(),
        "1,Ash,1.5\n2,,"
    );
    assert_fails(rows("$address: string", data), &["not a single value"]);
}

#[test]
fn rows_may_be_under_a_key() {
    let (given, array) = ("$id: integer", "[\n{\"id\": 1},\n{\"id\": 2}]");
    let (found, summary) =
        rows_of(given, format!(r#"{{"errors": [{{"code": 1}}], "data": {{"items": {array}}}}}"#), |_| {})
            .unwrap();
    assert_eq!(found, "1\n2");
    assert_warns(&summary, "data.items");
    let two = format!(r#"{{"old": [{{"id": 7}}], "new": {array}}}"#);
    assert_fails(rows(given, &two), &["\"old\", \"new\"", "--rows-key"]);
    assert_eq!(rows_of(given, &two, |it| it.rows_key = Some("new".into())).unwrap().0, "1\n2");
    assert_eq!(rows(given, "{\"page\": [{\"id\": 1}]}\n{\"page\": [{\"id\": 2}]}").unwrap(), "1\n2");
    assert_fails(rows(given, "{\"rows\": [\n{\"id\": 1},\n{\"id\": \"x\"}]}"), &["line 3"]);
    assert_warns(
        &rows_of(given, format!(r#"{{"id": 5, "parts": {array}}}"#), |_| {}).unwrap().1,
        "as one row",
    );
}

#[test]
fn nan_is_missing_and_an_infinity_is_a_bad_row() {
    let given = "$s: string, $x: double?";
    assert_eq!(
        rows(given, r#"[{"s": "NaN \" NaN", "x": NaN, "other": -Infinity}]"#).unwrap(),
        "\"NaN \"\" NaN\","
    );
    assert_fails(rows(given, r#"{"s": "a", "x": Infinity}"#), &["finite"]);
}

#[test]
fn arrays_fill_list_variables() {
    let load = |data: &str| {
        let db = items();
        let query = "given $ids: integer[]?; match let $id in $ids; insert $x isa item, has id == $id;";
        Load::new(query).read(&db, "data", data.as_bytes()).map(|_| ids(&db))
    };
    assert_eq!(load(r#"{"ids": [1, 2.0]} {"ids": []} {"ids": null} {"ids": ["3"]}"#).unwrap(), [1, 2, 3]);
    assert_eq!(load("n,ids\n1,\"[1, 2]\"\n2,\n").unwrap(), [1, 2]);
    assert_fails(load(r#"{"ids": [1, null]}"#), &["missing item"]);
    assert_fails(load(r#"{"ids": [1.5]}"#), &["not an integer"]);
}
