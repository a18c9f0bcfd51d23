//! Instance identifiers, as `iid` patterns and answers write them.
//!
//! An object's is a byte for its kind, two for its type and eight for its number. An attribute has no
//! number, so its iid is a byte for its kind, four for its type, and its packed value.

use super::Version;
use crate::schema::{Kind, Schema, TypeId};
use crate::value::{Packed, Value, Word, is_pooled};

const ENTITY: u8 = 0x1e;
const RELATION: u8 = 0x1f;
const ATTRIBUTE: u8 = 0x20;
const INLINE: u8 = 0;
const POOLED: u8 = 1;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Iid {
    Object(TypeId, Word),
    Attribute(TypeId, Value),
}

impl Iid {
    /// `0x` and lower-case hexadecimal digits.
    pub fn to_text(&self, schema: &Schema) -> String {
        let bytes = self.to_bytes(schema);
        let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
        let mut text = String::with_capacity(2 + 2 * bytes.len());
        text.push_str("0x");
        bytes.iter().for_each(|byte| text.extend([digit(byte >> 4), digit(byte & 15)]));
        text
    }

    fn to_bytes(&self, schema: &Schema) -> Vec<u8> {
        match self {
            Self::Object(of, number) => {
                let kind = if schema.kind(*of) == Kind::Entity { ENTITY } else { RELATION };
                [&[kind][..], &of.0.to_be_bytes()[2..], &number.to_be_bytes()].concat()
            }
            Self::Attribute(of, value) => match value.pack() {
                Packed::Inline(word) => {
                    [&[ATTRIBUTE][..], &of.0.to_be_bytes(), &[INLINE], &word.to_be_bytes()].concat()
                }
                Packed::Pooled(bytes) => [&[ATTRIBUTE][..], &of.0.to_be_bytes(), &[POOLED], &bytes].concat(),
            },
        }
    }

    /// The instance that the bytes could name in this version. It may have been deleted, or never made.
    pub fn from_bytes(bytes: &[u8], version: &Version) -> Option<Self> {
        let schema = version.schema();
        let iid = match bytes.split_first()? {
            (&ATTRIBUTE, rest) => {
                let (of, packed) = rest.split_first_chunk()?;
                let of = Some(TypeId(u32::from_be_bytes(*of))).filter(|&of| schema.contains(of))?;
                let value_type = schema.value_type(of)?;
                let value = match packed.split_first()? {
                    (&INLINE, word) => {
                        let word = Word::from_be_bytes(word.try_into().ok()?);
                        (!is_pooled(value_type, word)).then(|| Value::from_inline(value_type, word))?
                    }
                    (_, bytes) => Value::from_bytes(value_type, bytes).ok()?,
                };
                Self::Attribute(of, value)
            }
            (_, rest) => {
                let number = Word::from_be_bytes(*rest.last_chunk()?);
                Self::Object(version.type_of(number).filter(|&of| schema.contains(of))?, number)
            }
        };
        // Writing it back checks every byte that was not read.
        (iid.to_bytes(schema) == bytes).then_some(iid)
    }

    /// As [`from_bytes`](Self::from_bytes), for what [`to_text`](Self::to_text) writes.
    pub fn from_text(text: &str, version: &Version) -> Option<Self> {
        let digits = text.strip_prefix("0x")?.as_bytes().chunks(2);
        let digit = |digit: &u8| char::from(*digit).to_digit(16);
        let bytes = digits.map(|pair| Some((digit(pair.first()?)? * 16 + digit(pair.get(1)?)?) as u8));
        Self::from_bytes(&bytes.collect::<Option<Vec<_>>>()?, version)
    }
}
