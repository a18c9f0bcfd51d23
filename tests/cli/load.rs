//! `typelog load`

use std::fmt::Write;
use std::io::Write as _;
use std::time::Duration;

use crate::program::{Folder, Ran};

const PEOPLE: &str = "given $name: string, $age: integer?;
put $p isa person, has name == $name;
update try { $p has age == $age; };";

fn arguments<'a>(data: &'a str, flags: &[&'a str]) -> Vec<&'a str> {
    [&["load", "--db", "db", "--query", "load.tql", "--data", data], flags].concat()
}

fn load(folder: &Folder, data: &str, flags: &[&str]) -> Ran {
    folder.write("data.csv", data);
    folder.run(&arguments("data.csv", flags))
}

fn people() -> Folder {
    let folder = Folder::with_people();
    folder.write("load.tql", PEOPLE);
    folder
}

#[test]
fn summary_goes_to_standard_error() {
    let folder = people();
    let ran = folder.feed(&arguments("-", &[]), "Name;Age\nAda;37\nCy;5\n");
    assert_eq!(ran.err, "2 rows read, 1 inserted, 1 matched, 2 updated, 0 rejected\n");
    assert_eq!(ran.succeeds(), "");
    assert_eq!(folder.names(), ["Ada", "Bo", "Cy"]);
}

#[test]
fn bad_row_fails_the_load_unless_it_is_set_aside() {
    let (folder, data) = (people(), "name,age\nCy,5\nDi,old\n");
    load(&folder, data, &[]).fails_with(1, "data.csv, line 3: column \"age\": \"old\" is not an integer");
    assert_eq!(folder.names(), ["Ada", "Bo"]);
    load(&folder, data, &["--rejects", "load.tql"]).fails_with(2, "would overwrite load.tql");
    load(&folder, data, &["--rejects", "bad.csv"]).fails_with(0, "1 rejected");
    assert!(folder.read("bad.csv").starts_with("name,age,rejected-because\nDi,old,"));
    assert_eq!(folder.names(), ["Ada", "Bo", "Cy"]);
}

#[test]
fn flags_override_what_is_detected() {
    let folder = people();
    let flags = ["--skip-lines=1", "--no-header", "--columns=_,age,name", "--delimiter=:", "--null-values=?"];
    let more = ["--no-quotes", "--decimal-mark=comma", "--format=csv", "--encoding=latin1"];
    load(&folder, "x:1:Skipped\nx:?:\"é\nx:1.000:Di\n", &[&flags[..], &more].concat()).succeeds();
    assert_eq!(folder.names(), ["\"\"\"Ã©\"", "Ada", "Bo", "Di"]);
    assert_eq!(folder.script("match $_ has name 'Di', has age $a;").succeeds(), "{\"a\":1000}\n");
    load(&folder, "", &["--batch-rows", "0"]).fails_with(2, "--batch-rows");
}

#[test]
fn fault_in_the_query_names_its_file_and_line() {
    let folder = people();
    folder.write("load.tql", PEOPLE.replace("isa person", "isa persno"));
    load(&folder, "name\nCy\n", &[]).fails_with(1, "load.tql").fails_with(1, "line 2");
}

#[test]
fn pipe_is_committed_as_it_arrives() {
    let folder = people();
    let mut child =
        folder.command(&arguments("-", &["--batch-rows", "40", "--rejects", "bad.csv"])).spawn().unwrap();
    let rows: String =
        (0..120).map(|row| format!("P{row},{}\n", if row == 90 { "x" } else { "1" })).collect();
    write!(child.stdin.as_mut().unwrap(), "name,age\n{rows}").unwrap();
    // The third batch has the bad row, so by then two are committed.
    while !std::fs::read_to_string(folder.path("bad.csv")).is_ok_and(|rejects| rejects.contains("P90")) {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(5));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(folder.names().len() >= 82);
}

#[test]
fn load_killed_at_random_points_and_resumed_equals_an_unbroken_one() {
    let mut data = "number,text\n".to_owned();
    for row in 0..6000 {
        writeln!(data, "{},t{row}", if row % 97 == 0 { "bad".to_owned() } else { row.to_string() }).unwrap();
    }
    let [unbroken, killed] = [(); 2].map(|()| {
        // With no key, a row that is loaded twice is stored twice.
        let folder = Folder::new();
        let schema = "define entity entry, owns number, owns text;
            attribute number, value integer; attribute text, value string;";
        folder.script(schema).succeeds();
        folder.write("data.csv", &data);
        let query = "given $number: integer, $text: string;
            insert $e isa entry, has number == $number, has text == $text;";
        folder.write("load.tql", query);
        folder
    });
    unbroken.run(&arguments("data.csv", &["--rejects", "bad.csv"])).succeeds();

    let resume = arguments("data.csv", &["--rejects", "bad.csv", "--batch-rows", "10", "--resume"]);
    let rejects_size = || std::fs::metadata(killed.path("bad.csv")).map_or(0, |file| file.len());
    let (mut random, mut kills) = (fastrand::Rng::with_seed(3), 0);
    loop {
        // The file of rejects shows that the load has moved on, whatever the machine's speed.
        let (before, mut child) = (rejects_size(), killed.command(&resume).spawn().unwrap());
        while rejects_size() <= before && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_micros(200));
        }
        std::thread::sleep(Duration::from_micros(random.u64(..8000)));
        child.kill().unwrap();
        let ran = Ran::from(child.wait_with_output().unwrap());
        if ran.err.contains("rows read") || ran.err.contains("error") {
            assert!(!ran.err.contains("error"), "{ran:?}");
            break;
        }
        kills += 1;
    }
    assert!(kills > 0);
    let entries = "match $e isa entry, has number $n, has text $t; sort $n; select $n, $t;";
    assert!(killed.script(entries).succeeds() == unbroken.script(entries).succeeds());
    assert_eq!(killed.read("bad.csv"), unbroken.read("bad.csv"));
    killed.run(&["check", "--db", "db"]).succeeds();
}

