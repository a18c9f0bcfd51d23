//! What a query gives back: a stream of rows or of fetched documents.

mod answer;
#[cfg(feature = "arrow")]
mod arrow;
mod deserialize;
mod document;
mod node;

use std::collections::VecDeque;
use std::fmt;
use std::iter::FusedIterator;
use std::sync::Arc;

pub use answer::Answer;
use answer::Batch;
#[cfg(feature = "arrow")]
pub use arrow::BatchStream;
pub use document::Document;
use serde::de::DeserializeOwned;

use super::compile::Compiled;
use super::run::guard_query;
use super::{Query, QueryKind};
use crate::analyse::checked::{self, Action, Domain};
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::execute::{self, Stream};
use crate::schema::Schema;
use crate::value::ValueType;

/// The answers of one query: an iterator that computes them as they are asked for, and ends after an
/// error. They are those of the moment that the query ran, even after its transaction has ended.
///
/// A query's writes are all made before `run` returns, whether or not its answers are read.
///
/// ```
/// # let db = typelog::Database::in_memory();
/// # db.run("define entity person, owns name; attribute name, value string;")?;
/// # db.run(r#"insert $_ isa person, has name "Ann"; $_ isa person, has name "Bob";"#)?;
/// let answers = db.run("match $p isa person, has name $name; select $name; sort $name;")?;
/// let names: Vec<String> = answers.deserialize().collect::<Result<_, _>>()?;
/// assert_eq!(names, ["Ann", "Bob"]);
///
/// let people: u64 = db.run("match $p isa person; reduce $n = count;")?.single()?;
/// assert_eq!(people, 2);
/// # Ok::<(), typelog::Error>(())
/// ```
pub struct Answers {
    /// Absent for a schema query.
    source: Option<Box<Source>>,
    /// The batch being read, and the position of its next answer.
    current: Option<(Arc<Batch>, usize)>,
    /// Those of the functions that a schema query defines.
    schema_warnings: Vec<Warning>,
}

struct Source {
    stream: Stream,
    /// Batches that were computed ahead.
    ready: VecDeque<Arc<Batch>>,
    /// The error that follows those batches.
    failure: Option<Error>,
    finished: bool,
    compiled: Compiled,
    schema: Arc<Schema>,
    /// For errors to quote.
    text: String,
    profile: bool,
}

/// What the write stages of one query did, in rows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WriteCounts {
    /// Rows for which an `insert` or a `put` inserted its pattern.
    pub inserted: u64,
    /// Rows for which a `put` found its pattern.
    pub matched: u64,
    /// Rows that passed through an `update`.
    pub updated: u64,
    /// Rows that passed through a `delete`.
    pub deleted: u64,
    /// The positions of the `given` rows that reached no write stage, ascending.
    pub unmatched: Vec<usize>,
}

impl Source {
    fn compute(&mut self) -> Result<Option<Arc<Batch>>> {
        if self.finished {
            return self.failure.take().map_or(Ok(None), Err);
        }
        let batch =
            guard_query(&self.text, || self.stream.next().map_err(|error| self.compiled.relocate(error)));
        self.finished = !matches!(batch, Ok(Some(_)));
        Ok(batch?.map(|answers| {
            let columns = self.compiled.program().columns().clone();
            Arc::new(Batch { answers, columns, schema: self.schema.clone() })
        }))
    }
}

impl Answers {
    pub(super) fn streaming(stream: Stream, compiled: Compiled, query: &Query, schema: &Arc<Schema>) -> Self {
        let (schema, text, profile) = (schema.clone(), query.text.to_owned(), query.profile);
        let source = Source {
            stream,
            ready: VecDeque::new(),
            failure: None,
            finished: false,
            compiled,
            schema,
            text,
            profile,
        };
        Self { source: Some(Box::new(source)), current: None, schema_warnings: Vec::new() }
    }

    pub(super) fn of_schema_query(schema_warnings: Vec<Warning>) -> Self {
        Self { source: None, current: None, schema_warnings }
    }

    /// Computes every answer now, so that reading them cannot fail later.
    pub(super) fn compute_all(&mut self, memory_limit: Option<usize>) -> Result<()> {
        let Some(source) = &mut self.source else { return Ok(()) };
        let mut held = 0;
        while let Some(batch) = source.compute()? {
            held += node::bytes_held(&batch.answers);
            if let Some(limit) = memory_limit.filter(|&limit| held > limit) {
                let message =
                    format!("the answers of the write need more than the memory limit of {limit} bytes");
                return Err(
                    Error::new(ErrorKind::Limit, message).with_help("ask for fewer, or raise the limit")
                );
            }
            source.ready.push_back(batch);
        }
        Ok(())
    }

    fn next_batch(&mut self) -> Result<Option<Arc<Batch>>> {
        let Some(source) = &mut self.source else { return Ok(None) };
        source.ready.pop_front().map_or_else(|| source.compute(), |batch| Ok(Some(batch)))
    }

    /// The answers that are computed and not yet read.
    fn computed(&self) -> impl Iterator<Item = Answer> {
        let ready = self.source.iter().flat_map(|source| &source.ready).map(|batch| (batch, 0));
        let batches = self.current.iter().map(|(batch, position)| (batch, *position)).chain(ready);
        batches.flat_map(|(batch, first)| (first..batch.len()).map(|row| Answer::new(batch.clone(), row)))
    }

