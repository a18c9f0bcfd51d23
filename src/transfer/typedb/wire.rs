//! The messages of the data file. Each [`Item`] follows its length, as a varint.

use prost::{Message, Oneof};

use super::Counts;

#[derive(Message)]
pub(super) struct Item {
    #[prost(oneof = "Content", tags = "1, 2, 3, 15, 16")]
    pub content: Option<Content>,
}

#[derive(Oneof)]
pub(super) enum Content {
    #[prost(message, tag = "1")]
    Attribute(Attribute),
    #[prost(message, tag = "2")]
    Entity(Object),
    #[prost(message, tag = "3")]
    Relation(Object),
    #[prost(message, tag = "15")]
    Header(Header),
    #[prost(message, tag = "16")]
    Checksums(Checksums),
}

#[derive(Message)]
pub(super) struct Header {
    #[prost(string, tag = "1")]
    pub version: String,
    #[prost(string, tag = "2")]
    pub database: String,
}

/// An entity or a relation. The two share their ids, and differ only in that an entity has no roles.
#[derive(Message)]
pub(super) struct Object {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(string, tag = "2")]
    pub label: String,
    #[prost(message, repeated, tag = "3")]
    pub attributes: Vec<Reference>,
    #[prost(message, repeated, tag = "4")]
    pub roles: Vec<Role>,
}

#[derive(Message)]
pub(super) struct Role {
    #[prost(string, tag = "1")]
    pub label: String,
    #[prost(message, repeated, tag = "2")]
    pub players: Vec<Reference>,
}

/// An owned attribute or a player.
#[derive(Message)]
pub(super) struct Reference {
    #[prost(string, tag = "1")]
    pub id: String,
}

#[derive(Message)]
pub(super) struct Attribute {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(string, tag = "2")]
    pub label: String,
    /// Attributes could own attributes in TypeDB 2.
    #[prost(message, repeated, tag = "3")]
    pub attributes: Vec<Reference>,
    #[prost(message, optional, tag = "4")]
    pub value: Option<Value>,
}

/// Counts, despite the name.
#[derive(Message)]
pub(super) struct Checksums {
    #[prost(uint64, tag = "1")]
    entities: u64,
    #[prost(uint64, tag = "2")]
    attributes: u64,
    #[prost(uint64, tag = "3")]
    relations: u64,
    #[prost(uint64, tag = "4")]
    role_players: u64,
    #[prost(uint64, tag = "5")]
    ownerships: u64,
}

impl From<Counts> for Checksums {
    fn from(Counts { entities, relations, attributes, ownerships, role_players }: Counts) -> Self {
        Self { entities, attributes, relations, role_players, ownerships }
    }
}

impl From<Checksums> for Counts {
    fn from(Checksums { entities, attributes, relations, role_players, ownerships }: Checksums) -> Self {
        Self { entities, relations, attributes, ownerships, role_players }
    }
}

#[derive(Message)]
pub(super) struct Value {
    #[prost(oneof = "Typed", tags = "1, 2, 3, 4, 5, 6, 8, 9, 10, 11")]
    pub typed: Option<Typed>,
}

#[derive(Oneof)]
pub(super) enum Typed {
    #[prost(string, tag = "1")]
    String(String),
    #[prost(bool, tag = "2")]
    Boolean(bool),
    #[prost(int64, tag = "3")]
    Integer(i64),
    #[prost(double, tag = "4")]
    Double(f64),
    /// A datetime of TypeDB 2, since 1970.
    #[prost(int64, tag = "5")]
    Milliseconds(i64),
    #[prost(message, tag = "6")]
    Decimal(Decimal),
    #[prost(message, tag = "8")]
    Date(Date),
    #[prost(message, tag = "9")]
    Datetime(Datetime),
    #[prost(message, tag = "10")]
    DatetimeTz(DatetimeTz),
    #[prost(message, tag = "11")]
    Duration(Duration),
}

#[derive(Message)]
pub(super) struct Decimal {
    #[prost(sint64, tag = "1")]
    pub floor: i64,
    /// In units of 10^-19.
    #[prost(uint64, tag = "2")]
    pub fraction: u64,
}

#[derive(Message)]
pub(super) struct Date {
    /// 0001-01-01 is day 1.
    #[prost(sint32, tag = "1")]
    pub days: i32,
}

#[derive(Message)]
pub(super) struct Datetime {
    /// Since 1970, rounded down.
    #[prost(sint64, tag = "1")]
    pub seconds: i64,
    #[prost(uint32, tag = "2")]
    pub nanos: u32,
}

#[derive(Message)]
pub(super) struct DatetimeTz {
    #[prost(message, optional, tag = "1")]
    pub utc: Option<Datetime>,
    #[prost(oneof = "Zone", tags = "2, 3")]
    pub zone: Option<Zone>,
}

#[derive(Oneof)]
pub(super) enum Zone {
    #[prost(string, tag = "2")]
    Named(String),
    #[prost(sint32, tag = "3")]
    SecondsEast(i32),
}

#[derive(Message)]
pub(super) struct Duration {
    #[prost(uint32, tag = "1")]
    pub months: u32,
    #[prost(uint32, tag = "2")]
    pub days: u32,
    #[prost(uint64, tag = "3")]
    pub nanos: u64,
}
