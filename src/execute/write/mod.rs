//! Runs a pipeline that writes: the stages up to each write, as a read, and then the write, on all its rows.

mod blocks;
mod edges;
mod pattern;
mod put;
mod stage;
mod statement;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use self::pattern::Patterns;
use super::batch::Batch;
use super::budget::Charge;
use super::context::{Context, Job};
use super::flow::Flow;
use super::operator::Slices;
use super::{Stream, WriteCounts, dispatch, stages};
use crate::error::Result;
use crate::plan::blocks_of;
use crate::plan::slot::Slot;
use crate::plan::stage::{InTurn, Put, Stage, Work, Write};
use crate::store::Writer;

/// Rows that are all in memory, with what they count against the limit.
type Held = (Batch, Option<Charge>);

/// Runs every write stage before it returns. After an error the writer is left half changed.
pub(super) fn pipeline(job: &Arc<Job>, given: Batch, upsert: bool, writer: &mut Writer) -> Result<Stream> {
    let mut writes = Writes { job, upsert, writer, counts: WriteCounts::default() };
    let (mut stages, mut rows) = (&job.plan.pipeline.stages[..], (given, None));
    while let Some((position, write)) = next_write(stages) {
        let (before, id) = (&stages[..position], stages[position].id);
        rows = match &write.put {
            Some(put @ Put { in_turn: Some(in_turn), .. }) if upsert => {
                writes.put_in_turn(before, id, write, put, in_turn, rows)?
            }
            _ => {
                let mut rows = writes.rows_for(write, before, &write.slots, rows)?;
                writes.write(id, write, &mut rows.0)?;
                rows
            }
        };
        stages = &stages[position + 1..];
    }
    let context = Context::new(job, writes.writer.version());
    let flow = read(stages, rows, &context)?;
    let unmatched = (0..job.traced.len()).filter(|&row| !job.traced[row].load(Relaxed)).collect();
    Ok(Stream::new(context, flow, WriteCounts { unmatched, ..writes.counts }))
}

fn next_write(stages: &[Stage]) -> Option<(usize, &Write)> {
    stages.iter().enumerate().find_map(|(position, stage)| match &stage.work {
        Work::Write(write) => Some((position, write)),
        _ => None,
    })
}

fn read(stages: &[Stage], (rows, charge): Held, context: &Context) -> Result<Flow> {
    let flow = Flow::of(Slices::output(rows, charge, context.batch_rows()));
    stages::run(stages, flow, None, dispatch::scope(context))
}

struct Writes<'a> {
    job: &'a Arc<Job>,
    upsert: bool,
    writer: &'a mut Writer,
    counts: WriteCounts,
}

impl Writes<'_> {
    /// Runs the stages before a write, and gives some slots of their rows, in the store's codes.
    fn rows_for(&mut self, write: &Write, stages: &[Stage], slots: &[Slot], rows: Held) -> Result<Held> {
        if stages.is_empty() {
            return Ok(rows);
        }
        let context = Context::new(self.job, self.writer.version());
        let (mut rows, charge) =
            read(stages, rows, &context)?.collect(slots.iter().copied(), dispatch::scope(&context))?;
        // With the context gone, the writer holds the only copy of its version and changes it in place.
        let (locals, count) = (context.into_locals(), rows.len());
        self.job
            .runtime
            .install(count, || stage::store_values(&write.inputs, &mut rows, &locals, self.writer))?;
        Ok((rows, Some(charge)))
    }

    fn write(&mut self, id: usize, write: &Write, rows: &mut Batch) -> Result<()> {
        let (Self { job, upsert, writer, counts }, count) = (self, rows.len());
        let run = || stage::stage(write, rows, job, *upsert, writer, counts);
        job.measure(id, || job.runtime.install(count, run), |()| count)
    }

    /// An upsert in which a row may find what an earlier one inserts. It goes in waves: each matches some rows,
    /// writes those that no other of them can have disturbed, and leaves the rest to be matched again.
    fn put_in_turn(
        &mut self,
        before: &[Stage],
        id: usize,
        write: &Write,
        put: &Put,
        in_turn: &InTurn,
        rows: Held,
    ) -> Result<Held> {
        let (earlier, matching) = before.split_at(before.len() - 1);
        let inputs: Vec<Slot> = write.inputs.iter().flat_map(|place| place.slots()).collect();
        let (waiting, _charge) = self.rows_for(write, earlier, &inputs, rows)?;
        let slots = [&write.slots[..], &[in_turn.origin]].concat();
        let blocks =
            blocks_of(&self.job.program.query().pipeline.stages[write.stage].action).unwrap_or_default();
        let (mut done, mut charge) = (None::<Batch>, self.job.budget.charge());
        let (mut start, mut size) = (0, waiting.len());
        loop {
            let mut wave = waiting.slice(start..waiting.len().min(start + size));
            wave.number(in_turn.origin);
            let taken = wave.len();
            let (mut matched, _charge) = self.rows_for(write, matching, &slots, (wave, None))?;
            let patterns = Patterns {
                put,
                blocks,
                plan: &self.job.plan,
                version: self.writer.version(),
                rows: &matched,
            };
            let settled = put::undisturbed_rows(&patterns, in_turn)?;
            let taken = matched
                .take(in_turn.origin)
                .and_then(|origins| origins.get(settled).copied())
                .map_or(taken, |row| row as usize);
            self.job.rows_put.store(taken as u64, Relaxed);
            let mut written = matched.slice(0..settled);
            self.write(id, write, &mut written)?;
            let done_so_far = done.get_or_insert_with(|| Batch::with_slots(written.slots()));
            done_so_far.append(&written);
            charge.set(done_so_far.bytes())?;
            (start, size) = (start + taken, 2 * taken);
            if start == waiting.len() {
                return Ok((done.unwrap_or_default(), Some(charge)));
            }
        }
    }
}
