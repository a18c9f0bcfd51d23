//! Builds a whole index as one run.

use std::sync::Arc;

use crate::error::Result;
use crate::execute::budget::Budget;
use crate::plan::edges::{Edges, RolePair};
use crate::plan::slot::type_word;
use crate::schema::TypeId;
use crate::store::{Direction, Run, RunView, TableKey, Version, Words};
use crate::value::Word;

/// The pairs and the arrays that sort them.
const BYTES_PER_PAIR: usize = 32;

pub(super) fn run(
    edges: &Edges,
    direction: Direction,
    version: &Version,
    budget: &Arc<Budget>,
) -> Result<Run> {
    let (mut from, mut to) = (Vec::new(), Vec::new());
    let mut charge = budget.charge();
    match edges {
        Edges::Stored(tables) => {
            let runs: Result<Vec<Run>> =
                tables.iter().map(|&key| version.table(key).flat(direction)).collect();
            return Run::union(&runs?);
        }
        Edges::Adjacent(pairs) => {
            for &pair in pairs {
                let [first, second] = players(pair, version)?;
                let (first, second) = (first.view()?, second.view()?);
                charge.add(joined(first, second).saturating_mul(BYTES_PER_PAIR))?;
                adjacent(first, second, pair.from == pair.to, &mut from, &mut to);
                budget.check()?;
            }
        }
        Edges::Instances(types) => {
            for &id in types {
                instances(version, id)?.view()?.values.append_to(&mut from);
                to.resize(from.len(), type_word(id));
            }
        }
        Edges::Types(pairs) => (from, to) = pairs.iter().copied().unzip(),
    }
    if direction == Direction::Forward { Run::from_pairs(&from, &to) } else { Run::from_pairs(&to, &from) }
}

/// The instances of one exact type, as a set of single words.
pub(super) fn instances(version: &Version, id: TypeId) -> Result<Run> {
    if version.schema().kind(id).is_object() {
        version.table(TableKey::Instances(id)).flat(Direction::Forward)
    } else {
        version.attributes(id)
    }
}

/// Whether the index is not much larger than its tables. A relation with very many players makes it so.
pub(super) fn is_compact(edges: &Edges, version: &Version) -> Result<bool> {
    let Edges::Adjacent(pairs) = edges else { return Ok(true) };
    for &pair in pairs {
        let [first, second] = players(pair, version)?;
        if !joins_compactly(&first, &second)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The number of pairs in an adjacency, counting each once for each relation that makes it.
pub(super) fn with_repeats(edges: &Edges, version: &Version) -> Result<usize> {
    let Edges::Adjacent(pairs) = edges else { return Ok(0) };
    let mut total = 0;
    for &pair in pairs {
        let [first, second] = players(pair, version)?;
        let others = usize::from(pair.from == pair.to);
        for_each_relation(first.view()?, second.view()?, |ours, theirs| {
            total += ours.len() * (theirs.len() - others)
        });
    }
    Ok(total)
}

/// The part of an index that has some keys, which ascend. The store finds many keys faster than each by itself.
pub(super) fn part(
    edges: &Edges,
    direction: Direction,
    keys: &[Word],
    version: &Version,
) -> Result<Option<Run>> {
    let keys = Words::Wide(keys);
    match edges {
        Edges::Stored(tables) => {
            let runs: Result<Vec<Run>> =
                tables.iter().map(|&key| version.table(key).select(direction, keys)).collect();
            Run::union(&runs?).map(Some)
        }
        Edges::Adjacent(pairs) => {
            let (mut from, mut to) = (Vec::new(), Vec::new());
            for &pair in pairs {
                let [near, far] =
                    if direction == Direction::Forward { pair } else { pair.reversed() }.tables();
                let near = version.table(near).select(Direction::Reverse, keys)?.transpose()?;
                let far = version.table(far).select(Direction::Forward, near.view()?.keys)?;
                if !joins_compactly(&near, &far)? {
                    return Ok(None);
                }
                adjacent(near.view()?, far.view()?, pair.from == pair.to, &mut from, &mut to);
            }
            Run::from_pairs(&from, &to).map(Some)
        }
        Edges::Instances(_) | Edges::Types(_) => Ok(None),
    }
}

fn joins_compactly(first: &Run, second: &Run) -> Result<bool> {
    Ok(joined(first.view()?, second.view()?) <= 8 * (first.len() + second.len()) + (1 << 16))
}

fn players(pair: RolePair, version: &Version) -> Result<[Run; 2]> {
    let [first, second] = pair.tables().map(|key| version.table(key).flat(Direction::Forward));
    Ok([first?, second?])
}

/// At least the number of pairs that [`adjacent`] gives.
fn joined(first: RunView, second: RunView) -> usize {
    if first.starts.is_none() || second.starts.is_none() {
        return first.values.len().max(second.values.len());
    }
    let mut total: usize = 0;
    for_each_relation(first, second, |ours, theirs| total = total.saturating_add(ours.len() * theirs.len()));
    total
}

fn adjacent(first: RunView, second: RunView, same_role: bool, from: &mut Vec<Word>, to: &mut Vec<Word>) {
    if let (Words::Range { first: start, count }, Words::Range { first: other_start, count: other_count }) =
        (first.keys, second.keys)
        && (start, count) == (other_start, other_count)
        && first.starts.is_none()
        && second.starts.is_none()
        && !same_role
    {
        first.values.append_to(from);
        return second.values.append_to(to);
    }
    for_each_relation(first, second, |ours, theirs| {
        ours.for_each(|ours| {
            theirs.for_each(|theirs| {
                if !(same_role && ours == theirs) {
                    from.push(ours);
                    to.push(theirs);
                }
            });
        });
    });
}

/// Visits the two lists of players of each relation that is in both runs.
fn for_each_relation<'a>(
    first: RunView<'a>,
    second: RunView<'a>,
    mut visit: impl FnMut(Words<'a>, Words<'a>),
) {
    let mut at = 0;
    first.for_each_key(|relation, ours| {
        at = second.keys.rank_from(at, relation);
        if at < second.keys.len() && second.keys.get(at) == relation {
            visit(ours, second.values.slice(second.span(at)));
        }
    });
}
