//! The spectrum of any stream, or of the slots that we send ourselves.

use crate::dsp::Level;
use crate::error::{Error, Result};
use crate::io::Source;
use crate::measure::spectrum::{Spectrum, Welch, calm::Excerpts};
use crate::measure::{Meter, Sums};
use crate::phy::receive::grid_capture::ResourceGrids;
use crate::pipeline::tap::{exhaust, tap};
use crate::run::measure::probe::Probe;
use crate::waveform::carrier::SYMBOLS_PER_SLOT;

const OVERLAPS: usize = 4;

#[derive(Debug, Clone, Copy)]
pub(crate) struct SpectrumProbe {
    pub(crate) level: Level,
    /// For slots, no more than half of one.
    pub(crate) bins: usize,
}

/// Of our own slots: their spectrum, and that of the noise between their pilots.
#[derive(Default)]
pub(crate) struct SlotSpectra {
    pub(crate) spectrum: Spectrum,
    pub(crate) noise: Spectrum,
}

impl SlotSpectra {
    pub(crate) fn new(spectrum: Spectrum, slot: &ResourceGrids) -> Self {
        let pilots = SYMBOLS_PER_SLOT - slot.sent.len() / (2 * slot.floor.len());
        Self {
            spectrum,
            noise: Spectrum::of_means(slot.floor.iter().map(|odd| 2.0 * odd), pilots as u64),
        }
    }
}

impl Sums for SlotSpectra {
    fn merge(&mut self, other: &Self) {
        self.spectrum.merge(&other.spectrum);
        self.noise.merge(&other.noise);
    }
}

impl Probe for SpectrumProbe {
    type Reading = SlotSpectra;

    fn instrument(self) -> impl FnMut(&ResourceGrids) -> SlotSpectra {
        let mut welch = Welch::new(self.level, self.bins, OVERLAPS);
        move |slot: &ResourceGrids| {
            welch.add(&slot.samples);
            SlotSpectra::new(welch.take(), slot)
        }
    }
}

impl SpectrumProbe {
    /// Measures all of `source`.
    pub(crate) fn stream(self, source: Box<dyn Source>) -> Result<(Spectrum, Excerpts)> {
        let meters = (
            Welch::new(self.level, self.bins, OVERLAPS),
            Excerpts::default(),
        );
        let (source, meters) = tap(source, meters);
        exhaust(source)?;
        let (mut welch, mut excerpts) = meters.recv().map_err(|_| Error::Stopped)?;
        excerpts.cut();
        Ok((welch.take(), excerpts))
    }
}
