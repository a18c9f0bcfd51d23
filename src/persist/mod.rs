//! The files of a database: snapshots, logs, and recovery from them. docs/storage.md has the format.
//!
//! Both kinds of file are a [`header`] and then [`record`]s of [`Changes`](crate::store::Changes). A snapshot has
//! one record, which leads from an empty database to a version; a log has one for each group of commits.

mod array;
mod directory;
pub mod files;
mod follower;
mod header;
mod lock;
mod log;
mod place;
mod record;
mod recovery;
mod scan;
pub mod snapshot;
mod survey;

pub use directory::Directory;
#[cfg(feature = "transfer")]
pub use directory::{is_database_file, is_log_or_snapshot};
pub use follower::Follower;
pub use header::{FORMAT_VERSION, Identity};
pub use log::Log;
pub use place::Place;
pub use record::Volume;
pub use recovery::{Recovered, recover};
pub use survey::Extent;
