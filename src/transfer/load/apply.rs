//! Runs the query on a batch, and finds the rows to blame when it fails.
//!
//! The whole batch is tried first. A piece that fails is undone and its first half tried, and each
//! success doubles the next piece, so a few bad rows cost a few runs and many cost one run each.
//! The good rows are then run again together, so that they load as a clean file would.

use std::ops::Range;

use super::batch::Batch;
use crate::database::{Cancellation, Prepared, WriteCounts, WriteTransaction};
use crate::error::{Error, ErrorKind, Result};
use crate::transfer::read::Variable;

pub(super) struct Applier<'a> {
    pub prepared: &'a Prepared,
    pub variables: &'a [Variable],
    pub cancellation: &'a Cancellation,
    /// Whether to check each piece as a commit would. That doubles the work, so it waits for a commit to fail.
    pub rehearse: bool,
}

/// What became of a batch's usable rows.
#[derive(Default)]
pub(super) struct Applied {
    pub counts: WriteCounts,
    /// The rows that failed, ascending.
    pub failed: Vec<(usize, Error)>,
}

impl Applier<'_> {
    /// Gives up as soon as more than `allowed` rows have failed.
    pub fn apply(&self, transaction: &mut WriteTransaction, batch: &Batch, allowed: u64) -> Result<Applied> {
        let before = transaction.savepoint()?;
        let in_pieces = self.apply_in_pieces(transaction, batch, allowed)?;
        let failures = in_pieces.failed.len();
        if failures == 0 || failures == batch.usable() || failures as u64 > allowed {
            return Ok(in_pieces);
        }
        let after_pieces = transaction.savepoint()?;
        transaction.restore(before);
        let good = batch.without(in_pieces.failed.iter().map(|(row, _)| *row));
        match self.run(transaction, &good, 0..good.usable()) {
            Ok(mut counts) => {
                // How many good rows come before each failed one.
                let gaps: Vec<_> =
                    in_pieces.failed.iter().enumerate().map(|(nth, (row, _))| row - nth).collect();
                counts.unmatched.iter_mut().for_each(|row| *row += gaps.partition_point(|gap| gap <= row));
                Ok(Applied { counts, ..in_pieces })
            }
            Err(error) if !may_blame_a_row(&error) => Err(error),
            Err(_) => {
                transaction.restore(after_pieces);
                Ok(in_pieces)
            }
        }
    }

    fn apply_in_pieces(
        &self,
        transaction: &mut WriteTransaction,
        batch: &Batch,
        allowed: u64,
    ) -> Result<Applied> {
        let mut applied = Applied::default();
        let (mut start, mut size) = (0, batch.usable());
        let mut follows_failure = false;
        while start < batch.usable() && applied.failed.len() as u64 <= allowed {
            let piece = start..batch.usable().min(start + size);
            let savepoint = transaction.savepoint()?;
            let outcome = self.run(transaction, batch, piece.clone());
            let failed = outcome.is_err();
            match outcome {
                Ok(counts) => {
                    applied.add(counts, start);
                    // Right after a failure, the bad row is known to be in the other half.
                    (start, size) = (piece.end, if follows_failure { size.div_ceil(2) } else { size * 2 });
                }
                Err(error) if !may_blame_a_row(&error) => return Err(error),
                Err(error) => {
                    transaction.restore(savepoint);
                    size = (piece.len() / 2).max(1);
                    if piece.len() == 1 {
                        applied.failed.push((start, error));
                        start += 1;
                    }
                }
            }
            follows_failure = failed;
        }
        Ok(applied)
    }

    fn run(
        &self,
        transaction: &mut WriteTransaction,
        batch: &Batch,
        rows: Range<usize>,
    ) -> Result<WriteCounts> {
        let run = |transaction: &mut WriteTransaction| {
            let column = |(position, variable)| batch.column(position, variable, rows.clone());
            let query = self
                .prepared
                .query()
                .given_columns(rows.len(), self.variables.iter().enumerate().map(column).collect());
            Ok(transaction.run(query.upsert(true).cancellation(self.cancellation))?.counts())
        };
        if self.rehearse {
            transaction.rehearse(|transaction| run(transaction).map(drop))?;
        }
        run(transaction)
    }
}

impl Applied {
    fn add(&mut self, piece: WriteCounts, start: usize) {
        self.counts.inserted += piece.inserted;
        self.counts.matched += piece.matched;
        self.counts.updated += piece.updated;
        self.counts.deleted += piece.deleted;
        self.counts.unmatched.extend(piece.unmatched.into_iter().map(|row| start + row));
    }
}

fn may_blame_a_row(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Constraint | ErrorKind::Evaluation | ErrorKind::Input)
}
