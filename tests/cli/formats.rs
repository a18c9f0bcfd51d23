use crate::program::{Folder, NAMES};

const AGES: &str =
    "match $p isa person, has name $name; try { $p has age $age; }; select $name, $age; sort $name;";

fn answers(format: &str, query: &str) -> String {
    Folder::with_people().run(&["run", "--db", "db", "--format", format, "-e", query]).succeeds()
}

#[test]
fn a_table_aligns_text_left_and_numbers_right() {
    assert_eq!(answers("table", AGES), "name │ age\n─────┼────\nAda  │  36\nBo   │\n");
}

#[test]
fn a_table_measures_wide_characters_and_escapes_control_characters() {
    let query =
        r#"match { let $a = "名前"; } or { let $a = "\u001b\n"; }; let $b = ""; sort $a; select $a, $b;"#;
    assert_eq!(answers("table", query), "a        │ b\n─────────┼───\n\\u{1b}\\n │ \"\"\n名前     │ \"\"\n");
}

#[test]
fn documents_are_indented() {
    assert_eq!(answers("table", "match $p has age $a; fetch { 'age': $a };"), "{\n  \"age\": 36\n}\n");
}

#[test]
fn json_lines_have_null_for_a_missing_value_and_an_object_for_an_entity() {
    assert_eq!(answers("jsonl", AGES), "{\"name\":\"Ada\",\"age\":36}\n{\"name\":\"Bo\",\"age\":null}\n");
    assert!(answers("jsonl", "match $p has age 36;").starts_with(r#"{"p":{"type":"person","iid":"0x"#));
}

#[test]
fn csv_guards_formulas_unless_it_is_raw() {
    let args = ["run", "--format", "csv", "-e", "match let $a = '=1+1';", "--raw"];
    assert_eq!(Folder::new().run(&args[..5]).succeeds(), "a\n'=1+1\n");
    assert_eq!(Folder::new().run(&args).succeeds(), "a\n=1+1\n");
}

#[test]
fn an_output_file_takes_its_format_from_its_name_and_survives_a_failed_query() {
    let folder = Folder::with_people();
    assert_eq!(folder.run(&["run", "--db", "db", "-e", AGES, "--output", "ages.csv"]).succeeds(), "");
    folder.run(&["run", "--db", "db", "-e", "match", "--output", "ages.csv"]).fails_with(1, "expected");
    assert_eq!(folder.read("ages.csv"), "name,age\nAda,36\nBo,\n");
}

#[test]
fn output_cannot_overwrite_an_input() {
    let folder = Folder::with_people();
    folder.write("names.tql", NAMES);
    folder.run(&["run", "--db", "db", "names.tql", "--output", "./names.tql"]).fails_with(2, "overwrite");
    assert_eq!(folder.read("names.tql"), NAMES);
}

#[cfg(feature = "parquet")]
#[test]
fn a_parquet_file_holds_one_query() {
    let folder = Folder::with_people();
    let args = ["run", "--db", "db", "--output", "ages.parquet", "-e", AGES, "-e", NAMES];
    folder.run(&args[..7]).succeeds();
    assert!(std::fs::read(folder.path("ages.parquet")).unwrap().ends_with(b"PAR1"));
    folder.run(&args).fails_with(1, "one query");
}

#[test]
fn an_error_does_not_pass_control_characters_on() {
    let ran = Folder::new().run(&["run", "-e", "match '\u{1b}[2J' \u{1b}"]).fails_with(1, "U+001B");
    assert!(!ran.err.contains('\u{1b}'));
}

#[test]
fn an_output_file_has_the_format_and_the_compression_that_its_name_says() {
    let folder = Folder::with_people();
    let write = |name| folder.run(&["run", "--db", "db", "-e", AGES, "-o", name]);
    let bytes = |name| (write(name).succeeds(), std::fs::read(folder.path(name)).unwrap()).1;
    assert_eq!(bytes("a.tsv"), b"name\tage\nAda\t36\nBo\t\n");
    assert_eq!(
        std::io::read_to_string(flate2::read::GzDecoder::new(&bytes("a.csv.gz")[..])).unwrap().as_bytes(),
        bytes("a.csv")
    );
    assert_eq!(zstd::decode_all(&bytes("a.JSONL.zst")[..]).unwrap(), bytes("a.jsonl"));
    for name in ["a.xls", "a.csv.bz2", "a.html"] {
        write(name).fails_with(2, "does not write");
        assert!(!folder.path(name).exists());
    }
}

#[test]
fn a_run_that_fails_after_some_answers_leaves_the_old_file_and_no_other() {
    let folder = Folder::with_people();
    folder.write("out.csv", "old");
    folder
        .run(&["run", "--db", "db", "-o", "out.csv", "-e", AGES, "-e", "match let $x = 1 / 0;"])
        .fails_with(1, "zero");
    assert_eq!((folder.read("out.csv").as_str(), folder.path("").read_dir().unwrap().count()), ("old", 2));
}

#[cfg(unix)]
#[test]
fn no_command_writes_into_a_database_or_over_its_input() {
    let folder = Folder::with_people();
    folder.run(&["backup", "--db", "db", "copy"]).succeeds();
    folder.write("a.csv", "name\nCy\n");
    folder.write("inner.tql", NAMES);
    std::os::unix::fs::symlink("db", folder.path("link")).unwrap();
    std::fs::hard_link(folder.path("db/000000.log"), folder.path("hard")).unwrap();
    for line in [
        "run --db db -o link/new.csv inner.tql",
        "run -o db/new.csv inner.tql",
        "run --db new -o new/000000.log inner.tql",
        "run --db copy -o ./copy inner.tql",
        "load --db db --as person --data a.csv --rejects hard",
        "load --db db --query inner.tql --data a.csv --rejects db/../inner.tql",
        "backup --db db link/copy",
        "backup --db copy copy",
        "export --db db --force schema.tql link/000000.log",
        "export --db db out ./out",
        "restore --db db/inner copy",
    ] {
        folder.run(&Vec::from_iter(line.split(' '))).fails_with(2, "error: ");
    }
    folder
        .run(&["run", "--db", "db", "-o", "inner.tql", "-e", "source inner.tql"])
        .fails_with(1, "overwrite");
    assert_eq!((folder.names().len(), folder.read("inner.tql").as_str()), (2, NAMES));
}
