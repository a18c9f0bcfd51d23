//! Ctrl-C, for the commands that outlive it or have something to say first.
//!
//! The others are simply killed, which a database survives as it does a crash.

use typelog::Cancellation;

use crate::report::warn;

/// From now on Ctrl-C sets the switch. If it is set already, and so unheeded, the program ends.
pub fn catch() -> Cancellation {
    const INTERRUPTED: i32 = 130;
    let cancellation = Cancellation::new();
    let switch = cancellation.clone();
    let handled = ctrlc::set_handler(move || {
        if switch.is_cancelled() {
            std::process::exit(INTERRUPTED);
        }
        switch.cancel();
    });
    if let Err(error) = handled {
        warn(format_args!("Ctrl-C will end the program at once: {error}"));
    }
    cancellation
}
