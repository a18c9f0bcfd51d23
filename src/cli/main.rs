//! The `typelog` program. Each command has a file, with its flags as `Args` and its work as `run`.

mod allocator;
mod backup;
mod check;
mod checkpoint;
mod completions;
mod export;
mod import;
mod info;
mod interrupt;
mod load;
mod meter;
mod open;
mod output;
mod report;
mod restore;
mod run;
mod schema;
mod session;
mod shell;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;

/// TypeQL in your process: an embedded, in-memory database with snapshot files
#[derive(Parser)]
#[command(name = "typelog", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run scripts and queries
    Run(run::Args),
    /// Load CSV, JSON, Parquet or Excel files, as a type or through a query
    Load(Box<load::Args>),
    /// Type queries and see their answers
    Shell(shell::Args),
    /// Print the schema, as TypeQL or as a diagram
    Schema(schema::Args),
    /// Show counts by type, the sizes of the files, and the format version
    Info(open::Location),
    /// Verify every checksum, index and constraint
    Check(open::Location),
    /// Write a snapshot and drop the log that it covers, so that opening is quick
    Checkpoint(open::Location),
    /// Write the whole database to one snapshot file
    Backup(backup::Args),
    /// Make a new, writable database from a snapshot file
    Restore(restore::Args),
    /// Write the schema and the data in TypeDB's export format
    Export(export::Args),
    /// Make a database from the two files of a TypeDB export
    Import(import::Args),
    /// Print a script that completes typelog's commands and flags in your shell
    Completions(completions::Args),
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    allocator::tune(matches!(command, Command::Load(_) | Command::Checkpoint(_) | Command::Import(_)));
    let outcome = match command {
        Command::Run(args) => run::run(args),
        Command::Load(args) => load::run(*args),
        Command::Shell(args) => shell::run(args),
        Command::Schema(args) => schema::run(args),
        Command::Info(location) => info::run(location),
        Command::Check(location) => check::run(location),
        Command::Checkpoint(location) => checkpoint::run(location),
        Command::Backup(args) => backup::run(args),
        Command::Restore(args) => restore::run(args),
        Command::Export(args) => export::run(args),
        Command::Import(args) => import::run(args),
        Command::Completions(args) => completions::run(args),
    };
    outcome.map_or_else(report::Failure::report, |()| ExitCode::SUCCESS)
}
