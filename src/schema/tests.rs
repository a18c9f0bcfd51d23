//! Tests of the schema by itself. What schema queries do to data is tested by the scripts in tests/scripts.

use std::fmt::Write;

use super::*;
use crate::error::Result;
use crate::syntax::{self, ast};
use crate::value::Value;

fn apply(schema: &Schema, text: &str) -> Result<Schema> {
    match syntax::parse(text)? {
        ast::Query::Schema(query) => schema.apply(&query),
        ast::Query::Pipeline(_) => panic!("not a schema query: {text}"),
    }
}

fn define(text: &str) -> Schema {
    let schema = apply(&Schema::default(), text).unwrap();
    schema.check_complete().unwrap();
    schema
}

fn id(schema: &Schema, label: &str) -> TypeId {
    schema.find(label).unwrap_or_else(|| panic!("no type `{label}`"))
}

/// Every kind of declaration and annotation, as it is printed.
const EVERYTHING: &str = r#"define

struct place @doc("on the globe"):
  latitude value double @meta("unit", "degree"),
  caption value string?;

attribute code @abstract, value string @regex("^\w+ \"\d\"$");
attribute serial @independent, sub code @doc("a kind of code");
attribute weight, value decimal @range(-1.5dec..);
attribute opened, value datetime-tz @values(2024-01-01T00:00:00 Europe/Oslo);
attribute term, value duration @values(P1Y, PT0S);
attribute tag, value string @values("a\"b", "line\nbreak");
attribute site, value place;

entity item @abstract @doc("anything\tstored") @meta("a", "1") @meta("b", "2"),
  owns code @card(0..3),
  owns tag[] @distinct,
  plays holding:held @card(0..1);

entity parcel, sub item,
  owns serial @key,
  owns weight @range(0..10);

relation holding,
  relates held @abstract @card(1..),
  relates witness[];

relation shipping, sub holding,
  relates cargo as held @doc("what is sent"),
  relates signer[] as witness[],
  owns opened @unique;

fun parcels() -> { parcel } @doc("all of them"):
  match $p isa parcel; # even empty ones
  return { $p };
"#;

#[test]
fn a_schema_prints_as_the_query_that_defines_it() {
    assert_eq!(define(EVERYTHING).to_typeql(), EVERYTHING);
    assert!(define(&Schema::default().to_typeql()).is_empty());
}

#[test]
fn defining_a_schema_again_changes_nothing() {
    assert_eq!(apply(&define(EVERYTHING), EVERYTHING).unwrap().to_typeql(), EVERYTHING);
}

#[test]
fn a_pattern_with_quotes_matches_the_same_after_printing() {
    for pattern in [r#"'^a"b$'"#, r#"'^a\"b$'"#, r#""^a\"b$""#, r#"'^a\\"b$'"#] {
        let first = define(&format!("define attribute a, value string @regex({pattern});"));
        let second = define(&first.to_typeql());
        let rule = &second.value_rules(id(&second, "a"))[0];
        assert!(rule.allows(&Value::String("a\"b".into())).unwrap(), "{pattern}");
        assert!(!rule.allows(&Value::String("ab".into())).unwrap(), "{pattern}");
    }
}

#[test]
fn the_stored_form_keeps_everything_and_every_id() {
    let schema = apply(&define(EVERYTHING), "undefine term;").unwrap();
    let mut unaligned = vec![0];
    unaligned.extend(schema.encode());
    let copy = Schema::decode(&unaligned[1..]).unwrap();

    assert_eq!(copy.to_typeql(), schema.to_typeql());
    assert!(schema.types().all(|each| copy.find(schema.label(each)) == Some(each)));
    assert_eq!(copy.function("parcels").unwrap().annotations.doc(), Some("all of them"));
    assert_ne!(copy.stamp(), schema.stamp());

    let again = apply(&copy, "define attribute term, value string;").unwrap();
    assert_eq!(id(&again, "term").index(), schema.id_bound(), "an id is never reused");
}

#[test]
fn damaged_stored_bytes_are_refused_or_safe_to_use() {
    let bytes = define(EVERYTHING).encode();
    let mut refused = 0;
    for position in 0..bytes.len() {
        let mut damaged = bytes.clone();
        damaged[position] ^= 1 << (position / 4 % 3);
        for bytes in [&damaged[..], &bytes[..position]] {
            match Schema::decode(bytes) {
                Ok(schema) => use_everything(&schema),
                Err(error) => {
                    assert_eq!(error.kind(), ErrorKind::Corrupt);
                    refused += 1;
                }
            }
        }
    }
    assert!(refused > bytes.len());
}

