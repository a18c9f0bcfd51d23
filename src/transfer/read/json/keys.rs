//! Matches the keys of JSON objects to variables.
//!
//! Rows need not have the same keys, so a key that looks like a variable's name may be another column
//! altogether: `_id`, in a row that has no `id`. A key fills a variable only if none in the input fits better.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;

use super::super::cell::Cell;
use super::super::names::{self, fit_among, letters};
use super::super::request::{Fit, Request, Variable};
use super::document::DEEPEST;
use crate::transfer::members::{cause, for_each_member};
use crate::value::abridge;

/// Objects that serve as maps have ever new keys, which are not worth remembering.
const REMEMBERED_KEYS: usize = 4096;

/// What the threads share about the keys of one file.
pub(super) struct Keys {
    variables: Arc<[Variable]>,
    /// For each variable, the best fit in the whole input, once that has been surveyed.
    best: Arc<OnceLock<Vec<Option<Fit>>>>,
    /// For each variable, a bit for each fit with which some row has filled it.
    used: Vec<AtomicU8>,
}

impl Keys {
    pub fn new(request: &Request) -> Self {
        let used = request.variables.iter().map(|_| 0.into()).collect();
        Self { variables: Arc::clone(&request.variables), best: Arc::clone(&request.best_keys), used }
    }

    /// For each variable, the best fit in the rows read so far.
    pub fn best_fits(&self) -> impl Iterator<Item = Option<Fit>> {
        let best = |used: u8| {
            [Fit::Exact, Fit::Words, Fit::Letters].into_iter().find(|&fit| used & 1 << fit as u8 != 0)
        };
        self.used.iter().map(move |used| best(used.load(Relaxed)))
    }

    /// Whether some row's cell depends on there being no better key elsewhere, which is not known yet.
    pub fn have_been_guessed(&self) -> bool {
        self.best.get().is_none()
            && self.used.iter().any(|used| used.load(Relaxed) & !(1 << Fit::Exact as u8) != 0)
    }

    pub fn notes(&self) -> Vec<String> {
        if self.best_fits().all(|fit| fit.is_none()) {
            return Vec::new();
        }
        let note = |(at, fit): (usize, Option<Fit>)| {
            let (variable, least) = (&self.variables[at], self.least_fit(at));
            match fit.filter(|&fit| Some(fit) >= least) {
                None if !variable.has_default => {
                    Some(format!("no row has a key named `{}`", variable.sought()))
                }
                Some(Fit::Letters) => Some(format!(
                    "no row has a key named `{}`, so one with marks around that name, such as `_` or `@`, fills it",
                    variable.sought()
                )),
                _ => None,
            }
        };
        self.best_fits().enumerate().filter_map(note).collect()
    }

    fn least_fit(&self, variable: usize) -> Option<Fit> {
        self.best.get().and_then(|best| best[variable])
    }

    fn meaning(&self, path: &str) -> Meaning {
        // What follows a colon in a key is part of its name, unlike a type in a header.
        let fit = |(at, variable)| {
            let fit = fit_among(path, variable, &self.variables);
            Some((at, fit.filter(|&fit| fit > Fit::Stem && Some(fit) >= self.least_fit(at))?))
        };
        let is_within = |variable: &Variable| {
            let mut rest = letters(variable.sought());
            letters(path).all(|letter| rest.next() == Some(letter))
        };
        Meaning {
            variable: self.variables.iter().enumerate().filter_map(fit).rev().max_by_key(|(_, fit)| *fit),
            has_inner: self.variables.iter().any(is_within),
        }
    }
}

#[derive(Clone, Copy)]
struct Meaning {
    /// The variable that a key fills.
    variable: Option<(usize, Fit)>,
    /// Whether the keys within its value may fill some.
    has_inner: bool,
}

/// Takes the cells from one row after another.
pub(super) struct Filler<'k, 'a> {
    keys: &'k Keys,
    meanings: HashMap<String, Meaning>,
    /// The keys around the value in hand, with dots between.
    path: String,
    cells: Vec<Cell<'a>>,
    fits: Vec<Option<Fit>>,
    /// The variables that two keys of the row fit equally well, with that fit.
    ties: Vec<(usize, Fit)>,
    fault: Option<String>,
}

