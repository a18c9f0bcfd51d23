//! Recursion on graphs too large for the oracle, against plain algorithms.

use std::collections::{BTreeMap, BTreeSet};

use typelog::{Database, ErrorKind, Options, Query};

use crate::{all, failure};

/// Source, target and weight.
type Edge = (i64, i64, i64);

const NODES: i64 = 150;

fn graph(options: &Options, nodes: i64, edges: &[Edge]) -> Database {
    let db = options.in_memory();
    db.run(
        "define attribute id, value integer; attribute weight, value integer;
         entity node, owns id @key, plays edge:source, plays edge:target;
         relation edge, relates source, relates target, owns weight;",
    )
    .unwrap();
    db.run(Query::new("given $id: integer; insert $n isa node, has id == $id;").given(0..nodes)).unwrap();
    let insert = "given $a: integer, $b: integer, $w: integer; match $s isa node, has id == $a; $t isa node, has id == $b;
                  insert edge (source: $s, target: $t), has weight == $w;";
    db.run(Query::new(insert).given(edges.iter().copied())).unwrap();
    db
}

fn random_edges(seed: u64, count: usize) -> Vec<Edge> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| (random.i64(0..NODES), random.i64(0..NODES), random.i64(1..1 << 40))).collect()
}

/// One graph on one thread, and on several with batches so small that every round is shared.
fn both_ways(edges: &[Edge]) -> [Database; 2] {
    let options = [Options::new().threads(1), Options::new().threads(4).tuning(16, 0.0, None)];
    options.map(|options| graph(&options, NODES, edges))
}

/// The length of the shortest path of at least one edge, by Floyd and Warshall.
fn distances(edges: &[Edge]) -> BTreeMap<(i64, i64), i64> {
    let mut table = [[None::<i64>; NODES as usize]; NODES as usize].to_vec();
    let offer =
        |known: &mut Option<i64>, length: i64| *known = Some(known.map_or(length, |it| it.min(length)));
    edges.iter().for_each(|&(from, to, weight)| offer(&mut table[from as usize][to as usize], weight));
    for via in 0..table.len() {
        let onward = table[via];
        for row in &mut table {
            let Some(first) = row[via] else { continue };
            for (known, second) in row.iter_mut().zip(onward) {
                second.inspect(|second| offer(known, first + second));
            }
        }
    }
    let pairs = (0..NODES).flat_map(|from| (0..NODES).map(move |to| (from, to)));
    pairs.filter_map(|(from, to)| Some(((from, to), table[from as usize][to as usize]?))).collect()
}

const EDGE: &str = "edge (source: $x, target: $y);";

#[test]
fn every_form_of_a_closure_gives_the_same_rows_in_the_same_order_on_any_number_of_threads() {
    let edges = random_edges(1, 190);
    let (databases, closure) = (both_ways(&edges), distances(&edges));
    let with_parameter = |step: &str| {
        format!("with fun path($x: node) -> {{ node }}: match {{ {EDGE} }} or {{ {step} }}; return {{ $y }};")
    };
    let of_pairs = |step: &str| {
        format!(
            "with fun path() -> {{ node, node }}: match {{ {EDGE} }} or {{ {step} }}; return {{ $x, $y }};"
        )
    };
    let forms = [
        (with_parameter("let $z in path($x); edge (source: $z, target: $y);"), "let $y in path($x);"),
        (with_parameter("edge (source: $x, target: $z); let $y in path($z);"), "let $y in path($x);"),
        (with_parameter("let $z in path($x); let $y in path($z);"), "let $y in path($x);"),
        (of_pairs("let $x, $z in path(); edge (source: $z, target: $y);"), "let $x, $y in path();"),
        (of_pairs("let $x, $z in path(); let $w, $y in path(); $z is $w;"), "let $x, $y in path();"),
    ];
    // Few starts stay on demand, and all go bottom-up. Few ends look the answers up by their last column.
    for (starts, ends) in [(20, NODES), (NODES, NODES), (NODES, 2), (30, 30)] {
        let expected: BTreeSet<_> =
            closure.keys().copied().filter(|&(x, y)| x < starts && y < ends).collect();
        assert!(expected.len() > 20);
        for (function, call) in &forms {
            let query = format!(
                "{function} match $x isa node, has id $a; $a < {starts}; {call} $y has id $b; $b < {ends}; select $a, $b;"
            );
            for db in &databases {
                let rows: Vec<(i64, i64)> = all(db.run(&query));
                assert_eq!(
                    (rows.len(), BTreeSet::from_iter(rows.clone())),
                    (expected.len(), expected.clone()),
                    "{query}"
                );
                assert_eq!(all::<(i64, i64)>(db.run(&query)), rows, "{query}");
            }
        }
    }
}

#[test]
fn many_short_walks_and_a_few_long_ones_all_get_their_answers() {
    // Each node leads to one or two far below it. Nodes that no sample meets lie on a chain as well.
    let (nodes, chain) = (6000, 3800..4030);
    let forest = (1..nodes).flat_map(|node| [(node, node / 7), (node, node / 11)]);
    let edges: BTreeSet<_> = forest.chain(chain.map(|node| (node, node + 1))).collect();
    let reach = |start: i64| {
        let (mut seen, mut open) = (BTreeSet::new(), vec![start]);
        while let Some(node) = open.pop() {
            open.extend(
                edges.range((node, 0)..(node + 1, 0)).map(|edge| edge.1).filter(|&to| seen.insert(to)),
            );
        }
        seen.into_iter().map(move |end| (start, end))
    };
    let expected: Vec<(i64, i64)> = (0..nodes).flat_map(reach).collect();
    let weighted: Vec<Edge> = edges.iter().map(|&(from, to)| (from, to, 1)).collect();
    let options = [Options::new().threads(1), Options::new().threads(3).tuning(64, 0.0, None)];
    for db in options.map(|options| graph(&options, nodes, &weighted)) {
        for step in [
            "let $z in path($x); edge (source: $z, target: $y);",
            "edge (source: $x, target: $z); let $y in path($z);",
            "edge (source: $x, target: $z), has weight 1; let $y in path($z);",
        ] {
            let query = format!(
                "with fun path($x: node) -> {{ node }}: match {{ {EDGE} }} or {{ {step} }}; return {{ $y }};
                 match $x isa node, has id $a; let $y in path($x); $y has id $b; sort $a, $b; select $a, $b;"
            );
            assert!(all::<(i64, i64)>(db.run(&query)) == expected, "{query}");
        }
    }
}

