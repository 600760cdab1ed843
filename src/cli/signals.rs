//! Ctrl-C, SIGTERM and SIGHUP wind a run up; another, a second or more later, ends the process.
//!
//! Neither these, nor Ctrl-Z, nor SIGQUIT leave a transmitter on or the terminal changed.

use crate::stop::Stop;

#[cfg(unix)]
pub(super) fn stop_on_signal() -> Stop {
    use std::sync::{Mutex, Once, PoisonError};
    use std::time::{Duration, Instant};

    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGXFSZ};

    use crate::display::terminal::restore;
    use crate::radio::mute_guard::{any_transmitter, mute_all};

    /// A transmitter that is still on this long after a signal has hung.
    const WINDING_UP: Duration = Duration::from_secs(3);
    /// The run in progress, and when it was first signalled.
    static CURRENT: Mutex<Option<(Stop, Option<Instant>)>> = Mutex::new(None);
    static HANDLER: Once = Once::new();
    let current = || CURRENT.lock().unwrap_or_else(PoisonError::into_inner);
    let stop = current().insert((Stop::default(), None)).0.clone();
    HANDLER.call_once(|| {
        let others = [SIGHUP, SIGQUIT, SIGTSTP]
            .into_iter()
            .filter(|signal| !ignored(*signal));
        // Catching SIGXFSZ turns a file size limit into a write error, like a full disk.
        let Ok(mut signals) = signal_hook::iterator::Signals::new(
            [SIGINT, SIGTERM, SIGXFSZ].into_iter().chain(others),
        ) else {
            return;
        };
        std::thread::spawn(move || {
            let silence_now = || {
                mute_all(Duration::ZERO)
                    .recv_timeout(Duration::from_secs(1))
                    .ok()
            };
            for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
                // A suspended sender could hold its last value on the air, so Ctrl-Z ends it.
                if signal == SIGQUIT || (signal == SIGTSTP && !any_transmitter()) {
                    silence_now();
                    restore();
                    signal_hook::low_level::emulate_default_handler(signal).ok();
                    continue;
                }
                let Some((stop, first)) = &mut *current() else {
                    continue;
                };
                stop.request();
                if first.is_none() {
                    mute_all(WINDING_UP);
                }
                // `timeout` sends its one signal twice, which must not count as insisting.
                if first.get_or_insert_with(Instant::now).elapsed() >= Duration::from_secs(1) {
                    silence_now();
                    restore();
                    std::process::exit(128 + signal);
                }
            }
        });
    });
    stop
}

/// Whether we were started to ignore a signal, as `nohup` does for SIGHUP.
#[cfg(unix)]
#[expect(unsafe_code, reason = "only the C library can tell")]
fn ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
pub(super) fn stop_on_signal() -> Stop {
    Stop::default()
}
