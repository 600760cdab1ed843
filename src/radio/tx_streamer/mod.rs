//! Writes to a radio: timed, padded with zeros at both ends, and started afresh after a fault.
//!
//! What drivers call a burst is a *run* here, since it holds many of our own bursts.

use std::thread::sleep;
use std::time::{Duration, Instant};

use super::device::{Ci16, Fault, TxStream};
use super::mute_guard::TxMuteGuard;
use super::quirks::Driver;
use super::watchdog::{StallWatchdog, TIMEOUT};
use crate::error::Result;

/// A run starts this far in the future, and its zeros take the start-up transient.
const HEAD_START_SECONDS: f64 = 0.1;
const PAD_SECONDS: f64 = 0.002;
/// With no clock to watch, only more zeros show that a driver's queue has emptied.
const UNTIMED_PAD_SECONDS: f64 = 0.25;
/// More than two packets of any driver that we know.
const MIN_PAD: usize = 4096;
/// The last write of a run is short enough to be taken whole, with its flag.
const LAST_WRITE: usize = 64;
/// A Lime would queue seconds, which would all go out after Ctrl-C.
const MAX_LEAD_SECONDS: f64 = 0.25;
/// Reports of faults come this long after their samples' time.
const STATUS_DELAY_SECONDS: f64 = 0.02;
/// A Lime reports an underflow after 100 ms with nothing to send, even between runs.
const IDLE_SECONDS: f64 = 0.09;
/// More than UHD queues. LimeSuiteNG repeats its first fault for ever.
const MAX_REPORTS: usize = 2000;
const NAP: Duration = Duration::from_millis(2);

/// What a driver's status is worth. Without it, only its clock can show an underflow.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Reports {
    #[default]
    Usable,
    /// It has repeated one fault ever since.
    Stuck,
    Absent,
}

/// What kept a transmission from being continuous.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct TxFaultCounts {
    pub(crate) underflows: u64,
    pub(crate) late: u64,
    pub(crate) reports: Reports,
    /// An error of the driver's that it got over.
    pub(crate) survived: Option<String>,
}

struct Run {
    /// Counting from a whole second keeps every stamp on a sample of the radio's clock.
    second_ns: i64,
    first: u64,
    next: u64,
    /// A moment, and the sample then on the air. The radio's clock is too slow to ask often.
    sighting: (Instant, f64),
    faulted: bool,
    /// Whether all of it was written before its start, so that it cannot run dry.
    prefilled: bool,
}

/// However it is dropped, the transmitter goes quiet.
pub(crate) struct TxStreamer {
    mute_guard: TxMuteGuard,
    stream: Box<dyn TxStream>,
    rate: f64,
    timed: bool,
    watchdog: StallWatchdog,
    run: Option<Run>,
    zeros: Vec<Ci16>,
    /// With no clock, so many zeros end a run.
    flush_samples: usize,
    fault_counts: TxFaultCounts,
}

impl TxStreamer {
    pub(super) fn new(
        stream: Box<dyn TxStream>,
        rate: f64,
        stamp_rate: Option<f64>,
        mute_guard: TxMuteGuard,
        watchdog: StallWatchdog,
    ) -> Self {
        Self {
            mute_guard,
            stream,
            rate: stamp_rate.unwrap_or(rate),
            timed: stamp_rate.is_some(),
            watchdog,
            run: None,
            zeros: vec![Ci16::ZERO; MIN_PAD.max((PAD_SECONDS * rate) as usize)],
            flush_samples: (UNTIMED_PAD_SECONDS * rate) as usize,
            fault_counts: TxFaultCounts::default(),
        }
    }

    pub(super) fn driven_by(mut self, driver: Driver) -> Self {
        self.flush_samples = self.flush_samples.max(driver.tx_queue_samples());
        if !driver.reports_underflows() {
            self.fault_counts.reports = Reports::Absent;
        }
        self
    }

    pub(super) fn activate(&mut self) -> std::result::Result<(), String> {
        self.stream.activate()
    }

    pub(crate) fn fault_counts(&self) -> TxFaultCounts {
        TxFaultCounts {
            survived: self.watchdog.survived(),
            ..self.fault_counts.clone()
        }
    }

    pub(crate) fn rate(&self) -> f64 {
        self.rate
    }

    /// The least time from the start of a run until its first sample is on the air.
    pub(crate) fn head_start_seconds(&self) -> f64 {
        if self.timed { HEAD_START_SECONDS } else { 0.0 }
    }

    pub(crate) fn running(&self) -> bool {
        self.run.is_some()
    }

