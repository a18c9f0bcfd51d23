//! What a client is told when a request fails: a code to act on, and a message.

use std::fmt;

use typelog::ErrorKind;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Clone, Debug)]
pub struct Failure {
    pub code: Code,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    WrongPassword,
    NoToken,
    BadToken,
    NeedsSchemaTransaction,
    NeedsWriteTransaction,
    /// A write, commit or rollback ended a stream of answers.
    Interrupted,
    Conflict,
    Syntax,
    /// The query, its input rows or its changes are at fault.
    Query,
    /// The request is malformed, or makes no sense in this state.
    Request,
    NotFound,
    /// The transaction has ended.
    Closed,
    Unsupported,
    /// A limit on one request's size, time or memory.
    Limit,
    /// A limit on what all clients hold at once.
    Busy,
    Timeout,
    /// Another transaction is in the way.
    InUse,
    Origin,
    Protocol,
    ShuttingDown,
    /// The disk, or the server itself, is at fault.
    Server,
}

impl Code {
    /// TypeDB's own code where clients act on it, and otherwise one of ours.
    pub fn name(self) -> &'static str {
        match self {
            Self::WrongPassword => "AUT1",
            Self::NoToken => "AUT2",
            Self::BadToken => "AUT3",
            Self::NeedsSchemaTransaction => "TSV8",
            Self::NeedsWriteTransaction => "TSV9",
            Self::Interrupted => "TSV13",
            Self::Conflict => "STC2",
            Self::Syntax => "TLG1",
            Self::Query => "TLG2",
            Self::Request => "TLG3",
            Self::NotFound => "TLG4",
            Self::Closed => "TLG5",
            Self::Unsupported => "TLG6",
            Self::Limit => "TLG7",
            Self::Busy => "TLG8",
            Self::Timeout => "TLG9",
            Self::InUse => "TLG10",
            Self::Origin => "TLG11",
            Self::Protocol => "TLG12",
            Self::ShuttingDown => "TLG13",
            Self::Server => "TLG14",
        }
    }

    pub fn because(self, message: impl fmt::Display) -> Failure {
        // Over gRPC a message travels in a header, and drivers drop the connection if that passes 16 KB.
        const LONGEST: usize = 4000;
        let mut message = message.to_string();
        if message.len() > LONGEST {
            message.truncate(message.floor_char_boundary(LONGEST));
            message.push_str("...");
        }
        Failure { code: self, message }
    }
}

impl Failure {
    pub fn malformed(cause: impl fmt::Display) -> Self {
        Code::Request.because(format_args!("the request is malformed: {cause}"))
    }

    pub fn closed() -> Self {
        Code::Closed.because("the transaction is closed")
    }

    pub fn no_structure() -> Self {
        Code::Unsupported.because("query structure and `analyze` are not supported by typelog")
    }

    pub fn no_other_users() -> Self {
        Code::Unsupported.because(
            "managing users is not supported by typelog: its one user is `admin`, with the password in \
             TYPELOG_PASSWORD",
        )
    }
}

/// Drivers show only this text, so it repeats the code.
impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}] {}", self.code.name(), self.message)
    }
}

impl From<typelog::Error> for Failure {
    fn from(error: typelog::Error) -> Self {
        let code = match error.kind() {
            ErrorKind::Syntax => Code::Syntax,
            ErrorKind::Conflict => Code::Conflict,
            ErrorKind::Transaction => Code::Request,
            ErrorKind::Limit => Code::Limit,
            ErrorKind::Cancelled => Code::Closed,
            ErrorKind::InUse => Code::InUse,
            ErrorKind::Unsupported => Code::Unsupported,
            ErrorKind::Io | ErrorKind::Corrupt | ErrorKind::Internal => Code::Server,
            _ => Code::Query,
        };
        code.because(error)
    }
}

impl From<prost::DecodeError> for Failure {
    fn from(error: prost::DecodeError) -> Self {
        Self::malformed(error)
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::malformed(error)
    }
}
