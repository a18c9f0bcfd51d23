//! Runs the blocks of a write stage, `try` blocks among them, for all the rows.

use super::edges;
use super::statement::{self, Effect, Writing};
use crate::analyse::checked::WriteBlock;
use crate::error::Result;
use crate::execute::batch::{Batch, Row, gather, rows_where};
use crate::plan::slot::MISSING;
use crate::store::Earlier;
use crate::value::Word;

impl Writing<'_> {
    pub fn blocks(&mut self, blocks: &[WriteBlock], batch: &mut Batch) -> Result<()> {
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
    pub fn copy_created(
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
