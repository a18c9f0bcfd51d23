//! Works out a delimited file's layout from its first rows: the delimiter, the header, and what is above it.

use std::cmp::Reverse;

use super::cell::could_be;
use super::csv::{Delimited, Field, REASON_COLUMN, Splitter};
use super::names::{self, fit};
use super::text::{HEAD_ROWS, Text, line_at, whole_lines};
use super::{Dialect, Variable};
use crate::error::Result;
use crate::transfer::input_error;
use crate::value::{ValueType, abridge};

const DELIMITERS: [u8; 4] = *b",;\t|";

/// One of the first rows that is not blank.
struct HeadRow {
    start: usize,
    end: usize,
    next: usize,
    cells: Vec<String>,
}

/// The top of the file, as it looks with one delimiter.
struct Head {
    splitter: Splitter,
    rows: Vec<HeadRow>,
}

/// Where the table starts.
struct Table<'a> {
    head: &'a Head,
    first_row: usize,
    has_header: bool,
}

/// Finds the layout and moves `text` on to the first row of data.
pub(super) fn detect(
    text: &mut Text,
    variables: &[Variable],
    dialect: &Dialect,
    notes: &mut Vec<String>,
) -> Result<Delimited> {
    let quote = dialect.quote.map(|quote| ascii(quote, "quote")).transpose()?;
    let declared = take_declared_delimiter(text);
    let delimiters =
        match dialect.delimiter.map(|delimiter| ascii(delimiter, "delimiter")).transpose()?.or(declared) {
            Some(delimiter) if Some(delimiter) == quote => {
                return Err(input_error("the delimiter cannot be the quote"));
            }
            Some(delimiter) => vec![delimiter],
            None => DELIMITERS.to_vec(),
        };
    let window = if text.ended { &text.window } else { &text.window[..whole_lines(&text.window)] };
    let head = |delimiter| Head::read(window, Splitter { delimiter, quote, trim: dialect.trim });
    let heads: Vec<_> = delimiters.into_iter().map(head).collect();
    let reach = if dialect.skip_lines.is_some() { 1 } else { HEAD_ROWS };

    let in_order = || variables.iter().map(|variable| variable.name.clone()).collect();
    let given_names = dialect.columns.clone().or_else(|| (dialect.header == Some(false)).then(in_order));
    let table = match &given_names {
        Some(names) => by_width(&heads, names, reach, variables, dialect.header, notes)?,
        None => by_names(&heads, variables, reach)?,
    };
    let first = table.head.rows.get(table.first_row).unwrap_or(const { &HeadRow::NONE });
    let names = given_names.unwrap_or_else(|| first.cells[..first.width()].to_vec());
    let layout = Delimited {
        splitter: table.head.splitter,
        positions: names::positions(&names, variables, notes)?,
        names,
        header: table.has_header.then(|| window[first.start..first.end].to_owned()),
        has_reasons: table.has_header && first.has_reasons(),
        fenced: window.trim_start().starts_with("```"),
    };
    if table.first_row > 0 {
        let title = abridge(&window[table.head.rows[0].start..table.head.rows[0].end]);
        notes.push(format!("skipped what is above the table, from {title}; --skip-lines overrides this"));
    }
    text.skip(if table.has_header { first.next } else { first.start });
    Ok(layout)
}

/// If the text is a file of rejected rows, its own layout, in place of the flags for the file they came from.
pub(super) fn dialect_of_rejects(text: &str, given: &Dialect) -> Option<Dialect> {
    let delimiter = text[..line_at(text, 0).0].strip_suffix(REASON_COLUMN)?.chars().next_back();
    Some(Dialect {
        delimiter,
        quote: Some('"'),
        skip_lines: None,
        header: None,
        columns: None,
        ..given.clone()
    })
}

fn ascii(character: char, what: &str) -> Result<u8> {
    let byte = u8::try_from(character).ok().filter(|byte| byte.is_ascii() && !b"\r\n".contains(byte));
    byte.ok_or_else(|| input_error(format!("the {what} must be an ASCII character, and not a line end")))
}

/// Excel reads a first line of `sep=;` as naming the delimiter.
fn take_declared_delimiter(text: &mut Text) -> Option<u8> {
    let (end, next) = line_at(&text.window, 0);
    let &[delimiter] = text.window[..end].trim_matches('"').strip_prefix("sep=")?.as_bytes() else {
        return None;
    };
    text.skip(next);
    Some(delimiter)
}

impl Head {
    fn read(text: &str, splitter: Splitter) -> Self {
        let (mut rows, mut fields, mut start) = (Vec::new(), Vec::<Field>::new(), 0);
        while start < text.len() && rows.len() < HEAD_ROWS {
            let extent = splitter.split(text, start, &mut fields);
            let cells: Vec<_> = fields.iter().map(|field| field.text.trim().to_owned()).collect();
            if cells.iter().any(|cell| !cell.is_empty()) {
                rows.push(HeadRow { start, end: extent.end, next: extent.next, cells });
            }
            start = extent.next;
        }
        Self { splitter, rows }
    }
}

impl HeadRow {
    const NONE: Self = Self { start: 0, end: 0, next: 0, cells: Vec::new() };

