//! Tells bursts from the silence between them, by their level alone.
//!
//! Each block of samples gets the level of its surroundings, with the dips filled by a closing.
//! That keeps the edges of a burst where they are, and can be done before the threshold is known.
//! The threshold is chosen at the end of the stream.

use crate::units::power_to_db;

pub(super) const BLOCK: usize = 16;
/// A dip shorter than this many blocks each way is no silence.
const REACH: usize = 8;
/// The samples on each side that a block's level depends on.
pub(super) const MARGIN: usize = 2 * REACH * BLOCK;
/// Bursts that have fewer samples in all are clicks in a signal.
const LEAST_SAMPLES: f64 = 256.0;
/// The level of exact zeros, and of all else as weak.
const ZERO_DB: i32 = -200;
/// Bursts must be this far above a floor for the floor to count as silence.
const LEAST_CONTRAST_DB: f64 = 6.0;
/// A threshold has under this share of the samples on its emptier side within a dB of it.
const VALLEY_SHARE: f64 = 0.1;
/// If there is any silence, whatever is this far below the bursts' mean is silence too.
const DEPTH_DB: f64 = 20.0;

/// Replaces the power of each block with that of its surroundings.
pub(super) fn smooth(powers: &mut Vec<f32>, scratch: &mut Vec<f32>) {
    for pick in [f32::max, f32::min] {
        scratch.clone_from(powers);
        for shift in 1..=REACH.min(powers.len()) {
            for (out, later) in scratch.iter_mut().zip(&powers[shift..]) {
                *out = pick(*out, *later);
            }
            for (out, earlier) in scratch[shift..].iter_mut().zip(&*powers) {
                *out = pick(*out, *earlier);
            }
        }
        std::mem::swap(powers, scratch);
    }
}

pub(super) fn level_db(power: f32) -> i32 {
    (power_to_db(power.into()).floor() as i32).max(ZERO_DB)
}

/// The samples at one level.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stratum {
    pub(super) level_db: i32,
    pub(super) samples: u64,
    pub(super) energy: f64,
}

fn total(strata: &[Stratum], of: impl Fn(&Stratum) -> f64) -> f64 {
    strata.iter().map(of).sum()
}

fn samples(strata: &[Stratum]) -> f64 {
    total(strata, |stratum| stratum.samples as f64)
}

pub(super) fn mean_power(strata: &[Stratum]) -> f64 {
    total(strata, |stratum| stratum.energy) / samples(strata)
}

/// How many of `strata`, which rise, are exact zeros, and how many are silence with those.
pub(super) fn silent(strata: &[Stratum]) -> (usize, usize) {
    let zeros = strata.partition_point(|stratum| stratum.level_db == ZERO_DB);
    let live = &strata[zeros..];
    // Otsu's measure, for a split that has a valley.
    let merit = |split: usize| {
        let (below, above) = live.split_at(split);
        let near = |stratum: &Stratum| {
            let edge = below[split - 1].level_db;
            f64::from((edge..=edge + 1).contains(&stratum.level_db)) * stratum.samples as f64
        };
        let centre = |side: &[Stratum]| {
            total(side, |stratum| {
                f64::from(stratum.level_db) * stratum.samples as f64
            }) / samples(side)
        };
        let empty_beyond = above[0].level_db > below[split - 1].level_db + 2;
        let valley =
            empty_beyond || total(live, near) < VALLEY_SHARE * samples(below).min(samples(above));
        let contrast_db = power_to_db(mean_power(above) / mean_power(below));
        (valley && contrast_db >= LEAST_CONTRAST_DB && samples(above) >= LEAST_SAMPLES).then(|| {
            (
                split,
                samples(below) * samples(above) * (centre(above) - centre(below)).powi(2),
            )
        })
    };
    let best = (1..live.len())
        .filter_map(merit)
        .max_by(|a, b| a.1.total_cmp(&b.1));
    let Some((split, _)) = best else {
        return (zeros, zeros);
    };
    let deep_db = power_to_db(mean_power(&live[split..])) - DEPTH_DB;
    let deep = live.partition_point(|stratum| f64::from(stratum.level_db) < deep_db);
    (zeros, zeros + split.max(deep))
}
