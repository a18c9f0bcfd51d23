//! Where a row keeps its variables.
//!
//! A row is a set of slots, and each slot holds one word. A variable takes one slot, and a second, its
//! tag, if it may be missing or if its word alone does not tell its type.

use crate::analyse::checked::{Domain, Variable};
use crate::schema::{Schema, TypeId};
use crate::value::{ValueType, Word};

/// One column of a batch of rows. A slot is bound at most once on any path through a plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Slot(pub u32);

impl Slot {
    /// How many rows this one stands for. A batch without it counts each row once.
    pub const WEIGHT: Self = Self(0);
    /// The position of the `given` row that this one came from.
    pub const GIVEN_ROW: Self = Self(1);
    /// The call of a function or subquery that this row belongs to.
    pub const CALL: Self = Self(2);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The tag and the word of a missing variable.
pub(crate) const MISSING: Word = 0;
/// The tag of a variable that is present and is not an attribute or of mixed kinds.
pub(crate) const PRESENT: Word = 1;

/// A type as a word, which is never [`MISSING`].
pub(crate) fn type_word(id: TypeId) -> Word {
    Word::from(id.0) + 1
}

pub(crate) fn word_type(word: Word) -> TypeId {
    TypeId((word - 1) as u32)
}

/// What a variable's word means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holds {
    /// An entity or a relation.
    Object,
    Type,
    Value(ValueType),
    /// The value of an attribute of this exact type.
    Attribute(TypeId, ValueType),
    /// An instance of the type in the tag, which may be an attribute type.
    Tagged,
}

/// The slots of one variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub word: Slot,
    pub tag: Option<Slot>,
    pub holds: Holds,
}

impl Place {
    pub fn slots(self) -> impl Iterator<Item = Slot> {
        [self.word].into_iter().chain(self.tag)
    }

    /// The tag whenever the variable is present, unless that depends on the row.
    pub fn present_tag(self) -> Option<Word> {
        match self.holds {
            Holds::Attribute(id, _) => Some(type_word(id)),
            Holds::Tagged => None,
            _ => Some(PRESENT),
        }
    }

    /// The value type, unless there is none or it depends on the row.
    pub fn value_type(self) -> Option<ValueType> {
        match self.holds {
            Holds::Value(value_type) | Holds::Attribute(_, value_type) => Some(value_type),
            _ => None,
        }
    }
}

pub(crate) fn slots_of<'a>(places: impl IntoIterator<Item = &'a Place>) -> Vec<Slot> {
    places.into_iter().flat_map(|place| place.slots()).collect()
}

/// Hands out slots, and remembers their names for `explain`.
#[derive(Debug)]
pub(crate) struct Slots {
    names: Vec<Option<String>>,
    /// Ascending.
    tags: Vec<Slot>,
}

impl Slots {
    pub fn new() -> Self {
        Self { names: vec![None; Slot::CALL.index() + 1], tags: Vec::new() }
    }

    pub fn fresh(&mut self) -> Slot {
        self.named(None)
    }

    fn named(&mut self, name: Option<String>) -> Slot {
        self.names.push(name);
        Slot(self.names.len() as u32 - 1)
    }

    pub fn place(&mut self, variable: &Variable, schema: &Schema) -> Place {
        let holds = match &variable.domain {
            Domain::Value(value_type) => Holds::Value(*value_type),
            Domain::Type(_) => Holds::Type,
            Domain::Instance(types) if types.iter().all(|&id| schema.kind(id).is_object()) => Holds::Object,
            Domain::Instance(types) => match types.first().map(|&id| (id, schema.value_type(id))) {
                Some((id, Some(value_type))) if types.len() == 1 => Holds::Attribute(id, value_type),
                _ => Holds::Tagged,
            },
        };
        let name = variable.name.as_ref();
        let word = self.named(name.map(|name| format!("${name}")));
        let tag = (variable.optional || holds == Holds::Tagged)
            .then(|| self.named(name.map(|name| format!("type of ${name}"))));
        self.tags.extend(tag);
        Place { word, tag, holds }
    }

    pub fn is_tag(&self, slot: Slot) -> bool {
        self.tags.binary_search(&slot).is_ok()
    }

    pub fn name(&self, slot: Slot) -> String {
        self.names[slot.index()].clone().unwrap_or_else(|| format!("$_{}", slot.0))
    }
}
