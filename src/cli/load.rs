//! `typelog load`

use std::path::{Path, PathBuf};

use typelog::transfer::{self, DateOrder, DecimalMark, Dialect, Load};

use crate::interrupt;
use crate::meter::Meter;
use crate::open::{Location, Tuning, open};
use crate::report::{Failure, Outcome, note, warn};
use crate::session::Source;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: Location,
    /// A file with one pipeline that starts with `given`
    #[arg(long, value_name = "FILE")]
    query: PathBuf,
    /// CSV, JSON or Parquet, compressed with gzip or zstd or not; - is standard input
    #[arg(long, value_name = "FILE")]
    data: PathBuf,
    /// Write bad rows here, each with its reason, and load the rest
    #[arg(long, value_name = "FILE")]
    rejects: Option<PathBuf>,
    /// Stop once more rows than this are rejected
    #[arg(long, value_name = "N", requires = "rejects")]
    max_rejects: Option<u64>,
    /// Treat a row for which the `match` finds nothing as a bad row
    #[arg(long)]
    require_match: bool,
    /// Commit after every N rows [default: once, at the end]
    #[arg(long, value_name = "N")]
    batch_rows: Option<std::num::NonZeroUsize>,
    /// Carry on after the last batch that this load committed
    #[arg(long)]
    resume: bool,
    /// Start from the first row, although an unfinished load has inserted some
    #[arg(long, conflicts_with = "resume")]
    restart: bool,
    /// Load only the first N rows; 0 means all
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    max_rows: u64,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    tuning: Tuning,
}

#[derive(clap::Args)]
#[command(next_help_heading = "How the file is written (detected unless given)")]
struct Overrides {
    /// Names for the columns, by position, in place of any header; _ ignores one
    #[arg(long, value_name = "a,b,...", value_delimiter = ',')]
    columns: Option<Vec<String>>,
    /// The first row is a header
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The first row is data; without --columns, cells go to the variables in order
    #[arg(long)]
    no_header: bool,
    /// Skip N lines at the top
    #[arg(long, value_name = "N")]
    skip_lines: Option<usize>,
    /// The file's format
    #[arg(long)]
    format: Option<Format>,
    /// The text's encoding, such as windows-1252 or shift_jis
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The character between cells, or `tab`
    #[arg(long, value_name = "CHAR", value_parser = character)]
    delimiter: Option<char>,
    /// The character around a quoted cell
    #[arg(long, value_name = "CHAR", value_parser = character, default_value = "\"")]
    quote: char,
    /// Quotes are ordinary characters
    #[arg(long, conflicts_with = "quote")]
    no_quotes: bool,
    /// Keep the spaces around unquoted strings
    #[arg(long)]
    no_trim: bool,
    /// A text that means a missing value, in place of the usual ones; repeat the flag for more
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    null_values: Option<Vec<String>>,
    /// The mark before a number's fraction
    #[arg(long, value_name = "MARK")]
    decimal_mark: Option<Mark>,
    /// The order of the parts in a date such as 03/04/2024
    #[arg(long, value_name = "ORDER")]
    date_order: Option<Order>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Csv,
    Tsv,
    #[value(alias = "json")]
    Jsonl,
    Parquet,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Mark {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Order {
    Dmy,
    Mdy,
}

pub fn run(args: Args) -> Outcome {
    if args.rejects.as_deref().is_some_and(|rejects| is_same_file(rejects, &args.query)) {
        return Err(Failure::Usage(
            "the rejected rows would overwrite the query; give --rejects another file".into(),
        ));
    }
    let query = Source::read(&args.query)?;
    // A new database would have no schema for the query to use.
    let database = open(args.tuning.options().create(false), Some(&args.location.db))?;

    let meter = Meter::start();
    let load = args.load(&query.text).cancellation(&interrupt::catch()).on_progress(meter.reporter());
    let outcome = match args.data.to_str() {
        Some("-") => load.read(&database, "standard input", std::io::stdin().lock()),
        _ => load.file(&database, &args.data),
    };
    drop(meter);
    let in_query_file = |error: typelog::Error| match error.span() {
        Some(_) => error.in_script(&args.query.display().to_string(), &query.text, 0),
        None => error,
    };
    let summary = outcome.map_err(in_query_file)?;
    args.tuning.finish(&database)?;

    summary.warnings.iter().for_each(warn);
    if let Some(rejects) = args.rejects.as_ref().filter(|_| summary.rejected > 0) {
        warn(format_args!("the rejected rows are in {}", rejects.display()));
    }
    note(summary);
    Ok(())
}

impl Args {
    fn load<'a>(&self, query: &'a str) -> Load<'a> {
        let mut load = Load::new(query).dialect(self.overrides.dialect()).require_match(self.require_match);
        if let Some(file) = &self.rejects {
            load = load.rejects(file).max_rejects(self.max_rejects.unwrap_or(u64::MAX));
        }
        if let Some(rows) = self.batch_rows {
            load = load.batch_rows(rows.get());
        }
        if self.max_rows > 0 {
            load = load.max_rows(self.max_rows);
        }
        match (self.resume, self.restart) {
            (true, _) => load.resume(),
            (_, true) => load.restart(),
            _ => load,
        }
    }
}

impl Overrides {
    fn dialect(&self) -> Dialect {
        let mut dialect = Dialect::default();
        let bare_name = |name: &String| name.trim().trim_start_matches('$').to_owned();
        dialect.columns = self.columns.as_ref().map(|names| names.iter().map(bare_name).collect());
        dialect.header = (self.header || self.no_header).then_some(self.header);
        dialect.skip_lines = self.skip_lines;
        dialect.format = self.format.map(|format| match format {
            Format::Csv | Format::Tsv => transfer::Format::Csv,
            Format::Jsonl => transfer::Format::JsonLines,
            Format::Parquet => transfer::Format::Parquet,
        });
        dialect.encoding = self.encoding.clone();
        dialect.delimiter = self.delimiter.or(matches!(self.format, Some(Format::Tsv)).then_some('\t'));
        dialect.quote = (!self.no_quotes).then_some(self.quote);
        dialect.trim = !self.no_trim;
        dialect.null_values = self.null_values.clone();
        dialect.decimal_mark = self.decimal_mark.map(|mark| match mark {
            Mark::Point => DecimalMark::Point,
            Mark::Comma => DecimalMark::Comma,
        });
        dialect.date_order = self.date_order.map(|order| match order {
            Order::Dmy => DateOrder::DayFirst,
            Order::Mdy => DateOrder::MonthFirst,
        });
        dialect
    }
}

fn character(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        _ => text.parse().ok().filter(char::is_ascii).ok_or("write one ASCII character, or `tab`"),
    }
}

fn is_same_file(left: &Path, right: &Path) -> bool {
    left.canonicalize().is_ok_and(|left| right.canonicalize().is_ok_and(|right| left == right))
}
