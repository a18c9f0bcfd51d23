//! Answers as CSV and JSON Lines.

use typelog::transfer::WriteOptions;

use super::*;

#[test]
fn what_is_written_loads_as_the_same_items() {
    let db = items();
    Load::new(&insert_items()).read(&db, "data", CLEAN.as_bytes()).unwrap();
    db.run(r#"insert $a isa item, has id 4, has full-name " a\n;b "; $b isa item, has id 5, has full-name "NULL";"#).unwrap();
    for format in [Format::Csv, Format::JsonLines] {
        assert_eq!(load_items(written(&db, &select_items(), format), |_| {}).unwrap().0, contents(&db));
    }
}

#[test]
fn text_cannot_become_a_formula_unless_raw_and_numbers_are_left_alone() {
    let db = Database::in_memory();
    let query =
        r#"match let $a = "=1"; let $b = " @x"; let $c = "-1"; let $d = -1.5dec; select $a, $b, $c, $d;"#;
    assert_eq!(text(&db, query, Format::Csv), "a,b,c,d\n'=1,' @x,'-1,-1.5\n");
    let (mut options, mut out) = (WriteOptions::from(Format::Csv), Vec::new());
    options.raw = true;
    assert_eq!(write_answers(db.run(query).unwrap(), options, &mut out).unwrap(), 1);
    assert_eq!(out, b"a,b,c,d\n=1,\" @x\",-1,-1.5\n");
}

#[test]
fn documents_have_a_csv_column_for_every_key_of_any() {
    let db = items();
    db.run(r#"insert $a isa item, has id 1; $b isa item, has id 2, has full-name "+x";"#).unwrap();
    let items = "match $x isa item, has id $id; sort $id;";
    assert_eq!(text(&db, &format!("{items} fetch {{ $x.* }};"), Format::Csv), "id,full-name\n1,\n2,'+x\n");
    let nested = text(&db, &format!(r#"{items} limit 1; fetch {{ "=a": {{ "b": $id }} }};"#), Format::Csv);
    assert_eq!(nested, "'=a\n\"{\"\"b\"\":1}\"\n");
}

#[test]
fn both_of_two_equal_local_times_load_back_as_they_were() {
    let db = items();
    db.run(
        "match let $first = 2024-10-27T00:30 Europe/London + PT1H; let $second = $first + PT1H;
        insert $a isa item, has id 1, has at == $first; $b isa item, has id 2, has at == $second;",
    )
    .unwrap();
    let csv = |db: &Database| text(db, &select_items(), Format::Csv);
    for format in [Format::Csv, Format::Tsv, Format::JsonLines] {
        let copy = items();
        Load::new(&insert_items()).read(&copy, "data", &written(&db, &select_items(), format)[..]).unwrap();
        assert_eq!(csv(&copy), csv(&db));
    }
}

#[test]
fn a_table_of_documents_is_held_within_the_memory_limit() {
    let db = items();
    let rows: String = (0..300).map(|id| format!("{id}\n")).collect();
    Load::new(&insert_items()).read(&db, "data", format!("id\n{rows}").as_bytes()).unwrap();
    let query = typelog::Query::new("match $_ has id $a; $_ has id $b; fetch { 'a': $a, 'b': $b };");
    let answers = db.run(query.memory_limit(Some(2 << 20))).unwrap();
    assert_fails(write_answers(answers, Format::Csv, std::io::sink()), &["memory limit", "JSON Lines"]);
}
