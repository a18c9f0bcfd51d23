//! Reads an answer, or a part of one, into the host's own types.

use serde::de::value::{Error, SeqDeserializer};
use serde::de::{DeserializeSeed, Deserializer, Error as _, IntoDeserializer, MapAccess, Visitor};

use super::node::{Form, Node, Part};
use crate::database::input::same_name;
use crate::execute::Datum;
use crate::value::Value;

impl<'a> Node<'a> {
    /// A row of one variable stands for that variable, wherever a single value is wanted.
    fn scalar(self) -> Self {
        match self.part {
            Part::Row(_, [cell]) => self.child(Part::Cell(cell)),
            _ => self,
        }
    }

    /// Why the node could not be read, in clearer words than serde has for a missing value.
    pub(super) fn misread(self, error: &Error) -> String {
        match self.scalar().form() {
            Form::Null => "it is missing from this answer, so read it as an `Option`".into(),
            _ => error.to_string(),
        }
    }

    fn visit_map<'de, V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_map(Entries { entries: self.entries(), fields, pending: None })
    }
}

fn visit_seq<'a, 'de, V: Visitor<'de>>(
    items: impl Iterator<Item = Node<'a>>,
    visitor: V,
) -> Result<V::Value, Error> {
    SeqDeserializer::new(items).deserialize_any(visitor)
}

macro_rules! scalars {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            self.scalar().deserialize_any(visitor)
        }
    )*};
}

macro_rules! forward {
    ($($method:ident($($ignored:ty),*) => $target:ident,)*) => {$(
        fn $method<V: Visitor<'de>>(self, $(_: $ignored,)* visitor: V) -> Result<V::Value, Error> {
            self.$target(visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for Node<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.form() {
            Form::Null => visitor.visit_unit(),
            Form::Value(Value::Boolean(boolean)) => visitor.visit_bool(*boolean),
            Form::Value(Value::Integer(integer)) => visitor.visit_i64(*integer),
            Form::Value(Value::Double(double)) => visitor.visit_f64(*double),
            Form::Value(Value::String(text)) => visitor.visit_str(text),
            Form::Value(Value::List(list)) => {
                visit_seq(list.items().iter().map(|item| self.child(Part::Item(item))), visitor)
            }
            Form::Value(value) => visitor.visit_string(value.plain().to_string()),
            Form::Text(text) => visitor.visit_str(text),
            Form::Iid(iid) => visitor.visit_string(iid),
            Form::List(items) => visit_seq(items.iter().map(|item| self.child(item)), visitor),
            Form::Object => self.visit_map(&[], visitor),
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.scalar().form() {
            Form::Value(Value::Decimal(decimal)) => visitor.visit_f64(decimal.to_f64()),
            _ => self.scalar().deserialize_any(visitor),
        }
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.scalar().part {
            Part::Cell(&Datum::Object(of, number)) => {
                self.child(Part::Iid(of, number)).deserialize_any(visitor)
            }
            Part::Leaf(&Datum::Type(of)) => visitor.visit_str(self.schema.label(of)),
            _ => self.scalar().deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.scalar().form() {
            Form::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.form() {
            // A row of one list stands for that list.
            Form::Object if matches!(self.scalar().form(), Form::Value(Value::List(_))) => {
                self.scalar().deserialize_any(visitor)
            }
            _ => self.deserialize_tuple(0, visitor),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Error> {
        match self.form() {
            Form::Object => visit_seq(self.entries().map(|(_, value)| value), visitor),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self.form() {
            Form::Object => self.visit_map(fields, visitor),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_enum(<String as serde::Deserialize>::deserialize(self)?.into_deserializer())
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_unit()
    }

    scalars! {
        deserialize_bool deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
    }

    forward! {
        deserialize_f32() => deserialize_f64,
        deserialize_char() => deserialize_str,
        deserialize_string() => deserialize_str,
        deserialize_bytes() => deserialize_str,
        deserialize_byte_buf() => deserialize_str,
        deserialize_identifier() => deserialize_str,
        deserialize_map() => deserialize_any,
        deserialize_unit() => deserialize_ignored_any,
        deserialize_unit_struct(&'static str) => deserialize_ignored_any,
    }
}

impl IntoDeserializer<'_, Error> for Node<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

/// An object's entries, under the names of a struct's fields.
struct Entries<'a, I> {
    entries: I,
    fields: &'static [&'static str],
    pending: Option<(&'a str, Node<'a>)>,
}

impl<'a, 'de, I: Iterator<Item = (&'a str, Node<'a>)>> MapAccess<'de> for Entries<'a, I> {
    type Error = Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, Error> {
        self.pending = self.entries.next();
        let Some((key, _)) = self.pending else { return Ok(None) };
        let exact = self.fields.iter().find(|field| **field == key);
        let field = exact.or_else(|| self.fields.iter().find(|field| same_name(field, key)));
        seed.deserialize(field.map_or(key, |field| *field).into_deserializer()).map(Some)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Error> {
        let (key, node) =
            self.pending.take().ok_or_else(|| Error::custom("a value was asked for before its key"))?;
        seed.deserialize(node).map_err(|error| Error::custom(format!("in `{key}`: {}", node.misread(&error))))
    }
}
