//! Arrow record batches as input rows.

use std::sync::Arc;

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
