//! Finds the stretch of a curve that holds a target, however steep the curve is.
//!
//! Glances with few errors close in on the target and give the slope. Full points then walk across
//! it, in steps that change the error rate about twofold.

use std::ops::RangeInclusive;

use super::crossing::{BEND, COARSE_RATIO, log_odds};
use super::record::StoppingRule;
use super::tally::Tally;
use super::target::Target;
use crate::error::Result;

/// SNRs here are in hundredths of a dB.
const STEPS: [i32; 8] = [1, 2, 5, 10, 20, 50, 100, 200];
const FIRST_STRIDE: i32 = 50;
const LONGEST_STRIDE: i32 = 800;
/// How far below and above its first guess the search goes.
const REACH: [i32; 2] = [3000, 6000];
/// The most that a step should change the odds of an error.
const STEP_RATIO: f64 = 3.0;
/// The curve is drawn back up to this block error rate, in this many more points at most.
const SHOULDER: (f64, usize) = (0.6, 6);

/// An SNR, and the log odds of an error there over those of the target.
type OddsAtSnr = (i32, f64);

/// Halves a bracket of the target until the odds fall by no more than `widest` nats across it.
fn narrow(
    mut low: OddsAtSnr,
    mut high: OddsAtSnr,
    widest: f64,
    mut sample: impl FnMut(i32) -> Result<OddsAtSnr>,
) -> Result<(OddsAtSnr, OddsAtSnr)> {
    while high.0 - low.0 > 1 && low.1 - high.1 > widest {
        let middle = sample(low.0.midpoint(high.0))?;
        *(if middle.1 > 0.0 { &mut low } else { &mut high }) = middle;
    }
    Ok((low, high))
}

pub(super) struct Search<F> {
    target: Target,
    glance: StoppingRule,
    span: RangeInclusive<i32>,
    /// Gives a glance with these limits, or with none a point of the curve.
    measure: F,
}

impl<F: FnMut(f64, Option<StoppingRule>) -> Result<Tally>> Search<F> {
    /// Measures points on both sides of the target, or else the last one that it tried.
    pub(super) fn run(
        target: Target,
        limits: StoppingRule,
        guess_db: f64,
        shoulder: bool,
        measure: F,
    ) -> Result<()> {
        let errors = limits
            .min_errors
            .map_or(20, |errors| (errors / 8).clamp(5, 50));
        let bler = target.block_rate();
        let first = (2.0 * guess_db).round() as i32 * FIRST_STRIDE;
        let mut search = Self {
            target,
            glance: StoppingRule {
                min_errors: Some(errors),
                max_blocks: limits.max_blocks.min((2.0 * errors as f64 / bler) as u64),
            },
            span: first - REACH[0]..=first + REACH[1],
            measure,
        };
        let (start, step) = search.scout(first)?;
        search.walk(start, step, shoulder)
    }

    /// The log odds of an error over those of the target.
    fn excess(&self, tally: &Tally) -> f64 {
        log_odds(self.target.count(tally).rate().unwrap_or(1.0)) - log_odds(self.target.rate())
    }

    fn look(&mut self, at: i32) -> Result<OddsAtSnr> {
        let tally = (self.measure)(f64::from(at) / 100.0, Some(self.glance))?;
        Ok((at, self.excess(&tally)))
    }

    fn point(&mut self, at: i32) -> Result<Tally> {
        (self.measure)(f64::from(at) / 100.0, None)
    }

    /// Where to begin the walk, and its step.
    fn scout(&mut self, first: i32) -> Result<(i32, i32)> {
        let (mut last, mut stride) = (self.look(first)?, FIRST_STRIDE);
        let rising = last.1 > 0.0;
        let (low, high) = loop {
            let at = last.0 + if rising { stride } else { -stride };
            if !self.span.contains(&at) {
                return Ok((last.0, LONGEST_STRIDE));
            }
            match self.look(at)? {
                next if (next.1 > 0.0) == rising => {
                    (last, stride) = (next, LONGEST_STRIDE.min(2 * stride))
                }
                next if rising => break (last, next),
                next => break (next, last),
            }
        };
        let (mut low, high) = narrow(low, high, COARSE_RATIO.ln(), |at| self.look(at))?;
        let crossing = low.0 + (f64::from(high.0 - low.0) * low.1 / (low.1 - high.1)) as i32;
        // A gentle slope cannot be told from glances close together.
        while low.1 - high.1 < STEP_RATIO.ln() && high.0 - low.0 < LONGEST_STRIDE {
            low = self.look(2 * low.0 - high.0)?;
        }
        let longest = f64::from(high.0 - low.0) * STEP_RATIO.ln() / (low.1 - high.1).max(0.0);
        let step = STEPS
            .into_iter()
            .rfind(|&step| f64::from(step) <= longest)
            .unwrap_or(1);
        Ok((crossing.div_euclid(step) * step, step))
    }

