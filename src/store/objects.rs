//! Hands out the numbers of entities and relations, and knows the type of each.
//!
//! Numbers come in pages that each belong to one type. All the versions of an open database share one
//! allocator, so concurrent writers never get the same number.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use smallvec::SmallVec;

use super::bounds::Bounds;
use super::{Words, malformed};
use crate::error::{Error, ErrorKind, Result};
use crate::schema::TypeId;
use crate::value::Word;

const PAGE: Word = 4096;
const NUMBER_LIMIT: Word = 1 << 38;

/// Numbers that were given to one type.
#[derive(Clone, Debug)]
pub(super) struct Allocation {
    pub owner: TypeId,
    pub numbers: Range<Word>,
}

impl Allocation {
    /// Adds the allocation to a list, as part of its type's last one if no other type's page can lie between them.
    pub fn add_to(self, allocations: &mut Vec<Allocation>) {
        match allocations.iter_mut().rfind(|allocation| allocation.owner == self.owner) {
            Some(last) if self.numbers.start <= last.numbers.end.next_multiple_of(PAGE) => {
                last.numbers.end = self.numbers.end;
            }
            _ => allocations.push(self),
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Objects {
    /// For each page, its type's number plus one, or zero.
    pages: Arc<Vec<u32>>,
    allocator: Arc<Mutex<Allocator>>,
}

#[derive(Default)]
struct Allocator {
    /// The start of the first page that belongs to no type.
    unclaimed: Word,
    /// Each type's next number. The rest of that page is free, unless the number begins a page.
    next: BTreeMap<TypeId, Word>,
    /// Where the numbers end that are kept for a load in progress, so that its instances of each type are consecutive.
    reserved: BTreeMap<TypeId, Word>,
}

impl Allocator {
    fn observe(&mut self, allocation: &Allocation) {
        let next = self.next.entry(allocation.owner).or_default();
        *next = allocation.numbers.end.max(*next);
        self.unclaimed = self.unclaimed.max(allocation.numbers.end.next_multiple_of(PAGE));
    }
}

impl Objects {
    fn allocator(&self) -> MutexGuard<'_, Allocator> {
        self.allocator.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub fn type_of(&self, object: Word) -> Option<TypeId> {
        self.pages.get(usize::try_from(object / PAGE).ok()?)?.checked_sub(1).map(TypeId)
    }

    /// The type of all the numbers within `bounds`, if they have but one.
    pub fn sole_type(&self, bounds: Bounds) -> Option<TypeId> {
        let (first, rest) =
            self.pages.get((bounds.min / PAGE) as usize..=(bounds.max / PAGE) as usize)?.split_first()?;
        first.checked_sub(1).filter(|_| rest.iter().all(|other| other == first)).map(TypeId)
    }

    /// The types of some entities and relations.
    pub fn types_among(&self, objects: &[Word]) -> Result<SmallVec<[TypeId; 4]>> {
        let mut types = SmallVec::new();
        if let Some(only) = self.sole_type(Words::Wide(objects).bounds()) {
            types.push(only);
            return Ok(types);
        }
        // Filed by the low bits of their numbers, so that telling a known type takes no search.
        let mut known = [None; 64];
        for &object in objects {
            let id = self.type_of(object).ok_or_else(|| malformed("an instance has no type"))?;
            if known[id.index() % 64].replace(id) != Some(id) && !types.contains(&id) {
                types.push(id);
            }
        }
        Ok(types)
    }

    /// The first number of the next page.
    pub fn page_end(object: Word) -> Word {
        (object | (PAGE - 1)).saturating_add(1)
    }

    pub fn limit(&self) -> Word {
        self.pages.len() as Word * PAGE
    }

    /// Gives `count` consecutive numbers, which must be at least one. Other types leave room for `more` after them.
    pub fn allocate(&mut self, owner: TypeId, count: Word, more: Word) -> Result<Allocation> {
        let mut allocator = self.allocator();
        let reserved = allocator.reserved.remove(&owner).unwrap_or(0);
        let free = allocator.reserved.values().copied().fold(allocator.unclaimed, Word::max);
        let next = allocator.next.get(&owner).copied().unwrap_or(free);
        let own_end = next.next_multiple_of(PAGE).max(reserved);
        let is_last = own_end >= free;
        let first = if is_last || count <= own_end - next { next } else { free };
        if count > NUMBER_LIMIT - first {
            let message = "the database has used up its numbers for entities and relations";
            return Err(
                Error::new(ErrorKind::Limit, message).with_help("export it and import it into a new one")
            );
        }
        if more > 0 {
            let wanted = (first + count).saturating_add(more).min(NUMBER_LIMIT).next_multiple_of(PAGE);
            allocator.reserved.insert(owner, if is_last || first == free { wanted } else { own_end });
        }
        let allocation = Allocation { owner, numbers: first..first + count };
        allocator.observe(&allocation);
        drop(allocator);
        self.mark(&allocation);
        Ok(allocation)
    }

    /// Takes note of numbers that were handed out elsewhere.
    pub fn adopt(&mut self, allocation: &Allocation) -> Result<()> {
        if allocation.numbers.is_empty()
            || allocation.numbers.end > NUMBER_LIMIT
            || allocation.owner.0 == u32::MAX
        {
            return Err(malformed("an instance has an impossible number"));
        }
        self.allocator().observe(allocation);
        self.mark(allocation);
        Ok(())
    }

    fn mark(&mut self, allocation: &Allocation) {
        let pages =
            (allocation.numbers.start / PAGE) as usize..allocation.numbers.end.div_ceil(PAGE) as usize;
        let entry = allocation.owner.0 + 1;
        if self.pages.get(pages.clone()).is_none_or(|known| known.iter().any(|&other| other != entry)) {
            let all = Arc::make_mut(&mut self.pages);
            all.resize(all.len().max(pages.end), 0);
            all[pages].fill(entry);
        }
    }

    /// Allocations that cover every number this version has ever known.
    pub fn allocations(&self) -> Vec<Allocation> {
        let allocator = self.allocator();
        let (mut allocations, mut start) = (Vec::new(), 0);
        for pages in self.pages.chunk_by(|a, b| a == b) {
            let end = start + pages.len() as Word * PAGE;
            if let Some(owner) = pages[0].checked_sub(1).map(TypeId) {
                let next = allocator.next.get(&owner).copied().unwrap_or(end);
                allocations.push(Allocation { owner, numbers: start..end.min(next) });
            }
            start = end;
        }
        allocations
    }

    pub fn share_allocator(&mut self, other: &Objects) {
        self.allocator = other.allocator.clone();
    }
}
