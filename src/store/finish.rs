//! Ends a writer's work: checks cardinalities, removes empty relations, and sums up the changes.

use std::sync::Arc;

use super::changes::TableChange;
use super::check::Cardinality;
use super::pool::{CODE_LIMIT, Segment};
use super::{Changes, Commit, Direction, Run, SMALL_BATCH, Table, TableKey, Version, Writer, share_out};
use crate::error::Result;
use crate::schema::{Kind, Verb};
use crate::value::ValueType;

/// Fewer toggles than this are not worth a second thread.
const SHARED_FROM: usize = 20_000;

/// A table is written anew when one in so many of its pairs was toggled among the old ones.
const REWRITTEN_FROM: usize = 16;

/// A removed pair lies in the files twice, may leave a value unused, and slows reads until it is merged away.
const BYTES_PER_REMOVAL: usize = 64;

impl Writer {
    /// Checks cardinalities, removes the relations that have no players, and puts large changes in their lasting form.
    pub fn finish(mut self) -> Result<Commit> {
        let tables = self.checked_changes()?;
        if !self.intents.deleted.is_empty() {
            self.version.root_mut().attribute_deletions += 1;
        }
        if self.has_removed_objects {
            self.version.root_mut().object_deletions += 1;
        }
        let (values, tables) = self.close_pools_and_pack(tables)?;
        let adjacencies = self.version.adjacencies_for(&tables)?;
        self.version.root_mut().adjacencies.extend(adjacencies.iter().cloned());
        for &key in self.pending.keys() {
            let is_single_valued = self.version.must_be_single_valued(key);
            let table = self.version.root_mut().table_mut(key);
            if table.is_cluttered() {
                table.settle()?;
            }
            table.set_single_valued(is_single_valued);
        }
        let schema = self.version.schema();
        let changes = Changes {
            schema: (!Arc::ptr_eq(schema, self.base.schema())).then(|| schema.clone()),
            allocations: self.allocations,
            adjacencies,
            values,
            dead_bytes: tables.iter().map(|table| table.dead_bytes(&self.base) as u64).sum(),
            tables,
            metadata: self.metadata.into_iter().collect(),
        };
        Ok(Commit { base: self.base, version: self.version, changes, intents: self.intents })
    }

    /// Fails as `finish` would.
    #[cfg(feature = "transfer")]
    pub fn check(&mut self) -> Result<()> {
        self.checked_changes().map(drop)
    }

    fn checked_changes(&mut self) -> Result<Vec<TableChange>> {
        let mut tables = self.table_changes()?;
        self.check_cardinalities(&tables)?;
        if self.remove_empty_relations(&tables)? {
            // An empty relation may itself have been a required player.
            tables = self.table_changes()?;
            self.check_cardinalities(&tables)?;
        }
        Ok(tables)
    }

    fn table_changes(&mut self) -> Result<Vec<TableChange>> {
        let mut work = Vec::with_capacity(self.pending.len());
        let mut size = 0;
        for (&key, pending) in &mut self.pending {
            // Taken out, so that its separate runs are freed as soon as they are merged.
            let table = std::mem::take(self.version.root_mut().table_mut(key));
            size += pending.size(&table);
            work.push((key, pending, table));
        }
        let done = share_out(work, size >= SHARED_FROM, |(key, pending, mut table)| {
            let toggles = pending.toggles(&mut table)?;
            Ok((TableChange { key, toggles, whole: None, len: table.len() }, table))
        })?;
        let mut changes = Vec::with_capacity(done.len());
        for (change, table) in done {
            *self.version.root_mut().table_mut(change.key) = table;
            changes.extend((!change.toggles.is_empty()).then_some(change));
        }
        Ok(changes)
    }

    /// Gives the pooled values that the log needs.
    fn close_pools(&mut self, tables: &[TableChange]) -> Result<Vec<Arc<Segment>>> {
        let open =
            ValueType::ALL.map(|value_type| Some(value_type).filter(|&it| self.version.pool(it).is_open()));
        open.iter().flatten().try_for_each(|&it| self.version.root_mut().pool_mut(it).close())?;
        let values = self.version.values_in(self.pooled_additions(tables)?)?;
        open.iter().flatten().try_for_each(|&it| self.version.root_mut().pool_mut(it).settle())?;
        Ok(values)
    }

    /// The two share no data, so a large commit does them side by side.
    fn close_pools_and_pack(
        &mut self,
        mut tables: Vec<TableChange>,
    ) -> Result<(Vec<Arc<Segment>>, Vec<TableChange>)> {
        let large = tables.iter().filter(|change| change.toggles.len() > SMALL_BATCH);
        let large: Vec<_> = large.map(|change| self.large_change(change)).collect();
        let is_shared = large.iter().map(|change| change.toggles.len()).sum::<usize>() >= SHARED_FROM;
        let pack = || share_out(large, is_shared, LargeChange::pack);
        let (values, wholes) = match is_shared && crate::threads::available() > 1 {
            true => rayon::join(|| self.close_pools(&tables), pack),
            false => (self.close_pools(&tables), pack()),
        };
        let (values, large) = (values?, tables.iter_mut().filter(|it| it.toggles.len() > SMALL_BATCH));
        for (change, whole) in large.zip(wholes?) {
            if let Some(whole) = &whole {
                self.version.root_mut().replace_table(change.key, Table::of(vec![whole.clone()]));
            }
            change.whole = whole;
        }
        Ok((values, tables))
    }

