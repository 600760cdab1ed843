//! Confidence intervals of error rates.

/// Standard deviations each way that hold 95%.
pub(crate) const Z: f64 = 1.959_964;
/// With fewer errors, the lower end of Wilson's interval is too high (Brown, Cai and DasGupta, 2001).
const FEW_ERRORS: f64 = 3.5;

/// Wilson's 95% interval for a rate seen in so many independent trials, widened for few errors.
pub(crate) fn wilson_interval(rate: f64, trials: f64) -> [f64; 2] {
    let weight = Z * Z / trials;
    let reach = (weight * (rate * (1.0 - rate) + weight / 4.0)).sqrt();
    let low = |rate: f64| {
        // Written so, the ends are exactly 0 and 1 where they should be.
        let (wilson, errors) = (rate * rate / (rate + weight / 2.0 + reach), rate * trials);
        if errors >= FEW_ERRORS {
            return wilson;
        }
        // Poisson's lower bound, by Wilson and Hilferty's cube root.
        let root = 1.0 - 1.0 / (9.0 * errors) - Z / (3.0 * errors.sqrt());
        wilson.min(rate * root.max(0.0).powi(3))
    };
    [low(rate), 1.0 - low(1.0 - rate)]
}

/// A correlation between neighbours counts once it is so many standard deviations from none.
const SIGNIFICANT: f64 = 3.0;

/// The runs of errors in a sequence of blocks. Fades and outages make long ones, and the blocks of
/// a run are no independent trials.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ErrorRuns {
    blocks: u64,
    errors: u64,
    runs: u64,
    in_run: bool,
}

impl ErrorRuns {
    /// So many more blocks, which all had one fate.
    pub(crate) fn add(&mut self, blocks: u64, failed: bool) {
        if blocks > 0 {
            self.blocks += blocks;
            self.errors += if failed { blocks } else { 0 };
            self.runs += u64::from(failed && !self.in_run);
            self.in_run = failed;
        }
    }

    /// What one block is worth in independent trials, if errors follow a two-state Markov chain
    /// (Gilbert's channel).
    pub(super) fn worth(&self) -> f64 {
        let (blocks, errors) = (self.blocks as f64, self.errors as f64);
        let correlation = 1.0 - self.runs as f64 * blocks / (errors * (blocks - errors));
        if correlation * blocks.sqrt() > SIGNIFICANT {
            (1.0 - correlation) / (1.0 + correlation)
        } else {
            1.0
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_interval_holds_the_rate_of_errors_that_come_alone_or_in_runs() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for (rate, memory) in [(0.02, 0.0), (0.3, 0.0), (0.1, 0.5), (0.2, 0.95)] {
            let holds = |_: &u32| {
                let (mut runs, mut failed) = (ErrorRuns::default(), rng.random_bool(rate));
                for _ in 0..2000 {
                    if !rng.random_bool(memory) {
                        failed = rng.random_bool(rate);
                    }
                    runs.add(1, failed);
                }
                let [low, high] = wilson_interval(runs.errors as f64 / 2e3, 2e3 * runs.worth());
                (low..=high).contains(&rate)
            };
            let held = (0..1000).filter(holds).count();
            assert!((925..980).contains(&held), "{rate} {memory}: {held}");
        }
    }
}
