//! The sets of pairs that patterns join: stored tables, their unions, and what is derived from them.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::slot::type_word;
use crate::schema::{Schema, TypeId, Verb};
pub(crate) use crate::store::RolePair;
use crate::store::{Direction, TableKey};
use crate::value::Word;

/// A set of pairs, described by what it is made from. Equal descriptions share one index.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Edges {
    /// The union of some tables of one kind. `Has` tables are all of one attribute type.
    Stored(Vec<TableKey>),
    /// From one player to another of the same relation, which is skipped.
    Adjacent(Vec<RolePair>),
    /// From each instance of these exact types to its type.
    Instances(Vec<TypeId>),
    /// From type to type, as the schema has it.
    Types(Vec<(Word, Word)>),
}

impl Edges {
    pub fn types(pairs: impl IntoIterator<Item = (TypeId, TypeId)>) -> Self {
        Self::Types(pairs.into_iter().map(|(left, right)| (type_word(left), type_word(right))).collect())
    }

    /// Every table whose content decides the pairs.
    pub fn tables(&self, schema: &Schema) -> Vec<TableKey> {
        match self {
            Self::Stored(tables) => tables.clone(),
            Self::Adjacent(pairs) => pairs.iter().flat_map(|pair| pair.tables()).collect(),
            Self::Instances(types) => types.iter().flat_map(|&id| instance_tables(schema, id)).collect(),
            Self::Types(_) => Vec::new(),
        }
    }
}

/// The tables whose values, between them, are the instances of one exact type.
pub(crate) fn instance_tables(schema: &Schema, id: TypeId) -> impl Iterator<Item = TableKey> {
    let owners = if schema.kind(id).is_object() { &[] } else { schema.holders(Verb::Owns, id) };
    let owned = owners.iter().map(move |&owner| TableKey::Has { owner, attribute: id });
    [TableKey::Instances(id)].into_iter().chain(owned)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct EdgesId(pub usize);

/// A set of pairs, keyed by one of its ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct IndexId {
    pub edges: EdgesId,
    pub direction: Direction,
}

impl IndexId {
    /// A dense number, below twice the number of sets.
    pub fn number(self) -> usize {
        2 * self.edges.0 + usize::from(self.direction == Direction::Reverse)
    }

    pub fn reversed(self) -> Self {
        let direction = match self.direction {
            Direction::Forward => Direction::Reverse,
            Direction::Reverse => Direction::Forward,
        };
        Self { direction, ..self }
    }
}

/// The sets of pairs that one plan reads.
#[derive(Debug, Default)]
pub(crate) struct Catalogue {
    entries: Vec<Entry>,
    ids: HashMap<Arc<Edges>, EdgesId>,
    /// What was added, anew or again, since [`Catalogue::take_mentioned`].
    mentioned: Vec<EdgesId>,
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub edges: Arc<Edges>,
    pub tables: Vec<TableKey>,
    /// Whether both directions hold the same pairs, so that one index serves for both.
    pub symmetric: bool,
}

impl Catalogue {
    pub fn add(&mut self, edges: Edges, schema: &Schema) -> EdgesId {
        if let Some(&id) = self.ids.get(&edges) {
            self.mentioned.push(id);
            return id;
        }
        let symmetric = matches!(&edges, Edges::Adjacent(pairs)
            if pairs.iter().all(|pair| pairs.binary_search(&pair.reversed()).is_ok()));
        let (id, edges) = (EdgesId(self.entries.len()), Arc::new(edges));
        self.ids.insert(edges.clone(), id);
        self.mentioned.push(id);
        let tables = edges.tables(schema);
        // If this fails, so does the next check, which stops the planner.
        let _ = crate::limits::hold(4 * size_of_val(&tables[..]));
        self.entries.push(Entry { tables, edges, symmetric });
        id
    }

    /// The tables of the sets that were named since the last call.
    pub fn take_mentioned(&mut self) -> BTreeSet<TableKey> {
        self.mentioned.drain(..).flat_map(|id| &self.entries[id.0].tables).copied().collect()
    }

    pub fn get(&self, id: EdgesId) -> &Entry {
        &self.entries[id.0]
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }
}
