//! Runs work under the gauges, and holds it to the margins that docs/limits.md states.

use typelog::{Answers, ErrorKind, Options, Result};

use crate::gauges::{Expiry, Gauges, Reading, TIME_LIMIT, read_clock};

/// The peak may pass the memory limit by this factor, and by a fixed amount for the batches in flight.
const MEMORY_FACTOR: f64 = 2.0;
const MEMORY_SLACK: usize = 8 << 20;

/// Work is counted in sorts of a million numbers. A build that is not optimised does far less, to take no longer.
const SCALE: f64 = if cfg!(debug_assertions) { 0.1 } else { 1.0 };

/// The most work between two checks.
const LONGEST_GAP: f64 = 25.0 * SCALE;

/// A limit that most trials reach, and one that lets them run on until the time is up.
pub const TIGHT: usize = 16 << 20;
pub const ROOMY: usize = 1 << 30;

pub fn options(threads: usize, memory: usize) -> Options {
    Options::new().threads(threads).memory_limit(Some(memory)).time_limit(Some(TIME_LIMIT)).clock(read_clock)
}

/// A build that is not optimised runs one trial in every few.
pub fn sample<T>(all: Vec<T>) -> impl Iterator<Item = T> {
    let is_picked = std::env::var_os("LIMITS_ONLY").is_some();
    all.into_iter().step_by(if cfg!(debug_assertions) && !is_picked { 11 } else { 1 })
}

/// Takes every answer, and keeps none.
pub fn drain(answers: Result<Answers>) -> Result<()> {
    answers?.try_for_each(|answer| answer.map(drop))
}

/// Gathers the faults of many trials, and reports them together.
pub struct Trials {
    pub gauges: Gauges,
    faults: Vec<String>,
    count: usize,
    /// How much work a trial may do before its time is up.
    length: f64,
    /// Whether the work may reach its end before it next looks at the time.
    pub may_finish_late: bool,
}

impl Trials {
    pub fn start(length: f64) -> Self {
        Self { gauges: Gauges::take(), faults: Vec::new(), count: 0, length, may_finish_late: false }
    }

    /// Whether a trial is to run. `LIMITS_ONLY` picks some by a part of their names.
    pub fn wants(name: &str) -> bool {
        std::env::var("LIMITS_ONLY").map_or(true, |part| name.contains(&part))
    }

    /// `allowance` is the memory that the manual leaves out of the count, beside what the database keeps.
    pub fn run(&mut self, name: &str, memory: usize, allowance: usize, work: impl FnOnce() -> Result<()>) {
        eprint!("{name}, {} MiB: ", memory >> 20);
        let (outcome, reading) = self.gauges.watch(Expiry::AfterWork(SCALE * self.length), work);
        let Reading { peak, kept, longest_gap, has_expired } = reading;
        let ending = outcome.as_ref().err().map_or("finished", |error| error.message());
        eprintln!("peak {} MiB, kept {} MiB, gap {longest_gap:.2}; {ending:.60}", peak >> 20, kept >> 20);

        let mut fault = |what: String| self.faults.push(format!("{name}, {} MiB: {what}", memory >> 20));
        if peak > (memory as f64 * MEMORY_FACTOR) as usize + MEMORY_SLACK + kept + allowance {
            fault(format!("a peak of {} MiB", peak >> 20));
        }
        if longest_gap > LONGEST_GAP {
            fault(format!("{longest_gap:.1} units of work with no check that stopped it"));
        }
        match outcome {
            Err(error) if !matches!(error.kind(), ErrorKind::Limit | ErrorKind::Cancelled) => {
                fault(format!("{error:?}"))
            }
            Ok(()) if has_expired && !self.may_finish_late => {
                fault("a check failed, and yet it finished".into())
            }
            _ => {}
        }
        self.count += 1;
    }

    pub fn finish(self) {
        assert!(self.count > 0 || std::env::var_os("LIMITS_ONLY").is_some());
        assert!(self.faults.is_empty(), "in {} trials:\n{}", self.count, self.faults.join("\n"));
    }
}
