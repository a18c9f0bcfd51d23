//! Compares the kernels, the grouping and the sort with arithmetic on 128-bit integers, on numbers at the edge of
//! each width that the engine treats apart.

use std::collections::BTreeMap;

use fastrand::Rng;
use typelog::{Answer, Database, Decimal, ErrorKind, Options, Query, Value};

const ONE: i128 = 10i128.pow(19);
const MILLIONTH: i128 = 10i128.pow(13);

/// An operation as a query writes it, and as Rust computes it.
type Modelled<Operand, Outcome> = (&'static str, fn(Operand, Operand) -> Outcome);

/// Every way to run a query that takes other paths.
fn databases() -> impl Iterator<Item = Database> {
    [(1, 2048), (2, 100), (4, 3)].into_iter().flat_map(|(threads, batch_rows)| {
        let options = || Options::new().threads(threads).tuning(batch_rows, 0.5, None);
        [options().in_memory(), options().portable_kernels().in_memory()]
    })
}

/// A number next to a power of two of at most `bits`, or a small one.
fn near_an_edge(rng: &mut Rng, bits: u32) -> i64 {
    let edges = [0, 7, 31, 32, 43, 50, 51, 53, 61, 62, 63];
    let edge = rng.choice(edges.into_iter().filter(|&edge| edge <= bits).collect::<Vec<_>>()).unwrap();
    let number = ((1i128 << edge) + i128::from(rng.i8(-2..3))) * if rng.bool() { 1 } else { -1 };
    number.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

fn decimal(units: i128) -> Option<Value> {
    Decimal::new(units, 19).map(Value::from)
}

/// The query's one column, or nothing if the query fails on some row.
fn column(db: &Database, query: &str, rows: &[(Value, Value)]) -> Option<Vec<Value>> {
    let answers = db.run(Query::new(query).given(rows.to_vec()));
    let value = |answer: Answer| answer.concept("z").unwrap().unwrap().value().unwrap().clone();
    let values = answers.and_then(|answers| answers.map(|answer| answer.map(value)).collect());
    values.map_err(|error| assert_eq!(error.kind(), ErrorKind::Evaluation, "{query}: {error}")).ok()
}

/// Checks `let $z = expression` on the rows that have a result, together and in pairs, and on each that has none.
fn check(types: [&str; 2], expression: &str, cases: Vec<((Value, Value), Option<Value>)>) {
    let query = format!("given $x: {}, $y: {}; match let $z = {expression};", types[0], types[1]);
    let (good, bad): (Vec<_>, Vec<_>) = cases.into_iter().partition(|case| case.1.is_some());
    for db in databases() {
        for chunk in good.chunks(good.len()).chain(good.chunks(2).take(60)) {
            let (rows, expected): (Vec<_>, Vec<_>) = chunk.iter().cloned().unzip();
            assert_eq!(column(&db, &query, &rows), expected.into_iter().collect(), "{query} on {rows:?}");
        }
        for (row, _) in bad.iter().take(20) {
            assert_eq!(column(&db, &query, &[good[0].0.clone(), row.clone()]), None, "{query} on {row:?}");
        }
    }
}

#[test]
fn integers_are_exact_or_overflow() {
    let mut rng = Rng::with_seed(1);
    let operators: [Modelled<i64, Option<i64>>; 5] = [
        ("$x + $y", i64::checked_add),
        ("$x - $y", i64::checked_sub),
        ("$x * $y", i64::checked_mul),
        ("abs($x)", |x, _| x.checked_abs()),
        ("max($x, $y)", |x, y| Some(x.max(y))),
    ];
    for ((expression, model), bits) in operators.into_iter().flat_map(|it| [31, 63].map(|bits| (it, bits))) {
        let pairs = (0..150).map(|_| (near_an_edge(&mut rng, bits), near_an_edge(&mut rng, bits)));
        let cases = pairs.map(|(x, y)| ((x.into(), y.into()), model(x, y).map(Value::from)));
        check(["integer"; 2], expression, cases.collect());
    }
}

#[test]
fn decimals_are_exact_or_overflow() {
    let mut rng = Rng::with_seed(2);
    // The operands are in millionths, and the results in units of 10^-19.
    let operators: [Modelled<i128, Option<Value>>; 8] = [
        ("$x + $y", |x, y| decimal((x + y) * MILLIONTH)),
        ("$x - $y", |x, y| decimal((x - y) * MILLIONTH)),
        ("$x * $y", |x, y| decimal((x * y).checked_mul(10_000_000)?)),
        ("$x * (1 - $y)", |x, y| decimal((x * (1_000_000 - y)).checked_mul(10_000_000)?)),
        ("abs($x)", |x, _| decimal(x.abs() * MILLIONTH)),
        ("min($x, $y)", |x, y| decimal(x.min(y) * MILLIONTH)),
        ("ceil($x)", |x, _| Some(Value::Integer(-(-x).div_euclid(1_000_000) as i64))),
        ("$x + 0.0", |x, _| Some(Value::Double(format!("{x}e-6").parse().unwrap()))),
    ];
    for ((expression, model), bits) in
        operators.into_iter().flat_map(|it| [32, 51, 63].map(|bits| (it, bits)))
    {
        let case = |position: usize| {
            // Products of whole cents lie in a word, and so stay on the quick path until they are too large.
            let step = [10_000, 1_000_000, 1][position / 50];
            let [x, y] = [bits, bits.min(rng.u32(20..80))]
                .map(|bits| i128::from(near_an_edge(&mut rng, bits)) / step * step);
            ((decimal(x * MILLIONTH).unwrap(), decimal(y * MILLIONTH).unwrap()), model(x, y))
        };
        let cases: Vec<_> = (0..150).map(case).collect();
        check(["decimal"; 2], expression, cases[..50].to_vec());
        check(["decimal"; 2], expression, cases[50..].to_vec());
    }
}

#[test]
fn a_decimal_rounds_to_even_and_takes_an_integer() {
    let halves = (-9..9).map(|x: i64| (x, x.div_euclid(2) + i64::from(x.rem_euclid(4) == 3)));
    let cases = halves.map(|(x, z)| ((decimal(i128::from(x) * ONE / 2).unwrap(), 0.into()), Some(z.into())));
    check(["decimal", "integer"], "round($x)", cases.collect());

    let mut rng = Rng::with_seed(3);
    let integers = (0..100).map(|_| near_an_edge(&mut rng, 63));
    let cases = integers.map(|y| ((decimal(ONE / 4).unwrap(), y.into()), decimal(ONE / 4 * i128::from(y))));
    check(["decimal", "integer"], "$x * $y", cases.collect());
}

#[test]
fn comparisons_follow_the_values_whether_or_not_they_lie_in_words() {
    let mut rng = Rng::with_seed(4);
    let tests: [Modelled<i128, bool>; 6] = [
        ("==", |x, y| x == y),
        ("!=", |x, y| x != y),
        ("<", |x, y| x < y),
        ("<=", |x, y| x <= y),
        (">", |x, y| x > y),
        (">=", |x, y| x >= y),
    ];
    for (db, finest) in databases().flat_map(|db| [(db.clone(), 0), (db, 1)]) {
        let mut units = || i128::from(near_an_edge(&mut rng, 7)) * MILLIONTH + i128::from(rng.u8(..=finest));
        let pairs: Vec<(i128, i128)> = (0..200).map(|_| (units(), units())).collect();
        let rows: Vec<_> = pairs.iter().map(|&(x, y)| (decimal(x).unwrap(), decimal(y).unwrap())).collect();
        for (symbol, holds) in tests {
            let query = format!(
                "given $z: decimal, $y: decimal;
                 match {{ $z {symbol} $y; 0 {symbol} $y; }} or {{ not {{ $z {symbol} 0.000002dec; }}; }};"
            );
            let kept =
                pairs.iter().filter(|&&(z, y)| (holds(z, y) && holds(0, y)) || !holds(z, 2 * MILLIONTH));
            assert_eq!(column(&db, &query, &rows), kept.map(|&(z, _)| decimal(z)).collect(), "{query}");
        }
    }
}

#[test]
fn groups_have_exact_totals_and_come_in_the_order_of_their_first_rows() {
    let mut rng = Rng::with_seed(5);
    // Few keys, dense ones that rise or fall, dense ones with a far one late, and scattered ones.
    let keys: [fn(i64, &mut Rng) -> i64; 5] = [
        |_, rng| rng.i64(0..4),
        |row, rng| row / 3 + rng.i64(0..5),
        |row, _| -row,
        |row, rng| if row == 700 { i64::MIN } else { rng.i64(0..300) },
        |_, rng| near_an_edge(rng, 63),
    ];
    for (key, bits) in keys.into_iter().flat_map(|key| [43, 51, 63].map(|bits| (key, bits))) {
        let mut row = |row| {
            let units =
                i128::from(near_an_edge(&mut rng, bits)) * MILLIONTH + i128::from(bits == 63 && rng.bool());
            (key(row, &mut rng), rng.i64(0..2), (rng.u8(..4) > 0).then_some(units))
        };
        let rows: Vec<_> = (0..1_000).map(&mut row).collect();
        let mut groups: BTreeMap<(i64, i64), (usize, Vec<i128>)> = BTreeMap::new();
        for (position, &(a, b, units)) in rows.iter().enumerate() {
            groups.entry((a, b * (bits as i64 % 3))).or_insert((position, Vec::new())).1.extend(units);
        }
        let mut groups: Vec<_> = groups.into_iter().collect();
        groups.sort_by_key(|(_, (first, _))| *first);
        let totals = |((a, _), (_, terms)): &((i64, i64), (usize, Vec<i128>))| {
            let (sum, count) = (terms.iter().sum::<i128>(), terms.len() as i128);
            let [sum, mean, most] = [Some(sum), sum.checked_div_euclid(count), terms.iter().copied().max()];
            (*a, count as i64, [sum, mean, most].map(|units| Decimal::new(units?, 19)))
        };
        let expected: Vec<_> = groups.iter().map(totals).collect();

        let by = if bits % 3 == 0 { "$a" } else { "$a, $b" };
        let query = format!(
            "given $a: integer, $b: integer, $x: decimal?;
             reduce $n = count($x), $sum = sum($x), $mean = mean($x), $most = max($x) groupby {by};"
        );
        let given = || rows.iter().map(|&(a, b, units)| (a, b, units.and_then(decimal)));
        for db in databases() {
            let found = db.run(Query::new(&query).given(given())).unwrap().map(|answer| {
                let answer = answer.unwrap();
                let totals = ["sum", "mean", "most"].map(|name| answer.get(name).unwrap());
                (answer.get("a").unwrap(), answer.get("n").unwrap(), totals)
            });
            assert_eq!(found.collect::<Vec<(i64, i64, [Option<Decimal>; 3])>>(), expected);
        }
    }
}

#[test]
fn products_with_more_digits_than_a_word_holds_are_summed_and_compared_exactly() {
    let mut rng = Rng::with_seed(7);
    for bits in [7, 32, 43, 51] {
        let pairs: Vec<_> =
            (0..300).map(|_| [bits, 32].map(|bits| i128::from(near_an_edge(&mut rng, bits)))).collect();
        let rows: Vec<_> =
            pairs.iter().map(|pair| pair.map(|it| decimal(it * MILLIONTH).unwrap()).into()).collect();
        // In units, `$x * $y * 0.001dec - $y`.
        let terms = || pairs.iter().map(|[x, y]| x * y * 10_000 - y * MILLIONTH);
        let (sum, positive) = (terms().sum::<i128>(), terms().filter(|&term| term > 0).count() as i64);
        let results = [
            ("let $t = $x * $y * 0.001dec - $y; reduce $z = sum($t);", decimal(sum).unwrap()),
            (
                "let $t = $x * $y * 0.001dec - $y; reduce $z = mean($t);",
                decimal(sum.div_euclid(300)).unwrap(),
            ),
            ("$x * $y * 0.001dec > $y; reduce $z = count;", positive.into()),
        ];
        for (db, (query, expected)) in databases().flat_map(|db| results.clone().map(|it| (db.clone(), it))) {
            let query = format!("given $x: decimal, $y: decimal; match {query}");
            assert_eq!(column(&db, &query, &rows), Some(vec![expected]), "{query}");
        }
    }
}

#[test]
fn doubles_are_summed_exactly_in_a_batch_as_they_are_one_by_one() {
    let mut rng = Rng::with_seed(8);
    // The doubles lie within so many powers of two, above a least one.
    for (least, spread) in [(0, 1), (-20, 40), (-30, 60), (-1070, 20), (280, 30), (-200, 400)] {
        let mut double =
            || (rng.f64() - 0.3) * 2f64.powi(least / 2) * 2f64.powi(least / 2 + rng.i32(0..spread));
        let rows: Vec<(Value, Value)> = (0..600).map(|row| (double().into(), (row % 3).into())).collect();
        for reducer in ["sum", "mean", "std"] {
            let query = format!("given $x: double, $y: integer; reduce $z = {reducer}($x) groupby $y;");
            // The last of these has batches too small to be summed as wholes.
            let results: Vec<_> = databases().map(|db| column(&db, &query, &rows).unwrap()).collect();
            assert!(results.iter().all(|found| *found == results[5]), "{query} {results:?}");
        }
    }
}

#[test]
fn the_median_of_decimals_is_exact_whether_or_not_they_lie_in_words() {
    for odd in [None, Some(0), Some(250), Some(499)] {
        let units = |n: i128| (n * 7 % 500) * MILLIONTH + i128::from(odd == Some(n * 7 % 500)) * 2;
        let rows: Vec<_> = (0..500).map(|n| (decimal(units(n)).unwrap(), 0.into())).collect();
        let median = decimal(499 * MILLIONTH / 2 + i128::from(odd == Some(250))).unwrap();
        for db in databases() {
            let query = "given $x: decimal, $y: integer; reduce $z = median($x);";
            assert_eq!(column(&db, query, &rows), Some(vec![median.clone()]));
        }
    }
}

#[test]
fn a_sum_may_leave_its_range_on_the_way_but_not_end_outside_it() {
    let row = |x: i64| (Value::from(x), Value::from(0));
    let query = "given $x: integer, $y: integer; reduce $z = sum($x) groupby $y;";
    let rows: Vec<_> = [i64::MAX; 40].into_iter().chain([-i64::MAX; 39]).map(row).collect();
    for db in databases() {
        assert_eq!(column(&db, query, &rows), Some(vec![i64::MAX.into()]));
        assert_eq!(column(&db, query, &rows[..78]), None);
    }
}

#[test]
fn a_sort_is_stable_on_keys_of_any_width() {
    let mut rng = Rng::with_seed(6);
    for bits in [7, 43, 63] {
        let mut row = |position: i64| {
            let text =
                (rng.u8(..8) > 0).then(|| "same start ".repeat(rng.usize(..2)) + &rng.u8(..20).to_string());
            (near_an_edge(&mut rng, bits), text, near_an_edge(&mut rng, bits), position)
        };
        let rows: Vec<_> = (0..1_000).map(&mut row).collect();
        let mut sorted = rows.clone();
        sorted.sort_by(|a, b| b.0.cmp(&a.0).then(a.1.cmp(&b.1)).then(b.2.cmp(&a.2)));
        for (db, limit) in databases().flat_map(|db| [1, 70, 2_000].map(|limit| (db.clone(), limit))) {
            let query = format!(
                "given $a: integer, $t: string?, $b: integer, $z: integer; sort $a desc, $t, $b desc; limit {limit};"
            );
            let found = db.run(Query::new(&query).given(rows.clone())).unwrap();
            let found: Vec<i64> = found.map(|answer| answer.unwrap().get("z").unwrap()).collect();
            assert_eq!(found, sorted.iter().take(limit).map(|row| row.3).collect::<Vec<_>>());
        }
    }
}

/// Items numbered from zero, each with a string of its own.
fn items(db: &Database, numbers: &[i64]) {
    db.run(
        "define attribute n, value integer; attribute text, value string; entity item, owns n, owns text;",
    )
    .unwrap();
    let insert = "given $n: integer, $t: string; insert $_ isa item, has n == $n, has text == $t;";
    db.run(Query::new(insert).given(numbers.iter().map(|&n| (n, format!("{n} {}", n % 7))))).unwrap();
}

#[test]
fn text_tests_hold_for_strings_that_are_reached_in_any_order() {
    let mut rng = Rng::with_seed(9);
    let numbers = Vec::from_iter(0..4_000);
    // The last few are not stored.
    let mut asked = Vec::from_iter(0..4_020i64);
    rng.shuffle(&mut asked);
    let rows: Vec<(Value, Value)> =
        asked.iter().map(|&n| (format!("{n} {}", n % 7).into(), n.into())).collect();
    let expected = asked.iter().filter(|&n| n.to_string().contains('1') && n % 7 == 3).map(|&n| n.into());
    for db in databases().step_by(2) {
        items(&db, &numbers);
        let query = r#"given $t: string, $z: integer; match $t like "1.* 3$";"#;
        assert_eq!(column(&db, query, &rows), Some(expected.clone().collect()));
    }
}

#[test]
fn a_scan_keeps_exactly_to_its_bounds() {
    let mut rng = Rng::with_seed(10);
    let numbers: Vec<i64> = (0..300).map(|_| near_an_edge(&mut rng, 63)).collect();
    let tests: [Modelled<i64, bool>; 4] =
        [("<", |x, y| x < y), ("<=", |x, y| x <= y), (">", |x, y| x > y), (">=", |x, y| x >= y)];
    for db in databases().step_by(2) {
        items(&db, &numbers);
        for (limit, (symbol, holds)) in
            [i64::MIN, numbers[0], i64::MAX].into_iter().flat_map(|limit| tests.map(|test| (limit, test)))
        {
            let query =
                format!("given $x: integer, $y: integer; match $i has n {symbol} $x; reduce $z = count;");
            let count = numbers.iter().filter(|&&n| holds(n, limit)).count() as i64;
            assert_eq!(
                column(&db, &query, &[(limit.into(), 0.into())]),
                Some(vec![count.into()]),
                "{query} {limit}"
            );
        }
    }
}

#[test]
fn a_function_with_one_answer_or_none_gives_each_row_its_own() {
    let mut rng = Rng::with_seed(11);
    let numbers: Vec<i64> = (0..3_000).map(|row| rng.i64(0..=row / 20)).collect();
    let rows: Vec<(Value, Value)> = numbers.iter().map(|&x| (x.into(), 0.into())).collect();
    let query =
        "with fun half($x: integer) -> integer: match $x % 2 == 0; let $h = floor($x / 2); return first $h;
                 given $x: integer, $y: integer; match let $z = half($x);";
    for db in databases().step_by(2) {
        let halves = numbers.iter().filter(|&x| x % 2 == 0).map(|x| (x / 2).into());
        assert_eq!(column(&db, query, &rows), Some(halves.collect()));
    }
}

#[test]
fn a_counted_value_tells_answers_apart_though_an_unnamed_owner_determines_it() {
    for order in 0..40 {
        let db = Options::new().tuning(2048, 0.5, Some(order)).in_memory();
        let schema =
            "define attribute a, value integer; attribute b, value integer; entity item, owns a, owns b;";
        db.run(schema).unwrap();
        let insert = "given $a: integer, $b: integer; insert $_ isa item, has a == $a, has b == $b;";
        db.run(Query::new(insert).given((0..24i64).map(|n| (n % 2, n % 3)))).unwrap();
        let query = "match $_ isa item, has a $a, has b $b; reduce $z = count;";
        assert_eq!(db.run(query).unwrap().single::<i64>().unwrap(), 6, "order {order}");
    }
}
