//! Queries that ask for far too much of a small database: a source of rows, a step on them, and an ending.

use typelog::{Database, Options, Query};

pub const SCHEMA: &str = "define
    entity item, owns id @key, owns tag @card(0..), owns name, owns essay, owns day, owns price, owns score,
        plays group:member, plays link:earlier, plays link:later;
    entity note, owns tag @card(0..), owns essay;
    relation group, relates member @card(0..);
    relation link, relates earlier, relates later;
    attribute id, value integer; attribute tag, value integer; attribute score, value integer;
    attribute name, value string; attribute essay, value string;
    attribute day, value date; attribute price, value decimal;";

/// Items in a chain, all in one group. The first few have a long essay, and the very first has many tags.
pub fn database(options: &Options, items: usize, essay_bytes: usize) -> Database {
    let db = options.in_memory();
    let run = |query: Query| drop(db.run(query.memory_limit(None)).unwrap());
    run(SCHEMA.into());
    let rows = (0..items)
        .map(|id| (id, format!("item {id}"), format!("20{:02}-03-14", id % 90), format!("{id}.25")));
    run(Query::new(
        "given $id: integer, $name: string, $day: date, $price: decimal;
         insert $_ isa item, has id == $id, has name == $name, has day == $day, has price == $price;",
    )
    .given(rows));
    let essays = (0..8).map(|id| (id, format!("é{id} ").repeat(essay_bytes / 4)));
    run(Query::new(
        "given $id: integer, $e: string; match $i isa item, has id == $id; insert $i has essay == $e;",
    )
    .given(essays));
    run("insert $g isa group; match $i isa item; insert $g links (member: $i);".into());
    run("match $first isa item, has id 0; $_ has id $id; let $t = $id; insert $first has tag == $t;".into());
    run("match $a isa item, has id $i; let $j = $i + 1; $b isa item, has id == $j; insert link (earlier: $a, later: $b);"
        .into());
    db
}

/// Each binds the items `$a` and `$b`, the integers `$i` and `$j`, and the string `$s`.
pub fn sources() -> Vec<(&'static str, String)> {
    const VALUES: &str = "$a has id $i, has name $s; $b has id $j;";
    let calls = |count: usize, body: &dyn Fn(usize) -> String| {
        let functions: String =
            (0..count).map(|n| format!("with fun f{n}($a: item) -> {{ item }}: {}\n", body(n + 1))).collect();
        format!(
            "{functions} with fun f{count}($a: item) -> {{ item }}: match {{ link (earlier: $a, later: $b); }} or {{ $b is $a; }};
             return {{ $b }}; match $a isa item; let $b in f0($a); {VALUES}"
        )
    };
    let closure = |step: &str| {
        format!(
            "with fun reach() -> {{ item, item }}: match {{ link (earlier: $a, later: $b); }} or {{ {step} }};
             return {{ $a, $b }}; match let $a, $b in reach(); {VALUES}"
        )
    };
    let valued = |function: &str, call: &str| {
        format!("with fun {function} match $a isa item, has id 1; $b isa item, has id 2; {call}")
    };
    vec![
        ("product", format!("match $a isa item; $b isa item; {VALUES}")),
        ("pairs of players", format!("match group (member: $a, member: $b); {VALUES}")),
        ("pairs of a named relation", format!("match $g isa group, links ($a, $b); {VALUES}")),
        ("triangles", format!("match group ($a, $b); group ($b, $c); group ($c, $a); {VALUES}")),
        ("paths through players", format!("match group ($a, $m); link (earlier: $m, later: $b); {VALUES}")),
        ("join on inequality", format!("match {VALUES} $i < $j;")),
        ("many tags", "match $a has tag $i, has tag $j, has name $s; $b is $a;".into()),
        ("essays", "match $a isa item, has essay $s, has id $i; $b isa item, has id $j;".into()),
        ("essays second", "match $b isa item, has id $j; match $a isa item, has essay $s, has id $i;".into()),
        ("branches", format!("match {{ $a isa item; $b isa item; }} or {{ group ($a, $b); }}; {VALUES}")),
        ("given", format!("given $n: integer; match $a has id == $n; group ($a, $b); {VALUES}")),
        (
            "doubling calls",
            calls(30, &|next| {
                format!("match let $b in f{next}($a); let $c in f{next}($b); return {{ $c }};")
            }),
        ),
        (
            "sorting calls",
            calls(20, &|next| {
                format!(
                    "match let $b in f{next}($a); let $c in f{next}($b); $c has id $n; sort $n; return {{ $c }};"
                )
            }),
        ),
        ("linear recursion", closure("let $a, $m in reach(); link (earlier: $m, later: $b);")),
        ("square recursion", closure("let $a, $m in reach(); let $n, $b in reach(); $m is $n;")),
        ("dense recursion", closure("let $a, $m in reach(); group ($m, $b);")),
        (
            "demanded recursion",
            format!(
                "with fun after($a: item) -> {{ item }}: match {{ link (earlier: $a, later: $b); }}
                 or {{ link (earlier: $a, later: $m); let $b in after($m); }}; return {{ $b }};
             match $a isa item; let $b in after($a); {VALUES}"
            ),
        ),
        (
            "endless demand",
            valued(
                "up($n: integer) -> { integer }: match { let $m = $n; } or { let $m in up($n + 1); }; return { $m };",
                "let $i in up(0); let $j = $i; let $s = 'text';",
            ),
        ),
        (
            "endless answers",
            valued(
                "all() -> { integer }: match { let $n = 0; } or { let $m in all(); let $k in all(); let $n = $m + $k + 1; }; return { $n };",
                "let $i in all(); let $j = $i; let $s = 'text';",
            ),
        ),
        (
            "doubling text",
            valued(
                "twice() -> { string }: match { let $t = 'ab'; } or { let $u in twice(); let $t = $u + $u; }; return { $t };",
                "let $s in twice(); let $i = 1; let $j = 2;",
            ),
        ),
    ]
}

