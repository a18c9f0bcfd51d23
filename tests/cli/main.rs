//! The `typelog` program, run as its users run it.

mod console;
mod datasets;
#[cfg(feature = "parquet")]
mod duckdb;
mod files;
mod formats;
mod killed;
mod load;
mod lsqb;
mod maintenance;
mod program;
mod readers;
mod run;
mod shell;
mod typedb;