    fn large_change(&self, &TableChange { key, ref toggles, .. }: &TableChange) -> LargeChange {
        let (before, after) = (self.base.table(key).clone(), self.version.table(key).clone());
        LargeChange {
            toggles: toggles.clone(),
            before,
            after,
            needs_reverse: self.version.needs_reverse(key),
        }
    }

    /// The added pairs whose values may be pooled.
    fn pooled_additions(&self, tables: &[TableChange]) -> Result<Vec<(ValueType, Run)>> {
        let mut additions = Vec::new();
        for &key in self.pending.keys() {
            let Some(value_type) = self.version.pooled_type(key) else { continue };
            if self.base.pooled_type(key) != Some(value_type) {
                // Under a new value type, even an unchanged word stands for a new value.
                additions.push((value_type, self.version.table(key).flat(Direction::Forward)?));
            } else if let Ok(index) = tables.binary_search_by_key(&key, |table| table.key)
                && tables[index].toggles.value_bounds().min < CODE_LIMIT
            {
                additions.push((value_type, tables[index].split(&self.base)?.0));
            }
        }
        Ok(additions)
    }

    fn check_cardinalities(&self, tables: &[TableChange]) -> Result<()> {
        let (version, schema) = (&self.version, self.version.schema());
        let is_large = tables.iter().any(|table| table.toggles.len() >= SHARED_FROM);
        share_out(tables.iter().collect(), is_large, |table| {
            let one_each = self.pending[&table.key].only_replaced;
            version.for_each_cardinality(table.key, &table.toggles, |cardinality, objects| {
                let Cardinality { verb, rule, .. } = cardinality;
                if one_each && verb != Verb::Plays && rule.counted.len() == 1 && rule.card.allows(1) {
                    return Ok(());
                }
                objects.with_keys(|objects| version.check_cardinality(cardinality, objects))
            })
        })?;
        for &id in self.rechecked.iter().filter(|&&id| schema.contains(id) && schema.kind(id).is_object()) {
            version.check_all_cardinalities(id)?;
        }
        Ok(())
    }

    /// Whether there were any. Removing one may empty another.
    fn remove_empty_relations(&mut self, tables: &[TableChange]) -> Result<bool> {
        let schema = self.version.schema();
        let is_relation = |id| schema.contains(id) && schema.kind(id) == Kind::Relation;
        let mut suspects = Vec::new();
        for table in tables {
            match table.key {
                TableKey::Instances(id) if is_relation(id) => suspects.push((id, table.toggles.clone())),
                TableKey::Links { relation, .. }
                    if is_relation(relation) && table.removals(&self.base) > 0 =>
                {
                    suspects.push((relation, table.toggles.key_set()?));
                }
                _ => {}
            }
        }
        let mut any = false;
        while let Some((id, relations)) = suspects.pop() {
            let empty = self.version.without_players(id, relations)?;
            if !empty.is_empty() {
                any = true;
                suspects.extend(self.remove_set(id, &empty)?.relations);
            }
        }
        Ok(any)
    }
}

struct LargeChange {
    toggles: Run,
    before: Table,
    after: Table,
    needs_reverse: bool,
}

impl LargeChange {
    /// Gives the toggles their reverse, where that is stored. A table that is new or much changed is given whole
    /// instead, so that it is one run in this process and the next, and no checkpoint need follow to make it so.
    fn pack(self) -> Result<Option<Run>> {
        let Self { toggles, before, after, needs_reverse } = self;
        let is_among_old = before.runs().iter().any(|run| run.key_bounds().overlaps(toggles.key_bounds()));
        if toggles.len() * if is_among_old { REWRITTEN_FROM } else { 1 } >= before.len() {
            return after.compacted(needs_reverse).map(Some);
        }
        if needs_reverse {
            toggles.reverse()?;
        }
        Ok(None)
    }
}

impl TableChange {
    /// How many of the toggles remove a pair from `base`.
    pub fn removals(&self, base: &Version) -> usize {
        (self.toggles.len() + base.table(self.key).len()).saturating_sub(self.len) / 2
    }

    fn dead_bytes(&self, base: &Version) -> usize {
        if self.whole.is_none() {
            return self.removals(base) * BYTES_PER_REMOVAL;
        }
        let runs =
            base.table(self.key).runs().iter().flat_map(|run| [Some(run), run.kept_reverse()]).flatten();
        // A value is unused now if no other pair had it, which is as likely as values are distinct.
        let table = base.table(self.key);
        let unused = base
            .pooled_type(self.key)
            .map_or(0, |_| self.removals(base) * table.distinct(Direction::Reverse) / table.len().max(1));
        runs.map(Run::bytes).sum::<usize>() + unused * BYTES_PER_REMOVAL
    }

    /// The pairs added to `base`, and those removed from it.
    pub fn split(&self, base: &Version) -> Result<(Run, Run)> {
        let removed = match self.removals(base) {
            0 => Run::default(),
            _ => base.table(self.key).intersect(&self.toggles)?,
        };
        Ok((self.toggles.without(&removed)?, removed))
    }
}
