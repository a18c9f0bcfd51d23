//! Text at the limits parses, and text far past them is refused, on a small stack.

use crate::error::{ErrorKind, Result};
use crate::syntax::limits::{BRACKET_DEPTH, EXPRESSION_DEPTH, QUERY_BYTES, TOKENS};
use crate::syntax::parse;

fn parse_and_drop(text: String) -> Result<(), ErrorKind> {
    let work = move || parse(&text).map(|query| drop(query.clone())).map_err(|error| error.kind());
    std::thread::Builder::new().stack_size(512 << 10).spawn(work).unwrap().join().unwrap()
}

fn assert_limit(limit: usize, text: impl Fn(usize) -> String) {
    assert_eq!(parse_and_drop(text(limit)), Ok(()));
    assert_eq!(parse_and_drop(text(limit + 1)), Err(ErrorKind::Limit));
    assert_eq!(parse_and_drop(text(50_000)), Err(ErrorKind::Limit));
}

#[test]
fn brackets_nest_up_to_the_limit() {
    let nest =
        |open: &str, inner: &str, close: &str, depth| open.repeat(depth) + inner + &close.repeat(depth);
    assert_limit(BRACKET_DEPTH, |depth| format!("match {}", nest("not { ", "$x isa a;", "};", depth)));
    assert_limit(BRACKET_DEPTH, |depth| format!("match let $x = {};", nest("f(", "1", ")", depth)));
    assert_limit(BRACKET_DEPTH, |depth| {
        format!("match $x isa a; fetch {};", nest("{ 'a': ", "1", "}", depth))
    });
}

#[test]
fn operators_chain_up_to_the_limit() {
    for operator in [" + 1", " * 1", " ^ 1"] {
        assert_limit(EXPRESSION_DEPTH, |length| format!("match let $x = 1{};", operator.repeat(length)));
    }
}

#[test]
fn chains_inside_brackets_add_up() {
    let chain = " + 1".repeat(EXPRESSION_DEPTH);
    assert_eq!(parse_and_drop(format!("match let $x = (1{chain}){chain};")), Err(ErrorKind::Limit));
}

#[test]
fn long_lists_strings_and_comments_need_no_stack() {
    assert_eq!(
        parse_and_drop(format!("match {{ $x isa a; }}{};", " or { $x isa a; }".repeat(20_000))),
        Ok(())
    );
    assert_eq!(parse_and_drop(format!("match $x == \"{}\";", "\\\"é".repeat(100_000))), Ok(()));
    assert_eq!(
        parse_and_drop(format!("{}match $x isa {};", "# a\n".repeat(100_000), "é".repeat(100_000))),
        Ok(())
    );
    assert_eq!(parse_and_drop(format!("match $x == {};", "1".repeat(100_000))), Ok(()));
}

#[test]
fn a_query_that_is_too_long_is_refused() {
    assert_eq!(parse_and_drop(";".repeat(TOKENS + 1)), Err(ErrorKind::Limit));
    assert_eq!(parse_and_drop(" ".repeat(QUERY_BYTES + 1)), Err(ErrorKind::Limit));
}
