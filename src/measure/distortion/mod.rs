//! What an amplifier did to a known signal: the error that no linear filter explains, and its gain
//! at each input power.

pub(crate) mod output;

use std::ops::AddAssign;

use super::{Sums, add_each};
use crate::dsp::{C32, C64, Level, narrow, vector, widen};
use crate::units::power_to_db;

/// The transfer curve has eight steps to an octave, from 21 dB below the mean power up.
const SHIFT: u32 = 20;
const LOWEST: u32 = (1.0f32 / 128.0).to_bits() >> SHIFT;
/// A step is left out if it has fewer samples, or its gain has a larger standard error than this share.
const MIN_SAMPLES: f64 = 20.0;
const MAX_UNCERTAINTY: f64 = 0.003;
/// The lowest steps, whose phase is taken for zero.
const WEAKEST: usize = 16;

/// What is left once each symbol has been given its best phase and each subcarrier its best gain.
pub(crate) struct Residual {
    /// The error's power over the signal's.
    pub(crate) error: f64,
    /// The mean of those gains, as a power.
    pub(crate) gain: f64,
    /// On each subcarrier: the energy sent, times its gain's amplitude and by itself.
    pub(crate) columns: Vec<(f64, f64)>,
}

/// Both are rows of `width`, at least two of them.
pub(crate) fn residual(level: Level, sent: &[C32], received: &[C32], width: usize) -> Residual {
    let mut columns = vec![(C64::ZERO, 0.0); width];
    for (sent, received) in sent.chunks_exact(width).zip(received.chunks_exact(width)) {
        let back = narrow(C64::cis(-vector::correlate(level, received, sent).arg()));
        for ((product, energy), (x, y)) in columns.iter_mut().zip(sent.iter().zip(received)) {
            *product += widen(y * back) * widen(*x).conj();
            *energy += widen(*x).norm_sqr();
        }
    }
    let explained: f64 = columns
        .iter()
        .filter(|(_, energy)| *energy > 0.0)
        .map(|(product, energy)| product.norm_sqr() / energy)
        .sum();
    let all: f64 = received.iter().map(|y| widen(*y).norm_sqr()).sum();
    // Each gain fitted takes one element's worth of the error with it, and each phase half of one.
    let (elements, rows) = (sent.len() as f64, (sent.len() / width) as f64);
    let error =
        (all - explained).max(0.0) * elements / (elements - width as f64 - (rows - 1.0) / 2.0);
    let signal = all - error;
    Residual {
        error: error / signal,
        gain: signal / vector::energy(level, sent),
        columns: columns
            .iter()
            .map(|(product, energy)| (product.norm(), *energy))
            .collect(),
    }
}

/// What became of the samples below the mean power, which an amplifier leaves nearly alone.
pub(crate) struct WeakFit {
    pub(crate) gain: C64,
    /// The share of their output's power that this gain does not explain.
    pub(crate) unexplained: f64,
}

impl WeakFit {
    /// The input's mean power is 1. The gain is near `expected`, which serves if none is weak.
    pub(crate) fn new(input: &[C32], output: &[C32], expected: f64) -> Self {
        let (mut product, mut energies) = (C32::ZERO, [0.0; 2]);
        for (x, y) in input.iter().zip(output) {
            let weak = f32::from(x.norm_sqr() < 1.0);
            product += y * x.conj() * weak;
            energies[0] += x.norm_sqr() * weak;
            energies[1] += y.norm_sqr() * weak;
        }
        let (product, [input, output]) = (widen(product), energies.map(f64::from));
        if input == 0.0 {
            return Self {
                gain: expected.into(),
                unexplained: 0.0,
            };
        }
        Self {
            gain: product / input,
            unexplained: (1.0 - product.norm_sqr() / (input * output)).min(1.0),
        }
    }
}

/// The step that holds this power, if it is not below them all.
fn step_of(power: f32) -> Option<usize> {
    let step = (power.to_bits() >> SHIFT).checked_sub(LOWEST)?;
    Some(step as usize)
}

/// For each step of input power, whose mean is 1.
#[derive(Debug, Clone, Default)]
pub(crate) struct AmAmSums(Vec<AmAmBin>);

/// Sums over its samples.
#[derive(Debug, Clone, Copy, Default)]
struct AmAmBin {
    samples: f64,
    /// The output times the input's conjugate, and the power of each.
    product: C64,
    input: f64,
    output: f64,
}

impl AddAssign for AmAmBin {
    fn add_assign(&mut self, other: Self) {
        self.samples += other.samples;
        self.product += other.product;
        self.input += other.input;
        self.output += other.output;
    }
}

impl AmAmBin {
    fn is_sure(&self) -> bool {
        let scatter = self.input * self.output / self.product.norm_sqr() - 1.0;
        self.samples >= MIN_SAMPLES && scatter / self.samples < MAX_UNCERTAINTY.powi(2)
    }
}

#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) struct TransferPoint {
    /// Over the mean input.
    pub(crate) input_db: f64,
    pub(crate) gain_db: f64,
    /// From that of the weakest inputs.
    pub(crate) phase_deg: f64,
}

impl AmAmSums {
    /// The output counts as multiplied by `gain`.
    pub(crate) fn add(&mut self, input: &[C32], output: &[C32], gain: f32) {
        for (x, y) in input.iter().zip(output) {
            let power = x.norm_sqr();
            let Some(step) = step_of(power) else {
                continue;
            };
            self.0
                .resize(self.0.len().max(step + 1), AmAmBin::default());
            self.0[step] += AmAmBin {
                samples: 1.0,
                product: widen(y * x.conj() * gain),
                input: power.into(),
                output: (y * gain).norm_sqr().into(),
            };
        }
    }

    pub(crate) fn curve(&self) -> Vec<TransferPoint> {
        let weakest: C64 = self.0.iter().take(WEAKEST).map(|step| step.product).sum();
        let point = |step: &AmAmBin| TransferPoint {
            input_db: power_to_db(step.input / step.samples),
            gain_db: power_to_db((step.product / step.input).norm_sqr()),
            phase_deg: (step.product * weakest.conj()).arg().to_degrees(),
        };
        self.0
            .iter()
            .filter(|step| step.is_sure())
            .map(point)
            .collect()
    }
}

impl Sums for AmAmSums {
    fn merge(&mut self, other: &Self) {
        add_each(&mut self.0, &other.0);
    }
}
