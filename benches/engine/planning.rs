//! How planning grows with a query, and whether the order of statements matters.

use typelog::{Database, Result};

use crate::{compare, median, network};

type Writer = fn(usize) -> String;

fn each(count: usize, statement: impl Fn(usize) -> String) -> String {
    (0..count).map(statement).collect()
}

const QUERIES: [(&str, usize, Writer); 4] = [
    ("put of groups", 50, |n| {
        format!("put {}", each(n, |i| format!("$p{i} isa person, has id {i}, has karma 1;")))
    }),
    ("star", 30, |n| {
        format!("match {} reduce $n = count;", each(n, |i| format!("follows (fan: $hub, idol: $p{i});")))
    }),
    ("chain", 30, |n| format!("match {}", each(n, |i| format!("follows (fan: $p{i}, idol: $p{});", i + 1)))),
    ("insert", 5000, |n| format!("insert {}", each(n, |i| format!("$p{i} isa person, has id {i};")))),
];

/// From text to plan: parsing, analysis and planning.
pub fn sizes() -> Result<()> {
    let db = Database::in_memory();
    network::fill(&db, 0.1)?;
    for (name, size, write) in QUERIES {
        let [small, large] = [size, 4 * size].map(|size| {
            // New names keep each text from finding the last one's program.
            let mut texts =
                (0..6).map(|run| write(size).replace("$p", &format!("$p{run}-"))).collect::<Vec<_>>();
            median(5, || db.explain(&texts.pop().unwrap_or_default()).map(drop))
        });
        compare(name, (&format!("of {size}"), small?), (&format!("of {}", 4 * size), large?));
    }
    Ok(())
}

pub fn statement_order() -> Result<()> {
    let db = Database::in_memory();
    network::fill(&db, 1.0)?;
    let mut statements = [
        "$a has karma 7;",
        "follows (fan: $a, idol: $b);",
        "follows (fan: $b, idol: $c);",
        "$c has karma $x;",
        "$b has karma $y;",
        "$x > $y;",
    ];
    let mut random = fastrand::Rng::with_seed(0);
    let mut times = Vec::new();
    for _ in 0..12 {
        random.shuffle(&mut statements);
        let query = format!("match {} reduce $n = count;", statements.concat());
        times.push(median(101, || network::count(&db, &query))?);
    }
    times.sort();
    compare("12 orders of one pattern", ("fastest", times[0]), ("slowest", times[times.len() - 1]));
    Ok(())
}
