//! The reducers that keep a group's words themselves: `count(distinct)` and `list`.

use foldhash::HashSet;

use crate::error::Result;
use crate::execute::batch::Row;
use crate::execute::context::Context;
use crate::value::{Host, List, Reducer, Value, ValueType, Word, integer_to_word};

/// A list is checked against the limits by its size, since a few items may be long.
const BYTES_BETWEEN_CHECKS: usize = 64 << 10;

pub(super) struct Members {
    groups: Groups,
    /// How many members the groups have room for, in all.
    capacity: usize,
}

enum Groups {
    /// Each different word, with its tag.
    Sets(Vec<HashSet<(Word, Word)>>),
    /// Each word, after its row's place in the order of all rows.
    Lists(Vec<Vec<(u64, Word)>>),
}

impl Members {
    pub fn new(reducer: Reducer) -> Self {
        let groups =
            if reducer == Reducer::List { Groups::Lists(Vec::new()) } else { Groups::Sets(Vec::new()) };
        Self { groups, capacity: 0 }
    }

    pub fn bytes(&self) -> usize {
        let groups = match &self.groups {
            Groups::Sets(sets) => size_of_val(&sets[..]),
            Groups::Lists(lists) => size_of_val(&lists[..]),
        };
        groups + self.capacity * size_of::<(Word, Word)>()
    }

    pub fn grow(&mut self, count: usize) {
        match &mut self.groups {
            Groups::Sets(sets) => sets.resize_with(count, HashSet::default),
            Groups::Lists(lists) => lists.resize_with(count, Vec::new),
        }
    }

    /// Adds each row's word to its group. The first row has the place `order`.
    pub fn add(&mut self, words: &[Word], tags: Option<&[Word]>, group: impl Fn(usize) -> usize, order: u64) {
        match &mut self.groups {
            Groups::Sets(sets) => {
                for (row, &word) in words.iter().enumerate() {
                    let set = &mut sets[group(row)];
                    self.capacity -= set.capacity();
                    set.insert((word, tags.map_or(0, |tags| tags[row])));
                    self.capacity += set.capacity();
                }
            }
            Groups::Lists(lists) => {
                for (row, &word) in words.iter().enumerate() {
                    let list = &mut lists[group(row)];
                    self.capacity -= list.capacity();
                    list.push((order + row as u64, word));
                    self.capacity += list.capacity();
                }
            }
        }
    }

    /// Takes out some groups. Their memory stays counted here.
    pub fn take(&mut self, numbers: &[Row]) -> Self {
        fn take<T: Default>(groups: &mut [T], numbers: &[Row]) -> Vec<T> {
            numbers.iter().map(|&number| std::mem::take(&mut groups[number as usize])).collect()
        }
        let groups = match &mut self.groups {
            Groups::Sets(sets) => Groups::Sets(take(sets, numbers)),
            Groups::Lists(lists) => Groups::Lists(take(lists, numbers)),
        };
        Self { groups, capacity: 0 }
    }

    /// Takes in other groups, which have these numbers here. No row is added after this.
    pub fn merge(&mut self, other: Self, numbers: impl Iterator<Item = usize>) {
        match (&mut self.groups, other.groups) {
            (Groups::Sets(ours), Groups::Sets(theirs)) => {
                numbers.zip(theirs).for_each(|(at, set)| ours[at].extend(set))
            }
            (Groups::Lists(ours), Groups::Lists(theirs)) => {
                numbers.zip(theirs).for_each(|(at, list)| ours[at].extend(list))
            }
            _ => {}
        }
    }

    /// The result for one group, whose words are of `item_type`.
    pub fn finish(&self, group: usize, item_type: ValueType, context: &Context) -> Result<Option<Word>> {
        let mut words = match &self.groups {
            Groups::Sets(sets) => return Ok(Some(integer_to_word(sets[group].len() as i64))),
            Groups::Lists(lists) => lists[group].clone(),
        };
        // Each thread's rows are in order already, so this sort only merges them.
        words.sort_by_key(|&(order, _)| order);
        let (mut items, mut bytes, mut allowed) = (Vec::new(), 0, 0);
        for (_, word) in words {
            let item = context.dictionary.value(item_type, word)?;
            bytes += size_of::<Value>() + item.heap_bytes();
            items.push(item);
            if bytes > allowed + BYTES_BETWEEN_CHECKS {
                context.job.allow(bytes)?;
                allowed = bytes;
            }
        }
        List::new(item_type, items).map(|list| context.dictionary.word(&list.into())).transpose()
    }
}
