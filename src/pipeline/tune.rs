//! Brings a source's signal to the centre, the right way round and at the wanted sample rate.

use crate::backend::{Arrival, Source};
use crate::dsp::{C32, Level, gap::Gap, mixer::Mixer, rate::Converter, rate::same_rate, vector};
use crate::error::Result;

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

    pub(crate) fn apply(&self, level: Level, source: Box<dyn Source>) -> Box<dyn Source> {
        if !self.alters() && !self.swap {
            return source;
        }
        Box::new(Tuned {
            source,
            swap: self.swap,
            mixer: (self.offset_hz != 0.0)
                .then(|| Mixer::new(level, -self.offset_hz / self.from_hz)),
            converter: Converter::if_needed(level, self.from_hz, self.to_hz, self.width_hz),
            unflushed: false,
            held: None,
            gap: None,
        })
    }
}

struct Tuned {
    source: Box<dyn Source>,
    swap: bool,
    mixer: Option<Mixer>,
    converter: Option<Converter>,
    /// Whether the converter holds the end of a stretch.
    unflushed: bool,
    /// What the source gave after that stretch: a gap with its count of zeros, or its end.
    held: Option<Option<(Gap, usize)>>,
    gap: Option<Gap>,
}

impl Tuned {
    fn tune(&mut self, block: &mut Vec<C32>) {
        if self.swap {
            vector::swap_parts(block);
        }
        if let Some(mixer) = &mut self.mixer {
            mixer.process(block);
        }
        if let Some(converter) = &mut self.converter {
            converter.process(block, false);
            self.unflushed = true;
        }
    }

    fn pass(&mut self, mut gap: Gap, zeros: usize, block: &mut Vec<C32>) {
        let most = if zeros < gap.stand_in() {
            zeros
        } else {
            usize::MAX
        };
        if let Some(mixer) = &mut self.mixer {
            mixer.skip(gap.lost);
        }
        if let Some(converter) = &mut self.converter {
            gap.lost = converter.resume(gap.lost);
        }
        block.resize(gap.stand_in().min(most), C32::ZERO);
        self.gap = Some(gap);
    }
}

impl Source for Tuned {
    fn read(&mut self, block: &mut Vec<C32>) -> Result<bool> {
        self.gap = None;
        let stop = match self.held.take() {
            Some(held) => held,
            None if !self.source.read(block)? => None,
            None if self.source.gap().is_none() => {
                self.tune(block);
                return Ok(true);
            }
            None => self.source.gap().map(|gap| (gap, block.len())),
        };
        block.clear();
        match (&mut self.converter, stop) {
            (Some(converter), _) if self.unflushed => {
                converter.process(block, true);
                (self.unflushed, self.held) = (false, Some(stop));
            }
            (_, Some((gap, zeros))) => self.pass(gap, zeros, block),
            (_, None) => return Ok(false),
        }
        Ok(true)
    }

    fn gap(&self) -> Option<Gap> {
        self.gap
    }

    fn arrival(&self) -> Option<Arrival> {
        self.source.arrival()
    }
}
