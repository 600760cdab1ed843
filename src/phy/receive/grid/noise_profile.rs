//! How much noise there is beyond the expected, along the subcarriers or along time.
//!
//! The excess is the state of a hidden Markov chain. So one strong cell stands alone, while weak
//! evidence must be shared by many, and white noise comes out as none.

use std::array::from_fn;

const STATES: usize = 16;
/// In units of the noise floor.
const EXCESS: [f32; STATES] = [
    0.0, 0.4, 0.9, 1.7, 3.0, 6.0, 12.0, 25.0, 55.0, 130.0, 330.0, 1e3, 3e3, 1e4, 5e4, 4e5,
];
/// From one cell to the next: the chance that an excess begins at a given level, that it ends, that
/// it steps to a given next level, and that it jumps to any.
const BEGINS: f32 = 5e-5;
const ENDS: f32 = 0.03;
const STEPS: f32 = 0.08;
const JUMPS: f32 = 2e-3;

type Chances = [f32; STATES];

/// What one cell shows.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// The mean power of so many independent values, and what it would be with no excess.
    pub(super) power: f32,
    pub(super) count: f32,
    pub(super) expected: f32,
}

#[derive(Default)]
pub(super) struct NoiseProfile {
    /// For each cell: the likelihood of each state, and its chance given the cells up to there.
    steps: Vec<[Chances; 2]>,
}

fn transition(from: usize, to: usize) -> f32 {
    match (from, to) {
        (0, 0) => 1.0,
        (0, _) => BEGINS,
        (_, 0) => ENDS,
        _ if from == to => 1.0 - ENDS - 2.0 * STEPS - 12.0 * JUMPS,
        _ if from.abs_diff(to) == 1 => STEPS,
        _ => JUMPS,
    }
}

fn normalised(values: Chances) -> Chances {
    let scale = values.iter().sum::<f32>().recip();
    values.map(|value| (value * scale).max(1e-12))
}

fn times(matrix: &[Chances; STATES], vector: Chances) -> Chances {
    let mut sum = [0.0; STATES];
    for (row, weight) in matrix.iter().zip(vector) {
        sum = from_fn(|to| sum[to] + row[to] * weight);
    }
    sum
}

impl NoiseProfile {
    /// Sets each cell's excess. `floor` is the least that matters.
    pub(super) fn fit(&mut self, cells: &[Cell], floor: f32, excess: &mut [f32]) {
        let forward: [Chances; STATES] = from_fn(|from| from_fn(|to| transition(from, to)));
        let backward: [Chances; STATES] = from_fn(|to| from_fn(|from| transition(from, to)));
        let mut belief: Chances = from_fn(|state| if state == 0 { 1.0 } else { JUMPS });
        self.steps.clear();
        for cell in cells {
            let costs = EXCESS.map(|level| {
                let variance = cell.expected + level * floor;
                cell.count * ((variance / cell.expected).ln() + cell.power / variance)
            });
            let least = costs.iter().copied().fold(f32::MAX, f32::min);
            let likelihood = costs.map(|cost| (least - cost).max(-40.0).exp());
            let ahead = times(&forward, belief);
            belief = normalised(from_fn(|state| ahead[state] * likelihood[state]));
            self.steps.push([likelihood, belief]);
        }
        let mut later = [1.0; STATES];
        for (excess, [likelihood, belief]) in excess.iter_mut().zip(&self.steps).rev() {
            let chances = normalised(from_fn(|state| belief[state] * later[state]));
            // An LLR is weighted by the inverse of the variance, so that is what is averaged.
            let weight: f32 = (chances.iter().zip(EXCESS))
                .map(|(chance, level)| chance / (1.0 + level))
                .sum();
            *excess = if chances[0] > 0.5 {
                0.0
            } else {
                floor * (weight.recip() - 1.0)
            };
            later = normalised(times(
                &backward,
                from_fn(|state| later[state] * likelihood[state]),
            ));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn finds_a_weak_band_and_a_strong_cell_and_nothing_else() {
        let truth = |cell: usize| match cell {
            100..160 => 3.0,
            300 => 500.0,
            _ => 0.0f32,
        };
        let cell = |at: usize| Cell {
            power: noise(at as u64, 4)
                .iter()
                .map(|x| x.norm_sqr())
                .sum::<f32>()
                * 0.0025
                * (1.0 + truth(at)),
            count: 4.0,
            expected: 0.01,
        };
        let mut excess = [0.0; 600];
        NoiseProfile::default().fit(&Vec::from_iter((0..600).map(cell)), 0.01, &mut excess);
        assert!((excess[105..155].iter().sum::<f32>() / 50.0 / 0.03 - 1.0).abs() < 0.25);
        assert!((1.5..15.0).contains(&excess[300]), "{}", excess[300]);
        let calm = (0..95).chain(165..298).chain(303..600);
        assert_eq!(calm.map(|at| excess[at]).sum::<f32>(), 0.0);
    }
}
