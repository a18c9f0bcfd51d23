//! Works out a delimited file's layout from its first rows: the delimiter, the header, and what is above it.

use std::cmp::Reverse;

use super::cell::{Cell, could_be, narrowest};
use super::csv::{Delimited, Field, REASON_COLUMN, Splitter};
use super::dialect::Dialect;
use super::names::{self, fit};
use super::request::{Fit, Variable};
use super::text::{HEAD_ROWS, Text, count_lines, line_at, whole_lines};
use crate::error::Result;
use crate::transfer::{Format, input_error};
use crate::value::{ValueType, abridge};

const DELIMITERS: [u8; 4] = *b",;\t|";

/// One of the first rows that is not blank.
struct HeadRow {
    start: usize,
    end: usize,
    next: usize,
    cells: Vec<String>,
    /// Whether there is a blank line just above it.
    follows_gap: bool,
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

/// Finds the layout and moves `text` on to the first row of data. With no variables, every column is read.
pub(super) fn detect(
    text: &mut Text,
    variables: &[Variable],
    dialect: &Dialect,
    is_sheet: bool,
    notes: &mut Vec<String>,
) -> Result<Delimited> {
    let quote = dialect.quote.map(|quote| ascii(quote, "quote")).transpose()?;
    let escape =
        dialect.escape.map(|escape| ascii(escape, "escape")).transpose()?.filter(|&it| Some(it) != quote);
    let comment = dialect.comment.as_deref().filter(|mark| !mark.is_empty()).map(std::sync::Arc::<str>::from);
    let declared = take_declared_delimiter(text);
    let declared = if dialect.format == Some(Format::Tsv) { Some(b'\t') } else { declared };
    let delimiters =
        match dialect.delimiter.map(|delimiter| ascii(delimiter, "delimiter")).transpose()?.or(declared) {
            Some(delimiter) if [quote, escape].contains(&Some(delimiter)) => {
                return Err(input_error("the delimiter cannot be the quote or the escape"));
            }
            Some(delimiter) => vec![delimiter],
            None => DELIMITERS.to_vec(),
        };
    let window = if text.ended { &text.window } else { &text.window[..whole_lines(&text.window)] };
    let head = |delimiter| {
        Head::read(
            window,
            Splitter { delimiter, quote, escape, comment: comment.clone(), trim: dialect.trim },
        )
    };
    let heads: Vec<_> = delimiters.into_iter().map(head).collect();
    let reach = if dialect.skip_lines.is_some() { 1 } else { HEAD_ROWS };

    // Columns that were found without variables are found in the same way again.
    let is_unguided = variables.iter().all(|variable| variable.column.is_some());
    let in_order = || match is_unguided {
        true => vec![String::new(); heads.iter().map(Head::usual_width).max().unwrap_or(0)],
        false => variables.iter().map(|variable| variable.name.clone()).collect(),
    };
    let given_names = dialect.columns.clone().or_else(|| (dialect.header == Some(false)).then(in_order));
    let table = match &given_names {
        Some(names) => {
            by_width(&heads, names, reach, if is_unguided { &[] } else { variables }, dialect.header, notes)?
        }
        None if is_unguided => by_shape(&heads, reach, dialect.header == Some(true))?,
        None => by_names(&heads, variables, reach)?,
    };
    let (above, rows) = table.head.rows.split_at(table.first_row.min(table.head.rows.len()));
    let first = rows.first().unwrap_or(const { &HeadRow::NONE });
    // A last column may have data but no name.
    let named = |row: &HeadRow| rows.iter().map(HeadRow::filled).max().unwrap_or(0).min(row.cells.len());
    let width = if first.has_reasons() || !is_unguided { first.width() } else { named(first) };
    let names = given_names.unwrap_or_else(|| first.cells[..width].to_vec());
    let layout = Delimited {
        splitter: table.head.splitter.clone(),
        positions: match variables {
            [] => (0..names.len()).map(Some).collect(),
            _ => names::positions(&names, variables, notes)?,
        },
        names,
        header: table.has_header.then(|| window[first.start..first.end].to_owned()),
        has_reasons: table.has_header && first.has_reasons(),
        fenced: window.trim_start().starts_with("```"),
        is_sheet,
    };
    if let Some(title) = above.first() {
        let title =
            abridge(window[title.start..title.end].trim_end_matches(char::from(layout.splitter.delimiter)));
        notes.push(format!("skipped what is above the table, from {title}; --skip-lines overrides this"));
    }
    let is_remark = |row: &&HeadRow| row.cells[0].starts_with("# ") && row.cells.len() == first.cells.len();
    if let Some(remark) = rows.iter().skip(1).find(is_remark) {
        let line = text.line + u64::from(count_lines(&window[..remark.start]));
        notes.push(format!(
            "line {line} may be a comment, and was read as data; --comment '#' skips such lines"
        ));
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
        escape: None,
        comment: None,
        skip_lines: None,
        header: None,
        columns: None,
        ..given.clone()
    })
}

