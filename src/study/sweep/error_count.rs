//! Counts of errors, and the confidence intervals that they support.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::link::statistics::confidence::{Z, wilson_interval};

/// As [`Z`], for Student's distribution.
pub(super) fn student(freedom: f64) -> f64 {
    Z + 2.37 / freedom + 2.82 / freedom.powi(2) + 5.6 / freedom.powi(3)
}

/// The share of a trial that an error in a deep fade, on average, has wrong with it: of its bits,
/// and of its symbols. Flat Rayleigh fading gives about 0.2 and up to 0.5, and diversity less.
pub(super) const FADED_BITS: f64 = 0.25;
pub(super) const FADED_SYMBOLS: f64 = 0.5;
/// Clusters yet to come are taken to be this much larger than those seen. With so many seen, that
/// guess weighs as much as the worst case. Both were chosen by simulation, to hold 94% or more.
const UNSEEN_GROWTH: f64 = 1.5;
const TELLING_CLUSTERS: f64 = 12.0;

/// Errors among blocks, bits or symbols. They come in independent *trials*, within which they may
/// cluster. Whole numbers add up to the same in any order, which merging relies on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ErrorCount {
    pub(crate) trials: u64,
    pub(crate) of: u64,
    pub(crate) wrong: u64,
    /// The sum over trials of the square of `wrong`.
    squares: u64,
}

impl ErrorCount {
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
        let variance = (self.squares as f64 - (self.wrong as f64).powi(2) / trials).max(0.0)
            * trials
            / freedom;
        let independent = (rate * (1.0 - rate) * items * items / variance).min(items);
        (independent * (Z / student(freedom)).powi(2)).max(trials)
    }

    /// A 95% interval for blocks, of which a trial may lose all or none, whatever the others did.
    pub(crate) fn block_interval(&self) -> Option<[f64; 2]> {
        let [low, high] = self.interval(1.0)?;
        let (size, right) = (self.of as f64 / self.trials as f64, self.of - self.wrong);
        let squares = self.squares as f64 + size * (right as f64 - self.wrong as f64);
        let unseen = self.unseen(right as f64, squares, 1.0);
        Some([(low - unseen).max(0.0), high])
    }

    /// Wilson's 95% interval, with room above for trials that have not come up, in which this share
    /// may be wrong.
    pub(crate) fn interval(&self, worst: f64) -> Option<[f64; 2]> {
        let rate = self.rate()?;
        let [low, high] = wilson_interval(rate, self.worth(rate));
        let unseen = self.unseen(self.wrong as f64, self.squares as f64, worst);
        Some([low, (high + unseen).min(1.0)])
    }

    /// Wilson's interval leaves room for Z² more clusters like those counted. But the deepest fades
    /// hold most errors and are the last to come up, so this is the further room that larger ones
    /// take. `count` is the sum over the trials, and `squares` that of the squares.
    fn unseen(&self, count: f64, squares: f64, worst: f64) -> f64 {
        let (trials, items) = (self.trials as f64, self.of as f64);
        if count == 0.0 || worst == 0.0 {
            return 0.0;
        }
        let squares = squares.max(count);
        let (clusters, seen) = (count * count / squares, squares / count * trials / items);
        let uncertainty = TELLING_CLUSTERS / (TELLING_CLUSTERS + clusters);
        let share =
            (UNSEEN_GROWTH * seen).min(worst).powf(1.0 - uncertainty) * worst.powf(uncertainty);
        let allowed = self.worth(self.wrong as f64 / items).recip();
        Z * Z * (share * (1.0 - count / items) / trials - allowed).max(0.0)
    }

    /// Whether it has so many errors, in at least a quarter as many trials. Ending on the errors of
    /// a few bursts would overstate their rate.
    pub(super) fn has_errors(&self, errors: u64) -> bool {
        self.wrong >= errors && self.clusters() >= errors / 4
    }

    /// The trials with errors, or fewer if a few of them hold most.
    fn clusters(&self) -> u64 {
        (u128::from(self.wrong).pow(2) / u128::from(self.squares.max(1))) as u64
    }

    pub(super) fn is_possible(&self) -> bool {
        self.wrong <= self.of.min(self.squares)
            && self.trials <= self.of
            && (self.trials > 0 || self.of == 0)
    }
}

impl AddAssign for ErrorCount {
    fn add_assign(&mut self, other: Self) {
        self.trials = self.trials.saturating_add(other.trials);
        self.of = self.of.saturating_add(other.of);
        self.wrong = self.wrong.saturating_add(other.wrong);
        self.squares = self.squares.saturating_add(other.squares);
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, RngExt};
    use rand_distr::{Binomial, Gamma};

