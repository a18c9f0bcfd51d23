use crate::error::Span;
use crate::syntax::Shape;
use crate::value::Value;

fn same_shape(left: &str, right: &str) -> bool {
    Shape::of(left).key == Shape::of(right).key
}

#[test]
fn values_of_one_type_do_not_change_the_shape() {
    assert!(same_shape("match $x has id 1, has name 'a';", "match $x has id -250, has name \"b;c\";"));
    assert!(same_shape("match $x has limit 1;", "match $x has limit 2;"));
}

#[test]
fn everything_else_does() {
    for (left, right) in [
        ("match $x has id 1;", "match $x has id 1.0;"),
        ("match $x has id 1;", "match $y has id 1;"),
        ("match let $y = $x -1;", "match let $y = $x +1;"),
        ("match $x isa a; limit 1;", "match $x isa a; limit 2;"),
        ("match $x like 'a';", "match $x like 'b';"),
        ("match $x iid 0x01;", "match $x iid 0x02;"),
        ("match $x isa a; fetch { 'a': 1 };", "match $x isa a; fetch { 'b': 1 };"),
    ] {
        assert!(!same_shape(left, right), "{left}");
    }
}

#[test]
fn holes_hold_the_values_with_their_signs() {
    let text = "match $x has id -5, has name 'a\\n'; let $y = $x -1; # 7";
    let values: Vec<Value> = Shape::of(text).holes.iter().map(|hole| hole.value(text).unwrap()).collect();
    assert_eq!(values, [Value::Integer(-5), Value::String("a\n".into()), Value::Integer(1)]);
}

#[test]
fn a_span_moves_with_the_length_of_the_literals_before_it() {
    let (old, new) = ("match let $x = 1 / 2; let $y = 3;", "match let $x = 1000 / 0; let $y = 3;");
    let moved = |part: &str| {
        let start = old.find(part).unwrap();
        let span = Shape::of(new).translate(Span { start, end: start + part.len() }, &Shape::of(old).holes);
        &new[span.start..span.end]
    };
    assert_eq!([moved("$x"), moved("1 / 2"), moved("$y")], ["$x", "1000 / 0", "$y"]);
}
