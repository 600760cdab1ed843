//! Reads a radio in blocks, finds its gaps, and passes over what comes while its gain settles.

use std::time::{Duration, Instant, SystemTime};

use super::agc::{Agc, AgcDecision};
use super::device::{Ci16, Fault, RxStream};
use super::gain::GainControl;
use super::watchdog::{StallWatchdog, TIMEOUT};
use crate::dsp::Level;
use crate::dsp::gap::{Cause, Gap};
use crate::dsp::simd::dispatch;
use crate::error::{Error, Result};
use crate::units::power_to_db;

/// A slot waits for the block that holds its end, so blocks are short. The gain is judged on longer ones.
pub(crate) const BLOCK_SECONDS: f64 = 0.000_25;
const JUDGED_SECONDS: f64 = 0.005;
/// DC removal and filters take this long to settle after a start.
const START_SECONDS: f64 = 0.02;
/// The same after a change of gain, and what is allowed for samples in flight if the clock fails.
const STEP_SECONDS: f64 = 0.005;
const UNTIMED_SECONDS: f64 = 0.05;
/// No driver holds more than this, so a clock that says so is not the timestamps' clock.
const MAX_BACKLOG_SECONDS: f64 = 3.0;
/// A loss this soon after we left the driver waiting is put down to that.
const BLAME_SECONDS: f64 = 1.0;

/// Unbroken samples, and the gap before them.
#[derive(Default)]
pub(crate) struct RxBlock {
    pub(crate) gap: Option<Gap>,
    pub(crate) samples: Vec<Ci16>,
    /// When the driver gave the last of them.
    pub(crate) at: Option<Instant>,
}

/// Compares each timestamp with the one before and the samples between them.
struct Timeline {
    rate: f64,
    /// The last fresh stamp, and the samples since.
    stamp_ns: Option<i64>,
    since: u64,
}

impl Timeline {
    /// How many samples are missing before a read of `len`, if any break lies there.
    fn jump(&mut self, stamp_ns: i64, len: usize) -> Option<u64> {
        let since = self.since;
        self.since += len as u64;
        // A driver that has no stamp for a read leaves the last one in place.
        if self.stamp_ns == Some(stamp_ns) {
            return None;
        }
        self.since = len as u64;
        let elapsed_ns = stamp_ns.saturating_sub(self.stamp_ns.replace(stamp_ns)?);
        let missing = (elapsed_ns as f64 * 1e-9 * self.rate - since as f64).round();
        (missing != 0.0).then_some(missing as u64)
    }

    /// The time of the next sample.
    fn next_ns(&self) -> Option<i64> {
        Some(
            self.stamp_ns?
                .saturating_add((self.since as f64 * 1e9 / self.rate) as i64),
        )
    }
}

pub(crate) struct RxStreamer {
    stream: Box<dyn RxStream>,
    level: Level,
    rate: f64,
    timeline: Timeline,
    watchdog: StallWatchdog,
    /// One read's samples. With `packets`, no read crosses a multiple of its length.
    chunk: Vec<Ci16>,
    packets: bool,
    taken: u64,
    /// The samples in `chunk` that follow a gap, and so begin the next block.
    carried: usize,
    /// The gap before those.
    gap: Option<Gap>,
    agc: Option<Agc>,
    /// The position up to which that gain is only tried, to be held from there on.
    trial_until: Option<u64>,
    gain: GainControl,
    gain_db: f64,
    /// The stream's position with its gaps, and the positions up to which these things hold.
    position: u64,
    unsettled_until: u64,
    blame_until: u64,
    /// What has been passed over since the last block that was kept.
    passed: Option<Gap>,
    begun: bool,
}

/// How a [`RxStreamer`] is to read.
pub(super) struct RxStreamConfig {
    pub(super) level: Level,
    pub(super) rate: f64,
    pub(super) stamp_rate: f64,
    pub(super) packet_samples: Option<usize>,
    pub(super) gain_db: f64,
    pub(super) gain: GainControl,
    pub(super) auto_gain: bool,
}

