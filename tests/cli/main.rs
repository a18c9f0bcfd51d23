//! The `typelog` program, run as its users run it.

mod console;
mod datasets;
mod files;
mod formats;
mod killed;
mod maintenance;
mod program;
mod run;
mod shell;
