//! Byte strings by code, and codes by byte string.
//!
//! A pool is a few immutable [segments](segment), and an [open](open) one for what its writer has added. A string
//! keeps its code for as long as it is in the pool, so the same entry may harmlessly be in several segments.
//!
//! New strings get the next codes in the order of their rows. So a column of different strings takes no room beside
//! them, and one that repeats a few takes a few bits for each row.

mod filter;
mod hash;
mod open;
mod segment;

use std::ops::Range;
use std::sync::Arc;

use filter::Filter;
pub(super) use hash::Shape;
#[cfg(test)]
pub(super) use hash::hash;
use hash::{AT_ONCE, Indexed, Probe, Sought, hash_value};
use open::OpenSegment;
pub(crate) use segment::Stretch;
pub(super) use segment::{CODE_LIMIT, Segment, SegmentBuilder};

use super::bounds::Bounds;
use super::run::Run;
use super::tiers;
use super::words::Words;
use super::{malformed, share_out};
use crate::error::Result;
use crate::value::{INSTANT_BYTES, ValueType, Word};

/// The strings that one thread looks up at a time.
const SHARE: usize = 16_384;

/// How many recent strings are remembered, to tell a repeat with no search.
const REMEMBERED: usize = 512;

/// An estimate of more parts than this is not trusted with memory.
const MOST_PARTS: f64 = 64.0;

const UNKNOWN: Word = Word::MAX;

/// The pooled values of one value type.
#[derive(Clone)]
pub(super) struct Pool {
    value_type: ValueType,
    segments: Vec<Arc<Segment>>,
    /// One more than the greatest code that a segment has had.
    limit: Word,
    open: Option<OpenSegment>,
    /// Of `segments`, while a large load lasts.
    filter: Option<Arc<Filter>>,
}

/// The rows whose strings a search did not find.
#[derive(Default)]
struct Unknown {
    rows: Vec<Sought>,
    /// Further rows, each with an earlier one that has the same string.
    repeats: Vec<(usize, usize)>,
}

impl Pool {
    pub fn new(value_type: ValueType) -> Self {
        Self { value_type, segments: Vec::new(), limit: 0, open: None, filter: None }
    }

    #[inline]
    pub fn get(&self, code: Word) -> Result<&[u8]> {
        for segment in &self.segments {
            if let Some(number) = segment.number_of(code)? {
                return segment.entry(number);
            }
        }
        let entry = self.open.as_ref().and_then(|open| open.get(code.checked_sub(open.first_code)? as usize));
        entry.ok_or_else(|| malformed("an attribute's value is missing"))
    }

    /// No code of a closed segment is as great.
    pub fn limit(&self) -> Word {
        self.limit
    }

