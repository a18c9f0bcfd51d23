//! The messages of a transaction's stream. A client's message is a list of [`Request`]s, as field 1.

use bytes::Bytes;
use prost::{Message, Oneof};

/// The kinds of transaction and of query, by their numbers.
pub const KINDS: [typelog::QueryKind; 3] =
    [typelog::QueryKind::Read, typelog::QueryKind::Write, typelog::QueryKind::Schema];

#[derive(Clone, PartialEq, Message)]
pub struct Request {
    /// Every reply repeats it.
    #[prost(bytes = "bytes", tag = 1)]
    pub id: Bytes,
    #[prost(oneof = "WhichRequest", tags = "3, 4, 5, 6, 7, 8, 9")]
    pub which: Option<WhichRequest>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichRequest {
    #[prost(message, tag = 3)]
    Open(Open),
    /// A [`Query`], left encoded until it is on the transaction's thread.
    #[prost(bytes = "bytes", tag = 4)]
    Query(Bytes),
    #[prost(message, tag = 5)]
    More(()),
    #[prost(message, tag = 6)]
    Commit(()),
    #[prost(message, tag = 7)]
    Rollback(()),
    #[prost(message, tag = 8)]
    Close(()),
    #[prost(message, tag = 9)]
    Analyze(()),
}

#[derive(Clone, PartialEq, Message)]
pub struct Open {
    #[prost(string, tag = 1)]
    pub database: String,
    #[prost(int32, tag = 2)]
    pub kind: i32,
    #[prost(message, optional, tag = 3)]
    pub options: Option<OpenOptions>,
}

#[derive(Clone, PartialEq, Message)]
pub struct OpenOptions {
    #[prost(uint64, optional, tag = 2)]
    pub lifetime_millis: Option<u64>,
    #[prost(uint64, optional, tag = 3)]
    pub lock_wait_millis: Option<u64>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Query {
    #[prost(message, optional, tag = 1)]
    pub options: Option<QueryOptions>,
    #[prost(string, tag = 2)]
    pub text: String,
    /// The variables are field 1 and the rows field 2. A row's `GivenCell`s are its field 1.
    #[prost(bytes = "bytes", optional, tag = 3)]
    pub given: Option<Bytes>,
}

#[derive(Clone, PartialEq, Message)]
pub struct QueryOptions {
    #[prost(bool, optional, tag = 1)]
    pub instance_types: Option<bool>,
    #[prost(uint64, optional, tag = 2)]
    pub prefetch: Option<u64>,
    #[prost(bool, optional, tag = 3)]
    pub structure: Option<bool>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Reply {
    #[prost(oneof = "WhichReply", tags = "1, 2")]
    pub which: Option<WhichReply>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichReply {
    #[prost(message, tag = 1)]
    First(First),
    #[prost(message, tag = 2)]
    Later(Later),
}

/// The first reply to a request. Only a query has more.
#[derive(Clone, PartialEq, Message)]
pub struct First {
    #[prost(bytes = "bytes", tag = 1)]
    pub id: Bytes,
    #[prost(oneof = "WhichFirst", tags = "2, 3, 5, 6, 9")]
    pub which: Option<WhichFirst>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichFirst {
    #[prost(message, tag = 2)]
    Opened(Opened),
    #[prost(message, tag = 3)]
    Query(Outcome),
    #[prost(message, tag = 5)]
    Committed(()),
    #[prost(message, tag = 6)]
    RolledBack(()),
    #[prost(message, tag = 9)]
    Analyzed(Outcome),
}

#[derive(Clone, PartialEq, Message)]
pub struct Opened {
    #[prost(uint64, tag = 2)]
    pub took_millis: u64,
}

#[derive(Clone, PartialEq, Message)]
pub struct Outcome {
    #[prost(oneof = "WhichOutcome", tags = "1, 2")]
    pub which: Option<WhichOutcome>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichOutcome {
    #[prost(message, tag = 1)]
    Error(Error),
    #[prost(message, tag = 2)]
    Header(Header),
}

#[derive(Clone, PartialEq, Message)]
pub struct Error {
    #[prost(string, tag = 1)]
    pub code: String,
    #[prost(string, tag = 2)]
    pub domain: String,
    #[prost(string, repeated, tag = 3)]
    pub trace: Vec<String>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Header {
    #[prost(oneof = "WhichHeader", tags = "1, 3, 4")]
    pub which: Option<WhichHeader>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichHeader {
    #[prost(message, tag = 1)]
    NoAnswers(NoAnswers),
    #[prost(message, tag = 3)]
    Documents(Columns),
    #[prost(message, tag = 4)]
    Rows(Columns),
}

#[derive(Clone, PartialEq, Message)]
pub struct NoAnswers {
    #[prost(int32, tag = 1)]
    pub kind: i32,
}

#[derive(Clone, PartialEq, Message)]
pub struct Columns {
    /// Documents have none.
    #[prost(string, repeated, tag = 1)]
    pub names: Vec<String>,
    #[prost(int32, tag = 2)]
    pub kind: i32,
}

#[derive(Clone, PartialEq, Message)]
pub struct Later {
    #[prost(bytes = "bytes", tag = 1)]
    pub id: Bytes,
    #[prost(oneof = "WhichLater", tags = "2, 3")]
    pub which: Option<WhichLater>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichLater {
    #[prost(message, tag = 2)]
    Part(Part),
    #[prost(message, tag = 3)]
    Signal(Signal),
}

#[derive(Clone, PartialEq, Message)]
pub struct Part {
    #[prost(oneof = "WhichPart", tags = "1, 2")]
    pub which: Option<WhichPart>,
}

/// Each is a list of encoded answers, as field 1.
#[derive(Clone, PartialEq, Oneof)]
pub enum WhichPart {
    #[prost(bytes = "bytes", tag = 1)]
    Documents(Bytes),
    #[prost(bytes = "bytes", tag = 2)]
    Rows(Bytes),
}

#[derive(Clone, PartialEq, Message)]
pub struct Signal {
    #[prost(oneof = "WhichSignal", tags = "1, 2, 3")]
    pub which: Option<WhichSignal>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum WhichSignal {
    /// The driver answers with `More` when its reader gets this far.
    #[prost(message, tag = 1)]
    Continue(()),
    #[prost(message, tag = 2)]
    Done(()),
    #[prost(message, tag = 3)]
    Error(Error),
}
