//! Reads a cell's text as a value: missing values, and numbers and dates in local forms.
//!
//! A number or a date has two readings: with a decimal point or comma, with the day or the month first.
//! If only one makes sense, or they agree, that is the value. Otherwise the column's [`Style`] decides.

use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{DateOrder, DecimalMark, Dialect, Variable, date, number};
use crate::transfer::write::csv::MISSING_STRINGS;
use crate::value::{Column, Packed, Value, ValueType, abridge, integer_to_word};

/// What stands for a missing value, in any case, where it cannot be a value.
const MISSING_VALUES: [&str; 11] =
    ["", "null", "na", "n/a", "#n/a", "nan", "nat", "none", "<na>", "\\n", "-"];

#[derive(Clone, Debug)]
pub(super) enum Cell<'a> {
    /// No cell at all, or JSON's `null`.
    Absent,
    /// A CSV cell without quotes.
    Bare(Cow<'a, str>),
    /// A CSV cell in quotes.
    Quoted(Cow<'a, str>),
    /// A JSON string.
    String(Cow<'a, str>),
    /// A JSON number or boolean, which is always in standard form.
    Scalar(&'a str),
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

/// Reads the cells of one variable.
pub(super) struct CellReader<'a> {
    pub variable: &'a Variable,
    pub style: Style,
    null_values: Option<&'a [String]>,
    /// Whether a word such as `NULL` was taken for a missing string.
    pub dropped_a_word: AtomicBool,
}

impl<'a> CellReader<'a> {
    pub fn new(variable: &'a Variable, dialect: &'a Dialect) -> Self {
        let chosen = match variable.value_type.is_numeric() {
            true => dialect.decimal_mark.map(|mark| usize::from(mark == DecimalMark::Comma)),
            false => dialect.date_order.map(|order| usize::from(order == DateOrder::MonthFirst)),
        };
        let style = chosen.map_or(Style::Unknown, Style::Chosen);
        Self { variable, style, null_values: dialect.null_values.as_deref(), dropped_a_word: false.into() }
    }

    /// Adds the cell's value to `column`, or adds nothing and says why.
    #[inline]
    pub fn push(&self, cell: &Cell, column: &mut Column) -> Result<(), Problem> {
        let text = match cell {
            Cell::Absent => return self.push_missing(None, column),
            Cell::Scalar(text) => return push_standard(text, column).map_err(Problem::Bad),
            Cell::Bare(text) | Cell::Quoted(text) | Cell::String(text) => text,
        };
        if self.push_integer(text, column) { Ok(()) } else { self.push_text(cell, text, column) }
    }

    /// The same as `push` for a bare cell.
    #[inline(always)]
    pub fn push_bare(&self, text: &str, column: &mut Column) -> Result<(), Problem> {
        if self.push_integer(text, column) {
            Ok(())
        } else {
            self.push_text(&Cell::Bare(text.into()), text, column)
        }
    }

    /// The commonest case, without the checks that the others need.
    #[inline(always)]
    fn push_integer(&self, text: &str, column: &mut Column) -> bool {
        if self.variable.value_type == ValueType::Integer
            && self.null_values.is_none()
            && let Some(integer) = number::plain_integer(text)
        {
            column.push_packed(&Packed::Inline(integer_to_word(integer)));
            return true;
        }
        false
    }

    fn push_text(&self, cell: &Cell, text: &str, column: &mut Column) -> Result<(), Problem> {
        if self.is_missing(cell, text) {
            return self.push_missing(Some(text), column);
        }
        if !self.may_differ_from_standard(text) && column.push_text(text).is_ok() {
            return Ok(());
        }
        self.push_local(text.trim(), column)
    }

    /// The reading that this cell is evidence for, if it has just one.
    pub fn evidence(&self, cell: &Cell) -> Option<usize> {
        let (Cell::Bare(text) | Cell::Quoted(text) | Cell::String(text)) = cell else { return None };
        let (text, value_type) = (text.trim(), self.variable.value_type);
        let is_standard = value_type.is_numeric() && text.parse::<f64>().is_ok();
        if is_standard {
            return (text.contains('.') && !number::may_be_grouped(text)).then_some(0);
        }
        if value_type == ValueType::String || Value::parse(value_type, text).is_ok() {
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
        if let Some(null_values) = self.null_values {
            return null_values.iter().any(|null| null == text);
        }
        match (self.variable.value_type, cell) {
            (ValueType::String, Cell::String(_)) => false,
            (ValueType::String, Cell::Bare(_))
                if self.variable.optional && MISSING_STRINGS.contains(&text) =>
            {
                self.dropped_a_word.store(true, Ordering::Relaxed);
                true
            }
            (ValueType::String, _) => text.is_empty(),
            _ if text.ends_with(|last: char| last.is_ascii_digit()) => false,
            _ => MISSING_VALUES.iter().any(|missing| text.trim().eq_ignore_ascii_case(missing)),
        }
    }

    #[inline]
    fn may_differ_from_standard(&self, text: &str) -> bool {
        match self.style {
            _ if !self.variable.value_type.is_numeric() => false,
            Style::Chosen(0) | Style::Shown(0) | Style::Standard => false,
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
        Err(Problem::Bad(required(
            self.variable,
            found.map(|text| format!("{} is a missing value", abridge(text))),
        )))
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
                _ => return Err(self.ambiguous(text, &first, &second)),
            },
            (_, first, second) => first.or(second),
        };
        let Some(standard) = reading else { return Err(Problem::Bad(self.unreadable(text))) };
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
        match date::hint(text).filter(|_| is_time(value_type)) {
            Some(hint) => format!("{message}: {hint}"),
            None => message,
        }
    }
}

/// The reason to refuse a row that lacks a variable. `found` says what stood in its place.
pub(super) fn required(variable: &Variable, found: Option<String>) -> String {
    let Variable { name, value_type, .. } = variable;
    let found = found.as_deref().unwrap_or("there is no value");
    format!("{found}, and `${name}` needs one; declare it `${name}: {value_type}?` if it is optional")
}

/// Whether a cell could be read as this type under some style, or as missing.
pub(super) fn could_be(value_type: ValueType, text: &str) -> bool {
    Value::parse(value_type, text).is_ok()
        || readings(value_type, text) != [None, None]
        || MISSING_VALUES.iter().any(|missing| text.eq_ignore_ascii_case(missing))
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
        _ => [None, None],
    }
}

fn push_standard(text: &str, column: &mut Column) -> Result<(), String> {
    column.push_text(text).or_else(|error| {
        let expanded = number::expand_exponent(text).filter(|_| column.value_type() == ValueType::Integer);
        expanded.and_then(|digits| column.push_text(&digits).ok()).ok_or_else(|| error.message().to_owned())
    })
}
