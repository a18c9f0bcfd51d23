//! Finds the runs that can serve as an index's base, and the delta that brings a base up to date.

use std::cmp::Reverse;

use super::build;
use super::layered::Index;
use crate::error::Result;
use crate::plan::edges::{Edges, Entry};
use crate::plan::slot::type_word;
use crate::store::{Direction, Paths, RolePair, Run, Table, Version, Words};

/// A run that is this many times smaller than the largest counts as part of the delta.
const SMALLEST_SHARE: usize = 64;

/// An index at some earlier moment.
#[derive(Clone)]
pub(super) struct Base {
    /// Their keys ascend and lie apart.
    pub runs: Vec<Run>,
    /// The tables of its [`Entry`], as they were.
    pub tables: Vec<Table>,
    /// For an adjacency, the count of its [`Paths`].
    pub paths: usize,
}

/// A base with its delta.
pub(super) struct Updated {
    pub index: Index,
    pub paths: usize,
    pub toggles: usize,
}

impl Base {
    /// One that the store holds, and so takes no work.
    pub fn stored(entry: &Entry, direction: Direction, version: &Version) -> Result<Option<Self>> {
        let mut base = match (&*entry.edges, direction) {
            (Edges::Adjacent(pairs), _) => return Ok(Self::of_adjacency(pairs, direction, version)),
            (Edges::Stored(_), _) => Self::of_tables(entry, direction, version),
            (Edges::Instances(types), Direction::Forward)
                if types.iter().all(|&id| version.schema().kind(id).is_object()) =>
            {
                Self::of_tables(entry, direction, version)
            }
            _ => return Ok(None),
        };
        if let Edges::Instances(types) = &*entry.edges {
            let typed = types
                .iter()
                .zip(&base.tables)
                .flat_map(|(&id, table)| table.runs().iter().map(move |run| run.with_value(type_word(id))));
            base.runs = typed.collect::<Result<_>>()?;
        }
        base.runs.sort_by_key(|run| run.key_bounds().min);
        Ok(Some(base))
    }

    fn of_adjacency(pairs: &[RolePair], direction: Direction, version: &Version) -> Option<Self> {
        let &[pair] = pairs else { return None };
        let is_swapped = version.adjacency(pair).is_none();
        let stored = version.adjacency(if is_swapped { pair.reversed() } else { pair })?;
        let is_forward = pair.from == pair.to || is_swapped == (direction == Direction::Reverse);
        let run = if is_forward { &stored.players } else { stored.players.kept_reverse()? };
        let mut tables = stored.links.clone().map(|run| Table::of(vec![run]));
        tables.rotate_left(is_swapped.into());
        Some(Self { runs: vec![run.clone()], tables: tables.into(), paths: stored.paths })
    }

    /// The tables' large runs, from the largest down, but for any whose keys lie among those of a larger one.
    fn of_tables(entry: &Entry, direction: Direction, version: &Version) -> Self {
        let tables = entry.tables.iter().enumerate();
        let mut all: Vec<(usize, &Run)> = tables
            .flat_map(|(number, &key)| version.table(key).runs().iter().map(move |run| (number, run)))
            .collect();
        all.sort_by_key(|(_, run)| Reverse(run.len()));
        let (mut runs, mut chosen) = (Vec::<Run>::new(), vec![Vec::new(); entry.tables.len()]);
        for &(number, run) in all.iter().filter(|(_, run)| run.len() * SMALLEST_SHARE >= all[0].1.len()) {
            let is_apart =
                |keyed: &&Run| !runs.iter().any(|other| other.key_bounds().overlaps(keyed.key_bounds()));
            if let Some(keyed) = direction.if_kept(run).filter(is_apart) {
                runs.push(keyed.clone());
                chosen[number].push(run.clone());
            }
        }
        Self { runs, tables: chosen.into_iter().map(Table::of).collect(), paths: 0 }
    }

    /// The index as of `version`, unless so much has changed that it is better built anew.
    pub fn updated(&self, entry: &Entry, direction: Direction, version: &Version) -> Result<Option<Updated>> {
        let now: Vec<&Table> = entry.tables.iter().map(|&key| version.table(key)).collect();
        let toggles: Vec<Vec<Run>> =
            now.iter().zip(&self.tables).map(|(now, then)| now.toggles_since(then)).collect();
        let count = toggles.iter().flatten().map(Run::len).sum();
        if count > now.iter().map(|table| table.len()).sum::<usize>() / 16 + 64 {
            return Ok(None);
        }
        let toggles: Vec<Run> = toggles.iter().map(|runs| Run::toggled(runs)).collect::<Result<_>>()?;
        let changed = match (&*entry.edges, direction) {
            (Edges::Adjacent(pairs), _) => {
                return self.updated_adjacency(pairs, direction, &toggles, count, version);
            }
            (Edges::Stored(_), Direction::Forward) => union(toggles.iter().map(Run::key_set))?,
            _ => union(toggles.iter().map(Run::value_set))?,
        };
        let changed = changed.members()?.to_vec();
        let Some(delta) = build::part(&entry.edges, direction, Words::Wide(&changed), version)? else {
            return Ok(None);
        };
        Ok(Some(Updated { index: Index::new(self.runs.clone(), changed, delta)?, paths: 0, toggles: count }))
    }

    fn updated_adjacency(
        &self,
        pairs: &[RolePair],
        direction: Direction,
        toggles: &[Run],
        count: usize,
        version: &Version,
    ) -> Result<Option<Updated>> {
        // 1. The pairs of players that the changed relations joined then, and join now.
        let (mut paths, mut ends) = (self.paths, [Vec::new(), Vec::new()]);
        for ((&pair, toggles), then) in pairs.iter().zip(toggles.chunks(2)).zip(self.tables.chunks(2)) {
            let relations = union(toggles.iter().map(Run::key_set))?;
            for (is_now, tables) in
                [(false, [&then[0], &then[1]]), (true, pair.tables().map(|key| version.table(key)))]
            {
                let [from, to] = tables.map(|table| table.select(Direction::Forward, relations.members()?));
                let through = Paths::new(
                    pair,
                    if direction == Direction::Forward { [from?, to?] } else { [to?, from?] },
                );
                let count = through.count()?;
                if !through.is_compact(count) {
                    return Ok(None);
                }
                paths = if is_now { paths.saturating_add(count) } else { paths.saturating_sub(count) };
                ends[usize::from(is_now)].push(through.ends());
            }
        }
        let [then, now] = ends.map(union);
        let (losers, now) = (then?.key_set()?, now?);
        // 2. A player that only gained has its old list, and the new pairs.
        let changed = Run::union(&[losers.clone(), now.key_set()?])?;
        let gainers = Run::toggled(&[changed.clone(), losers.clone()])?;
        let kept = union(self.runs.iter().map(|run| run.select(gainers.members()?)))?;
        // 3. One that lost a pair may still have it through another relation, so its list is found anew.
        let Some(found) = build::adjacent_to(pairs, direction, losers.members()?, version)? else {
            return Ok(None);
        };
        let index =
            Index::new(self.runs.clone(), changed.members()?.to_vec(), Run::union(&[kept, now, found])?)?;
        Ok(Some(Updated { index, paths, toggles: count }))
    }
}

fn union(runs: impl IntoIterator<Item = Result<Run>>) -> Result<Run> {
    Run::union(&runs.into_iter().collect::<Result<Vec<_>>>()?)
}