    /// What each closed segment has of some codes, if that can be read and is at most `most_bytes` long.
    pub fn stretches(&self, codes: Bounds, most_bytes: usize) -> impl Iterator<Item = Stretch<'_>> {
        let holders = self.segments.iter().filter(move |segment| segment.bounds.overlaps(codes));
        holders.filter_map(move |segment| segment.stretch(codes, most_bytes).ok()?)
    }

    pub fn find(&self, bytes: &[u8]) -> Result<Option<Word>> {
        self.search(bytes, |entry, _| entry == bytes)
    }

    /// As [`find`](Self::find) for each string, but faster.
    pub fn find_all(&self, strings: &[&[u8]]) -> Result<Vec<Option<Word>>> {
        let mut codes = vec![UNKNOWN; strings.len()];
        self.find_each(0..strings.len(), |row| strings[row], &mut codes)?;
        Ok(codes.into_iter().map(|code| (code != UNKNOWN).then_some(code)).collect())
    }

    /// The codes of the datetime-tz values that have the same instant as this one, in order.
    pub fn find_same_instant(&self, bytes: &[u8]) -> Result<Vec<Word>> {
        let mut codes = Vec::new();
        self.search(bytes, |entry, code| {
            codes.extend((entry.get(..INSTANT_BYTES) == bytes.get(..INSTANT_BYTES)).then_some(code));
            false
        })?;
        codes.sort_unstable();
        codes.dedup();
        Ok(codes)
    }

    /// Offers `accept` each entry that may have the hash of `bytes`, with its code, until it takes one.
    fn search(&self, bytes: &[u8], mut accept: impl FnMut(&[u8], Word) -> bool) -> Result<Option<Word>> {
        let hash = hash_value(self.value_type, bytes);
        for segment in &self.segments {
            let offer = |number| Ok(accept(segment.entry(number)?, segment.code(number)?));
            if let Probe::Found(number) = segment.indexed()?.probe(hash, offer)? {
                return segment.code(number).map(Some);
            }
        }
        let Some(open) = &self.open else { return Ok(None) };
        let code = |number| open.first_code + number as Word;
        Ok(
            match open
                .probe(hash, |number| Ok(open.get(number).is_some_and(|entry| accept(entry, code(number)))))?
            {
                Probe::Found(number) => Some(code(number)),
                Probe::Vacant(_) => None,
            },
        )
    }

    /// The code of each of `count` strings. Those that are new are added. About `parts_to_come` calls like it follow.
    pub fn intern<'a>(
        &mut self,
        count: usize,
        parts_to_come: f64,
        string: impl Fn(usize) -> &'a [u8] + Sync,
    ) -> Result<Vec<Word>> {
        // Threads share the search, which only reads.
        self.segments.iter().try_for_each(|segment| segment.index().map(drop))?;
        let mut codes = vec![UNKNOWN; count];
        let shares = codes.chunks_mut(SHARE).zip((0..).step_by(SHARE)).collect();
        let unknown = share_out(shares, count > SHARE, |(codes, first)| {
            self.find_each(first..first + codes.len(), &string, codes)
        })?;
        // One thread adds what is new, so that codes follow the order of the rows.
        let most = unknown.iter().map(|unknown| unknown.rows.len()).sum();
        if most > 0 {
            // Strings that repeat are mostly all new in the first part, and then no more.
            let later =
                if 2 * most > count { (most as f64 * parts_to_come.min(MOST_PARTS)) as usize } else { 0 };
            let open =
                self.open.get_or_insert_with(|| OpenSegment::new(self.value_type, self.limit, most + later));
            open.reserve(most, later)?;
            for Unknown { rows, repeats } in unknown {
                open.add(&rows, &string, &mut codes)?;
                repeats.into_iter().for_each(|(row, earlier)| codes[row] = codes[earlier]);
            }
            // To add an entry to a filter costs about as much as one search that it spares.
            let entries: usize = self.segments.iter().map(|segment| segment.len()).sum();
            let large = self.segments.iter().filter(|segment| segment.len() * 16 >= entries).count();
            if self.filter.is_none() && later * large.saturating_sub(1) > 2 * entries {
                self.filter = Some(Arc::new(Filter::of(&self.segments)?));
            }
        }
        Ok(codes)
    }

    /// Fills in the codes of those of some rows whose strings are known.
    fn find_each<'a>(
        &self,
        rows: Range<usize>,
        string: impl Fn(usize) -> &'a [u8],
        codes: &mut [Word],
    ) -> Result<Unknown> {
        let (first, mut unknown) = (rows.start, Unknown::default());
        let mut recent: Vec<Option<Sought>> = vec![None; REMEMBERED.min(rows.len().next_power_of_two())];
        let (mut sought, mut repeats, mask) = (Vec::new(), Vec::new(), recent.len() - 1);
        for start in rows.clone().step_by(AT_ONCE) {
            for row in start..rows.end.min(start + AT_ONCE) {
                let hash = hash_value(self.value_type, string(row));
                match &mut recent[hash as usize & mask] {
                    Some(it) if it.hash == hash && string(it.row) == string(row) => {
                        repeats.push((row, it.row))
                    }
                    slot => sought.push(*slot.insert(Sought { row, hash })),
                }
            }
            if let Some(filter) = &self.filter {
                sought.iter().for_each(|it| filter.prefetch(it.hash));
                let mut likely = sought.iter().copied().filter(|it| filter.may_have(it.hash)).collect();
                self.find_in_segments(&mut likely, &string, |row, code| codes[row - first] = code)?;
                sought.retain(|it| codes[it.row - first] == UNKNOWN);
            } else {
                self.find_in_segments(&mut sought, &string, |row, code| codes[row - first] = code)?;
            }
            if let Some(open) = self.open.as_ref().filter(|_| !sought.is_empty()) {
                open.find_each(&mut sought, &string, |row, number| {
                    codes[row - first] = open.first_code + number as Word;
                    Ok(())
                })?;
            }
            unknown.rows.append(&mut sought);
            for (row, earlier) in repeats.drain(..) {
                match codes[earlier - first] {
                    UNKNOWN => unknown.repeats.push((row, earlier)),
                    code => codes[row - first] = code,
                }
            }
        }
        Ok(unknown)
    }

    /// Tells `found` the row and the code of each string that a closed segment has, and leaves the others.
    fn find_in_segments<'a>(
        &self,
        sought: &mut Vec<Sought>,
        string: &impl Fn(usize) -> &'a [u8],
        mut found: impl FnMut(usize, Word),
    ) -> Result<()> {
        for segment in &self.segments {
            if !sought.is_empty() {
                let found = |row: usize, number| segment.code(number).map(|code| found(row, code));
                segment.indexed()?.find_each(sought, string, found)?;
            }
        }
        Ok(())
    }

    pub fn codes(&self) -> Result<Vec<Word>> {
        let mut codes = Vec::new();
        self.segments
            .iter()
            .try_for_each(|segment| segment.codes.all().map(|all| all.append_to(&mut codes)))?;
        codes.extend(self.open.iter().flat_map(|open| open.first_code..open.first_code + open.len() as Word));
        codes.sort_unstable();
        codes.dedup();
        Ok(codes)
    }

    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    /// Makes a segment of what the writer has added.
    pub fn close(&mut self) -> Result<()> {
        if let Some(open) = self.open.take() {
            self.push(Arc::new(open.close()?));
        }
        Ok(())
    }

    /// Adds a segment without reading it.
    pub fn push(&mut self, segment: Arc<Segment>) {
        self.limit = self.limit.max(segment.bounds.max + 1);
        self.segments.push(segment);
        self.filter = None;
    }

    pub fn settle(&mut self) -> Result<()> {
        tiers::settle(&mut self.segments, 0)
    }

    pub fn segment_count(&self) -> usize {
        self.segments.len()
    }

    /// Segments that have just the entries with these codes, between them. The pool is closed.
    ///
    /// A segment that is wanted whole is not copied, if it is a fair share of the result.
    pub fn extract(&self, codes: Words) -> Result<Vec<Arc<Segment>>> {
        let mut large: Vec<_> = self.segments.iter().filter(|it| it.len() * 8 >= codes.len()).collect();
        large.sort_by_key(|segment| segment.bounds.min);
        // A segment without gaps is one stretch of the codes, or is not wanted whole. That takes no look at them.
        let (mut extracted, mut others, mut done) = (Vec::new(), Vec::new(), 0);
        large.retain(|&segment| {
            let ranks = codes.ranks(segment.bounds);
            let is_stretch = ranks.start >= done
                && ranks.len() == segment.len()
                && segment.bounds.width().wrapping_add(1) == segment.len() as Word;
            if is_stretch {
                codes.slice(done..ranks.start).append_to(&mut others);
                extracted.push(segment.clone());
                done = ranks.end;
            }
            !is_stretch
        });
        codes.slice(done..codes.len()).append_to(&mut others);

        let mut rest = Run::from_ascending(Words::Wide(&others))?;
        for segment in large {
            if rest.members()?.ranks(segment.bounds).len() >= segment.len() {
                let held = rest.select(segment.codes.all()?)?;
                if held.len() == segment.len() {
                    rest = rest.without(&held)?;
                    extracted.push(segment.clone());
                }
            }
        }
        if !rest.is_empty() {
            extracted.push(Segment::gather(self.value_type, &self.segments, rest.members()?)?);
        }
        // Here there are threads to share it, and not where the log is written.
        extracted
            .iter()
            .filter(|segment| !segment.is_small())
            .try_for_each(|segment| segment.index().map(drop))?;
        Ok(extracted)
    }

    /// Reads everything, and checks that each string is found under its own code and no other.
    pub fn verify(&self) -> Result<()> {
        for segment in &self.segments {
            segment.index()?.1.all()?;
            for (number, code) in segment.codes.all()?.iter().enumerate() {
                let bytes = segment.entry(number)?;
                if code >= self.limit || self.get(code)? != bytes || self.find(bytes)? != Some(code) {
                    return Err(malformed("the index of values disagrees with the values"));
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_keep_their_codes_behind_a_filter() {
        let strings: Vec<String> = (0..9000).map(|number| format!("string {number}")).collect();
        let mut pool = Pool::new(ValueType::String);
        for first in [0, 1000, 2000] {
            pool.intern(1000, 0.0, |row| strings[first + row].as_bytes()).unwrap();
            pool.close().unwrap();
        }
        pool.intern(1000, 10.0, |row| strings[3000 + row].as_bytes()).unwrap();
        assert!(pool.filter.is_some());
        let codes = pool.intern(18_000, 0.0, |row| strings[row % 9000].as_bytes()).unwrap();
        assert!(codes.into_iter().eq((0..9000).chain(0..9000)));
        pool.close().unwrap();
        assert!(pool.filter.is_none());
        pool.verify().unwrap();
    }
}
