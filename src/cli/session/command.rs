//! The commands that scripts and the shell take: those of TypeDB's console, and a few settings.

use clap::ValueEnum;
use typelog::QueryKind;

use crate::output::Format;

pub const HELP: &str = "\
A query runs when you end it with `end;` or an empty line.
Each is committed by itself, unless a transaction is open.

  transaction read|write|schema   open a transaction
  commit                          commit it
  rollback                        discard its changes and stay in it
  close                           discard its changes and leave it
  source FILE                     run a script
  schema                          print the schema
  .format table|jsonl|csv|tsv     choose how answers are printed
  .fit on|off                     cut tables down to the screen, or show every row and cell whole
  .timing on|off                  print each query's time
  .explain on|off                 print each pipeline's plan in place of running it
  .profile on|off                 print each pipeline's plan with its actual rows and times
  clear                           clear the screen
  help                            print this
  exit                            leave, as Ctrl-D does

Tab completes keywords, variables, and the labels that fit. Ctrl-C stops a query, or drops what you have typed.";

pub enum Command<'a> {
    Begin {
        kind: QueryKind,
        database: Option<&'a str>,
    },
    Commit,
    Rollback,
    Close,
    Source(&'a str),
    /// `database create`, or with the files of a schema and its data, `database create-init`.
    Create {
        database: &'a str,
        files: Option<[&'a str; 2]>,
    },
    Delete,
    List,
    Schema,
    /// About users or servers, which an embedded database does not have.
    Administer,
    Format(Format),
    Fit(bool),
    Timing(bool),
    Explain(bool),
    Profile(bool),
    Clear,
    Help,
    Exit,
}

impl<'a> Command<'a> {
    pub fn parse(line: &'a str) -> Result<Self, String> {
        let line = line.strip_prefix('.').unwrap_or(line);
        let words: Vec<&str> = line.split_whitespace().collect();
        let begin = |kind, name: &[&'a str]| Self::Begin { kind, database: name.first().copied() };
        Ok(match words[..] {
            ["transaction", "read", ref name @ ..] if name.len() < 2 => begin(QueryKind::Read, name),
            ["transaction", "write", ref name @ ..] if name.len() < 2 => begin(QueryKind::Write, name),
            ["transaction", "schema", ref name @ ..] if name.len() < 2 => begin(QueryKind::Schema, name),
            ["commit"] => Self::Commit,
            ["rollback"] => Self::Rollback,
            ["close"] => Self::Close,
            ["source", file, checksum] if is_checksum(checksum) => Self::Source(file),
            ["source", _, ..] => Self::Source(line.trim()["source".len()..].trim().trim_matches(['"', '\''])),
            ["database", "create", database] => Self::Create { database, files: None },
            ["database", "create-init", database, schema, data, ref checksums @ ..]
                if checksums.len() < 3 =>
            {
                Self::Create { database, files: Some([schema, data]) }
            }
            ["database", "delete", _] => Self::Delete,
            ["database", "list"] => Self::List,
            ["schema"] | ["database", "schema", _] => Self::Schema,
            ["database", verb @ ("import" | "export"), ..] => {
                return Err(format!(
                    "a script cannot {verb}: run `typelog {verb} --db PATH SCHEMA_FILE DATA_FILE`"
                ));
            }
            ["user", "list" | "create" | "delete" | "update-password", ..]
            | ["server", "version" | "list" | "primary", ..] => Self::Administer,
            ["format", name] => Self::Format(Format::from_str(name, true).map_err(|_| usage("format"))?),
            ["fit", switch @ ("on" | "off")] => Self::Fit(switch == "on"),
            ["timing", switch @ ("on" | "off")] => Self::Timing(switch == "on"),
            ["explain", switch @ ("on" | "off")] => Self::Explain(switch == "on"),
            ["profile", switch @ ("on" | "off")] => Self::Profile(switch == "on"),
            ["clear"] => Self::Clear,
            ["help", ..] => Self::Help,
            ["exit" | "quit"] => Self::Exit,
            _ => return Err(usage(words.first().unwrap_or(&""))),
        })
    }
}

/// TypeDB's console takes a SHA-256 after a file that it downloads.
fn is_checksum(word: &str) -> bool {
    let digits = word.strip_prefix("sha256:").unwrap_or(word);
    digits.len() == 64 && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn usage(word: &str) -> String {
    let mut forms = HELP.lines().filter_map(|line| line.strip_prefix("  ")?.split("  ").next());
    match forms.find(|form| form.trim_start_matches('.').split(' ').next() == Some(word)) {
        Some(form) => format!("write this command as `{form}`, on a line of its own"),
        None if word == "database" => {
            "`database` takes `create NAME`, `create-init NAME SCHEMA DATA`, `delete NAME`, `schema NAME` or `list`".into()
        }
        None => "this is neither a command nor the start of a query: `help` lists the commands".into(),
    }
}
