//! The flags that say which database to open and how, which several commands share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use typelog::{Database, Durability, Options};

use crate::report::{Outcome, warn};

#[derive(clap::Args)]
pub struct Location {
    /// The database: a directory, or a snapshot file
    #[arg(long, value_name = "PATH")]
    pub db: PathBuf,
}

impl Location {
    /// Opens a database that exists, beside its writer if it has one.
    pub fn read(&self) -> Outcome<Database> {
        open(Options::new().read_only(true), Some(&self.db))
    }
}

/// Opens the database at `path`, or an empty one in memory, and reports what opening it had to mend.
pub fn open(options: Options, path: Option<&Path>) -> Outcome<Database> {
    let Some(path) = path else { return Ok(options.read_only(false).in_memory()) };
    crate::output::check_not_nested(path)?;
    let database = options.open(path)?;
    database.warnings().into_iter().for_each(warn);
    Ok(database)
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits and durability")]
pub struct Tuning {
    /// How many threads share the work [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Stop a query after this long, such as 500ms, 30s or 5m [default: none]
    #[arg(long, value_name = "TIME", value_parser = time)]
    time_limit: Option<Limit<Duration>>,
    /// Stop a query that needs more working memory, such as 512MB, 4GiB or none [default: half of the memory]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory_limit: Option<Limit<usize>>,
    /// When commits reach the disk
    #[arg(long, value_name = "WHEN", default_value = "commit")]
    sync: Sync,
}

/// An amount, or `none`.
#[derive(Clone, Copy)]
struct Limit<T>(Option<T>);

#[derive(Clone, Copy, clap::ValueEnum)]
enum Sync {
    /// Each one before the next query starts
    Commit,
    /// By the time the program ends. A power cut may lose the last commits, but never part of one
    Exit,
}

impl Tuning {
    pub fn options(&self) -> Options {
        let options = Options::new()
            .threads(self.threads.map_or(0, usize::from))
            .time_limit(self.time_limit.and_then(|limit| limit.0))
            .durability(match self.sync {
                Sync::Commit => Durability::Immediate,
                Sync::Exit => Durability::Eventual,
            });
        match self.memory_limit {
            Some(Limit(bytes)) => options.memory_limit(bytes),
            None => options,
        }
    }

    /// Makes durable the commits that `--sync exit` left waiting. Closing does too, but cannot report a failure.
    pub fn finish(&self, database: &Database) -> Outcome {
        if matches!(self.sync, Sync::Exit) && !database.is_read_only() {
            database.sync()?;
        }
        Ok(())
    }
}

fn time(text: &str) -> Result<Limit<Duration>, &'static str> {
    let units = [("", 1.0), ("ms", 0.001), ("s", 1.0), ("m", 60.0), ("min", 60.0), ("h", 3600.0)];
    let limit = amount(text, &units).ok_or("write a time such as 500ms, 30s, 5m or 1h, or `none`")?;
    Ok(Limit(limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())))
}

fn size(text: &str) -> Result<Limit<usize>, &'static str> {
    const K: f64 = 1024.0;
    let decimal = [("", 1.0), ("b", 1.0), ("kb", 1e3), ("mb", 1e6), ("gb", 1e9), ("tb", 1e12)];
    let binary = [("kib", K), ("mib", K * K), ("gib", K * K * K), ("k", K), ("m", K * K), ("g", K * K * K)];
    let limit =
        amount(text, &[decimal, binary].concat()).ok_or("write a size such as 512MB or 4GiB, or `none`")?;
    Ok(Limit(limit.map(|bytes| bytes as usize)))
}

/// A positive number times its unit, or nothing for `none`.
fn amount(text: &str, units: &[(&str, f64)]) -> Option<Option<f64>> {
    if text == "none" {
        return Some(None);
    }
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let (_, scale) = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?;
    let number = number.trim().parse::<f64>().ok().filter(|number| *number > 0.0)?;
    Some(Some(number * scale))
}
