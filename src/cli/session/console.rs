//! Carries out the commands of a session.

use std::io::Write;

use typelog::QueryKind;

use super::command::{Command, HELP};
use super::transaction::Transaction;
use super::{Session, Source};
use crate::report::{Failure, Outcome, warn};

/// How deep `source` commands may nest.
const DEEPEST: usize = 16;

impl Session<'_> {
    pub(super) fn command(&mut self, source: &Source, line: &str) -> Outcome {
        match Command::parse(line).map_err(Failure::Message)? {
            Command::Begin { kind, database } => {
                database.map_or(Ok(()), |name| self.call_database(name))?;
                self.begin(kind)?;
            }
            Command::Commit => self.commit()?,
            Command::Rollback => self.discard(false)?,
            Command::Close => self.discard(true)?,
            Command::Source(file) => self.source(&source.read_beside(file)?)?,
            Command::Create { database, files } => {
                self.call_database(database)?;
                for (kind, file) in
                    [QueryKind::Schema, QueryKind::Write].into_iter().zip(files.into_iter().flatten())
                {
                    let script = source.read_beside(file)?;
                    self.begin(kind)?;
                    self.source(&script)?;
                    self.commit()?;
                }
            }
            // Scripts often start afresh this way, and on a new database that is so already.
            Command::Delete if self.schema().types().is_empty() => {}
            Command::Delete => {
                return refuse("a script cannot delete a database: remove its directory to start afresh");
            }
            Command::List => self.name.clone().map_or(Ok(()), |name| self.output.print(name))?,
            Command::Schema => self.output.print(self.transaction.schema())?,
            Command::Administer => warn("a command was skipped, since typelog has no users or servers"),
            Command::Format(format) => self.settings.format = format,
            Command::Fit(on) => self.settings.fit = on,
            Command::Timing(on) => self.settings.timing = on,
            Command::Explain(_) if self.is_whole => return refuse("`.explain` cannot change this run"),
            Command::Explain(on) => self.settings.explain = on,
            Command::Profile(on) => self.settings.profile = on,
            Command::Clear if self.output.is_terminal() => {
                let _ =
                    std::io::stdout().write_all(b"\x1b[H\x1b[2J").and_then(|()| std::io::stdout().flush());
            }
            Command::Clear => {}
            Command::Help => self.output.print(HELP)?,
            Command::Exit => self.has_exited = true,
        }
        Ok(())
    }

    /// Any one name means the open database. A second would mix two databases' data without a word.
    fn call_database(&mut self, name: &str) -> Outcome {
        let known = self.name.get_or_insert_with(|| name.to_owned());
        if known != name {
            return refuse(format!(
                "`{name}` would be a second database, beside `{known}`: run each one's part with its own --db"
            ));
        }
        Ok(())
    }

    fn begin(&mut self, kind: QueryKind) -> Outcome {
        if !self.is_whole {
            if self.state().is_some() {
                return refuse("a transaction is open already: end it with `commit` or `close` first");
            }
            self.transaction = Transaction::begin(self.database, kind)?;
        }
        self.has_writes = false;
        Ok(())
    }

    fn commit(&mut self) -> Outcome {
        self.has_writes = false;
        if self.is_whole {
            return Ok(());
        }
        self.require_transaction()?;
        Ok(self.leave().commit()?)
    }

    fn discard(&mut self, leave: bool) -> Outcome {
        if self.is_whole {
            return match self.has_writes && !self.settings.explain {
                true => {
                    refuse("--atomic cannot discard only a part of its transaction, so nothing is committed")
                }
                false => Ok(()),
            };
        }
        self.require_transaction()?;
        self.has_writes = false;
        match leave {
            true => drop(self.leave()),
            false => self.transaction.rollback(),
        }
        Ok(())
    }

    fn require_transaction(&self) -> Outcome {
        match self.state() {
            Some(_) => Ok(()),
            None => refuse(
                "no transaction is open: each query is committed by itself, unless `transaction` opens one",
            ),
        }
    }

    fn source(&mut self, script: &Source) -> Outcome {
        if self.depth == DEEPEST {
            return refuse(format!("`source` is nested {DEEPEST} deep: does a script source itself?"));
        }
        script.name.as_deref().map_or(Ok(()), |file| self.output.check_spares(file.as_ref()))?;
        self.depth += 1;
        let outcome = self.script(script);
        self.depth -= 1;
        outcome
    }
}

fn refuse(reason: impl Into<String>) -> Outcome {
    Err(Failure::Message(reason.into()))
}
