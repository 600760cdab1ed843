//! The uncertainty of the difference between two curves' SNRs, by the jackknife.
//!
//! Both met the same fades in the same order, so much of each one's error is the other's too.
//! Leaving out the same batch of blocks from both shows how much is not.

use serde::{Deserialize, Serialize};

use crate::study::sweep::crossing::log_odds;
use crate::study::sweep::record::Point;
use crate::study::sweep::target::Target;

const BATCHES: u64 = 20;
const MIN_BATCHES: usize = 4;
pub(super) const MIN_BLOCKS: u64 = 100;

/// For each SNR: the items and the errors that had been counted at the end of each batch.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Batches(Vec<(f64, Vec<[u64; 2]>)>);

impl Batches {
    /// Takes a point after each of its trials. It will have so many `blocks`.
    pub(super) fn note(&mut self, point: &Point, target: Target, blocks: u64) {
        let known = self.0.iter().position(|own| own.0 == point.snr_db);
        let place = known.unwrap_or_else(|| {
            self.0.push((point.snr_db, Vec::new()));
            self.0.len() - 1
        });
        let (ends, count) = (&mut self.0[place].1, target.count(&point.tally));
        let batch = (point.tally.blocks.of.saturating_sub(1) * BATCHES / blocks) as usize;
        ends.resize(batch + 1, ends.last().copied().unwrap_or_default());
        ends[batch] = [count.of, count.wrong];
    }

    /// Where the curve would have crossed `target` near `snr_db` without each batch in turn.
    pub(super) fn crossings(&self, target: Target, snr_db: f64) -> Option<Vec<f64>> {
        let by_snr = |a: &&(f64, _), b: &&(f64, _)| a.0.total_cmp(&b.0);
        let below = self.0.iter().filter(|own| own.0 < snr_db).max_by(by_snr)?;
        let above = self.0.iter().filter(|own| own.0 >= snr_db).min_by(by_snr)?;
        let without = |ends: &[[u64; 2]], batch: usize| {
            let before = batch
                .checked_sub(1)
                .map_or(Some(&[0; 2]), |before| ends.get(before))?;
            let (own, all) = (ends.get(batch).filter(|own| *own != before)?, ends.last()?);
            let [items, errors] =
                [0, 1].map(|part| all[part] as f64 - own[part] as f64 + before[part] as f64);
            Some(log_odds(errors.max(0.5) / items) - log_odds(target.rate()))
        };
        let crossing = |batch: usize| {
            let (high, low) = (without(&below.1, batch)?, without(&above.1, batch)?);
            Some(below.0 + (above.0 - below.0) * high / (high - low))
        };
        Some((0..BATCHES as usize).filter_map(crossing).collect())
    }
}

/// Half of the 95% interval of the difference between two such lists' curves.
pub(super) fn half_interval_db(own: &[f64], other: &[f64]) -> Option<f64> {
    let differences = Vec::from_iter(own.iter().zip(other).map(|(own, other)| own - other));
    let count = differences.len() as f64;
    let mean = differences.iter().sum::<f64>() / count;
    let variance = differences
        .iter()
        .map(|own| (own - mean).powi(2))
        .sum::<f64>()
        * (count - 1.0)
        / count;
    // Student's t, to within 2% from three degrees of freedom.
    let t = 1.96 + 2.4 / (count - 1.0) + 3.6 / (count - 1.0).powi(2);
    Some(t * variance.sqrt())
        .filter(|db| db.is_finite() && own.len() == other.len() && own.len() >= MIN_BATCHES)
}
