//! Values, types and instances, and the rows and documents that hold them.

use bytes::Bytes;
use prost::{Message, Oneof};

#[derive(Clone, PartialEq, Message)]
pub struct Value {
    #[prost(oneof = "Typed", tags = "1, 2, 3, 4, 5, 6, 7, 8, 9")]
    pub typed: Option<Typed>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum Typed {
    #[prost(bool, tag = 1)]
    Boolean(bool),
    #[prost(sint64, tag = 2)]
    Integer(i64),
    #[prost(double, tag = 3)]
    Double(f64),
    #[prost(message, tag = 4)]
    Decimal(Decimal),
    #[prost(string, tag = 5)]
    String(String),
    #[prost(message, tag = 6)]
    Date(Date),
    #[prost(message, tag = 7)]
    Datetime(Datetime),
    #[prost(message, tag = 8)]
    DatetimeTz(DatetimeTz),
    #[prost(message, tag = 9)]
    Duration(Duration),
}

#[derive(Clone, PartialEq, Message)]
pub struct Decimal {
    #[prost(sint64, tag = 1)]
    pub floor: i64,
    /// In units of 10^-19.
    #[prost(uint64, tag = 2)]
    pub fraction: u64,
}

#[derive(Clone, PartialEq, Message)]
pub struct Date {
    /// 1 is 0001-01-01.
    #[prost(sint32, tag = 1)]
    pub days: i32,
}

#[derive(Clone, PartialEq, Message)]
pub struct Datetime {
    #[prost(sint64, tag = 1)]
    pub seconds: i64,
    #[prost(uint32, tag = 2)]
    pub nanos: u32,
}

#[derive(Clone, PartialEq, Message)]
pub struct DatetimeTz {
    #[prost(message, optional, tag = 1)]
    pub utc: Option<Datetime>,
    #[prost(oneof = "Zone", tags = "2, 3")]
    pub zone: Option<Zone>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum Zone {
    #[prost(string, tag = 2)]
    Named(String),
    #[prost(sint32, tag = 3)]
    SecondsEast(i32),
}

#[derive(Clone, PartialEq, Message)]
pub struct Duration {
    #[prost(uint32, tag = 1)]
    pub months: u32,
    #[prost(uint32, tag = 2)]
    pub days: u32,
    #[prost(uint64, tag = 3)]
    pub nanos: u64,
}

#[derive(Clone, PartialEq, Message)]
pub struct ValueType {
    #[prost(oneof = "WhichValueType", tags = "1, 2, 3, 4, 5, 6, 7, 8, 9")]
    pub which: Option<WhichValueType>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichValueType {
    #[prost(message, tag = 1)]
    Boolean(()),
    #[prost(message, tag = 2)]
    Integer(()),
    #[prost(message, tag = 3)]
    Double(()),
    #[prost(message, tag = 4)]
    Decimal(()),
    #[prost(message, tag = 5)]
    String(()),
    #[prost(message, tag = 6)]
    Date(()),
    #[prost(message, tag = 7)]
    Datetime(()),
    #[prost(message, tag = 8)]
    DatetimeTz(()),
    #[prost(message, tag = 9)]
    Duration(()),
}

#[derive(Clone, PartialEq, Message)]
pub struct Type {
    #[prost(string, tag = 1)]
    pub label: String,
    /// Only an attribute type has one.
    #[prost(message, optional, tag = 2)]
    pub value_type: Option<ValueType>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Instance {
    #[prost(bytes = "bytes", tag = 1)]
    pub iid: Bytes,
    #[prost(message, optional, tag = 2)]
    pub of: Option<Type>,
    /// Only an attribute has one.
    #[prost(message, optional, tag = 3)]
    pub value: Option<Value>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Concept {
    #[prost(oneof = "WhichConcept", tags = "1, 2, 3, 4, 5, 6, 7")]
    pub which: Option<WhichConcept>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichConcept {
    #[prost(message, tag = 1)]
    EntityType(Type),
    #[prost(message, tag = 2)]
    RelationType(Type),
    #[prost(message, tag = 3)]
    AttributeType(Type),
    #[prost(message, tag = 4)]
    RoleType(Type),
    #[prost(message, tag = 5)]
    Entity(Instance),
    #[prost(message, tag = 6)]
    Relation(Instance),
    #[prost(message, tag = 7)]
    Attribute(Instance),
}

#[derive(Clone, PartialEq, Message)]
pub struct Row {
    #[prost(message, repeated, tag = 1)]
    pub cells: Vec<Cell>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Cell {
    #[prost(oneof = "WhichCell", tags = "1, 2, 3")]
    pub which: Option<WhichCell>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichCell {
    #[prost(message, tag = 1)]
    Missing(()),
    #[prost(message, tag = 2)]
    Concept(Concept),
    #[prost(message, tag = 3)]
    Value(Value),
}

#[derive(Clone, PartialEq, Message)]
pub struct GivenCell {
    #[prost(oneof = "WhichGivenCell", tags = "1, 2, 3")]
    pub which: Option<WhichGivenCell>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichGivenCell {
    #[prost(message, tag = 1)]
    Missing(()),
    #[prost(message, tag = 2)]
    Value(Value),
    #[prost(message, tag = 3)]
    Instance(GivenInstance),
}

#[derive(Clone, PartialEq, Message)]
pub struct GivenInstance {
    #[prost(oneof = "WhichGivenInstance", tags = "1, 2, 3")]
    pub which: Option<WhichGivenInstance>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichGivenInstance {
    #[prost(message, tag = 1)]
    Entity(Instance),
    #[prost(message, tag = 2)]
    Relation(Instance),
    #[prost(message, tag = 3)]
    Attribute(Instance),
}

#[derive(Clone, PartialEq, Message)]
pub struct Document {
    #[prost(message, optional, tag = 1)]
    pub root: Option<Node>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Node {
    #[prost(oneof = "WhichNode", tags = "1, 2, 3")]
    pub which: Option<WhichNode>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichNode {
    #[prost(message, tag = 1)]
    Object(Object),
    #[prost(message, tag = 2)]
    List(List),
    #[prost(message, tag = 3)]
    Leaf(Leaf),
}

/// A map, which on the wire is a list of entries.
#[derive(Clone, PartialEq, Message)]
pub struct Object {
    #[prost(message, repeated, tag = 1)]
    pub entries: Vec<Entry>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Entry {
    #[prost(string, tag = 1)]
    pub key: String,
    #[prost(message, optional, tag = 2)]
    pub value: Option<Node>,
}

#[derive(Clone, PartialEq, Message)]
pub struct List {
    #[prost(message, repeated, tag = 1)]
    pub items: Vec<Node>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Leaf {
    #[prost(oneof = "WhichLeaf", tags = "1, 10, 11, 12, 13, 20, 21")]
    pub which: Option<WhichLeaf>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichLeaf {
    #[prost(message, tag = 1)]
    Missing(()),
    #[prost(message, tag = 10)]
    EntityType(Type),
    #[prost(message, tag = 11)]
    RelationType(Type),
    #[prost(message, tag = 12)]
    AttributeType(Type),
    #[prost(message, tag = 13)]
    RoleType(Type),
    #[prost(message, tag = 20)]
    Attribute(Instance),
    #[prost(message, tag = 21)]
    Value(Value),
}
