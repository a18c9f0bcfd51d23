//! Runs the program in a folder of its own.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

pub const SCHEMA: &str = "define entity person, owns name @key, owns age;
    attribute name, value string; attribute age, value integer;";
pub const NAMES: &str = "match $_ isa person, has name $n; sort $n;";

pub struct Folder(TempDir);

/// What a run of the program gave.
#[derive(Debug)]
pub struct Ran {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With the database `db`, in which Ada is 36 and Bo has no age.
    pub fn with_people() -> Self {
        let folder = Self::new();
        let people = "insert $a isa person, has name 'Ada', has age 36; $b isa person, has name 'Bo';";
        folder.run(&["run", "--db", "db", "-e", SCHEMA, "-e", people]).succeeds();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The program with all three of its streams piped.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_typelog"));
        command.args(args).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, args: &[&str]) -> Ran {
        self.feed(args, "")
    }

    pub fn feed(&self, args: &[&str], input: &str) -> Ran {
        let mut child = self.command(args).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        child.wait_with_output().unwrap().into()
    }

    /// Runs a script against `db`, with answers as JSON Lines.
    pub fn script(&self, text: &str) -> Ran {
        self.write("script.tql", text);
        self.run(&["run", "--db", "db", "--format", "jsonl", "script.tql"])
    }

    /// The names of the people in `db`.
    pub fn names(&self) -> Vec<String> {
        let table = self.run(&["run", "--db", "db", "--format", "csv", "-e", NAMES]).succeeds();
        table.lines().skip(1).map(str::to_owned).collect()
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
    }
}

impl Ran {
    /// Returns its standard output.
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert_eq!(self.status, Some(0), "{}", self.err);
        self.out
    }

    #[track_caller]
    pub fn warns(self, words: &str) {
        assert!(
            self.status == Some(0) && self.err.starts_with("warning: ") && self.err.contains(words),
            "{self:?}"
        );
    }

    #[track_caller]
    pub fn fails_with(self, status: i32, words: &str) -> Self {
        assert!(self.status == Some(status) && self.err.contains(words), "{self:?}");
        self
    }
}
