//! Some of the keys of a derived relation, each with the list of its rows.
//!
//! ```text
//! directory    a page of keys -> its first list      a hash table
//! lists        one for each key of each page         where its entries start, and how many there are
//! entries      the rows without their keys           a short list in a line, a long one as a hash table
//! ```
//!
//! So one structure both drops repeats and answers joins, and the rows of one key lie together.

use super::row::{Format, Shape, hash, same};
use crate::error::Result;
use crate::execute::dictionary::Dictionary;
use crate::simd::prefetch;
use crate::value::Word;

/// A list of up to this many entries is searched from its start.
const LONGEST_IN_LINE: usize = 8;

/// The fractions of the square roots of some primes. Each size of table has another, because keys that come in the
/// order of one table would pile up in a smaller one with the same hash.
const MULTIPLIERS: [u64; 8] = {
    let (primes, mut fractions, mut at) = ([2_u128, 3, 7, 11, 13, 17, 19, 23], [0; 8], 0);
    while at < primes.len() {
        fractions[at] = ((primes[at] << 120).isqrt() << 4) as u64 | 1;
        at += 1;
    }
    fractions
};

#[derive(Default)]
pub(super) struct Shard {
    /// Each entry is the key of a page, and one more than the position of its first list.
    directory: Vec<Word>,
    pages: usize,
    pub rows: usize,
    lists: Vec<Extent>,
    entries: Vec<Word>,
    /// The starts of the stretches of entries that lists have outgrown, by the logarithm of their length.
    spare: Vec<Vec<u32>>,
}

#[derive(Clone, Copy, Default)]
struct Extent {
    start: u32,
    len: u32,
}

impl Extent {
    /// A power of two, or zero. A hash table is at most three quarters full.
    #[inline(always)]
    fn capacity(self) -> usize {
        match self.len as usize {
            0 => 0,
            len if len <= LONGEST_IN_LINE => len.next_power_of_two(),
            // Short tables grow fourfold, as moving their entries would otherwise cost more than adding them.
            1..=24 => 32,
            25..=96 => 128,
            len => (len + len.div_ceil(3)).next_power_of_two(),
        }
    }

    #[inline(always)]
    fn is_hashed(self) -> bool {
        self.len as usize > LONGEST_IN_LINE
    }
}

/// How keys are split: those that agree but for the lowest `bits` of their last word share a page.
#[derive(Clone, Copy)]
pub(super) struct Paging {
    pub bits: u32,
}

impl Paging {
    /// Calls `work` with the key of the page, and gives the key's place in the page beside the result.
    #[inline(always)]
    pub fn split<T>(self, key: &[Word], work: impl FnOnce(&[Word]) -> T) -> (T, usize) {
        match *key {
            [word] => (work(&[word >> self.bits]), (word & ((1 << self.bits) - 1)) as usize),
            _ => (work(key), 0),
        }
    }
}

/// The rows of one key, without the key.
#[derive(Clone, Copy)]
pub(super) struct List<'a> {
    words: &'a [Word],
    extent: Extent,
    shape: Shape,
}

impl<'a> List<'a> {
    /// Asks for its first lines. The processor follows a longer list by itself.
    #[inline(always)]
    pub fn prefetch(self) {
        const WORDS_IN_A_LINE: usize = 8;
        self.words.iter().step_by(WORDS_IN_A_LINE).take(12).for_each(|word| prefetch(word));
    }

    #[inline(always)]
    pub fn entries(self) -> impl Iterator<Item = &'a [Word]> {
        self.words.chunks_exact(entry_width(self.shape)).filter(move |entry| entry[self.shape.rest] != 0)
    }

    #[inline(always)]
    pub fn find(self, rest: &[Word]) -> Option<&'a [Word]> {
        let width = entry_width(self.shape);
        self.position(rest).ok().map(|at| &self.words[at * width..][..width])
    }

    /// Where the entry is, or else where it would go.
    #[inline(always)]
    fn position(self, rest: &[Word]) -> Result<usize, usize> {
        let width = entry_width(self.shape);
        if self.extent.is_hashed() {
            return probe(self.words, self.extent.capacity(), width, rest);
        }
        self.words.chunks_exact(width).position(|entry| same(rest, entry)).ok_or(self.extent.len as usize)
    }
}

