//! The store layer.

pub mod stored;
