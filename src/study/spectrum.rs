//! The spectrum of any stream, or of the slots that we send ourselves.

use super::probe::Probe;
use crate::backend::Source;
use crate::dsp::{C32, Level};
use crate::error::{Error, Result};
use crate::measure::Meter;
use crate::measure::clipping::{ClipMeter, Clipping};
use crate::measure::spectrum::{Spectrum, Welch};
use crate::phy::receive::dissection::Dissection;
use crate::pipeline::tap::{exhaust, tap};

const OVERLAPS: usize = 4;

#[derive(Debug, Clone, Copy)]
pub(crate) struct SpectrumProbe {
    pub(crate) level: Level,
    /// For slots, no more than half of one.
    pub(crate) bins: usize,
}

impl Probe for SpectrumProbe {
    type Reading = Spectrum;

    fn instrument(self) -> impl FnMut(&Dissection) -> Spectrum {
        let mut welch = Welch::new(self.level, self.bins, OVERLAPS);
        move |slot: &Dissection| {
            welch.add(&slot.samples);
            welch.take()
        }
    }
}

impl Meter for (Welch, ClipMeter) {
    fn add(&mut self, samples: &[C32]) {
        self.0.add(samples);
        self.1.add(samples);
    }

    fn cut(&mut self) {
        self.0.cut();
    }
}

impl SpectrumProbe {
    /// Measures all of `source`.
    pub(crate) fn stream(self, source: Box<dyn Source>) -> Result<(Spectrum, Option<Clipping>)> {
        let meters = (
            Welch::new(self.level, self.bins, OVERLAPS),
            ClipMeter::default(),
        );
        let (source, meters) = tap(source, meters);
        exhaust(source)?;
        let (mut welch, clipping) = meters.recv().map_err(|_| Error::Stopped)?;
        Ok((welch.take(), clipping.clipping()))
    }
}
