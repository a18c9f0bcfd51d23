//! Tests of the store against plain sets, and what they share.

mod conflicts;
mod history;
mod rules;
mod structures;
mod verify;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::stored::{ArrayId, ArraySink, ArraySource, StoredArray};
use super::{Changes, Direction, Earlier, EdgeRows, Pair, Replay, Run, TableKey, Version, Writer};
use crate::error::Result;
use crate::schema::{Schema, TypeId, Verb};
use crate::syntax::{self, ast};
use crate::value::{ValueType, Word, integer_to_word};

const SCHEMA: &str = r#"define
    attribute id value integer;
    attribute age value integer @range(0..150);
    attribute name value string;
    attribute email value string;
    attribute tag @independent, value string;
    entity being @abstract, owns id @key;
    entity person sub being, owns name, owns age, owns email @unique @card(0..2), owns tag @card(0..),
        plays club:member, plays charter:signer, plays marriage:spouse @card(0..1);
    entity robot sub being, owns name, plays club:member;
    relation club, relates member @card(0..), owns name, plays club:member, plays charter:subject;
    relation marriage, relates spouse @card(2);
    relation charter, relates subject @card(1), relates signer;
"#;

/// The changes that define the schema, and the version that has it.
fn defined() -> (Version, Changes) {
    let Ok(ast::Query::Schema(query)) = syntax::parse(SCHEMA) else { panic!("the schema parses") };
    let mut writer = Writer::new(&Version::empty());
    writer.set_schema(Arc::new(Schema::default().apply(&query).unwrap()));
    writer.finish().unwrap().into_parts()
}

fn commit(writer: Writer, head: &Version) -> Result<Version> {
    Ok(writer.finish()?.onto(head)?.into_parts().0)
}

fn rows<'a>(verb: Verb, target: TypeId, holders: &'a [Word], values: &'a [Word]) -> EdgeRows<'a> {
    EdgeRows { verb, target, holders: holders.into(), values: values.into(), span: None }
}

/// Short ways to write one fact.
impl Writer {
    fn id(&self, label: &str) -> TypeId {
        self.version().schema().find(label).unwrap()
    }

    fn code(&mut self, text: &str) -> Word {
        self.intern(ValueType::String, 1, |_| text.as_bytes()).unwrap()[0]
    }

    pub fn add_has(&mut self, attribute: TypeId, owners: &[Word], values: &[Word]) -> Result<()> {
        self.add_edges(Verb::Owns, attribute, owners, values)
    }

    fn add_links(&mut self, role: TypeId, relations: &[Word], players: &[Word]) -> Result<()> {
        self.add_edges(Verb::Relates, role, relations, players)
    }

    pub fn replace_has(&mut self, attribute: TypeId, owners: &[Word], values: &[Word]) -> Result<()> {
        self.write_edges(&[rows(Verb::Owns, attribute, owners, values)], Earlier::Replaced, || Ok(()))
    }

    fn remove_has(&mut self, attribute: TypeId, owners: &[Word], values: &[Word]) -> Result<()> {
        self.remove_edges(&rows(Verb::Owns, attribute, owners, values))
    }

    fn remove_links(&mut self, role: TypeId, relations: &[Word], players: &[Word]) -> Result<()> {
        self.remove_edges(&rows(Verb::Relates, role, relations, players))
    }

    fn being(&mut self, label: &str, id: i64) -> Result<Word> {
        let being = self.create_objects(self.id(label), 1)?.start;
        self.add_has(self.id("id"), &[being], &[integer_to_word(id)])?;
        Ok(being)
    }

    fn relation(&mut self, role: &str, players: &[Word]) -> Word {
        let relation = self.create_objects(self.id(role.split(':').next().unwrap()), 1).unwrap().start;
        self.add_links(self.id(role), &vec![relation; players.len()], players).unwrap();
        relation
    }

    fn give(&mut self, owner: Word, label: &str, text: &str) -> Result<()> {
        let code = self.code(text);
        self.add_has(self.id(label), &[owner], &[code])
    }

    fn update(&mut self, owner: Word, label: &str, text: &str) {
        let code = self.code(text);
        self.replace_has(self.id(label), &[owner], &[code]).unwrap();
    }

    fn take(&mut self, owner: Word, label: &str, text: &str) {
        let code = self.code(text);
        self.remove_has(self.id(label), &[owner], &[code]).unwrap();
    }

    fn delete_attribute(&mut self, label: &str, text: &str) {
        let code = self.code(text);
        self.remove_attributes(self.id(label), &[code]).unwrap();
    }
}

fn texts(version: &Version, owner: Word, label: &str) -> Vec<String> {
    let key = TableKey::Has {
        owner: version.type_of(owner).unwrap(),
        attribute: version.schema().find(label).unwrap(),
    };
    let mut codes = Vec::new();
    version.table(key).probe(Direction::Forward, owner, &mut codes).unwrap();
    let text = |code| String::from_utf8(version.pooled(ValueType::String, code).unwrap().to_vec()).unwrap();
    codes.into_iter().map(text).collect()
}

fn pairs(run: &Run) -> Vec<Pair> {
    run.verify().unwrap();
    run.view().unwrap().pairs().collect()
}

/// Every fact, with strings in place of their codes.
fn content(version: &Version) -> BTreeMap<TableKey, BTreeSet<(Word, Vec<u8>)>> {
    version.verify_indexes().unwrap();
    let facts = |key, (first, second): Pair| match version.pooled_type(key) {
        Some(value_type) => {
            let owner = if matches!(key, TableKey::Instances(_)) { 0 } else { first };
            (owner, version.pooled(value_type, second).unwrap().to_vec())
        }
        None => (first, second.to_be_bytes().to_vec()),
    };
    let tables = version.tables().map(|(key, table)| (key, pairs(&table.flat(Direction::Forward).unwrap())));
    tables.map(|(key, pairs)| (key, pairs.into_iter().map(|pair| facts(key, pair)).collect())).collect()
}

/// Stands in for a file, and counts the pages that are verified.
#[derive(Default)]
struct Shelf {
    arrays: Vec<Arc<Shelved>>,
    verified: Arc<AtomicUsize>,
}

struct Shelved {
    words: Vec<u64>,
    len: usize,
    verified: Arc<AtomicUsize>,
}

impl Shelf {
    fn round_trip(&mut self, changes: &Changes) -> Changes {
        Changes::load(2, &changes.save(self).unwrap(), self).unwrap()
    }

    /// What a checkpoint makes of a version.
    fn checkpoint(&mut self, version: &Version, later: &[Changes]) -> Version {
        let mut replay = Replay::new(Version::empty());
        for changes in [&version.compacted().unwrap()].into_iter().chain(later) {
            replay.apply(&self.round_trip(changes)).unwrap();
        }
        replay.finish().unwrap()
    }
}

impl ArraySink for Shelf {
    fn put(&mut self, bytes: &[u8]) -> Result<ArrayId> {
        let mut words = vec![0u64; bytes.len().div_ceil(8)];
        bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
        self.arrays.push(Arc::new(Shelved { words, len: bytes.len(), verified: self.verified.clone() }));
        Ok(self.arrays.len() as ArrayId - 1)
    }
}

impl ArraySource for Shelf {
    fn get(&self, id: ArrayId) -> Result<Arc<dyn StoredArray>> {
        Ok(self.arrays[id as usize].clone())
    }
}

impl StoredArray for Shelved {
    fn unverified(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.words)[..self.len]
    }

    fn verify(&self, pages: Range<usize>) -> Result<()> {
        self.verified.fetch_add(pages.len(), Ordering::Relaxed);
        Ok(())
    }
}
