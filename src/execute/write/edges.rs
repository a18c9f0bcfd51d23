//! Puts the edges that a stage's statements name in the order in which they take effect.
//!
//! A stage means its whole body for each row in turn. Statements about different attribute types or roles cannot
//! disturb each other, so each goes to the store as whole columns. Those about the same one are first dealt together:
//!
//! ```text
//! update $a has balance == $x; $b has balance == $y;
//!
//! rows  (A, B, 90, 110)  (B, C, 60, 150)      one batch  A 90, B 110, B 60, C 150
//! ```

use std::borrow::Cow;

use crate::execute::batch::{Row, gather, group_rows};
use crate::store::EdgeRows;
use crate::value::Word;

/// The edges of one statement and one exact type.
pub(super) struct Stated<'a> {
    pub edges: EdgeRows<'a>,
    /// The row of the stage that each comes from, unless every row has one.
    pub rows: Option<Vec<Row>>,
}

/// One batch for each attribute type and role, from statements in the order of their text.
pub(super) fn in_row_order(statements: Vec<Stated>, rows: usize) -> Vec<EdgeRows> {
    let mut by_target: Vec<Vec<Stated>> = Vec::new();
    let mut numbers = foldhash::HashMap::default();
    for stated in statements {
        let number = *numbers.entry(stated.edges.target).or_insert(by_target.len());
        by_target.resize_with(by_target.len().max(number + 1), Vec::new);
        by_target[number].push(stated);
    }
    by_target.into_iter().map(|statements| interleave(statements, rows)).collect()
}

fn interleave(mut statements: Vec<Stated>, rows: usize) -> EdgeRows {
    if statements.len() == 1 {
        return statements.remove(0).edges;
    }
    let mut origins: Vec<Row> = Vec::new();
    for stated in &statements {
        match &stated.rows {
            Some(rows) => origins.extend(rows),
            None => origins.extend(0..rows as Row),
        }
    }
    let (order, _) = group_rows(origins.iter().map(|&row| row as usize), rows);
    let column = |of: for<'a> fn(&'a EdgeRows) -> &'a [Word]| {
        Cow::Owned(gather(
            &statements.iter().map(|stated| of(&stated.edges)).collect::<Vec<_>>().concat(),
            &order,
        ))
    };
    let (holders, values) = (column(|edges| &edges.holders), column(|edges| &edges.values));
    EdgeRows { holders, values, ..statements.remove(0).edges }
}
