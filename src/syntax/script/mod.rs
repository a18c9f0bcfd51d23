//! Scripts: files of queries and console commands, as `typelog run` and TypeDB's console take them.
//!
//! ```
//! use typelog::script::Script;
//!
//! let db = typelog::Database::in_memory();
//! let text = "define entity cat; end; insert $c isa cat; end;";
//! for step in Script::new(text) {
//!     db.run(step.text).map_err(|error| error.in_script("cats.tql", text, step.offset))?;
//! }
//! # Ok::<(), typelog::Error>(())
//! ```

mod decode;
mod highlight;
mod split;

pub use decode::decode;
pub use highlight::{Highlight, highlight};
pub use split::{Script, Step};
