//! The engine's promises, tested on a simulated disk against a plain model.
//!
//! With `TYPELOG_THOROUGH=1` the tests run many more workloads and flip every byte, as CI does in a release build.

mod commits;
mod crashes;
mod damage;
mod files;
mod model;
mod process;
mod readers;
mod upgrade;

fn is_thorough() -> bool {
    std::env::var_os("TYPELOG_THOROUGH").is_some()
}
