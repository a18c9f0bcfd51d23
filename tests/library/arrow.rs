//! Arrow record batches as input rows.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, Int32Array, RecordBatch, StringArray};
use typelog::{ErrorKind, Query};

use crate::{all, failure, names, people};

const ADD: &str = "given $name: string, $age: integer?;
                   insert $p isa person, has name == $name; try { $p has age == $age; };";

#[test]
fn columns_are_matched_by_name() {
    let ages: ArrayRef = Arc::new(Int32Array::from(vec![None, Some(9)]));
    let names: ArrayRef = Arc::new(StringArray::from(vec!["Cy", "Di"]));
    let db = people();
    let swapped = RecordBatch::try_from_iter([("name", ages.clone()), ("age", names.clone())]).unwrap();
    assert_eq!(failure(db.run(Query::new(ADD).given_batch(&swapped))).kind(), ErrorKind::Input);

    db.run(
        Query::new(ADD).given_batch(&RecordBatch::try_from_iter([("age", ages), ("name", names)]).unwrap()),
    )
    .unwrap();
    let ages = db.run("match $_ has name $name, has age $age; sort $age;");
    assert_eq!(all::<(String, u8)>(ages), [("Di".into(), 9), ("Ann".into(), 41)]);
}

#[test]
fn batch_of_answers_goes_back_in() {
    let db = people();
    let batches = db.run("match $p has age $age;").unwrap().into_record_batches().unwrap();
    let query = Query::new(
        "given $p: person, $age: integer; match $p has name $name, has age == $age; select $name;",
    );
    assert_eq!(names(db.run(query.given_batch(&batches[0]))), ["Ann"]);
}

fn table(names: &[&str], age_column: &str) -> RecordBatch {
    let ages: ArrayRef = Arc::new(Int32Array::from(vec![9; names.len()]));
    let names: ArrayRef = Arc::new(StringArray::from(names.to_vec()));
    RecordBatch::try_from_iter([("index", ages.clone()), ("name", names), (age_column, ages)]).unwrap()
}

#[test]
fn batches_are_one_table_whose_other_columns_are_left_out() {
    let db = people();
    let batches = [table(&["Di", "Cy"], "age"), table(&[], "age"), table(&["Cy", "Bo"], "age")];
    let query = Query::new("given $name: string; distinct; sort $name;").given_batches(batches);
    assert_eq!(names(db.run(query)), ["Bo", "Cy", "Di"]);
    assert_eq!(db.run(Query::new(ADD).given_batches([])).unwrap().counts().inserted, 0);

    let misnamed = failure(db.run(Query::new(ADD).given_batches([table(&["Cy"], "Age")])));
    assert_eq!(misnamed.help(), Some("they have `Age`; give the two the same name"));
    let unlike = [table(&["Cy"], "age"), table(&["Di"], "height")];
    assert_eq!(failure(db.run(Query::new(ADD).given_batches(unlike))).kind(), ErrorKind::Input);
}

#[test]
fn batches_keep_the_order_of_many_answers_even_after_a_peek() {
    let db = people();
    let query = Query::new("given $n: integer; match try { $n > 5; let $m = $n; }; select $m;");
    let mut answers = db.run(query.given(0..150_000)).unwrap();
    answers.next();
    assert_eq!(answers.peek(3).unwrap().len(), 3);
    let batches = answers.into_record_batches().unwrap();
    let numbers = batches.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>());
    assert!(numbers.eq((1..150_000).map(|n| (n > 5).then_some(n))));
}

#[test]
fn batches_keep_every_row_in_order_when_long_strings_cut_them_short() {
    let text = |n: usize| "x".repeat(if n % 1000 < 40 { 20_000 } else { n % 3 });
    let query = Query::new("given $n: integer, $s: string; select $n, $s;").memory_limit(Some(8 << 20));
    let answers = people().run(query.given((0..100_000).map(|n| (n, text(n))))).unwrap();
    let mut next = 0;
    for batch in answers.into_batch_stream().map(Result::unwrap) {
        let (numbers, texts) =
            (batch.column(0).as_primitive::<Int64Type>(), batch.column(1).as_string::<i32>());
        assert!(texts.values().len() < 1 << 20);
        for row in numbers.iter().zip(texts) {
            assert_eq!(row, (Some(next as i64), Some(&text(next)[..])));
            next += 1;
        }
    }
    assert_eq!(next, 100_000);
}

#[test]
fn stream_of_batches_computes_only_what_is_asked_for() {
    let db = people();
    db.run(Query::new(ADD).given((0..2000).map(|n| (n.to_string(), 1)))).unwrap();
    let triples = "match $a isa person; $b isa person; $c isa person; select $a, $b;";
    let mut stream = db.run(triples).unwrap().into_batch_stream();
    assert!(stream.next().unwrap().unwrap().num_rows() > 0);

    let all = db.run(Query::new(triples).memory_limit(Some(4 << 20))).unwrap().into_record_batches();
    assert_eq!(all.unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn stream_of_batches_has_one_batch_for_no_answers_and_can_give_durations_as_text() {
    let db = people();
    let stream = |text| db.run(text).unwrap().into_batch_stream().durations_as_text(true).map(Result::unwrap);
    let none: Vec<_> = stream("match $_ has age $age; $age > 99;").collect();
    assert_eq!((none.len(), none[0].num_rows(), none[0].num_columns()), (1, 0, 1));
    let one: Vec<_> = stream("match let $at = 2024-01-01T00:00; let $wait = PT90M;").collect();
    assert_eq!((one.len(), one[0].column(1).as_string::<i32>().value(0)), (1, "PT1H30M"));
}
