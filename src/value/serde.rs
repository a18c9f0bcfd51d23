//! Decimals, durations and zoned times as plain strings, so that they can be fields of a host's structs.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{DatetimeTz, Decimal, Duration, ValueType};
use crate::error::Error;

macro_rules! as_plain_text {
    ($($name:ident),*) => {$(
        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_str(PlainText(ValueType::$name, PhantomData))
            }
        }
    )*};
}

as_plain_text!(Decimal, Duration, DatetimeTz);

struct PlainText<T>(ValueType, PhantomData<T>);

impl<T: FromStr<Err = Error>> Visitor<'_> for PlainText<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.with_article())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_i64<E: de::Error>(self, integer: i64) -> Result<T, E> {
        self.visit_str(&integer.to_string())
    }
}