    fn walk(&mut self, start: i32, step: i32, shoulder: bool) -> Result<()> {
        let mut lowest = (start, self.point(start)?);
        let mut last = (start, self.excess(&lowest.1));
        let (rising, mut taken) = (last.1 > 0.0, 0);
        let (low, high) = loop {
            // The strides lengthen if the glances misjudged the slope.
            let at = last.0 + (if rising { step } else { -step } << (taken / 4));
            if !self.span.contains(&at) {
                return Ok(());
            }
            let tally = self.point(at)?;
            lowest = if rising { lowest } else { (at, tally) };
            match (at, self.excess(&tally)) {
                next if (next.1 > 0.0) == rising => (last, taken) = (next, taken + 1),
                next if rising => break (last, next),
                next => break (next, last),
            }
        };
        // The surer the counts, the closer the points must be for the curve's bend not to matter.
        let count = self.target.count(&lowest.1);
        let uncertainty = count
            .interval(0.0)
            .map_or(1.0, |[low, high]| (high / low).ln() / 2.0);
        let widest = (uncertainty / BEND).sqrt().min(COARSE_RATIO.ln());
        narrow(low, high, widest, |at| {
            let tally = self.point(at)?;
            Ok((at, self.excess(&tally)))
        })?;
        for _ in 0..SHOULDER.1 * usize::from(shoulder) {
            // With no code, every block fails long before the bit errors level off.
            if lowest.1.blocks.rate() > Some(SHOULDER.0) && matches!(self.target, Target::Bler(_)) {
                break;
            }
            lowest = (lowest.0 - step, self.point(lowest.0 - step)?);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::study::sweep::error_count::ErrorCount;
    use crate::study::sweep::record::Point;
    use crate::testing::rng;

    /// The points for a curve that is known, and all the blocks that they took.
    fn search(seed: u64, bler: impl Fn(f64) -> f64) -> (Vec<Point>, u64) {
        let (mut points, mut blocks) = (Vec::new(), 0);
        let limits = StoppingRule {
            min_errors: Some(200),
            max_blocks: 20_000,
        };
        let measure = |snr_db: f64, glance: Option<StoppingRule>| {
            let (mut tally, mut random, own) =
                (Tally::default(), rng(seed), glance.unwrap_or(limits));
            while Some(tally.blocks.wrong) < own.min_errors && tally.blocks.of < own.max_blocks {
                tally.blocks +=
                    ErrorCount::trial(1, (random.random::<f64>() < bler(snr_db)).into());
            }
            blocks += tally.blocks.of;
            points.extend(glance.is_none().then_some(Point {
                snr_db,
                tally,
                finished: true,
            }));
            Ok(tally)
        };
        Search::run(Target::Bler(0.1), limits, 5.0, true, measure).unwrap();
        points.sort_by(|a, b| a.snr_db.total_cmp(&b.snr_db));
        (points, blocks)
    }

    #[test]
    fn the_interval_holds_the_true_crossing_of_steep_and_gentle_curves() {
        let waterfall = |width: f64, true_db: f64| {
            move |db: f64| libm::erfc(((db - true_db) / width + 1.28155) / 2f64.sqrt()) / 2.0
        };
        let outage = |db: f64| 1.0 - 0.9f64.powf(10f64.powf((23.4 - db) / 10.0));
        let curves: [(&dyn Fn(f64) -> f64, f64); 3] = [
            (&waterfall(0.03, 6.13), 6.13),
            (&waterfall(0.4, -3.27), -3.27),
            (&outage, 23.4),
        ];
        for (curve, true_db) in curves {
            let holds = |&seed: &u64| {
                let (points, blocks) = search(seed, curve);
                let found = Target::Bler(0.1)
                    .crossing(&points, Default::default())
                    .unwrap();
                assert!(
                    !found.coarse && blocks < 25_000,
                    "{true_db} {seed}: {blocks}"
                );
                (found.interval_db[0]..found.interval_db[1]).contains(&true_db)
            };
            let held = (0..200).filter(holds).count();
            assert!(held >= 184, "{true_db}: {held}");
        }
    }

    #[test]
    fn a_floor_ends_the_search() {
        let (points, _) = search(1, |_| 0.5);
        assert!(points.len() == 1 && points[0].snr_db > 50.0);
    }
}
