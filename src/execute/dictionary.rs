//! Turns values into words and back.
//!
//! A pooled value that the version lacks gets a code of the query's own, so that equal values always have
//! equal words. Lists are never stored, so they keep one set of codes through all the query's writes.

use std::ops::Deref;
use std::sync::Arc;

use smallvec::SmallVec;

use super::budget::{Budget, Charge};
use super::interner::{Interner, Strings};
use crate::error::Result;
use crate::store::Version;
use crate::value::{INLINE_FROM, Packed, Value, ValueType, Word, is_pooled};

const LOCAL_FROM: Word = INLINE_FROM / 2;
/// Work on a batch of longer values than this may take too long to go unchecked.
const LONG: usize = 256;

pub(super) struct Dictionary {
    version: Version,
    local: Interner,
    lists: Lists,
    budget: Arc<Budget>,
}

/// The codes of a query's lists.
#[derive(Clone)]
pub(super) struct Lists(Arc<Interner>);

impl Lists {
    pub fn new(charge: Charge) -> Self {
        Self(Arc::new(Interner::new(charge)))
    }
}

pub(super) enum Bytes<'a> {
    Stored(&'a [u8]),
    Local(SmallVec<[u8; 32]>),
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Stored(bytes) => bytes,
            Self::Local(bytes) => bytes,
        }
    }
}

/// Whether the word is a code that means nothing outside its context.
pub(super) fn is_local(value_type: ValueType, word: Word) -> bool {
    is_pooled(value_type, word) && word >= LOCAL_FROM && !value_type.is_list()
}

impl Dictionary {
    pub fn new(version: &Version, lists: &Lists, charge: Charge) -> Self {
        Self {
            version: version.clone(),
            budget: charge.budget().clone(),
            local: Interner::new(charge),
            lists: lists.clone(),
        }
    }

    fn local(&self, value_type: ValueType) -> &Interner {
        if value_type.is_list() { &self.lists.0 } else { &self.local }
    }

    pub fn word(&self, value: &Value) -> Result<Word> {
        match value.pack() {
            Packed::Inline(word) => Ok(word),
            Packed::Pooled(bytes) => self.code(value.value_type(), &bytes),
        }
    }

    /// The word of each value, all of one type.
    pub fn words(
        &self,
        value_type: ValueType,
        values: impl ExactSizeIterator<Item = Result<Value>>,
    ) -> Result<Vec<Word>> {
        if value_type != ValueType::String || values.len() == 1 {
            return values.map(|value| self.word(&value?)).collect();
        }
        self.strings(values, |value, text| {
            value.map(|value| text.extend_from_slice(value.as_str().unwrap_or_default().as_bytes()))
        })
    }

    /// The code of the string that `write` appends for each item. Many are looked up at a time, which hides the cache
    /// misses.
    pub fn strings<T>(
        &self,
        items: impl ExactSizeIterator<Item = T>,
        write: impl Fn(T, &mut Vec<u8>) -> Result<()>,
    ) -> Result<Vec<Word>> {
        /// How much text may wait to be looked up.
        const WAITING_BYTES: usize = 1 << 16;
        let (count, mut words) = (items.len(), Vec::with_capacity(items.len()));
        let (mut text, mut starts) = (Vec::new(), vec![0]);
        for item in items {
            write(item, &mut text)?;
            starts.push(text.len());
            if text.len() >= WAITING_BYTES || words.len() + starts.len() > count {
                let strings: Vec<&[u8]> = starts.windows(2).map(|ends| &text[ends[0]..ends[1]]).collect();
                self.add_codes(&strings, &mut words)?;
                text.clear();
                starts.truncate(1);
            }
        }
        Ok(words)
    }

    fn add_codes(&self, strings: &[&[u8]], codes: &mut Vec<Word>) -> Result<()> {
        let stored = self.version.find_all(ValueType::String, strings)?;
        let others: Vec<&[u8]> =
            strings.iter().zip(&stored).filter(|(_, code)| code.is_none()).map(|it| *it.0).collect();
        let numbers = if others.is_empty() { Vec::new() } else { self.local.numbers(&others)? };
        let mut local = numbers.into_iter().map(|number| LOCAL_FROM + number as Word);
        codes.extend(stored.into_iter().filter_map(|code| code.or_else(|| local.next())));
        Ok(())
    }

    pub fn code(&self, value_type: ValueType, bytes: &[u8]) -> Result<Word> {
        if !value_type.is_list()
            && let Some(code) = self.version.find(value_type, bytes)?
        {
            return Ok(code);
        }
        Ok(LOCAL_FROM + self.local(value_type).number(bytes)? as Word)
    }

    #[inline]
    pub fn value(&self, value_type: ValueType, word: Word) -> Result<Value> {
        if is_pooled(value_type, word) {
            Value::from_bytes(value_type, &self.bytes(value_type, word)?)
        } else {
            Ok(Value::from_inline(value_type, word))
        }
    }

    /// The bytes of a pooled value. All work on long values starts here, so the time is checked for each.
    // Out of line, the copying of its result costs more than the look-up.
    #[inline(always)]
    pub fn bytes(&self, value_type: ValueType, code: Word) -> Result<Bytes<'_>> {
        if let Some(number) = code.checked_sub(LOCAL_FROM) {
            let bytes = self.local(value_type).read(number as usize, SmallVec::from_slice);
            return self.check_if_long(&bytes).map(|()| Bytes::Local(bytes));
        }
        let bytes = self.version.pooled(value_type, code)?;
        self.check_if_long(bytes).map(|()| Bytes::Stored(bytes))
    }

    #[inline]
    fn check_if_long(&self, bytes: &[u8]) -> Result<()> {
        if bytes.len() > LONG { self.budget.check() } else { Ok(()) }
    }

    /// The values that have codes of the query's own.
    pub fn into_locals(self) -> Locals {
        Locals(self.local.into_strings())
    }
}

pub(super) struct Locals(Strings);

impl Locals {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, code: Word) -> &[u8] {
        self.0.get((code - LOCAL_FROM) as usize)
    }
}
