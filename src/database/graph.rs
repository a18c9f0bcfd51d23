//! All of a database's instances and edges, in and out, for formats that hold a whole database.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Database, SchemaTransaction};
use crate::error::Result;
use crate::schema::{Schema, TypeId, Verb};
use crate::store::{Direction, Run, TableKey, Version, Writer};
use crate::value::{Column, Value, ValueType, Word, is_pooled};

/// An instance that is not stored yet: its type, and how many of that type come before it.
#[derive(Clone, Copy)]
pub(crate) struct NewInstance {
    pub of: TypeId,
    pub row: usize,
}

/// Instances to store. The edges in `tables` hold indexes into `objects` and `attributes`.
pub(crate) struct Graph {
    pub objects: Vec<NewInstance>,
    pub attributes: Vec<NewInstance>,
    pub tables: GraphTables,
}

#[derive(Default)]
pub(crate) struct GraphTables {
    pub object_counts: BTreeMap<TypeId, usize>,
    pub values: BTreeMap<TypeId, Column>,
    /// Owners and their attributes.
    pub ownerships: Vec<(usize, usize)>,
    /// For each role, relations and their players.
    pub links: BTreeMap<TypeId, Vec<(usize, usize)>>,
}

impl SchemaTransaction {
    pub(crate) fn definitions(&mut self) -> Result<Arc<Schema>> {
        Ok(self.0.writer_mut()?.version().schema().clone())
    }

    /// After an error the transaction is half changed, and must be dropped.
    pub(crate) fn insert_graph(&mut self, graph: Graph) -> Result<()> {
        let (database, size) = (self.0.database.clone(), graph.objects.len() + graph.attributes.len());
        self.0.rows_written = self.0.rows_written.saturating_add(size);
        let writer = self.0.writer_mut()?;
        database.install(size, || write(writer, graph))
    }
}

fn write(writer: &mut Writer, Graph { objects, attributes, tables }: Graph) -> Result<()> {
    let mut first_words = BTreeMap::new();
    for (of, count) in tables.object_counts {
        first_words.insert(of, writer.create_objects(of, count)?.start);
    }
    let objects: Vec<Word> =
        objects.iter().map(|object| first_words[&object.of] + object.row as Word).collect();

    let mut values = BTreeMap::new();
    for (of, column) in tables.values {
        let words = intern(writer, column)?;
        if writer.version().schema().is_independent(of) {
            writer.create_attributes(of, &words)?;
        }
        values.insert(of, words);
    }

    let mut owned: BTreeMap<TypeId, (Vec<Word>, Vec<Word>)> = BTreeMap::new();
    for (owner, attribute) in tables.ownerships {
        let NewInstance { of, row } = attributes[attribute];
        owned.entry(of).or_default().extend([(objects[owner], values[&of][row])]);
    }
    for (of, (owners, values)) in owned {
        writer.add_edges(Verb::Owns, of, &owners, &values)?;
    }

    for (role, links) in tables.links {
        let (relations, players): (Vec<_>, Vec<_>) =
            links.into_iter().map(|(relation, player)| (objects[relation], objects[player])).unzip();
        writer.add_edges(Verb::Relates, role, &relations, &players)?;
    }
    Ok(())
}

/// The store's word for each value of the column.
fn intern(writer: &mut Writer, column: Column) -> Result<Vec<Word>> {
    let value_type = column.value_type();
    let codes = writer.intern(value_type, column.pooled_count(), |cell| column.pooled(cell as Word))?;
    let stored = |word: Word| if is_pooled(value_type, word) { codes[word as usize] } else { word };
    Ok(column.into_words().into_iter().map(stored).collect())
}

/// One version of a database. Entities and relations are their numbers, and attributes the words of their values.
pub(crate) struct Contents(Version);

/// The edges of one type's instances towards one attribute type or role.
pub(crate) struct EdgeLists(Run);

impl Database {
    pub(crate) fn contents(&self) -> Result<Contents> {
        self.version().map(Contents)
    }
}

impl Contents {
    pub fn schema(&self) -> &Arc<Schema> {
        self.0.schema()
    }

    /// The instances of one exact type.
    pub fn instances(&self, id: TypeId) -> Result<Vec<Word>> {
        let set = match self.schema().kind(id).is_object() {
            true => self.0.table(TableKey::Instances(id)).flat(Direction::Forward)?,
            false => self.0.attributes(id)?,
        };
        Ok(set.members()?.to_vec())
    }

    /// What the instances of `holder` own or relate, for each attribute type or role that any of them has.
    pub fn edges(&self, verb: Verb, holder: TypeId) -> Result<Vec<(TypeId, EdgeLists)>> {
        let targets = self.schema().targets(verb, holder).iter();
        let tables = targets.map(|&target| (target, self.0.table(TableKey::of_edges(verb, holder, target))));
        let filled = tables.filter(|(_, table)| !table.is_empty());
        filled.map(|(target, table)| Ok((target, EdgeLists(table.flat(Direction::Forward)?)))).collect()
    }

    pub fn value(&self, value_type: ValueType, word: Word) -> Result<Value> {
        self.0.value(value_type, word)
    }
}

impl EdgeLists {
    pub fn of(&self, holder: Word) -> Result<impl Iterator<Item = Word>> {
        Ok(self.0.get(holder)?.iter())
    }
}
