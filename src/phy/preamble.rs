//! The preamble: a periodic chirp across the carrier, three times up and once down.
//!
//! A carrier offset only moves a chirp in time, so one correlator finds it at any offset. It moves
//! the down chirp the other way, which tells offset and timing apart.

use super::header::AirVersion;
use crate::dsp::{C32, fft::Fft, narrow, turn};
use crate::waveform::carrier::Carrier;

pub(super) const UP_PERIODS: usize = 3;
pub(super) const PERIODS: usize = UP_PERIODS + 1;
/// One period has at least this many frequency bins, enough energy to be found at -8.5 dB.
pub(super) const MIN_BINS: usize = 288;

pub(super) struct Preamble {
    /// Frequency bins for each subcarrier: a narrow carrier has a longer period.
    pub(super) stretch: usize,
    /// Bins that the chirp covers.
    pub(super) bins: usize,
    pub(super) period: usize,
    /// All four periods, at unit mean power.
    pub(super) samples: Vec<C32>,
}

impl Preamble {
    pub(super) fn stretch(subcarriers: usize) -> usize {
        MIN_BINS.div_ceil(subcarriers)
    }

    pub(super) fn period(carrier: Carrier) -> usize {
        Self::stretch(carrier.subcarriers()) * carrier.fft()
    }

    /// A receiver need not know the version: each chirp has 96% of the other's energy in it.
    pub(super) fn new(carrier: Carrier, version: AirVersion) -> Self {
        let period = Self::period(carrier);
        let stretch = period / carrier.fft();
        let mut preamble = Self {
            stretch,
            bins: stretch * carrier.subcarriers(),
            period,
            samples: Vec::new(),
        };
        let mut up = preamble.spectrum(0);
        let (bins, mut energy) = (preamble.bins as f32, 0.0);
        for (bin, value) in up.iter_mut().enumerate() {
            // Soft edges take the ripple out of the envelope, and its peaks from 2.6 dB to 0.7.
            if version == AirVersion::Two {
                let from_centre = (bin as f32 + 0.5).min(period as f32 - bin as f32 - 0.5);
                *value *= ((bins / 2.0 - from_centre) / bins.sqrt()).clamp(0.0, 1.0);
            }
            energy += value.norm_sqr();
        }
        Fft::inverse(period).run(&mut up);
        let amplitude = if version == AirVersion::One {
            bins
        } else {
            energy
        }
        .sqrt();
        up.iter_mut().for_each(|x| *x /= amplitude);
        preamble.samples = up.repeat(UP_PERIODS);
        // Reversing time and conjugating gives the conjugate spectrum.
        preamble
            .samples
            .extend((0..period).map(|n| up[(period - n) % period].conj()));
        preamble
    }

    /// One period of the up chirp in FFT order, carried on for `extra` bins beyond each edge.
    pub(super) fn spectrum(&self, extra: usize) -> Vec<C32> {
        let half = (self.bins / 2 + extra).min(self.period / 2) as i64;
        let mut spectrum = vec![C32::ZERO; self.period];
        for k in -half..half {
            // The half turn on odd bins starts the sweep at the band's lower edge.
            let cycles = (k as f64 - (k * k) as f64 / self.bins as f64) / 2.0;
            spectrum[k.rem_euclid(self.period as i64) as usize] = narrow(turn(cycles));
        }
        spectrum
    }
}
