//! TypeDB's export format, in which a whole database moves between typelog and a TypeDB server.
//!
//! An export is two files: a `define` query, and the data as a sequence of Protocol Buffers messages.
//! Instances keep their types, attributes and roles, but not their `iid`s.
//!
//! ```
//! use typelog::Database;
//! use typelog::transfer::typedb;
//!
//! let original = Database::in_memory();
//! original.run("define entity city, owns name; attribute name, value string;")?;
//! original.run("insert $c isa city, has name 'Oslo';")?;
//!
//! let (mut schema, mut data) = (Vec::new(), Vec::new());
//! typedb::export(&original, &mut schema, &mut data)?;
//!
//! let copy = Database::in_memory();
//! let counts = typedb::import(&copy, &String::from_utf8_lossy(&schema), &data[..])?;
//! assert_eq!((counts.entities, counts.attributes, counts.ownerships), (1, 1, 1));
//! # Ok::<(), typelog::Error>(())
//! ```

mod export;
mod import;
mod reader;
#[cfg(test)]
mod tests;
mod values;
mod wire;

use std::fmt;

pub use export::{export, export_warnings};
pub use import::import;

/// How much an export holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// The number of entities.
    pub entities: u64,
    /// The number of relations.
    pub relations: u64,
    /// The number of attributes.
    pub attributes: u64,
    /// The number of pairs of an owner and an attribute.
    pub ownerships: u64,
    /// The number of players, over all roles of all relations.
    pub role_players: u64,
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counted =
            |count: u64, one: &str, many: &str| format!("{count} {}", if count == 1 { one } else { many });
        write!(
            f,
            "{}, {}, {}, {} and {}",
            counted(self.entities, "entity", "entities"),
            counted(self.relations, "relation", "relations"),
            counted(self.attributes, "attribute", "attributes"),
            counted(self.ownerships, "ownership", "ownerships"),
            counted(self.role_players, "role player", "role players"),
        )
    }
}
