//! A query as the host hands it over: its text, its input rows, and how it is to run.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use serde::Serialize;

use super::compile::Compiled;
use super::input::{Input, Table};
use super::{Concept, Options};
use crate::analyse::checked::{Action, Domain};
use crate::limits::{Deadline, Limits};
pub use crate::syntax::QueryKind;
use crate::value::ValueType;

/// A query's text with its input rows and settings. Every `run` takes one, or just the text.
///
/// Values from outside the program belong in input rows, where they can never be read as TypeQL.
///
/// ```
/// use typelog::{Database, Query};
///
/// #[derive(serde::Serialize)]
/// struct Person<'a> {
///     name: &'a str,
///     age: Option<u8>,
/// }
///
/// let db = Database::in_memory();
/// db.run("define entity person, owns name, owns age; attribute name, value string; attribute age, value integer;")?;
///
/// let people = [Person { name: "Ann", age: Some(41) }, Person { name: "Bob", age: None }];
/// let insert = "given $name: string, $age: integer?;
///               insert $p isa person, has name == $name; try { $p has age == $age; };";
/// assert_eq!(db.run(Query::new(insert).given(&people))?.counts().inserted, 2);
/// # Ok::<(), typelog::Error>(())
/// ```
#[must_use]
pub struct Query<'a> {
    pub(super) text: &'a str,
    pub(super) compiled: Option<&'a Compiled>,
    pub(super) input: Option<Input>,
    pub(super) upsert: bool,
    pub(super) profile: bool,
    /// Each limit is absent where the database's applies.
    time_limit: Option<Option<Duration>>,
    memory_limit: Option<Option<usize>>,
    cancellation: Option<Cancellation>,
    /// Set when the work starts, so that every phase and every retry shares one deadline.
    limits: OnceLock<Limits>,
}

impl<'a> Query<'a> {
    /// A query with no input rows, under the database's limits.
    pub fn new(text: &'a str) -> Self {
        Self {
            text,
            compiled: None,
            input: None,
            upsert: false,
            profile: false,
            time_limit: None,
            memory_limit: None,
            cancellation: None,
            limits: OnceLock::new(),
        }
    }

    /// Supplies the rows of the `given` stage. Each is a struct or a map with a field for each
    /// variable, a tuple in the order declared, or a lone value if there is one variable.
    ///
    /// A field `first_name` also fills `$first-name`. `None` is a missing value. Decimals, dates, times
    /// and durations are read from their text, and an instance from its iid.
    pub fn given<R: Serialize>(self, rows: impl IntoIterator<Item = R>) -> Self {
        Self { input: Some(Input::Table(Table::from_serde(rows))), ..self }
    }

    /// Supplies the rows of the `given` stage as concepts, such as those of earlier answers, with a
    /// cell for each of `variables`. If none are named, the cells are in the order declared.
    pub fn given_concepts(
        self,
        variables: impl IntoIterator<Item = impl Into<String>>,
        rows: impl IntoIterator<Item = Vec<Option<Concept>>>,
    ) -> Self {
        let table = Table::from_concepts(variables.into_iter().map(Into::into).collect(), rows.into_iter());
        Self { input: Some(Input::Table(table)), ..self }
    }

    /// Supplies the rows of the `given` stage as an Arrow batch, with a column named for each variable.
    #[cfg(feature = "arrow")]
    pub fn given_batch(self, batch: &arrow_array::RecordBatch) -> Self {
        Self { input: Some(Input::Arrow(batch.clone())), ..self }
    }

    /// Supplies the rows of the `given` stage as the Arrow batches of one table, such as a data frame.
    /// The query runs once, on all of them. Columns that `given` does not declare are left out.
    #[cfg(feature = "arrow")]
    pub fn given_batches(self, batches: impl IntoIterator<Item = arrow_array::RecordBatch>) -> Self {
        Self { input: Some(Input::Batches(batches.into_iter().collect())), ..self }
    }

    /// Supplies columns in the order declared. They serve one run, so use them in a transaction.
    #[cfg(feature = "transfer")]
    pub(crate) fn given_columns(self, rows: usize, columns: Vec<crate::value::Column>) -> Self {
        use crate::execute::{Given, GivenColumn};
        let given = Given { rows, columns: columns.into_iter().map(GivenColumn::Values).collect() };
        Self { input: Some(Input::Columns(Some(given))), ..self }
    }

    /// Makes input rows that would `put` the same pattern insert it once between them. By default,
    /// as in TypeDB, each row is matched against the data as it stood before the stage.
    pub fn upsert(self, upsert: bool) -> Self {
        Self { upsert, ..self }
    }

    /// Counts rows and times each step, for [`Answers::profile`](super::Answers::profile).
    pub fn profile(self, profile: bool) -> Self {
        Self { profile, ..self }
    }

    /// Replaces the database's [time limit](super::Options::time_limit) for this query.
    pub fn time_limit(self, limit: Option<Duration>) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Replaces the database's [memory limit](super::Options::memory_limit) for this query.
    pub fn memory_limit(self, bytes: Option<usize>) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Lets another thread stop the query.
    pub fn cancellation(self, cancellation: &Cancellation) -> Self {
        Self { cancellation: Some(cancellation.clone()), ..self }
    }

