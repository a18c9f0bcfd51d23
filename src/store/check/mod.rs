//! Checks the schema's rules on chosen instances: a file for each kind of rule.

mod cardinality;
mod existence;
mod values;

pub(super) use cardinality::{Cardinality, edge_tables};
