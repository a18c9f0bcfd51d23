//! `typelog schema`

use crate::open::Location;
use crate::output::Output;
use crate::report::Outcome;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: Location,
    /// How to print it
    #[arg(long, default_value = "typeql")]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// A `define` query that rebuilds it
    Typeql,
    /// A Mermaid diagram
    Mermaid,
}

pub fn run(args: Args) -> Outcome {
    let schema = args.location.read()?.schema();
    Output::standard().print(match args.format {
        Format::Typeql => schema.to_string(),
        Format::Mermaid => schema.to_mermaid(),
    })
}
