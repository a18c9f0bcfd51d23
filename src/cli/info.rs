//! `typelog info`

use typelog::TypeKind;

use crate::open::Location;
use crate::output::Output;
use crate::output::table::{Cell, Table};
use crate::report::{Outcome, counted};

pub fn run(location: Location) -> Outcome {
    let info = location.read()?.info()?;
    let rows: Vec<_> = info
        .instances
        .iter()
        .map(|(of, count)| vec![Cell::text(of.label()), Cell::text(kind(of.kind())), Cell::number(count)])
        .collect();
    let table = Table::fitting(&["type", "kind", "instances"].map(String::from), &rows);
    Output::standard().print(format_args!(
        "format version: {}\nsnapshot: {}\nlog: {}\n\n{}{}",
        info.format_version,
        size(info.snapshot_bytes),
        size(info.log_bytes),
        table.heading(),
        rows.iter().map(|row| table.line(row)).collect::<String>(),
    ))
}

fn kind(kind: TypeKind) -> &'static str {
    match kind {
        TypeKind::Entity => "entity",
        TypeKind::Relation => "relation",
        TypeKind::Attribute => "attribute",
        _ => "role",
    }
}

fn size(bytes: u64) -> String {
    let units = [(1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.into_iter().find(|(scale, _)| bytes as f64 >= *scale) {
        Some((scale, unit)) => format!("{bytes} bytes ({:.1} {unit})", bytes as f64 / scale),
        None => counted(bytes, "byte"),
    }
}