/// The layout in which a workbook's sheet is written out.
pub(super) fn dialect_of_sheet(given: &Dialect) -> Dialect {
    let (format, encoding) = (Some(Format::Csv), Some("utf-8".to_owned()));
    let (delimiter, quote, escape) = (Some(','), Some('"'), Some('\\'));
    Dialect { format, encoding, delimiter, quote, escape, comment: None, ..given.clone() }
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
        let mut follows_gap = false;
        while start < text.len() && rows.len() < HEAD_ROWS {
            let extent = splitter.split(text, start, &mut fields);
            let cells: Vec<_> = fields.iter().map(|field| field.text.trim().to_owned()).collect();
            let is_blank = cells.iter().all(String::is_empty);
            if !is_blank {
                rows.push(HeadRow { start, end: extent.end, next: extent.next, cells, follows_gap });
            }
            follows_gap = is_blank;
            start = extent.next;
        }
        Self { splitter, rows }
    }

    /// The number of cells that most rows have, and the later rows if there is a tie.
    fn usual_width(&self) -> usize {
        let widths = || self.rows.iter().filter(|row| !row.is_comment()).map(|row| row.cells.len());
        let usual = widths().max_by_key(|&width| widths().filter(|&other| other == width).count());
        usual.or(self.rows.last().map(|row| row.cells.len())).unwrap_or(0)
    }

    /// Whether at least half the rows below one would fit it as their header.
    fn is_shaped_as_header(&self, at: usize) -> bool {
        let (header, below) = (&self.rows[at], self.rows[at + 1..].iter().filter(|row| !row.is_comment()));
        let fits = |row: &&HeadRow| row.cells.len() >= header.width() && row.filled() <= header.cells.len();
        below.clone().filter(fits).count() * 2 >= below.count()
    }
}

impl HeadRow {
    const NONE: Self = Self { start: 0, end: 0, next: 0, cells: Vec::new(), follows_gap: false };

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

    fn is_comment(&self) -> bool {
        let first = &self.cells[0];
        // `#` alone, or `#id`, is the name of a column.
        ["# ", "##", "//", "-- ", "% "].iter().any(|mark| first.starts_with(mark))
            || (self.cells.len() == 1 && first.starts_with(['#', '`']))
    }

    fn fit(&self, variable: &str) -> Option<Fit> {
        self.cells.iter().filter_map(|cell| fit(cell, variable)).max()
    }

    fn names(&self, variable: &str) -> bool {
        self.fit(variable).is_some()
    }

    /// Whether some cell is a number, a date or the like, which a header seldom has.
    fn has_values(&self) -> bool {
        let is_value = |cell: &String| narrowest(&Cell::Bare(cell.into()), false) != [ValueType::String; 2];
        self.cells.iter().any(|cell| cell.starts_with(|c: char| !c.is_alphabetic()) && is_value(cell))
    }
}

/// The header is the row that names the variables best, and that the rows below it fit.
fn by_names<'a>(heads: &'a [Head], variables: &[Variable], reach: usize) -> Result<Table<'a>> {
    let count = |row: &HeadRow, least| variables.iter().filter(|it| row.fit(&it.name) >= Some(least)).count();
    let rank = |head: &Head, at: usize| {
        let row = &head.rows[at];
        let named = count(row, Fit::Stem);
        let is_usable = named > 0 && variables.iter().all(|it| it.optional || row.names(&it.name));
        // A title or a legend can name variables too, but loosely, and the rows below it have another shape.
        let is_shaped = is_usable && head.is_shaped_as_header(at);
        let is_title = row.filled() == 1 && !head.is_shaped_as_header(at);
        let firmly = if row.is_comment() { 0 } else { count(row, Fit::Letters) };
        Reverse((is_usable, is_shaped, firmly, named, !is_title, !row.is_comment()))
    };
    // Nothing outranks a first row that is all that a header can be, and ranking is slow for a wide table.
    let all = variables.len();
    let is_perfect =
        |head: &Head| !head.rows.is_empty() && rank(head, 0) == Reverse((true, true, all, all, true, true));
    let searched = if heads.iter().any(is_perfect) { 1 } else { reach };
    let tables = heads.iter().flat_map(|head| {
        (0..head.rows.len().min(searched)).map(move |first_row| Table { head, first_row, has_header: true })
    });
    let best = tables.min_by_key(|Table { head, first_row, .. }| {
        (rank(head, *first_row), *first_row, Reverse(head.rows[*first_row].cells.len()))
    });
    let Some(mut table) = best else { return Ok(Table { head: &heads[0], first_row: 0, has_header: true }) };
    let (above, header) = (&table.head.rows[..table.first_row], &table.head.rows[table.first_row]);
    let named = count(header, Fit::Stem);
    // A cell of data can name a variable by chance, and the rows above it must not be dropped for that.
    if named < 2
        && above.iter().filter(|row| !row.is_comment() && row.filled() >= header.filled()).count() > 1
    {
        return Err(input_error(format!(
            "the row {} may be the header, but those above it look like data",
            names::list(&header.cells)
        ))
        .with_help("skip them with --skip-lines, or name the columns by position with --columns"));
    }
    // Of two rows of names, one over the other, the upper is a caption.
    let next = table.head.rows.get(table.first_row + 1).filter(|_| named > 1 && reach > 1);
    table.first_row +=
        usize::from(next.is_some_and(|next| count(next, Fit::Stem) >= named && next.cells != header.cells));
    Ok(table)
}

