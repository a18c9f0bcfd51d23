//! Real processes read a directory while others write it, checkpoint it and are killed.

use std::fmt::Write;
use std::io::{BufRead, BufReader};

use typelog::{Database, Options};

use crate::program::{Folder, NAMES};

/// Commit number `n` adds the entry `n` and sets the tally to `n`, so a prefix of whole commits has both alike.
const SCHEMA: &str = "define entity entry, owns number @key, owns text; entity tally, owns number;
    attribute number, value integer; attribute text, value string;";
const SURVEY: &str = "match $t isa tally, has number $tally; $e isa entry, has number $n;
    reduce $entries = count, $last = max($n) groupby $tally; select $tally, $entries, $last;";

#[test]
fn readers_see_whole_commits_and_never_go_back_while_writers_checkpoint_and_die() {
    let folder = Folder::new();
    let first = "insert $_ isa entry, has number 1; $_ isa tally, has number 1;";
    folder.run(&["run", "--db", "db", "-e", SCHEMA, "-e", first]).succeeds();
    let dashboard = Options::new().read_only(true).open(folder.path("db")).unwrap();
    let view = dashboard.begin_read();
    let whole = |(tally, entries, last): (usize, usize, usize)| {
        assert_eq!((entries, last), (tally, tally));
        tally
    };
    let seen_by_dashboard = || whole(dashboard.run(SURVEY).unwrap().single().unwrap());
    let seen_by_command = || {
        let ran = folder.run(&["run", "--db", "db", "--format", "csv", "-e", SURVEY]);
        assert_eq!(ran.err, "");
        let out = ran.succeeds();
        let cells: Vec<_> = out.lines().nth(1).unwrap().split(',').map(|it| it.parse().unwrap()).collect();
        whole((cells[0], cells[1], cells[2]))
    };

    let mut seen = 1;
    for reports_before_kill in [3, 90, 40, 120] {
        // Long texts make checkpoints start by themselves. They also fill the pipe, so the writer cannot finish.
        let (mut script, start) = (String::new(), seen);
        for number in start + 1..start + 200 {
            let long = format!("{number:08}").repeat(2000);
            writeln!(script, "match $t isa tally; update $t has number {number};").unwrap();
            writeln!(script, "insert $e isa entry, has number {number}, has text '{long}';").unwrap();
            writeln!(script, "fetch {{ \"text\": $e.text }}; end;").unwrap();
        }
        folder.write("script.tql", script);
        let mut writer =
            folder.command(&["run", "--db", "db", "--format", "jsonl", "script.tql"]).spawn().unwrap();
        let mut reports = BufReader::new(writer.stdout.take().unwrap()).lines();
        for reported in 1..=reports_before_kill {
            reports.next().unwrap().unwrap();
            let now = if reported % 10 == 1 { seen_by_command() } else { seen_by_dashboard() };
            assert!(now >= seen.max(start + reported), "{now} after {seen}, with {reported} reported");
            seen = now;
        }
        folder.run(&["check", "--db", "db"]).succeeds();
        writer.kill().unwrap();
        assert!(!writer.wait().unwrap().success());
        let survivors = seen_by_dashboard();
        assert!(survivors >= seen);
        seen = survivors;
    }
    assert!(dashboard.info().unwrap().snapshot_bytes > 0, "no checkpoint ran");
    assert_eq!(whole(view.run(SURVEY).unwrap().single().unwrap()), 1);
    assert_eq!(
        whole(Database::open(folder.path("db")).unwrap().run(SURVEY).unwrap().single().unwrap()),
        seen
    );
}

#[test]
fn every_command_that_only_reads_runs_beside_a_writer() {
    let folder = Folder::with_people();
    let _writer = Database::open(folder.path("db")).unwrap();
    folder.write("inner.tql", NAMES);
    folder.write("outer.tql", "transaction read\nsource inner.tql\nclose");
    assert_eq!(folder.script("source outer.tql").succeeds().lines().count(), 2);
    assert!(folder.feed(&["shell", "--db", "db"], NAMES).succeeds().contains("Ada"));
    let commands: [&[&str]; 5] =
        [&["info"], &["check"], &["schema"], &["backup", "copy"], &["export", "schema.tql", "data.typedb"]];
    for command in commands {
        folder.run(&[command, &["--db", "db"]].concat()).succeeds();
    }
    let write = "insert $p isa person, has name 'Cy';";
    folder.script(write).fails_with(1, "in use");
    folder.feed(&["shell", "--db", "db"], write).fails_with(1, "in use");
}
