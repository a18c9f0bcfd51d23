//! Queries that are hard to read, check or plan: one form, repeated many times, against a large schema.

const TYPES: usize = 300;

fn repeat(times: usize, separator: &str, piece: impl Fn(usize) -> String) -> String {
    (0..times).map(piece).collect::<Vec<_>>().join(separator)
}

/// Many types that can each stand for the others, and a few instances.
pub fn schema() -> [String; 2] {
    let each = repeat(TYPES, " ", |n| format!("entity e{n} sub node; attribute a{n} sub mark;"));
    let owned = repeat(40, ", ", |n| format!("owns a{n} @card(0..)"));
    let define = format!(
        "define entity node, {owned}, plays edge:tail, plays edge:head, plays bag:part;
         attribute mark @abstract, value integer; relation edge, relates tail, relates head;
         relation bag, relates part @card(0..); {each}"
    );
    [
        define,
        "insert $x isa e0, has a0 1; $y isa e1, has a1 2; edge (tail: $x, head: $y); bag ($x, $y);".into(),
    ]
}

pub fn generate() -> Vec<(&'static str, String)> {
    let matching = |times, piece: &dyn Fn(usize) -> String| format!("match {}", repeat(times, " ", piece));
    let after_one = |times, piece: &dyn Fn(usize) -> String| {
        format!("match $x0 isa node, has a0 $v0; {}", repeat(times, " ", piece))
    };
    let edge = |from: usize, to: usize| format!("edge (tail: $x{from}, head: $x{to});");
    let function =
        |n: usize, body: String| format!("fun f{n}($a: node) -> {{ node }}: match {body} return {{ $b }};");
    let cycle = |prefix: &str| {
        repeat(3000, " ", |n| {
            let calls = format!(
                "{{ edge ($a, $b); }} or {{ let $m in f{}($a); let $b in f{}($m); }};",
                (n + 1) % 3000,
                n * 7 % 3000
            );
            format!("{prefix} {}", function(n, calls))
        })
    };
    let wide_calls = repeat(8, " ", |n| {
        let calls = repeat(30, " ", |call| format!("let $m{call} in f{}($a);", n + 1));
        format!("with {}", function(n, format!("edge ($a, $b); {}", if n < 7 { &calls } else { "" })))
    });
    vec![
        ("product", matching(20_000, &|n| format!("$x{n} isa node;"))),
        ("chain", matching(10_000, &|n| edge(n, n + 1))),
        ("star", matching(10_000, &|n| edge(0, n + 1))),
        ("clique", matching(6400, &|n| edge(n / 80, n % 80))),
        ("grid", matching(4000, &|n| edge(n, n + 1) + &edge(n, n + 60))),
        (
            "small cliques",
            repeat(300, " ", |stage| matching(25, &|n| edge(stage * 5 + n / 5, stage * 5 + n % 5))),
        ),
        (
            "players",
            matching(20, &|n| format!("bag ({});", repeat(256, ", ", |player| format!("$x{}", n + player)))),
        ),
        ("separate players", after_one(3000, &|n| format!("$r links ($x{n});"))),
        ("any attributes", matching(5000, &|n| format!("$x{n} has $v{n}; $x{} has $v{n};", n + 1))),
        ("subtypes", matching(5000, &|n| format!("$t{n} sub! $t{};", n + 1))),
        ("types of instances", matching(3000, &|n| format!("$x{n} isa $t{}; $t{n} owns $a{n};", n / 2))),
        ("comparisons", after_one(10_000, &|n| format!("$x0 has mark $v{}; $v{n} < $v{};", n + 1, n + 1))),
        ("assignments", after_one(30_000, &|n| format!("let $v{} = $v{} + 1;", 30_000 - n, 29_999 - n))),
        ("patterns", after_one(2000, &|n| format!("'text' like '(\\\\w{{40}}|{n})+';"))),
        (
            "branches",
            format!("match $x isa node; {};", repeat(20_000, " or ", |n| format!("{{ $x has a1 {n}; }}"))),
        ),
        (
            "disjunctions",
            after_one(3000, &|n| format!("{{ {} }} or {{ {} }};", edge(n, n + 1), edge(n + 1, n))),
        ),
        ("negations", after_one(5000, &|n| format!("not {{ {} }};", edge(0, n + 1)))),
        ("options", after_one(5000, &|n| format!("try {{ {} }};", edge(0, n + 1)))),
        (
            "nested branches",
            after_one(60, &|n| format!("{} {{ $x0 has a1 1; }} or {{ $x0 has a2 $_;", edge(0, n + 1)))
                + &" };".repeat(60),
        ),
        (
            "nested negations",
            after_one(60, &|n| format!("not {{ {} {}", edge(n, n + 1), edge(n + 1, 0))) + &" };".repeat(60),
        ),
        ("stages", after_one(4000, &|n| format!("match {} sort $v0;", edge(n, n + 1)))),
        (
            "entries",
            format!(
                "match $x isa node; fetch {{ {} }};",
                repeat(5000, ", ", |n| format!(
                    "\"k{n}\": [ match edge ($x, $y); fetch {{ \"v\": [ $y.a1 ] }}; ]"
                ))
            ),
        ),
        ("cycle of functions", cycle("with") + " match $a isa node; let $b in f0($a);"),
        ("stored cycle of functions", format!("define {}", cycle(""))),
        ("wide calls", wide_calls + " match $a isa node; let $b in f0($a);"),
        ("inserts", after_one(10_000, &|n| format!("insert $x0 has a2 {n}; edge (tail: $x0, head: $x0);"))),
        ("puts", after_one(1500, &|n| format!("put $y{n} isa e2, has a2 {n};"))),
        ("one put", format!("put {}", repeat(5000, " ", |n| format!("$x{n} isa e2, has a2 {n};")))),
        (
            "deep hierarchy",
            format!(
                "define entity d0; {}",
                repeat(10_000, " ", |n| format!(
                    "entity d{} sub d{n}, owns b{n}; attribute b{n}, value integer;",
                    n + 1
                ))
            ),
        ),
        (
            "capabilities",
            format!(
                "define {}",
                repeat(60_000, " ", |n| format!("e{} owns a{};", n % TYPES, 40 + n / TYPES))
            ),
        ),
        (
            "defined patterns",
            format!(
                "define {}",
                repeat(2000, " ", |n| format!("attribute s{n}, value string @regex('(\\\\w{{40}}|{n})+');"))
            ),
        ),
    ]
}
