//! Decides when a stream that makes no progress has failed.

use std::time::{Duration, Instant};

use super::device::Fault;
use crate::error::{Error, Result};
use crate::stop::Stop;

/// The timeout of one call. A Lime cuts it to whole milliseconds.
pub(super) const TIMEOUT: Duration = Duration::from_millis(100);
/// How long a radio may be silent, and how long once the run is ending anyway.
const SILENCE: [Duration; 2] = [Duration::from_secs(5), Duration::from_millis(1500)];
/// Counting attempts as well keeps a suspended process from taking its own sleep for a fault.
const ATTEMPTS: u32 = 12;

pub(super) struct StallWatchdog {
    /// As in "B210 stopped receiving".
    failure: String,
    stop: Stop,
    since: Option<Instant>,
    attempts: u32,
    errors: u32,
    /// The first error that the driver got over.
    survived: Option<String>,
}

impl StallWatchdog {
    pub(super) fn new(failure: String, stop: &Stop) -> Self {
        Self {
            failure,
            stop: stop.clone(),
            since: None,
            attempts: 0,
            errors: 0,
            survived: None,
        }
    }

    pub(super) fn progress(&mut self) {
        (self.since, self.attempts, self.errors) = (None, 0, 0);
    }

    /// Notes a call that moved nothing. It pauses, since a driver may have returned at once.
    pub(super) fn setback(&mut self, fault: Fault) -> Result<()> {
        let waited = self.since.get_or_insert_with(Instant::now).elapsed();
        self.attempts += 1;
        let cause = match fault {
            Fault::Failed(cause) => {
                self.errors += 1;
                self.survived.get_or_insert_with(|| cause.clone());
                cause
            }
            _ => format!("nothing moved for {:.0} s", waited.as_secs_f64()),
        };
        if self.errors > ATTEMPTS
            || (self.attempts > ATTEMPTS && waited > SILENCE[usize::from(self.stop.requested())])
        {
            return Err(Error::System(format!(
                "{}: {cause}. Check that it is still plugged in and powered.",
                self.failure
            )));
        }
        if self.attempts > 1 {
            std::thread::sleep(Duration::from_millis(1 + 2 * u64::from(self.errors)));
        }
        Ok(())
    }

    pub(super) fn survived(&self) -> Option<String> {
        self.survived.clone()
    }
}
