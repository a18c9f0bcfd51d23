//! Loads that infer their schema and their query.

use super::*;

fn load(db: &Database, keys: &[&str], data: &str) -> Result<Summary> {
    keys.iter().fold(Load::as_type("part"), |load, key| load.key(*key)).read(db, "data", data.as_bytes())
}

/// The variables of the query for a file, which must load.
fn given(data: &str) -> String {
    let query = load(&Database::in_memory(), &[], data).unwrap().query.unwrap();
    query.split_once("given ").unwrap().1.split_once(';').unwrap().0.to_owned()
}

fn documents(db: &Database) -> Vec<String> {
    let mut lines: Vec<_> = text(db, "match $p isa part; fetch { $p.* };", Format::JsonLines)
        .lines()
        .map(str::to_owned)
        .collect();
    lines.sort();
    lines
}

#[test]
fn a_column_has_the_narrowest_type_that_fits_all_of_it() {
    for (cells, expected) in [
        ("1|-20", "integer"),
        ("1|NA|", "integer?"),
        ("1|2.50", "decimal"),
        ("1.5|1e-30", "double"),
        ("1,5|1.234,5", "decimal"),
        ("1,234|1,234,567", "integer"),
        ("10|007", "string"),
        ("1|99999999999999999999", "string"),
        ("+4420|+4421", "string"),
        ("12E3|1", "string"),
        ("10.1.100.200|192.168.100.200", "string"),
        ("TRUE|false", "boolean"),
        ("F|T", "string"),
        ("NA|NA", "string"),
        ("2024-01-31|31.01.2024", "date"),
        ("2024-01-31|2024-01-31 10:00", "datetime"),
        ("2024-01-31T10:00Z|2024-01-31 10:00:00+01", "datetime-tz"),
        ("2024-01-31T10:00Z|2024-01-31T10:00", "string"),
        ("2024-02-30|2024-01-01", "string"),
        ("P1D|2 days 01:00:00", "duration"),
        ("10:30:00|11:00:00", "string"),
    ] {
        let rows: String = cells.split('|').map(|cell| format!("x\t{cell}\n")).collect();
        assert_eq!(given(&format!("a\tb\n{rows}")), format!("$a: string, $b: {expected}"), "{cells}");
    }
    let late = load(&Database::in_memory(), &[], &format!("a\n{}x\n", "1234567\n".repeat(40_000))).unwrap();
    assert_warns(&late, "made `a` a string for the sake of a few cells, such as \"x\"");
    let json = r#"{"a": "1", "b": 1, "c": {"d": "2024-01-31"}, "e": [{}]} {"a": "2", "b": 2.5}"#;
    assert_eq!(given(json), "$a: string, $b: decimal, $c-d: date?");
}

#[test]
fn the_header_is_found_by_the_shape_of_the_table() {
    for above in [
        "",
        "Parts\n",
        "Parts,,\n,,\n",
        "# made on Monday, by hand, twice\n",
        "Made:,Monday,noon\n",
        "name,what we call it,text\n\n",
    ] {
        assert_eq!(
            given(&format!("{above}name,town,n\nBolt,Ash,1\nNut,Elm,2\n")),
            "$name: string, $town: string, $n: integer",
            "{above}"
        );
    }
    assert_eq!(given("name;price\nBolt, big;1,5\nNut, small;2,5\n"), "$name: string, $price: decimal");
    assert_eq!(given("price\n1,5\n2,25\n"), "$price: decimal");
    assert_eq!(given(",name\n0,Bolt\n"), "$column-1: integer, $name: string");
    assert_fails(load(&Database::in_memory(), &[], "1,Bolt\n2,Nut\n"), &["header or data"]);
}

#[test]
fn names_become_labels_and_never_typeql() {
    let (db, header) = (
        Database::in_memory(),
        "Unit Price (€),First,2024,part,_id,id,Größe,\"x; delete $p;\n#\",m²,date,dup,dup,%",
    );
    let summary =
        load(&db, &["id"], &format!("{header}\na,b,c,d,e,f,g,h,i,j,k,l,m\n")).map_err(|it| it.to_string());
    assert!(summary.unwrap_err().contains("--header"));
    let mut dialect = Dialect::default();
    dialect.header = Some(true);
    let data = format!("{header}\na,b,c,d,e,f,g,h,i,j,k,l,m\n");
    Load::as_type("part").key("id").dialect(dialect).read(&db, "data", data.as_bytes()).unwrap();
    let expected = serde_json::json!({
        "unit-price": "a", "part-first": "b", "part-2024": "c", "part-part": "d", "part-id": "e", "id": "f", "größe": "g",
        "x-delete-p": "h", "m": "i", "part-date": "j", "dup": "k", "dup-12": "l", "column-13": "m",
    });
    assert_eq!(serde_json::from_str::<serde_json::Value>(&documents(&db)[0]).unwrap(), expected);
    assert_fails(Load::as_type("a; entity b").read(&db, "data", &b"a\nb\n"[..]), &["cannot be the label"]);
    assert_fails(load(&db, &["nope"], "a\nb\n"), &["no column is named \"nope\""]);
}

