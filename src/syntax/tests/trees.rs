//! The trees of queries that could be read in more than one way.

use crate::error::ErrorKind;
use crate::syntax::ast::*;
use crate::syntax::{parse, parse_function};

fn pipeline(text: &str) -> Pipeline {
    let Query::Pipeline(query) = parse(text).unwrap() else { panic!("not a pipeline") };
    query.pipeline
}

fn statement(text: &str) -> PatternKind {
    let StageKind::Match(mut patterns) = pipeline(&format!("match {text};")).stages.remove(0).kind else {
        panic!("not a match")
    };
    patterns.remove(0).kind
}

fn bracketed(text: &str) -> String {
    fn show(expression: &Expression) -> String {
        match &expression.kind {
            ExpressionKind::Binary(operator, left, right) => {
                format!("({} {operator:?} {})", show(left), show(right))
            }
            ExpressionKind::Literal(literal) => literal.text.clone(),
            ExpressionKind::Variable(variable) => format!("${}", variable.name.as_ref().unwrap()),
            other => panic!("{other:?}"),
        }
    }
    let PatternKind::Let { expression, .. } = statement(&format!("let $x = {text}")) else {
        panic!("not a let")
    };
    show(&expression)
}

#[test]
fn operators_bind_as_in_arithmetic() {
    assert_eq!(bracketed("1 - 2 - 3 * 4 % 5"), "((1 Subtract 2) Subtract ((3 Multiply 4) Modulo 5))");
    assert_eq!(bracketed("2 ^ 3 ^ 4 / (5 + 6)"), "((2 Power (3 Power 4)) Divide (5 Add 6))");
}

#[test]
fn a_sign_belongs_to_a_number_unless_a_value_comes_before() {
    assert_eq!(bracketed("-2 ^ 2"), "(-2 Power 2)");
    assert_eq!(bracketed("$a -1 - - 2"), "(($a Subtract 1) Subtract -2)");
    assert_eq!(bracketed("$a-1"), "$a-1");
    assert_eq!(bracketed("$a -2020-01-01"), "($a Subtract 2020-01-01)");
    assert_eq!(bracketed("-0001-01-01"), "-0001-01-01");
}

#[test]
fn brackets_hold_players_unless_they_are_compared() {
    for text in ["f($a, $b)", "($a)", "$t ($a)", "$r isa f ($a)"] {
        let PatternKind::Instance { constraints, .. } = statement(text) else { panic!("{text}") };
        assert!(matches!(constraints.last().unwrap().kind, InstanceConstraintKind::Links(_)), "{text}");
    }
    for text in ["f($a, $b) > 1", "($a) + 1 > 1", "($a) like \"a\""] {
        assert!(matches!(statement(text), PatternKind::Compare(..)), "{text}");
    }
}

#[test]
fn a_stage_keyword_is_a_label_where_a_label_belongs() {
    let stages = pipeline("match $x has limit 5, has sort $s; select sub $t; limit 5; sort $s;").stages;
    let kinds: Vec<_> = stages.iter().map(|stage| &stage.kind).collect();
    assert!(
        matches!(kinds[..], [StageKind::Match(patterns), StageKind::Limit(_), StageKind::Sort(_)] if patterns.len() == 2)
    );
}

#[test]
fn a_call_alone_in_square_brackets_is_fetched_as_a_list() {
    let fetch =
        pipeline(r#"match $x isa a; fetch { "a": [ f($x) ], "b": [ $x ], "c": f($x) };"#).fetch.unwrap();
    let FetchObject::Entries(entries) = fetch else { panic!("no entries") };
    assert_eq!(entries.iter().map(|(_, value)| value.list).collect::<Vec<_>>(), [true, false, false]);
}

#[test]
fn a_function_keeps_its_source_and_reads_it_back() {
    let source = "fun f() -> integer: # one\n  match let $x = 1; return first $x;";
    let Query::Pipeline(query) = parse(&format!("with {source} match let $y = f();")).unwrap() else {
        panic!()
    };
    assert_eq!(query.functions[0].source, source);
    assert_eq!(parse_function(source).unwrap().source, source);
}

#[test]
fn a_reserved_word_as_a_name_is_refused_but_is_no_syntax_error() {
    assert_eq!(parse("define entity match, owns from;").unwrap_err().kind(), ErrorKind::Schema);
    assert_eq!(
        parse(&format!("define {}", "a sub entity;".repeat(20))).unwrap_err().kind(),
        ErrorKind::Schema
    );
    assert_eq!(parse("match (from: $a) isa edge;").unwrap_err().kind(), ErrorKind::Query);
}

#[test]
fn a_wrong_quote_is_blamed_and_not_the_text_after_it() {
    let blame = |text: &str| {
        parse(text).map(drop).map_err(|error| (error.span().unwrap().start, error.message().to_owned()))
    };
    let unclosed = Err((12, "this string has no closing quote".to_owned()));
    assert_eq!(blame("match $a == 'Ada;"), unclosed);
    assert_eq!(blame("match $a == 'Ada;\n$b == 'Bo';"), unclosed);
    assert_eq!(blame("match $a == 'O'Neil';"), Err((14, "the string ends at this quote".to_owned())));
}

#[test]
fn labels_are_unicode_identifiers_that_are_not_reserved() {
    let is_label = |text| parse(&format!("define entity {text};")).is_ok();
    for text in ["a", "_a", "first-name", "limit", "P1D", "été", "名前"] {
        assert!(is_label(text), "{text}");
    }
    for text in ["match", "true", "1a", "-a", "a:b", "a\u{a0}", "🙂", "\u{feff}a", "PT1.5S"] {
        assert!(!is_label(text), "{text}");
    }
}