    /// The next `count` answers, or as many as are left, without using them up. An error among them
    /// is returned here, and again when it is reached.
    pub fn peek(&mut self, count: usize) -> Result<Vec<Answer>> {
        let mut known = self.computed().take(count).count();
        while known < count
            && let Some(source) = &mut self.source
            && let Some(batch) = source.compute().inspect_err(|error| source.failure = Some(error.clone()))?
        {
            known += batch.len();
            source.ready.push_back(batch);
        }
        Ok(self.computed().take(count).collect())
    }

    /// Fails if answers of this size, held by the caller, would pass the query's memory limit.
    #[cfg(any(feature = "arrow", feature = "transfer"))]
    pub(crate) fn check_room(&self, bytes: usize) -> Result<()> {
        self.source.iter().try_for_each(|source| source.stream.check_room(bytes))
    }

    fn query(&self) -> Option<&checked::Query> {
        self.source.as_ref().map(|source| source.compiled.program().query())
    }

    /// The kind of query that ran.
    pub fn kind(&self) -> QueryKind {
        self.source.as_ref().map_or(QueryKind::Schema, |source| source.compiled.kind())
    }

    /// The variables of each row, without their `$`. Documents have none.
    pub fn columns(&self) -> &[String] {
        match &self.source {
            Some(source) if !self.are_documents() => source.compiled.program().columns(),
            _ => &[],
        }
    }

    /// For each column, its value type, if it holds only values or attributes of one value type.
    pub fn value_types(&self) -> Vec<Option<ValueType>> {
        let (Some(source), Some(query)) = (&self.source, self.query()) else { return Vec::new() };
        let visible =
            query.pipeline.stages.last().filter(|_| query.fetch.is_none()).map(|stage| &stage.visible);
        let value_type = |variable: &checked::Var| match &query.variables[variable.0].domain {
            Domain::Value(value_type) => Some(*value_type),
            Domain::Instance(types) => {
                let mut value_types = types.iter().map(|&of| source.schema.value_type(of));
                value_types.next()?.filter(|&first| value_types.all(|other| other == Some(first)))
            }
            Domain::Type(_) => None,
        };
        visible.into_iter().flatten().map(value_type).collect()
    }

    /// Whether the answers are fetched documents, and not rows.
    pub fn are_documents(&self) -> bool {
        self.query().is_some_and(|query| query.fetch.is_some())
    }

    /// Whether the query ends by asking for answers. One that ends in a write stage still has its rows.
    pub fn were_requested(&self) -> bool {
        self.query().is_some_and(|query| {
            let last = query.pipeline.stages.last().map(|stage| &stage.action);
            query.fetch.is_some()
                || !matches!(
                    last,
                    Some(Action::Insert(_) | Action::Put(..) | Action::Update(_) | Action::Delete(_))
                )
        })
    }

    pub(super) fn rows_written(&self) -> usize {
        let counts = self.source.as_ref().map(|source| source.stream.counts());
        counts.map_or(0, |counts| (counts.inserted + counts.updated + counts.deleted) as usize)
    }

    /// The parts of the query that are probably mistakes, such as a comparison that can never hold. They do not
    /// change its answers.
    pub fn warnings(&self) -> Vec<Warning> {
        match &self.source {
            Some(source) => source.compiled.warnings(&source.text),
            None => self.schema_warnings.clone(),
        }
    }

    /// What the query wrote.
    pub fn counts(&self) -> WriteCounts {
        let counts = self.source.as_ref().map(|source| source.stream.counts().clone()).unwrap_or_default();
        let execute::WriteCounts { inserted, matched, updated, deleted, unmatched } = counts;
        WriteCounts { inserted, matched, updated, deleted, unmatched }
    }

    /// The plan with its actual rows and times so far, if [`Query::profile`] was set.
    pub fn profile(&self) -> Option<String> {
        self.source.as_ref().filter(|source| source.profile).map(|source| source.stream.report())
    }

    /// Each answer as a `T`, as in [`Answer::deserialize`].
    pub fn deserialize<T: DeserializeOwned>(self) -> impl Iterator<Item = Result<T>> + Send {
        self.map(|answer| answer?.deserialize())
    }

    /// The one answer, as a `T`. None, or more than one, is an [`Input`](ErrorKind::Input) error.
    pub fn single<T: DeserializeOwned>(mut self) -> Result<T> {
        let found = match (self.next().transpose()?, self.next().transpose()?) {
            (Some(answer), None) => return answer.deserialize(),
            (None, _) => "none",
            _ => "several",
        };
        Err(Error::new(ErrorKind::Input, format!("one answer was expected, but the query has {found}")))
    }
}

impl Iterator for Answers {
    type Item = Result<Answer>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some((batch, position)) = &mut self.current
                && *position < batch.len()
            {
                *position += 1;
                return Some(Ok(Answer::new(batch.clone(), *position - 1)));
            }
            self.current = None;
            match self.next_batch().transpose()? {
                Ok(batch) => self.current = Some((batch, 0)),
                Err(error) => return Some(Err(error)),
            }
        }
    }

    /// So many answers can be read without computing any.
    fn size_hint(&self) -> (usize, Option<usize>) {
        let Some(source) = &self.source else { return (0, Some(0)) };
        let current = self.current.as_ref().map_or(0, |(batch, position)| batch.len() - position);
        let known = current + source.ready.front().map_or(0, |batch| batch.len());
        (known, (source.finished && source.ready.len() <= 1 && source.failure.is_none()).then_some(known))
    }
}

impl FusedIterator for Answers {}

impl fmt::Debug for Answers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Answers")
            .field("kind", &self.kind())
            .field("columns", &self.columns())
            .finish_non_exhaustive()
    }
}
