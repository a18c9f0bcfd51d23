//! The persist layer.
