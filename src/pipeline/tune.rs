//! Brings a source's signal to the centre, the right way round and at the wanted sample rate.

use super::stage::{IqSwap, staged};
use crate::dsp::Level;
use crate::dsp::mixer::Mixer;
use crate::dsp::resampler::{Resampler, same_rate};
use crate::io::Source;
use crate::link::transfer::scanner::Origin;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Tuning {
    pub(crate) from_hz: f64,
    pub(crate) to_hz: f64,
    /// The band about the signal's centre that must stay as it is.
    pub(crate) width_hz: f64,
    /// Whether to exchange I and Q first, and where the signal lies after that.
    pub(crate) swap: bool,
    pub(crate) offset_hz: f64,
}

impl Tuning {
    /// Only a change of rate.
    pub(crate) fn between(from_hz: f64, to_hz: f64, width_hz: f64) -> Self {
        Self {
            from_hz,
            to_hz,
            width_hz,
            swap: false,
            offset_hz: 0.0,
        }
    }

    pub(crate) fn resamples(&self) -> bool {
        !same_rate(self.from_hz, self.to_hz)
    }

    /// Whether the samples get new values, which hides their steps and their clipping.
    pub(crate) fn alters(&self) -> bool {
        self.resamples() || self.offset_hz != 0.0
    }

    /// Of a recording that is read this way.
    pub(crate) fn origin(&self, rate_known: bool) -> Origin {
        Origin::Recording {
            rate_known,
            tuned: self.alters(),
            wider: self.resamples() && self.from_hz > self.to_hz,
        }
    }

    pub(crate) fn apply(&self, level: Level, mut source: Box<dyn Source>) -> Box<dyn Source> {
        let Self {
            from_hz,
            to_hz,
            width_hz,
            offset_hz,
            ..
        } = *self;
        if self.swap {
            source = staged(source, || IqSwap);
        }
        if self.offset_hz != 0.0 {
            source = staged(source, move || Mixer::new(level, -offset_hz / from_hz));
        }
        if self.resamples() {
            source = staged(source, move || {
                Resampler::new(level, from_hz, to_hz, width_hz)
            });
        }
        source
    }
}
