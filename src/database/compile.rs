//! From a query's text to a program, through a cache that is keyed by the text's shape.
//!
//! A text that differs from an earlier one only in its literals is lexed and nothing more. It runs
//! the earlier program with its own values, and the spans of its errors are moved to fit it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::QueryKind;
use super::run::guard_query;
use crate::analyse;
use crate::analyse::checked::LiteralId;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::execute::Program;
use crate::schema::Schema;
use crate::syntax::{self, Hole, Shape, ast};
use crate::value::Value;

/// A query that is known to parse.
pub(super) enum Statement {
    Known(Compiled),
    Pipeline(ast::PipelineQuery, Shape),
    Schema(ast::SchemaQuery),
}

impl Statement {
    fn parse(text: &str, shape: Shape) -> Result<Self> {
        Ok(match syntax::parse(text)? {
            ast::Query::Pipeline(query) => Self::Pipeline(query, shape),
            ast::Query::Schema(query) => Self::Schema(query),
        })
    }

    pub fn kind(&self) -> QueryKind {
        use ast::StageKind::{Delete, Insert, Put, Update};
        let writes = |stage: &ast::Stage| matches!(stage.kind, Insert(_) | Put(_) | Update(_) | Delete(_));
        match self {
            Self::Known(compiled) => compiled.kind(),
            Self::Pipeline(query, _) if query.pipeline.stages.iter().any(writes) => QueryKind::Write,
            Self::Pipeline(..) => QueryKind::Read,
            Self::Schema(_) => QueryKind::Schema,
        }
    }
}

impl QueryKind {
    /// The kind of a query, from its text alone. It fails only on a text that does not parse.
    pub fn of(text: &str) -> Result<Self> {
        guard_query(text, || Ok(Statement::parse(text, Shape::default())?.kind()))
    }
}

/// A program, and how one text differs from the text that the program was made from.
#[derive(Clone)]
pub(super) struct Compiled {
    template: Arc<Template>,
    /// Absent if the program was made from this very text.
    variation: Option<Variation>,
}

#[derive(Clone)]
struct Variation {
    holes: Vec<Hole>,
    literals: Vec<Value>,
}

struct Template {
    program: Arc<Program>,
    schema_stamp: u64,
    holes: Vec<Hole>,
    /// For each of the program's literals, the hole that it was read from.
    sources: Vec<Option<usize>>,
    /// The holes that analysis took for something other than a literal, with the text that they must hold.
    fixed: Vec<(usize, String)>,
}

impl Compiled {
    pub fn program(&self) -> &Arc<Program> {
        &self.template.program
    }

    pub fn kind(&self) -> QueryKind {
        if self.program().writes() { QueryKind::Write } else { QueryKind::Read }
    }

    pub fn fits(&self, schema: &Schema) -> bool {
        self.template.schema_stamp == schema.stamp()
    }

    pub fn literals(&self) -> Option<Vec<Value>> {
        self.variation.as_ref().map(|variation| variation.literals.clone())
    }

    /// The warnings for `text`, which this was compiled from.
    pub fn warnings(&self, text: &str) -> Vec<Warning> {
        let query = self.program().query();
        let literal = |id: LiteralId| match &self.variation {
            Some(variation) => &variation.literals[id.0],
            None => &query.literals[id.0].value,
        };
        let applying = query.doubts.iter().filter(|doubt| doubt.applies(literal));
        applying.map(|doubt| Warning(self.relocate(doubt.warning.clone()).in_query(text))).collect()
    }

    /// Moves the span of an error that the program raised to the same place in this text.
    pub fn relocate(&self, error: Error) -> Error {
        let Some(Variation { holes, .. }) = &self.variation else { return error };
        let shape = Shape { key: Vec::new(), holes: holes.clone() };
        let span = error.span().map(|span| shape.translate(span, &self.template.holes));
        error.with_span(span)
    }
}

impl Template {
    fn new(program: Program, schema: &Schema, text: &str, holes: Vec<Hole>) -> Self {
        let hole_at = |span| holes.binary_search_by_key(&span, |hole| hole.span).ok();
        let sources: Vec<_> = program.query().literals.iter().map(|literal| hole_at(literal.span?)).collect();
        let mut is_fixed = vec![true; holes.len()];
        sources.iter().flatten().for_each(|&hole| is_fixed[hole] = false);
        let fixed = (0..holes.len()).filter(|&hole| is_fixed[hole]);
        let fixed = fixed.map(|hole| (hole, hole_text(text, holes[hole]).to_owned())).collect();
        Self { program: Arc::new(program), schema_stamp: schema.stamp(), holes, sources, fixed }
    }

