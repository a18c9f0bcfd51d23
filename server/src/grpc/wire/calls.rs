//! The messages of every call but `transaction`, and of a failed call's status.

use bytes::Bytes;
use prost::{Message, Oneof};

/// A name, a token or a schema.
#[derive(Clone, PartialEq, Message)]
pub struct Text {
    #[prost(string, tag = 1)]
    pub text: String,
}

/// A database or a user, as it is found or created.
#[derive(Clone, PartialEq, Message)]
pub struct Named {
    #[prost(message, optional, tag = 1)]
    pub named: Option<Text>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Names {
    #[prost(message, repeated, tag = 1)]
    pub names: Vec<Text>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Flag {
    #[prost(bool, tag = 1)]
    pub is_set: bool,
}

#[derive(Clone, PartialEq, Message)]
pub struct Version {
    #[prost(string, tag = 1)]
    pub distribution: String,
    #[prost(string, tag = 2)]
    pub version: String,
}

/// A list of one server, or that server. It has no address, so a driver keeps the one that it dialled.
#[derive(Clone, PartialEq, Message)]
pub struct Servers {
    #[prost(message, optional, tag = 1)]
    pub server: Option<()>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Connect {
    #[prost(int32, tag = 1)]
    pub version: i32,
    #[prost(message, optional, tag = 4)]
    pub sign_in: Option<SignIn>,
    #[prost(int32, tag = 5)]
    pub extension: i32,
}

#[derive(Clone, PartialEq, Message)]
pub struct SignIn {
    #[prost(message, optional, tag = 1)]
    pub credentials: Option<Credentials>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Credentials {
    #[prost(string, tag = 1)]
    pub user: String,
    #[prost(string, tag = 2)]
    pub password: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct Connected {
    #[prost(uint64, tag = 1)]
    pub took_millis: u64,
    #[prost(message, optional, tag = 2)]
    pub id: Option<ConnectionId>,
    #[prost(message, optional, tag = 3)]
    pub servers: Option<Servers>,
    #[prost(message, optional, tag = 4)]
    pub token: Option<Text>,
}

#[derive(Clone, PartialEq, Message)]
pub struct ConnectionId {
    #[prost(bytes = "bytes", tag = 1)]
    pub bytes: Bytes,
}

#[derive(Clone, PartialEq, Message)]
pub struct Export {
    #[prost(oneof = "WhichExport", tags = "1, 2, 3")]
    pub step: Option<WhichExport>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichExport {
    #[prost(message, tag = 1)]
    Schema(Text),
    /// A list of the export file's items, as field 1.
    #[prost(bytes = "bytes", tag = 2)]
    Items(Bytes),
    #[prost(message, tag = 3)]
    Done(()),
}

#[derive(Clone, PartialEq, Message)]
pub struct Import {
    #[prost(oneof = "WhichImport", tags = "1, 2, 3")]
    pub step: Option<WhichImport>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichImport {
    #[prost(message, tag = 1)]
    Start(StartImport),
    /// As in an export.
    #[prost(bytes = "bytes", tag = 2)]
    Items(Bytes),
    #[prost(message, tag = 3)]
    Done(()),
}

#[derive(Clone, PartialEq, Message)]
pub struct StartImport {
    #[prost(string, tag = 1)]
    pub name: String,
    #[prost(string, tag = 2)]
    pub schema: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct Imported {
    #[prost(message, optional, tag = 1)]
    pub done: Option<()>,
}

/// `google.rpc.Status`.
#[derive(Clone, PartialEq, Message)]
pub struct Status {
    #[prost(int32, tag = 1)]
    pub code: i32,
    #[prost(string, tag = 2)]
    pub message: String,
    #[prost(message, repeated, tag = 3)]
    pub details: Vec<Any>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Any {
    #[prost(string, tag = 1)]
    pub type_url: String,
    #[prost(bytes = "bytes", tag = 2)]
    pub value: Bytes,
}

#[derive(Clone, PartialEq, Message)]
pub struct ErrorInfo {
    #[prost(string, tag = 1)]
    pub reason: String,
    #[prost(string, tag = 2)]
    pub domain: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct DebugInfo {
    #[prost(string, repeated, tag = 1)]
    pub trace: Vec<String>,
}
