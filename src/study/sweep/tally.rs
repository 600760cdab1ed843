//! Counts of errors, and the confidence intervals that they support.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::throughput::Throughput;
use crate::link::statistics::{Z, wilson_interval};

/// As [`Z`], for Student's distribution.
pub(super) fn student(freedom: f64) -> f64 {
    Z + 2.37 / freedom + 2.82 / freedom.powi(2) + 5.6 / freedom.powi(3)
}

/// Errors among blocks, bits or symbols. They come in independent *trials*, within which they may
/// cluster. Whole numbers add up to the same in any order, which merging relies on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Count {
    pub(crate) trials: u64,
    pub(crate) of: u64,
    pub(crate) wrong: u64,
    /// The sum over trials of the square of `wrong`.
    squares: u64,
}

impl Count {
    pub(crate) fn trial(of: u64, wrong: u64) -> Self {
        Self {
            trials: (of > 0).into(),
            of,
            wrong,
            squares: wrong * wrong,
        }
    }

    #[cfg(test)]
    pub(super) fn independent(of: u64, wrong: u64) -> Self {
        Self {
            trials: of,
            of,
            wrong,
            squares: wrong,
        }
    }

    pub(crate) fn rate(&self) -> Option<f64> {
        (self.of > 0).then(|| self.wrong as f64 / self.of as f64)
    }

    /// How many independent items would spread as much as the trials did (Korn and Graubard).
    fn worth(&self, rate: f64) -> f64 {
        let (trials, items) = (self.trials as f64, self.of as f64);
        if self.trials < 2 || self.trials == self.of || self.wrong == 0 || self.wrong == self.of {
            return trials;
        }
        let freedom = trials - 1.0;
        let spread = (self.squares as f64 - (self.wrong as f64).powi(2) / trials).max(0.0) * trials
            / freedom;
        let independent = (rate * (1.0 - rate) * items * items / spread).min(items);
        (independent * (Z / student(freedom)).powi(2)).max(trials)
    }

    /// Wilson's 95% interval.
    pub(crate) fn interval(&self) -> Option<[f64; 2]> {
        let rate = self.rate()?;
        Some(wilson_interval(rate, self.worth(rate)))
    }

    /// Whether it has so many errors, in at least a quarter as many trials. Ending on the errors of
    /// a few bursts would overstate their rate.
    pub(super) fn has_errors(&self, errors: u64) -> bool {
        self.wrong >= errors && self.clusters() >= errors / 4
    }

    /// The trials with errors, or fewer if a few of them hold most.
    pub(crate) fn clusters(&self) -> u64 {
        (u128::from(self.wrong).pow(2) / u128::from(self.squares.max(1))) as u64
    }

    pub(super) fn is_possible(&self) -> bool {
        self.wrong <= self.of.min(self.squares)
            && self.trials <= self.of
            && (self.trials > 0 || self.of == 0)
    }
}

impl AddAssign for Count {
    fn add_assign(&mut self, other: Self) {
        self.trials = self.trials.saturating_add(other.trials);
        self.of = self.of.saturating_add(other.of);
        self.wrong = self.wrong.saturating_add(other.wrong);
        self.squares = self.squares.saturating_add(other.squares);
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) blocks: Count,
    /// After decoding. Half of those of a block that was never heard count as wrong.
    pub(crate) bits: Count,
    /// Decisions on labels, before decoding.
    pub(crate) symbols: Count,
    #[serde(default, skip_serializing_if = "Throughput::is_empty")]
    pub(crate) throughput: Throughput,
}

impl Tally {
    pub(crate) fn counts(&self) -> [Count; 3] {
        [self.blocks, self.bits, self.symbols]
    }

    /// The same errors, seen as those of one trial.
    pub(super) fn as_one_trial(&self) -> Self {
        let [blocks, bits, symbols] = self
            .counts()
            .map(|count| Count::trial(count.of, count.wrong));
        Self {
            blocks,
            bits,
            symbols,
            ..*self
        }
    }

    pub(super) fn is_possible(&self) -> bool {
        self.counts().iter().all(Count::is_possible) && self.throughput.first_tries.is_possible()
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.blocks += other.blocks;
        self.bits += other.bits;
        self.symbols += other.symbols;
        self.throughput += other.throughput;
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing::rng;

    fn count(trials: impl Iterator<Item = (u64, u64)>) -> Count {
        let mut total = Count::default();
        trials.for_each(|(of, wrong)| total += Count::trial(of, wrong));
        total
    }

    /// The examples of Newcombe, Statistics in Medicine 17, 1998.
    #[test]
    fn independent_blocks_have_wilsons_interval() {
        for (wrong, of, expected) in [
            (81, 263, [0.2553, 0.3662]),
            (15, 148, [0.0624, 0.1605]),
            (0, 20, [0.0, 0.1611]),
            (1, 29, [0.0061, 0.1718]),
        ] {
            let interval = count((0..of).map(|block| (1, (block < wrong).into())))
                .interval()
                .unwrap();
            assert!(
                (0..2).all(|end| (interval[end] - expected[end]).abs() < 1e-4),
                "{interval:?}"
            );
        }
        assert_eq!(Count::default().interval(), None);
    }

    /// One block in ten fails, with up to 200 of its 1000 bits wrong.
    #[test]
    fn the_interval_holds_the_truth_though_errors_cluster() {
        let mut random = rng(1);
        let mut holds = |_: &u32| {
            let block = |_| {
                (
                    1000,
                    random.random_range(0..=200) * u64::from(random.random_bool(0.1)),
                )
            };
            let [low, high] = count((0..500).map(block)).interval().unwrap();
            (low..high).contains(&0.01)
        };
        let held = (0..1000).filter(&mut holds).count();
        assert!((930..975).contains(&held), "{held}");
    }
}