    /// Sends samples straight after the last ones, or else at the start of a new run.
    pub(crate) fn send(&mut self, samples: &[Ci16]) -> Result<()> {
        if samples.is_empty() {
            return Ok(());
        }
        // After a failure the run is gone, so that nothing more is tried on a dead stream.
        let mut run = match self.run.take() {
            Some(run) => run,
            None => self.begin()?,
        };
        if self.timed && self.estimated_lead(&run) > MAX_LEAD_SECONDS {
            let until = run.next as f64 - MAX_LEAD_SECONDS * self.rate;
            self.wait(&mut run, until, false)?;
        }
        self.check_clock(&mut run)?;
        self.write(&mut run, samples, false)?;
        self.watch(&mut run)?;
        if run.faulted {
            return self.end(run);
        }
        self.run = Some(run);
        Ok(())
    }

    /// How long the samples written so far will last.
    pub(crate) fn lead_seconds(&self) -> f64 {
        let lead = self
            .run
            .as_ref()
            .map_or(0.0, |run| self.estimated_lead(run));
        lead - self.unready_samples() as f64 / self.rate
    }

    /// Ends the run, if there is one, with `tail`. Returns when all of it has been on the air.
    pub(crate) fn pause(&mut self, tail: &[Ci16]) -> Result<()> {
        let Some(mut run) = self.run.take() else {
            return Ok(());
        };
        self.write(&mut run, tail, false)?;
        self.end(run)
    }

    /// Turns the gain down. No more is to be sent.
    pub(crate) fn silence(&self) {
        self.mute_guard.apply();
    }

    /// Waits a moment between runs, and throws away the reports that idleness causes.
    pub(crate) fn idle(&mut self) {
        self.stream.status().ok();
        sleep(NAP);
    }

    fn reported(&self) -> bool {
        self.fault_counts.reports == Reports::Usable
    }

    /// With no clock: the buffer that a driver keeps until it is full, and the one that it takes early.
    fn unready_samples(&self) -> usize {
        if self.timed { 0 } else { 2 * self.stream.mtu() }
    }

    fn estimated_lead(&self, run: &Run) -> f64 {
        (run.next as f64 - run.sighting.1) / self.rate - run.sighting.0.elapsed().as_secs_f64()
    }

    fn time_ns(&mut self) -> Result<i64> {
        loop {
            match self.stream.time_ns() {
                Ok(now) => return Ok(now),
                Err(cause) => self.watchdog.setback(Fault::Failed(cause))?,
            }
        }
    }

    /// The sample that is on the air now.
    fn sight(&mut self, run: &mut Run) -> Result<f64> {
        if self.timed {
            let elapsed_ns = self.time_ns()?.saturating_sub(run.second_ns);
            run.sighting = (Instant::now(), elapsed_ns as f64 * 1e-9 * self.rate);
        }
        Ok(run.next as f64 - self.estimated_lead(run) * self.rate)
    }

    /// Throws away the reports from before a run, and finds out what they are worth.
    fn clear_reports(&mut self) {
        if self.reported() {
            let state = (0..MAX_REPORTS).find_map(|_| match self.stream.status() {
                Err(Fault::Timeout | Fault::Failed(_)) => Some(Reports::Usable),
                Err(Fault::Unsupported) => Some(Reports::Absent),
                _ => None,
            });
            self.fault_counts.reports = state.unwrap_or(Reports::Stuck);
        }
    }

    fn begin(&mut self) -> Result<Run> {
        self.clear_reports();
        let now_ns = if self.timed { self.time_ns()? } else { 0 };
        let second_ns = now_ns - now_ns.rem_euclid(1_000_000_000);
        let now = (now_ns - second_ns) as f64 * 1e-9 * self.rate;
        let first = (now + self.head_start_seconds() * self.rate) as u64;
        let mut run = Run {
            second_ns,
            first,
            next: first,
            sighting: (Instant::now(), now),
            faulted: false,
            prefilled: false,
        };
        self.pad(
            &mut run,
            self.zeros.len().max(self.unready_samples()),
            false,
        )?;
        if !self.timed {
            // A HackRF reports underflows until it has a full buffer.
            self.clear_reports();
        }
        Ok(run)
    }

    fn pad(&mut self, run: &mut Run, len: usize, last: bool) -> Result<()> {
        let zeros = std::mem::take(&mut self.zeros);
        let written = (0..len)
            .step_by(zeros.len())
            .try_for_each(|done| self.write(run, &zeros[..zeros.len().min(len - done)], last));
        self.zeros = zeros;
        written
    }

