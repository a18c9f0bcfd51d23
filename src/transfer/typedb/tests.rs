//! The tests that read TypeDB's own exports take their folder from `TYPEDB_EXPORTS`.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;

use prost::Message;

use super::wire::{self, Content, Item, Reference, Typed};
use super::{Counts, export, export_warnings, import};
use crate::{Database, ErrorKind};

const SCHEMA: &str = "define
    attribute flag, value boolean; attribute whole, value integer; attribute real, value double;
    attribute exact, value decimal; attribute day, value date; attribute moment, value datetime;
    attribute zoned, value datetime-tz; attribute span, value duration; attribute text, value string;
    attribute tag @independent, value string; attribute code, value integer;
    entity sample, owns code @key, plays group:member, owns tag, owns flag @card(0..), owns whole @card(0..),
        owns real @card(0..), owns exact @card(0..), owns day @card(0..), owns moment @card(0..),
        owns zoned @card(0..), owns span @card(0..), owns text @card(0..);
    relation group, relates member @card(0..), owns text, plays group:member;
    relation team, sub group, relates leader;
    sample plays team:leader;
    fun codes() -> { code }: match $c isa code; return { $c };";

const DATA: &str = r#"insert
    $a isa sample, has code 1, has tag "owned", has flag false, has flag true,
        has whole 0, has whole -9223372036854775808, has whole 9223372036854775807,
        has real 0.0, has real -1.7976931348623157e308, has real 5.0e-324,
        has exact 0dec, has exact -0.0000000000000000001dec, has exact 9223372036854775807.9999999999999999999dec,
        has day 0001-01-01, has day -262143-01-01, has day +262142-12-31,
        has moment 1969-12-31T23:59:59.999999999, has moment +200000-01-01T00:00:00.000000001,
        has zoned 1970-01-01T00:00:00Z, has zoned 1970-01-01T00:00:00 UTC, has zoned 2024-07-01T12:00:00-03:30,
        has zoned 2024-07-01T12:00:00 Asia/Kathmandu, has span PT0S, has span P1Y2M3DT4H5M6.000000007S,
        has text "", has text "naïve \"quoted\"\n\u0000";
    $b isa sample, has code 2, has whole 0;
    $t isa team, links (member: $a, member: $b, leader: $a), has text "";
    $g isa group, links (member: $t, member: $g);
    $l isa tag "unowned";"#;

fn sample() -> Database {
    let database = Database::in_memory();
    database.run(SCHEMA).unwrap();
    database.run(DATA).unwrap();
    database
}

fn exported(database: &Database) -> (String, Vec<u8>, Counts) {
    let (mut schema, mut data) = (Vec::new(), Vec::new());
    let counts = export(database, &mut schema, &mut data).unwrap();
    (String::from_utf8(schema).unwrap(), data, counts)
}

fn imported(schema: &str, data: &[u8]) -> Database {
    let database = Database::in_memory();
    import(&database, schema, data).unwrap();
    database.check().unwrap();
    database
}

fn items(mut data: &[u8]) -> Vec<Content> {
    let next =
        || (!data.is_empty()).then(|| Item::decode_length_delimited(&mut data).unwrap().content.unwrap());
    std::iter::from_fn(next).collect()
}

fn file(items: Vec<Content>) -> Vec<u8> {
    items
        .into_iter()
        .flat_map(|content| Item { content: Some(content) }.encode_length_delimited_to_vec())
        .collect()
}

/// What a data file says, in a form that depends on neither its ids nor its order. An instance is named
/// by its type and values, and then twice over by the names of its players as well.
fn meaning(data: &[u8]) -> Vec<String> {
    let (mut attributes, mut objects) = (HashMap::new(), Vec::new());
    for item in items(data) {
        match item {
            Content::Attribute(each) => {
                drop(attributes.insert(each.id, format!("{} {:?}", each.label, each.value)))
            }
            Content::Entity(each) | Content::Relation(each) => objects.push(each),
            Content::Header(_) | Content::Checksums(_) => {}
        }
    }
    let mut names: HashMap<&str, String> = HashMap::new();
    for _ in 0..3 {
        let name = |object: &wire::Object| {
            let mut edges: Vec<_> =
                object.attributes.iter().map(|each| attributes[&each.id].clone()).collect();
            for role in &object.roles {
                edges.extend(
                    role.players.iter().map(|each| format!("{} {:?}", role.label, names.get(&*each.id))),
                );
            }
            edges.sort();
            format!("{} ({})", object.label, edges.join(", "))
        };
        names = objects.iter().map(|object| (&*object.id, name(object))).collect();
    }
    let mut all: Vec<_> = names.into_values().chain(attributes.into_values()).collect();
    all.sort();
    all
}

fn answers(database: &Database, query: &str) -> Vec<String> {
    let mut rows: Vec<_> =
        database.run(query).unwrap().map(|answer| serde_json::to_string(&answer.unwrap()).unwrap()).collect();
    rows.sort();
    rows
}

