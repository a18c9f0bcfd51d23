//! Runs one query against a version or a writer. Transactions decide which, and what a failure costs.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use super::compile::{Compiled, Statement};
use super::{Answers, Database, Query, QueryKind};
use crate::analyse;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::execute::{self, Request};
use crate::store::{self, Version, Writer};
use crate::syntax::ast;

/// Turns a panic into an error, so that a fault of ours never unwinds into the host.
pub(crate) fn guard<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    // Shared state is only ever replaced whole, and a transaction that fails here is closed.
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref().copied());
        let message = format!("typelog has a fault: {}", text.unwrap_or("it panicked"));
        Err(Error::new(ErrorKind::Internal, message)
            .with_help("committed data is unharmed; please report this"))
    })
}

/// As [`guard`], and an error quotes its line of `text`.
pub(super) fn guard_query<T>(text: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    guard(work).map_err(|error| error.in_query(text))
}

impl Database {
    /// Runs work that belongs to no query, under the limits that one would have.
    pub(super) fn within_limits<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        Query::new("").limits(&self.0.options).during(work)
    }

    /// Reads the query, and refuses it if it needs more than a transaction of the kind `allowed`.
    pub(super) fn statement(
        &self,
        query: &Query,
        version: &Version,
        allowed: QueryKind,
    ) -> Result<Statement> {
        self.0.engine.require_here()?;
        let limits = query.limits(&self.0.options);
        let statement = match query.compiled {
            Some(compiled) => Statement::Known(compiled.clone()),
            None => limits.during(|| self.0.cache.statement(query.text, version.schema()))?,
        };
        let (message, help) = match statement.kind() {
            kind if kind <= allowed => return Ok(statement),
            QueryKind::Schema => {
                ("only a schema transaction can change the schema", "open a schema transaction")
            }
            _ => ("a read transaction cannot change data", "open a write transaction"),
        };
        Err(Error::new(ErrorKind::Transaction, message).with_help(help))
    }

    fn request(
        &self,
        statement: &Statement,
        query: &mut Query,
        version: &Version,
    ) -> Result<(Compiled, Request)> {
        let limits = query.limits(&self.0.options).clone();
        let compiled = limits.during(|| self.0.cache.compile(statement, query.text, version.schema()))?;
        let given = query.input.as_mut().map(|input| input.bind(compiled.program().query(), version));
        let request = Request {
            literals: compiled.literals(),
            given: given.transpose().map_err(|error| compiled.relocate(error))?,
            limits,
            upsert: query.upsert,
            profile: query.profile,
        };
        Ok((compiled, request))
    }

    pub(super) fn explain_at(&self, mut query: Query, version: &Version) -> Result<String> {
        guard_query(query.text, || {
            let statement = self.statement(&query, version, QueryKind::Schema)?;
            let (compiled, request) = self.request(&statement, &mut query, version)?;
            let plan = execute::explain(&self.0.runtime, compiled.program(), version, request);
            plan.map_err(|error| compiled.relocate(error))
        })
    }

    pub(super) fn run_read(
        &self,
        statement: &Statement,
        query: &mut Query,
        version: &Version,
    ) -> Result<Answers> {
        let (compiled, request) = self.request(statement, query, version)?;
        let stream = execute::read(&self.0.runtime, compiled.program(), version, request);
        let stream = stream.map_err(|error| compiled.relocate(error))?;
        Ok(Answers::streaming(stream, compiled, query, version.schema()))
    }

    /// Runs a query that changes data or the schema. After an error the writer is half changed.
    pub(super) fn run_write(
        &self,
        statement: &Statement,
        query: &mut Query,
        writer: &mut Writer,
    ) -> Result<Answers> {
        if let Statement::Schema(change) = statement {
            if query.input.is_some() {
                return Err(Error::new(ErrorKind::Input, "a schema query takes no input rows"));
            }
            let quoted = |Warning(warning)| Warning(warning.in_query(query.text));
            let warnings = query.limits(&self.0.options).during(|| change_schema(change, writer))?;
            return Ok(Answers::of_schema_query(warnings.into_iter().map(quoted).collect()));
        }
        let (compiled, request) = self.request(statement, query, writer.version())?;
        let memory = request.limits.memory;
        let stream = execute::write(&self.0.runtime, compiled.program(), writer, request);
        let stream = stream.map_err(|error| compiled.relocate(error))?;
        let mut answers = Answers::streaming(stream, compiled, query, writer.version().schema());
        // A stage after the last write can still fail, and must do so before anything is committed.
        if answers.were_requested() {
            answers.compute_all(memory)?;
        }
        Ok(answers)
    }
}

fn change_schema(change: &ast::SchemaQuery, writer: &mut Writer) -> Result<Vec<Warning>> {
    let (schema, mut warnings) = (writer.version().schema().apply(change)?, Vec::new());
    if let ast::SchemaQuery::Define(definitions) | ast::SchemaQuery::Redefine(definitions) = change {
        for definition in definitions {
            if let ast::Definition::Function(function) = definition {
                warnings.extend(analyse::check_definition(function, &schema)?);
            }
        }
    }
    store::migrate(writer, Arc::new(schema))?;
    Ok(warnings)
}
