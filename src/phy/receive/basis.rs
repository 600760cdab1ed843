//! Bases for a frequency response whose paths lie within a known delay spread.
//!
//! Such a response has a sinc for its covariance. A pivoted Cholesky factor of that has only a few
//! columns; rotating them until they are orthogonal on the pilots (one-sided Jacobi) gives the
//! eigenvectors that a Wiener filter needs, with their continuation to the other subcarriers.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::dsp::fractional_delay::sinc;
use crate::waveform::comb::Comb;

/// Half the delay spread of each basis, as a share of the symbol. The cyclic prefix is 0.07.
const HALF_SPREADS: [f64; 13] = [
    0.0005, 0.001, 0.002, 0.004, 0.008, 0.016, 0.028, 0.042, 0.07, 0.09, 0.12, 0.16, 0.21,
];
/// Wider ones would mostly fit distortion, so they wait for the synchroniser to find such paths.
const USUAL: f64 = 0.07;
/// What is left out of the covariance, relative to its diagonal.
const TOLERANCE: f64 = 1e-8;

pub(super) struct WienerBasis {
    /// The variance of each coefficient, for a response of unit power.
    pub(super) variances: Vec<f32>,
    /// Orthonormal rows over the pilots.
    pub(super) on_pilots: Vec<f32>,
    /// The same rows over all subcarriers.
    pub(super) on_subcarriers: Vec<f32>,
}

/// The bases for a block of so many pilots. Each is built when it is first needed.
pub(super) struct Bank {
    comb: Comb,
    pilots: usize,
    bases: [OnceLock<WienerBasis>; HALF_SPREADS.len()],
}

impl Bank {
    pub(super) fn shared(comb: Comb, pilots: usize) -> Arc<Self> {
        static BANKS: Mutex<BTreeMap<(Comb, usize), Arc<Bank>>> = Mutex::new(BTreeMap::new());
        let mut banks = BANKS.lock().unwrap_or_else(PoisonError::into_inner);
        let build = || {
            let bank = Self {
                comb,
                pilots,
                bases: Default::default(),
            };
            bank.up_to(0.0).for_each(drop);
            Arc::new(bank)
        };
        Arc::clone(banks.entry((comb, pilots)).or_insert_with(build))
    }

    pub(super) fn get(&self, index: usize) -> &WienerBasis {
        self.bases[index]
            .get_or_init(|| WienerBasis::new(self.comb, self.pilots, HALF_SPREADS[index]))
    }

    /// The usual ones, narrowest delay spread first, and any more that it takes to cover `reach`.
    pub(super) fn up_to(&self, reach: f64) -> impl Iterator<Item = &WienerBasis> {
        let enough = HALF_SPREADS.partition_point(|&spread| spread < reach.max(USUAL));
        (0..HALF_SPREADS.len().min(enough + 1)).map(|index| self.get(index))
    }
}

/// The inner product over the pilots.
fn on_pilots(places: &[usize], a: &[f64], b: &[f64]) -> f64 {
    places.iter().map(|&k| a[k] * b[k]).sum()
}

fn cholesky(size: usize, half_spread: f64) -> Vec<Vec<f64>> {
    let covariance: Vec<f64> = (0..size)
        .map(|lag| sinc(2.0 * half_spread * lag as f64))
        .collect();
    let (mut left, mut columns) = (vec![1.0f64; size], Vec::<Vec<f64>>::new());
    while let Some(pivot) = (0..size)
        .max_by(|&a, &b| left[a].total_cmp(&left[b]))
        .filter(|&at| left[at] > TOLERANCE)
    {
        let mut column: Vec<f64> = (0..size)
            .map(|row| covariance[row.abs_diff(pivot)])
            .collect();
        for earlier in &columns {
            column
                .iter_mut()
                .zip(earlier)
                .for_each(|(value, other)| *value -= other * earlier[pivot]);
        }
        let scale = left[pivot].sqrt().recip();
        for (value, left) in column.iter_mut().zip(&mut left) {
            *value *= scale;
            *left -= *value * *value;
        }
        columns.push(column);
    }
    columns
}

fn orthogonalise(places: &[usize], columns: &mut [Vec<f64>]) {
    for _ in 0..30 {
        let mut norms: Vec<f64> = columns
            .iter()
            .map(|column| on_pilots(places, column, column))
            .collect();
        let mut settled = true;
        for second in 1..columns.len() {
            let (earlier, later) = columns.split_at_mut(second);
            for (first, a) in earlier.iter_mut().enumerate() {
                let overlap = on_pilots(places, a, &later[0]);
                if overlap * overlap <= 1e-12 * norms[first] * norms[second] + 1e-24 {
                    continue;
                }
                settled = false;
                let (sin, cos) =
                    (0.5 * (2.0 * overlap / (norms[first] - norms[second])).atan()).sin_cos();
                for (a, b) in a.iter_mut().zip(&mut later[0]) {
                    (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
                }
                norms[first] += overlap * sin / cos;
                norms[second] -= overlap * sin / cos;
            }
        }
        if settled {
            return;
        }
    }
}

impl WienerBasis {
    fn new(comb: Comb, pilots: usize, half_spread: f64) -> Self {
        let places = Vec::from_iter((0..pilots).map(|m| comb.subcarrier(m)));
        let mut columns = cholesky(comb.all_groups() * pilots, half_spread);
        orthogonalise(&places, &mut columns);
        let mut basis = Self {
            variances: Vec::new(),
            on_pilots: Vec::new(),
            on_subcarriers: Vec::new(),
        };
        for column in columns {
            let variance = on_pilots(&places, &column, &column);
            if variance > 10.0 * TOLERANCE {
                let unit = |k: usize| (column[k] / variance.sqrt()) as f32;
                basis.variances.push(variance as f32);
                basis.on_pilots.extend(places.iter().copied().map(unit));
                basis.on_subcarriers.extend((0..column.len()).map(unit));
            }
        }
        basis
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_basis_is_orthonormal_and_rebuilds_its_covariance() {
        for pilots in [6, 30, 144] {
            for (basis, half_spread) in Bank::shared(Comb::EVEN, pilots)
                .up_to(0.1)
                .zip(HALF_SPREADS)
            {
                let rows: Vec<&[f32]> = basis.on_pilots.chunks(pilots).collect();
                for (i, j) in (0..rows.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                    let product: f32 = rows[i].iter().zip(rows[j]).map(|(a, b)| a * b).sum();
                    assert!((product - f32::from(i == j)).abs() < 1e-4);
                }
                for lag in 0..2 * pilots {
                    let terms = basis
                        .on_subcarriers
                        .chunks(2 * pilots)
                        .zip(&basis.variances);
                    let covariance: f32 = terms
                        .map(|(row, variance)| variance * row[0] * row[lag])
                        .sum();
                    assert!(
                        (f64::from(covariance) - sinc(2.0 * half_spread * lag as f64)).abs() < 1e-5
                    );
                }
            }
        }
    }
}
