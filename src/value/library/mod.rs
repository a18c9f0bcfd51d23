//! The built-in functions.
//!
//! [`table`] declares each once: its names, its signature, its line in the manual and the code that computes it.
//! The checker, the executor, completion and the manual all read that table.

mod call;
mod convert;
mod lists;
mod math;
mod patterns;
mod signature;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod time;

pub(crate) use call::Host;
pub(crate) use math::round_double;
pub(crate) use patterns::compile_regex;
pub(crate) use signature::Takes;
pub(crate) use table::Builtin;
pub use table::BuiltinFunction;
pub(crate) use time::Unit;
