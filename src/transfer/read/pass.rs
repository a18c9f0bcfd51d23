//! One pass over a text file, window by window, cutting each into blocks that threads take in parallel.

use super::csv::Delimited;
use super::header;
use super::input::Content;
use super::json::{Json, looks_like_json};
use super::request::Request;
use super::syntax::Syntax;
use super::text::{Text, count_lines};
use crate::error::{Error, ErrorKind, Result};
use crate::transfer::{Format, input_error};

const BLOCK_BYTES: usize = 1 << 17;
const LEAST_WINDOW_BYTES: usize = 1 << 21;
const BLOCKS_FOR_A_THREAD: usize = 4;

pub(super) struct Pass {
    pub text: Text,
    pub layout: Layout,
    pub request: Request,
    /// What was decided about the top of the file.
    pub notes: Vec<String>,
    window_bytes: usize,
}

pub(super) enum Layout {
    Delimited(Delimited),
    Json(Json),
}

impl Layout {
    pub fn syntax(&self) -> &dyn Syntax {
        match self {
            Self::Delimited(layout) => layout,
            Self::Json(layout) => layout,
        }
    }

    pub fn delimited(&self) -> Option<&Delimited> {
        if let Self::Delimited(layout) = self { Some(layout) } else { None }
    }
}

impl Pass {
    pub fn start(content: &Content, request: &Request) -> Result<Self> {
        let (name, mut notes) = (&content.source.name, Vec::from_iter(content.note.clone()));
        let of_sheet = content.is_sheet.then(|| header::dialect_of_sheet(&request.dialect));
        let dialect = of_sheet.as_ref().unwrap_or(&request.dialect);
        let mut text = Text::open(&content.source, dialect.encoding.as_deref())?;
        text.fill_head()?;
        let of_rejects = header::dialect_of_rejects(&text.window, dialect);
        let dialect = of_rejects.as_ref().unwrap_or(dialect);
        text.skip_lines(dialect.skip_lines.unwrap_or(0))?;
        let is_empty = text.ended && text.window.trim().is_empty();
        let is_json =
            dialect.format.map_or_else(|| looks_like_json(&text.window), |it| it == Format::JsonLines);
        if is_empty {
            notes.push("the file is empty".to_owned());
        } else if is_json && dialect.columns.is_some() {
            return Err(input_error(format!(
                "{name} is JSON, whose keys have no order for --columns to follow"
            )));
        } else if !is_json && dialect.rows_key.is_some() {
            return Err(input_error(format!("{name} is not JSON, so it has no key for --rows-key to name")));
        }
        let layout = if is_json || is_empty {
            Layout::Json(Json::detect(&mut text, request, &mut notes)?)
        } else {
            let layout = header::detect(&mut text, &request.variables, dialect, content.is_sheet, &mut notes);
            Layout::Delimited(layout.map_err(|error| match content.note {
                Some(_) => error.in_context(name).with_help("name the sheet that has the table with --sheet"),
                None => error.in_context(name),
            })?)
        };
        Ok(Self { text, layout, request: request.clone(), notes, window_bytes: LEAST_WINDOW_BYTES })
    }

    /// Fills the window and returns where its blocks end. There are none at the end of the file.
    pub fn cut(&mut self, wanted: usize) -> Result<Vec<usize>> {
        self.request.check_cancelled()?;
        self.text.fill(self.window_bytes, wanted)?;
        if self.text.window.len() >= self.window_bytes {
            self.window_bytes =
                LEAST_WINDOW_BYTES.max(self.request.threads() * BLOCKS_FOR_A_THREAD * BLOCK_BYTES);
        }
        loop {
            let (window, mut ends, mut at) = (&self.text.window, Vec::new(), 0);
            while at < window.len() {
                match self.layout.syntax().cut(&window[at..], BLOCK_BYTES, self.text.ended) {
                    Ok(0) => break,
                    Ok(length) => at += length,
                    Err(reason) => return Err(self.fault(at, reason)),
                }
                ends.push(at);
            }
            if !ends.is_empty() || self.text.ended {
                return Ok(ends);
            }
            self.text.widen()?;
        }
    }

    fn fault(&self, at: usize, reason: &str) -> Error {
        let window = &self.text.window;
        let start = window.len() - window[at..].trim_start_matches([',', ' ', '\r', '\n']).len();
        let line = self.text.line + u64::from(count_lines(&window[..start]));
        Error::new(ErrorKind::Input, format!("{}, line {line}: {reason}", self.text.source.name))
    }

    /// Applies `work` to each block of the window.
    pub fn map<T: Send>(&self, ends: &[usize], work: impl Fn(&Layout, &str) -> T + Sync) -> Vec<T> {
        let starts = [0].iter().chain(ends);
        let blocks = starts.zip(ends).map(|(&start, &end)| &self.text.window[start..end]).collect();
        let layout = &self.layout;
        self.request.map(blocks, |text| work(layout, text))
    }

    /// Applies `work` to every block that is left, and hands the results to `take` in order.
    pub fn survey<T: Send>(
        &mut self,
        work: impl Fn(&Layout, &str) -> T + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        while let ends @ [.., end] = &self.cut(usize::MAX)?[..] {
            self.map(ends, &work).into_iter().try_for_each(&mut take)?;
            self.text.skip(*end);
        }
        Ok(())
    }
}
