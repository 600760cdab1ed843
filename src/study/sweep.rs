//! Block error rate against SNR.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::parallel::in_order;
use super::trial::{Errors, Trial};
use crate::backend::file::Stop;
use crate::error::Result;
use crate::link::hints::snr_needed_db;
use crate::phy::block::split_mix;

/// Steps of the search for a target, in tenths of a dB.
const COARSE: i32 = 5;
/// The search gives up this far above where it started, in tenths of a dB.
const SEARCH_SPAN: i32 = 400;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Point {
    pub(crate) snr_db: f64,
    pub(crate) errors: Errors,
}

pub(crate) struct Sweep {
    pub(crate) trial: Trial,
    pub(crate) threads: usize,
    pub(crate) seed: u64,
    /// A point ends at this many block errors, or at this many blocks.
    pub(crate) min_errors: u64,
    pub(crate) max_blocks: u64,
    pub(crate) stop: Stop,
    /// Counts the blocks simulated.
    pub(crate) done: Arc<AtomicU64>,
}

impl Sweep {
    pub(crate) fn point(&self, snr_db: f64) -> Result<Point> {
        self.measure(snr_db, self.min_errors, self.max_blocks)
    }

    /// Trials are counted in order up to the one that ends the point, so the thread count does
    /// not change it. Every SNR sees the same data and noise, which makes the curve smooth.
    fn measure(&self, snr_db: f64, min_errors: u64, max_blocks: u64) -> Result<Point> {
        let (full, mut errors) = (self.trial.full(), Errors::default());
        let trials = max_blocks.div_ceil(full);
        let run = |index: u64| {
            self.trial.run(
                snr_db,
                full.min(max_blocks - index * full),
                split_mix(self.seed, index),
            )
        };
        in_order(self.threads, trials, &self.stop, run, |result| {
            errors += result;
            self.done.fetch_add(result.blocks, Relaxed);
            errors.block_errors < min_errors
        })?;
        Ok(Point { snr_db, errors })
    }

    /// Adds points 0.1 dB apart until two of them lie on either side of `target`, or it is clear
    /// that none will.
    pub(crate) fn bracket(&self, target: f64, points: &mut Vec<Point>) -> Result<()> {
        let Some(needed_db) = snr_needed_db(&self.trial.scheme) else {
            return Ok(());
        };
        let first = (10.0 * needed_db) as i32 - 2 * COARSE;
        let (db, mut tenths) = (|tenths: i32| f64::from(tenths) / 10.0, first);
        let glance = self.max_blocks.min((20.0 / target) as u64);
        let fails = |tenths: i32| Ok(self.measure(db(tenths), 20, glance)?.errors.bler() > target);
        while tenths > first - SEARCH_SPAN + 2 * COARSE && !fails(tenths)? {
            tenths -= 2 * COARSE;
        }
        while tenths < first + SEARCH_SPAN && fails(tenths)? {
            tenths += COARSE;
        }
        points.push(self.point(db(tenths))?);
        let above = |points: &[Point]| {
            points
                .last()
                .is_some_and(|point| point.errors.bler() > target)
        };
        let rising = above(points);
        while above(points) == rising
            && (first - SEARCH_SPAN..first + SEARCH_SPAN).contains(&tenths)
        {
            tenths += if rising { 1 } else { -1 };
            points.push(self.point(db(tenths))?);
        }
        points.sort_by(|a, b| a.snr_db.total_cmp(&b.snr_db));
        Ok(())
    }
}

/// Where the curve last falls through `target`, by interpolating its logarithm. A point with no
/// errors gives nothing to interpolate.
pub(crate) fn snr_at(points: &[Point], target: f64) -> Option<f64> {
    let pair = points
        .windows(2)
        .rfind(|pair| pair[0].errors.bler() > target && pair[1].errors.bler() <= target)?;
    let (high, low) = (pair[0].errors.bler(), pair[1].errors.bler());
    (low > 0.0).then(|| {
        pair[0].snr_db
            + (pair[1].snr_db - pair[0].snr_db) * (high / target).ln() / (high / low).ln()
    })
}
