//! Takes apart any `Serialize` value, as far as an input row needs.

use std::borrow::Cow;

use serde::de::value::Error;
use serde::ser::{self, Error as _, Impossible, Serialize, Serializer};

use crate::value::Value;

pub(super) type Name = Cow<'static, str>;

pub(super) enum Captured {
    Missing,
    Value(Value),
    /// A struct or a map.
    Named(Vec<(Name, Captured)>),
    /// A tuple or a sequence.
    Listed(Vec<Captured>),
}

pub(super) struct Capture;

macro_rules! values {
    ($($method:ident($source:ty) as $via:ty),*) => {$(
        fn $method(self, value: $source) -> Result<Captured, Error> {
            Ok(Captured::Value(<$via>::from(value).into()))
        }
    )*};
}

macro_rules! wide_integers {
    ($($method:ident($source:ty)),*) => {$(
        fn $method(self, integer: $source) -> Result<Captured, Error> {
            let too_large = |_| Error::custom(format!("{integer} does not fit in a 64-bit signed integer"));
            self.serialize_i64(integer.try_into().map_err(too_large)?)
        }
    )*};
}

fn enum_with_data<T>(name: &str, variant: &str) -> Result<T, Error> {
    Err(Error::custom(format!("`{name}::{variant}` holds data, and only a plain variant can be a value")))
}

impl Serializer for Capture {
    type Ok = Captured;
    type Error = Error;
    type SerializeSeq = Items;
    type SerializeTuple = Items;
    type SerializeTupleStruct = Items;
    type SerializeTupleVariant = Impossible<Captured, Error>;
    type SerializeMap = Fields;
    type SerializeStruct = Fields;
    type SerializeStructVariant = Impossible<Captured, Error>;

    values! {
        serialize_bool(bool) as bool, serialize_i8(i8) as i64, serialize_i16(i16) as i64, serialize_i32(i32) as i64,
        serialize_i64(i64) as i64, serialize_u8(u8) as i64, serialize_u16(u16) as i64, serialize_u32(u32) as i64,
        serialize_f64(f64) as f64, serialize_char(char) as String, serialize_str(&str) as String
    }

    wide_integers!(serialize_u64(u64), serialize_i128(i128), serialize_u128(u128));

    /// Through its digits, so that `0.1f32` becomes `0.1` and not `0.10000000149`.
    fn serialize_f32(self, float: f32) -> Result<Captured, Error> {
        self.serialize_f64(float.to_string().parse().unwrap_or(float.into()))
    }

    fn serialize_bytes(self, _: &[u8]) -> Result<Captured, Error> {
        Err(Error::custom("TypeQL has no value type for bytes"))
    }

    fn serialize_none(self) -> Result<Captured, Error> {
        Ok(Captured::Missing)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<Captured, Error> {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Result<Captured, Error> {
        Ok(Captured::Missing)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Result<Captured, Error> {
        Ok(Captured::Missing)
    }

    fn serialize_unit_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
    ) -> Result<Captured, Error> {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        value: &T,
    ) -> Result<Captured, Error> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        _: u32,
        variant: &'static str,
        _: &T,
    ) -> Result<Captured, Error> {
        enum_with_data(name, variant)
    }

    fn serialize_tuple_variant(
        self,
        name: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Self::SerializeTupleVariant, Error> {
        enum_with_data(name, variant)
    }

    fn serialize_struct_variant(
        self,
        name: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Self::SerializeStructVariant, Error> {
        enum_with_data(name, variant)
    }

    fn serialize_seq(self, length: Option<usize>) -> Result<Items, Error> {
        self.serialize_tuple(length.unwrap_or(0))
    }

    fn serialize_tuple(self, length: usize) -> Result<Items, Error> {
        Ok(Items(Vec::with_capacity(length)))
    }

    fn serialize_tuple_struct(self, _: &'static str, length: usize) -> Result<Items, Error> {
        self.serialize_tuple(length)
    }

    fn serialize_map(self, length: Option<usize>) -> Result<Fields, Error> {
        self.serialize_struct("", length.unwrap_or(0))
    }

    fn serialize_struct(self, _: &'static str, length: usize) -> Result<Fields, Error> {
        Ok(Fields { fields: Vec::with_capacity(length), key: String::new() })
    }
}

pub(super) struct Items(Vec<Captured>);

macro_rules! items {
    ($($kind:ident::$method:ident),*) => {$(
        impl ser::$kind for Items {
            type Ok = Captured;
            type Error = Error;

            fn $method<T: Serialize + ?Sized>(&mut self, item: &T) -> Result<(), Error> {
                self.0.push(item.serialize(Capture)?);
                Ok(())
            }

            fn end(self) -> Result<Captured, Error> {
                Ok(Captured::Listed(self.0))
            }
        }
    )*};
}

items!(
    SerializeSeq::serialize_element,
    SerializeTuple::serialize_element,
    SerializeTupleStruct::serialize_field
);

pub(super) struct Fields {
    fields: Vec<(Name, Captured)>,
    /// A map's key, until its value comes.
    key: String,
}

impl Fields {
    fn push<T: Serialize + ?Sized>(&mut self, name: Name, value: &T) -> Result<(), Error> {
        let value = value.serialize(Capture).map_err(|error| Error::custom(format!("`{name}`: {error}")))?;
        self.fields.push((name, value));
        Ok(())
    }
}

impl ser::SerializeStruct for Fields {
    type Ok = Captured;
    type Error = Error;

    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Result<(), Error> {
        self.push(name.into(), value)
    }

    fn end(self) -> Result<Captured, Error> {
        Ok(Captured::Named(self.fields))
    }
}

impl ser::SerializeMap for Fields {
    type Ok = Captured;
    type Error = Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<(), Error> {
        let Captured::Value(Value::String(key)) = key.serialize(Capture)? else {
            return Err(Error::custom("a map's keys must be strings"));
        };
        self.key = key;
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Error> {
        let name = std::mem::take(&mut self.key);
        self.push(name.into(), value)
    }

    fn end(self) -> Result<Captured, Error> {
        Ok(Captured::Named(self.fields))
    }
}
