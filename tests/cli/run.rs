use std::io::{BufRead, BufReader};

use crate::program::{Folder, NAMES, Ran, SCHEMA};

const ADD_CY: &str = "insert $c isa person, has name 'Cy';";
const ADD_ADA_AGAIN: &str = "insert $a isa person, has name 'Ada';";

#[test]
fn files_run_in_order_and_before_the_queries() {
    let folder = Folder::new();
    folder.write("schema.tql", SCHEMA);
    let ran = folder.feed(&["run", "-e", NAMES, "schema.tql", "-", "--format", "jsonl"], ADD_CY);
    assert_eq!(ran.err, "");
    assert_eq!(ran.succeeds(), "{\"n\":\"Cy\"}\n");
}

#[test]
fn a_write_prints_answers_only_if_it_ends_by_asking_for_them() {
    let folder = Folder::with_people();
    assert_eq!(folder.script(ADD_CY).succeeds(), "");
    assert_eq!(
        folder.script("insert $d isa person, has name 'Di'; reduce $n = count;").succeeds(),
        "{\"n\":1}\n"
    );
}

#[test]
fn the_first_error_stops_the_run_and_names_its_place() {
    let folder = Folder::with_people();
    let script = format!(
        "{ADD_CY} end;\n\nmatch $p isa person,\n  has nmae $n; end;\ninsert $d isa person, has name 'Di';"
    );
    folder.script(&script).fails_with(1, "(script.tql, line 4, column 7)");
    assert_eq!(folder.names(), ["Ada", "Bo", "Cy"]);
}

#[test]
fn an_atomic_run_commits_everything_or_nothing() {
    let folder = Folder::with_people();
    let in_transaction = format!("transaction write\n{ADD_CY}\ncommit");
    folder
        .run(&["run", "--db", "db", "--atomic", "-e", &in_transaction, "-e", ADD_ADA_AGAIN])
        .fails_with(1, "Ada");
    assert_eq!(folder.names(), ["Ada", "Bo"]);
    folder
        .run(&["run", "--db", "db", "--atomic", "-e", &in_transaction, "-e", "define entity cat;"])
        .succeeds();
    assert_eq!(folder.names(), ["Ada", "Bo", "Cy"]);
}

#[test]
fn a_run_that_only_reads_does_not_create_a_database() {
    let folder = Folder::new();
    folder.run(&["run", "--db", "missing", "-e", NAMES]).fails_with(1, "missing");
    assert!(!folder.path("missing").exists());
}

#[test]
fn a_run_that_only_reads_opens_beside_other_readers() {
    let folder = Folder::with_people();
    let _reader = typelog::Options::new().read_only(true).open(folder.path("db")).unwrap();
    folder.write("names.tql", NAMES);
    assert_eq!(folder.script("transaction read\nsource names.tql\nclose").succeeds().lines().count(), 2);
    folder.script(ADD_CY).succeeds();
}

#[test]
fn timing_prints_a_line_for_each_query() {
    let ran = Folder::new().run(&["run", "--timing", "-e", SCHEMA, "-e", NAMES]);
    let times: Vec<f64> = ran
        .err
        .lines()
        .map(|line| line.strip_prefix("time: ").unwrap().strip_suffix(" ms").unwrap().parse().unwrap())
        .collect();
    assert_eq!(times.len(), 2);
}

#[test]
fn explain_prints_plans_and_changes_nothing() {
    let folder = Folder::with_people();
    let args = [
        "run",
        "--db",
        "db",
        "--explain",
        "-e",
        "define entity cat;",
        "-e",
        ADD_CY,
        "-e",
        "match $c isa cat;",
    ];
    assert!(folder.run(&args).succeeds().contains("cat"));
    assert!(folder.run(&["run", "--db", "db", "--explain", "-e", ADD_CY]).succeeds().contains("insert"));
    assert_eq!(folder.names(), ["Ada", "Bo"]);
    folder.script("match $c isa cat;").fails_with(1, "cat");
}

#[test]
fn profile_prints_answers_and_the_plan_apart() {
    let ran = Folder::with_people().run(&["run", "--db", "db", "--profile", "--format", "csv", "-e", NAMES]);
    assert!(ran.err.contains("name"), "{ran:?}");
    assert_eq!(ran.succeeds(), "n\nAda\nBo\n");
}

const ENDLESS: &str = "with fun from-one() -> { integer }:
    match { let $n = 1; } or { let $m in from-one(); let $n = $m + 1; }; return { $n };
    match let $n in from-one(); reduce $total = count;";

#[test]
fn a_limit_stops_an_endless_query() {
    let folder = Folder::new();
    folder.run(&["run", "--time-limit", "50ms", "-e", ENDLESS]).fails_with(1, "time limit");
    folder
        .run(&["run", "--memory-limit", "100kB", "--threads", "1", "-e", ENDLESS])
        .fails_with(1, "memory limit");
}

#[test]
fn commits_that_sync_at_exit_are_kept() {
    let folder = Folder::with_people();
    folder.run(&["run", "--db", "db", "--sync", "exit", "-e", ADD_CY]).succeeds();
    assert_eq!(folder.names(), ["Ada", "Bo", "Cy"]);
}

#[test]
fn wrong_usage_is_status_two() {
    let folder = Folder::new();
    folder.run(&["run", "--format", "xml"]).fails_with(2, "jsonl");
    folder.run(&["run", "--time-limit", "soon"]).fails_with(2, "30s");
    folder.run(&["run", "--threads", "0"]).fails_with(2, "--threads");
    folder.run(&["info"]).fails_with(2, "--db");
    folder.run(&[]).fails_with(2, "Usage");
}

#[test]
fn a_closed_pipe_is_quiet_and_leaves_no_script_half_applied() {
    let folder = Folder::with_people();
    // Far more than a pipe holds.
    let long_answer = format!("match let $text = '{}';", "a".repeat(1000));
    folder.write("long.tql", format!("{long_answer} end;\n").repeat(1000) + ADD_CY);
    let mut child = folder.command(&["run", "--db", "db", "long.tql"]).spawn().unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert_eq!((ran.status, ran.err.as_str()), (Some(0), ""));
    assert_eq!(folder.names(), ["Ada", "Bo", "Cy"]);
}
