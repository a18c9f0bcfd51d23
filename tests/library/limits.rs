//! Work that never ends is stopped, input past a limit is refused, and input within one is answered.

use std::thread;
use std::time::Duration;

use typelog::{Cancellation, Database, ErrorKind, Options, Query};

use crate::{all, failure};

const COUNT: &str = "match $x isa item; reduce $n = count;";
const PRODUCT: &str =
    "match $a isa item, has n $x; $b isa item, has n $y; $c isa item, has n $z; $d isa item, has n $w;";
const ENDLESS: &str = "with fun upwards($n: integer) -> { integer }:
                           match { let $m = $n; } or { let $m in upwards($n + 1); }; return { $m };
                       match let $n in upwards(0); reduce $all = count;";
const GROWING: &str = "with fun naturals() -> { integer }:
                           match { let $n = 0; } or { let $m in naturals(); let $n = $m + 1; }; return { $n };
                       match let $n in naturals(); reduce $all = count;";

fn items(options: &Options) -> Database {
    let db = options.in_memory();
    db.run(
        "define entity item, owns n, owns m @card(0..), plays link:earlier, plays link:later;
         relation link, relates earlier, relates later; attribute n, value integer; attribute m, value integer;",
    )
    .unwrap();
    db.run(Query::new("given $n: integer; insert $_ isa item, has n == $n;").given(0..1000)).unwrap();
    db
}

