//! Ctrl-C and SIGTERM wind a run up; another, a second or more later, ends the process.

use crate::backend::file::Stop;

#[cfg(unix)]
pub(super) fn stop_on_signal() -> Stop {
    use std::sync::{Mutex, Once, PoisonError};
    use std::time::{Duration, Instant};

    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

    /// The run in progress, and when it was first signalled.
    static CURRENT: Mutex<Option<(Stop, Option<Instant>)>> = Mutex::new(None);
    static HANDLER: Once = Once::new();
    let current = || CURRENT.lock().unwrap_or_else(PoisonError::into_inner);
    let stop = current().insert((Stop::default(), None)).0.clone();
    HANDLER.call_once(|| {
        // Catching SIGXFSZ turns a file size limit into a write error, like a full disk.
        let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ])
        else {
            return;
        };
        std::thread::spawn(move || {
            for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
                let Some((stop, first)) = &mut *current() else {
                    continue;
                };
                stop.request();
                // `timeout` sends its one signal twice, which must not count as insisting.
                if first.get_or_insert_with(Instant::now).elapsed() >= Duration::from_secs(1) {
                    std::process::exit(128 + signal);
                }
            }
        });
    });
    stop
}

#[cfg(not(unix))]
pub(super) fn stop_on_signal() -> Stop {
    Stop::default()
}
