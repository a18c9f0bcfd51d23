//! Brings together the groups that several threads have, on all threads.
//!
//! A key stays in the part that saw it first, and the totals of its copies move there. Nothing else moves:
//!
//! ```text
//! part 0   task 0: a b   task 2: c d        a and c are in both parts
//! part 1   task 1: c e   task 3: a f
//! result   a b | c e | d | f                task by task, so in the order of first rows
//! ```

use std::ops::Range;

use super::totals::Totals;
use crate::error::Result;
use crate::execute::batch::{Row, WordRange, gather, group_rows, rows_where};
use crate::execute::budget::Charge;
use crate::execute::keys::Keys;
use crate::execute::mask::Mask;
use crate::execute::operator::Scope;
use crate::value::Word;

/// A partition has about this many batches' worth of keys, so that its table stays in the cache.
const BATCHES_IN_A_PARTITION: usize = 8;
const MOST_PARTITIONS: usize = 1024;
/// What merging needs for each group, beside its key.
const BYTES_PER_GROUP: usize = 24;

/// The groups of one thread, in the order in which it first saw them.
pub(super) struct Part {
    pub keys: Vec<Vec<Word>>,
    pub len: usize,
    pub totals: Vec<Totals>,
    /// Each task that brought new groups, with the number of its first.
    pub tasks: Vec<(u64, Row)>,
    pub charge: Charge,
}

impl Part {
    /// The groups that each task brought.
    fn by_task(&self) -> impl Iterator<Item = (u64, Range<usize>)> {
        let ends = self.tasks.iter().skip(1).map(|&(_, first)| first as usize).chain([self.len]);
        self.tasks.iter().zip(ends).map(|(&(task, first), end)| (task, first as usize..end))
    }

    fn task_of(&self, group: Row) -> u64 {
        self.tasks[self.tasks.partition_point(|&(_, first)| first <= group) - 1].0
    }
}

/// Some groups of one part.
pub(super) struct Piece {
    pub part: usize,
    pub groups: Vec<Row>,
}

/// A group whose key another part saw earlier.
#[derive(Clone, Copy)]
struct Duplicate {
    group: Row,
    home_part: u32,
    home_group: Row,
}

/// Leaves each key's totals in one part. Returns those groups, in the order of their first rows.
pub(super) fn merge(parts: &mut [Part], scope: Scope) -> Result<Vec<Piece>> {
    let (count, size) = (parts.len(), parts.iter().map(|part| part.len).sum::<usize>());
    if count == 1 {
        return Ok(vec![Piece { part: 0, groups: (0..size as Row).collect() }]);
    }
    parts.iter_mut().try_for_each(|part| part.charge.add(part.len * BYTES_PER_GROUP))?;
    let copies = find_copies(parts, size, scope)?;

    // Each part packs up its copies' totals, one parcel for each home, and lists the groups that it keeps.
    let packed = scope.map(size, parts.iter_mut().enumerate(), |(index, part)| {
        let (mut is_kept, mut moves) = (vec![true; part.len], vec![(Vec::new(), Vec::new()); count]);
        for copy in copies.iter().flat_map(|partition| &partition[index]) {
            is_kept[copy.group as usize] = false;
            moves[copy.home_part as usize].0.push(copy.group);
            moves[copy.home_part as usize].1.push(copy.home_group);
        }
        let parcel = |(from, to): (Vec<Row>, Vec<Row>)| {
            (part.totals.iter_mut().map(|totals| totals.take(&from)).collect::<Vec<_>>(), to)
        };
        let parcels: Vec<_> = moves.into_iter().map(parcel).collect();
        let piece = |(task, groups): (u64, Range<usize>)| {
            let mut kept = rows_where(is_kept[groups.clone()].iter().copied());
            kept.iter_mut().for_each(|group| *group += groups.start as Row);
            (task, Piece { part: index, groups: kept })
        };
        Ok((parcels, part.by_task().map(piece).collect::<Vec<_>>()))
    })?;

    let (mut inboxes, mut pieces) = ((0..count).map(|_| Vec::new()).collect::<Vec<_>>(), Vec::new());
    for (parcels, kept) in packed {
        inboxes.iter_mut().zip(parcels).for_each(|(inbox, parcel)| inbox.push(parcel));
        pieces.extend(kept);
    }
    scope.map(size, parts.iter_mut().zip(inboxes), |(part, inbox)| {
        inbox.into_iter().try_for_each(|(totals, groups)| {
            part.totals
                .iter_mut()
                .zip(totals)
                .try_for_each(|(ours, theirs)| ours.merge(theirs, &groups, &scope))
        })
    })?;
    pieces.sort_by_key(|&(task, _)| task);
    Ok(pieces.into_iter().map(|(_, piece)| piece).collect())
}

