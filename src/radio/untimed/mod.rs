//! Times the streams of a radio that has no clock by the host's, so that no loss stays silent.

mod lag;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::device::{ChannelId, Ci16, Device, Fault, Reply, RxStream, Stream, TxStream};
use lag::{Finding, Lag};

/// What waking up late adds to every lag.
const JITTER_SECONDS: f64 = 0.002;
/// A sample takes a buffer's time and up to this much more to reach the host.
const TRANSIT_SECONDS: f64 = 0.008;
/// A transmitter fills its queue before it starts, so its lag has no floor until this much later.
const TX_START_SECONDS: f64 = 0.05;
/// A simulated radio whose time is not real has this sensor, to stand for the host's clock.
const SIMULATED_TIME: &str = "simulated_host_time";

/// Seconds from any origin.
pub(super) type HostClock = Box<dyn Fn() -> f64 + Send>;

pub(super) fn host_clock(device: &Arc<dyn Device>, channel_id: ChannelId) -> HostClock {
    let (device, origin) = (Arc::clone(device), Instant::now());
    let simulated = move || {
        device
            .sensor(Some(channel_id), SIMULATED_TIME)?
            .parse()
            .ok()
    };
    if simulated().is_some() {
        Box::new(move || simulated().unwrap_or(0.0))
    } else {
        Box::new(move || origin.elapsed().as_secs_f64())
    }
}

/// One buffer's samples, and what is known to be missing before them.
struct Chunk {
    samples: Vec<Ci16>,
    reported: bool,
    lost: u64,
}

/// Gives samples the timestamps that they lack. Those that come late are held back until it is
/// known whether a gap lies before them, so that the gap is put in its place.
pub(super) struct UntimedRx {
    stream: Box<dyn RxStream>,
    clock: HostClock,
    rate: f64,
    buffer_s: f64,
    lag: Lag,
    /// The first `cleared` of them are no longer in doubt.
    held: VecDeque<Chunk>,
    cleared: usize,
    /// Of the buffer that is being read: its samples so far, whether the driver reported a loss
    /// before it, and when we first asked.
    part: Vec<Ci16>,
    reported: bool,
    asked_s: Option<f64>,
    /// Of the next sample to be given, counting those that were lost.
    position: u64,
}

impl UntimedRx {
    pub(super) fn new(stream: Box<dyn RxStream>, clock: HostClock, rate: f64) -> Self {
        let buffer_s = stream.mtu() as f64 / rate;
        Self {
            stream,
            clock,
            rate,
            buffer_s,
            lag: Lag::new(rate, JITTER_SECONDS + buffer_s / 2.0),
            held: VecDeque::new(),
            cleared: 0,
            part: Vec::new(),
            reported: false,
            asked_s: None,
            position: 0,
        }
    }

    /// Only whole buffers are timed, since part of one looks late by the rest of it.
    fn fetch(&mut self, buffer: &mut [Ci16], timeout: Duration) -> Result<(), Fault> {
        self.asked_s.get_or_insert_with(&self.clock);
        let missing = self.stream.mtu().saturating_sub(self.part.len()).max(1);
        let room = missing.min(buffer.len());
        let count = match self.stream.read(&mut buffer[..room], timeout) {
            Ok((0, _)) => return Err(Fault::Timeout),
            Ok((count, _)) => count.min(room),
            Err(Fault::Overflow | Fault::Corrupt) => {
                if !self.part.is_empty() {
                    self.hold();
                }
                // The report is passed on with the samples that follow it.
                self.reported = true;
                return Err(Fault::Timeout);
            }
            Err(fault) => return Err(fault),
        };
        self.part.extend(&buffer[..count]);
        if count == missing {
            self.hold();
        }
        Ok(())
    }

    fn hold(&mut self) {
        let now_s = (self.clock)();
        let asked_s = self.asked_s.take().unwrap_or(now_s);
        self.lag.add(asked_s, now_s, self.part.len());
        self.held.push_back(Chunk {
            samples: std::mem::take(&mut self.part),
            reported: std::mem::take(&mut self.reported),
            lost: 0,
        });
        while let Some(finding) = self.lag.next_finding() {
            match finding {
                Finding::Whole(calls) => self.cleared += calls,
                Finding::Lost { calls, samples } => self.place_gap(calls, samples),
            }
        }
    }