    /// Every write is stamped, since on a Lime it overwrites the time of a part-filled packet.
    fn write(&mut self, run: &mut Run, mut samples: &[Ci16], last: bool) -> Result<()> {
        while !samples.is_empty() {
            let at_ns = self
                .timed
                .then(|| run.second_ns + (run.next as f64 * 1e9 / self.rate).round() as i64);
            // A full queue cannot move before the run starts, and a bladeRF that times out may
            // have taken a part.
            let written_s = (run.next - run.first) as f64 / self.rate;
            let until_start_s =
                (self.estimated_lead(run) - written_s).clamp(0.0, HEAD_START_SECONDS);
            let timeout = TIMEOUT + Duration::from_secs_f64(until_start_s);
            match self.stream.write(samples, at_ns, last, timeout) {
                Ok(count @ 1..) => {
                    let count = count.min(samples.len());
                    self.watchdog.progress();
                    (run.next, samples) = (run.next + count as u64, &samples[count..]);
                }
                Ok(_) => self.watchdog.setback(Fault::Timeout)?,
                Err(fault) => {
                    self.count(run, &fault);
                    self.watchdog.setback(fault)?;
                }
            }
        }
        Ok(())
    }

    /// A run counts one fault, since a driver reports it for each packet that follows.
    fn count(&mut self, run: &mut Run, fault: &Fault) {
        let counter = match fault {
            Fault::Underflow | Fault::Corrupt => &mut self.fault_counts.underflows,
            Fault::Late => &mut self.fault_counts.late,
            _ => return,
        };
        *counter += u64::from(!std::mem::replace(&mut run.faulted, true));
    }

    /// Without reports, compares the radio's clock with what has been written.
    fn check_clock(&mut self, run: &mut Run) -> Result<()> {
        if self.timed
            && self.estimated_lead(run) < 0.0
            && self.sight(run)? > run.next as f64
            && !self.reported()
        {
            self.count(run, &Fault::Underflow);
        }
        Ok(())
    }

    fn watch(&mut self, run: &mut Run) -> Result<()> {
        self.check_clock(run)?;
        self.take_reports(run, false)
    }

    fn take_reports(&mut self, run: &mut Run, ended: bool) -> Result<()> {
        for _ in 0..MAX_REPORTS {
            if run.faulted || !self.reported() {
                break;
            }
            match self.stream.status() {
                Err(Fault::Timeout | Fault::Unsupported | Fault::Failed(_)) => break,
                Err(Fault::Underflow) if self.timed => {
                    let now = self.sight(run)?;
                    let idle = run.prefilled
                        || now < run.first as f64
                        || (ended && now > run.next as f64 + IDLE_SECONDS * self.rate);
                    if !idle {
                        self.count(run, &Fault::Underflow);
                    }
                }
                // Only zeros were left, and a HackRF reports the end of those.
                Err(Fault::Underflow) if ended => {}
                Err(fault) => self.count(run, &fault),
                Ok(()) => {}
            }
        }
        Ok(())
    }

    /// A Lime holds its last value on the air, and discards its queue when it is stopped.
    fn end(&mut self, mut run: Run) -> Result<()> {
        let zeros = if self.timed {
            self.zeros.len()
        } else {
            self.flush_samples
        };
        self.pad(&mut run, zeros, false)?;
        if !self.timed {
            self.take_reports(&mut run, false)?;
        }
        self.pad(&mut run, LAST_WRITE, true)?;
        // So short a run leaves a Lime's queue at once, which then seems idle while it is on the air.
        run.prefilled = self.sight(&mut run)? < run.first as f64;
        let end = run.next as f64 + STATUS_DELAY_SECONDS * self.rate;
        self.wait(&mut run, end, true)
    }

    /// Waits until this sample is on the air.
    fn wait(&mut self, run: &mut Run, sample: f64, ended: bool) -> Result<()> {
        let mut before = f64::NAN;
        while let now = self.sight(run)?
            && now < sample
        {
            if self.timed && run.sighting.1 == before {
                self.watchdog.setback(Fault::Timeout)?;
            } else {
                self.watchdog.progress();
            }
            before = run.sighting.1;
            sleep(NAP.max(Duration::from_secs_f64(
                ((sample - now) / self.rate).min(IDLE_SECONDS / 4.0),
            )));
            self.take_reports(run, ended)?;
        }
        self.take_reports(run, ended)
    }
}

impl Drop for TxStreamer {
    fn drop(&mut self) {
        // Only a run that has failed is still open here, and its own cause matters more.
        self.pause(&[]).ok();
    }
}

#[cfg(test)]
mod tests;
