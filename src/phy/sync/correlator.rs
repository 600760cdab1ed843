//! Circular correlation of one period of the stream with the preamble's chirps.

use std::ops::Range;

use crate::dsp::{C32, Level, fft::Fft, fft::hann, quantile, vector};
use crate::phy::preamble::Preamble;

/// A period is cut into this many parts, in frequency or in time, to see whether one stands out.
const PARTS: usize = 16;
/// It holds interference if a part's power is this many times the lower quartile, or in time the
/// least.
const UNEVEN_RATIO: f32 = 7.0;

pub(super) struct Correlator {
    level: Level,
    fft: Fft,
    ifft: Fft,
    /// The conjugate spectra of the up and down chirps.
    filters: [Vec<C32>; 2],
    /// The bins that those pass, in parts.
    bands: [Range<usize>; PARTS],
    taper: Vec<C32>,
}

/// What a correlation must be multiplied by to have unit mean power, and whether one band of its
/// window stood out.
#[derive(Clone, Copy, Default)]
pub(super) struct Scale {
    pub(super) factor: f32,
    pub(super) uneven: bool,
}

fn quartile(mut energies: [f32; PARTS]) -> f32 {
    quantile(&mut energies, 0.25)
}

impl Correlator {
    pub(super) fn new(level: Level, preamble: &Preamble) -> Self {
        let (period, extra) = (preamble.period, 3 * preamble.stretch);
        let mut down = preamble.spectrum(extra);
        // Leaving out bin 0 makes the search blind to DC.
        down[0] = C32::ZERO;
        let half = (preamble.bins / 2 + extra).min(period / 2);
        let band = |part: usize| {
            let first = if part < PARTS / 2 { 0 } else { period - half };
            let [start, end] = [0, 1].map(|end| (part % (PARTS / 2) + end) * half / (PARTS / 2));
            first + start..first + end
        };
        Self {
            level,
            fft: Fft::forward(period),
            ifft: Fft::inverse(period),
            filters: [down.iter().map(C32::conj).collect(), down],
            bands: std::array::from_fn(band),
            taper: hann(period),
        }
    }

    /// Sets `out` to the correlation at each lag.
    pub(super) fn run(&mut self, window: Option<&[C32]>, down: bool, out: &mut [C32]) -> Scale {
        let Some(window) = window else {
            out.fill(C32::ZERO);
            return Scale::default();
        };
        out.copy_from_slice(window);
        let energies = self.filter(down, out);
        self.finish(energies, out)
    }

    /// The correlation with the up chirp, in which no band counts for much more than the others. The
    /// window is tapered, or a strong one would leak into them all.
    pub(super) fn run_whitened(&mut self, window: &[C32], out: &mut [C32]) -> Scale {
        out.copy_from_slice(window);
        vector::multiply(self.level, out, &self.taper);
        let mut energies = self.filter(false, out);
        let usual = 1.5 * quartile(energies);
        for (band, energy) in self.bands.iter().zip(&mut energies) {
            let weight = (2.0 * usual / *energy).min(1.0);
            out[band.clone()].iter_mut().for_each(|bin| *bin *= weight);
            *energy *= weight * weight;
        }
        self.finish(energies, out)
    }

    /// The same with no moment counting for much more than the quietest. `None` if none does anyway.
    pub(super) fn run_levelled(&mut self, window: &[C32], out: &mut [C32]) -> Option<Scale> {
        let size = window.len() / PARTS;
        let power = |part: usize| vector::energy(self.level, &window[part * size..][..size]) as f32;
        let powers: [f32; PARTS] = std::array::from_fn(power);
        let least = powers.iter().copied().fold(f32::MAX, f32::min);
        if least == 0.0 || powers.iter().all(|&power| power < UNEVEN_RATIO * least) {
            return None;
        }
        for ((out, part), power) in out.chunks_mut(size).zip(window.chunks(size)).zip(powers) {
            vector::scale(self.level, part, (2.0 * least / power).min(1.0).into(), out);
        }
        let energies = self.filter(false, out);
        Some(self.finish(energies, out))
    }

    /// From samples to their filtered spectrum. Returns the energy in each band.
    fn filter(&mut self, down: bool, out: &mut [C32]) -> [f32; PARTS] {
        self.fft.run(out);
        vector::multiply(self.level, out, &self.filters[usize::from(down)]);
        (self.bands.each_ref()).map(|band| vector::energy(self.level, &out[band.clone()]) as f32)
    }

    fn finish(&mut self, energies: [f32; PARTS], out: &mut [C32]) -> Scale {
        self.ifft.run(out);
        let energy: f32 = energies.iter().sum();
        let most = energies.iter().copied().fold(0.0, f32::max);
        Scale {
            factor: if energy > 1e-30 { energy.recip() } else { 0.0 },
            uneven: most > UNEVEN_RATIO * quartile(energies),
        }
    }
}
