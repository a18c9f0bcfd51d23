//! The difference between a version and the next, and how it is applied again.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::objects::Claim;
use super::pool::{CODE_LIMIT, Segment};
use super::table::SMALL_BATCH;
use super::tiers::Piece;
use super::{Pair, Run, TableKey, Version, share_out};
use crate::error::Result;
use crate::schema::Schema;
use crate::value::ValueType;

/// Replay leaves up to this many runs in a table, or segments in a pool, rather than read them to merge them.
pub(crate) const UNMERGED: usize = 32;

/// What one commit did, or all that a snapshot holds. It fits only the content that it was made from.
#[derive(Clone, Default)]
pub(crate) struct Changes {
    /// The new schema, if it changed. A snapshot always has one.
    pub(super) schema: Option<Arc<Schema>>,
    pub(super) claims: Vec<Claim>,
    pub(super) tables: Vec<TableChange>,
    /// Every pooled value that `tables` add, new or not, since a checkpoint may have dropped an unused one.
    pub(super) values: Vec<(ValueType, Arc<Segment>)>,
    pub(super) notes: Vec<(String, Option<Arc<[u8]>>)>,
    pub(super) removed_facts: u64,
}

#[derive(Clone)]
pub(super) struct TableChange {
    pub key: TableKey,
    /// The pairs that were added or removed.
    pub toggles: Run,
    /// The table's size afterwards.
    pub len: usize,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.schema.is_none() && self.claims.is_empty() && self.tables.is_empty() && self.notes.is_empty()
    }

    /// How many facts were removed.
    pub fn removed_facts(&self) -> u64 {
        self.removed_facts
    }
}

impl Version {
    /// The changes that lead from an empty database to this one, without deleted data: a snapshot.
    pub fn compacted(&self) -> Result<Changes> {
        let tables = share_out(self.tables().collect(), true, |(key, table)| {
            let toggles = table.merged()?;
            if !matches!(key, TableKey::Instances(_)) {
                toggles.transposed()?;
            }
            Ok(TableChange { key, toggles, len: table.len() })
        })?;
        let root = self.root();
        let pooled =
            tables.iter().filter_map(|table| Some((self.pooled_type(table.key)?, table.toggles.clone())));
        Ok(Changes {
            schema: Some(root.schema.clone()),
            claims: root.objects.claims(),
            values: self.values_in(pooled)?,
            tables,
            notes: root.notes.iter().map(|(name, content)| (name.clone(), Some(content.clone()))).collect(),
            removed_facts: 0,
        })
    }

    /// The pool's entries for the codes among the values of these pairs.
    pub(super) fn values_in(
        &self,
        pairs: impl IntoIterator<Item = (ValueType, Run)>,
    ) -> Result<Vec<(ValueType, Arc<Segment>)>> {
        let mut sets = BTreeMap::<ValueType, Vec<Run>>::new();
        for (value_type, run) in pairs.into_iter().filter(|(_, run)| *run.value_bounds().start() < CODE_LIMIT)
        {
            sets.entry(value_type).or_default().push(run.value_set()?);
        }
        let extract = |(value_type, sets): (ValueType, Vec<Run>)| {
            let set = Run::union(&sets)?;
            let words = set.members()?;
            Ok((value_type, self.pool(value_type).extract(words.slice(0..words.rank(CODE_LIMIT)))?))
        };
        sets.into_iter().map(extract).collect()
    }
}

/// Applies a series of changes, in order, without reading their large runs.
pub(crate) struct Replay {
    version: Version,
    /// Small changes are gathered, and make one run for each table and one segment for each pool.
    tables: BTreeMap<TableKey, Gathered>,
    values: BTreeMap<ValueType, Vec<Arc<Segment>>>,
}

#[derive(Default)]
struct Gathered {
    runs: Vec<Run>,
    loose: Vec<Pair>,
    len: usize,
}

impl Replay {
    pub fn new(start: Version) -> Self {
        Self { version: start, tables: BTreeMap::new(), values: BTreeMap::new() }
    }

    pub fn apply(&mut self, changes: &Changes) -> Result<()> {
        let root = self.version.root_mut();
        if let Some(schema) = &changes.schema {
            root.schema = schema.clone();
        }
        changes.claims.iter().try_for_each(|claim| root.objects.adopt(claim))?;
        for change in &changes.tables {
            let gathered = self.tables.entry(change.key).or_default();
            gathered.len = change.len;
            if change.toggles.len() > SMALL_BATCH {
                gathered.runs.push(change.toggles.clone());
            } else {
                change.toggles.view()?.for_each(|key, value| gathered.loose.push((key, value)));
            }
        }
        for (value_type, segment) in &changes.values {
            let small = self.values.entry(*value_type).or_default();
            if segment.is_small() {
                small.push(segment.clone());
            } else {
                root.pool_mut(*value_type).push(segment.clone());
            }
        }
        changes.notes.iter().for_each(|(name, content)| root.set_note(name, content.clone()));
        Ok(())
    }

    pub fn finish(mut self) -> Result<Version> {
        let root = self.version.root_mut();
        for (key, Gathered { runs, mut loose, len }) in self.tables {
            let table = root.table_mut(key);
            runs.into_iter().chain([Run::from_toggles(&mut loose)?]).for_each(|run| table.push(run, len));
            if table.run_count() > UNMERGED {
                table.settle()?;
            }
        }
        for (value_type, small) in self.values {
            let pool = root.pool_mut(value_type);
            if !small.is_empty() {
                pool.push(Piece::merge(&small)?);
            }
            if pool.segment_count() > UNMERGED {
                pool.settle()?;
            }
        }
        Ok(self.version)
    }
}
