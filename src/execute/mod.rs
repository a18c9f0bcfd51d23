//! Runs plans: steps over batches of rows, held by column.
//!
//! An [`operator`] runs one kind of step, and [`dispatch`] knows them all. A [`flow`] runs [`steps`] across threads.
//! [`stages`] chains flows into a pipeline, [`function`] runs pipelines for calls, and [`write`](mod@write) changes
//! the data between two contexts.

mod batch;
mod budget;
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
mod kernel;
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
mod write;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

pub(crate) use program::Program;
pub(crate) use request::{Answers, Datum, Document, Given, GivenColumn, Request, Tuning, WriteCounts};
pub(crate) use runtime::Runtime;
pub(crate) use stream::Stream;

use self::budget::Budget;
use self::context::{Context, Job};
use self::flow::Flow;
use self::given::Codes;
use self::operator::Slices;
use crate::error::Result;
use crate::plan::stage::Work;
use crate::store::{Version, Writer};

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
    let own_literals = || program.query().literals.iter().map(|literal| literal.value.clone()).collect();
    let literals: Vec<_> = request.literals.take().unwrap_or_else(own_literals);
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
    let mut rows = runtime.install(job.given_rows, || given::rows(&job, given, Codes::Stored(writer)))?;
    let (mut stages, mut charge, mut counts) = (&job.plan.pipeline.stages[..], None, WriteCounts::default());
    loop {
        let next = stages.iter().enumerate().find_map(|(position, stage)| match &stage.work {
            Work::Write(write) => Some((position, stage.id, write)),
            _ => None,
        });
        let context = Context::new(&job, writer.version());
        let flow = Flow::of(Slices::output(rows, charge.take(), context.batch_rows()));
        let flow = stages::run(
            &stages[..next.map_or(stages.len(), |next| next.0)],
            flow,
            None,
            dispatch::scope(&context),
        )?;
        let Some((position, id, write)) = next else {
            counts.unmatched = (0..job.traced.len()).filter(|&row| !job.traced[row].load(Relaxed)).collect();
            return Ok(Stream::new(context, flow, counts));
        };
        let (batch, held) = flow.collect(write.slots.iter().copied(), dispatch::scope(&context))?;
        (rows, charge, stages) = (batch, Some(held), &stages[position + 1..]);
        // With the context gone, the writer holds the only copy of its version and changes it in place.
        let locals = context.into_locals();
        let count = rows.len();
        let run = || {
            write::store_values(&write.inputs, &mut rows, &locals, writer)?;
            write::stage(write, &mut rows, &job, request.upsert, writer, &mut counts)
        };
        job.measure(id, || runtime.install(count, run), |()| count)?;
    }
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
