use chrono::NaiveDateTime;

use super::table::TABLE;
use super::{Builtin, Host};
use crate::error::Result;
use crate::value::{Value, ValueType};

struct Unlimited;

impl Host for Unlimited {
    fn started(&self) -> NaiveDateTime {
        NaiveDateTime::default()
    }

    fn allow(&self, _: usize) -> Result<()> {
        Ok(())
    }
}

fn extremes() -> Vec<Value> {
    let literals = [
        "true",
        "-9223372036854775808",
        "-1",
        "0",
        "1",
        "9223372036854775807",
        "-1.7976931348623157e308",
        "5.0e-324",
        "0.5",
        "1.7976931348623157e308",
        "-9223372036854775808dec",
        "9223372036854775807.9999999999999999999dec",
        "-262143-01-01",
        "+262142-12-31",
        "-262143-01-01T00:00",
        "+262142-12-31T23:59:59.999999999",
        "-262143-01-01T00:00 America/Lima",
        "+262142-12-31T23:59:59.999999999 Pacific/Kiritimati",
        "P524285Y",
    ];
    let texts =
        ["", "é😀", "week", "hour", "Pacific/Apia", "-23:59", "(é)?", "$1${", "%+ %c %s %G %#z %C%y", "%"];
    let lists = [(ValueType::StringList, r#"["", "a"]"#), (ValueType::IntegerList, "[]")];
    let literals = literals.into_iter().map(|text| text.parse().unwrap());
    let lists = lists.map(|(value_type, text)| Value::parse(value_type, text).unwrap());
    literals.chain(texts.map(Value::from)).chain(lists).collect()
}

#[test]
fn every_function_on_extreme_values_fails_cleanly_or_has_its_declared_type() {
    let values = extremes();
    for builtin in TABLE.iter().map(|function| function.builtin).filter(|builtin| !builtin.is_lazy_in(1)) {
        let mut calls: Vec<Vec<Value>> = vec![Vec::new()];
        for position in 0..builtin.arity().0 {
            let fitting =
                || values.iter().filter(|value| builtin.takes(position).accepts(value.value_type()));
            let longer = calls
                .iter()
                .flat_map(|call| fitting().map(|value| [&call[..], std::slice::from_ref(value)].concat()));
            calls = longer.collect();
        }
        let mut results = 0;
        for arguments in &calls {
            let Ok(declared) = builtin.result_type(&Vec::from_iter(arguments.iter().map(Value::value_type)))
            else {
                continue;
            };
            if let Ok(Some(result)) = builtin.apply(arguments, &Unlimited) {
                assert_eq!(result.value_type(), declared, "{builtin:?} of {arguments:?}");
                assert_eq!(result.pack().unpack(declared).unwrap(), result);
                results += 1;
            }
        }
        assert!(
            results > 0 || matches!(builtin, Builtin::Iid | Builtin::Label),
            "{builtin:?} never has a result"
        );
    }
}

#[test]
fn a_list_reads_back_from_its_plain_text() {
    for (value_type, text) in [
        (ValueType::StringList, r#"["a, b", "\"", ""]"#),
        (ValueType::DecimalList, "[1.5, 0.0000000000000000001]"),
        (ValueType::DatetimeTzList, "[2024-01-31T10:00:00 Europe/London]"),
        (ValueType::BooleanList, "[]"),
    ] {
        assert_eq!(Value::parse(value_type, text).unwrap().plain().to_string(), text);
    }
    for text in ["1, 2", "[1 2]", "[1,,2]", "[null]", "[[1]]", "[\"1]"] {
        assert!(Value::parse(ValueType::IntegerList, text).is_err(), "{text}");
    }
}
