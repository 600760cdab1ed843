//! Reads a DMRS symbol: its pilots, and the noise on the empty subcarriers between them.

use crate::dsp::lanes::{self, Complexes, splat, starts};
use crate::dsp::{C32, C64, Level, simd::dispatch, widen};
use crate::waveform::{comb::Comb, layout::GridLayout};

/// Powers are multiplied by this before they are squared, or a weak signal's would underflow.
const SQUARES_SCALE: f32 = 1e8;

/// So many neighbours are compared at most. White noise passes this bar once in 100,000 times.
const MAX_PAIRS: usize = 144;
const IMPULSE_EVIDENCE: f64 = 12.0;

/// The power of some values that should be white noise, and how evenly they share it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct NoiseSums {
    pub(super) count: f64,
    pub(super) energy: f64,
    /// The sum of the squares of their powers, over the square of the sum.
    concentration: f64,
}

impl NoiseSums {
    fn new(count: usize, [energy, squares]: [f32; 2]) -> Self {
        Self {
            count: count as f64,
            energy: energy.into(),
            concentration: f64::from(squares)
                / (f64::from(energy) * f64::from(SQUARES_SCALE))
                    .powi(2)
                    .max(1e-300),
        }
    }

    pub(super) fn of(level: Level, values: &[C32]) -> Self {
        let sums = dispatch!(level, simd => {
            let [mut energy, mut squares] = [splat(simd, 0.0); 2];
            for at in starts(values.len()) {
                let power = Complexes::load_shuffled(simd, values, at).power();
                (energy, squares) = (energy + power, squares + (power * SQUARES_SCALE) * (power * SQUARES_SCALE));
            }
            [lanes::sum(energy), lanes::sum(squares)]
        });
        Self::new(values.len(), sums)
    }

    pub(super) fn add(&mut self, other: Self) {
        let energy = self.energy + other.energy;
        let part = |own: &Self| own.concentration * (own.energy / energy.max(1e-300)).powi(2);
        *self = Self {
            count: self.count + other.count,
            energy,
            concentration: part(self) + part(&other),
        };
    }

    pub(crate) fn power(self) -> f64 {
        self.energy / self.count
    }

    /// Whether their kurtosis is far above white noise's 2, as with interference.
    pub(crate) fn is_uneven(self) -> bool {
        self.concentration * self.count > 2.2 + 11.0 / self.count.sqrt()
    }
}

/// Divides the pilots of symbol `index` by what was sent, and measures its [`noise_samples`].
pub(crate) fn read_pilots(
    level: Level,
    row: &[C32],
    layout: &GridLayout,
    index: usize,
    out: &mut [C32],
) -> NoiseSums {
    let (comb, sequence) = (layout.comb, layout.sequence(index));
    if comb == Comb::EVEN {
        return read_even(level, row, sequence, layout.boost, out);
    }
    for (m, (pilot, sent)) in out.iter_mut().zip(sequence).enumerate() {
        *pilot = row[comb.subcarrier(m)] * sent.conj() / layout.boost;
    }
    let (mut count, mut sums) = (0, [0.0; 2]);
    for (_, value) in noise_samples(row, layout, index) {
        let power = value.norm_sqr();
        (count, sums) = (
            count + 1,
            [sums[0] + power, sums[1] + (power * SQUARES_SCALE).powi(2)],
        );
    }
    NoiseSums::new(count, sums)
}

/// Values with the variance of the noise, and their subcarriers: the empty ones of pilot symbol
/// `index`. Where it has none they are the differences of neighbouring pilots, which multipath adds
/// to.
pub(super) fn noise_samples(
    row: &[C32],
    layout: &GridLayout,
    index: usize,
) -> impl Iterator<Item = (usize, C32)> {
    let (comb, sequence) = (layout.comb, layout.sequence(index));
    let empties = (0..row.len()).filter(move |&k| comb.is_empty(k));
    let pilot = move |m: usize| row[comb.subcarrier(m)] * sequence[m].conj();
    let compared = if comb.has_empties() {
        0
    } else {
        sequence.len()
    };
    let difference = move |m: usize| {
        (
            comb.subcarrier(m),
            (pilot(m) - pilot(m + 1)) * std::f32::consts::FRAC_1_SQRT_2,
        )
    };
    empties
        .map(|k| (k, row[k]))
        .chain((0..compared).step_by(2).map(difference))
}

fn read_even(
    level: Level,
    row: &[C32],
    sequence: &[C32],
    boost: f32,
    out: &mut [C32],
) -> NoiseSums {
    let sums = dispatch!(level, simd => {
        let [mut energy, mut squares] = [splat(simd, 0.0); 2];
        for at in starts(out.len()) {
            let (even, odd) = Complexes::load_pairs(simd, row, 2 * at);
            even.mul_conj(Complexes::load(simd, sequence, at)).scale(splat(simd, boost.recip())).store(out, at);
            let power = odd.power();
            (energy, squares) = (energy + power, squares + (power * SQUARES_SCALE) * (power * SQUARES_SCALE));
        }
        [lanes::sum(energy), lanes::sum(squares)]
    });
    NoiseSums::new(out.len(), sums)
}

/// Whether the noise on a pilot symbol's empty odd subcarriers came at one moment, as a pulse's does.
/// Each is then much like the next.
pub(super) fn is_impulsive(row: &[C32]) -> bool {
    let pairs = row[1..]
        .array_windows()
        .step_by(2 * row.len().div_ceil(2 * MAX_PAIRS));
    let (mut product, mut energy, mut count) = (C64::ZERO, 0.0, 0.0);
    for [empty, _, next] in pairs {
        product += widen(*empty) * widen(*next).conj();
        (energy, count) = (energy + widen(*empty).norm_sqr(), count + 1.0);
    }
    count * product.norm_sqr() > IMPULSE_EVIDENCE * energy * energy
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;
    use crate::testing::{error_db, noise};

    #[test]
    fn reading_pilots_matches_its_plain_twin() {
        let (row, sequence, mut read) = (noise(1, 60), noise(2, 30), [C32::ZERO; 30]);
        let pilots: Vec<C32> = (0..30)
            .map(|m| row[2 * m] * sequence[m].conj() / 1.4)
            .collect();
        let empty = (0..30).map(|m| row[2 * m + 1].norm_sqr()).sum::<f32>() / 30.0;
        for level in levels() {
            let odd = Vec::from_iter(row.iter().copied().skip(1).step_by(2));
            let alone = NoiseSums::of(level, &odd);
            let sums = read_even(level, &row, &sequence, 1.4, &mut read);
            assert!((sums.power() as f32 - empty).abs() < 1e-5);
            assert!(
                (alone.concentration - sums.concentration).abs()
                    + (alone.energy - sums.energy).abs()
                    < 1e-4
            );
            let squares = (0..30).map(|m| (row[2 * m + 1].norm_sqr() / (30.0 * empty)).powi(2));
            assert!((sums.concentration as f32 - squares.sum::<f32>()).abs() < 1e-6);
            assert!(error_db(&read, &pilots) < -120.0);
        }
    }
}
