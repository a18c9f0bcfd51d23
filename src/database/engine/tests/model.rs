//! A small database of named items, kept twice: in the engine and in a plain map.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::super::{Access, Durability, Engine, Intent, Settings};
use crate::error::Result;
use crate::persist::Place;
use crate::persist::files::simulated::Disk;
use crate::schema::{TypeId, Verb};
use crate::store::{Direction, RolePair, TableKey, Version, Writer};
use crate::syntax::{self, ast::Query};
use crate::value::{ValueType, Word, integer_to_word, word_to_integer};

const SCHEMA: &str =
    "define entity item, owns id @key, owns name @card(1), plays echo:source, plays echo:target;
    relation echo, relates source, relates target;
    attribute id, value integer; attribute name, value string;";

const ECHO: [&str; 3] = ["echo", "echo:source", "echo:target"];

pub const HOME: &str = "/data/shop";

/// The name of each item, by its id.
pub type Items = BTreeMap<i64, String>;

/// Gives items a name, making them if need be, or deletes them.
pub type Edit = BTreeMap<i64, Option<String>>;

pub fn settings(access: Access, durability: Durability) -> Settings {
    Settings { access, durability, ..Settings::default() }
}

pub fn open_with(disk: &Disk, path: &str, settings: &Settings) -> Result<Engine> {
    Engine::open_at(Place::new(Arc::new(disk.clone()), path), settings)
}

pub fn open(disk: &Disk, access: Access) -> Result<Engine> {
    open_with(disk, HOME, &settings(access, Durability::Immediate))
}

pub fn naming(ids: impl IntoIterator<Item = i64>, name: &str) -> Edit {
    ids.into_iter().map(|id| (id, Some(format!("{name} {id}")))).collect()
}

/// Mostly a few rows, which the log holds inline, and sometimes enough to be held as runs.
pub fn random_edit(rng: &mut Rng) -> Edit {
    let rows = if rng.u8(..5) == 0 { rng.usize(40..120) } else { rng.usize(..4) };
    let mut edit: Edit = (0..rows)
        .map(|_| (rng.i64(0..200), (rng.u8(..4) > 0).then(|| format!("name {}", rng.u8(..)))))
        .collect();
    // One item always changes, so that no commit is empty and no two states are alike.
    edit.insert(-1, Some(format!("change {}", rng.u64(..))));
    edit
}

pub fn edited(items: &Items, edit: &Edit) -> Items {
    let kept = items.iter().filter(|(id, _)| !edit.contains_key(id)).map(|(id, name)| (*id, name.clone()));
    kept.chain(edit.iter().filter_map(|(id, name)| Some((*id, name.clone()?)))).collect()
}

/// Commits an edit. The first also defines the schema.
pub fn commit(engine: &Engine, edit: &Edit) -> Result<()> {
    let is_new = types(&engine.current()?).is_none();
    let ticket = engine.begin(if is_new { Intent::Schema } else { Intent::Write }, Duration::MAX)?;
    let mut writer = ticket.writer();
    if is_new {
        let Query::Schema(definition) = syntax::parse(SCHEMA)? else { unreachable!() };
        writer.set_schema(Arc::new(ticket.base().schema().apply(&definition)?));
    }
    write(&mut writer, edit)?;
    ticket.commit(writer.finish()?)
}

pub fn write(writer: &mut Writer, edit: &Edit) -> Result<()> {
    let [item, id, name] = types(writer.version()).expect("a schema");
    let (mut named, mut names, mut deleted, mut new_ids, mut new_names) =
        (vec![], vec![], vec![], vec![], vec![]);
    for (&key, text) in edit {
        let mut found = Vec::new();
        let ids = writer.version().table(TableKey::Has { owner: item, attribute: id });
        ids.probe(Direction::Reverse, integer_to_word(key), &mut found)?;
        match (found.first(), text) {
            (Some(&object), Some(text)) => {
                named.push(object);
                names.push(text);
            }
            (None, Some(text)) => {
                new_ids.push(integer_to_word(key));
                new_names.push(text);
            }
            (found, None) => deleted.extend(found),
        }
    }
    let created: Vec<Word> = writer.create_objects(item, new_ids.len())?.collect();
    writer.add_has(id, &created, &new_ids)?;
    let echoed = created.iter().zip(&new_ids).filter(|(_, id)| is_echoed(word_to_integer(**id)));
    let echoed: Vec<Word> = echoed.map(|(object, _)| *object).collect();
    let [echo, source, target] = find(writer.version(), ECHO).expect("a schema");
    let echoes: Vec<Word> = writer.create_objects(echo, echoed.len())?.collect();
    for role in [source, target] {
        writer.add_edges(Verb::Relates, role, &echoes, &echoed)?;
    }
    names.append(&mut new_names);
    let codes = writer.intern(ValueType::String, names.len(), |number| names[number].as_bytes())?;
    writer.replace_has(name, &[named, created].concat(), &codes)?;
    writer.remove_objects(&deleted)
}

pub fn read(version: &Version) -> Result<Items> {
    let Some([item, id, name]) = types(version) else { return Ok(Items::new()) };
    let run = |attribute, direction| version.table(TableKey::Has { owner: item, attribute }).flat(direction);
    let (ids, names) = (run(id, Direction::Reverse)?, run(name, Direction::Forward)?);
    let mut items = Items::new();
    for (key, object) in ids.view()?.pairs() {
        let codes = names.get(object)?;
        assert_eq!(codes.len(), 1, "an item has one name");
        let text = String::from_utf8_lossy(version.pooled(ValueType::String, codes.get(0))?).into_owned();
        assert_eq!(items.insert(word_to_integer(key), text), None, "an id has one item");
    }
    assert_eq!(version.table(TableKey::Instances(item)).len(), items.len(), "every item has an id");
    let [relation, source, _] = find(version, ECHO).expect("a schema");
    let echoes = version.table(TableKey::Links { relation, role: source }).flat(Direction::Reverse)?;
    assert_eq!(echoes.view()?.pairs().count(), items.keys().filter(|id| is_echoed(**id)).count());
    if let Some(adjacency) = find(version, ECHO)
        .and_then(|[relation, from, to]| version.adjacency(RolePair { relation, from, to }))
    {
        assert!(adjacency.players.view()?.pairs().all(|(source, target)| source == target));
    }
    Ok(items)
}

fn types(version: &Version) -> Option<[TypeId; 3]> {
    find(version, ["item", "id", "name"])
}

fn find(version: &Version, labels: [&str; 3]) -> Option<[TypeId; 3]> {
    let [first, second, third] = labels.map(|label| version.schema().find(label));
    Some([first?, second?, third?])
}

/// These items have a relation to themselves, so that the files hold links and an adjacency too.
fn is_echoed(id: i64) -> bool {
    (0..100).contains(&id)
}
