//! Finds a steady tone, and fits it. Subtracting one costs the signal only a bin or two.

use super::CELL_BINS;
use crate::dsp::{C32, C64, Level, narrow, vector};

pub(super) const MAX_TONES: usize = 6;
/// A tone's power is this many times that of the bins on either side, which noise's never is.
const PROMINENCE: f32 = 17.0;
/// A PT-RS repeats in every symbol, and so can come close to that. A tone must then be this much more.
const OVER_LINES: f32 = 3.0;
/// Those bins are in these cells, counted from its own.
const SIDE: std::ops::Range<usize> = 2..8;
const FREQUENCY_STEPS: usize = 5;

#[derive(Clone, Copy)]
pub(super) struct Tone {
    /// In cycles per sample, and at the first sample.
    frequency: f64,
    amplitude: C64,
}

/// About where the likeliest tone is, and the least power that its bin must have. `usual` is that
/// of the signal's bins, below which nothing matters. A signal with `lines` of its own needs more.
pub(super) fn find(spectrum: &[C32], cells: &[f32], usual: f32, lines: bool) -> Option<(f64, f32)> {
    let mut best = None;
    let mut highest = 0.7 * PROMINENCE;
    for (cell, _) in (cells.iter().enumerate()).filter(|(_, power)| **power > usual) {
        let side = |step: &dyn Fn(usize) -> usize| {
            SIDE.map(|away| cells[step(away) % cells.len()])
                .sum::<f32>()
                / SIDE.len() as f32
        };
        let around = side(&|away| cell + away).max(side(&|away| cell + cells.len() - away));
        let floor = around.max(usual) * if lines { OVER_LINES } else { 1.0 };
        for bin in cell * CELL_BINS..((cell + 1) * CELL_BINS).min(spectrum.len() - 1) {
            // Between two bins, a tone is in both.
            let [low, high] = [bin, bin + 1].map(|bin| spectrum[bin].norm_sqr());
            if low + high > highest * floor {
                highest = (low + high) / floor;
                let place = bin as f64 + f64::from(high.sqrt() / (low.sqrt() + high.sqrt()));
                best = Some((place / spectrum.len() as f64 - 0.5, PROMINENCE * floor));
            }
        }
    }
    best
}

/// The spectrum of the windowed samples at one frequency.
fn bin(
    level: Level,
    samples: &[C32],
    window: &[C32],
    frequency: f64,
    scratch: &mut Vec<C32>,
) -> C64 {
    scratch.resize(samples.len(), C32::ZERO);
    vector::mix(level, samples, C64::ONE, -frequency, scratch);
    vector::correlate(level, scratch, window)
}

impl Tone {
    pub(super) fn at(
        level: Level,
        samples: &[C32],
        window: &[C32],
        frequency: f64,
        scratch: &mut Vec<C32>,
    ) -> Self {
        let weight = vector::mean(level, window).re * window.len() as f64;
        Self {
            frequency,
            amplitude: bin(level, samples, window, frequency, scratch) / weight,
        }
    }

    /// The one near `frequency`, if its bin has the `least` power. Its frequency is where the
    /// spectrum is equally high half a bin to either side (Aboutanios and Mulgrew).
    pub(super) fn near(
        level: Level,
        samples: &[C32],
        window: &[C32],
        mut frequency: f64,
        least: f32,
        scratch: &mut Vec<C32>,
    ) -> Option<Self> {
        let weight = vector::mean(level, window).re * window.len() as f64;
        for _ in 0..FREQUENCY_STEPS {
            let [below, above] = [-0.5, 0.5]
                .map(|side| bin(level, samples, window, frequency + side / weight, scratch).norm());
            frequency += 0.5 * (above - below) / (above + below) / weight;
        }
        let tone = Self::at(level, samples, window, frequency, scratch);
        ((tone.amplitude * weight).norm_sqr() > f64::from(least)).then_some(tone)
    }

    pub(super) fn add(self, level: Level, sign: f64, samples: &mut [C32], scratch: &mut Vec<C32>) {
        scratch.clear();
        scratch.resize(samples.len(), narrow(self.amplitude * sign));
        vector::rotate(level, scratch, C64::ONE, self.frequency);
        vector::add_scaled(level, scratch, C32::ONE, samples);
    }
}
