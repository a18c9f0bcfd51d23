//! Turns values into words and back.
//!
//! A pooled value that the version lacks gets a code of the query's own, so that equal values always have
//! equal words. Lists are never stored, so they keep one set of codes through all the query's writes.

use std::ops::Deref;
use std::sync::{Arc, Mutex};

use foldhash::HashMap;

use super::budget::{Budget, Charge};
use super::workers::lock;
use crate::error::Result;
use crate::store::Version;
use crate::value::{INLINE_FROM, Packed, Value, ValueType, Word, is_pooled};

const LOCAL_FROM: Word = INLINE_FROM / 2;
/// What a code of the query's own costs, beside its bytes.
const ENTRY_BYTES: usize = 80;
/// Work on a batch of longer values than this may take too long to go unchecked.
const LONG: usize = 256;

pub(super) struct Dictionary {
    version: Version,
    local: Mutex<Local>,
    lists: Lists,
    budget: Arc<Budget>,
}

/// The codes of a query's lists.
#[derive(Clone)]
pub(super) struct Lists(Arc<Mutex<Local>>);

impl Lists {
    pub fn new(charge: Charge) -> Self {
        Self(Arc::new(Local::new(charge)))
    }
}

impl Local {
    fn new(charge: Charge) -> Mutex<Self> {
        Mutex::new(Self { values: Vec::new(), codes: HashMap::default(), charge })
    }
}

struct Local {
    values: Vec<Arc<[u8]>>,
    codes: HashMap<Arc<[u8]>, Word>,
    charge: Charge,
}

pub(super) enum Bytes<'a> {
    Stored(&'a [u8]),
    Local(Arc<[u8]>),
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
            local: Local::new(charge),
            lists: lists.clone(),
        }
    }

    fn local(&self, value_type: ValueType) -> &Mutex<Local> {
        if value_type.is_list() { &self.lists.0 } else { &self.local }
    }

    pub fn word(&self, value: &Value) -> Result<Word> {
        match value.pack() {
            Packed::Inline(word) => Ok(word),
            Packed::Pooled(bytes) => self.code(value.value_type(), &bytes),
        }
    }

    pub fn code(&self, value_type: ValueType, bytes: &[u8]) -> Result<Word> {
        if !value_type.is_list()
            && let Some(code) = self.version.find(value_type, bytes)?
        {
            return Ok(code);
        }
        let mut local = lock(self.local(value_type));
        if let Some(&code) = local.codes.get(bytes) {
            return Ok(code);
        }
        local.charge.add(bytes.len() + ENTRY_BYTES)?;
        let (code, bytes) = (LOCAL_FROM + local.values.len() as Word, Arc::<[u8]>::from(bytes));
        local.values.push(bytes.clone());
        local.codes.insert(bytes, code);
        Ok(code)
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
    #[inline]
    pub fn bytes(&self, value_type: ValueType, code: Word) -> Result<Bytes<'_>> {
        let bytes = match code.checked_sub(LOCAL_FROM) {
            None => Bytes::Stored(self.version.pooled(value_type, code)?),
            Some(position) => Bytes::Local(lock(self.local(value_type)).values[position as usize].clone()),
        };
        if bytes.len() > LONG {
            self.budget.check()?;
        }
        Ok(bytes)
    }

    /// The values that have codes of the query's own.
    pub fn into_locals(self) -> Locals {
        Locals(std::mem::take(&mut lock(&self.local).values))
    }
}

pub(super) struct Locals(Vec<Arc<[u8]>>);

impl Locals {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, code: Word) -> &[u8] {
        &self.0[(code - LOCAL_FROM) as usize]
    }
}
