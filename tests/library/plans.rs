//! What the planner promises, shown by the rows that each step makes and never by time.

use typelog::{Database, Query};

const PEOPLE: i64 = 2_000;

/// Each person knows the next three, in a ring.
fn ring() -> Database {
    let db = Database::in_memory();
    db.run(
        "define attribute id, value integer; attribute rank, value integer;
         entity person, owns id @key, owns rank, plays knows:source, plays knows:target;
         relation knows, relates source, relates target;",
    )
    .unwrap();
    let people =
        "given $id: integer, $rank: integer; insert $p isa person, has id == $id, has rank == $rank;";
    db.run(Query::new(people).given((0..PEOPLE).map(|id| (id, PEOPLE - 1 - id)))).unwrap();
    link(&db, (0..PEOPLE).flat_map(|id| (1..=3).map(move |step| (id, (id + step) % PEOPLE))));
    db
}

fn link(db: &Database, pairs: impl IntoIterator<Item = (i64, i64)>) {
    let insert =
        "given $a: integer, $b: integer; match $p isa person, has id == $a; $q isa person, has id == $b;
                  insert knows (source: $p, target: $q);";
    db.run(Query::new(insert).given(pairs)).unwrap();
}

/// The query's one answer, and the most rows that any step made.
fn answer_and_work(db: &Database, query: &str) -> (i64, i64) {
    let mut answers = db.run(Query::new(query).profile(true)).unwrap();
    let answer = answers.next().unwrap().unwrap().get("n").unwrap();
    let profile = answers.profile().unwrap();
    let actual = profile.lines().filter_map(|line| line.split_whitespace().nth(1)?.parse().ok());
    (answer, actual.max().unwrap())
}

#[test]
fn paths_are_counted_without_being_listed() {
    let hops: String =
        (0..25).map(|hop| format!("knows (source: $p{hop}, target: $p{});", hop + 1)).collect();
    let (paths, work) = answer_and_work(&ring(), &format!("match {hops} reduce $n = count;"));
    assert_eq!(paths, PEOPLE * 3_i64.pow(25));
    assert!(work <= 20 * PEOPLE, "{work}");
}

#[test]
fn a_count_too_large_for_an_integer_is_an_error() {
    let star: String = (0..50).map(|arm| format!("knows (source: $hub, target: $p{arm});")).collect();
    let error =
        ring().run(&format!("match {star} reduce $n = count;")).and_then(|answers| answers.single::<i64>());
    assert_eq!(error.unwrap_err().kind(), typelog::ErrorKind::Evaluation);
}

#[test]
fn ties_among_the_first_rows_fall_as_in_a_whole_sort() {
    let db = ring();
    let sorted = "match $a isa person, has id $x; $b isa person, has id $y; $y < 100; let $key = ($x + $y) % 500; sort $key desc;";
    let run = |end: &str| crate::all::<(i64, i64)>(db.run(&format!("{sorted} {end} select $x, $y;")));
    assert_eq!(run("offset 3; limit 600;"), run("")[3..603]);
}

#[test]
fn a_join_on_equal_values_is_a_look_up() {
    let query =
        "match $a isa person, has id $x; $b isa person, has rank $y; $x == $y + 1; reduce $n = count;";
    assert_eq!(answer_and_work(&ring(), query), (PEOPLE - 1, PEOPLE));
}

#[test]
fn the_order_of_statements_does_not_change_the_work() {
    let db = ring();
    let mut statements =
        ["knows (source: $a, target: $b);", "knows (source: $b, target: $c);", "$c has id 7;"];
    for _ in 0..3 {
        statements.rotate_left(1);
        let query = format!("match {} $a has rank $r; reduce $n = max($r);", statements.concat());
        assert_eq!(answer_and_work(&db, &query), (PEOPLE - 2, 9));
    }
}

#[test]
fn a_function_runs_once_for_each_tuple_of_arguments() {
    // Every row of every batch makes one of three calls, at two steps.
    let query = "with fun above($least: integer) -> integer:
                   match $p isa person, has rank $rank; let $twice = 2 * $rank; $twice >= $least; return count;
                 match knows (source: $a, target: $b); $a has id $i; $b has id $j;
                 match let $x = above($i % 3); let $y = above($j % 3); let $z = $x - $y; reduce $n = sum($z);";
    assert_eq!(answer_and_work(&ring(), query), (0, 3 * PEOPLE));
}

