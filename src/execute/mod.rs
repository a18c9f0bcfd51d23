//! Runs plans: steps over batches of rows, held by column.
//!
//! An [`operator`] runs one kind of step, and [`dispatch`] knows them all. A [`flow`] runs [`steps`] across threads.
//! [`stages`] chains flows into a pipeline, [`function`] runs pipelines for calls, and [`write`](mod@write) changes
//! the data between two contexts.

mod batch;
mod budget;
mod codes;
#[cfg(feature = "arrow")]
pub(crate) mod columns;
mod context;
mod decimals;
mod dictionary;
mod dispatch;
mod evaluate;
mod fetch;
mod filter;
mod flow;
mod function;
mod given;
mod index;
mod interner;
mod kernel;
mod keys;
mod library;
mod mask;
mod memo;
mod operator;
mod program;
mod request;
mod runtime;
mod stages;
mod steps;
mod stream;
mod text;
mod tuples;
mod verdicts;
mod workers;
mod write;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

pub(crate) use program::Program;
pub(crate) use request::{Answers, Datum, Document, Given, GivenColumn, Request, Tuning, WriteCounts};
pub(crate) use runtime::Runtime;
pub(crate) use stream::Stream;

use self::budget::Budget;
use self::codes::Codes;
use self::context::{Context, Job};
use self::flow::Flow;
use self::operator::Slices;
use crate::error::Result;
use crate::store::{Version, Writer};
use crate::value::Value;

fn job(
    runtime: &Arc<Runtime>,
    program: &Arc<Program>,
    version: &Version,
    request: &mut Request,
) -> Result<Arc<Job>> {
    let given_rows = request.given.as_ref().map_or(0, |given| given.rows);
    let limits = request.limits.clone();
    let budget = Budget::new(std::mem::take(&mut request.limits));
    budget.check()?;
    let literals: Vec<_> = request.literals.take().unwrap_or_else(|| own_literals(program));
    let plan = limits.during(|| program.plan(version, given_rows, &literals, runtime, &budget))?;
    Ok(Arc::new(Job {
        runtime: runtime.clone(),
        program: program.clone(),
        literals,
        lists: dictionary::Lists::new(budget.charge()),
        started: std::time::SystemTime::now(),
        budget,
        given_rows,
        traced: (0..if program.writes() { given_rows } else { 0 }).map(|_| AtomicBool::new(false)).collect(),
        rows_put: AtomicU64::new(0),
        profile: request.profile.then(|| (0..plan.ids).map(|_| Default::default()).collect()),
        plan,
    }))
}

/// Starts a query that does not write.
pub(crate) fn read(
    runtime: &Arc<Runtime>,
    program: &Arc<Program>,
    version: &Version,
    mut request: Request,
) -> Result<Stream> {
    let job = job(runtime, program, version, &mut request)?;
    let context = Context::new(&job, version);
    let rows = given::rows(&job, request.given, Codes::Local(&context.dictionary, version))?;
    let flow = Flow::of(Slices::output(rows, None, context.batch_rows()));
    let flow = stages::run(&job.plan.pipeline.stages, flow, None, dispatch::scope(&context))?;
    Ok(Stream::new(context, flow, WriteCounts::default()))
}

/// Runs every write stage before it returns. After an error the writer is left half changed.
pub(crate) fn write(
    runtime: &Arc<Runtime>,
    program: &Arc<Program>,
    writer: &mut Writer,
    mut request: Request,
) -> Result<Stream> {
    let job = job(runtime, program, writer.version(), &mut request)?;
    let given = request.given;
    let rows = runtime.install(job.given_rows, || given::rows(&job, given, Codes::Stored(writer)))?;
    write::pipeline(&job, rows, request.upsert, writer)
}

/// How many input rows an upsert should take at a time, if taking them in parts gives the same result.
///
/// A small part stays in the cache. But an index that each part searches and adds to is made again for each. So parts
/// keep pace with the size of a key's index, which is merged, and are as large as memory allows for links, which are sorted.
#[cfg(feature = "transfer")]
pub(crate) fn rows_per_part(
    runtime: &Arc<Runtime>,
    program: &Arc<Program>,
    version: &Version,
) -> Result<Option<usize>> {
    const MOST_CELLS: usize = 8 << 20;
    let least = 64 * runtime.tuning.batch_rows;
    let plan =
        program.plan(version, least, &own_literals(program), runtime, &Budget::new(Default::default()))?;
    let most = MOST_CELLS / program.query().given.as_ref().map_or(1, |given| given.len().max(1));
    let wanted =
        |&key: &crate::store::TableKey| if key.is_ownership() { version.table(key).len() / 4 } else { most };
    Ok(plan.divisible.as_ref().map(|searched| searched.iter().map(wanted).fold(least, usize::max).min(most)))
}

fn own_literals(program: &Program) -> Vec<Value> {
    program.query().literals.iter().map(|literal| literal.value.clone()).collect()
}

/// The plan with its estimated rows. Nothing runs.
pub(crate) fn explain(
    runtime: &Arc<Runtime>,
    program: &Arc<Program>,
    version: &Version,
    mut request: Request,
) -> Result<String> {
    let job = job(runtime, program, version, &mut request)?;
    Ok(crate::plan::explain(&job.plan, program.query(), version.schema(), &job.literals, None))
}
