//! The execute layer.
