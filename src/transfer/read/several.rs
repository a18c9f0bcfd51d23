//! Reads the files of an input one after another, as one table.
//!
//! Each file is examined by itself, so they may differ in format and in the order of their columns.

use super::block::{Block, Reader};
use super::cell::Cell;
use super::csv::{Delimited, REASON_COLUMN};
use super::input::Part;
use super::names::fit;
use super::profile::{self, Columns, Profile};
use super::request::{Fit, Request, Variable};
use super::text_reader::TextReader;
use super::unpack::{Unpacked, unpack};
use crate::error::Result;
use crate::transfer::members::{for_each_member, object_of};
use crate::value::{Column, Value, ValueType, abridge};

/// More warnings than this would bury the summary.
const MOST_NOTES: usize = 20;

pub(in crate::transfer) fn open(request: Request) -> Result<Box<dyn Reader>> {
    let current = File::open(0, &request)?;
    let mut layout = current.reader.delimited().cloned();
    // A file of rejects can have the files' own form only if they all have the same.
    for number in (0..request.input.parts.len()).filter(|_| request.keep_text) {
        let Some(first) = &layout else { break };
        let is_alike = |it: &Delimited| it.names == first.names && it.splitter == first.splitter;
        let other = (number > 0).then(|| File::open(number, &request)).transpose()?;
        let file = other.as_ref().unwrap_or(&current);
        if !file.defaults.is_empty() || !file.reader.delimited().is_some_and(is_alike) {
            layout = None;
        }
    }
    Ok(Box::new(Several { request, current, layout, bytes_read: 0, notes: Vec::new() }))
}

/// The columns of all the files, with those that their folders' names give.
pub(in crate::transfer) fn profile(request: &Request) -> Result<Columns> {
    let mut all = Columns::default();
    for part in &request.input.parts {
        let mut columns = match unpack(part, request)? {
            Unpacked::Text(content) => profile::of_text(&content, request)?,
            #[cfg(feature = "parquet")]
            Unpacked::Parquet(source) => super::columnar::parquet::profile(&source, request)?,
            #[cfg(not(feature = "parquet"))]
            Unpacked::Parquet(source) => return Err(no_parquet(&source.name)),
            #[cfg(feature = "arrow")]
            Unpacked::Batches(batches) => super::columnar::batches::profile(&batches, request)?,
        };
        for (name, value) in &part.partition {
            if columns.profiles.iter().all(|own| fit(&own.name, name) < Some(Fit::Words)) {
                let mut profile = Profile::named(name);
                profile.add(
                    &value.as_ref().map_or(Cell::Absent, |it| Cell::Quoted(it.into())),
                    &request.dialect,
                    false,
                );
                (profile.strings, profile.values) =
                    (profile.strings * columns.rows, profile.values * columns.rows);
                columns.profiles.push(profile);
            }
        }
        all.merge(columns, true).map_err(|error| error.in_context(&request.input.name))?;
    }
    // With --columns, `_` stands for a column to leave out.
    let ignored = request.dialect.columns.iter().flatten().enumerate().filter(|(_, name)| *name == "_");
    let ignored: Vec<_> =
        ignored.map(|(column, _)| format!("_ {}", column + 1)).chain(["_".to_owned()]).collect();
    all.profiles.retain(|it| it.name != REASON_COLUMN && !(ignored.len() > 1 && ignored.contains(&it.name)));
    Ok(all)
}

#[cfg(not(feature = "parquet"))]
fn no_parquet(name: &str) -> crate::error::Error {
    crate::transfer::not_built("read Parquet", "parquet").in_context(name)
}

struct Several {
    request: Request,
    current: File,
    /// The layout of every file, if they are delimited alike.
    layout: Option<Delimited>,
    /// The size of the files before the current one, and what was noted about them.
    bytes_read: u64,
    notes: Vec<String>,
}

struct File {
    number: usize,
    reader: Box<dyn Reader>,
    /// The variables that its folders' names give values to.
    defaults: Vec<(usize, Option<Value>)>,
}

impl File {
    fn open(number: usize, request: &Request) -> Result<Self> {
        let part = &request.input.parts[number];
        let defaults =
            defaults(part, &request.variables).map_err(|error| error.in_context(&request.input.name))?;
        let mut variables = request.variables.to_vec();
        for &(variable, _) in &defaults {
            (variables[variable].optional, variables[variable].has_default) = (true, true);
        }
        let request = &request.for_variables(&variables, request.keep_text);
        let reader: Box<dyn Reader> = match unpack(part, request)? {
            Unpacked::Text(content) => Box::new(TextReader::open(content, number, request)?),
            #[cfg(feature = "parquet")]
            Unpacked::Parquet(source) => Box::new(super::columnar::parquet::open(&source, number, request)?),
            #[cfg(not(feature = "parquet"))]
            Unpacked::Parquet(source) => return Err(no_parquet(&source.name)),
            #[cfg(feature = "arrow")]
            Unpacked::Batches(batches) => Box::new(super::columnar::batches::open(batches, request)?),
        };
        Ok(Self { number, reader, defaults })
    }

