//! Runs TypeDB's behaviour scenarios through the library.
//!
//! | Variable | Meaning |
//! |---|---|
//! | `TYPEQL_SPEC` | The directory of `.feature` files |
//! | `SPEC_FILTER` | Run only scenarios whose `path:line: name` contains one of these texts, separated by `\|` |
//! | `SPEC_EXCLUDE` | Leave out the scenarios that match in the same way |
//! | `SPEC_MESSAGES=1` | Print the spec's words for each expected failure beside ours |

mod answers;
mod concepts;
mod connection;
mod documents;
mod gherkin;
mod matching;
mod queries;
mod world;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, fs, panic, thread};

use gherkin::Scenario;
use world::{Failure, World};

struct Case {
    /// The feature file, relative to the spec's directory.
    file: String,
    scenario: Scenario,
}

impl Case {
    fn title(&self) -> String {
        format!("{}:{}: {}", self.file, self.scenario.line, self.scenario.name)
    }

    fn matches(&self, variable: &str) -> Option<bool> {
        let title = self.title();
        let texts = env::var(variable).ok().filter(|texts| !texts.is_empty())?;
        Some(texts.split('|').any(|text| title.contains(text)))
    }
}

struct Outcome {
    passed: bool,
    report: String,
}

fn main() -> ExitCode {
    let Some(directory) = env::var_os("TYPEQL_SPEC").map(PathBuf::from) else {
        println!("TYPEQL_SPEC is not set, so the spec runner ran nothing");
        return ExitCode::SUCCESS;
    };
    let mut cases = match read_cases(&directory) {
        Ok(cases) => cases,
        Err(Failure(reason)) => {
            println!("cannot read the spec in {}: {reason}", directory.display());
            return ExitCode::FAILURE;
        }
    };
    cases.retain(|case| {
        case.matches("SPEC_FILTER") != Some(false) && case.matches("SPEC_EXCLUDE") != Some(true)
    });
    let (skipped, cases): (Vec<_>, Vec<_>) = cases.into_iter().partition(|case| case.scenario.ignored);

    let outcomes = run_all(&cases);
    outcomes.iter().for_each(|outcome| print!("{}", outcome.report));
    let passed = outcomes.iter().filter(|outcome| outcome.passed).count();
    println!("{passed} passed, {} failed, {} skipped", cases.len() - passed, skipped.len());
    if passed == cases.len() && passed > 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn read_cases(directory: &Path) -> Result<Vec<Case>, Failure> {
    let mut cases = Vec::new();
    let mut pending = vec![directory.to_owned()];
    while let Some(path) = pending.pop() {
        if fs::metadata(&path)?.is_dir() {
            for entry in fs::read_dir(&path)? {
                pending.push(entry?.path());
            }
        } else if path.extension().is_some_and(|extension| extension == "feature") {
            let file = path.strip_prefix(directory)?.display().to_string();
            let scenarios = gherkin::parse(&fs::read_to_string(&path)?)
                .map_err(|why| Failure(format!("{file}: {why}")))?;
            cases.extend(scenarios.into_iter().map(|scenario| Case { file: file.clone(), scenario }));
        }
    }
    cases.sort_by(|left, right| left.file.cmp(&right.file));
    Ok(cases)
}

/// The outcome of each case, in order.
fn run_all(cases: &[Case]) -> Vec<Outcome> {
    let next = AtomicUsize::new(0);
    let work = || {
        let claimed = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        claimed.map_while(|index| Some((index, run(cases.get(index)?)))).collect::<Vec<_>>()
    };
    // Twice the cores, since scenarios also wait for the disk.
    let threads = 2 * thread::available_parallelism().map_or(1, usize::from);
    let mut outcomes: Vec<_> = thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
        workers.into_iter().flat_map(|worker| worker.join().expect("panics are caught")).collect()
    });
    outcomes.sort_by_key(|(index, _)| *index);
    outcomes.into_iter().map(|(_, outcome)| outcome).collect()
}

fn run(case: &Case) -> Outcome {
    panic::catch_unwind(|| run_steps(case)).unwrap_or_else(|_| Outcome {
        passed: false,
        report: format!("FAILED {}\n  panicked\n", case.title()),
    })
}

fn run_steps(case: &Case) -> Outcome {
    let show_messages = env::var("SPEC_MESSAGES").is_ok_and(|value| value == "1");
    let mut world = World::default();
    let mut report = String::new();
    for step in &case.scenario.steps {
        if let Err(Failure(reason)) = world.run(step) {
            let reason = reason.replace('\n', "\n    ");
            report +=
                &format!("FAILED {}\n  line {}: {}\n    {reason}\n", case.title(), step.line, step.text);
            return Outcome { passed: false, report };
        }
        if let Some((theirs, ours)) = world.refusal.take().filter(|_| show_messages) {
            let (file, name) = (&case.file, &case.scenario.name);
            report +=
                &format!("{file}:{}: {name}\n  spec: {theirs}\n  ours: {}\n", step.line, ours.message());
        }
    }
    Outcome { passed: true, report }
}
