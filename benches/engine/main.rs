//! Measures the engine's own paths, each as a ratio within one run: `cargo bench [-- NAME]`.

mod network;
mod planning;
mod queries;
mod transactions;

use std::time::{Duration, Instant};

use typelog::Result;

type Benchmark = fn() -> Result<()>;

const BENCHMARKS: [(&str, Benchmark); 7] = [
    ("prepared", queries::prepared),
    ("threads", queries::threads),
    ("wear", queries::after_small_commits),
    ("planning", planning::sizes),
    ("order", planning::statement_order),
    ("concurrent", transactions::concurrent_commits),
    ("scale", transactions::at_two_scales),
];

fn main() -> Result<()> {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, benchmark) in BENCHMARKS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("{name}");
            benchmark()?;
        }
    }
    Ok(())
}

/// The median time of some runs of `work`, after one to warm up.
fn median(runs: usize, mut work: impl FnMut() -> Result<()>) -> Result<Duration> {
    medians(runs, [()], |()| timed(&mut work)).map(|[time]| time)
}

/// Likewise for each of some subjects. They take turns, so that a busy spell of the machine slows all alike.
fn medians<T: Copy, const N: usize>(
    runs: usize,
    subjects: [T; N],
    mut measure: impl FnMut(T) -> Result<Duration>,
) -> Result<[Duration; N]> {
    let mut times = subjects.map(|_| Vec::new());
    for _ in 0..=runs {
        for (times, subject) in times.iter_mut().zip(subjects) {
            times.push(measure(subject)?);
        }
    }
    Ok(times.map(|mut times| {
        times[1..].sort();
        times[1 + runs / 2]
    }))
}

fn timed(work: impl FnOnce() -> Result<()>) -> Result<Duration> {
    let started = Instant::now();
    work().map(|()| started.elapsed())
}

/// Prints two times, and the second divided by the first.
fn compare(what: &str, (first_name, first): (&str, Duration), (second_name, second): (&str, Duration)) {
    let ratio = second.as_secs_f64() / first.as_secs_f64();
    println!("  {what:<28} {first_name:>14} {first:>10.2?} {second_name:>14} {second:>10.2?} {ratio:>7.2}x");
}