#[test]
fn calls_that_come_a_few_at_a_time_extend_one_fixpoint() {
    let edges = random_edges(2, 190);
    let expected = distances(&edges).keys().filter(|&&(x, y)| x == y).count();
    // Under a `limit` the calls are not gathered, and the result that each has already needs an index.
    let query = "with fun path($x: node) -> { node, integer }:
                   match { edge (source: $x, target: $y); let $n = 0; }
                     or { edge (source: $x, target: $z); let $y, $m in path($z); let $n = ($m + 1) % 2; };
                   return { $y, $n };
                 match $x isa node; let $x, $n in path($x); select $x; distinct; limit 1000; reduce $count = count;";
    assert!(expected > 3);
    for db in both_ways(&edges) {
        assert_eq!(all::<usize>(db.run(query)), [expected]);
    }
}

#[test]
fn shortest_distances_agree_with_floyd_and_warshall() {
    let edges = random_edges(3, 200);
    let expected = distances(&edges);
    let first = "edge (source: $x, target: $y), has weight $w; let $c = $w;";
    let steps = [
        "let $z, $b in distance($x); edge (source: $z, target: $y), has weight $v; let $c = $b + $v;",
        "edge (source: $x, target: $z), has weight $v; let $y, $b in distance($z); let $c = $v + $b;",
        "let $z, $a in distance($x); let $y, $b in distance($z); let $c = $a + $b;",
    ];
    for db in both_ways(&edges) {
        for step in steps {
            let query = format!(
                "with fun distance($x: node) -> {{ node, integer }}:
                   match {{ {first} }} or {{ {step} }}; reduce $d = min($c) groupby $y; return {{ $y, $d }};
                 match $x isa node, has id $from; let $y, $d in distance($x); $y has id $to; select $from, $to, $d;"
            );
            let rows: Vec<Edge> = all(db.run(&query));
            assert_eq!(rows.len(), expected.len(), "{step}");
            assert!(
                rows.iter().all(|&(from, to, length)| expected.get(&(from, to)) == Some(&length)),
                "{step}"
            );
        }
    }
}

#[test]
fn a_cycle_that_improves_for_ever_ends_at_the_memory_limit() {
    let db = graph(&Options::new().memory_limit(Some(8 << 20)), 2, &[(0, 1, 1), (1, 0, -2)]);
    let query = "with fun distance() -> { node, integer }:
                   match { $n has id 0; let $x = 0; }
                     or { let $m, $c in distance(); edge (source: $m, target: $n), has weight $w; let $x = $c + $w; };
                   reduce $d = min($x) groupby $n; return { $n, $d };
                 match let $n, $d in distance();";
    assert_eq!(failure(db.run(query)).kind(), ErrorKind::Limit);
}

/// The figure in a profile's line that ends with this text.
fn profiled(db: &Database, query: &str, text: &str) -> Option<i64> {
    let mut answers = db.run(Query::new(query).profile(true)).unwrap();
    answers.by_ref().for_each(|answer| drop(answer.unwrap()));
    let profile = answers.profile().unwrap();
    profile.lines().find(|line| line.ends_with(text))?.split_whitespace().nth(1)?.parse().ok()
}

#[test]
fn a_profile_shows_which_strategy_ran_with_its_rounds_and_rows() {
    let db = graph(&Options::new(), 100, &Vec::from_iter((0..99).map(|id| (id, id + 1, 1))));
    let from = |start: &str| {
        format!(
            "with fun path($x: node) -> {{ node }}:
               match {{ {EDGE} }} or {{ let $z in path($x); edge (source: $z, target: $y); }}; return {{ $y }};
             match $x isa node{start}; let $y in path($x);"
        )
    };
    let (one, every) = (from(", has id 90"), from(""));
    assert_eq!(profiled(&db, &one, "rows of path"), Some(9));
    assert_eq!(profiled(&db, &one, "rounds on demand"), Some(10));
    assert_eq!(profiled(&db, &one, "rounds bottom-up"), None);
    assert_eq!(profiled(&db, &every, "rounds bottom-up"), Some(99));
}

#[test]
fn many_walks_down_one_chain_share_their_work() {
    let db = graph(&Options::new(), 2_000, &Vec::from_iter((0..1_999).map(|id| (id, id + 1, 1))));
    let query = "with fun finish($x: node) -> { node }:
                   match { $y is $x; $x has id 1999; } or { edge (source: $x, target: $z); let $y in finish($z); };
                   return { $y };
                 match $x isa node, has id < 500; let $y in finish($x);";
    assert!(profiled(&db, query, "rows of calls of finish").is_some_and(|calls| calls < 50_000));
    assert_eq!(profiled(&db, query, "rows of demand for finish"), Some(500));
    assert_eq!(db.run(query).unwrap().count(), 500);
}
