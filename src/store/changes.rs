//! The difference between a version and the next, and the same for a whole version: a snapshot.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::objects::Allocation;
use super::pool::{CODE_LIMIT, Segment};
use super::{Adjacency, RolePair, Run, SMALL_BATCH, TableKey, Version, share_out};
use crate::error::Result;
use crate::schema::Schema;
use crate::value::ValueType;

/// What one commit did, or all that a snapshot holds. It fits only the content that it was made from.
#[derive(Clone, Default)]
pub(crate) struct Changes {
    /// The new schema, if it changed. A snapshot always has one.
    pub(super) schema: Option<Arc<Schema>>,
    pub(super) allocations: Vec<Allocation>,
    /// In the order of their keys.
    pub(super) tables: Vec<TableChange>,
    pub(super) adjacencies: Vec<(RolePair, Adjacency)>,
    /// Every pooled value that `tables` add, new or not, since a checkpoint may have dropped an unused one.
    pub(super) values: Vec<Arc<Segment>>,
    pub(super) metadata: Vec<(String, Option<Arc<[u8]>>)>,
    pub(super) dead_bytes: u64,
}

#[derive(Clone)]
pub(super) struct TableChange {
    pub key: TableKey,
    /// The pairs that were added or removed. Files leave them out if they hold the whole table.
    pub toggles: Run,
    /// The table afterwards, if so much changed that it is better written anew.
    pub whole: Option<Run>,
    /// The table's size afterwards.
    pub len: usize,
}

impl TableChange {
    /// The two tables of a pair of roles, if both are written whole.
    pub fn whole_links(tables: &[TableChange], pair: RolePair) -> Option<[Run; 2]> {
        let whole = |key| tables[tables.binary_search_by_key(&key, |table| table.key).ok()?].whole.clone();
        let [from, to] = pair.tables().map(whole);
        Some([from?, to?])
    }
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.schema.is_none()
            && self.allocations.is_empty()
            && self.tables.is_empty()
            && self.metadata.is_empty()
    }

    /// About how much of what was written before is of no more use.
    pub fn dead_bytes(&self) -> u64 {
        self.dead_bytes
    }
}

impl Version {
    /// The changes that lead from an empty database to this one, without deleted data: a snapshot.
    pub fn compacted(&self) -> Result<Changes> {
        let tables = share_out(self.tables().collect(), true, |(key, table)| {
            let whole = Some(table.compacted(self.needs_reverse(key))?);
            Ok(TableChange { key, toggles: Run::default(), whole, len: table.len() })
        })?;
        let root = self.root();
        let pooled =
            tables.iter().filter_map(|table| Some((self.pooled_type(table.key)?, table.whole.clone()?)));
        Ok(Changes {
            schema: Some(root.schema.clone()),
            allocations: root.objects.allocations(),
            adjacencies: self.adjacencies_for(&tables)?,
            values: self.values_in(pooled.collect())?,
            tables,
            metadata: root
                .metadata
                .iter()
                .map(|(name, content)| (name.clone(), Some(content.clone())))
                .collect(),
            dead_bytes: 0,
        })
    }

    /// Whether a table is stored from both ends: one of links, or one whose values are unique.
    pub(super) fn needs_reverse(&self, key: TableKey) -> bool {
        matches!(key, TableKey::Links { .. })
            || self.rules_of(key).is_some_and(|rules| !rules.uniques.is_empty())
    }

    /// An adjacency for each relation type that has one role or two in use, and whose tables are written whole.
    pub(super) fn adjacencies_for(&self, tables: &[TableChange]) -> Result<Vec<(RolePair, Adjacency)>> {
        let mut wanted = Vec::new();
        for table in tables.iter().filter(|table| table.whole.is_some() && table.len > SMALL_BATCH) {
            let TableKey::Links { relation, role: from } = table.key else { continue };
            let roles = self.tables().filter_map(|(key, _)| match key {
                TableKey::Links { relation: other, role } if other == relation => Some(role),
                _ => None,
            });
            let pair = match roles.collect::<Vec<_>>()[..] {
                [to] => RolePair { relation, from, to },
                [first, to] if first == from => RolePair { relation, from, to },
                _ => continue,
            };
            wanted.extend(TableChange::whole_links(tables, pair).map(|links| (pair, links)));
        }
        let adjacencies = share_out(wanted, true, |(pair, links)| {
            let is_current =
                |known: &&Adjacency| known.links.iter().zip(&links).all(|(known, now)| known.is(now));
            let adjacency = match self.root().adjacencies.get(&pair).filter(is_current) {
                Some(known) => Some(known.clone()),
                None => Adjacency::new(pair, links)?,
            };
            Ok(adjacency.map(|adjacency| (pair, adjacency)))
        })?;
        Ok(adjacencies.into_iter().flatten().collect())
    }

    /// The pool's entries for the codes among the values of these pairs.
    pub(super) fn values_in(&self, mut pairs: Vec<(ValueType, Run)>) -> Result<Vec<Arc<Segment>>> {
        pairs.retain(|(_, run)| run.value_bounds().min < CODE_LIMIT);
        let mut by_type = BTreeMap::<ValueType, Vec<Run>>::new();
        pairs.into_iter().for_each(|(value_type, run)| by_type.entry(value_type).or_default().push(run));
        let mut segments = Vec::new();
        for (value_type, runs) in by_type {
            let values = Run::values_of(&runs)?;
            let words = values.all()?;
            segments.append(&mut self.pool(value_type).extract(words.slice(0..words.rank(CODE_LIMIT)))?);
        }
        Ok(segments)
    }
}
