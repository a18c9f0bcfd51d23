//! What a load needs beside queries: savepoints, metadata that commits with the data, and the size of its parts.

use super::{Database, Prepared, SchemaTransaction, WriteTransaction};
use crate::error::Result;
use crate::execute;
use crate::store::Writer;

/// A transaction's writes up to some moment. It takes constant time to make.
pub(crate) struct Savepoint(Writer);

impl Database {
    /// The named byte strings that commits have set.
    pub(crate) fn metadata(&self) -> Result<Vec<(String, Vec<u8>)>> {
        Ok(self.version()?.metadata().map(|(name, content)| (name.to_owned(), content.to_vec())).collect())
    }
}

impl SchemaTransaction {
    /// The same transaction, for a load to go on with once it has defined its types.
    pub(crate) fn into_write(self) -> WriteTransaction {
        WriteTransaction(self.0)
    }
}

impl WriteTransaction {
    pub(crate) fn savepoint(&mut self) -> Result<Savepoint> {
        self.0.writer_mut().map(|writer| Savepoint(writer.clone()))
    }

    /// Goes back to a savepoint, even after a failure has closed the transaction.
    pub(crate) fn restore(&mut self, Savepoint(writer): Savepoint) {
        self.0.writer = Some(writer);
    }

    /// Does some work, checks just that as a commit would, and undoes it.
    pub(crate) fn rehearse(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let real = self.savepoint()?;
        self.restore(Savepoint(Writer::new(real.0.version())));
        let outcome = work(self).and_then(|()| self.0.writer_mut()?.check());
        self.restore(real);
        outcome
    }

    /// Sets or removes a small named byte string.
    pub(crate) fn set_metadata(&mut self, name: &str, content: Option<&[u8]>) -> Result<()> {
        self.0.writer_mut().map(|writer| writer.set_metadata(name, content))
    }

    /// How many input rows to give the upsert at a time, if giving them in parts has the same result.
    pub(crate) fn rows_per_part(&mut self, prepared: &Prepared) -> Result<Option<usize>> {
        let database = self.0.database.clone();
        let version = self.0.writer_mut()?.version();
        if !prepared.compiled.fits(version.schema()) {
            return Ok(None);
        }
        database.within_limits(|| {
            execute::rows_per_part(&database.0.runtime, prepared.compiled.program(), version)
        })
    }

    /// Says about how many more parts like the next will follow it, so that their instances can lie together.
    pub(crate) fn expect_parts(&mut self, parts: f64) -> Result<()> {
        self.0.writer_mut().map(|writer| writer.parts_to_come = parts)
    }
}
