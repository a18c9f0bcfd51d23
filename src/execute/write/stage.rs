//! One write stage. It takes in all its rows, and gives what it would if it ran for one row after another.

use super::put;
use super::statement::{Effect, Writing};
use crate::analyse::checked::Action;
use crate::error::Result;
use crate::execute::WriteCounts;
use crate::execute::batch::Batch;
use crate::execute::context::Job;
use crate::execute::dictionary::{Locals, is_local};
use crate::plan::slot::{Holds, MISSING, Place, word_type};
use crate::plan::stage::Write;
use crate::store::Writer;
use crate::value::ValueType;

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