#[inline(always)]
fn entry_width(shape: Shape) -> usize {
    shape.width() - shape.key
}

/// Where the search for a key starts.
#[inline(always)]
fn home(key: &[Word], capacity: usize) -> usize {
    let bits = capacity.trailing_zeros();
    (hash(key, MULTIPLIERS[bits as usize % MULTIPLIERS.len()]) >> (64 - bits)) as usize
}

/// Searches a hash table whose entries start with a key. The word after the key is zero in a vacant one.
#[inline(always)]
fn probe(table: &[Word], capacity: usize, width: usize, key: &[Word]) -> Result<usize, usize> {
    let mut at = home(key, capacity);
    loop {
        let entry = &table[at * width..][..width];
        if entry[key.len()] == 0 {
            return Err(at);
        } else if same(key, entry) {
            return Ok(at);
        }
        at = (at + 1) & (capacity - 1);
    }
}

/// Puts the entries of one hash table in another, which is empty.
#[inline(always)]
fn rehash(from: &[Word], to: &mut [Word], width: usize, key: usize) {
    let capacity = to.len() / width;
    for entry in from.chunks_exact(width).filter(|entry| entry[key] != 0) {
        let (Ok(at) | Err(at)) = probe(to, capacity, width, &entry[..key]);
        to[at * width..][..width].copy_from_slice(entry);
    }
}

impl Shard {
    pub fn bytes(&self) -> usize {
        (self.directory.capacity() + self.lists.capacity() + self.entries.capacity()) * size_of::<Word>()
    }

    /// The key of each page.
    pub fn pages(&self, shape: Shape) -> impl Iterator<Item = &[Word]> {
        let entries = self.directory.chunks_exact(shape.key + 1);
        entries.filter(move |entry| entry[shape.key] != 0).map(move |entry| &entry[..shape.key])
    }

    #[inline(always)]
    fn first_list(&self, page: &[Word]) -> Option<usize> {
        let width = page.len() + 1;
        if self.pages == 0 {
            return None;
        }
        let at = probe(&self.directory, self.directory.len() / width, width, page).ok()?;
        Some(self.directory[at * width + page.len()] as usize - 1)
    }