    fn filled(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    fn has_reasons(&self) -> bool {
        self.cells[..self.filled()].last().is_some_and(|cell| cell == REASON_COLUMN)
    }

    /// The number of columns that this row names as a header.
    fn width(&self) -> usize {
        self.filled() - usize::from(self.has_reasons())
    }

    fn names(&self, variable: &str) -> bool {
        self.cells.iter().any(|cell| fit(cell, variable).is_some())
    }
}

/// The header is the row that names the most variables, under the delimiter that splits it best.
fn by_names<'a>(heads: &'a [Head], variables: &[Variable], reach: usize) -> Result<Table<'a>> {
    let tables = heads.iter().flat_map(|head| {
        (0..head.rows.len().min(reach)).map(move |first_row| Table { head, first_row, has_header: true })
    });
    let best = tables.min_by_key(|table| {
        let rows = &table.head.rows[table.first_row..];
        let named = variables.iter().filter(|variable| rows[0].names(&variable.name)).count();
        let misfits = rows.iter().filter(|row| row.cells.len() != rows[0].cells.len()).count();
        // A title can name a variable too, but the rows below it are mostly wider.
        let is_title = rows[0].filled() == 1 && misfits * 2 >= rows.len();
        (Reverse(named), is_title, table.first_row, Reverse(rows[0].cells.len()))
    });
    let Some(table) = best else { return Ok(Table { head: &heads[0], first_row: 0, has_header: true }) };
    // A cell of data can name a variable by chance, and the rows above it must not be dropped for that.
    let (above, header) = (&table.head.rows[..table.first_row], &table.head.rows[table.first_row]);
    let names_some = |row: &HeadRow| variables.iter().filter(|variable| row.names(&variable.name)).count();
    if names_some(header) < 2 && above.iter().filter(|row| row.filled() >= header.filled()).count() > 1 {
        return Err(input_error(format!(
            "the row {} may be the header, but those above it look like data",
            names::list(&header.cells)
        ))
        .with_help("skip them with --skip-lines, or name the columns by position with --columns"));
    }
    Ok(table)
}

/// With names given, the table starts at the first row that has a cell for each.
fn by_width<'a>(
    heads: &'a [Head],
    names: &[String],
    reach: usize,
    variables: &[Variable],
    header: Option<bool>,
    notes: &mut Vec<String>,
) -> Result<Table<'a>> {
    let fits = |row: &&HeadRow| (row.width()..=row.cells.len()).contains(&names.len());
    let count = |head: &Head| head.rows.iter().filter(fits).count();
    let widest = |head: &Head| head.rows.iter().map(|row| row.cells.len()).min().unwrap_or(0);
    // A delimiter that splits every row is the file's, even if the names are too few for it.
    let head = heads.iter().min_by_key(|head| (widest(head) < 2, Reverse(count(head)))).unwrap_or(&heads[0]);
    let Some(start) = head.rows.iter().take(reach).position(|row| fits(&row)) else {
        let found = head.rows.first().map_or(0, |row| row.cells.len());
        return Err(input_error(format!(
            "the first row has {found} cells, where {} columns are named",
            names.len()
        ))
        .with_help("name every column with --columns, using _ for those to ignore, or set --delimiter"));
    };
    let type_of = |name: &String| Some(variables.iter().find(|it| fit(name, &it.name).is_some())?.value_type);
    let types: Vec<_> = names.iter().map(type_of).collect();
    // A spreadsheet pads a title with empty cells, so a header that is known by its names comes first.
    let is_named =
        |row: &HeadRow| fits(&row) && names.iter().filter(|name| row.names(name)).count() * 2 > names.len();
    let named = head.rows.iter().take(reach).position(is_named).filter(|&at| at == start || names.len() > 1);
    let (first_row, has_header) = match (header, named) {
        (Some(false), _) => (0, false),
        (_, Some(at)) => (at, true),
        (Some(true), None) => (start, true),
        // Rows above the first whole one are a title only if a header follows. Otherwise they are bad rows.
        (None, None) if looks_like_header(&head.rows[start..], names, &types, notes)? => (start, true),
        (None, None) => (0, false),
    };
    Ok(Table { head, first_row, has_header })
}

fn looks_like_header(
    rows: &[HeadRow],
    names: &[String],
    types: &[Option<ValueType>],
    notes: &mut Vec<String>,
) -> Result<bool> {
    let first = &rows[0];
    let shown = names::list(&first.cells);
    let typed = first.cells.iter().zip(types).filter_map(|(cell, value_type)| {
        Some((cell, value_type.filter(|&value_type| value_type != ValueType::String && !cell.is_empty())?))
    });
    let (values, words): (Vec<_>, Vec<_>) = typed.partition(|&(cell, value_type)| could_be(value_type, cell));
    if !values.is_empty() {
        return Ok(false);
    }
    if first.has_reasons() || first.cells.iter().zip(names).any(|(cell, name)| fit(cell, name).is_some()) {
        return Ok(true);
    }
    if !words.is_empty() {
        let is_header = words.iter().all(|(cell, _)| !cell.starts_with(|c: char| c.is_ascii_digit()));
        if is_header {
            notes.push(format!("took the row {shown} for a header; --no-header overrides this"));
        }
        return Ok(is_header);
    }
    let stands_out = |column: usize| {
        let mut below = rows[1..].iter().filter_map(|row| shape(row.cells.get(column)?));
        let usual = below.next();
        usual.is_some()
            && below.all(|other| Some(other) == usual)
            && shape(&first.cells[column]).is_some_and(|it| Some(it) != usual)
    };
    if (0..names.len()).any(stands_out) {
        return Err(input_error(format!("the first row, {shown}, may be a header or data"))
            .with_help("say which with --header or --no-header"));
    }
    notes.push(format!("took the first row, {shown}, for data; --header overrides this"));
    Ok(false)
}

/// What sets a column's name apart from the strings below it.
fn shape(cell: &str) -> Option<[bool; 3]> {
    let first = cell.chars().next()?;
    Some([first.is_lowercase(), cell.contains(|c: char| c.is_ascii_digit()), cell.contains('@')])
}