impl RxStreamer {
    pub(super) fn new(
        stream: Box<dyn RxStream>,
        stream_config: RxStreamConfig,
        watchdog: StallWatchdog,
    ) -> Self {
        let RxStreamConfig {
            level,
            rate,
            stamp_rate,
            packet_samples,
            gain_db,
            gain,
            auto_gain,
        } = stream_config;
        Self {
            chunk: vec![Ci16::ZERO; packet_samples.unwrap_or(stream.mtu().clamp(64, 1 << 20))],
            stream,
            level,
            rate,
            timeline: Timeline {
                rate: stamp_rate,
                stamp_ns: None,
                since: 0,
            },
            watchdog,
            packets: packet_samples.is_some(),
            taken: 0,
            carried: 0,
            gap: None,
            agc: auto_gain.then(|| Agc::new(gain.automatic_range())),
            trial_until: None,
            gain,
            gain_db,
            position: 0,
            unsettled_until: (START_SECONDS * rate) as u64,
            blame_until: 0,
            passed: Some(gap(0, Cause::Settling)),
            begun: false,
        }
    }

    pub(super) fn activate(&mut self) -> std::result::Result<(), String> {
        self.stream.activate()
    }

    pub(crate) fn rate(&self) -> f64 {
        self.rate
    }

    pub(crate) fn gain_db(&self) -> f64 {
        self.gain_db
    }

    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    /// An error of the driver's that it got over.
    pub(crate) fn survived(&self) -> Option<String> {
        self.watchdog.survived()
    }

    /// Says that the driver has been left waiting for us.
    pub(crate) fn fell_behind(&mut self) {
        self.blame_until = self.position + (BLAME_SECONDS * self.rate) as u64;
    }

    /// Keeps the gain as it is from now on, unless it is in the middle of settling.
    pub(crate) fn hold_gain(&mut self) {
        self.agc.take_if(|agc| agc.settled());
    }

    /// Passes over the first `seconds` while an automatic gain finds its value, and then holds that.
    /// Each step watches half of them, so that the gain does not rise between two bursts.
    pub(crate) fn settle_first(&mut self, seconds: f64) {
        let automatic = self.watch_for(seconds / 2.0);
        self.trial_until = automatic.then_some((seconds * self.rate) as u64);
    }

    /// Passes over all before this position, unseen by an automatic gain. The stream then begins afresh.
    pub(crate) fn begin_at(&mut self, position: u64) {
        (self.unsettled_until, self.begun) = (position, false);
        self.passed = Some(gap(0, Cause::Settling));
    }

    /// Has an automatic gain watch this long for each peak. Returns whether there is one.
    pub(crate) fn watch_for(&mut self, seconds: f64) -> bool {
        self.agc
            .as_mut()
            .map(|agc| agc.watch_for(seconds))
            .is_some()
    }

    /// As far as the range allows. The gain is then held.
    pub(crate) fn lower_gain(&mut self, db: f64) -> Result<()> {
        self.agc = None;
        self.set_gain(self.gain.automatic_range().nearest(self.gain_db - db))
    }

    fn set_gain(&mut self, db: f64) -> Result<()> {
        self.gain_db = self.gain.set(db).map_err(|cause| {
            Error::System(format!("cannot set the receive gain to {db} dB: {cause}"))
        })?;
        tracing::info!("receive gain {} dB", self.gain_db);
        self.unsettled_until = self.position_in(STEP_SECONDS);
        Ok(())
    }

    /// The position of the sample that will be at the antenna this long from now.
    pub(crate) fn position_in(&self, seconds: f64) -> u64 {
        let backlog = || {
            let next_ns = self.timeline.next_ns()?;
            let backlog = self.stream.time_ns().ok()?.saturating_sub(next_ns) as f64 * 1e-9;
            (backlog.abs() < MAX_BACKLOG_SECONDS).then_some(backlog.max(0.0))
        };
        self.position
            + self.carried as u64
            + ((backlog().unwrap_or(UNTIMED_SECONDS) + seconds) * self.rate) as u64
    }

    /// Reads a block's worth of time. Returns false if that is being passed over.
    pub(crate) fn next(&mut self, block: &mut RxBlock) -> Result<bool> {
        self.read_block(block)?;
        block.at = Some(Instant::now());
        let (len, lost) = (
            block.samples.len() as u64,
            block.gap.map_or(0, |gap| gap.lost),
        );
        let start = self.position.saturating_add(lost);
        self.position = start.saturating_add(len);
        let decision = match &mut self.agc {
            _ if start < self.unsettled_until => AgcDecision::Drop,
            Some(agc) => agc.judge(
                peak_dbfs(self.level, &block.samples),
                len as f64 / self.rate,
                self.gain_db,
            ),
            None => AgcDecision::Keep,
        };
        if let AgcDecision::Set(db) = decision {
            self.set_gain(db)?;
        }
        if decision == AgcDecision::Keep
            && self.trial_until.take_if(|until| start >= *until).is_some()
        {
            self.agc = None;
        }
        if decision != AgcDecision::Keep || self.trial_until.is_some() {
            self.passed.get_or_insert(gap(0, Cause::Settling)).lost += lost + len;
            return Ok(false);
        }
        if let Some(passed) = self.passed.take() {
            // The stream begins with its first good sample, so nothing before that is missing.
            block.gap = Some(Gap {
                lost: if self.begun { passed.lost + lost } else { 0 },
                ..passed
            });
        }
        self.begun = true;
        if block.gap.is_some() {
            let age = Duration::from_secs_f64((self.position_in(0.0) - start) as f64 / self.rate);
            block.gap = block.gap.map(|gap| Gap {
                resumed: SystemTime::now().checked_sub(age),
                rx_gain_db: Some(self.gain_db),
                ..gap
            });
        }
        Ok(true)
    }

