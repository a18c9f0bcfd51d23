//! Reads Arrow record batches that the host has in memory.

use std::collections::VecDeque;

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch};

use super::super::block::{Block, Reader};
use super::super::csv::Delimited;
use super::super::profile::Columns;
use super::super::request::Request;
use super::table::{self, Leaf, Table};
use crate::error::Result;
use crate::transfer::input_error;

const BLOCK_ROWS: usize = 1 << 14;
const ROWS_AT_ONCE: usize = 1 << 18;

pub(in crate::transfer::read) struct BatchReader {
    table: Table,
    batches: VecDeque<RecordBatch>,
    rows: u64,
    rows_read: u64,
}

pub(in crate::transfer::read) fn open(batches: Vec<RecordBatch>, request: &Request) -> Result<BatchReader> {
    let table = Table::bind(&leaves(&batches, request)?, &request.input.name, 0, request)?;
    Ok(BatchReader { table, rows: count_rows(&batches), batches: batches.into(), rows_read: 0 })
}

pub(in crate::transfer::read) fn profile(batches: &[RecordBatch], request: &Request) -> Result<Columns> {
    fn has_no_nulls(array: &dyn Array, path: &[usize]) -> bool {
        array.logical_null_count() == 0
            && path
                .split_first()
                .is_none_or(|(&field, inner)| has_no_nulls(array.as_struct().column(field), inner))
    }
    let is_full =
        |leaf: &Leaf| batches.iter().all(|batch| has_no_nulls(batch.column(leaf.path[0]), &leaf.path[1..]));
    table::profile(&leaves(batches, request)?, count_rows(batches), is_full, request, |it| {
        open(batches.to_vec(), it)
    })
}

fn leaves(batches: &[RecordBatch], request: &Request) -> Result<Vec<Leaf>> {
    let name = &request.input.name;
    let first =
        batches.first().ok_or_else(|| input_error(format!("{name} has no batch to show its columns")))?;
    let columns = |batch: &'_ RecordBatch| {
        let fields = batch.schema_ref().fields().iter();
        fields.map(|field| (field.name().clone(), field.data_type().clone())).collect::<Vec<_>>()
    };
    if batches
        .iter()
        .any(|batch| batch.schema_ref() != first.schema_ref() && columns(batch) != columns(first))
    {
        return Err(input_error(format!("the batches of {name} have different columns")));
    }
    table::leaves(first.schema_ref().fields(), name, request)
}

fn count_rows(batches: &[RecordBatch]) -> u64 {
    batches.iter().map(|batch| batch.num_rows() as u64).sum()
}

impl Reader for BatchReader {
    fn read(&mut self, wanted: usize) -> Result<Vec<Block>> {
        self.table.request.check_cancelled()?;
        let (mut slices, mut left) = (Vec::new(), wanted.clamp(1, ROWS_AT_ONCE));
        while left > 0
            && let Some(batch) = self.batches.pop_front()
        {
            let rows = batch.num_rows().min(BLOCK_ROWS).min(left);
            if rows < batch.num_rows() {
                self.batches.push_front(batch.slice(rows, batch.num_rows() - rows));
            }
            slices.push((batch.slice(0, rows), self.rows_read));
            (self.rows_read, left) = (self.rows_read + rows as u64, left - rows);
        }
        let table = &self.table;
        let block = |(batch, before): (RecordBatch, u64)| {
            let piece = |(variable, leaf): (usize, &Option<Leaf>)| match leaf {
                Some(Leaf { path, .. }) => {
                    table.piece(variable, &batch.columns()[path[0]..=path[0]], &path[1..], batch.num_rows())
                }
                None => table.piece(variable, &[], &[], batch.num_rows()),
            };
            let pieces = table.leaves.iter().enumerate().map(piece).collect::<Result<_>>()?;
            Ok(table.block(pieces, batch.num_rows(), before))
        };
        table.request.map(slices, block).into_iter().collect()
    }

    fn share_read(&self) -> Option<f64> {
        Some(self.rows_read as f64 / self.rows.max(1) as f64)
    }

    fn notes(&self) -> Vec<String> {
        self.table.notes.clone()
    }

    fn delimited(&self) -> Option<&Delimited> {
        None
    }
}