    pub(super) fn limits(&self, options: &Options) -> &Limits {
        self.limits.get_or_init(|| Limits {
            deadline: self
                .time_limit
                .unwrap_or(options.time_limit)
                .and_then(|time| Deadline::after(time, options.clock)),
            memory: self.memory_limit.unwrap_or_else(|| options.memory()),
            cancelled: self.cancellation.as_ref().map(|cancellation| cancellation.0.clone()),
        })
    }
}

impl fmt::Debug for Query<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query").field("text", &self.text).finish_non_exhaustive()
    }
}

impl<'a> From<&'a str> for Query<'a> {
    fn from(text: &'a str) -> Self {
        Self::new(text)
    }
}

impl<'a> From<&'a String> for Query<'a> {
    fn from(text: &'a String) -> Self {
        Self::new(text)
    }
}

impl<'a> From<&'a Prepared> for Query<'a> {
    fn from(prepared: &'a Prepared) -> Self {
        Self { compiled: Some(&prepared.compiled), ..Self::new(&prepared.text) }
    }
}

/// A checked query. It runs in any transaction, and is checked again if the schema has changed.
///
/// ```
/// # let db = typelog::Database::in_memory();
/// # db.run("define entity person, owns name, owns age; attribute name, value string; attribute age, value integer;")?;
/// # db.run(r#"insert $_ isa person, has name "Ann", has age 41;"#)?;
/// let age_of = db.prepare("given $name: string; match $_ has name == $name, has age $age; select $age;")?;
/// assert_eq!(db.run(age_of.given(["Ann"]))?.single::<u8>()?, 41);
/// # Ok::<(), typelog::Error>(())
/// ```
#[derive(Clone)]
pub struct Prepared {
    pub(super) text: Arc<str>,
    pub(super) compiled: Compiled,
}

impl fmt::Debug for Prepared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Prepared").field(&self.text).finish()
    }
}

/// One variable of a `given` stage.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// Without its `$`.
    pub name: String,
    /// Absent if the variable holds an instance.
    pub value_type: Option<ValueType>,
    /// Whether a row may lack it.
    pub optional: bool,
}

impl Prepared {
    /// The transaction that the query needs.
    pub fn kind(&self) -> QueryKind {
        self.compiled.kind()
    }

    /// The variables of the `given` stage, in the order written.
    pub fn parameters(&self) -> Vec<Parameter> {
        let query = self.compiled.program().query();
        let variables = query.given.iter().flatten().map(|variable| &query.variables[variable.0]);
        let parameters = variables.map(|variable| Parameter {
            name: variable.name.clone().unwrap_or_default(),
            value_type: if let Domain::Value(value_type) = variable.domain { Some(value_type) } else { None },
            optional: variable.optional,
        });
        parameters.collect()
    }

    /// The keyword of each stage after `given`, in order, such as `match`, `sort` or `fetch`.
    pub fn stages(&self) -> Vec<&'static str> {
        let query = self.compiled.program().query();
        let keywords = query.pipeline.stages.iter().map(|stage| match stage.action {
            Action::Match(_) | Action::Call { .. } => "match",
            Action::Insert(_) => "insert",
            Action::Put(..) => "put",
            Action::Update(_) => "update",
            Action::Delete(_) => "delete",
            Action::Select => "select",
            Action::Distinct => "distinct",
            Action::Sort(_) => "sort",
            Action::Offset(_) => "offset",
            Action::Limit(_) => "limit",
            Action::Require(_) => "require",
            Action::Reduce { .. } => "reduce",
        });
        keywords.chain(query.fetch.as_ref().map(|_| "fetch")).collect()
    }

    /// As [`Answers::warnings`](super::Answers::warnings).
    pub fn warnings(&self) -> Vec<crate::Warning> {
        self.compiled.warnings(&self.text)
    }

    /// The query, ready for settings. `run(&prepared)` needs none.
    pub fn query(&self) -> Query<'_> {
        self.into()
    }

    /// The query with these input rows, as in [`Query::given`].
    pub fn given<R: Serialize>(&self, rows: impl IntoIterator<Item = R>) -> Query<'_> {
        self.query().given(rows)
    }
}

/// A switch that stops the queries given it. Clones share it.
///
/// ```
/// use typelog::{Cancellation, Database, ErrorKind, Query};
///
/// let endless = "with fun upwards($n: integer) -> { integer }:
///                    match { let $m = $n; } or { let $m in upwards($n + 1); }; return { $m };
///                match let $n in upwards(0); reduce $all = count;";
/// let stop = Cancellation::new();
/// let query = Query::new(endless).cancellation(&stop);
/// std::thread::spawn(move || stop.cancel());
///
/// let outcome = Database::in_memory().run(query).and_then(|answers| answers.single::<u64>());
/// assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// A switch that is off.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes those queries fail with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled), until `reset`.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Lets queries run again.
    pub fn reset(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    /// Whether the switch is on.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
