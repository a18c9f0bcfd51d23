//! The state of one scenario, and what its steps have in common.

use std::collections::BTreeMap;

use tempfile::TempDir;
use typelog::{Answer, Answers, Concept, Database, Error, ErrorKind, Query, QueryKind};
use typelog::{ReadTransaction, Schema, SchemaTransaction, WriteTransaction};

use crate::gherkin::Step;

/// Why a step did not hold.
pub struct Failure(pub String);

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self(error.to_string())
    }
}

type Cells = Vec<Option<Concept>>;

pub type Check<T = ()> = Result<T, Failure>;

pub fn fail<T>(reason: impl Into<String>) -> Check<T> {
    Err(Failure(reason.into()))
}

pub fn same<T: PartialEq + std::fmt::Debug>(expected: T, found: T) -> Check {
    if expected == found { Ok(()) } else { fail(format!("expected {expected:?}, found {found:?}")) }
}

/// Fields drop in order, so that transactions end before their databases do.
#[derive(Default)]
pub struct World {
    pub transaction: Option<Transaction>,
    /// Those opened together by one step.
    pub transactions: Vec<Transaction>,
    pub answers: Option<Collected>,
    pub given: Option<(Vec<String>, Vec<Cells>)>,
    /// The database of the latest transaction.
    pub database: Option<Database>,
    pub databases: BTreeMap<String, (Database, TempDir)>,
    pub connected: bool,
    /// The spec's words for the failure that the last step expected, and our error.
    pub refusal: Option<(String, Error)>,
}

/// All the answers of one query.
pub struct Collected {
    pub kind: QueryKind,
    pub columns: Vec<String>,
    pub documents: bool,
    pub all: Vec<Answer>,
}

impl Collected {
    pub fn new(answers: Answers) -> typelog::Result<Self> {
        let (kind, columns, documents) =
            (answers.kind(), answers.columns().to_vec(), answers.are_documents());
        Ok(Self { kind, columns, documents, all: answers.collect::<Result<_, _>>()? })
    }
}

pub enum Transaction {
    Read(ReadTransaction),
    Write(WriteTransaction),
    Schema(SchemaTransaction),
}

impl Transaction {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Read(_) => "read",
            Self::Write(_) => "write",
            Self::Schema(_) => "schema",
        }
    }

    pub fn is_open(&self) -> bool {
        match self {
            Self::Read(_) => true,
            Self::Write(transaction) => transaction.is_open(),
            Self::Schema(transaction) => transaction.is_open(),
        }
    }

    pub fn schema(&self) -> Schema {
        match self {
            Self::Read(transaction) => transaction.schema(),
            Self::Write(transaction) => transaction.schema(),
            Self::Schema(transaction) => transaction.schema(),
        }
    }

    pub fn run(&mut self, query: Query) -> typelog::Result<Collected> {
        Collected::new(match self {
            Self::Read(transaction) => transaction.run(query)?,
            Self::Write(transaction) => transaction.run(query)?,
            Self::Schema(transaction) => transaction.run(query)?,
        })
    }
}

/// The end of a step's text, which says how its action should turn out.
#[derive(Clone, Copy, PartialEq)]
pub enum Expect<'a> {
    Success,
    SyntaxError,
    /// With a part of TypeDB's message, if the spec quotes one.
    Failure(&'a str),
}

impl<'a> Expect<'a> {
    fn split(text: &'a str) -> (&'a str, Self) {
        if let Some((action, _)) = text.split_once("; parsing fails") {
            (action, Self::SyntaxError)
        } else if let Some((action, rest)) = text.split_once("; fails") {
            let words = rest.split_once("containing").map_or("", |(_, words)| words);
            (action, Self::Failure(words.trim_start_matches([':', ' '])))
        } else {
            (text, Self::Success)
        }
    }
}

/// What a step asks of the library.
#[derive(Clone, Copy)]
pub enum Action<'a> {
    Open,
    Query(&'a str),
    Commit,
}

impl Action<'_> {
    /// The errors that meet "fails". A limit that is reached, a disk that fails or a fault of ours does not.
    fn refusals(self) -> &'static [ErrorKind] {
        use ErrorKind::*;
        match self {
            Self::Open => &[InUse],
            Self::Query(_) => &[Syntax, Query, Schema, Constraint, Evaluation, Input, Transaction],
            Self::Commit => &[Schema, Constraint, Conflict],
        }
    }
}

impl World {
    pub fn run(&mut self, step: &Step) -> Check {
        let (action, expect) = Expect::split(&step.text);
        if let Some(outcome) = self.query_step(action, step, expect) {
            return outcome;
        }
        if let Some(outcome) = self.connection_action(action, step, expect) {
            return outcome;
        }
        let known = self.connection_check(&step.text, step).or_else(|| self.answer_check(&step.text, step));
        known.unwrap_or_else(|| fail("unknown step"))
    }

    /// Compares an outcome with the spec's, and keeps the value of one that was meant to succeed.
    pub fn judge<T>(
        &mut self,
        outcome: typelog::Result<T>,
        expect: Expect,
        action: Action,
    ) -> Check<Option<T>> {
        let query = if let Action::Query(text) = action { text } else { "" };
        let error = match (outcome, expect) {
            (Ok(value), Expect::Success) => return Ok(Some(value)),
            (Ok(_), _) => return fail(format!("it succeeded\n{query}").trim_end()),
            (Err(error), Expect::Success) => return fail(format!("{error:?}")),
            (Err(error), _) => error,
        };
        match (error.kind(), expect) {
            (ErrorKind::Syntax, Expect::SyntaxError) => {}
            (_, Expect::SyntaxError) => return fail(format!("expected a syntax error, not {error:?}")),
            (kind, _) if !action.refusals().contains(&kind) => {
                return fail(format!("it failed, but not by a rule of the language: {error:?}"));
            }
            (ErrorKind::Syntax, _) if typeql::parse_query(query).is_ok() => {
                return fail(format!("TypeDB's grammar accepts the text, but we report {error:?}"));
            }
            _ => {}
        }
        let words = match expect {
            Expect::Failure("") => "(fails)",
            Expect::Failure(words) => words,
            _ => "(parsing fails)",
        };
        self.refusal = Some((words.into(), error));
        Ok(None)
    }

    pub fn open_transaction(&mut self) -> Option<&mut Transaction> {
        self.transaction.as_mut().filter(|transaction| transaction.is_open())
    }

    /// Calls `look` with the open transaction, or else with a new one that reads.
    pub fn inspect<T>(&mut self, look: impl FnOnce(&mut Transaction) -> Check<T>) -> Check<T> {
        if let Some(transaction) = self.open_transaction() {
            return look(transaction);
        }
        let Some(database) = &self.database else { return fail("no database has been opened") };
        look(&mut Transaction::Read(database.begin_read()))
    }

    pub fn read(&mut self, text: &str) -> Check<Collected> {
        self.inspect(|transaction| Ok(transaction.run(text.into())?))
    }
}
