//! Runs a script, and writes what each step gave into it as comments.
//!
//! ```text
//! match $p isa person, has name $n; select $n;
//! end;
//! #> {"n":"Ada"}
//! ```
//!
//! There is a line of JSON for each answer, in sorted order unless the query has a `sort`. Warnings come first. A failure shows as
//! `#> error (Kind): message`, and the script goes on. The commands are `transaction KIND`, `commit`,
//! `rollback` and `close`.

use typelog::script::{Script, Step};
use typelog::{Answers, Database, ReadTransaction, Result, SchemaTransaction, WriteTransaction};

const MARK: &str = "#>";

/// What it means that a query has no `#>` line.
#[derive(Clone, Copy, PartialEq)]
pub enum Silence {
    MeansNoAnswers,
    MeansSuccess,
}

enum Transaction {
    Read(ReadTransaction),
    Write(WriteTransaction),
    Schema(SchemaTransaction),
}

pub struct Runner {
    pub database: Database,
    transaction: Option<Transaction>,
}

impl Runner {
    pub fn new() -> Self {
        Self { database: Database::in_memory(), transaction: None }
    }

    /// The script with its `#>` lines as they should be.
    pub fn transcribe(&mut self, script: &str, silence: Silence) -> String {
        let steps: Vec<Step> = Script::new(script).collect();
        let mut transcript = script[..steps.first().map_or(script.len(), |step| step.offset)].to_owned();
        for (index, step) in steps.iter().enumerate() {
            let next = steps.get(index + 1).map_or(script.len(), |next| next.offset);
            let after = &script[step.offset + step.text.len()..next];
            let shown = match self.step(step) {
                Ok(_) if silence == Silence::MeansSuccess && !after.contains(MARK) => Vec::new(),
                Ok(lines) => lines,
                Err(error) => {
                    format!("error ({:?}): {error}", error.kind()).lines().map(str::to_owned).collect()
                }
            };
            transcript += step.text;
            transcript += &with_comments(after, &shown);
        }
        transcript
    }

    fn step(&mut self, step: &Step) -> Result<Vec<String>> {
        if step.kind.is_none() {
            return self.command(step.text).map(|()| Vec::new());
        }
        let answers = self.query(step.text)?;
        let warnings: String =
            answers.warnings().iter().map(|warning| format!("warning: {warning}\n")).collect();
        let warnings = warnings.lines().map(str::to_owned);
        if !answers.were_requested() {
            return Ok(warnings.collect());
        }
        let mut lines = answers.map(|answer| Ok(answer?.to_string())).collect::<Result<Vec<_>>>()?;
        if !step.text.contains("sort $") {
            lines.sort();
        }
        Ok(warnings.chain(lines).collect())
    }

    fn query(&mut self, text: &str) -> Result<Answers> {
        match &mut self.transaction {
            None => self.database.run(text),
            Some(Transaction::Read(open)) => open.run(text),
            Some(Transaction::Write(open)) => open.run(text),
            Some(Transaction::Schema(open)) => open.run(text),
        }
    }

    fn command(&mut self, line: &str) -> Result<()> {
        use Transaction::{Read, Schema, Write};
        let words: Vec<&str> = line.split_whitespace().take(2).collect();
        self.transaction = match (&words[..], self.transaction.take()) {
            (["transaction", "read"], None) => Some(Read(self.database.begin_read())),
            (["transaction", "write"], None) => Some(Write(self.database.begin_write()?)),
            (["transaction", "schema"], None) => Some(Schema(self.database.begin_schema()?)),
            (["commit"], Some(Write(open))) => open.commit().map(|()| None)?,
            (["commit"], Some(Schema(open))) => open.commit().map(|()| None)?,
            (["rollback"], Some(Write(mut open))) => {
                open.rollback();
                Some(Write(open))
            }
            (["rollback"], Some(Schema(mut open))) => {
                open.rollback();
                Some(Schema(open))
            }
            (["close"], Some(_)) => None,
            _ => panic!("`{line}` is not a command that a test script can give here"),
        };
        Ok(())
    }
}

/// The text between two steps, with `shown` as its `#>` lines. They go under the first step's `end;`.
fn with_comments(between: &str, shown: &[String]) -> String {
    let mut lines: Vec<String> =
        between.split_inclusive('\n').filter(|line| !line.starts_with(MARK)).map(str::to_owned).collect();
    if shown.is_empty() {
        return lines.concat();
    }
    let end = lines.iter().position(|line| line.trim_start().starts_with("end;")).unwrap_or(0);
    match lines.get_mut(end) {
        Some(line) if line.ends_with('\n') => {}
        Some(line) => line.push('\n'),
        None => lines.push("\n".into()),
    }
    let comments = shown.iter().map(|line| format!("{}\n", format!("{MARK} {line}").trim_end()));
    lines.splice(end + 1..end + 1, comments);
    lines.concat()
}