    /// Gives each variable its folder's value in the rows that have none of their own.
    fn fill_defaults(&self, block: &mut Block, variables: &[Variable]) {
        for (at, default) in &self.defaults {
            let (own, variable) = (&block.columns[*at], &variables[*at]);
            let Some(default) = default else {
                let lacking = (0..block.len()).filter(|&row| !variable.optional && own.is_missing(row));
                block.faults.extend(lacking.map(|row| (row, variable.is_required(None))));
                block.faults.sort_by_key(|(row, _)| *row);
                block.faults.dedup_by_key(|(row, _)| *row);
                continue;
            };
            let (mut filled, default) =
                (Column::with_capacity(own.value_type(), block.len()), default.pack());
            (0..block.len()).for_each(|row| filled.push_packed(own.packed(row).as_ref().unwrap_or(&default)));
            block.columns[*at] = filled;
        }
    }

    /// Makes the text of each row a JSON object that needs neither the file's header nor its folder.
    fn make_texts_json(&self, block: &mut Block, variables: &[Variable]) {
        let texts = std::mem::replace(&mut block.texts, Column::new(ValueType::String));
        for row in 0..block.len() {
            // The values of a readable row say it all.
            let is_unreadable = block.faults.binary_search_by_key(&row, |(row, _)| *row).is_ok();
            let text = String::from_utf8_lossy(texts.pooled(row as u64));
            let members = if is_unreadable { self.members(&text, variables) } else { None };
            block.push_text(
                &members.map_or(if is_unreadable { text } else { "".into() }, |it| object_of(it).into()),
            );
        }
    }

    /// The names and JSON texts of a row's cells, unless it does not divide into them.
    fn members(&self, row: &str, variables: &[Variable]) -> Option<Vec<(String, String)>> {
        let mut members = Vec::new();
        if let Some(layout) = self.reader.delimited() {
            let mut fields = Vec::new();
            layout.splitter.split(row, 0, &mut fields).fault.is_none().then_some(())?;
            (fields.len() == layout.names.len()).then_some(())?;
            for (variable, field) in
                variables.iter().zip(&layout.positions).filter_map(|(it, at)| Some((it, &fields[(*at)?])))
            {
                let text = Some(&*field.text).filter(|text| !text.is_empty());
                members.push((variable.sought().to_owned(), serde_json::json!(text).to_string()));
            }
        } else {
            for_each_member(row, |key, json| members.push((key.into_owned(), json.to_owned()))).ok()?;
        }
        for (variable, default) in &self.defaults {
            let name = variables[*variable].sought();
            members.retain(|(key, json)| key != name || json != "null");
            if members.iter().all(|(key, _)| fit(key, name) < Some(Fit::Words)) {
                members.push((name.to_owned(), serde_json::json!(default).to_string()));
            }
        }
        Some(members)
    }
}

fn defaults(part: &Part, variables: &[Variable]) -> Result<Vec<(usize, Option<Value>)>> {
    let default = |(at, variable): (usize, &Variable)| {
        let fits = part.partition.iter().map(|it| (fit(&it.0, variable.sought()), it));
        let (_, (name, text)) =
            fits.filter(|(fit, _)| *fit >= Some(Fit::Words)).max_by_key(|(fit, _)| *fit)?;
        let value = text.as_ref().map(|text| Value::parse(variable.value_type, text)).transpose();
        Some(
            value
                .map(|value| (at, value))
                .map_err(|error| error.in_context(format_args!("folder {}", abridge(name)))),
        )
    };
    variables.iter().enumerate().filter_map(default).collect()
}

impl Reader for Several {
    fn read(&mut self, wanted: usize) -> Result<Vec<Block>> {
        loop {
            let (file, Request { input, variables, keep_text, .. }) = (&mut self.current, &self.request);
            let mut blocks = file.reader.read(wanted)?;
            let is_reshaped =
                !file.defaults.is_empty() || (self.layout.is_none() && file.reader.delimited().is_some());
            for block in &mut blocks {
                file.fill_defaults(block, variables);
                if *keep_text && is_reshaped {
                    file.make_texts_json(block, variables);
                }
            }
            if !blocks.is_empty() || file.number + 1 == input.parts.len() {
                return Ok(blocks);
            }
            self.bytes_read += input.parts[file.number].size.unwrap_or(0);
            self.notes.extend(file.reader.notes());
            self.current = File::open(self.current.number + 1, &self.request)?;
        }
    }

    fn share_read(&self) -> Option<f64> {
        let (input, share) = (&self.request.input, self.current.reader.share_read()?);
        if !input.has_several_files() {
            return Some(share);
        }
        let current = input.parts[self.current.number].size? as f64;
        Some((self.bytes_read as f64 + share * current) / input.size()?.max(1) as f64)
    }

    fn notes(&self) -> Vec<String> {
        let more = self.notes.len().checked_sub(MOST_NOTES).filter(|&more| more > 0);
        let more = more.map(|more| format!("{}: {more} more warnings are left out", self.request.input.name));
        self.notes.iter().take(MOST_NOTES).cloned().chain(more).chain(self.current.reader.notes()).collect()
    }

    fn delimited(&self) -> Option<&Delimited> {
        self.layout.as_ref()
    }
}
