//! TypeDB's protocol 8.2 as Protocol Buffers messages, with only the fields that we read or write.
//!
//! Only numbers and types travel, so the names are ours, and one struct serves for all messages of one form.
//! A list that a client can make long is not decoded whole, which could take thirty times its size, but
//! walked with [`Repeated`].

pub mod calls;
pub mod concepts;
pub mod transaction;

use bytes::{Buf, Bytes};
use prost::Message;

use crate::failure::{Failure, Result};

/// A field starts with its number times eight, plus one of these.
const VARINT: usize = 0;
const FIXED_64: usize = 1;
const DELIMITED: usize = 2;
const FIXED_32: usize = 5;

/// The still encoded values of one repeated field of a message. It ends after an error.
#[derive(Default)]
pub struct Repeated {
    rest: Bytes,
    number: usize,
}

impl Repeated {
    pub fn new(message: Bytes, number: usize) -> Self {
        Self { rest: message, number }
    }

    pub fn is_finished(&self) -> bool {
        self.rest.is_empty()
    }

    fn find_next(&mut self) -> Result<Option<Bytes>> {
        while !self.rest.is_empty() {
            let key = prost::decode_length_delimiter(&mut self.rest)?;
            let length = match key % 8 {
                VARINT => prost::decode_length_delimiter(&mut self.rest).map(|_| 0)?,
                FIXED_64 => 8,
                DELIMITED => prost::decode_length_delimiter(&mut self.rest)?,
                FIXED_32 => 4,
                _ => return Err(Failure::malformed("a field has an unknown encoding")),
            };
            if length > self.rest.len() {
                return Err(Failure::malformed("a field runs past the end of its message"));
            }
            match (key / 8 == self.number, key % 8) {
                (true, DELIMITED) => return Ok(Some(self.rest.split_to(length))),
                (true, _) => return Err(Failure::malformed("a field has the wrong encoding")),
                (false, _) => self.rest.advance(length),
            }
        }
        Ok(None)
    }
}

impl Iterator for Repeated {
    type Item = Result<Bytes>;

    fn next(&mut self) -> Option<Self::Item> {
        self.find_next().inspect_err(|_| self.rest.clear()).transpose()
    }
}

/// What starts each value of field 1, before its length.
pub const FIRST_FIELD: u8 = 8 + DELIMITED as u8;

/// Adds an item to the list that is field 1 of the encoded message `list`.
pub fn append(list: &mut Vec<u8>, item: &impl Message) {
    list.push(FIRST_FIELD);
    item.encode_length_delimited(list).expect("a vector grows to fit");
}

/// A message whose only field is `inner`.
pub fn wrap(inner: &impl Message) -> Vec<u8> {
    let mut outer = Vec::new();
    append(&mut outer, inner);
    outer
}

/// Field 1 of a message that has no other.
pub fn unwrap<M: Message + Default>(outer: Bytes) -> Result<M> {
    Ok(M::decode(Repeated::new(outer, 1).next().transpose()?.unwrap_or_default())?)
}
