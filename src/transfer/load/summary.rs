//! What a load tells its caller, while it runs and when it is done.

use std::fmt;

use crate::database::WriteCounts;

/// How far a load has come.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// The rows read so far, not counting those that an earlier run committed.
    pub read: u64,
    /// How many of those are committed or rejected.
    pub committed: u64,
    /// An estimate of the rows that this run will read in all. A stream has none.
    pub expected: Option<u64>,
}

/// What a load did. `Display` writes the counts on one line.
///
/// The counts of writes are those of [`WriteCounts`], summed over the batches.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Rows read from the file, not counting those `skipped`.
    pub read: u64,
    /// Rows for which an `insert` or a `put` inserted its pattern.
    pub inserted: u64,
    /// Rows for which a `put` found its pattern.
    pub matched: u64,
    /// Rows that passed through an `update`.
    pub updated: u64,
    /// Rows that passed through a `delete`.
    pub deleted: u64,
    /// Rows that wrote nothing, because the `match` found nothing for them.
    pub unmatched: u64,
    /// The lines of the first ten of those, or for Parquet their row numbers.
    pub unmatched_lines: Vec<u64>,
    /// Keys that an optional part of the query looked up in vain, so that their rows were loaded without a link.
    /// That is a `try` in a `match`, or a `match` that follows a write.
    pub unmatched_keys: u64,
    /// Rows written to the file of rejects.
    pub rejected: u64,
    /// Rows that an earlier run had committed, when resuming.
    pub skipped: u64,
    /// What the file's owner may want to check, such as lines skipped above the header.
    pub warnings: Vec<String>,
    /// For [`Load::as_type`](super::Load::as_type), the `define` query that it ran, if the schema lacked anything.
    pub definition: Option<String>,
    /// For [`Load::as_type`](super::Load::as_type), the query that it ran on the rows.
    pub query: Option<String>,
}

impl Summary {
    pub(super) const UNMATCHED_LINES: usize = 10;

    pub(super) fn add(&mut self, counts: &WriteCounts) {
        self.inserted += counts.inserted;
        self.matched += counts.matched;
        self.updated += counts.updated;
        self.deleted += counts.deleted;
        self.unmatched += counts.unmatched.len() as u64;
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { read, inserted, matched, updated, rejected, .. } = self;
        let rows = if *read == 1 { "row" } else { "rows" };
        write!(f, "{read} {rows} read, {inserted} inserted, {matched} matched, {updated} updated")?;
        let keys = if self.unmatched_keys == 1 { "unmatched key" } else { "unmatched keys" };
        for (count, what) in
            [(self.deleted, "deleted"), (self.unmatched, "unmatched"), (self.unmatched_keys, keys)]
        {
            if count > 0 {
                write!(f, ", {count} {what}")?;
            }
        }
        write!(f, ", {rejected} rejected")?;
        if self.skipped > 0 {
            write!(f, ", after {} from an earlier run", self.skipped)?;
        }
        Ok(())
    }
}
