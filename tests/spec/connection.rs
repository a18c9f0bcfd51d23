//! Steps about databases and transactions. Those about servers and logins do nothing.

use std::time::Duration;

use typelog::{Database, Durability, Options};

use crate::gherkin::Step;
use crate::world::{Action, Check, Expect, Failure, Transaction, World, fail, same};

impl World {
    /// Steps that may be expected to fail. Returns `None` for any other step.
    pub fn connection_action(&mut self, action: &str, step: &Step, expect: Expect) -> Option<Check> {
        let (action, name) = action.split_once(": ").unwrap_or((action.trim_end_matches(':'), ""));
        let listed = || step.table.iter().flatten();
        let words: Vec<_> = action.split(' ').collect();
        Some(match words[..] {
            ["connection", "create", "database"] => self.create(name),
            ["connection", "create", "databases", ..] => listed().try_for_each(|name| self.create(name)),
            ["connection", "reset", "database"] => {
                self.close_all();
                self.databases.remove(name);
                self.create(name)
            }
            ["connection", "delete", "database"] => refused(self.delete(name), expect),
            ["connection", "delete", "databases", ..] => {
                refused(listed().try_for_each(|name| self.delete(name)), expect)
            }
            ["connection", "open", kind, "transaction", "for", "database"] => self.open(name, kind, expect),
            ["connection", "open", "transactions", ..] => {
                let name = name.split(',').next().unwrap_or_default();
                self.open_many(name, listed().collect(), action.contains("in parallel"))
            }
            ["transaction", "commits"] => self.commit(expect),
            ["transactions", "commit"] => {
                std::mem::take(&mut self.transactions).into_iter().try_for_each(|open| {
                    self.transaction = Some(open);
                    self.commit(expect)
                })
            }
            ["transaction", "rollbacks"] => self.rollback(expect),
            ["transaction", "closes"] | ["transactions", "close"] => {
                self.close_all();
                refused(Ok(()), expect)
            }
            _ => return None,
        })
    }

    /// Steps that cannot be expected to fail. Returns `None` for any other step.
    pub fn connection_check(&mut self, text: &str, step: &Step) -> Option<Check> {
        let (text, argument) = text.split_once(": ").unwrap_or((text.trim_end_matches(':'), ""));
        let listed: Vec<_> = step.table.iter().flatten().map(String::as_str).collect();
        let names = if listed.is_empty() { vec![argument] } else { listed.clone() };
        let present = names.iter().filter(|name| self.databases.contains_key(**name)).count();
        let words: Vec<_> = text.split(' ').collect();
        Some(match words[..] {
            // No answer depends on the host's time zone.
            ["typedb", "starts" | "stops" | "restarts"] | ["set", "time-zone", ..] => Ok(()),
            ["connection", change @ ("opens" | "closes"), ..] => {
                self.connected = change == "opens";
                self.close_all();
                Ok(())
            }
            ["connection", "is", "open"] => same(argument, &self.connected.to_string()),
            ["connection", "has", count, "database" | "databases"] => {
                same(count, &self.databases.len().to_string())
            }
            ["connection", "has", "database" | "databases"] => same(names.len(), present),
            ["connection", "does", "not", "have", "database" | "databases"] => same(0, present),
            ["transaction", "is", "open"] => same(argument, &self.open_transaction().is_some().to_string()),
            ["transaction", "has", "type"] => {
                same(Some(argument), self.open_transaction().map(|open| open.kind()))
            }
            ["transactions", .., "are", "open"] => {
                let open = self.transactions.iter().filter(|transaction| transaction.is_open()).count();
                same(if argument == "true" { self.transactions.len().max(1) } else { 0 }, open)
            }
            ["transactions", .., "have", "type"] => {
                same(listed, self.transactions.iter().map(Transaction::kind).collect())
            }
            _ => return None,
        })
    }

    fn create(&mut self, name: &str) -> Check {
        if !self.databases.contains_key(name) {
            let directory = tempfile::tempdir()?;
            let database = Options::new()
                .durability(Durability::Eventual)
                .time_limit(Some(Duration::from_secs(60)))
                .lock_timeout(Duration::from_secs(1))
                .open(directory.path().join("database"))?;
            self.databases.insert(name.into(), (database, directory));
        }
        Ok(())
    }

    fn delete(&mut self, name: &str) -> Check {
        self.find(name)?;
        self.database = None;
        self.databases.remove(name);
        Ok(())
    }

    fn find(&self, name: &str) -> Check<Database> {
        let found = self.databases.get(name).map(|(database, _)| database.clone());
        found.ok_or_else(|| Failure(format!("no database is named {name}")))
    }

    fn close_all(&mut self) {
        self.transaction = None;
        self.transactions.clear();
    }

    fn open(&mut self, name: &str, kind: &str, expect: Expect) -> Check {
        // A step that expects to be refused is testing against the transaction that is open.
        if expect == Expect::Success {
            self.transaction = None;
        }
        let database = match self.find(name) {
            Ok(database) => database,
            Err(missing) => return refused(Err(missing), expect),
        };
        if let Some(transaction) = self.judge(begin(&database, kind)?, expect, Action::Open)? {
            (self.transaction, self.database) = (Some(transaction), Some(database));
        }
        Ok(())
    }

    fn open_many(&mut self, name: &str, kinds: Vec<&String>, in_parallel: bool) -> Check {
        let database = &self.find(name)?;
        let opened: Vec<_> = if in_parallel {
            std::thread::scope(|scope| {
                let threads: Vec<_> =
                    kinds.iter().map(|kind| scope.spawn(move || begin(database, kind))).collect();
                threads.into_iter().map(|thread| thread.join().unwrap_or_else(|_| fail("panicked"))).collect()
            })
        } else {
            kinds.iter().map(|kind| begin(database, kind)).collect()
        };
        for transaction in opened {
            self.transactions.push(transaction??);
        }
        Ok(())
    }

    fn commit(&mut self, expect: Expect) -> Check {
        let outcome = match self.transaction.take().filter(Transaction::is_open) {
            Some(Transaction::Write(transaction)) => transaction.commit(),
            Some(Transaction::Schema(transaction)) => transaction.commit(),
            Some(Transaction::Read(_)) => return refused(fail("a read transaction has no commit"), expect),
            None => return fail("no transaction is open"),
        };
        self.judge(outcome, expect, Action::Commit).map(drop)
    }

    fn rollback(&mut self, expect: Expect) -> Check {
        match self.open_transaction() {
            Some(Transaction::Write(transaction)) => transaction.rollback(),
            Some(Transaction::Schema(transaction)) => transaction.rollback(),
            Some(Transaction::Read(_)) => return refused(fail("a read transaction has no rollback"), expect),
            None => return fail("no transaction is open"),
        }
        refused(Ok(()), expect)
    }
}

fn begin(database: &Database, kind: &str) -> Check<typelog::Result<Transaction>> {
    match kind {
        "read" => Ok(Ok(Transaction::Read(database.begin_read()))),
        "write" => Ok(database.begin_write().map(Transaction::Write)),
        "schema" => Ok(database.begin_schema().map(Transaction::Schema)),
        _ => fail(format!("unknown kind of transaction: {kind}")),
    }
}

/// Judges an action that never reaches the library, such as a call that its types do not offer.
fn refused(outcome: Check, expect: Expect) -> Check {
    match (outcome, expect) {
        (outcome, Expect::Success) => outcome,
        (Ok(()), _) => fail("it succeeded"),
        (Err(_), _) => Ok(()),
    }
}
