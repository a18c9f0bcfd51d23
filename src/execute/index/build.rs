//! Builds an index from its tables, whole or for some keys.

use std::sync::Arc;

use crate::error::Result;
use crate::execute::budget::Budget;
use crate::plan::edges::Edges;
use crate::plan::slot::type_word;
use crate::schema::TypeId;
use crate::store::{Direction, Paths, RolePair, Run, TableKey, Version, Words};

/// The pairs and the arrays that sort them.
const BYTES_PER_PATH: usize = 32;

/// The whole index as one run, with the count of its paths if it is an adjacency.
pub(super) fn whole(
    edges: &Edges,
    direction: Direction,
    version: &Version,
    budget: &Arc<Budget>,
) -> Result<(Run, usize)> {
    let (mut runs, mut count, mut charge) = (Vec::new(), 0usize, budget.charge());
    match edges {
        Edges::Stored(tables) => {
            for table in tables.iter().map(|&key| version.table(key)) {
                runs.push(table.flat(direction)?);
                budget.check()?;
            }
        }
        Edges::Adjacent(pairs) => {
            for &pair in pairs {
                let paths =
                    paths(if direction == Direction::Forward { pair } else { pair.reversed() }, version)?;
                count = count.saturating_add(paths.count()?);
                charge.set(count.saturating_mul(BYTES_PER_PATH))?;
                runs.push(paths.ends()?);
                budget.check()?;
            }
        }
        Edges::Instances(types) => {
            for &id in types {
                let typed = instances(version, id)?.with_value(type_word(id))?;
                runs.push(if direction == Direction::Forward { typed } else { typed.transpose()? });
            }
        }
        Edges::Types(pairs) => {
            let (from, to): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
            runs.push(if direction == Direction::Forward {
                Run::from_pairs(&from, &to)?
            } else {
                Run::from_pairs(&to, &from)?
            });
        }
    }
    Ok((Run::union(&runs)?, count))
}

/// The instances of one exact type, as a set of single words.
pub(super) fn instances(version: &Version, id: TypeId) -> Result<Run> {
    if version.schema().kind(id).is_object() {
        version.table(TableKey::Instances(id)).flat(Direction::Forward)
    } else {
        version.attributes(id)
    }
}

fn paths(pair: RolePair, version: &Version) -> Result<Paths> {
    let [from, to] = pair.tables().map(|key| version.table(key).flat(Direction::Forward));
    Ok(Paths::new(pair, [from?, to?]))
}

/// Whether the index is not much larger than its tables. A relation with very many players makes it so.
pub(super) fn is_compact(edges: &Edges, version: &Version) -> Result<bool> {
    let Edges::Adjacent(pairs) = edges else { return Ok(true) };
    for &pair in pairs {
        if !pair.tables().iter().any(|&key| version.table(key).is_single_valued(Direction::Forward)) {
            let paths = paths(pair, version)?;
            if !paths.is_compact(paths.count()?) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// The part of an index that has some keys, which ascend. The store finds many keys faster than each by itself.
pub(super) fn part(
    edges: &Edges,
    direction: Direction,
    keys: Words,
    version: &Version,
) -> Result<Option<Run>> {
    let runs: Result<Vec<Run>> = match (edges, direction) {
        (Edges::Stored(tables), _) => {
            tables.iter().map(|&key| version.table(key).select(direction, keys)).collect()
        }
        (Edges::Adjacent(pairs), _) => return adjacent_to(pairs, direction, keys, version),
        (Edges::Instances(types), Direction::Forward) => {
            let existing = |id: TypeId| match version.schema().kind(id).is_object() {
                true => version.table(TableKey::Instances(id)).select(direction, keys),
                false => version.existing_attributes(id, keys),
            };
            types.iter().map(|&id| existing(id)?.with_value(type_word(id))).collect()
        }
        _ => return Ok(None),
    };
    Run::union(&runs?).map(Some)
}

/// The part of an adjacency that has some players as its keys, unless it is not compact.
pub(super) fn adjacent_to(
    pairs: &[RolePair],
    direction: Direction,
    players: Words,
    version: &Version,
) -> Result<Option<Run>> {
    let mut runs = Vec::new();
    for &pair in pairs {
        let pair = if direction == Direction::Forward { pair } else { pair.reversed() };
        let [near, far] = pair.tables().map(|key| version.table(key));
        let near = near.select(Direction::Reverse, players)?.transpose()?;
        let far = far.select(Direction::Forward, near.key_set()?.members()?)?;
        let paths = Paths::new(pair, [near, far]);
        if !paths.is_compact(paths.count()?) {
            return Ok(None);
        }
        runs.push(paths.ends()?);
    }
    Run::union(&runs).map(Some)
}