fn use_everything(schema: &Schema) {
    let _ = (schema.to_typeql(), schema.to_mermaid(), schema.check_complete());
    for id in schema.types() {
        schema.value_rules(id);
        for verb in Verb::ALL {
            schema.card_rules(verb, id);
            schema.holders(verb, id);
        }
    }
}

#[test]
fn a_declaration_binds_the_subtypes_of_both_its_ends() {
    let schema = define(EVERYTHING);
    let [parcel, code, serial] = ["parcel", "code", "serial"].map(|label| id(&schema, label));
    let rules = schema.rules(Verb::Owns, parcel, serial).unwrap();

    let cards: Vec<_> = rules.cards.iter().map(|rule| (rule.text.as_str(), rule.counted.clone())).collect();
    assert_eq!(
        cards,
        [("parcel owns serial @key", vec![serial]), ("item owns code @card(0..3)", vec![code, serial])]
    );
    assert!(rules.at_most_one());
    assert!(!schema.rules(Verb::Owns, parcel, code).unwrap().at_most_one());
    assert_eq!(rules.uniques[0].pairs(&schema).collect::<Vec<_>>(), [(parcel, serial)]);
    assert!(schema.rules(Verb::Owns, id(&schema, "item"), serial).is_none());
}

#[test]
fn a_specialised_role_is_inherited_but_cannot_be_used() {
    let schema = define(
        "define relation a, relates x; relation b, sub a, relates y as x; relation c, sub b; relation d, sub a;",
    );
    let (x, y) = (id(&schema, "a:x"), id(&schema, "b:y"));
    let usable = ["a", "b", "c", "d"].map(|label| schema.is_usable(Verb::Relates, id(&schema, label), x));
    assert_eq!(usable, [true, false, false, true]);
    assert_eq!(schema.targets(Verb::Relates, id(&schema, "c")), [x, y]);
    assert_eq!(schema.holders(Verb::Relates, x).len(), 4);
}

#[test]
fn a_deep_hierarchy_needs_no_stack() {
    const DEPTH: usize = 10_000;
    let mut text =
        String::from("define attribute a0, value integer; entity e0, owns a0; relation r0, relates x0;");
    for level in 1..DEPTH {
        let above = level - 1;
        write!(text, "attribute a{level} sub a{above}; entity e{level} sub e{above}, owns a{level};")
            .unwrap();
        write!(text, "relation r{level} sub r{above}, relates x{level} as x{above};").unwrap();
    }
    let schema = Schema::decode(&define(&text).encode()).unwrap();
    let (top, bottom) = (id(&schema, "e0"), id(&schema, &format!("e{}", DEPTH - 1)));
    assert!(schema.is_subtype(bottom, top) && !schema.is_subtype(top, bottom));
    assert_eq!(schema.subtypes(top).len(), DEPTH);
    assert_eq!(schema.targets(Verb::Owns, bottom).len(), DEPTH);

    let cycle = apply(&schema, &format!("define e0 sub e{};", DEPTH - 1)).unwrap_err();
    assert!(cycle.message().starts_with("`e0` would be its own supertype") && cycle.message().len() < 200);
}

#[test]
fn a_fault_of_the_whole_schema_points_at_the_statement_that_caused_it() {
    let schema = define("define attribute age, value integer; entity person, owns age @range(0..150);");
    let query = "redefine age value string;";
    let span = apply(&schema, query).unwrap_err().span().unwrap();
    assert_eq!(&query[span.start..span.end], "value string");
}

#[test]
fn the_diagram_shows_attributes_subtypes_and_roles() {
    let schema = define(
        "define attribute name, value string; entity class @abstract, owns name @key, plays link:end-point;
         entity note, sub class; relation link, relates end-point, owns name @card(0..);",
    );
    let expected = r#"classDiagram
  class t1["class"] {
    <<abstract entity>>
    name: string @key
  }
  class t2["note"] {
    <<entity>>
  }
  class t3["link"] {
    <<relation>>
    name: string [0..]
  }
  t3 --> t1 : end-point
  t1 <|-- t2
"#;
    assert_eq!(schema.to_mermaid(), expected);
}
