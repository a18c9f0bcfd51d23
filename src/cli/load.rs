//! `typelog load`

use std::path::PathBuf;

use typelog::transfer::{self, DateOrder, DecimalMark, Dialect, Load};

use crate::interrupt;
use crate::meter::Meter;
use crate::open::{Location, Tuning, open};
use crate::output::check_destination;
use crate::report::{Failure, Outcome, note, warn};
use crate::session::Source;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: Location,
    /// A file with one pipeline that starts with `given`
    #[arg(long, value_name = "FILE", required_unless_present = "as_type")]
    query: Option<PathBuf>,
    /// In place of a query: make each row an entity of this type, and define what the schema lacks
    #[arg(long = "as", value_name = "TYPE", conflicts_with = "query")]
    as_type: Option<String>,
    /// With --as, upsert by this column; repeat the flag for a key of several
    #[arg(long = "key", value_name = "COLUMN", requires = "as_type", conflicts_with = "query")]
    keys: Vec<String>,
    /// CSV, JSON, Parquet or Excel files, folders of them, or patterns; - is standard input
    #[arg(long, value_name = "FILE", required = true, num_args = 1..)]
    data: Vec<PathBuf>,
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
    /// The character that makes the next one ordinary, usually a backslash
    #[arg(long, value_name = "CHAR", value_parser = character)]
    escape: Option<char>,
    /// Ignore the lines that start with this, such as #
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    comment: Option<String>,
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
    /// The workbook's sheet, by name or number [default: the first]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The key of a JSON document that holds the rows, such as data.items; . makes the document a row
    #[arg(long, value_name = "KEY")]
    rows_key: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Csv,
    Tsv,
    #[value(alias = "json")]
    Jsonl,
    Parquet,
    #[value(alias = "excel")]
    Xlsx,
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
    let is_piped = args.data.iter().any(|path| path.as_os_str() == "-");
    if is_piped && args.data.len() > 1 {
        return Err(Failure::Usage("standard input cannot be loaded together with files".into()));
    }
    if let Some(rejects) = &args.rejects {
        check_destination(rejects, args.data.iter().chain(&args.query).chain([&args.location.db]))?;
    }
    let query = args.query.as_deref().map(Source::read).transpose()?;
    // A new database would have no schema for a query to use, and a mistyped name should not leave one behind.
    let may_exist = |path: &PathBuf| path.exists() || path.to_string_lossy().contains(['*', '?', '[']);
    let missing = args.data.iter().find(|path| query.is_none() && !is_piped && !may_exist(path));
    if let Some(path) = missing {
        return Err(Failure::Message(format!("cannot open {}: there is no such file", path.display())));
    }
    let database = open(args.tuning.options().create(query.is_none()), Some(&args.location.db))?;

    // The load reports any error in its query.
    if let Some(query) = &query
        && let Ok(prepared) = database.prepare(&query.text)
    {
        prepared.warnings().into_iter().for_each(|warning| query.warn(0, warning));
    }

    let meter = Meter::start();
    let load = args.load(query.as_ref()).cancellation(&interrupt::catch()).on_progress(meter.reporter());
    let outcome = match is_piped {
        true => load.read(&database, "standard input", std::io::stdin().lock()),
        false => load.files(&database, &args.data),
    };
    drop(meter);
    let in_query_file = |error: typelog::Error| match (error.span(), &query) {
        (Some(_), Some(query)) => error.in_script(query.name.as_deref().unwrap_or_default(), &query.text, 0),
        _ => error,
    };
    let summary = outcome.map_err(in_query_file)?;
    args.tuning.finish(&database)?;

    summary.definition.iter().for_each(|definition| note(format_args!("{definition}\nend;")));
    summary.query.iter().for_each(note);
    summary.warnings.iter().for_each(warn);
    if let Some(rejects) = args.rejects.as_ref().filter(|_| summary.rejected > 0) {
        warn(format_args!("the rejected rows are in {}", rejects.display()));
    }
    note(summary);
    Ok(())
}

impl Args {
    fn load<'a>(&self, query: Option<&'a Source>) -> Load<'a> {
        let as_type =
            || self.keys.iter().fold(Load::as_type(self.as_type.as_deref().unwrap_or_default()), Load::key);
        let load = query.map_or_else(as_type, |query| Load::new(&query.text));
        let mut load = load.dialect(self.overrides.dialect()).require_match(self.require_match);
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
            Format::Csv => transfer::Format::Csv,
            Format::Tsv => transfer::Format::Tsv,
            Format::Xlsx => transfer::Format::Excel,
            Format::Jsonl => transfer::Format::JsonLines,
            Format::Parquet => transfer::Format::Parquet,
        });
        dialect.encoding = self.encoding.clone();
        dialect.delimiter = self.delimiter;
        dialect.escape = self.escape;
        dialect.comment = self.comment.clone();
        dialect.sheet = self.sheet.clone();
        dialect.rows_key = self.rows_key.clone();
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
        "backslash" | "\\\\" => Ok('\\'),
        _ => text.parse().ok().filter(char::is_ascii).ok_or("write one ASCII character, or `tab`"),
    }
}
