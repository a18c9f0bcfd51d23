//! Changes as files hold them: a small archive, and the plain arrays that it refers to.
//!
//! [`v2`] is what this release writes. [`v1`] is turned into it as it is read, which touches no array.

mod load;
mod save;
mod v1;
mod v2;