const ATTRIBUTES: &str = "match attribute $t; $a isa! $t;";
const OWNERSHIPS: &str = "match $o isa! $t, has $a; $a isa! $u; select $t, $u, $a;";
const LINKS: &str = "match $r isa! $t, links ($role: $p); $p isa! $u; select $t, $role, $u;";

fn assert_same_answers(left: &Database, right: &Database) {
    for query in [ATTRIBUTES, OWNERSHIPS, LINKS] {
        let expected = answers(left, query);
        assert!(!expected.is_empty());
        assert_eq!(answers(right, query), expected, "{query}");
    }
}

#[test]
fn export_then_import_loses_nothing() {
    let original = sample();
    let (schema, data, counts) = exported(&original);
    assert_eq!(counts, Counts { entities: 2, relations: 2, attributes: 28, ownerships: 29, role_players: 5 });

    let copy = imported(&schema, &data);
    assert_same_answers(&original, &copy);
    assert_eq!(answers(&copy, "match let $c in codes();"), [r#"{"c":1}"#, r#"{"c":2}"#]);
    let (schema_again, data_again, _) = exported(&copy);
    assert_eq!((schema_again, meaning(&data_again)), (schema, meaning(&data)));
}

#[test]
fn an_empty_database_moves_too() {
    let (schema, data, counts) = exported(&Database::in_memory());
    assert_eq!(counts, Counts::default());
    for schema in [&schema, " \n"] {
        assert!(imported(schema, &data).schema().types().is_empty());
    }
}

#[test]
fn items_may_come_in_any_order_or_compressed() {
    let (schema, data, _) = exported(&sample());
    let reversed = file(items(&data).into_iter().rev().collect());
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(&data).unwrap();
    for variant in [reversed, gzip.finish().unwrap(), zstd::encode_all(&data[..], 1).unwrap()] {
        assert_eq!(meaning(&exported(&imported(&schema, &variant)).1), meaning(&data));
    }
}

#[test]
fn a_file_cut_anywhere_is_refused_and_changes_nothing() {
    let (schema, data, _) = exported(&sample());
    let database = Database::in_memory();
    for length in (0..data.len()).step_by(7) {
        assert_eq!(import(&database, &schema, &data[..length]).unwrap_err().kind(), ErrorKind::Input);
        assert!(database.schema().types().is_empty());
    }
    import(&database, &schema, &data[..]).unwrap();
    let again = import(&database, &schema, &data[..]).unwrap_err();
    assert_eq!(again.message(), "the database already has a schema");
}

#[test]
fn a_changed_byte_never_gives_an_unsound_database() {
    let (schema, data, _) = exported(&sample());
    for position in (0..data.len()).step_by(3) {
        let mut changed = data.clone();
        changed[position] ^= 1 << (position % 8);
        let database = Database::in_memory();
        match import(&database, &schema, &changed[..]) {
            Ok(_) => database.check().unwrap(),
            Err(error) => {
                assert!(matches!(error.kind(), ErrorKind::Input | ErrorKind::Constraint), "{error}")
            }
        }
    }
}

#[test]
fn data_that_does_not_fit_is_refused_with_its_reason() {
    let schema = "define attribute n, value integer; attribute r, value double; entity e, owns n @key;";
    let entity = |id: &str, owned: &[&str]| {
        let attributes = owned.iter().map(|&id| Reference { id: id.into() }).collect();
        Content::Entity(wire::Object { id: id.into(), label: "e".into(), attributes, roles: Vec::new() })
    };
    let attribute = |label: &str, typed| {
        let value = Some(wire::Value { typed: Some(typed) });
        Content::Attribute(wire::Attribute {
            id: "a".into(),
            label: label.into(),
            attributes: Vec::new(),
            value,
        })
    };
    let counts = |entities, attributes, ownerships| {
        Content::Checksums(Counts { entities, attributes, ownerships, ..Counts::default() }.into())
    };
    let one = || attribute("n", Typed::Integer(1));
    let cases = [
        (vec![entity("x", &["a"]), counts(1, 0, 1)], "an attribute with the id \"a\", but does not hold it"),
        (vec![entity("x", &[]), entity("x", &[])], "item 2 of the data: its id, \"x\", was used before"),
        (vec![entity("x", &["a"]), one(), counts(2, 1, 1)], "but says that it holds 2 entities"),
        (vec![counts(0, 0, 0), counts(0, 0, 0)], "a second set of counts"),
        (vec![attribute("e", Typed::Integer(1))], "\"e\" is not an attribute type"),
        (vec![attribute("n", Typed::Boolean(true))], "has the value true, which is not an integer"),
        (vec![attribute("r", Typed::Double(f64::NAN))], "has a value out of range"),
        (vec![entity("x", &[]), counts(1, 0, 0)], "breaks `e owns n @key`"),
        (vec![entity("x", &["a"]), entity("y", &["a"]), one(), counts(2, 1, 2)], "breaks `e owns n @key`"),
    ];
    for (items, reason) in cases {
        let error = import(&Database::in_memory(), schema, &file(items)[..]).unwrap_err();
        assert!(error.message().contains(reason), "{error}");
    }
}

#[test]
#[ignore = "needs TYPEDB_EXPORTS to name a folder of TypeDB's exports"]
fn typedbs_own_exports_equal_what_their_scripts_build() {
    let folder = std::env::var_os("TYPEDB_EXPORTS").expect("TYPEDB_EXPORTS is set");
    let path = |name: &str| Path::new(&folder).join(name);
    let text = |name: &str| std::fs::read_to_string(path(name)).unwrap();
    let bookstore = text("../bookstore/schema.tql") + "\nend;\n" + &text("../bookstore/data.tql");
    for (name, script) in [("values", text("values.tql")), ("bookstore", bookstore)] {
        let theirs = std::fs::read(path(&format!("{name}.typedb"))).unwrap();
        let copy = imported(&text(&format!("{name}-schema.tql")), &theirs);
        assert_eq!(meaning(&exported(&copy).1), meaning(&theirs), "{name}");

        let built = Database::in_memory();
        for query in
            script.split("\nend;").filter(|query| query.contains("insert") || query.contains("define"))
        {
            built.run(query).unwrap();
        }
        assert_eq!(meaning(&exported(&built).1), meaning(&theirs), "{name}");
        assert_same_answers(&built, &copy);
    }
}

fn defined(schema: &str) -> Database {
    let database = Database::in_memory();
    database.run(schema).unwrap();
    database
}

fn warnings(database: &Database) -> Vec<String> {
    export_warnings(database).unwrap().iter().map(|warning| warning.message().to_owned()).collect()
}

#[test]
fn the_literals_of_an_annotation_are_exported_in_their_attributes_value_type() {
    let (schema, data, _) = exported(&defined(
        "define attribute ratio, value double @range(0..1.5); attribute step, value decimal @values(1, 2.5dec);
         attribute due, value datetime @range(2020-01-01..); entity task, owns ratio @values(1, 1.25);",
    ));
    for text in
        ["@range(0.0..1.5)", "@values(1.0dec, 2.5dec)", "@range(2020-01-01T00:00:00..)", "@values(1.0, 1.25)"]
    {
        assert!(schema.contains(text), "{text} in {schema}");
    }
    imported(&schema, &data);
}

#[test]
fn a_key_with_no_value_type_is_exported_with_that_of_its_subtypes() {
    let database = defined(
        r#"define attribute id @abstract; attribute isbn, sub id, value string;
           attribute issn, sub id, value string @regex("-"); entity work, owns id @key, owns isbn, owns issn;"#,
    );
    database.run("insert $w isa work, has isbn 'a';").unwrap();
    let (schema, data, _) = exported(&database);
    for text in ["id @abstract, value string;", "isbn, sub id;", "issn, sub id, value string @regex"] {
        assert!(schema.contains(text), "{text} in {schema}");
    }
    assert!(warnings(&database).is_empty());
    let repeated = imported(&schema, &data).run("insert $w isa work, has isbn 'a';");
    assert_eq!(repeated.unwrap_err().kind(), ErrorKind::Constraint);
}

#[test]
fn a_key_whose_subtypes_differ_in_value_type_is_warned_of() {
    let database = defined(
        "define attribute id @abstract; attribute isbn, sub id, value string; attribute serial, sub id, value integer;
         entity work, owns id @key, owns isbn, owns serial;",
    );
    let [warning] = &warnings(&database)[..] else { panic!("one warning is expected") };
    assert!(warning.contains("`work owns id @key`"), "{warning}");
}

#[test]
fn each_function_that_uses_an_extension_is_warned_of() {
    assert!(warnings(&sample()).is_empty());
    for (body, used) in [
        ("let $y = year(2024-01-01);", "`year`"),
        ("let $y = std::math::abs(1);", "`std::math::abs`"),
        ("let $y = round(10, -1);", "`round(n, places)`"),
        ("let $y in [1];", "lists"),
        ("let $y = 1; isset $y;", "`isset`"),
        ("let $y = 1; 2024-01-01 + P1D > 2024-01-01;", "a date moved by a duration"),
        ("let $x = 1; reduce $y = count(distinct $x);", "`count(distinct)`"),
        ("$a isa age; let $y = month($a);", "an attribute as a value argument"),
    ] {
        // A user's `month` hides the built-in one, and so is no extension.
        let database = defined(&format!(
            "define attribute age, value integer;
             fun month($n: integer) -> integer: match let $m = abs($n); return first $m;
             fun f() -> integer: match {body} return first $y;"
        ));
        assert_eq!(
            warnings(&database),
            [format!("TypeDB 3.12.3 will refuse the function `f`, which uses {used}")]
        );
    }
}
