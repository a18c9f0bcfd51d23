//! The wording of syntax errors is tested in `tests/scripts/syntax`.

mod agreement;
mod limits;
mod scripts;
mod shapes;
mod trees;
