//! Reads a cell's text as a value: missing values, and numbers and dates in local forms.
//!
//! A number or a date has two readings: with a decimal point or comma, with the day or the month first.
//! If only one makes sense, or they agree, that is the value. Otherwise the column's [`Style`] decides.

mod date;
mod duration;
mod list;
mod narrowest;
mod number;
mod plain;

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};

pub(super) use narrowest::{is_plainly, narrowest};

use super::dialect::{DateOrder, DecimalMark, Dialect};
use super::request::Variable;
use crate::transfer::members::{cause, string_text};
use crate::transfer::write::csv::MISSING_STRINGS;
use crate::value::{Column, Packed, Value, ValueType, abridge};

/// What stands for a missing value, in any case, where it cannot be a value.
const MISSING_VALUES: [&str; 11] =
    ["", "null", "na", "n/a", "#n/a", "nan", "nat", "none", "<na>", "\\n", "-"];

/// What may stand for a missing value, but is kept where it can be a string: `NA` is also Namibia.
const DOUBTFUL_STRINGS: [&str; 5] = ["NA", "NaN", "nan", "None", "<NA>"];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Cell<'a> {
    /// No cell at all, or JSON's `null`.
    Absent,
    /// A CSV cell without quotes.
    Bare(Cow<'a, str>),
    /// A CSV cell in quotes.
    Quoted(Cow<'a, str>),
    /// A JSON string.
    String(Cow<'a, str>),
    /// A JSON number or boolean, or a sheet's number or date, which is always in standard form.
    Scalar(&'a str),
    /// What a sheet shows for a formula that failed.
    Error(&'a str),
    /// A JSON array or object, as it was written.
    Nested(&'a str),
}

impl<'a> Cell<'a> {
    /// The cell of a valid JSON value.
    #[inline]
    pub fn of_json(json: &'a str) -> Result<Self, String> {
        match json.as_bytes().first() {
            Some(b'n') => Ok(Self::Absent),
            Some(b'"') if !json.contains('\\') => Ok(Self::String(json[1..json.len() - 1].into())),
            Some(b'"') => string_text(json).map(Self::String).map_err(|error| cause(&error)),
            Some(b'{' | b'[') => Ok(Self::Nested(json)),
            _ => Ok(Self::Scalar(json)),
        }
    }

    /// The text, if it is as a person or a locale may have written it.
    #[inline]
    pub fn text(&self) -> Option<&str> {
        if let Self::Bare(text) | Self::Quoted(text) | Self::String(text) = self { Some(text) } else { None }
    }
}

/// Which of its two readings an ambiguous cell of some column takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Style {
    /// The file has not been surveyed, as no cell has needed it yet.
    Unknown,
    /// The user chose this reading, and the other is not tried.
    Chosen(usize),
    /// Some cells have only this reading, and none has only the other.
    Shown(usize),
    /// As `Shown`, but by the cells of other columns.
    Borrowed(usize),
    /// No cell has just one reading.
    NotShown,
    /// As `NotShown`, but nothing casts doubt on the standard form either.
    Standard,
    /// There are cells of both kinds.
    Mixed,
}

pub(super) enum Problem {
    /// The row cannot be used, for this reason.
    Bad(String),
    /// The style does not settle the cell: the message, and the flags that would.
    Ambiguous(String, &'static str),
}

/// A decision about some cell that the file's owner is told of.
#[derive(Clone, Copy)]
enum Decision {
    DroppedAWord = 1,
    KeptAWord = 2,
    BorrowedAStyle = 4,
    TookTheFirstHour = 8,
}

/// Reads the cells of one variable.
pub(super) struct CellReader {
    pub variable: Variable,
    pub style: Style,
    dialect: Arc<Dialect>,
    /// A bit for each kind of [`Decision`] that has been made.
    decisions: AtomicU8,
}

impl CellReader {
    pub fn new(variable: &Variable, dialect: &Arc<Dialect>) -> Self {
        let style = chosen_reading(variable.value_type, dialect).map_or(Style::Unknown, Style::Chosen);
        Self { variable: variable.clone(), style, dialect: Arc::clone(dialect), decisions: 0.into() }
    }

    /// Adds the cell's value to `column`, or adds nothing and says why.
    #[inline]
    pub fn push(&self, cell: &Cell, column: &mut Column) -> Result<(), Problem> {
        match cell {
            Cell::Absent => self.push_missing(None, column),
            Cell::Scalar(_) | Cell::Nested(_) if self.variable.value_type.is_list() => {
                list::push(cell, column).map_err(Problem::Bad)
            }
            Cell::Scalar(text) => push_standard(text, column).map_err(Problem::Bad),
            Cell::Error(text) => Err(Problem::Bad(format!("the cell holds the error {text}"))),
            Cell::Nested(json) => Err(Problem::Bad(format!("{} is not a single value", abridge(json)))),
            Cell::Bare(text) | Cell::Quoted(text) | Cell::String(text) => match self.push_plain(text, column)
            {
                true => Ok(()),
                false => self.push_text(cell, text, column),
            },
        }
    }

    /// The same as `push` for a bare cell.
    #[inline(always)]
    pub fn push_bare(&self, text: &str, column: &mut Column) -> Result<(), Problem> {
        if self.push_plain(text, column) {
            Ok(())
        } else {
            self.push_text(&Cell::Bare(text.into()), text, column)
        }
    }

    /// The commonest cases, without the checks that the others need.
    #[inline(always)]
    fn push_plain(&self, text: &str, column: &mut Column) -> bool {
        /// No word for a missing string is longer.
        const LONGEST_WORD: usize = 4;
        let packed = match self.variable.value_type {
            _ if self.dialect.null_values.is_some() => None,
            ValueType::String => (text.len() > LONGEST_WORD).then(|| Packed::Pooled(text.as_bytes().into())),
            ValueType::Double | ValueType::Decimal if self.may_differ_from_standard(text) => None,
            value_type => plain::word(value_type, text).map(Packed::Inline),
        };
        let Some(packed) = packed else { return false };
        column.push_packed(&packed);
        true
    }

    fn push_text(&self, cell: &Cell, text: &str, column: &mut Column) -> Result<(), Problem> {
        if self.is_missing(cell, text) {
            return self.push_missing(Some(text), column);
        }
        if self.variable.value_type.is_list() {
            return list::push(cell, column).map_err(Problem::Bad);
        }
        if !self.may_differ_from_standard(text) && column.push_text(text).is_ok() {
            self.notice_repeated_hour(text);
            return Ok(());
        }
        self.push_local(text.trim(), column)
    }

    /// What was decided about the cells so far.
    pub fn notes(&self) -> Vec<String> {
        let (name, decisions) = (&self.variable.name, self.decisions.load(Ordering::Relaxed));
        let note = |decision: Decision, note: String| (decisions & decision as u8 != 0).then_some(note);
        let how = |reading: usize| match self.variable.value_type.is_numeric() {
            true => {
                [("a decimal point", "--decimal-mark point"), ("a decimal comma", "--decimal-mark comma")]
                    [reading]
            }
            false => {
                [("the day first", "--date-order dmy"), ("the month first", "--date-order mdy")][reading]
            }
        };
        let style = match self.style {
            Style::Shown(0) if self.variable.value_type.is_numeric() => None,
            Style::Shown(shown) => {
                Some(format!("read `${name}` with {}, as {} does", how(shown).0, how(shown).1))
            }
            Style::Borrowed(shown) => note(
                Decision::BorrowedAStyle,
                format!(
                    "read `${name}` with {}, as {} does, since other columns have it",
                    how(shown).0,
                    how(shown).1
                ),
            ),
            _ => None,
        };
        let dropped =
            format!("took NULL, N/A or the like for a missing `${name}`; --null-values overrides this");
        let kept = format!(
            "kept NA, NULL or the like as text in `${name}`; --null-values NA makes it a missing value"
        );
        let hour =
            format!("a time in `${name}` happened twice, and was read as the first; an offset says which");
        let others = [
            (Decision::DroppedAWord, dropped),
            (Decision::KeptAWord, kept),
            (Decision::TookTheFirstHour, hour),
        ];
        style
            .into_iter()
            .chain(others.into_iter().filter_map(|(decision, text)| note(decision, text)))
            .collect()
    }

    fn decide(&self, decision: Decision) {
        // Reading first keeps the threads from fighting over the flags.
        if self.decisions.load(Ordering::Relaxed) & decision as u8 == 0 {
            self.decisions.fetch_or(decision as u8, Ordering::Relaxed);
        }
    }

    /// A literal must say which of two equal local times it means, where a file's cell need not.
    fn notice_repeated_hour(&self, standard: &str) {
        let is_zoned = self.variable.value_type == ValueType::DatetimeTz;
        let has_name = || standard.bytes().filter(u8::is_ascii_alphabetic).count() > 2;
        if is_zoned && has_name() && Value::from_literal(ValueType::DatetimeTz, standard.trim()).is_err() {
            self.decide(Decision::TookTheFirstHour);
        }
    }

    /// The reading that this cell is evidence for, if it has just one.
    pub fn evidence(&self, cell: &Cell) -> Option<usize> {
        let (text, value_type) = (cell.text()?.trim(), self.variable.value_type);
        if !value_type.is_numeric() && !is_time(value_type) {
            return None;
        }
        let is_standard = value_type.is_numeric() && text.parse::<f64>().is_ok();
        if is_standard {
            return (text.contains('.') && !number::may_be_grouped(text)).then_some(0);
        }
        if Value::parse(value_type, text).is_ok() {
            return None;
        }
        match readings(value_type, text) {
            [Some(_), None] => Some(0),
            [None, Some(_)] => Some(1),
            _ => None,
        }
    }

    #[inline]
    fn is_missing(&self, cell: &Cell, text: &str) -> bool {
        if let Some(null_values) = &self.dialect.null_values {
            return null_values.iter().any(|null| null == text);
        }
        match (self.variable.value_type, cell) {
            (ValueType::String, Cell::String(_)) => false,
            (ValueType::String, Cell::Bare(_))
                if self.variable.optional && MISSING_STRINGS.contains(&text) =>
            {
                self.decide(Decision::DroppedAWord);
                true
            }
            (ValueType::String, _) => {
                let is_bare = matches!(cell, Cell::Bare(_));
                if is_bare && (DOUBTFUL_STRINGS.contains(&text) || MISSING_STRINGS.contains(&text)) {
                    self.decide(Decision::KeptAWord);
                }
                text.is_empty()
            }
            _ => is_missing_value(text),
        }
    }

    #[inline]
    fn may_differ_from_standard(&self, text: &str) -> bool {
        match self.style {
            _ if !self.variable.value_type.is_numeric() => false,
            Style::Chosen(0) | Style::Shown(0) | Style::Standard => false,
            Style::Borrowed(0) if self.variable.value_type != ValueType::Integer => false,
            Style::Chosen(_) => text.contains('.'),
            _ => number::may_be_grouped(text.trim_ascii()),
        }
    }

    fn push_missing(&self, written: Option<&str>, column: &mut Column) -> Result<(), Problem> {
        if self.variable.optional {
            column.push_missing();
            return Ok(());
        }
        let found = written.filter(|text| !text.is_empty());
        Err(Problem::Bad(
            self.variable.is_required(found.map(|text| format!("{} is a missing value", abridge(text)))),
        ))
    }

    #[cold]
    fn push_local(&self, text: &str, column: &mut Column) -> Result<(), Problem> {
        let value_type = self.variable.value_type;
        let [first, second] = readings(value_type, text);
        let reading = match (self.style, first, second) {
            (Style::Chosen(chosen), first, second) => {
                if chosen == 0 {
                    first
                } else {
                    second
                }
            }
            (style, Some(first), Some(second)) if first != second => match style {
                Style::Shown(shown) => Some(if shown == 0 { first } else { second }),
                Style::Borrowed(_) | Style::NotShown | Style::Standard
                    if is_time(value_type) && date::is_dotted(text) =>
                {
                    Some(first)
                }
                Style::Borrowed(shown) => {
                    self.decide(Decision::BorrowedAStyle);
                    Some(if shown == 0 { first } else { second })
                }
                _ => return Err(self.ambiguous(text, &first, &second)),
            },
            (_, first, second) => first.or(second),
        };
        let Some(standard) = reading else { return Err(Problem::Bad(self.unreadable(text))) };
        self.notice_repeated_hour(&standard);
        push_standard(&standard, column)
            .map_err(|reason| Problem::Bad(reason.replacen(&abridge(&standard), &abridge(text), 1)))
    }

    fn ambiguous(&self, text: &str, first: &str, second: &str) -> Problem {
        let why = match self.style {
            Style::Mixed => "the file has values written each way",
            _ => "no other value shows which",
        };
        let flags = match self.variable.value_type.is_numeric() {
            true => "say which with --decimal-mark point or --decimal-mark comma",
            false => "say which with --date-order dmy or --date-order mdy",
        };
        Problem::Ambiguous(format!("{} could be {first} or {second}, and {why}", abridge(text)), flags)
    }

    fn unreadable(&self, text: &str) -> String {
        let value_type = self.variable.value_type;
        let message = match Value::parse(value_type, text) {
            Err(error) if readings(value_type, text) == [None, None] => error.message().to_owned(),
            _ => {
                let flag = if value_type.is_numeric() { "--decimal-mark" } else { "--date-order" };
                return format!(
                    "{} is not {} with the {flag} given",
                    abridge(text),
                    value_type.with_article()
                );
            }
        };
        let hint = if value_type == ValueType::Duration { duration::hint(text) } else { None };
        match hint.or_else(|| date::hint(text).filter(|_| is_time(value_type))) {
            Some(hint) => format!("{message}: {hint}"),
            None => message,
        }
    }
}

/// The reading that the user has chosen for numbers or for dates, whichever this type holds.
pub(super) fn chosen_reading(value_type: ValueType, dialect: &Dialect) -> Option<usize> {
    match value_type.is_numeric() {
        true => dialect.decimal_mark.map(|mark| usize::from(mark == DecimalMark::Comma)),
        false => dialect.date_order.map(|order| usize::from(order == DateOrder::MonthFirst)),
    }
}

/// Whether the text stands for a missing value of any type but string.
#[inline]
pub(super) fn is_missing_value(text: &str) -> bool {
    let text = text.trim();
    text.len() <= 4 && MISSING_VALUES.iter().any(|missing| text.eq_ignore_ascii_case(missing))
}

/// Whether a cell could be read as this type under some style, or as missing.
pub(super) fn could_be(value_type: ValueType, text: &str) -> bool {
    Value::parse(value_type, text).is_ok()
        || readings(value_type, text) != [None, None]
        || is_missing_value(text)
}

fn is_time(value_type: ValueType) -> bool {
    matches!(value_type, ValueType::Date | ValueType::Datetime | ValueType::DatetimeTz)
}

fn readings(value_type: ValueType, text: &str) -> [Option<String>; 2] {
    match value_type {
        _ if value_type.is_numeric() => number::readings(text),
        _ if is_time(value_type) => date::readings(text),
        ValueType::Boolean => {
            let meaning = match text.to_lowercase().as_str() {
                "y" | "on" | "1.0" | "wahr" | "vrai" | "verdadero" => Some("true".to_owned()),
                "n" | "off" | "0.0" | "falsch" | "faux" | "falso" => Some("false".to_owned()),
                _ => None,
            };
            [meaning.clone(), meaning]
        }
        ValueType::Duration => {
            let meaning = duration::in_iso_form(text);
            [meaning.clone(), meaning]
        }
        _ => [None, None],
    }
}

fn push_standard(text: &str, column: &mut Column) -> Result<(), String> {
    if let Some(word) = plain::word(column.value_type(), text) {
        column.push_packed(&Packed::Inline(word));
        return Ok(());
    }
    column.push_text(text).or_else(|error| {
        let expanded = match column.value_type() {
            ValueType::Integer => number::expand_exponent(text),
            ValueType::Duration => duration::in_iso_form(text),
            _ => None,
        };
        expanded.and_then(|digits| column.push_text(&digits).ok()).ok_or_else(|| error.message().to_owned())
    })
}