#[cfg(unix)]
#[test]
fn a_commit_that_meets_a_full_disk_is_said_to_be_in_doubt() {
    let folder = Folder::with_people();
    folder.write(
        "a.csv",
        (0..50_000).fold("name\n".to_owned(), |text, number| text + &format!("person {number}\n")),
    );
    let line = "trap '' XFSZ; ulimit -f 256; exec \"$0\" load --db db --data a.csv --as person --key name";
    let mut shell = std::process::Command::new("sh");
    let ran = shell.args(["-c", line, env!("CARGO_BIN_EXE_typelog")]).current_dir(folder.path("")).output();
    crate::program::Ran::from(ran.unwrap()).fails_with(1, "either all the rows were loaded or none was");
}

#[cfg(unix)]
#[test]
fn the_load_in_the_readme_works() {
    let folder = Folder::new();
    folder.write("examples/parts.csv", include_str!("../../examples/parts.csv"));
    let lines = include_str!("../../README.md").lines().filter_map(|line| line.strip_prefix("typelog "));
    let script = String::from_iter(
        lines.filter(|line| line.contains("target/shop")).map(|line| format!("\"$0\" {line}\n")),
    );
    let mut shell = std::process::Command::new("sh");
    let ran =
        shell.args(["-ec", &script, env!("CARGO_BIN_EXE_typelog")]).current_dir(folder.path("")).output();
    let table = crate::program::Ran::from(ran.unwrap()).succeeds();
    assert!(table.contains("Bolt") && table.contains("Nut") && !table.contains("Hinge"), "{table}");
}

#[test]
fn sessions_in_the_manual_go_as_shown() {
    run_sessions(include_str!("../../docs/guide.md"));
    run_sessions(include_str!("../../docs/loading.md"));
}

/// A fence is the file last named on a line of its own, or a session whose output must be as shown.
fn run_sessions(page: &str) {
    let folder = Folder::new();
    let pieces: Vec<_> = page.split("```").collect();
    let mut commands = 0;
    for [prose, fence] in pieces.as_chunks().0 {
        let (language, body) = fence.split_once('\n').unwrap();
        if language != "console" {
            folder.write(prose.rsplit("\n\n`").next().unwrap().split('`').next().unwrap(), body);
            continue;
        }
        for step in body.split("$ typelog ").skip(1) {
            let (line, shown) = step.split_once('\n').unwrap();
            let pieces = line.split('\'').enumerate();
            let words =
                pieces.flat_map(
                    |(at, piece)| if at % 2 == 0 { piece.split_whitespace().collect() } else { vec![piece] },
                );
            let words: Vec<_> = words.collect();
            let ran = folder.run(&words);
            assert_eq!(ran.err + &ran.out, shown, "{line}");
            commands += 1;
        }
    }
    assert!(commands > 0);
}