impl<'k, 'a> Filler<'k, 'a> {
    pub fn new(keys: &'k Keys) -> Self {
        let (cells, fits) = (vec![Cell::Absent; keys.variables.len()], vec![None; keys.variables.len()]);
        Self {
            keys,
            meanings: HashMap::default(),
            path: String::new(),
            cells,
            fits,
            ties: Vec::new(),
            fault: None,
        }
    }

    /// A cell for each variable, or why the row has none.
    pub fn fill(&mut self, row: &'a str) -> Result<&[Cell<'a>], String> {
        self.cells.fill(Cell::Absent);
        self.fits.fill(None);
        self.ties.clear();
        self.fault = None;
        self.take_members(row, 0).map_err(|error| not_an_object(row, &error))?;
        let variables = &self.keys.variables;
        for (used, bit) in
            self.keys.used.iter().zip(&self.fits).filter_map(|(used, fit)| Some((used, 1 << (*fit)? as u8)))
        {
            // Reading first keeps the threads from fighting over the flags.
            if used.load(Relaxed) & bit == 0 {
                used.fetch_or(bit, Relaxed);
            }
        }
        let is_unfilled =
            |(variable, fit): &(&Variable, &Option<Fit>)| fit.is_none() && !variable.has_default;
        let mut unfilled = variables.iter().zip(&self.fits).filter(is_unfilled);
        let has_none = unfilled.clone().count() == variables.len() && row.contains(':');
        if let Some((variable, _)) = unfilled.find(|(variable, _)| has_none || !variable.optional) {
            return Err(no_such_key(row, variable.sought()));
        }
        if let Some(&(variable, _)) =
            self.ties.iter().find(|&&(variable, fit)| self.fits[variable] == Some(fit))
        {
            return Err(format!("two keys are named `{}`", variables[variable].sought()));
        }
        self.fault.take().map_or(Ok(&self.cells), Err)
    }

    fn take_members(&mut self, object: &'a str, depth: usize) -> serde_json::Result<()> {
        for_each_member(object, |key, json| {
            let outer = self.path.len();
            self.path.push_str(&key);
            let Meaning { variable, has_inner } = self.meaning();
            if let Some((variable, fit)) = variable {
                self.take(variable, fit, json);
            }
            if has_inner && json.starts_with('{') && depth < DEEPEST {
                self.path.push('.');
                // The outer object has shown that this one is valid.
                let _ = self.take_members(json, depth + 1);
            }
            self.path.truncate(outer);
        })
    }

    fn meaning(&mut self) -> Meaning {
        self.meanings.get(&self.path).copied().unwrap_or_else(|| {
            let meaning = self.keys.meaning(&self.path);
            if self.meanings.len() < REMEMBERED_KEYS {
                self.meanings.insert(self.path.clone(), meaning);
            }
            meaning
        })
    }

    fn take(&mut self, variable: usize, fit: Fit, json: &'a str) {
        if self.fits[variable] == Some(fit) {
            self.ties.push((variable, fit));
        } else if self.fits[variable] < Some(fit) {
            self.fits[variable] = Some(fit);
            match Cell::of_json(json) {
                Ok(cell) => self.cells[variable] = cell,
                Err(reason) => self.fault = Some(format!("key {}: {reason}", abridge(&self.path))),
            }
        }
    }
}

pub(super) fn not_an_object(row: &str, error: &serde_json::Error) -> String {
    if !row.starts_with('{') {
        return format!("{} is not a JSON object", abridge(row));
    }
    let line = row.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
    match &line[line.floor_char_boundary(error.column().saturating_sub(1))..] {
        rest if error.is_eof() || rest.is_empty() => "the JSON object is not closed".to_owned(),
        rest => format!("the JSON is not valid at {}: {}", abridge(rest), cause(error)),
    }
}

pub(super) fn no_such_key(row: &str, name: &str) -> String {
    let mut keys = Vec::new();
    match for_each_member(row, |key, _| keys.push(key)) {
        Ok(()) if !keys.is_empty() => {
            format!("no key is named `{name}`; the keys are {}", names::list(&keys))
        }
        _ => format!("no key is named `{name}`"),
    }
}
