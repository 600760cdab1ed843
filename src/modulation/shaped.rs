//! Square QAM whose small amplitudes are sent more often than its large ones.

use fearless_simd::prelude::*;

use super::qam::Qam;
use super::sphere::{BLOCK, Shaper};
use super::{Constellation, DemapInput, Metric, pam};
use crate::dsp::lanes::{Complexes, starts, store};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, Level};

/// The choices of probabilistic amplitude shaping.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shaping {
    /// The bits of an amplitude, without its sign: 1 to 4.
    pub(crate) letter_bits: usize,
    /// The shaper's input for a full block. It is left open until the code rate is known.
    pub(crate) block_bits: Option<usize>,
}

impl Shaping {
    /// One more would be no shaping.
    pub(crate) fn max_block_bits(self) -> usize {
        BLOCK * self.letter_bits - 1
    }

    /// The shaper for a full block; while its input is open, the one that shapes least.
    pub(crate) fn shaper(self) -> Shaper {
        Shaper::new(
            self.letter_bits,
            BLOCK,
            self.block_bits.unwrap_or(self.max_block_bits()),
        )
    }

    /// The letter, which is half the amplitude rounded down, that each value of its bits stands for.
    pub(crate) fn letters(self) -> Vec<u8> {
        (0..1 << self.letter_bits)
            .map(|bits| (pam::level(bits, self.letter_bits + 1) / 2) as u8)
            .collect()
    }

    /// How often each label is sent.
    pub(crate) fn probabilities(self) -> Vec<f64> {
        let (frequencies, bits) = (self.shaper().frequencies(), self.letter_bits + 1);
        let of = |label: usize| {
            pam::point(label, bits)
                .iter()
                .map(|level| frequencies[level.unsigned_abs() as usize / 2] / 2.0)
                .product()
        };
        (0..1 << (2 * bits)).map(of).collect()
    }

    /// The constellation, for amplitudes with this mean square.
    pub(crate) fn constellation(self, mean_energy: f64) -> Box<dyn Constellation> {
        let unit = (2.0 * mean_energy).sqrt().recip();
        Box::new(Shaped {
            qam: Qam::spaced(self.letter_bits + 1, unit as f32),
            prior: Prior {
                weight: (boltzmann(1 << self.letter_bits, mean_energy) / (unit * unit)) as f32,
                symbols: Vec::new(),
                sinr: Vec::new(),
            },
        })
    }
}

/// The ν with which amplitudes `a`, as likely as exp(-ν a²), have this mean square.
pub(super) fn boltzmann(letters: usize, mean_energy: f64) -> f64 {
    let energies = (0..letters).map(|letter| ((2 * letter + 1) * (2 * letter + 1)) as f64);
    let excess = |nu: f64| {
        energies
            .clone()
            .map(|energy| (energy - mean_energy) * (-nu * energy).exp())
            .sum::<f64>()
    };
    let halve = |(low, high): (f64, f64), _| {
        let middle = f64::midpoint(low, high);
        if excess(middle) > 0.0 {
            (middle, high)
        } else {
            (low, middle)
        }
    };
    (0..32).fold((0.0, 2.0), halve).1
}

/// The amplitudes in a sphere are all but Gaussian. Such a prior acts as one more observation, of
/// zero, so the demapper of plain QAM serves.
struct Shaped {
    qam: Qam,
    prior: Prior,
}

struct Prior {
    /// The SINR of that observation.
    weight: f32,
    symbols: Vec<C32>,
    sinr: Vec<f32>,
}

impl Prior {
    /// What `received` and the prior say together.
    fn join(&mut self, level: Level, received: DemapInput<'_>) -> DemapInput<'_> {
        self.symbols.resize(received.symbols.len(), C32::ZERO);
        self.sinr.resize(received.symbols.len(), 0.0);
        let (symbols, sinr, prior) = (&mut self.symbols[..], &mut self.sinr[..], self.weight);
        dispatch!(level, simd => {
            for at in starts(received.symbols.len()) {
                let weight = received.weights(simd, at).max(0.0);
                Complexes::load(simd, received.symbols, at).scale(weight / (weight + prior)).store(symbols, at);
                store(weight + prior, sinr, at);
            }
        });
        DemapInput::plain(symbols, sinr)
    }
}

impl Constellation for Shaped {
    fn min_distance_squared(&self) -> f32 {
        self.qam.min_distance_squared()
    }

    fn map(&self, first: usize, labels: &[u32], symbols: &mut [C32]) {
        self.qam.map(first, labels, symbols);
    }

    fn demap(
        &mut self,
        level: Level,
        metric: Metric,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        self.qam
            .demap(level, metric, self.prior.join(level, received), planes);
    }

    fn demap_i8(&mut self, level: Level, received: DemapInput<'_>, planes: &mut Vec<i8>) -> bool {
        self.qam
            .demap_i8(level, self.prior.join(level, received), planes)
    }

    fn decide(&self, level: Level, symbols: &mut [C32]) {
        self.qam.decide(level, symbols);
    }
}