    /// The literals for another text of the same shape, unless that text needs checking afresh.
    fn literals_of(&self, text: &str, holes: &[Hole]) -> Option<Vec<Value>> {
        if self.fixed.iter().any(|(hole, fixed)| hole_text(text, holes[*hole]) != fixed) {
            return None;
        }
        let literals = self.program.query().literals.iter().zip(&self.sources);
        let values = literals.map(|(literal, source)| match source {
            Some(hole) => holes[*hole].value(text).ok()?.cast(literal.value.value_type()),
            None => Some(literal.value.clone()),
        });
        values.collect()
    }
}

fn hole_text(text: &str, hole: Hole) -> &str {
    &text[hole.span.start..hole.span.end]
}

/// The programs of one database's recent queries.
#[derive(Default)]
pub(super) struct Cache(Mutex<Generations>);

/// When the young generation fills, it replaces the old. A program that is used moves back to the young.
#[derive(Default)]
struct Generations {
    young: foldhash::HashMap<Vec<u8>, Arc<Template>>,
    old: foldhash::HashMap<Vec<u8>, Arc<Template>>,
    young_bytes: usize,
}

impl Generations {
    const PROGRAMS: usize = 256;
    /// A program's size follows its text's.
    const TEXT_BYTES: usize = 128 << 10;

    fn get(&mut self, key: &[u8]) -> Option<Arc<Template>> {
        if let Some(template) = self.young.get(key) {
            return Some(template.clone());
        }
        let (key, template) = self.old.remove_entry(key)?;
        self.insert(key, template.clone());
        Some(template)
    }

    fn insert(&mut self, key: Vec<u8>, template: Arc<Template>) {
        let bytes =
            template.holes.iter().fold(key.len(), |bytes, hole| bytes + hole.span.end - hole.span.start);
        if bytes > Self::TEXT_BYTES / 2 {
            return;
        }
        if self.young.len() == Self::PROGRAMS || self.young_bytes + bytes > Self::TEXT_BYTES {
            self.old = std::mem::take(&mut self.young);
            self.young_bytes = 0;
        }
        self.young_bytes += bytes;
        self.young.insert(key, template);
    }
}

impl Cache {
    fn lock(&self) -> MutexGuard<'_, Generations> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Recognises or parses the text. It fails only on a text that is not a query.
    pub fn statement(&self, text: &str, schema: &Schema) -> Result<Statement> {
        // A text this long is never kept, so its shape is not worth finding.
        let shape = if text.len() > Generations::TEXT_BYTES { Shape::default() } else { Shape::of(text) };
        let template = self.lock().get(&shape.key).filter(|template| template.schema_stamp == schema.stamp());
        if let Some(template) = template
            && let Some(literals) = template.literals_of(text, &shape.holes)
        {
            let variation = Some(Variation { holes: shape.holes, literals });
            return Ok(Statement::Known(Compiled { template, variation }));
        }
        Statement::parse(text, shape)
    }

    /// The program for a pipeline, under a schema that may have changed since `statement` was read.
    pub fn compile(&self, statement: &Statement, text: &str, schema: &Schema) -> Result<Compiled> {
        match statement {
            Statement::Known(compiled) if compiled.fits(schema) => Ok(compiled.clone()),
            Statement::Known(_) => self.compile(&self.statement(text, schema)?, text, schema),
            Statement::Pipeline(query, shape) => {
                let program = Program::new(analyse::check(query, schema)?);
                // A checker that ran out of time may have cut corners.
                crate::limits::check()?;
                let template = Arc::new(Template::new(program, schema, text, shape.holes.clone()));
                if !shape.key.is_empty() {
                    self.lock().insert(shape.key.clone(), template.clone());
                }
                Ok(Compiled { template, variation: None })
            }
            Statement::Schema(_) => Err(Error::new(
                ErrorKind::Query,
                "a schema query has no plan, so it cannot be prepared or explained",
            )),
        }
    }
}