#[test]
fn a_second_file_upserts_and_extends_the_type() {
    let db = Database::in_memory();
    let first = load(&db, &["Part No"], "Part No,Stock\nk1,1\nk2,2\nk1,3\n").unwrap();
    assert!(first.definition.as_ref().unwrap().contains("owns part-no @key"));
    let second = load(&db, &["part_no"], "part_no,stock,Colour\nk2,,red\nk3,7,\n").unwrap();
    assert_eq!((second.inserted, second.matched), (1, 1));
    assert_eq!(
        second.definition.unwrap(),
        "define\n  entity part,\n    owns colour;\n  attribute colour, value string;"
    );
    let expected = [
        r#"{"part-no":"k1","stock":3}"#,
        r#"{"part-no":"k2","stock":2,"colour":"red"}"#,
        r#"{"part-no":"k3","stock":7}"#,
    ];
    let parsed = |line: &str| serde_json::from_str::<serde_json::Value>(line).unwrap();
    assert!(expected.iter().all(|line| documents(&db).iter().any(|found| parsed(found) == parsed(line))));

    // What was printed does the same as a script and a query.
    let copy = Database::in_memory();
    copy.run(&first.definition.unwrap()).unwrap();
    let again =
        Load::new(&first.query.unwrap()).read(&copy, "data", &b"Part No,Stock\nk1,1\nk1,3\n"[..]).unwrap();
    assert_eq!((again.inserted, again.matched), (1, 1));
}

#[test]
fn several_keys_identify_a_row_together() {
    let db = Database::in_memory();
    let summary = load(&db, &["a", "b"], "a,b,n\n1,1,5\n1,2,6\n1,1,7\n").unwrap();
    assert_eq!((summary.inserted, summary.matched), (2, 1));
    assert_eq!(db.run("match $_ has n $n; reduce $s = sum($n);").unwrap().single::<i64>().unwrap(), 13);
}

#[test]
fn types_that_exist_are_used_as_they_are_unless_they_mean_something_else() {
    let db = Database::in_memory();
    db.run("define entity town; attribute id, value integer; attribute size, value double; attribute tag, value string; entity part, owns tag @card(0..);").unwrap();
    load(&db, &["id"], "id,size,town,tag\nk1,1,Ash,a\nk1,2,Ash,b\n").unwrap();
    assert_eq!(load(&db, &["id"], "id,size\n12,3\n").unwrap().definition, None);
    let query = "match $_ has part-id $i, has size $s; sort $i; select $i, $s;";
    assert_eq!(text(&db, query, Format::Csv), "i,s\n12,3.0\nk1,2.0\n");
    assert_eq!(db.run("match $_ has part-town 'Ash', has tag $t;").unwrap().count(), 2);
    assert_fails(load(&db, &["id"], "id,size\nk2,big\n"), &["line 2", "not a double"]);
}

#[test]
fn a_failed_load_defines_nothing_and_a_batched_one_resumes() {
    let (db, data) = (Database::in_memory(), "id,n\n1,1\n2,2\n,3\n4,4\n");
    assert_fails(load(&db, &["id"], data), &["line 4", "a key needs one", "nothing was loaded"]);
    assert!(db.schema().types().is_empty());
    let (batched, rejects) =
        (|| Load::as_type("part").key("id").batch_rows(2), tempfile::NamedTempFile::new().unwrap());
    assert_fails(batched().read(&db, "data", data.as_bytes()), &["first 2 rows"]);
    let summary = batched().resume().rejects(rejects.path()).read(&db, "data", data.as_bytes()).unwrap();
    assert_eq!((summary.skipped, summary.rejected, documents(&db).len()), (2, 1, 3));
}

#[test]
fn a_list_becomes_several_attributes_and_an_upsert_replaces_them() {
    let db = Database::in_memory();
    load(
        &db,
        &["id"],
        r#"{"id": 1, "tags": ["a", "b"], "sizes": [1, 2]} {"id": 2, "tags": ["c"], "sizes": []}"#,
    )
    .unwrap();
    load(&db, &["id"], r#"{"id": 1, "tags": ["b", "d"], "sizes": [3]} {"id": 2, "sizes": [4]}"#).unwrap();
    let query = "match $_ has id $i, has tags $t, has sizes $s; sort $i, $t; select $i, $t, $s;";
    assert_eq!(text(&db, query, Format::Csv), "i,t,s\n1,b,3\n1,d,3\n2,c,4\n");
}
