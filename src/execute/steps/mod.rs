//! The steps of a plan: each maps one batch of rows to any number of others.

pub(super) mod cases;
pub(super) mod distinct;
pub(super) mod equals;
mod expand;
pub(super) mod extend;
mod intersect;
pub(super) mod nested;
pub(super) mod scan;
pub(super) mod search;
pub(super) mod summarise;
mod value_scan;

pub(super) use self::expand::{Supply, expand};
