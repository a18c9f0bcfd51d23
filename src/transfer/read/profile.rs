//! Finds the columns of a file, and the narrowest type that fits the whole of each.

use foldhash::HashMap;

use super::cell::{Cell, chosen_reading, is_missing_value, is_plainly, narrowest};
use super::csv::Delimited;
use super::dialect::Dialect;
use super::grid::Grid;
use super::input::Content;
use super::json::Json;
use super::names::{distinct, fit};
use super::pass::{Layout, Pass};
use super::request::{Fit, Request};
use super::syntax::Syntax;
use crate::error::{Error, ErrorKind, Result};
use crate::transfer::members::items_of;
use crate::transfer::write::csv::MISSING_STRINGS;
use crate::value::{ValueType, abridge};

/// More than this are a sign that the keys of some JSON objects are data.
const MOST_COLUMNS: usize = 2000;

/// After this many words in a block of a column, the rest are taken for words too without a look.
const MANY_WORDS: u64 = 8;

/// No text for a missing value is longer.
const LONGEST_MISSING: usize = 4;

/// What the cells of one column have in common.
#[derive(Clone, Debug, Default)]
pub(in crate::transfer) struct Profile {
    pub name: String,
    /// The narrowest type under each of a cell's two readings, unless no cell has a value.
    pub(super) types: Option<[ValueType; 2]>,
    /// The number of rows in which it has a cell that is not missing as a string.
    pub(super) strings: u64,
    /// The same, for any other type.
    pub(super) values: u64,
    /// Whether some cell holds what no attribute can, such as a list of objects.
    pub is_nested: bool,
    /// Whether some cell is a list. The types are then those of the items.
    pub is_list: bool,
    /// The number of values that can only be strings, and the first of them.
    words: u64,
    first_word: Option<String>,
}

/// The columns of some rows.
#[derive(Default)]
pub(in crate::transfer) struct Columns {
    pub profiles: Vec<Profile>,
    pub(super) rows: u64,
}

impl Profile {
    pub(super) fn named(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }

    /// Whether the column could be read as this type.
    pub fn fits(&self, value_type: ValueType) -> bool {
        let fits = |found: ValueType| found.casts_to(value_type);
        value_type == ValueType::String || self.types.is_none_or(|types| types.into_iter().any(fits))
    }

    /// One of the cells that make the column a string, if they are so few that they may be mistakes.
    pub fn stray_word(&self) -> Option<&str> {
        self.first_word.as_deref().filter(|_| self.words * 10 <= self.values)
    }

    #[inline]
    pub(super) fn add(&mut self, cell: &Cell, dialect: &Dialect, dots_may_group: bool) {
        let (is_string, is_value) = match (cell, cell.text(), &dialect.null_values) {
            (Cell::Absent | Cell::Error(_), ..) => (false, false),
            (_, Some(text), Some(nulls)) if nulls.iter().any(|null| null == text) => (false, false),
            (_, Some(text), None) if text.len() <= LONGEST_MISSING => {
                let is_word = matches!(cell, Cell::Bare(_)) && MISSING_STRINGS.contains(&text);
                (!text.is_empty() && !is_word, !is_missing_value(text))
            }
            _ => (true, true),
        };
        self.strings += u64::from(is_string);
        self.values += u64::from(is_value);
        if let Cell::Nested(json) = cell {
            self.add_items(json);
        } else if is_value {
            let found = if self.words < MANY_WORDS {
                narrowest(cell, dots_may_group)
            } else {
                [ValueType::String; 2]
            };
            if found == [ValueType::String; 2] {
                self.words += 1;
                self.first_word = self.first_word.take().or_else(|| cell.text().map(abridge));
            }
            self.widen(found);
        }
    }

    /// Counts a bare cell that can change nothing else, and says whether this is one.
    #[inline(always)]
    fn add_plain(&mut self, text: &str) -> bool {
        let is_word = self.words >= MANY_WORDS && text.len() > LONGEST_MISSING;
        let is_plain = is_word || self.types.is_some_and(|types| is_plainly(types, text));
        self.words += u64::from(is_word);
        self.strings += u64::from(is_plain);
        self.values += u64::from(is_plain);
        is_plain
    }

    fn add_items(&mut self, json: &str) {
        let Some(items) = items_of(json).filter(|_| !self.is_nested) else { return self.is_nested = true };
        self.is_list = true;
        for item in items.map(Cell::of_json) {
            match item {
                Ok(Cell::Nested(_)) => self.is_nested = true,
                Ok(Cell::Absent) | Err(_) => {}
                Ok(item) => self.widen(narrowest(&item, false)),
            }
        }
    }

    #[inline]
    pub(super) fn widen(&mut self, found: [ValueType; 2]) {
        if self.types != Some(found) {
            let known = self.types.unwrap_or(found);
            self.types = Some([0, 1].map(|at| known[at].common(found[at]).unwrap_or(ValueType::String)));
        }
    }

