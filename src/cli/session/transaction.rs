//! What a session's queries run in: the database itself, or a transaction of any kind.

use typelog::{
    Answers, Database, Query, QueryKind, ReadTransaction, Result, Schema, SchemaTransaction, WriteTransaction,
};

pub enum Transaction {
    /// Each query is a transaction of its own.
    None(Database),
    Read(ReadTransaction),
    Write(WriteTransaction),
    Schema(SchemaTransaction),
}

impl Transaction {
    pub fn begin(database: &Database, kind: QueryKind) -> Result<Self> {
        Ok(match kind {
            QueryKind::Read => Self::Read(database.begin_read()),
            QueryKind::Write => Self::Write(database.begin_write()?),
            _ => Self::Schema(database.begin_schema()?),
        })
    }

    /// Its kind, or `failed` if a query has closed it.
    pub fn state(&self) -> Option<&'static str> {
        match self {
            Self::None(_) => None,
            Self::Read(_) => Some("read"),
            Self::Write(open) if open.is_open() => Some("write"),
            Self::Schema(open) if open.is_open() => Some("schema"),
            Self::Write(_) | Self::Schema(_) => Some("failed"),
        }
    }

    pub fn run(&mut self, query: Query) -> Result<Answers> {
        match self {
            Self::None(database) => database.run(query),
            Self::Read(open) => open.run(query),
            Self::Write(open) => open.run(query),
            Self::Schema(open) => open.run(query),
        }
    }

    pub fn explain(&self, query: Query) -> Result<String> {
        match self {
            Self::None(database) => database.explain(query),
            Self::Read(open) => open.explain(query),
            Self::Write(open) => open.explain(query),
            Self::Schema(open) => open.explain(query),
        }
    }

    pub fn schema(&self) -> Schema {
        match self {
            Self::None(database) => database.schema(),
            Self::Read(open) => open.schema(),
            Self::Write(open) => open.schema(),
            Self::Schema(open) => open.schema(),
        }
    }

    pub fn rollback(&mut self) {
        match self {
            Self::None(_) | Self::Read(_) => {}
            Self::Write(open) => open.rollback(),
            Self::Schema(open) => open.rollback(),
        }
    }

    pub fn commit(self) -> Result<()> {
        match self {
            Self::None(_) | Self::Read(_) => Ok(()),
            Self::Write(open) => open.commit(),
            Self::Schema(open) => open.commit(),
        }
    }
}
