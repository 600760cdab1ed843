//! Applies spectral shaping, and then clipping and filtering, to the subcarriers of a symbol.
//!
//! Clipping has its own FFT, so a signal is the same at every sample rate. Three times the
//! allocation's width leaves the peaks within 0.05 dB of those of any larger one.

use fearless_simd::prelude::*;

use super::papr_reduction::{Cfr, CfrEffect, Fdss, PaprReduction};
use crate::dsp::lanes::{Complexes, splat, starts};
use crate::dsp::simd::dispatch;
use crate::dsp::{Aligned, C32, Level, fft::Fft, vector, zeros};
use crate::units::db_to_power;

const CFR_ROUNDS: usize = 4;
const CFR_OVERSAMPLING: usize = 3;

struct Clipper {
    ifft: Fft,
    fft: Fft,
    samples: Aligned<C32>,
}

/// A row is a whole symbol's subcarriers after any precoding, at unit mean energy.
pub(crate) struct SymbolShaper {
    level: Level,
    width: usize,
    fdss: Option<Fdss>,
    /// Empty without shaping.
    gains: Vec<C32>,
    cfr: Option<Cfr>,
    clipper: Option<Clipper>,
}

impl SymbolShaper {
    pub(crate) fn new(level: Level, width: usize, reduction: &PaprReduction) -> Self {
        let mut shaper = Self {
            level,
            width,
            fdss: None,
            gains: Vec::new(),
            cfr: None,
            clipper: None,
        };
        shaper.set(reduction);
        shaper
    }

    pub(crate) fn set(&mut self, reduction: &PaprReduction) {
        if self.fdss != reduction.fdss {
            self.fdss.clone_from(&reduction.fdss);
            let gains = self.fdss.iter().flat_map(|fdss| fdss.gains(self.width));
            self.gains = gains.map(|gain| C32::from(gain as f32)).collect();
        }
        self.cfr = reduction.cfr;
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.fdss.is_none() && self.cfr.is_none()
    }

    /// Those of the shaping on each subcarrier, or none.
    pub(crate) fn gains(&self) -> &[C32] {
        &self.gains
    }

    /// For a slot's data. Its mean power is kept once the effect of clipping is known.
    pub(crate) fn data(&mut self, rows: &mut [C32]) {
        for row in rows.chunks_exact_mut(self.width) {
            self.shape(row);
            let effect = self.cfr.and_then(|cfr| cfr.effect);
            self.clip(row, effect.map_or(1.0, |effect| effect.makeup));
        }
    }

    /// For a DMRS or a header, which is clipped more or less than the data, and keeps its own power.
    pub(crate) fn reference(&mut self, row: &mut [C32]) {
        self.shape(row);
        if self.cfr.is_some() {
            let before = vector::energy(self.level, row);
            self.clip(row, 1.0);
            let makeup = (before / vector::energy(self.level, row)).sqrt() as f32;
            row.iter_mut().for_each(|value| *value *= makeup);
        }
    }

    /// Measures what clipping does to data like these rows, and makes up for it from now on.
    pub(crate) fn calibrate(&mut self, rows: &[C32]) -> Option<CfrEffect> {
        let (level, mut cfr, mut shaped) = (self.level, self.cfr?, rows.to_vec());
        shaped
            .chunks_exact_mut(self.width)
            .for_each(|row| self.shape(row));
        let mut clipped = shaped.clone();
        clipped
            .chunks_exact_mut(self.width)
            .for_each(|row| self.clip(row, 1.0));
        let [before, after] = [&shaped, &clipped].map(|rows| vector::energy(level, rows));
        let copy = vector::correlate(level, &clipped, &shaped) / before;
        vector::add_scaled(level, &shaped, -crate::dsp::narrow(copy), &mut clipped);
        cfr.effect = Some(CfrEffect {
            makeup: (before / after).sqrt() as f32,
            distortion: vector::energy(level, &clipped) / (copy.norm_sqr() * before),
        });
        self.cfr = Some(cfr);
        cfr.effect
    }

    fn shape(&self, row: &mut [C32]) {
        if !self.gains.is_empty() {
            vector::multiply(self.level, row, &self.gains);
        }
    }

    /// A shift in frequency changes no magnitude, so the subcarriers may as well begin at DC.
    fn clip(&mut self, row: &mut [C32], makeup: f32) {
        let Some(cfr) = self.cfr else { return };
        let (level, width) = (self.level, self.width);
        let size = (CFR_OVERSAMPLING * width).next_power_of_two();
        let Clipper { ifft, fft, samples } = self.clipper.get_or_insert_with(|| Clipper {
            ifft: Fft::inverse(size),
            fft: Fft::forward(size),
            samples: zeros(size),
        });
        let ceiling = (db_to_power(cfr.level_db) * width as f64) as f32;
        for _ in 0..CFR_ROUNDS {
            samples[..width].copy_from_slice(row);
            samples[width..].fill(C32::ZERO);
            ifft.run(samples);
            if vector::peak_power(level, samples) <= ceiling {
                break;
            }
            limit(level, samples, ceiling);
            fft.run(samples);
            vector::scale(level, &samples[..width], (size as f32).recip().into(), row);
        }
        row.iter_mut().for_each(|value| *value *= makeup);
    }
}

/// Limits each sample's power to `ceiling`, and keeps its phase.
fn limit(level: Level, samples: &mut [C32], ceiling: f32) {
    dispatch!(level, simd => {
        for at in starts(samples.len()) {
            let sample = Complexes::load_shuffled(simd, samples, at);
            let gain = (splat(simd, ceiling) / sample.power().max(ceiling)).sqrt();
            sample.scale(gain).store_shuffled(samples, at);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;
    use crate::testing::noise;

    #[test]
    fn the_limiter_matches_its_plain_twin() {
        let mut given = noise(1, 77);
        given[3] = C32::ZERO;
        for level in levels() {
            let mut limited = given.clone();
            limit(level, &mut limited, 0.49);
            for (limited, given) in limited.iter().zip(&given) {
                let plain = C32::from_polar(given.norm().min(0.7), given.arg());
                assert!((limited - plain).norm() < 1e-6);
            }
        }
    }
}
