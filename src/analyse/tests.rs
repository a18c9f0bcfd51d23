use std::fmt::Write;

use super::checked::{Action, Constraint, Domain, Query};
use super::{check, check_functions};
use crate::error::{ErrorKind, Result};
use crate::schema::Schema;
use crate::syntax::{ast, parse};

const PEOPLE: &str = "define
    attribute name, value string; attribute age, value integer;
    entity person, owns name, owns age, plays friendship:friend; entity child, sub person;
    entity company, owns name;
    relation friendship, relates friend @card(0..);";

fn schema(text: &str) -> Schema {
    let ast::Query::Schema(query) = parse(text).unwrap() else { panic!("not a schema query") };
    Schema::default().apply(&query).unwrap()
}

fn checked(text: &str) -> Result<Query> {
    let ast::Query::Pipeline(query) = parse(text).unwrap() else { panic!("not a pipeline") };
    check(&query, &schema(PEOPLE))
}

fn repeated(count: usize, mut line: impl FnMut(usize) -> String) -> String {
    (0..count).fold(String::new(), |mut text, index| {
        writeln!(text, "{}", line(index)).unwrap();
        text
    })
}

fn labels_of(query: &Query, name: &str) -> Vec<String> {
    let variable = query.variables.iter().find(|variable| variable.name.as_deref() == Some(name)).unwrap();
    let Domain::Instance(types) = &variable.domain else { panic!("not an instance") };
    let schema = schema(PEOPLE);
    types.iter().map(|&id| schema.label(id).to_owned()).collect()
}

fn constraints(query: &Query) -> &[Constraint] {
    let Action::Match(pattern) = &query.pipeline.stages[0].action else { panic!("not a match") };
    &pattern.constraints
}

#[test]
fn a_disjunction_narrows_its_variables_and_a_negation_does_not() {
    let query = checked("match $x has name $n; { $x has age 3; } or { $x isa child; };").unwrap();
    assert_eq!(labels_of(&query, "x"), ["person", "child"]);
    let query = checked("match $x has name $n; not { $x has age 3; }; try { $x isa child; };").unwrap();
    assert_eq!(labels_of(&query, "x"), ["person", "child", "company"]);
}

#[test]
fn a_disjunction_asks_only_for_the_inputs_that_it_cannot_bind() {
    let query = checked("match { $a is $b; } or { friendship ($a, $b); }; $b isa person;").unwrap();
    let [Constraint::Instance(_), Constraint::Or { binds, .. }] = constraints(&query) else {
        panic!("the disjunction must follow its input");
    };
    assert_eq!(binds.len(), 1);
    assert_eq!(query.variables[binds[0].0].name.as_deref(), Some("a"));
}

#[test]
fn a_result_that_may_be_missing_is_optional_through_every_call() {
    let query = checked(
        "with fun outer() -> { integer }: match let $n = oldest(); return { $n };
         with fun oldest() -> integer: match $_ has age $a; return max($a);
         match let $top in outer(); let $one = 1;",
    )
    .unwrap();
    let visible = &query.pipeline.stages[0].visible;
    assert_eq!(Vec::from_iter(visible.iter().map(|var| query.variables[var.0].optional)), [true, false]);
}

#[test]
fn put_has_one_literal_for_each_token() {
    assert_eq!(checked(r#"put $p isa person, has name "Ada", has age 36;"#).unwrap().literals.len(), 2);
}

#[test]
fn long_chains_need_no_deep_stack() {
    const LENGTH: usize = 20_000;
    let backwards = repeated(LENGTH, |n| format!("let $v{n} = $v{} + 1;", n + 1));
    let query = checked(&format!("match {backwards} let $v{LENGTH} = 0;")).unwrap();
    assert_eq!(constraints(&query).len(), LENGTH + 1);
    let error = checked(&format!("match {backwards} let $v{LENGTH} = $v0;")).unwrap_err();
    assert!(error.message().contains("computed from itself"), "{error}");

    let same = repeated(LENGTH, |n| format!("$x{n} is $x{};", n + 1));
    let query = checked(&format!("match {same} $x{LENGTH} isa child;")).unwrap();
    assert_eq!(labels_of(&query, "x0"), ["child"]);

    let copies = repeated(LENGTH, |n| format!("$a{n} isa age == $a{};", n + 1));
    checked(&format!("insert {copies} $a{LENGTH} isa age 1;")).unwrap();
}

#[test]
fn a_run_of_inserts_is_one_stage() {
    let query = checked(&repeated(10_000, |n| format!("insert $p{n} isa person;"))).unwrap();
    let [stage] = &query.pipeline.stages[..] else { panic!("not one stage") };
    assert_eq!(stage.visible.len(), 10_000);
}

#[test]
fn patterns_and_pipelines_whose_work_would_be_quadratic_are_limited() {
    let list =
        |count: usize| format!("match friendship ({} $last);", repeated(count - 1, |n| format!("$p{n},")));
    checked(&list(256)).unwrap();
    assert_eq!(checked(&list(257)).unwrap_err().kind(), ErrorKind::Limit);

    let wide = repeated(6_000, |n| format!("$p{n} isa person;"));
    let error = checked(&format!("insert {wide} {}", "distinct;".repeat(5_000))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
}

fn chain_of_functions(length: usize, last_calls: Option<usize>) -> Schema {
    let function = |n: usize| {
        let callee = if n + 1 < length { Some(n + 1) } else { last_calls };
        let statement = callee.map_or("$p isa person".to_owned(), |next| format!("let $p in f{next}()"));
        format!("fun f{n}() -> {{ person }}: match {statement}; return {{ $p }};")
    };
    schema(&format!("{PEOPLE} {}", repeated(length, function)))
}

#[test]
fn calls_nest_64_deep_and_a_cycle_counts_as_one() {
    check_functions(&chain_of_functions(64, None)).unwrap();
    assert_eq!(check_functions(&chain_of_functions(65, None)).unwrap_err().kind(), ErrorKind::Limit);
    check_functions(&chain_of_functions(2_000, Some(0))).unwrap();
}
