//! Runs every `.tql` file under this folder, and the TypeQL examples in the README and the manual.
//!
//! A script shows what each of its queries gives in the `#>` comments after it; see [`transcript`].
//!
//! - `UPDATE_SCRIPTS=1` rewrites those comments in place of comparing them. Read the difference afterwards.
//! - `SCRIPT=word` runs only the files whose path holds that word.

mod examples;
mod reference;
mod transcript;

use std::path::{Path, PathBuf};
use std::{env, fs};

use transcript::{Runner, Silence};

#[test]
fn scripts_give_the_answers_written_in_them() {
    check_files(files_under(&root().join("tests/scripts"), "tql"), |text| {
        Ok(Runner::new().transcribe(text, Silence::MeansNoAnswers))
    });
}

#[test]
fn the_function_library_gives_the_same_answers_for_any_plan_and_batch_size() {
    for path in files_under(&root().join("tests/scripts/library"), "tql") {
        let script = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
        for seed in 0..8 {
            let mut runner = Runner::new();
            runner.database =
                typelog::Options::new().tuning(1 + seed % 3, 0.0, Some(seed as u64)).in_memory();
            let actual = runner.transcribe(&script, Silence::MeansNoAnswers);
            assert!(
                actual == script,
                "seed {seed}, {}:{}",
                path.display(),
                first_difference(&script, &actual)
            );
        }
    }
}

#[test]
fn examples_in_the_documentation_work_as_shown() {
    let mut pages = files_under(&root().join("docs"), "md");
    pages.extend(Some(root().join("README.md")).filter(|readme| readme.exists()));
    check_files(pages, examples::transcribe);
}

#[test]
fn the_reference_lists_the_built_in_functions_as_they_are_declared() {
    check_files(vec![root().join("docs/functions.md")], reference::with_current_tables);
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn files_under(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(files_under(&path, extension));
        } else if path.extension().is_some_and(|found| found == extension) {
            files.push(path);
        }
    }
    files.sort();
    files
}

/// Each file must be what `transcribe` makes of it.
fn check_files(mut files: Vec<PathBuf>, transcribe: fn(&str) -> Result<String, String>) {
    assert!(!files.is_empty());
    if let Ok(word) = env::var("SCRIPT") {
        files.retain(|path| path.strip_prefix(root()).unwrap().to_string_lossy().contains(&word));
    }
    let mut faults = Vec::new();
    for path in files {
        let written = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
        let name = path.strip_prefix(root()).unwrap().display();
        match std::panic::catch_unwind(|| transcribe(&written)).unwrap_or(Err("panicked".into())) {
            Ok(actual) if actual == written => {}
            Ok(actual) if env::var_os("UPDATE_SCRIPTS").is_some() => fs::write(&path, actual).unwrap(),
            Ok(actual) => faults.push(format!("{name}:{}", first_difference(&written, &actual))),
            Err(fault) => faults.push(format!("{name}: {fault}")),
        }
    }
    assert!(faults.is_empty(), "\n{}\nUPDATE_SCRIPTS=1 accepts new answers.", faults.join("\n"));
}

fn first_difference(written: &str, actual: &str) -> String {
    let same = written.lines().zip(actual.lines()).take_while(|(left, right)| left == right).count();
    let show =
        |text: &str| text.lines().skip(same).take(4).map(|line| format!("    {line}\n")).collect::<String>();
    format!("{}\n  written:\n{}  actual:\n{}", same + 1, show(written), show(actual))
}
