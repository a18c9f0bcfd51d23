//! The line that shows a load's progress on a terminal: rows, rows a second, and time left.

use std::io::{IsTerminal, Write, stderr};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use typelog::transfer::Progress;

const REDRAW_EVERY: Duration = Duration::from_millis(200);
const CLEAR_LINE: &str = "\r\x1b[K";

/// Redraws the line until it is dropped, and then clears it.
pub struct Meter {
    latest: Arc<Mutex<Progress>>,
    /// Dropping the sender stops the thread.
    drawer: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Meter {
    pub fn start() -> Self {
        let latest = Arc::<Mutex<Progress>>::default();
        let (watched, started) = (Arc::clone(&latest), Instant::now());
        let drawer = stderr().is_terminal().then(|| {
            let (stop, stopped) = mpsc::channel();
            let draw = move || {
                while stopped.recv_timeout(REDRAW_EVERY) == Err(RecvTimeoutError::Timeout) {
                    let progress = *watched.lock().unwrap_or_else(PoisonError::into_inner);
                    let _ = write!(stderr(), "{CLEAR_LINE}{}", describe(progress, started.elapsed()));
                }
                let _ = write!(stderr(), "{CLEAR_LINE}");
            };
            Some((stop, thread::Builder::new().spawn(draw).ok()?))
        });
        Self { latest, drawer: drawer.flatten() }
    }

    pub fn reporter(&self) -> impl Fn(Progress) + use<> {
        let latest = Arc::clone(&self.latest);
        move |progress| *latest.lock().unwrap_or_else(PoisonError::into_inner) = progress
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.drawer.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

fn describe(Progress { read, committed, expected, .. }: Progress, elapsed: Duration) -> String {
    // Until a first batch is committed, only the speed of reading is known.
    let (done, what) = if committed > 0 { (committed, "loaded") } else { (read, "read") };
    let rate = done as f64 / elapsed.as_secs_f64();
    match expected {
        Some(all) if committed == 0 && read >= all => {
            format!("writing {read} rows, {} so far", clock(elapsed.as_secs()))
        }
        Some(all) if done > 0 && done < all => {
            let left = clock(((all - done) as f64 / rate).ceil() as u64);
            format!("{done} rows {what} ({}%), {rate:.0} rows/s, {left} left", done * 100 / all)
        }
        _ => format!("{done} rows {what}, {rate:.0} rows/s"),
    }
}

fn clock(seconds: u64) -> String {
    match seconds {
        0..60 => format!("{seconds} s"),
        60..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        _ => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
    }
}
