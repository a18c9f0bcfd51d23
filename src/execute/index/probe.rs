//! Finds the lists of a few keys in the tables themselves, with no index built.

use std::sync::Arc;

use super::build;
use super::layered::Index;
use super::lists::{ListWords, Lists};
use crate::error::Result;
use crate::execute::budget::Budget;
use crate::execute::workers::Workers;
use crate::plan::edges::Edges;
use crate::plan::slot::type_word;
use crate::store::{Direction, Span, Version, Words};
use crate::value::Word;

/// More keys than this are sorted, and found in one pass over each run.
const FEWEST_AT_ONCE: usize = 64;

/// The query for which an index is read.
#[derive(Clone, Copy)]
pub(in crate::execute) struct Surroundings<'a> {
    pub version: &'a Version,
    pub workers: &'a Workers,
    pub budget: &'a Arc<Budget>,
    /// Each `given` row is likely to come to each index.
    pub given_rows: usize,
    pub in_task: bool,
}

/// The lists, and how many words were read for them.
pub(super) fn lists(
    edges: &Edges,
    direction: Direction,
    keys: &[Word],
    Surroundings { version, workers, budget, .. }: Surroundings,
) -> Result<(Lists, usize)> {
    let batch_rows = workers.tuning.batch_rows;
    if keys.len() > FEWEST_AT_ONCE.min(batch_rows / 2) {
        let mut sorted = keys.to_vec();
        sorted.sort_unstable();
        sorted.dedup();
        if let Some(run) = build::part(edges, direction, Words::Wide(&sorted), version)? {
            let index = Index::flat(run);
            return Ok((index.lists(keys)?.0, index.len()));
        }
    }
    let (mut words, mut spans) = (Vec::new(), Vec::<Span>::with_capacity(keys.len()));
    let (mut list, mut charge, mut checked) = (Vec::new(), budget.charge(), 0);
    for (row, &key) in keys.iter().enumerate() {
        if row > 0 && keys[row - 1] == key {
            spans.push(spans[row - 1]);
            continue;
        }
        list.clear();
        probe(edges, direction, key, version, &mut list)?;
        if !list.is_sorted_by(|a, b| a < b) {
            list.sort_unstable();
            list.dedup();
        }
        spans.push(Span::new(words.len(), words.len() + list.len()));
        words.extend_from_slice(&list);
        if words.len() > checked + batch_rows {
            checked = words.len();
            charge.set(words.capacity() * size_of::<Word>())?;
            budget.check()?;
        }
    }
    let read = words.len();
    Ok((Lists { spans, words: ListWords::Owned(words) }, read))
}

/// Appends the values of one key, in any order and perhaps more than once.
fn probe(
    edges: &Edges,
    direction: Direction,
    key: Word,
    version: &Version,
    list: &mut Vec<Word>,
) -> Result<()> {
    match (edges, direction) {
        (Edges::Stored(tables), _) => {
            for &table in tables {
                version.table(table).probe(direction, key, list)?;
            }
        }
        (Edges::Adjacent(pairs), _) => {
            let (mut relations, mut players) = (Vec::new(), Vec::new());
            for &pair in pairs {
                let [near, far] =
                    if direction == Direction::Forward { pair } else { pair.reversed() }.tables();
                version.table(near).probe(Direction::Reverse, key, &mut relations)?;
                let far = version.table(far);
                for relation in relations.drain(..) {
                    far.probe(Direction::Forward, relation, &mut players)?;
                }
                list.extend(players.drain(..).filter(|&player| pair.from != pair.to || player != key));
            }
        }
        (Edges::Instances(types), Direction::Forward) => {
            for &id in types {
                let exists = if version.schema().kind(id).is_object() {
                    version.type_of(key) == Some(id) && version.exists(key)?
                } else {
                    version.attribute_exists(id, key)?
                };
                list.extend(exists.then_some(type_word(id)));
            }
        }
        (Edges::Instances(types), Direction::Reverse) => {
            if let Some(&id) = types.iter().find(|&&id| type_word(id) == key) {
                build::instances(version, id)?.view()?.values.append_to(list);
            }
        }
        (Edges::Types(pairs), Direction::Forward) => {
            list.extend(pairs.iter().filter(|pair| pair.0 == key).map(|pair| pair.1))
        }
        (Edges::Types(pairs), Direction::Reverse) => {
            list.extend(pairs.iter().filter(|pair| pair.1 == key).map(|pair| pair.0))
        }
    }
    Ok(())
}
