//! Runs the TypeQL in a Markdown page. The blocks of a page share one database, from top to bottom.
//!
//! | Fence | Meaning |
//! |---|---|
//! | `typeql` | A script. Each query must succeed, or give what its `#>` lines show. |
//! | `typeql fresh` | The same, on a new and empty database. |
//! | `typeql prepare` | Queries that are checked against the schema but not run, such as those with `given`. |

use typelog::script::Script;

use crate::transcript::{Runner, Silence};

/// The page with its `#>` lines as they should be.
pub fn transcribe(page: &str) -> Result<String, String> {
    let mut runner = Runner::new();
    let mut transcript = String::new();
    let mut lines = page.split_inclusive('\n');
    while let Some(line) = lines.next() {
        transcript += line;
        let Some(mode) = line.strip_prefix("```typeql") else { continue };
        let block: String = lines.by_ref().take_while(|line| line.trim_end() != "```").collect();
        match mode.trim() {
            "" => transcript += &runner.transcribe(&block, Silence::MeansSuccess),
            "fresh" => {
                runner = Runner::new();
                transcript += &runner.transcribe(&block, Silence::MeansSuccess);
            }
            "prepare" => {
                for step in Script::new(&block) {
                    runner.database.prepare(step.text).map_err(|error| error.to_string())?;
                }
                transcript += &block;
            }
            other => return Err(format!("`typeql {other}` is not a kind of example")),
        }
        transcript += "```\n";
    }
    Ok(transcript)
}