/// The copies in each partition of the keys, part by part.
fn find_copies(parts: &[Part], size: usize, scope: Scope) -> Result<Vec<Vec<Vec<Duplicate>>>> {
    let (suspects, range) = suspects(parts, size, scope)?;
    let size: usize = suspects.iter().map(Vec::len).sum();
    let wanted = size.div_ceil(BATCHES_IN_A_PARTITION * scope.batch_rows());
    let partitions = wanted.next_power_of_two().min(MOST_PARTITIONS);
    // Keys that lie close together are cut by range, so that each partition can use an array.
    let dense = range.filter(|range| parts[0].keys.len() == 1 && range.reach < 8 * size as u64);
    let partitioned = scope.map(size, parts.iter().zip(suspects), |(part, groups)| {
        let mut hashes = vec![0; groups.len()];
        for keys in &part.keys {
            let hashes = hashes.iter_mut().zip(groups.iter().map(|&group| keys[group as usize]));
            match dense {
                Some(WordRange { least, reach }) => {
                    let shift = (reach / partitions as u64 + 1).next_power_of_two().ilog2();
                    hashes.for_each(|(hash, key)| *hash = ((key - least) >> shift) as u32);
                }
                None => hashes.for_each(|(hash, key)| *hash = mix(*hash, key)),
            }
        }
        let (order, starts) =
            group_rows(hashes.iter().map(|&hash| hash as usize & (partitions - 1)), partitions);
        Ok((gather(&groups, &order), starts))
    })?;

    scope.map(size, 0..partitions, |partition| {
        // Number the keys of all the parts together.
        let members: Vec<&[Row]> = (partitioned.iter())
            .map(|(groups, starts)| &groups[starts[partition] as usize..starts[partition + 1] as usize])
            .collect();
        let rows = members.iter().map(|groups| groups.len()).sum();
        let mut copies = vec![Vec::new(); parts.len()];
        if members.iter().filter(|groups| !groups.is_empty()).count() <= 1 {
            return Ok(copies);
        }
        let mut columns = vec![Vec::with_capacity(rows); parts[0].keys.len()];
        for (part, groups) in parts.iter().zip(&members) {
            columns.iter_mut().zip(&part.keys).for_each(|(all, keys)| all.append(&mut gather(keys, groups)));
        }
        let mut keys = Keys::new(columns.len(), &scope);
        let numbers = keys.add(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), rows, &scope)?;

        // The earliest task gives each key its home.
        let everyone = || {
            let groups = members
                .iter()
                .zip(0u32..)
                .flat_map(|(groups, part)| groups.iter().map(move |&group| (part, group)));
            groups.enumerate().map(|(row, member)| (numbers[row] as usize, member))
        };
        let task = |(part, group): (u32, Row)| parts[part as usize].task_of(group);
        let mut homes = Vec::with_capacity(keys.len());
        everyone().for_each(|(number, member)| match homes.get_mut(number) {
            None => homes.push(member),
            Some(home) if task(member) < task(*home) => *home = member,
            Some(_) => {}
        });
        everyone().filter(|&(number, member)| homes[number] != member).for_each(|(number, (part, group))| {
            copies[part as usize].push(Duplicate {
                group,
                home_part: homes[number].0,
                home_group: homes[number].1,
            });
        });
        Ok(copies)
    })
}

/// The groups of each part that another may have too, and the range of the keys' first words.
///
/// Where the rows come in the order of their keys, the tasks' ranges meet only at their ends, and few groups are left.
fn suspects(parts: &[Part], size: usize, scope: Scope) -> Result<(Vec<Vec<Row>>, Option<WordRange>)> {
    if parts.iter().all(|part| part.keys.is_empty()) {
        return Ok((vec![vec![0]; parts.len()], None));
    }
    let ranges: Vec<Vec<WordRange>> = scope.map(size, parts.iter(), |part| {
        Ok(part.by_task().map(|(_, groups)| WordRange::of(&part.keys[0][groups], scope.simd())).collect())
    })?;
    let mut leasts: Vec<Word> = ranges.iter().flatten().map(|range| range.least).collect();
    let mut mosts: Vec<Word> = ranges.iter().flatten().map(|range| range.most()).collect();
    leasts.sort_unstable();
    mosts.sort_unstable();
    let suspects = scope.map(size, parts.iter().zip(&ranges), |(part, ranges)| {
        let mut suspects = Vec::new();
        for ((_, groups), range) in part.by_task().zip(ranges) {
            // A word is in one range alone if it is above the ends of the `rank` ranges before and below the next start.
            let rank = leasts.partition_point(|&least| least < range.least);
            let above = rank.checked_sub(1).map_or(0, |before| mosts[before].saturating_add(1));
            let below = leasts.get(rank + 1).copied().unwrap_or(Word::MAX);
            let keys = &part.keys[0][groups.clone()];
            let shared = Mask::of(keys, keys, scope.simd(), move |key, _| (key < above) | (key >= below));
            suspects.extend(shared.rows(scope.simd()).iter().map(|&row| row + groups.start as Row));
        }
        Ok(suspects)
    })?;
    Ok((suspects, ranges.into_iter().flatten().reduce(WordRange::union)))
}

#[inline]
fn mix(hash: u32, word: Word) -> u32 {
    ((word ^ word >> 32 ^ u64::from(hash) << 7).wrapping_mul(0xc2b2_ae3d_27d4_eb4f) >> 40) as u32
}