/// Each holds more and more in memory, and would never finish.
fn hoarders() -> Vec<String> {
    let stages = [
        "let $s = $x + $y + $z + $w; sort $s;",
        "let $s = (($x * 1000 + $y) * 1000 + $z) * 1000 + $w; select $s; distinct; reduce $n = count;",
        "let $s = (($x * 1000 + $y) * 1000 + $z) * 1000 + $w; reduce $n = count groupby $s;",
        "let $s = $x + $y + $z + $w; reduce $n = median($s);",
        "insert link (earlier: $a, later: $b);",
    ];
    let joins = stages.iter().map(|stages| format!("{PRODUCT} {stages}"));
    let fetch = format!(r#"match let $one = 1; fetch {{ "all": [ {PRODUCT} fetch {{ "x": $x }}; ] }};"#);
    joins.chain([fetch, ENDLESS.into(), GROWING.into()]).collect()
}

/// These too, and some that finish no sooner but hold nothing.
fn runaways() -> Vec<String> {
    let never = "($x * $y + $z * $w) % 7 == 8;";
    let idlers =
        [format!("{PRODUCT} {never}"), format!("match $i isa item; not {{ {} {never} }};", &PRODUCT[6..])];
    hoarders().into_iter().chain(idlers).collect()
}

fn assert_unharmed(db: &Database) {
    assert_eq!(all::<u32>(db.run(COUNT)), [1000]);
    assert_eq!(db.run("match $l isa link;").unwrap().count(), 0);
}

#[test]
fn time_limit_stops_any_query() {
    for threads in [1, 2] {
        let db = items(&Options::new().threads(threads));
        for query in runaways() {
            let error = failure(db.run(Query::new(&query).time_limit(Some(Duration::from_millis(30)))));
            assert!(
                error.kind() == ErrorKind::Limit && error.message().contains("time limit"),
                "{query}: {error}"
            );
        }
        assert_unharmed(&db);
    }
}

#[test]
fn memory_limit_stops_any_query_that_hoards() {
    let db = items(&Options::new().memory_limit(Some(2 << 20)));
    for query in hoarders() {
        // The time limit only keeps a failure of this test from being a hang.
        let error = failure(db.run(Query::new(&query).time_limit(Some(Duration::from_secs(60)))));
        assert!(
            error.kind() == ErrorKind::Limit && error.message().contains("memory limit"),
            "{query}: {error}"
        );
    }
    assert_unharmed(&db);
}

#[test]
fn cancellation_stops_any_query_from_another_thread() {
    let (db, stop) = (items(&Options::new()), Cancellation::new());
    for query in runaways() {
        let error = thread::scope(|scope| {
            let running = scope.spawn(|| failure(db.run(Query::new(&query).cancellation(&stop))));
            thread::sleep(Duration::from_millis(20));
            stop.cancel();
            running.join().unwrap()
        });
        assert_eq!(error.kind(), ErrorKind::Cancelled, "{query}");
        stop.reset();
        assert_eq!(all::<u32>(db.run(Query::new(COUNT).cancellation(&stop))), [1000]);
    }
    assert_unharmed(&db);
}

#[test]
fn limits_of_a_query_replace_those_of_its_database() {
    let db = items(&Options::new().memory_limit(Some(1 << 20)));
    let sorted = "match $_ has n $x; $_ has n $y; $y < 200; sort $x, $y;";
    assert_eq!(failure(db.run(sorted)).kind(), ErrorKind::Limit);
    assert_eq!(db.run(Query::new(sorted).memory_limit(None)).unwrap().count(), 200_000);
}

#[test]
fn reads_stream_so_the_first_answers_of_a_huge_join_need_little() {
    let db = items(&Options::new().memory_limit(Some(16 << 20)).time_limit(Some(Duration::from_secs(60))));
    assert_eq!(db.run(PRODUCT).unwrap().take(5000).map(Result::unwrap).count(), 5000);
    assert_eq!(db.run(&format!("{PRODUCT} limit 3;")).unwrap().map(Result::unwrap).count(), 3);
}

fn on_small_stack(test: impl FnOnce() + Send + 'static) {
    thread::Builder::new().stack_size(2 << 20).spawn(test).unwrap().join().unwrap();
}

fn nest(open: &str, core: &str, close: &str, depth: usize) -> String {
    format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
}

/// Queries of one answer each that are about `depth` brackets deep.
fn bracketed(depth: usize) -> Vec<String> {
    let start = "match $x isa item, has n 7;";
    vec![
        format!("match let $x = {};", nest("(", "1", ")", depth)),
        format!("match let $x = {};", nest("abs(", "1", ")", depth)),
        format!("{start} {}", nest("not { $x isa item; ", "$x has n 7;", " };", depth / 2 * 2)),
        format!("{start} {}", nest("try { $x isa item; ", "$x has n $n;", " };", depth)),
        format!("{start} {}", nest("{ $x has n 8; } or { ", "$x has n 7;", " };", depth)),
        format!("{start} fetch {};", nest(r#"{ "a": "#, "$x.n", " }", depth)),
        format!(
            "{start} {}",
            nest(r#"fetch { "a": [ match $x has n $_; "#, "return count;", " ] };", depth / 2)
        ),
    ]
}

fn sum_of_ones(operations: usize) -> String {
    format!("match let $x = 1{};", " + 1".repeat(operations))
}

/// Each function calls the one before it from inside `wrap`.
fn chain_of_calls(length: usize, wrap: (&str, &str)) -> String {
    let (open, close) = wrap;
    let function = |n| {
        let call =
            if n == 1 { "$x has n 7;".into() } else { format!("{open}let $y in f{}($x);{close}", n - 1) };
        format!("with fun f{n}($x: item) -> {{ item }}: match $x isa item; {call} return {{ $x }};\n")
    };
    format!("{}match $x has n 7; let $y in f{length}($x);", String::from_iter((1..=length).map(function)))
}

#[test]
fn input_at_each_limit_is_answered_on_a_small_stack() {
    on_small_stack(|| {
        let db = items(&Options::new());
        let (open, close) = ("not { $x isa item; ".repeat(62), " };".repeat(62));
        let others = [sum_of_ones(256), chain_of_calls(64, ("", "")), chain_of_calls(64, (&open, &close))];
        for query in bracketed(64).into_iter().chain(others) {
            assert_eq!(all::<serde_json::Value>(db.run(&query)).len(), 1, "{query}");
            assert!(!db.explain(&query).unwrap().is_empty());
        }
    });
}

#[test]
fn input_past_each_limit_is_refused_on_a_small_stack() {
    on_small_stack(|| {
        let db = items(&Options::new());
        let others = [
            sum_of_ones(257),
            sum_of_ones(300_000),
            format!("match let $x = 1{};", " ^ 1".repeat(300_000)),
            chain_of_calls(65, ("", "")),
            chain_of_calls(3000, ("", "")),
            format!("match {}", "$x is $x;".repeat(500_001)),
            format!("match $x isa item; #{}", " ".repeat(128 << 20)),
        ];
        for query in bracketed(66).into_iter().chain(bracketed(50_000)).chain(others) {
            let error = failure(db.run(&query));
            assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
            assert!(error.to_string().len() < 1000);
        }
    });
}

#[test]
fn long_queries_are_answered_on_a_small_stack() {
    fn each(count: usize, part: impl Fn(usize) -> String) -> String {
        (1..=count).map(part).collect()
    }
    on_small_stack(|| {
        let db = items(&Options::new());
        let start = "match $x0 isa item, has n 7; let $v0 = 0;";
        let queries = [
            format!("{start} {}", each(3000, |n| format!("$x{n} isa item, has n {};", n % 1000))),
            format!("{start} {}", each(3000, |n| format!("let $v{n} = $v{} + 1;", n - 1))),
            format!("{start} {}", each(1000, |n| format!("not {{ $x0 has m {n}; }};"))),
            format!("{start} {} {{ $x0 has n 7; }};", each(3000, |n| format!("{{ $x0 has m {n}; }} or "))),
            format!("{start} {}", each(1000, |n| format!("match $x0 has n $n; $n < {}; select $x0;", n + 7))),
            format!("{start} {}", each(1000, |n| format!("put $x0 has m {n};"))),
            format!(
                "{start} insert {}",
                each(3000, |n| format!("$x{n} isa item; link (earlier: $x{}, later: $x{n});", n - 1))
            ),
        ];
        for query in queries {
            assert_eq!(all::<serde_json::Value>(db.run(&query)).len(), 1, "{}", &query[..100]);
        }
    });
}

#[test]
fn recursion_follows_a_very_long_chain_on_a_small_stack() {
    on_small_stack(|| {
        let length: u32 = if cfg!(debug_assertions) { 20_000 } else { 1_000_000 };
        let db = items(&Options::new());
        db.run(Query::new("given $n: integer; insert $_ isa item, has n == $n;").given(1000..=length))
            .unwrap();
        db.run(
            "match $a has n $n; let $next = $n + 1; $b has n == $next; insert link (earlier: $a, later: $b);",
        )
        .unwrap();
        let left = "let $m in after($a); link (earlier: $m, later: $b);";
        let right = "link (earlier: $a, later: $m); let $b in after($m);";
        for step in [left, right] {
            let query = format!(
                "with fun after($a: item) -> {{ item }}:
                     match {{ link (earlier: $a, later: $b); }} or {{ {step} }}; return {{ $b }};
                 match $a has n 0; let $b in after($a); reduce $n = count;"
            );
            assert_eq!(
                all::<u32>(db.run(Query::new(&query).time_limit(Some(Duration::from_secs(120))))),
                [length]
            );
        }
    });
}