    fn merge(&mut self, other: &Self) {
        other.types.into_iter().for_each(|types| self.widen(types));
        self.strings += other.strings;
        self.values += other.values;
        self.is_nested |= other.is_nested;
        self.is_list |= other.is_list;
        self.words += other.words;
        self.first_word = self.first_word.take().or_else(|| other.first_word.clone());
    }
}

impl Columns {
    /// The type to give a column.
    pub fn value_type(&self, profile: &Profile, dialect: &Dialect) -> ValueType {
        use ValueType::String;
        // A column of `1,234` is whole or not as the user says, or as the other numbers show.
        let shows = |reading: usize| {
            let mut types = self.profiles.iter().filter_map(|other| other.types);
            types.any(|types| types[reading].is_numeric() && types[1 - reading] == String)
        };
        match profile.types.unwrap_or([String; 2]) {
            [only, String] | [String, only] => only,
            types => match (chosen_reading(types[0], dialect), shows(0), shows(1)) {
                (Some(reading), ..) => types[reading],
                (None, point, comma) if point != comma => types[usize::from(comma)],
                _ => types[0].common(types[1]).unwrap_or(String),
            },
        }
    }

    /// Whether some row would have no value in a column, if it is read as this type.
    pub fn has_gaps(&self, profile: &Profile, value_type: ValueType) -> bool {
        self.rows != if value_type == ValueType::String { profile.strings } else { profile.values }
    }

    /// Adds more rows. With `loosely`, as between files, a column may be spelled another way.
    pub(super) fn merge(&mut self, other: Self, loosely: bool) -> Result<()> {
        let known = self.profiles.len();
        let is_others = |own: &Profile| other.profiles.iter().any(|new| new.name == own.name);
        for (at, new) in other.profiles.iter().enumerate() {
            let own = &self.profiles[..known];
            let is_alike =
                |own: &Profile| loosely && fit(&new.name, &own.name) == Some(Fit::Words) && !is_others(own);
            let in_place = own.get(at).is_some_and(|own| own.name == new.name).then_some(at);
            let same = in_place.or_else(|| own.iter().position(|own| own.name == new.name));
            match same.or_else(|| own.iter().position(is_alike)) {
                Some(at) => self.profiles[at].merge(new),
                None if self.profiles.len() < MOST_COLUMNS => self.profiles.push(new.clone()),
                None => {
                    return Err(Error::new(
                        ErrorKind::Limit,
                        format!("there are more than {MOST_COLUMNS} columns"),
                    )
                    .with_help("load those that you want with a query, through --query"));
                }
            }
        }
        self.rows += other.rows;
        Ok(())
    }
}

pub(super) fn of_text(content: &Content, request: &Request) -> Result<Columns> {
    let (mut pass, mut columns) = (Pass::start(content, request)?, Columns::default());
    let names = pass.layout.delimited().map_or(Vec::new(), |layout| distinct(&layout.names));
    let mut add = |more| columns.merge(more, false).map_err(|error| error.in_context(&content.source.name));
    let blank = || names.iter().map(|name| Profile::named(name)).collect();
    add(Columns { profiles: blank(), rows: 0 })?;
    let of_block = |layout: &Layout, text: &str| match layout {
        Layout::Delimited(layout) => of_delimited(layout, text, blank(), &request.dialect),
        Layout::Json(json) => of_json(json, text, &request.dialect),
    };
    pass.survey(of_block, add)?;
    Ok(columns)
}

fn of_delimited(layout: &Delimited, text: &str, mut profiles: Vec<Profile>, dialect: &Dialect) -> Columns {
    let dots_may_group = layout.splitter.delimiter == b';' || dialect.decimal_mark.is_some();
    if let Some(grid) = Grid::new(layout, text) {
        for (column, profile) in profiles.iter_mut().enumerate() {
            for row in 0..grid.rows() {
                match grid.bare(row, column) {
                    Ok(text) if dialect.null_values.is_none() && profile.add_plain(text) => {}
                    _ => profile.add(&grid.cell(row, column), dialect, dots_may_group),
                }
            }
        }
        return Columns { profiles, rows: grid.rows() as u64 };
    }
    let mut rows = 0;
    layout.read(text, &mut |row| {
        let Ok(cells) = row.cells else { return };
        profiles.iter_mut().zip(cells).for_each(|(profile, cell)| profile.add(cell, dialect, dots_may_group));
        rows += 1;
    });
    Columns { profiles, rows }
}

fn of_json(json: &Json, text: &str, dialect: &Dialect) -> Columns {
    let (mut profiles, mut places) = (Vec::<Profile>::new(), HashMap::<String, usize>::default());
    let rows = json.read_all_keys(text, &mut |path, cell| {
        if !places.contains_key(path) && profiles.len() <= MOST_COLUMNS {
            places.insert(path.to_owned(), profiles.len());
            profiles.push(Profile::named(path));
        }
        places.get(path).into_iter().for_each(|&at| profiles[at].add(&cell, dialect, false));
    });
    Columns { profiles, rows }
}