    use super::*;
    use crate::testing::rng;

    fn count(trials: impl Iterator<Item = (u64, u64)>) -> ErrorCount {
        let mut total = ErrorCount::default();
        trials.for_each(|(of, wrong)| total += ErrorCount::trial(of, wrong));
        total
    }

    /// The examples of Newcombe, Statistics in Medicine 17, 1998.
    #[test]
    fn independent_blocks_have_wilsons_interval() {
        for (wrong, of, expected) in [
            (81, 263, [0.2553, 0.3662]),
            (15, 148, [0.0624, 0.1605]),
            (0, 20, [0.0, 0.1611]),
        ] {
            let interval = count((0..of).map(|block| (1, (block < wrong).into())))
                .block_interval()
                .unwrap();
            assert!(
                (0..2).all(|end| (interval[end] - expected[end]).abs() < 1e-4),
                "{interval:?}"
            );
        }
        assert_eq!(ErrorCount::default().block_interval(), None);
    }

    /// The share of 2000 counts of so many trials whose interval holds `truth`, and its mean width
    /// over that of the range which holds 95% of their rates.
    fn coverage(
        truth: f64,
        trials: usize,
        mut trial: impl FnMut() -> (u64, u64),
        interval: impl Fn(&ErrorCount) -> Option<[f64; 2]>,
    ) -> (f64, f64) {
        let (mut held, mut widths, mut rates) = (0.0, 0.0, Vec::new());
        for _ in 0..2000 {
            let count = count((0..trials).map(|_| trial()));
            let [low, high] = interval(&count).unwrap();
            held += f64::from((low..=high).contains(&truth));
            widths += high - low;
            rates.push(count.rate().unwrap());
        }
        rates.sort_by(f64::total_cmp);
        (held / 2000.0, widths / 2000.0 / (rates[1950] - rates[50]))
    }

    fn errors(random: &mut impl Rng, of: u64, rate: f64) -> (u64, u64) {
        (of, random.sample(Binomial::new(of, rate).unwrap()))
    }

    /// DPSK's error rate is exp(-SNR) / 2, and its mean over Rayleigh branches (1 + SNR)^-branches / 2.
    #[test]
    fn intervals_hold_the_truth_however_few_the_deep_fades() {
        let mut random = rng(1);
        for branches in [0.5, 1.0, 2.0, 6.0] {
            for (trials, rate) in [
                (20, 3e-2),
                (20, 1e-3),
                (200, 1e-2),
                (200, 1e-3),
                (200, 1e-4),
            ] {
                let snr = Gamma::new(branches, f64::powf(2.0 * rate, -1.0 / branches) - 1.0);
                let block = || {
                    let rate = f64::exp(-random.sample(snr.unwrap())) / 2.0;
                    errors(&mut random, 2000, rate)
                };
                let (held, width) = coverage(rate, trials, block, |bits| bits.interval(FADED_BITS));
                assert!(
                    held >= 0.93 && (rate < 1e-2 || width < 2.0),
                    "{branches} branches, {trials} trials at {rate}: {held}, {width}"
                );
            }
        }
    }

    /// A burst's blocks share a fade, and each fails with the probability exp(-SNR).
    #[test]
    fn intervals_hold_the_truth_though_neighbouring_blocks_are_alike() {
        let mut random = rng(2);
        for bursts in [10, 100] {
            for rate in [0.98, 0.5, 0.1, 0.01, 0.002] {
                let snr = Gamma::new(1.0, 1.0 / rate - 1.0).unwrap();
                let burst = || {
                    let rate = f64::exp(-random.sample(snr));
                    errors(&mut random, 20, rate)
                };
                let (held, _) = coverage(rate, bursts, burst, ErrorCount::block_interval);
                assert!(held >= 0.93, "{bursts} bursts at {rate}: {held}");
            }
        }
    }

    #[test]
    fn intervals_hold_the_truth_of_a_few_independent_errors() {
        let mut random = rng(3);
        for expected in [0.17, 0.5, 1.0, 3.0, 30.0] {
            let rate = expected / 100.0;
            let block = || errors(&mut random, 1, rate);
            let (blocks, _) = coverage(rate, 100, block, ErrorCount::block_interval);
            let block = || errors(&mut random, 1000, rate / 1e3);
            let (bits, width) = coverage(rate / 1e3, 100, block, |bits| bits.interval(0.0));
            assert!(
                blocks.min(bits) >= 0.93 && (expected < 30.0 || width < 1.2),
                "{expected} errors: {blocks}, {bits}, {width}"
            );
        }
    }
}
