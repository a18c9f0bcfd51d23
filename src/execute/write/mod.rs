//! The write stages. Each takes in all its rows, and gives what it would if it ran for one row after another.

mod edges;
mod put;
mod statement;

use self::statement::{Effect, Writing};
use super::WriteCounts;
use super::batch::{Batch, Row, gather, rows_where};
use super::context::Job;
use super::dictionary::{Locals, is_local};
use crate::analyse::checked::{Action, WriteBlock};
use crate::error::Result;
use crate::plan::slot::{Holds, MISSING, Place, word_type};
use crate::plan::stage::Write;
use crate::store::{Earlier, Writer};
use crate::value::{ValueType, Word};

/// Runs a stage, and adds what it creates to the rows.
pub(super) fn stage(
    write: &Write,
    batch: &mut Batch,
    job: &Job,
    upsert: bool,
    writer: &mut Writer,
    counts: &mut WriteCounts,
) -> Result<()> {
    let (effect, blocks, count) = match &job.program.query().pipeline.stages[write.stage].action {
        Action::Insert(blocks) => (Effect::Add, blocks, &mut counts.inserted),
        Action::Update(blocks) => (Effect::Replace, blocks, &mut counts.updated),
        Action::Delete(blocks) => (Effect::Remove, blocks, &mut counts.deleted),
        Action::Put(_, blocks) => {
            let writing = Writing { job, effect: Effect::Add, writer };
            return write
                .put
                .as_ref()
                .map_or(Ok(()), |put| put::put(put, blocks, batch, upsert, writing, counts));
        }
        _ => return Ok(()),
    };
    *count += batch.len() as u64;
    Writing { job, effect, writer }.blocks(blocks, batch)
}

impl Writing<'_> {
    fn blocks(&mut self, blocks: &[WriteBlock], batch: &mut Batch) -> Result<()> {
        // 1. Make and remove instances. A `try` block runs on a copy of the rows that have its variables.
        let mut parts = Vec::with_capacity(blocks.len());
        for block in blocks {
            let tags = block.required.iter().filter_map(|&variable| self.job.plan.place(variable).tag);
            let tags: Vec<&[Word]> = tags.map(|tag| batch.column(tag)).collect();
            if !tags.iter().any(|tags| tags.contains(&MISSING)) {
                self.block(block, batch)?;
                parts.push(None);
                continue;
            }
            let rows = rows_where((0..batch.len()).map(|row| tags.iter().all(|tags| tags[row] != MISSING)));
            let mut part = batch.select(&rows);
            self.block(block, &mut part)?;
            self.copy_created(std::slice::from_ref(block), &part, rows.iter().copied().zip(0..), batch);
            parts.push(Some((part, rows)));
        }
        let earlier = match self.effect {
            Effect::Add => Earlier::Kept,
            Effect::Replace => Earlier::Replaced,
            Effect::Remove => return Ok(()),
        };
        // 2. Write the edges of all the blocks at once.
        let mut statements = Vec::new();
        for (block, part) in blocks.iter().zip(&parts) {
            let (rows, origins) =
                part.as_ref().map_or((&*batch, None), |(part, origins)| (part, Some(origins)));
            for (write, span) in block.writes.iter().filter(|_| !rows.is_empty()) {
                for mut stated in self.edges(write, *span, rows).map_err(|error| error.at(*span))? {
                    if let Some(origins) = origins {
                        stated.rows =
                            Some(stated.rows.map_or_else(|| origins.clone(), |rows| gather(origins, &rows)));
                    }
                    statements.push(stated);
                }
            }
        }
        self.writer
            .write_edges(&edges::in_row_order(statements, batch.len()), earlier, || self.job.budget.check())
    }

    /// Copies what some blocks created from rows of `part` to rows of `whole`. It is missing in the other rows,
    /// unless they have it already.
    fn copy_created(
        &self,
        blocks: &[WriteBlock],
        part: &Batch,
        rows: impl Iterator<Item = (Row, Row)> + Clone,
        whole: &mut Batch,
    ) {
        for slot in blocks
            .iter()
            .flat_map(statement::created)
            .flat_map(|variable| self.job.plan.place(variable).slots())
        {
            let mut words = whole.take(slot).unwrap_or_else(|| vec![MISSING; whole.len()]);
            let created = part.column(slot);
            rows.clone().for_each(|(to, from)| words[to as usize] = created[from as usize]);
            whole.set(slot, words);
        }
    }
}

/// Gives codes in the store to the values that have only the query's own, which end with their context.
pub(super) fn store_values(
    places: &[Place],
    batch: &mut Batch,
    locals: &Locals,
    writer: &mut Writer,
) -> Result<()> {
    if locals.is_empty() {
        return Ok(());
    }
    let schema = writer.version().schema().clone();
    for place in places.iter().filter(|place| !matches!(place.holds, Holds::Object | Holds::Type)) {
        let Some(mut words) = batch.take(place.word) else { continue };
        let tags = place.tag.map(|tag| batch.column(tag));
        let value_type = |row: usize| match tags.map(|tags| tags[row]) {
            Some(MISSING) => None,
            Some(tag) if place.holds == Holds::Tagged => schema.value_type(word_type(tag)),
            _ => place.value_type(),
        };
        let mut local: Vec<(ValueType, usize)> = Vec::new();
        local.extend(
            (0..words.len())
                .filter_map(|row| Some((value_type(row).filter(|&of| is_local(of, words[row]))?, row))),
        );
        for rows in local.chunk_by(|a, b| a.0 == b.0) {
            let codes = writer.intern(rows[0].0, rows.len(), |number| locals.get(words[rows[number].1]))?;
            rows.iter().zip(codes).for_each(|(&(_, row), code)| words[row] = code);
        }
        batch.set(place.word, words);
    }
    Ok(())
}
