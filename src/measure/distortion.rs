//! What an amplifier did to a known signal: the error that no linear filter explains, and its gain
//! at each input power.

use super::{Sums, add_each};
use crate::dsp::{C32, C64, Level, narrow, vector, widen};
use crate::units::power_to_db;

/// The transfer curve has eight steps to an octave, from 21 dB below the mean power up.
const SHIFT: u32 = 20;
const LOWEST: u32 = (1.0f32 / 128.0).to_bits() >> SHIFT;
/// A step with fewer samples is left out.
const LEAST_SAMPLES: u64 = 20;

/// The power of the error in `heard`, over that of the signal, once each symbol has been given its
/// best phase and each subcarrier its best gain. Both are rows of `width`, at least two of them.
/// Also returns the mean of those gains, as a power.
pub(crate) fn residual(level: Level, sent: &[C32], heard: &[C32], width: usize) -> (f64, f64) {
    let mut columns = vec![(C64::ZERO, 0.0); width];
    for (sent, heard) in sent.chunks_exact(width).zip(heard.chunks_exact(width)) {
        let back = narrow(C64::cis(-vector::correlate(level, heard, sent).arg()));
        for ((product, energy), (x, y)) in columns.iter_mut().zip(sent.iter().zip(heard)) {
            *product += widen(y * back) * widen(*x).conj();
            *energy += widen(*x).norm_sqr();
        }
    }
    let explained: f64 = columns
        .iter()
        .filter(|(_, energy)| *energy > 0.0)
        .map(|(product, energy)| product.norm_sqr() / energy)
        .sum();
    let all: f64 = heard.iter().map(|y| widen(*y).norm_sqr()).sum();
    // Each gain fitted takes one element's worth of the error with it, and each phase half of one.
    let (elements, rows) = (sent.len() as f64, (sent.len() / width) as f64);
    let error =
        (all - explained).max(0.0) * elements / (elements - width as f64 - (rows - 1.0) / 2.0);
    let signal = all - error;
    (error / signal, signal / vector::energy(level, sent))
}

/// Sums for each step of input power, whose mean is 1.
#[derive(Debug, Clone, Default)]
pub(crate) struct Transfer {
    /// Of the output times the input's conjugate, and of the input's power.
    products: Vec<C64>,
    energies: Vec<f64>,
    samples: Vec<u64>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct TransferPoint {
    /// Over the mean input.
    pub(crate) input_db: f64,
    pub(crate) gain_db: f64,
    /// From that of the weakest inputs.
    pub(crate) phase_deg: f64,
}

impl Transfer {
    /// The output counts as multiplied by `gain`.
    pub(crate) fn add(&mut self, input: &[C32], output: &[C32], gain: f32) {
        for (x, y) in input.iter().zip(output) {
            let power = x.norm_sqr();
            let Some(step) = (power.to_bits() >> SHIFT)
                .checked_sub(LOWEST)
                .map(|step| step as usize)
            else {
                continue;
            };
            if step >= self.samples.len() {
                self.products.resize(step + 1, C64::ZERO);
                self.energies.resize(step + 1, 0.0);
                self.samples.resize(step + 1, 0);
            }
            self.products[step] += widen(y * x.conj() * gain);
            self.energies[step] += f64::from(power);
            self.samples[step] += 1;
        }
    }

    pub(crate) fn curve(&self) -> Vec<TransferPoint> {
        let weakest: C64 = self.products.iter().take(16).sum();
        (0..self.samples.len())
            .filter(|step| self.samples[*step] >= LEAST_SAMPLES)
            .map(|step| TransferPoint {
                input_db: power_to_db(self.energies[step] / self.samples[step] as f64),
                gain_db: power_to_db((self.products[step] / self.energies[step]).norm_sqr()),
                phase_deg: (self.products[step] * weakest.conj()).arg().to_degrees(),
            })
            .collect()
    }
}

impl Sums for Transfer {
    fn merge(&mut self, other: &Self) {
        add_each(&mut self.products, &other.products);
        add_each(&mut self.energies, &other.energies);
        add_each(&mut self.samples, &other.samples);
    }
}
