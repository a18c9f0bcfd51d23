//! `typelog completions`

use clap::CommandFactory;

use crate::output::Output;
use crate::report::Outcome;

#[derive(clap::Args)]
pub struct Args {
    /// The shell that will read the script
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> Outcome {
    // The generator panics if it cannot write, so it gets a buffer.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut crate::Cli::command(), "typelog", &mut script);
    Output::standard().print(String::from_utf8_lossy(&script))
}