/// Statements of a further `match`. Each binds `$v`, which can be sorted and stored as text.
pub fn steps() -> Vec<(&'static str, String)> {
    let sum = (0..100).map(|n| format!("let $w{n} = $i * {n} + $j;")).collect::<String>();
    let total = (0..100).map(|n| format!("$w{n}")).collect::<Vec<_>>().join(" + ");
    let mut steps = vec![("wide rows", format!("{sum} let $v = {total};"))];
    steps.extend(
        [
            ("arithmetic", "let $v = $i * 100000 + $j;"),
            ("replacement", "$b has name $t; let $v = replace(replace($s, ' ', $t), 'e', 'eeeeeeee');"),
            ("case", "let $v = upper($s + to_string($j)) + lower($s);"),
            ("parts", "let $v in split($s + to_string($j), '');"),
            (
                "joined parts",
                "let $l = split($s, ' '); let $v = join($l, to_string($j)); len([$s, $v, $s]) > 0;",
            ),
            ("computed pattern", "let $v = regex_replace($s, '[a-z]{3}|' + to_string($i * $j), '$0$0');"),
            ("calendar", "$b has day $d; let $v = format_time($d, '%A %j ') + to_string(year($d) * $i);"),
            (
                "choice",
                "let $v = if($i < $j, $s + to_string($j), coalesce(regex_extract($s, '[0-9]+', 0), $s));",
            ),
            ("division", "let $v = ($i + 1) / ($j + 1);"),
            ("decimals", "$b has price $p; let $v = $p * $i + 0.5dec;"),
            ("new strings", "$b has name $t; let $v = $s + $t;"),
            ("lengths", "$b has name $t; let $v = len($s + $t + $s);"),
            ("no match", "let $v = $i * $j % 7; $v == 8;"),
            ("pattern", "$b has name $t; let $v = $t + $s; $v like '(\\\\w+\\\\s*){3}x\\\\b';"),
            ("search", "$b has name $t; $s contains $t; let $v = $j;"),
            ("comparison of text", "$c has essay $t; $t >= $s; let $v = $j;"),
            ("negation", "not { $c isa item, has id $k; $k * $i % 7 == $j + 8; }; let $v = $j;"),
            ("option", "try { group ($b, $c); $c has id $k; $k > $i; }; let $v = $j;"),
            ("repeats", "group ($b, $_); $a has tag $_; let $v = $j;"),
        ]
        .map(|(name, text)| (name, text.to_owned())),
    );
    steps
}

