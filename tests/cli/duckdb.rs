//! DuckDB reads our Parquet, and we load DuckDB's. `DUCKDB_PYTHON` names a Python that has DuckDB.

use std::process::Command;

use crate::program::{Folder, Ran};

/// Each column's name, value type, type in DuckDB, and one value in TypeQL and in SQL.
const COLUMNS: [[&str; 5]; 9] = [
    ["b", "boolean", "BOOLEAN", "true", "true"],
    ["i", "integer", "BIGINT", "-5000000000", "-5000000000"],
    ["f", "double", "DOUBLE", "0.1", "0.1::double"],
    ["m", "decimal", "DECIMAL(38,19)", "-12.3456dec", "-12.3456"],
    ["d", "date", "DATE", "1066-10-14", "date '1066-10-14'"],
    ["t", "datetime", "TIMESTAMP", "9999-12-31T23:59:59.123456", "timestamp '9999-12-31 23:59:59.123456'"],
    [
        "z",
        "datetime-tz",
        "TIMESTAMP WITH TIME ZONE",
        "2024-01-31T09:30Z",
        "timestamptz '2024-01-31 10:30:00+01'",
    ],
    ["p", "duration", "VARCHAR", "P1Y2M3DT4.5S", "interval '14 months 3 days 4.5 seconds'"],
    ["s", "string", "VARCHAR", "'Zoë'", "'Zoë'"],
];

fn each(form: impl Fn([&'static str; 5]) -> String, separator: &str) -> String {
    COLUMNS.map(form).join(separator)
}

#[test]
#[ignore = "needs DUCKDB_PYTHON to name a Python that has DuckDB"]
fn parquet_goes_both_ways_with_every_value_type() {
    let python = std::env::var_os("DUCKDB_PYTHON").expect("DUCKDB_PYTHON is set");
    let folder = Folder::new();
    let sql = |sql: &str| {
        let program = "import duckdb, sys\nfor row in duckdb.execute(sys.argv[1]).fetchall(): print(*row)";
        let ran = Command::new(&python).args(["-c", program, sql]).current_dir(folder.path("")).output();
        Ran::from(ran.unwrap()).succeeds()
    };
    let select = format!("select {};", each(|[name, ..]| format!("${name}"), ", "));
    let literals = format!(
        "match {} {select}",
        each(|[name, _, _, literal, _]| format!("let ${name} = {literal};"), " ")
    );

    let ours = folder.command(&["run", "--format", "parquet", "-e", &literals]).output().unwrap();
    folder.write("ours.parquet", ours.stdout);
    let types = sql("select column_name, column_type from (describe from 'ours.parquet')");
    assert_eq!(types, each(|[name, _, of, ..]| format!("{name} {of}\n"), ""));
    let as_written = |name, value| if name == "p" { "'P1Y2M3DT4.500S'" } else { value };
    let equal = each(|[name, .., value]| format!("{name} = {}", as_written(name, value)), " and ");
    assert_eq!(sql(&format!("select count(*) from 'ours.parquet' where {equal}")), "1\n");

    let values = each(|[name, .., value]| format!("{value} as {name}"), ", ");
    sql(&format!("copy (select [1] as unused, {values}) to 'theirs.parquet'"));
    let schema = each(|[name, of, ..]| format!("attribute {name}, value {of}; row owns {name};"), " ");
    folder.script(&format!("define entity row; {schema}")).succeeds();
    let given = each(|[name, of, ..]| format!("${name}: {of}"), ", ");
    let has = each(|[name, ..]| format!("has {name} == ${name}"), ", ");
    folder.write("load.tql", format!("given {given}; insert $_ isa row, {has};"));
    folder.run(&["load", "--db", "db", "--query", "load.tql", "--data", "theirs.parquet"]).succeeds();
    let loaded =
        format!("match $_ isa row, {}; {select}", each(|[name, ..]| format!("has {name} ${name}"), ", "));
    assert_eq!(folder.script(&loaded).succeeds(), folder.script(&literals).succeeds());
}