/// With no names to look for, the header is the first row of words that the rows below it fit.
fn by_shape(heads: &[Head], reach: usize, is_certain: bool) -> Result<Table<'_>> {
    let mut tables = Vec::new();
    for head in heads {
        let width = head.usual_width();
        let is_full = |(at, row): &(usize, &HeadRow)| {
            let filled = head.rows[*at..].iter().map(HeadRow::filled).max().unwrap_or(0).min(width);
            // A spreadsheet pads a title with empty cells, and a data frame has no name for its index.
            let names = row.cells.iter().filter(|cell| !cell.is_empty()).count();
            let is_padded = names * 2 <= filled && row.filled() < filled;
            let is_label = row.cells[0].ends_with(':') && !row.cells[row.filled() - 1].ends_with(':');
            reach == 1
                || (!is_padded
                    && !is_label
                    && (width == 1 || row.cells.len() > 1)
                    && head.is_shaped_as_header(*at))
        };
        let mut full = head.rows.iter().enumerate().take(reach).filter(is_full);
        // NumPy writes its header as a comment.
        let uncommented = full.clone().find(|(_, row)| !row.is_comment());
        let commented = |at: usize| full.clone().find(|(other, _)| other + 1 == at);
        let found = match uncommented {
            Some((at, row)) if row.has_values() => commented(at).or(uncommented),
            found => found.or_else(|| full.next()),
        };
        tables.extend(found.map(|(first_row, _)| Table { head, first_row, has_header: true }));
    }
    let rank = |table: &Table| {
        let row = &table.head.rows[table.first_row];
        // A delimiter that splits the rows wins, unless all that it splits is the values of one column.
        let is_one_column = row.cells.len() == 1;
        let is_unsplit =
            is_one_column && heads.len() > 1 && row.cells[0].bytes().any(|byte| DELIMITERS.contains(&byte));
        (is_unsplit, row.has_values(), is_one_column, table.first_row, Reverse(row.cells.len()))
    };
    let Some(mut table) = tables.into_iter().min_by_key(rank) else {
        return Ok(Table { head: &heads[0], first_row: 0, has_header: true });
    };
    let rows = &table.head.rows[table.first_row..];
    if rows[0].has_values() && !is_certain {
        return Err(input_error(format!(
            "the first row, {}, may be a header or data",
            names::list(&rows[0].cells)
        ))
        .with_help("say which with --header or --no-header"));
    }
    // A legend can have the table's shape. It ends at a blank line, after which words come again.
    let mut gaps = (1..rows.len()).filter(|&at| rows[at].follows_gap);
    if let (Some(at), None) = (gaps.next(), gaps.next())
        && reach > 1
        && at + 1 < rows.len()
        && !rows[..=at].iter().any(HeadRow::has_values)
        && rows[at].cells != rows[0].cells
    {
        if !rows[at + 1].has_values() {
            let [upper, lower] = [0, at].map(|at| names::list(&rows[at].cells));
            return Err(input_error(format!(
                "the header may be the row {upper}, or the row {lower} after the blank line"
            ))
            .with_help("say how many lines are above the header with --skip-lines"));
        }
        table.first_row += at;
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
    let start = |is_wanted: fn(&HeadRow) -> bool| {
        head.rows.iter().take(reach).position(|row| fits(&row) && is_wanted(row))
    };
    let Some(start) = start(|row| !row.is_comment()).or_else(|| start(|_| true)) else {
        let found = head.rows.first().map_or(0, |row| row.cells.len());
        return Err(input_error(format!(
            "the first row has {found} cells, where {} columns are named",
            names.len()
        ))
        .with_help("name every column with --columns, using _ for those to ignore, or set --delimiter"));
    };
    let type_of = |name: &String| Some(variables.iter().find(|it| fit(name, &it.name).is_some())?.value_type);
    // With no variables to go by, the last row shows which columns hold more than words.
    let last = head.rows.last().map_or(&[][..], |row| &row.cells);
    let shown = |column: usize| narrowest(&Cell::Bare(last.get(column)?.into()), false).into_iter().min();
    let type_at = |(column, name)| if variables.is_empty() { shown(column) } else { type_of(name) };
    let types: Vec<_> = names.iter().enumerate().map(type_at).collect();
    // A spreadsheet pads a title with empty cells, so a header that is known by its names comes first.
    let is_named =
        |row: &HeadRow| fits(&row) && names.iter().filter(|name| row.names(name)).count() * 2 > names.len();
    let rows = || head.rows.iter().take(reach);
    let named =
        rows().position(|row| is_named(row) && !row.is_comment()).or_else(|| rows().position(is_named));
    let named = named.filter(|&at| at == start || names.len() > 1);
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
