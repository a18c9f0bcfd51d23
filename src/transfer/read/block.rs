//! What readers give: blocks of consecutive rows, held by column.

use std::borrow::Cow;
use std::sync::Arc;

use super::csv::Delimited;
use super::names::fit_among;
use super::request::{Request, Variable};
use crate::error::Result;
use crate::transfer::members::{for_each_member, object_of};
use crate::value::{Column, Packed, ValueType};

/// The file that some rows come from.
pub(in crate::transfer) struct Origin {
    pub name: String,
    /// Its place among the files of the load.
    pub number: usize,
    /// What a block's lines count: "line" or "row".
    pub unit: &'static str,
    request: Request,
}

impl Origin {
    pub(super) fn new(name: &str, number: usize, unit: &'static str, request: &Request) -> Arc<Self> {
        Arc::new(Self { name: name.to_owned(), number, unit, request: request.clone() })
    }

    /// A JSON row with a `null` for each key that it lacks and other rows have, if a key of its own could be
    /// mistaken for that one once the row stands alone in a file of rejects.
    fn without_look_alikes<'a>(&self, mut row: Cow<'a, str>) -> Cow<'a, str> {
        let (variables, mut keys) = (&self.request.variables, Vec::new());
        let Some(best) = self.request.best_keys.get() else { return row };
        if for_each_member(&row, |key, _| keys.push(key.into_owned())).is_ok() {
            for (variable, &best) in variables.iter().zip(best) {
                let own = keys.iter().filter_map(|key| fit_among(key, variable, variables)).max();
                if own.is_some() && own < best {
                    row.to_mut().insert_str(1, &format!("{}:null,", serde_json::json!(variable.sought())));
                }
            }
        }
        row
    }
}

/// Some consecutive rows.
pub(in crate::transfer) struct Block {
    pub origin: Arc<Origin>,
    pub columns: Vec<Column>,
    /// Each row's line in a text file, or its number in another, less `first_line`.
    pub lines: Vec<u32>,
    pub first_line: u64,
    /// The rows that cannot be used, ascending, with the reasons.
    pub faults: Vec<(usize, String)>,
    /// Each row as it was written, if asked for. It is empty for a row whose values say it all.
    pub(super) texts: Column,
}

impl Block {
    pub(super) fn new(origin: &Arc<Origin>, rows: usize) -> Self {
        let column = |variable: &Variable| Column::with_capacity(variable.value_type, rows);
        Self {
            origin: Arc::clone(origin),
            columns: origin.request.variables.iter().map(column).collect(),
            lines: Vec::with_capacity(rows),
            first_line: 0,
            faults: Vec::new(),
            texts: Column::new(ValueType::String),
        }
    }

    /// Ends a row whose cells have been added. A row that failed partway is filled up.
    #[inline]
    pub(super) fn end_row(&mut self, line: u32, outcome: Result<(), String>) {
        if let Err(reason) = outcome {
            let row = self.len();
            self.columns.iter_mut().filter(|column| column.len() == row).for_each(Column::push_missing);
            self.faults.push((row, reason));
        }
        self.lines.push(line);
    }

    #[inline]
    pub(super) fn push_text(&mut self, text: &str) {
        self.texts.push_packed(&Packed::Pooled(text.as_bytes().into()));
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn line(&self, row: usize) -> u64 {
        self.first_line + u64::from(self.lines[row])
    }

    /// A row as it was written, or else its values as a JSON object. Only for blocks that keep their text.
    pub fn text(&self, row: usize) -> Cow<'_, str> {
        match self.texts.pooled(row as u64) {
            [] => {
                let json = |column: &Column| serde_json::json!(column.get(row)).to_string();
                let names = self.origin.request.variables.iter().map(Variable::sought);
                object_of(names.zip(self.columns.iter().map(json))).into()
            }
            text => self.origin.without_look_alikes(String::from_utf8_lossy(text)),
        }
    }
}

pub(in crate::transfer) trait Reader: Send {
    /// The next blocks, or none at the end. A pipe is waited on for about `wanted` rows at most.
    fn read(&mut self, wanted: usize) -> Result<Vec<Block>>;

    /// The share of the input that has been read, if its size is known.
    fn share_read(&self) -> Option<f64>;

    /// What was decided about the input so far that its owner may want to check.
    fn notes(&self) -> Vec<String>;

    /// The layout of the rows' text if it is delimited. Otherwise it is JSON.
    fn delimited(&self) -> Option<&Delimited>;
}
