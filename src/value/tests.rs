use chrono::DateTime;

use super::Operator::*;
use super::*;

fn value(literal: &str) -> Value {
    literal.parse().unwrap()
}

/// Values of each type in ascending order, with those on each side of every change of packing.
const ASCENDING: [&[&str]; 9] = [
    &["false", "true"],
    &["-9223372036854775808", "-1", "0", "1", "9223372036854775807"],
    &["-1.7e308", "-1.5", "-5.0e-324", "0.0", "1.0e-7", "0.1", "1.0e16", "1.7e308"],
    &[
        "-9223372036854775808.0dec",
        "-9223372036854.775807dec",
        "-1.25dec",
        "-0.0000000000000000001dec",
        "0.0dec",
        "0.000001dec",
        "0.0000011dec",
        "9223372036854.775807dec",
        "9223372036854.775808dec",
        "9223372036854775807.9999999999999999999dec",
    ],
    &["-262143-01-01", "-0001-12-31", "0000-01-01", "1970-01-01", "+10000-01-01", "+262142-12-31"],
    &[
        "-262143-01-01T00:00:00",
        "1684-10-19T07:59:59.999",
        "1684-10-19T07:59:59.999999999",
        "1684-10-19T08:00:00",
        "1969-12-31T23:59:59.999999999",
        "2255-03-14T15:59:59.999999999",
        "2255-03-14T16:00:00",
        "2255-03-14T16:00:00.000001",
        "2255-03-14T16:00:00.001",
        "+262142-12-31T23:59:59.999999999",
    ],
    &["1800-01-01T00:00:00 Europe/London", "2024-01-01T00:00:00+05:30", "2024-01-01T00:00:00-00:30"],
    &["PT0S", "PT0.000000001S", "PT25H1M1.500S", "P7D", "P1Y2M3DT4H", "P524286Y"],
    &[r#""""#, r#""\u0000\n\"\\""#, r#""Z""#, r#""a""#, r#""é😀""#],
];

#[test]
fn literals_plain_text_and_json_read_back_as_the_same_value() {
    for (value_type, literals) in ValueType::ALL.into_iter().zip(ASCENDING) {
        for literal in literals {
            let value = value(literal);
            assert_eq!((value.value_type(), value.to_string().as_str()), (value_type, *literal));
            assert_eq!(Value::parse(value_type, &value.plain().to_string()).unwrap(), value);
            let json = serde_json::json!(value);
            let text = json.as_str().map_or_else(|| json.to_string(), str::to_owned);
            assert_eq!(Value::parse(value_type, &text).unwrap(), value);
        }
    }
}

#[test]
fn packing_keeps_values_and_their_order() {
    for (value_type, literals) in ValueType::ALL.into_iter().zip(ASCENDING) {
        let values: Vec<_> = literals.iter().map(|literal| value(literal)).collect();
        for (at, value) in values.iter().enumerate() {
            let packed = value.pack();
            assert_eq!(packed.unpack(value_type).unwrap().to_string(), literals[at]);
            assert!(!matches!(packed, Packed::Inline(word) if is_pooled(value_type, word)), "{value}");
            for later in &values[at + 1..] {
                assert!(
                    value.sort_order(later).is_lt() && later.sort_order(value).is_gt(),
                    "{value} {later}"
                );
                let is_alike = std::mem::discriminant(&packed) == std::mem::discriminant(&later.pack());
                assert!(!is_alike || packed < later.pack(), "{value} {later}");
            }
        }
    }
    assert_eq!(Value::Double(-0.0), Value::Double(0.0));
}

#[test]
fn packing_is_as_files_hold_it() {
    let inline = [
        ("true", 1),
        ("-2", 0x7fff_ffff_ffff_fffe),
        ("1.0", 0xbff0_0000_0000_0000),
        ("1.5dec", (1 << 63) + 1_500_000),
        ("1970-01-01", (1 << 63) + 719_163),
        ("1970-01-01T00:00:01", (1 << 63) + 1_000_000_000),
        ("2255-03-14T16:00:01", (1 << 63) + 9_000_000_000_000_001_000),
    ];
    for (literal, word) in inline {
        assert_eq!(value(literal).pack(), Packed::Inline(word), "{literal}");
    }
    let pooled: [(&str, &[u8]); 4] = [
        ("1.0000000000000000002dec", b"\x80\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\x02"),
        ("1970-01-01T00:01:00+00:01", b"\x80\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x3c"),
        ("1970-01-01T00:00:01 UTC", b"\x80\0\0\0\0\0\0\x01\0\0\0\0UTC"),
        ("P1M2DT0.000000003S", b"\0\0\0\x01\0\0\0\x02\0\0\0\0\0\0\0\x03"),
    ];
    for (literal, bytes) in pooled {
        assert_eq!(value(literal).pack(), Packed::Pooled(bytes.into()), "{literal}");
        assert!(Value::from_bytes(value(literal).value_type(), &bytes[..bytes.len() - 1]).is_err());
    }
    assert_eq!(ValueType::ALL.map(ValueType::tag), [0, 1, 2, 3, 4, 5, 6, 7, 8]);
}

#[test]
fn fetched_json_has_nine_digits_of_a_second_and_a_decimal_suffix() {
    let forms = [
        ("2dec", "2.0dec"),
        ("2024-01-31T10:00", "2024-01-31T10:00:00.000000000"),
        ("2024-01-31T10:00Z", "2024-01-31T10:00:00.000000000+00:00"),
        ("P2W", "P14D"),
        ("P14MT6.5S", "P1Y2MT6.500000000S"),
        ("PT6S", "PT6S"),
    ];
    for (literal, json) in forms {
        assert_eq!(serde_json::json!(value(literal)), json);
    }
}

#[test]
fn literals_out_of_range_say_why() {
    let refused = [
        ("9223372036854775808", "64 bits"),
        ("1.8e308", "finite"),
        ("0.00000000000000000001dec", "19 fraction digits"),
        ("-9223372036854775809.0dec", "whole part"),
        ("2023-02-29", "no such day"),
        ("+99999999999999999999-01-01", "years run"),
        ("2016-12-31T23:59:60", "no such time"),
        ("+262142-12-31T23:00-02:00", "years run"),
        ("2024-03-31T01:30 Europe/London", "skipped"),
        ("2024-10-27T01:30 Europe/London", "twice"),
        ("2024-07-01T10:00+05:00[Europe/London]", "offset was +01:00"),
        ("2024-01-01T00:00 Mars/Olympus", "no time zone"),
        ("P524287Y", "limits"),
        ("PT99999999999999999999999H", "limits"),
        (r#""\d""#, "escape"),
        (r#""\u{110000}""#, "Unicode"),
        (r#""a"b""#, "quote"),
    ];
    for (literal, words) in refused {
        let error = literal.parse::<Value>().unwrap_err();
        assert!(error.message().contains(words), "{literal}: {error}");
    }
}

#[test]
fn second_of_two_equal_local_times_survives_as_plain_text() {
    let second = Add.apply(&value("2024-10-27T00:30 Europe/London"), &value("PT2H")).unwrap();
    let text = second.plain().to_string();
    assert_eq!(text, "2024-10-27T01:30:00+00:00 Europe/London");
    assert_eq!(Value::parse(ValueType::DatetimeTz, &text).unwrap(), second);
}

#[test]
fn operators_give_these_results() {
    let results = [
        ("7", Divide, "2", "3.5"),
        ("-7", Modulo, "3", "2"),
        ("-9223372036854775808", Modulo, "-1", "0"),
        ("-7.5dec", Modulo, "2", "0.5"),
        ("2", Power, "10", "1024.0"),
        ("0.1dec", Add, "0.2dec", "0.3dec"),
        ("1", Subtract, "1.25dec", "-0.25dec"),
        ("-1.0001dec", Multiply, "9000000000000000000", "-9000900000000000000dec"),
        ("0.0000000000000000005dec", Multiply, "-0.1dec", "-0.0000000000000000001dec"),
        ("2024-01-31T10:00", Add, "P1M1D", "2024-03-01T10:00"),
        ("2024-03-01", Subtract, "2024-01-31", "P1M1D"),
        ("2024-03-01T06:00", Subtract, "2024-03-01", "PT6H"),
        ("2024-03-30T01:30 Europe/London", Add, "P1D", "2024-03-31T02:30 Europe/London"),
        ("2011-12-29T12:00 Pacific/Apia", Add, "P1D", "2011-12-31T12:00 Pacific/Apia"),
        ("2024-03-31T12:00 Europe/London", Subtract, "2024-03-30T12:00 Europe/London", "P1D"),
        ("2024-03-31T02:15 Europe/London", Subtract, "2024-03-30T01:30 Europe/London", "PT23H45M"),
        ("'a'", Add, "'b'", "'ab'"),
    ];
    for (left, operator, right, result) in results {
        assert_eq!(operator.apply(&value(left), &value(right)).unwrap(), value(result), "{left} {right}");
    }
}

#[test]
fn operators_with_no_result_say_why() {
    let failures = [
        ("9223372036854775807", Add, "1", "overflows"),
        ("1", Modulo, "0", "division by zero"),
        ("0.0", Divide, "0dec", "division by zero"),
        ("0", Power, "-1", "division by zero"),
        ("-8", Power, "0.5", "not a real number"),
        ("1.0e308", Multiply, "10", "overflows"),
        ("P1M", Subtract, "P1D", "negative"),
        ("2024-01-01", Add, "PT1H", "whole days"),
    ];
    for (left, operator, right, words) in failures {
        let error = operator.apply(&value(left), &value(right)).unwrap_err();
        assert!(error.message().contains(words), "{error}");
    }
}

#[test]
fn every_operation_on_extreme_values_fails_cleanly_or_has_its_declared_type() {
    let values: Vec<_> = ASCENDING.concat().into_iter().map(value).collect();
    for left in &values {
        for right in &values {
            for operator in [Add, Subtract, Multiply, Divide, Modulo, Power] {
                let declared = operator.result_type(left.value_type(), right.value_type());
                assert!(
                    operator
                        .apply(left, right)
                        .ok()
                        .is_none_or(|result| Some(result.value_type()) == declared)
                );
            }
        }
    }
}

#[test]
fn adding_a_difference_leads_back_to_the_later_time() {
    let mut random = fastrand::Rng::with_seed(1);
    let zones = ["Europe/London", "Australia/Lord_Howe", "America/Sao_Paulo", "Pacific/Apia"];
    for _ in 0..20_000 {
        let start = random.i64(1_250_000_000..1_400_000_000);
        let reach = [200_000, 90_000_000][random.usize(..2)];
        let [earlier, later] = [start, start + random.i64(0..reach)].map(|seconds| {
            let utc = DateTime::from_timestamp(seconds, 0).unwrap().naive_utc();
            Value::from(DatetimeTz::in_zone(utc, zones[random.usize(..zones.len())]).unwrap())
        });
        let difference = Subtract.apply(&later, &earlier).unwrap();
        assert!(
            Comparator::Equal.holds(&Add.apply(&earlier, &difference).unwrap(), &later),
            "{later} {earlier}"
        );
    }
}

#[test]
fn comparisons_cast_and_contains_ignores_case() {
    use Comparator::*;
    let comparisons = [
        ("1", Equal, "1.0dec", true),
        ("-0.1dec", Equal, "-0.1", true),
        ("0.1234567dec", Equal, "0.1234567", true),
        ("2024-01-01", Less, "2024-01-01T00:00:00.001", true),
        ("2024-01-01T01:00+01:00", Equal, "2024-01-01T00:00Z", true),
        ("P1D", NotEqual, "PT24H", true),
        ("P1D", LessOrEqual, "P1D", false),
        ("1", NotEqual, "'1'", false),
        ("'Große Straße'", Contains, "'STRASSE'", true),
        ("'STRASSE'", Contains, "'ß'", true),
        ("'abc'", Contains, "''", true),
        ("'abc'", Contains, "'abd'", false),
    ];
    for (left, comparator, right, holds) in comparisons {
        assert_eq!(comparator.holds(&value(left), &value(right)), holds, "{left} {right}");
    }
}

#[test]
fn sort_order_is_transitive_where_doubles_cannot_tell_numbers_apart() {
    let numbers = [
        "0.1",
        "0.1dec",
        "0.1000000000000000001dec",
        "0.0999999999999999999dec",
        "9007199254740992",
        "9007199254740993",
        "9007199254740992.0",
        "9223372036854775807",
        "9223372036854775808.0",
        "-9223372036854775808",
        "-9223372036854775807",
        "-9223372036854775808.0",
        "0",
        "0.0",
        "1.0e-30",
    ]
    .map(value);
    for (a, b) in numbers.iter().flat_map(|a| numbers.iter().map(move |b| (a, b))) {
        assert_eq!(a.sort_order(b), b.sort_order(a).reverse());
        for c in numbers.iter().filter(|c| a.sort_order(b).is_le() && b.sort_order(c).is_le()) {
            assert!(a.sort_order(c).is_le(), "{a} {b} {c}");
        }
    }
}

fn reduce(reducer: Reducer, weighted: &[(&str, u64)]) -> crate::Result<Option<Value>> {
    let input = weighted.first().map_or(ValueType::Integer, |(literal, _)| value(literal).value_type());
    let mut halves = [Accumulator::new(reducer, input), Accumulator::new(reducer, input)];
    for (at, &(literal, weight)) in weighted.iter().enumerate() {
        match value(literal).pack() {
            Packed::Inline(word) => halves[at % 2].add_inline(word, weight)?,
            Packed::Pooled(_) => halves[at % 2].add(&value(literal), weight)?,
        }
    }
    let [mut whole, other] = halves;
    whole.merge(other)?;
    whole.finish()
}

#[test]
fn reducers_count_weights_and_merge() {
    use Reducer::*;
    let check = |reducer, weighted: &[(&str, u64)], result: Option<&str>| {
        assert_eq!(reduce(reducer, weighted).unwrap(), result.map(value), "{reducer:?} {weighted:?}");
    };
    check(Count, &[("'a'", 2), ("'b'", 3)], Some("5"));
    check(Sum, &[], Some("0"));
    check(Sum, &[("9223372036854775807", 2), ("-9223372036854775807", 1)], Some("9223372036854775807"));
    check(Sum, &[("1.0e20", 1), ("1.0", 1), ("1.0", 1), ("-1.0e20", 1)], Some("2.0"));
    check(Sum, &[("-0.75dec", 3), ("0.5dec", 1)], Some("-1.75dec"));
    check(Mean, &[], None);
    check(Mean, &[("1", 3), ("3", 1)], Some("1.5"));
    check(Mean, &[("1dec", 1), ("0dec", 2)], Some("0.3333333333333333333dec"));
    check(Median, &[("9", 1), ("1", 2), ("4", 1)], Some("2.5"));
    check(Median, &[("9.0", 4), ("1.0", 2), ("4.0", 1)], Some("9.0"));
    check(Median, &[("-1dec", 1), ("0.5dec", 1)], Some("-0.25dec"));
    check(Std, &[("5", 1)], None);
    check(Std, &[("0.1", 7)], Some("0.0"));
    check(Std, &[("1000000000001", 1), ("1000000000002", 1), ("1000000000003", 1)], Some("1.0"));
    check(Min, &[("'b'", 1), ("'a'", 0), ("'c'", 1)], Some("'b'"));
    check(Max, &[("2024-01-01T10:00+05:00", 1), ("2024-01-01T06:00Z", 1)], Some("2024-01-01T06:00Z"));
    assert!(reduce(Sum, &[("9223372036854775807", 2)]).is_err());
    assert!(reduce(Sum, &[("1.0e308", 2)]).is_err());
    assert!(reduce(Count, &[("1", u64::MAX), ("1", 1)]).is_err());
}

#[test]
fn column_holds_inline_pooled_and_missing_cells_together() {
    let cells =
        [Some("0.00000001dec"), None, Some("2dec"), Some("0.00000002dec"), None].map(|cell| cell.map(value));
    let mut column = Column::new(ValueType::Decimal);
    for cell in &cells {
        match cell {
            Some(value) => column.push(value).unwrap(),
            None => column.push_missing(),
        }
    }
    let mut part = Column::new(ValueType::Decimal);
    part.extend_from(&column, 1..5);
    assert_eq!((0..part.len()).map(|row| part.get(row)).collect::<Vec<_>>(), cells[1..]);
    assert!(part.push(&value("1.5")).is_err());
}

#[test]
fn quick_reading_of_digits_agrees_with_the_standard_one() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..20_000 {
        let character = |random: &mut fastrand::Rng| {
            if random.u8(..20) == 0 { random.char(..='ÿ') } else { random.digit(10) }
        };
        let text: String = (0..random.usize(..=18)).map(|_| character(&mut random)).collect();
        let expected = text.parse().ok().filter(|_| !text.starts_with(['+', '-']));
        assert_eq!(parse::plain_digits(&text), expected, "{text:?}");
    }
    assert_eq!(parse::plain_digits("999999999999999999"), Some(999_999_999_999_999_999));
}
