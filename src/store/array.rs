//! Flat arrays that are either owned or lie in a mapped file, where each page is verified when it is first read.

use std::ops::Range;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use bytemuck::Pod;

use super::malformed;
use super::stored::{ArrayId, ArraySink, ArraySource, PAGE_SIZE, StoredArray};
use crate::error::Result;

#[cfg(target_endian = "big")]
compile_error!("arrays are read in place, and files hold them in little-endian order");

/// The pages that one word of the bitmap stands for.
const PAGES_PER_WORD: usize = 64;

/// Cloning is cheap.
#[derive(Clone)]
pub(super) struct Array<T> {
    /// Points into the owner. Asking the owner each time would double the cost of reading one string.
    items: NonNull<[T]>,
    owner: Owner<T>,
}

#[derive(Clone)]
enum Owner<T> {
    Memory(#[expect(dead_code, reason = "it keeps the items alive")] Arc<Vec<T>>),
    File(Arc<Mapped>),
}

// SAFETY: the items never change, and the owner, which any thread may hold, keeps them where they are.
unsafe impl<T: Send + Sync> Send for Array<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Send + Sync> Sync for Array<T> {}

impl<T: Pod> Array<T> {
    pub fn new(mut items: Vec<T>) -> Self {
        // Shrinking may copy, which a little spare room is not worth.
        if items.capacity() - items.len() > items.len() / 8 {
            items.shrink_to_fit();
        }
        let owner = Arc::new(items);
        Self { items: NonNull::from(&owner[..]), owner: Owner::Memory(owner) }
    }

    pub fn load(id: ArrayId, source: &dyn ArraySource) -> Result<Self> {
        let stored = source.get(id)?;
        if stored.unverified().is_empty() {
            return Ok(Self::new(Vec::new()));
        }
        let items = bytemuck::try_cast_slice::<u8, T>(stored.unverified()).map(NonNull::from);
        let items = items.map_err(|_| malformed("an array has the wrong length or alignment"))?;
        Ok(Self { items, owner: Owner::File(Arc::new(Mapped::new(stored))) })
    }

    pub fn save(&self, sink: &mut dyn ArraySink) -> Result<ArrayId> {
        sink.put(bytemuck::cast_slice(self.all()?))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn bytes(&self) -> usize {
        self.len() * size_of::<T>()
    }

    #[inline]
    pub fn is_verified(&self) -> bool {
        match &self.owner {
            Owner::Memory(_) => true,
            Owner::File(mapped) => mapped.pages_left.load(Relaxed) == 0,
        }
    }

    /// The items as they are, for a search whose result is verified afterwards.
    #[inline]
    pub fn unverified(&self) -> &[T] {
        // SAFETY: the owner lives as long as `self`, and neither a shared `Vec` nor a `StoredArray` moves.
        unsafe { self.items.as_ref() }
    }

    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Result<&[T]> {
        let Some(items) = self.unverified().get(range.clone()) else {
            return Err(malformed("an offset lies outside its array"));
        };
        if let (Owner::File(mapped), false) = (&self.owner, self.is_verified() || items.is_empty()) {
            mapped.verify(
                range.start * size_of::<T>() / PAGE_SIZE..(range.end * size_of::<T>()).div_ceil(PAGE_SIZE),
            )?;
        }
        Ok(items)
    }

    #[inline]
    pub fn get(&self, index: usize) -> Result<T> {
        Ok(self.slice(index..index + 1)?[0])
    }

    pub fn all(&self) -> Result<&[T]> {
        self.slice(0..self.len())
    }
}

/// A stored array, and which of its pages are verified.
struct Mapped {
    stored: Arc<dyn StoredArray>,
    pages: usize,
    pages_left: AtomicUsize,
    /// A bit for each page. It is made at the first read, so that opening costs nothing for each page.
    verified: OnceLock<Box<[AtomicU64]>>,
    /// Threads that all need the whole array take its words of the bitmap from here, and so share the work.
    next_word: AtomicUsize,
}

impl Mapped {
    fn new(stored: Arc<dyn StoredArray>) -> Self {
        let pages = stored.unverified().len().div_ceil(PAGE_SIZE);
        Self { stored, pages, pages_left: pages.into(), verified: OnceLock::new(), next_word: 0.into() }
    }

    #[inline]
    fn verify(&self, pages: Range<usize>) -> Result<()> {
        let is_set = |bitmap: &[AtomicU64], page: usize| {
            bitmap[page / PAGES_PER_WORD].load(Relaxed) >> (page % PAGES_PER_WORD) & 1 == 1
        };
        match self.verified.get() {
            Some(bitmap)
                if pages.len() <= 2 && is_set(bitmap, pages.start) && is_set(bitmap, pages.end - 1) =>
            {
                Ok(())
            }
            _ => self.verify_rest(pages),
        }
    }

    fn verify_rest(&self, pages: Range<usize>) -> Result<()> {
        let words = self.pages.div_ceil(PAGES_PER_WORD);
        let bitmap = self.verified.get_or_init(|| (0..words).map(|_| 0.into()).collect());
        if pages.len() == self.pages {
            let claimed = std::iter::repeat_with(|| self.next_word.fetch_add(1, Relaxed));
            claimed
                .take_while(|&word| word < words)
                .try_for_each(|word| self.verify_word(bitmap, word, &pages))?;
        }
        (pages.start / PAGES_PER_WORD..pages.end.div_ceil(PAGES_PER_WORD))
            .try_for_each(|word| self.verify_word(bitmap, word, &pages))
    }

    /// Verifies those of `pages` that one word of the bitmap stands for, unless it has them all.
    fn verify_word(&self, bitmap: &[AtomicU64], word: usize, pages: &Range<usize>) -> Result<()> {
        let first = word * PAGES_PER_WORD;
        let (from, to) = (pages.start.max(first) - first, pages.end.min(first + PAGES_PER_WORD) - first);
        let missing = (u64::MAX >> (PAGES_PER_WORD - (to - from)) << from) & !bitmap[word].load(Relaxed);
        if missing != 0 {
            let end = PAGES_PER_WORD - missing.leading_zeros() as usize;
            self.stored.verify(first + missing.trailing_zeros() as usize..first + end)?;
            let new = missing & !bitmap[word].fetch_or(missing, Relaxed);
            self.pages_left.fetch_sub(new.count_ones() as usize, Relaxed);
        }
        Ok(())
    }
}
