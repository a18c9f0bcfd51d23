//! A real process is killed as it commits, and every commit that it reported is there afterwards.

use std::fmt::Write;
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use typelog::{Database, ErrorKind};

#[test]
fn killed_process_loses_no_reported_commit_and_releases_its_lock() {
    let home = tempfile::tempdir().unwrap();
    let (path, script) = (home.path().join("db"), home.path().join("script.tql"));
    let schema = "define entity entry, owns number @key, owns text @card(1);
        attribute number, value integer; attribute text, value string;";
    Database::open(&path).unwrap().run(schema).unwrap();

    let mut stored = 0;
    for reports_before_kill in [1, 20, 70, 130] {
        // Long texts make checkpoints start by themselves. They also fill the pipe, so the process cannot finish.
        let mut text = String::new();
        for number in stored..stored + 200 {
            let long = format!("{number:08}").repeat(2000);
            writeln!(text, "insert $e isa entry, has number {number}, has text \"{long}\";").unwrap();
            writeln!(text, "fetch {{ \"text\": $e.text }}; end;").unwrap();
        }
        std::fs::write(&script, text).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_typelog"));
        command.args(["run", "--format", "jsonl", "--db"]).arg(&path).arg(&script);
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap());
        assert_eq!(output.by_ref().lines().take(reports_before_kill).count(), reports_before_kill);
        assert_eq!(Database::open(&path).unwrap_err().kind(), ErrorKind::InUse);
        child.kill().unwrap();
        assert!(!child.wait().unwrap().success());
        let reported = reports_before_kill + output.lines().count();

        let db = Database::open(&path).unwrap();
        db.check().unwrap();
        let numbers = db.run("match $e isa entry, has number $n; select $n; sort $n;").unwrap();
        let numbers: Vec<usize> = numbers.map(|answer| answer.unwrap().get("n").unwrap()).collect();
        assert!(numbers.iter().copied().eq(0..numbers.len()), "the commits are not a prefix");
        assert!(numbers.len() >= stored + reported, "{} of {} commits", numbers.len(), stored + reported);
        stored = numbers.len();
    }
    assert!(Database::open(&path).unwrap().info().unwrap().snapshot_bytes > 0, "no checkpoint ran");
}
