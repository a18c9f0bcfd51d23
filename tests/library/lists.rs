//! Lists and warnings, as a host passes and reads them.

use typelog::{Database, ErrorKind, Query, Value, ValueType};

fn notes() -> Database {
    let database = Database::in_memory();
    database
        .run("define entity note, owns id @key, owns tag @card(0..); attribute id, value integer; attribute tag, value string;")
        .unwrap();
    database
}

#[test]
fn a_given_list_becomes_many_ownerships_and_lasts_through_the_write() {
    let database = notes();
    let load = "given $id: integer, $tags: string[]?; put $n isa note, has id == $id;
                match let $tag in $tags; insert $n has tag == $tag; select $tags; distinct;";
    let rows = [(1, Some(vec!["b", "a", "b"])), (2, Some(vec![])), (3, None)];
    assert_eq!(
        database.run(Query::new(load).given(rows)).unwrap().single::<Vec<String>>().unwrap(),
        ["b", "a", "b"]
    );

    let read = "match $n isa note, has id $id; try { $n has tag $t; }; sort $t; reduce $tags = list($t) groupby $id; sort $id;";
    let answers = database.run(read).unwrap();
    assert_eq!(answers.value_types(), [Some(ValueType::Integer), Some(ValueType::StringList)]);
    let rows: Vec<(i64, Vec<String>)> = answers.deserialize().collect::<Result<_, _>>().unwrap();
    assert_eq!(rows, [(1, vec!["a".into(), "b".into()]), (2, vec![]), (3, vec![])]);
    database.check().unwrap();
}

#[test]
fn the_items_of_a_given_list_are_converted_as_single_values_are() {
    let database = notes();
    let query = "given $days: date[], $sizes: double[]; select $days, $sizes;";
    let mut answers = database.run(Query::new(query).given([(vec!["2024-01-31"], vec![1, 2])])).unwrap();
    let answer = answers.next().unwrap().unwrap();
    let sizes = answer.concept("sizes").unwrap().unwrap();
    assert_eq!(sizes.value().and_then(Value::as_list), Some(&[Value::Double(1.0), Value::Double(2.0)][..]));
    assert_eq!(answer.to_string(), r#"{"days":["2024-01-31"],"sizes":[1.0,2.0]}"#);

    for (days, sizes) in [(vec![Some("soon")], vec![1.0]), (vec![None], vec![1.0]), (vec![], vec![f64::NAN])]
    {
        assert_eq!(
            database.run(Query::new(query).given([(days, sizes)])).unwrap_err().kind(),
            ErrorKind::Input
        );
    }
}

#[test]
fn a_list_keeps_the_order_of_many_rows() {
    let query =
        "given $n: integer; match let $g = $n % 2; reduce $l = list($n) groupby $g; sort $g; select $l;";
    let numbers: Vec<i64> = (0..50_000).map(|n| n * 7919 % 50_000).collect();
    let answers = notes().run(Query::new(query).given(&numbers)).unwrap();
    let lists: Vec<Vec<i64>> = answers.deserialize().collect::<Result<_, _>>().unwrap();
    let (even, odd): (Vec<i64>, Vec<i64>) = numbers.iter().partition(|&n| n % 2 == 0);
    assert!(lists == [even, odd]);
}

#[test]
fn a_result_too_large_for_the_memory_limit_is_refused_before_it_is_made() {
    let text = "a".repeat(20_000);
    for call in [r#"replace($s, "a", $s)"#, r#"join(split($s, ""), $s)"#, r#"regex_replace($s, "a", $s)"#] {
        let query = format!("given $s: string; match let $n = len({call});");
        let answers = notes().run(Query::new(&query).given([&text]).memory_limit(Some(8 << 20)));
        assert_eq!(
            answers.and_then(|answers| answers.single::<(String, i64)>()).unwrap_err().kind(),
            ErrorKind::Limit
        );
    }
}

#[test]
fn now_is_fresh_for_each_run_of_a_prepared_query() {
    let database = notes();
    let prepared = database.prepare("match let $t = now();").unwrap();
    let now = || database.run(&prepared).unwrap().single::<typelog::DatetimeTz>().unwrap().utc();
    let first = now();
    std::thread::sleep(std::time::Duration::from_millis(20));
    assert!(now() > first);
}

#[test]
fn a_prepared_query_has_its_warnings_before_it_runs() {
    let text = r#"given $wanted: string; match $n has id == $wanted;"#;
    let warnings = notes().prepare(text).unwrap().warnings();
    let span = warnings[0].span().unwrap();
    assert_eq!((warnings.len(), &text[span.start..span.end]), (1, "has id == $wanted"));
}

#[test]
fn computed_strings_are_equal_whether_they_are_stored_or_not_and_on_any_thread() {
    let database = notes();
    database.run(r#"insert $n isa note, has id 0, has tag "T7", has tag "T29999";"#).unwrap();
    let numbers: Vec<i64> = (0..90_000).collect();
    let run = |stages: &str| {
        let query =
            format!(r#"given $n: integer; match let $t = upper("t" + to_string($n % 30000)); {stages}"#);
        database.run(Query::new(&query).given(&numbers)).unwrap().single::<i64>().unwrap()
    };
    assert_eq!(run("reduce $k = count(distinct $t);"), 30_000);
    assert_eq!(run("$note has tag == $t; reduce $k = count;"), 6);
    assert_eq!(
        run("let $back = to_integer(substring($t, 1)); $back == $n % 30000; reduce $k = count;"),
        90_000
    );
}