#[test]
fn recursion_visits_only_what_is_asked_for() {
    let query = "with fun next($p: person) -> { person }:
                   match knows (source: $p, target: $q); $q has id < 10; return { $q };
                 with fun reach($p: person) -> { person }:
                   match { let $q in next($p); } or { let $m in next($p); let $q in reach($m); }; return { $q };
                 match $p isa person, has id 0; let $q in reach($p); reduce $n = count;";
    let (reached, work) = answer_and_work(&ring(), query);
    assert_eq!(reached, 9);
    assert!(work < 200, "{work}");
}

#[test]
fn a_second_relation_between_the_same_players_is_counted_by_a_query_that_ran_before() {
    let db = ring();
    let query =
        "match $x isa knows, links (source: $a, target: $b); $y isa knows, links (source: $b, target: $c);
                 $z isa knows, links (source: $a, target: $c); reduce $n = count;";
    assert_eq!(answer_and_work(&db, query).0, 3 * PEOPLE);
    // The pair is the first side of two triangles, and the second side of two more.
    link(&db, [(0, 1)]);
    assert_eq!(answer_and_work(&db, query).0, 3 * PEOPLE + 4);
}

#[test]
fn a_pattern_of_thousands_of_joins_runs() {
    let hop = |hop: i64| {
        format!(
            "knows (source: $p{hop}, target: $p{0}); $p{0} has rank $r{0}; $r{0} == $r{hop} - 1;",
            hop + 1
        )
    };
    let hops: String = (0..1_000).map(hop).collect();
    let query = format!("match $p0 has id 5, has rank $r0; {hops} $p1000 has id $n; select $n;");
    assert_eq!(answer_and_work(&ring(), &query).0, 1_005);
}

/// The plan's steps, each with its estimated and its actual rows.
fn steps(db: &Database, query: &str) -> Vec<(f64, f64, String)> {
    let mut answers = db.run(Query::new(query).profile(true)).unwrap();
    answers.by_ref().for_each(|answer| drop(answer.unwrap()));
    let step = |line: &str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        Some((words.first()?.parse().ok()?, words.get(1)?.parse().ok()?, words[3..].join(" ")))
    };
    answers.profile().unwrap().lines().filter_map(step).collect()
}

/// Each item has a size, which is mostly small, and one of ten tags. They are so many that a query is
/// planned anew for another literal.
fn items() -> Database {
    let db = Database::in_memory();
    db.run(
        "define attribute size, value integer; attribute tag, value string;
         entity item, owns size @card(0..), owns tag;",
    )
    .unwrap();
    let insert =
        "given $size: integer, $tag: string; insert $i isa item, has size == $size, has tag == $tag;";
    db.run(Query::new(insert).given((1..=1_200_000i64).map(|n| (1_200_000 / n, format!("t{}", n % 10)))))
        .unwrap();
    db
}

#[test]
fn a_range_is_estimated_from_the_values_and_planned_alike_however_it_is_written() {
    let db = items();
    for (least, rows) in [(2, 600_000.0), (10, 120_000.0)] {
        let inline =
            steps(&db, &format!("match $i has size >= {least}, has tag $t; reduce $n = count groupby $t;"));
        let named = steps(
            &db,
            &format!("match $i has size $s, has tag $t; $s >= {least}; reduce $n = count groupby $t;"),
        );
        let shape = |steps: &[(f64, f64, String)]| Vec::from_iter(steps.iter().map(|step| (step.0, step.1)));
        assert_eq!(shape(&inline), shape(&named), "{inline:?}");
        let (estimated, actual, _) = inline[inline.len() - 2];
        assert!(actual == rows && (0.8..1.25).contains(&(estimated / actual)), "{inline:?}");
    }

    // The plan relied on each item having one size.
    let count = "match $i has size >= 300000; reduce $n = count;";
    assert_eq!(answer_and_work(&db, count).0, 4);
    db.run("match $i isa item, has size 1200000; insert $i has size 1500000;").unwrap();
    assert_eq!(answer_and_work(&db, count).0, 4);
}

#[test]
fn an_or_across_a_join_filters_each_side_first() {
    let query = "match knows (source: $a, target: $b); $a has id $x; $b has rank $y;
                 { $x == 5; $y > 1992; } or { $x == 9; $y < 1988; }; reduce $n = count;";
    assert_eq!(answer_and_work(&ring(), query), (2, 6));
}