    /// Reads until the block is full or a gap comes.
    fn read_block(&mut self, block: &mut RxBlock) -> Result<()> {
        let judged = self.agc.is_some() || self.position < self.unsettled_until;
        let len = (if judged {
            JUDGED_SECONDS
        } else {
            BLOCK_SECONDS
        } * self.rate) as usize;
        block.samples.clear();
        block.samples.reserve(len + self.chunk.len());
        loop {
            if self.carried > 0 {
                if block.samples.is_empty() {
                    block.gap = self.gap.take();
                } else if self.gap.is_some() {
                    return Ok(());
                }
                block
                    .samples
                    .extend_from_slice(&self.chunk[..std::mem::take(&mut self.carried)]);
                if block.samples.len() >= len {
                    return Ok(());
                }
            }
            self.read_chunk()?;
        }
    }

    fn read_chunk(&mut self) -> Result<()> {
        // A Lime drops whole packets, and would hide a gap inside a read of several.
        let into_packet = if self.packets {
            (self.taken % self.chunk.len() as u64) as usize
        } else {
            0
        };
        let room = self.chunk.len() - into_packet;
        let slow = self.position < self.blame_until;
        let blamed = |cause: Cause| if slow { Cause::SlowHost } else { cause };
        match self.stream.read(&mut self.chunk[..room], TIMEOUT) {
            Ok((count @ 1.., stamp_ns)) => {
                self.watchdog.progress();
                self.carried = count.min(room);
                self.taken += self.carried as u64;
                if let Some(lost) = self.timeline.jump(stamp_ns, self.carried) {
                    self.gap.get_or_insert(gap(0, blamed(Cause::Silent))).lost = lost;
                }
                Ok(())
            }
            Ok(_) => self.watchdog.setback(Fault::Timeout),
            Err(fault) => {
                if matches!(fault, Fault::Overflow | Fault::Corrupt) {
                    self.gap = Some(gap(0, blamed(Cause::Overflow)));
                }
                self.watchdog.setback(fault)
            }
        }
    }
}

fn gap(lost: u64, cause: Cause) -> Gap {
    Gap {
        lost,
        cause,
        resumed: None,
        rx_gain_db: None,
    }
}

fn peak_dbfs(level: Level, samples: &[Ci16]) -> f64 {
    let square = |part: i16| i32::from(part).pow(2).cast_unsigned();
    let peak = dispatch!(level, _simd => samples.iter().map(|sample| square(sample.re) + square(sample.im)).fold(1, u32::max));
    power_to_db(f64::from(peak) / 32768f64.powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;

    #[test]
    fn rounded_and_stale_stamps_are_no_gaps_and_one_lost_sample_is() {
        for rate in [15.36e6, 200e6 / 12.0, 245.76e6] {
            let mut timeline = Timeline {
                rate,
                stamp_ns: None,
                since: 0,
            };
            let stamp = |sample: u64| {
                1_700_000_000_000_000_000 + (sample as f64 * 1e9 / rate).round() as i64
            };
            assert!((0..9999).all(|read| timeline.jump(stamp(357 * read), 357).is_none()));
            assert_eq!(timeline.jump(stamp(357 * 9998), 100), None);
            assert_eq!(timeline.jump(stamp(357 * 9999 + 101), 5), Some(1));
            assert_eq!(timeline.jump(stamp(0), 5), Some(0));
        }
    }

    #[test]
    fn the_peak_is_that_of_the_largest_sample() {
        let mut samples = vec![Ci16::new(100, -7); 1001];
        for (sample, dbfs) in [
            (Ci16::new(0, -16384), -6.0206),
            (Ci16::new(i16::MIN, i16::MIN), 3.0103),
        ] {
            samples[999] = sample;
            assert!(levels().all(|level| (peak_dbfs(level, &samples) - dbfs).abs() < 1e-3));
        }
    }
}
