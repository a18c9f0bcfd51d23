//! Applies a series of changes, in order, without reading their large runs.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::pool::Segment;
use super::tiers::Piece;
use super::{Changes, Pair, Run, SMALL_BATCH, Table, TableKey, Version};
use crate::error::Result;
use crate::value::ValueType;

/// Replay leaves up to this many runs in a table, or segments in a pool, rather than read them to merge them.
pub(crate) const UNMERGED: usize = 48;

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
        changes.allocations.iter().try_for_each(|allocation| root.objects.adopt(allocation))?;
        for change in &changes.tables {
            let gathered = self.tables.entry(change.key).or_default();
            if let Some(whole) = &change.whole {
                root.replace_table(change.key, Table::of(vec![whole.clone()]));
                *gathered = Gathered::default();
            } else if change.toggles.len() > SMALL_BATCH {
                gathered.runs.push(change.toggles.clone());
            } else {
                change.toggles.view()?.for_each(|key, value| gathered.loose.push((key, value)));
            }
            gathered.len = change.len;
        }
        root.adjacencies.extend(changes.adjacencies.iter().cloned());
        for segment in &changes.values {
            let small = self.values.entry(segment.value_type).or_default();
            if segment.is_small() {
                small.push(segment.clone());
            } else {
                root.pool_mut(segment.value_type).push(segment.clone());
            }
        }
        changes.metadata.iter().for_each(|(name, content)| root.set_metadata(name, content.clone()));
        Ok(())
    }

    pub fn finish(mut self) -> Result<Version> {
        for (key, Gathered { runs, mut loose, len }) in self.tables {
            let is_single_valued = self.version.must_be_single_valued(key);
            let table = self.version.root_mut().table_mut(key);
            runs.into_iter().chain([Run::from_toggles(&mut loose)?]).for_each(|run| table.push(run, len));
            if table.runs().len() > UNMERGED {
                table.settle()?;
            }
            table.set_single_valued(is_single_valued);
        }
        for (value_type, small) in self.values {
            let pool = self.version.root_mut().pool_mut(value_type);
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