    #[inline(always)]
    fn view(&self, extent: Extent, shape: Shape) -> List<'_> {
        let (width, len) =
            (entry_width(shape), if extent.is_hashed() { extent.capacity() } else { extent.len as usize });
        List { words: &self.entries[extent.start as usize * width..][..len * width], extent, shape }
    }

    /// The number of the key's list, if it has one. Its extent is asked for, and not read.
    #[inline(always)]
    pub fn find(&self, key: &[Word], paging: Paging) -> Option<usize> {
        let (first, place) = paging.split(key, |page| self.first_list(page));
        first.map(|first| first + place).inspect(|&list| prefetch(self.lists.as_ptr().wrapping_add(list)))
    }

    #[inline(always)]
    pub fn view_of(&self, list: Option<usize>, shape: Shape) -> List<'_> {
        self.view(list.map_or(Extent::default(), |list| self.lists[list]), shape)
    }

    /// The number of the key's list, which may be new.
    #[inline(always)]
    pub fn open(&mut self, key: &[Word], paging: Paging) -> usize {
        let (first, place) =
            paging.split(key, |page| self.first_list(page).unwrap_or_else(|| self.add_page(page, paging)));
        prefetch(self.lists.as_ptr().wrapping_add(first + place));
        first + place
    }

    /// Asks for the place where a row belongs, so that the misses of the cache for many rows overlap.
    #[inline(always)]
    pub fn touch(&self, list: usize, row: &[Word], shape: Shape) {
        let extent = self.lists[list];
        let (first, last) = match extent.is_hashed() {
            true => {
                let home = home(&row[shape.key..shape.identity()], extent.capacity());
                (home, home + 1)
            }
            false => (0, extent.len as usize),
        };
        for at in [first, last] {
            prefetch(self.entries.as_ptr().wrapping_add((extent.start as usize + at) * entry_width(shape)));
        }
    }

    #[inline(never)]
    fn add_page(&mut self, page: &[Word], paging: Paging) -> usize {
        let (width, first) = (page.len() + 1, self.lists.len());
        self.pages += 1;
        if 2 * self.pages * width > self.directory.len() {
            let larger = vec![0; (2 * self.directory.len()).max(4 * width)];
            rehash(&std::mem::replace(&mut self.directory, larger), &mut self.directory, width, page.len());
        }
        let (Ok(at) | Err(at)) = probe(&self.directory, self.directory.len() / width, width, page);
        self.directory[at * width..][..page.len()].copy_from_slice(page);
        self.directory[at * width + page.len()] = first as Word + 1;
        self.lists.resize(first + (1 << paging.bits), Extent::default());
        first
    }

    /// Merges a row into the list of its key. Appends it to `delta` with just the bits that are news, if any are, and
    /// gives the number of new tuples.
    #[inline(always)]
    pub fn add(
        &mut self,
        list: usize,
        row: &[Word],
        (format, shape): (&Format, Shape),
        dictionary: &Dictionary,
        delta: &mut Vec<Word>,
    ) -> Result<usize> {
        let (width, entry, extent) = (entry_width(shape), &row[shape.key..], self.lists[list]);
        let rest = &entry[..shape.rest];
        let mut at = match self.view(extent, shape).position(rest) {
            Err(at) => at,
            Ok(at) => {
                let kept = &mut self.entries[(extent.start as usize + at) * width..][shape.rest..width];
                let news = format.merge(shape, kept, &entry[shape.rest..], dictionary)?;
                if news != 0 {
                    delta.extend_from_slice(&row[..shape.identity()]);
                    delta.push(news);
                    delta.extend_from_slice(&kept[1..]);
                }
                return Ok(if shape.best == 0 { news.count_ones() as usize } else { 0 });
            }
        };
        let mut longer = Extent { len: extent.len + 1, ..extent };
        if longer.capacity() > extent.capacity() {
            longer.start = self.relocate(extent, longer, shape);
            if longer.is_hashed() {
                at = self.view(longer, shape).position(rest).unwrap_or_else(|vacant| vacant);
            }
        }
        self.entries[(longer.start as usize + at) * width..][..width].copy_from_slice(entry);
        (self.lists[list], self.rows) = (longer, self.rows + 1);
        delta.extend_from_slice(row);
        Ok(entry[shape.rest].count_ones() as usize)
    }

    /// Moves a list's entries to a stretch with the capacity of `longer`, and says where that starts.
    #[inline(always)]
    fn relocate(&mut self, old: Extent, longer: Extent, shape: Shape) -> u32 {
        let (width, capacity) = (entry_width(shape), longer.capacity());
        let class = capacity.trailing_zeros() as usize;
        let spare = self.spare.get_mut(class).and_then(Vec::pop);
        let start = spare.map_or(self.entries.len() / width, |start| start as usize);
        if spare.is_none() {
            self.entries.resize((start + capacity) * width, 0);
        }
        if old.len == 0 {
            return start as u32;
        }
        let stretch = |start: usize, capacity: usize| start * width..(start + capacity) * width;
        let stretches = [stretch(old.start as usize, old.capacity()), stretch(start, capacity)];
        let [from, to] = self.entries.get_disjoint_mut(stretches).expect("two lists never overlap");
        if longer.is_hashed() {
            to.fill(0);
            rehash(from, to, width, shape.rest);
        } else {
            to[..from.len()].copy_from_slice(from);
        }
        self.spare.resize_with(self.spare.len().max(class), Vec::new);
        self.spare[old.capacity().trailing_zeros() as usize].push(old.start);
        start as u32
    }
}