    /// The gap is where the driver reported it. With no report it may be anywhere among these
    /// calls, so their samples become part of it.
    fn place_gap(&mut self, calls: usize, samples: u64) {
        let (first, last) = (self.cleared, self.cleared + calls);
        if let Some(reported) = (first..=last).rfind(|&index| self.held[index].reported) {
            self.held[reported].lost += samples;
            self.cleared = last;
        } else {
            let unsure = self.held.drain(first..last);
            let dropped: u64 = unsure.map(|chunk| chunk.samples.len() as u64).sum();
            self.held[first].lost += samples + dropped;
        }
    }

    fn nanoseconds(&self, samples: u64) -> f64 {
        samples as f64 * 1e9 / self.rate
    }
}

impl Stream for UntimedRx {
    fn activate(&mut self) -> Reply<()> {
        self.stream.activate()
    }

    /// It errs late, so that no sample of an earlier time is still to come.
    fn time_ns(&self) -> Reply<i64> {
        let held = (self.held.iter()).map(|chunk| chunk.lost + chunk.samples.len() as u64);
        let unread_s = self.lag.backlog_s((self.clock)()) + self.buffer_s + TRANSIT_SECONDS;
        Ok((self.nanoseconds(self.position + held.sum::<u64>()) + 1e9 * unread_s) as i64)
    }

    fn mtu(&self) -> usize {
        self.stream.mtu()
    }
}

impl RxStream for UntimedRx {
    fn read(&mut self, buffer: &mut [Ci16], timeout: Duration) -> Result<(usize, i64), Fault> {
        while self.cleared == 0 {
            self.fetch(buffer, timeout)?;
        }
        let chunk = &mut self.held[0];
        if std::mem::take(&mut chunk.reported) {
            return Err(Fault::Overflow);
        }
        let count = chunk.samples.len().min(buffer.len());
        buffer[..count].copy_from_slice(&chunk.samples[..count]);
        chunk.samples.drain(..count);
        let start = self.position + std::mem::take(&mut chunk.lost);
        if chunk.samples.is_empty() {
            self.held.pop_front();
            self.cleared -= 1;
        }
        self.position = start + count as u64;
        Ok((count, self.nanoseconds(start).round() as i64))
    }
}

/// Fails a write with an underflow once the radio has taken fewer samples than it must have sent.
pub(super) struct UntimedTx {
    stream: Box<dyn TxStream>,
    clock: HostClock,
    rate: f64,
    /// Of the burst that is open.
    begun_s: Option<f64>,
    lag: Option<Lag>,
    underflowed: bool,
}

impl UntimedTx {
    pub(super) fn new(stream: Box<dyn TxStream>, clock: HostClock, rate: f64) -> Self {
        Self {
            stream,
            clock,
            rate,
            begun_s: None,
            lag: None,
            underflowed: false,
        }
    }
}

impl Stream for UntimedTx {
    fn activate(&mut self) -> Reply<()> {
        self.stream.activate()
    }

    fn time_ns(&self) -> Reply<i64> {
        self.stream.time_ns()
    }

    fn mtu(&self) -> usize {
        self.stream.mtu()
    }
}

impl TxStream for UntimedTx {
    fn write(
        &mut self,
        samples: &[Ci16],
        at_ns: Option<i64>,
        end_burst: bool,
        timeout: Duration,
    ) -> Result<usize, Fault> {
        if std::mem::take(&mut self.underflowed) {
            return Err(Fault::Underflow);
        }
        let asked_s = (self.clock)();
        let count = self.stream.write(samples, at_ns, end_burst, timeout)?;
        if end_burst && count >= samples.len() {
            (self.begun_s, self.lag) = (None, None);
            return Ok(count);
        }
        if asked_s - *self.begun_s.get_or_insert(asked_s) < TX_START_SECONDS {
            return Ok(count);
        }
        // A write may end anywhere in a buffer, which moves its lag by up to that buffer.
        let lag = self.lag.get_or_insert_with(|| {
            let buffer_s = self.stream.mtu() as f64 / self.rate;
            Lag::new(self.rate, JITTER_SECONDS + 1.5 * buffer_s)
        });
        lag.add(asked_s, (self.clock)(), count);
        while let Some(finding) = lag.next_finding() {
            self.underflowed |= matches!(finding, Finding::Lost { .. });
        }
        Ok(count)
    }

    fn status(&mut self) -> Result<(), Fault> {
        self.stream.status()
    }
}

#[cfg(test)]
mod tests;