pub fn endings() -> Vec<(&'static str, &'static str)> {
    vec![
        ("rows", ""),
        ("count", "reduce $result = count;"),
        ("count of values", "reduce $result = count($v);"),
        ("sort", "sort $v, $j desc;"),
        ("sort by text", "sort $s, $v;"),
        ("top", "sort $v desc; offset 3000000; limit 10;"),
        ("distinct", "select $i, $j, $v; distinct;"),
        ("groups", "reduce $result = count, $total = sum($j) groupby $i, $j, $v;"),
        (
            "groups with exact sums",
            "match let $part = $i / 7; reduce $total = sum($part), $spread = std($part), $middle = mean($part) groupby $i, $j;",
        ),
        ("groups with text", "reduce $middle = max($s), $all = min($s) groupby $i, $j;"),
        ("different values", "reduce $result = count(distinct $v) groupby $i;"),
        ("one list", "reduce $all = list($s);"),
        ("lists", "reduce $all = list($v), $high = quantile($j, 0.9) groupby $i;"),
        ("median", "reduce $middle = median($j);"),
        ("medians", "reduce $middle = median($j) groupby $i;"),
        ("documents", r#"fetch { "s": $s, "v": $v, "all": { $a.* }, "tags": [ $a.tag ] };"#),
        (
            "nested documents",
            r#"fetch { "l": [ match $y isa item; fetch { "m": [ match $z isa item; fetch { "n": $z.name }; ] }; ] };"#,
        ),
        ("fetched essays", r#"fetch { "l": [ match $y isa item; $z has essay $e; fetch { "e": $e }; ] };"#),
        (
            "fetched counts",
            r#"fetch { "n": ( match group ($a, $y); $y has id $k; $k > $j; return count; ) };"#,
        ),
        ("insert", "insert $_ isa note, has tag == $j, has essay == $s;"),
        ("insert and answer", "insert $result isa note; select $result, $s, $v;"),
        ("put", "put link (earlier: $a, later: $b);"),
        ("update", "update $a has score == $j;"),
        ("delete", "delete $b;"),
    ]
}

pub struct Generated {
    pub name: String,
    pub text: String,
}

impl Generated {
    pub fn query(&self, items: usize) -> Query<'_> {
        let query = Query::new(&self.text);
        if self.text.starts_with("given") { query.given(0..items) } else { query }
    }
}

/// First every part with the plainest others, and then `mixed` random combinations.
pub fn generate(mixed: std::ops::Range<u64>) -> Vec<Generated> {
    let (sources, steps, endings) = (sources(), steps(), endings());
    let source = |name| sources.iter().position(|source| source.0 == name).unwrap();
    let mut picks = Vec::new();
    if mixed.start == 0 {
        picks.extend((0..sources.len()).flat_map(|source| [(source, 1, 0), (source, 1, 1)]));
        for source in [source("product"), source("essays")] {
            picks.extend((0..steps.len()).map(|step| (source, step, 2)));
            picks.extend((0..endings.len()).map(|ending| (source, 1, ending)));
        }
    }
    picks.extend(
        mixed.map(fastrand::Rng::with_seed).map(|mut rng| {
            (rng.usize(..sources.len()), rng.usize(..steps.len()), rng.usize(..endings.len()))
        }),
    );
    let combine = |(source, step, ending): (usize, usize, usize)| {
        let (source, step, ending) = (&sources[source], &steps[step], &endings[ending]);
        let name = format!("{} / {} / {}", source.0, step.0, ending.0);
        Generated { name, text: format!("{} match {} {}", source.1, step.1, ending.1) }
    };
    picks.into_iter().map(combine).collect()
}
