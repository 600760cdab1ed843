//! Writes what a radio receives to a recording, and measures it on the way.

use super::arb::Arb;
use crate::dsp::gap::{Cause, Losses};
use crate::dsp::resampler::TRANSIENT_SAMPLES;
use crate::dsp::{Level, vector};
use crate::error::Result;
use crate::io::recording::Writer;
use crate::io::{SampleBlock, Sink, Source};
use crate::measure::clipping::{Clipping, SharedClipMeter};
use crate::measure::locate::{Locator, Sought};
use crate::units::power_to_db;

/// A capture begins before a pass of its waveform does, and by less than this.
pub(super) const SEARCH_SECONDS: f64 = 0.3;
/// Two clocks 20 ppm apart slip by about a sample over this many.
const TEMPLATE_SAMPLES: f64 = 65536.0;
const TEMPLATE_SECONDS: f64 = 0.1;

/// One that finds the beginning of `arb` among samples at `rate`. See [`Sought::coherent`].
pub(crate) fn locator(level: Level, arb: &mut Arb, rate: f64, coherent: bool) -> Result<Locator> {
    let (period, baseband) = (arb.samples_at(rate), arb.baseband());
    let len = period.min(TEMPLATE_SAMPLES).min(TEMPLATE_SECONDS * rate);
    let (template_at, template) = arb.opening(rate, baseband.span_hz, len.ceil() as usize)?;
    let occupied = arb.spectrum.occupied().unwrap_or(-0.5..0.5);
    let sought = Sought {
        template,
        template_at,
        period,
        within: period.min(SEARCH_SECONDS * rate).ceil() as u64,
        occupancy: (occupied.end - occupied.start) * arb.sample_rate / rate,
        coherent,
    };
    Ok(Locator::new(level, &sought))
}

pub(crate) struct Capture {
    level: Level,
    /// The samples still to pass over, in which a resampler starts up.
    unsettled: usize,
    /// The time still to be recorded, in samples. Those that are lost count.
    left: u64,
    meter: SharedClipMeter,
    pub(crate) locator: Option<Locator>,
    pub(crate) losses: Losses,
    /// Whether any gap was of unknown length.
    uncounted: bool,
    pub(crate) clipping: Option<Clipping>,
    samples: u64,
    energy: f64,
    peak_power: f32,
}

impl Capture {
    /// `meter` is the source's own.
    pub(crate) fn new(level: Level, samples: u64, resampled: bool, meter: SharedClipMeter) -> Self {
        Self {
            level,
            unsettled: usize::from(resampled) * TRANSIENT_SAMPLES as usize,
            left: samples,
            meter,
            locator: None,
            losses: Losses::default(),
            uncounted: false,
            clipping: None,
            samples: 0,
            energy: 0.0,
            peak_power: 0.0,
        }
    }

    /// How many samples it needs, which to find a waveform may be more than it records. Both ends
    /// of a resampled stream are left out.
    pub(crate) fn wanted(&self) -> u64 {
        let used = (self.left).max(self.locator.as_ref().map_or(0, Locator::wanted));
        used.saturating_add(2 * TRANSIENT_SAMPLES)
    }

    pub(crate) fn run(&mut self, mut source: Box<dyn Source>, writer: &mut Writer) -> Result<()> {
        let (mut block, mut broken) = (SampleBlock::default(), false);
        while source.read(&mut block)? {
            let (block, gap) = (block.only_mut(), source.gap());
            if gap.is_none() {
                self.unsettled -= block.drain(..self.unsettled.min(block.len())).len();
            }
            broken |= gap.is_some_and(|gap| gap.cause != Cause::Settling);
            if let Some(locator) = self.locator.as_mut().filter(|_| !broken) {
                locator.add(block);
            }
            if self.left == 0 {
                continue;
            }
            let kept = &block[..self.left.min(block.len() as u64) as usize];
            if let Some(gap) = gap {
                self.losses.add(&gap);
                self.uncounted |= gap.cause != Cause::Settling && gap.lost == 0;
                self.left = self.left.saturating_sub(gap.lost);
                writer.gap(gap, kept)?;
                continue;
            }
            writer.write(kept)?;
            self.left -= kept.len() as u64;
            self.samples += kept.len() as u64;
            self.energy += vector::energy(self.level, kept);
            self.peak_power = self.peak_power.max(vector::peak_power(self.level, kept));
            self.clipping = self.meter.clipping();
        }
        Ok(())
    }

    /// `None` if the radio could not tell.
    pub(crate) fn lost_samples(&self) -> Option<u64> {
        (!self.uncounted).then_some(self.losses.samples)
    }

    pub(crate) fn mean_dbfs(&self) -> Option<f64> {
        (self.energy > 0.0).then(|| power_to_db(self.energy / self.samples as f64))
    }

    pub(crate) fn peak_dbfs(&self) -> Option<f64> {
        (self.peak_power > 0.0).then(|| power_to_db(self.peak_power.into()))
    }
}
