//! Puts a step of signal processing behind a source, and carries the source's gaps through it.

use std::time::Duration;

use crate::dsp::gap::Gap;
use crate::dsp::mixer::Mixer;
use crate::dsp::notch::Notch;
use crate::dsp::resampler::Resampler;
use crate::dsp::{C32, Level, vector};
use crate::error::Result;
use crate::io::{Arrival, Source};
use crate::waveform::carrier::Carrier;

pub(super) trait Stage: Send + 'static {
    /// Replaces `samples` with the output that is ready. With `last`, a stretch ends, and that is
    /// all of it.
    fn process(&mut self, samples: &mut Vec<C32>, last: bool);

    /// Goes on after so many lost inputs, and returns the outputs that those would have made.
    fn resume(&mut self, lost: u64) -> u64 {
        lost
    }

    /// How far its output lags its input, if that matters.
    fn lag(&self) -> Duration {
        Duration::ZERO
    }
}

/// Exchanges I and Q.
pub(super) struct IqSwap;

impl Stage for IqSwap {
    fn process(&mut self, samples: &mut Vec<C32>, _: bool) {
        vector::swap_parts(samples);
    }
}

impl Stage for Mixer {
    fn process(&mut self, samples: &mut Vec<C32>, _: bool) {
        self.mix(samples);
    }

    fn resume(&mut self, lost: u64) -> u64 {
        self.skip(lost);
        lost
    }
}

impl Stage for Resampler {
    fn process(&mut self, samples: &mut Vec<C32>, last: bool) {
        Resampler::process(self, samples, last);
    }

    fn resume(&mut self, lost: u64) -> u64 {
        Resampler::resume(self, lost)
    }
}

impl Stage for (Notch, Carrier) {
    fn process(&mut self, samples: &mut Vec<C32>, last: bool) {
        self.0.process(samples, last);
    }

    fn lag(&self) -> Duration {
        Duration::from_secs_f64(self.0.held() as f64 / self.1.sample_rate())
    }
}

/// `source` without its steady tones.
pub(crate) fn notched(level: Level, source: Box<dyn Source>, carrier: Carrier) -> Box<dyn Source> {
    let notch = Notch::new(level, carrier.occupancy());
    staged(source, (notch, carrier))
}

pub(super) fn staged(source: Box<dyn Source>, stage: impl Stage) -> Box<dyn Source> {
    Box::new(Staged {
        source,
        stage,
        unflushed: false,
        held: None,
        gap: None,
    })
}

struct Staged<S> {
    source: Box<dyn Source>,
    stage: S,
    /// Whether the stage holds the end of a stretch.
    unflushed: bool,
    /// What the source gave after that stretch: a gap with its count of zeros, or its end.
    held: Option<Option<(Gap, usize)>>,
    gap: Option<Gap>,
}

impl<S: Stage> Source for Staged<S> {
    fn read(&mut self, block: &mut Vec<C32>) -> Result<bool> {
        self.gap = None;
        let after = match self.held.take() {
            Some(held) => held,
            None if !self.source.read(block)? => None,
            None if self.source.gap().is_none() => {
                self.stage.process(block, false);
                self.unflushed = true;
                return Ok(true);
            }
            None => self.source.gap().map(|gap| (gap, block.len())),
        };
        block.clear();
        if std::mem::take(&mut self.unflushed) {
            self.stage.process(block, true);
            self.held = Some(after);
            return Ok(true);
        }
        let Some((mut gap, zeros)) = after else {
            return Ok(false);
        };
        // A source that rations its zeros has a reason to.
        let most = if zeros < gap.stand_in() {
            zeros
        } else {
            usize::MAX
        };
        gap.lost = self.stage.resume(gap.lost);
        block.resize(gap.stand_in().min(most), C32::ZERO);
        self.gap = Some(gap);
        Ok(true)
    }

    fn gap(&self) -> Option<Gap> {
        self.gap
    }

    fn arrival(&self) -> Option<Arrival> {
        Some(self.source.arrival()?.earlier(self.stage.lag()))
    }
}
