//! Divides the levels of a stream into groups, and says which of those are silence.

use super::floor::{self, Periodogram};
use super::{Stratum, energy};
use crate::measure::Sums;
use crate::units::power_to_db;

/// Bursts that have fewer samples in all are clicks in a signal.
const MIN_SAMPLES: f64 = 256.0;
/// Two groups are at least this far apart.
const MIN_CONTRAST_DB: f64 = 6.0;
/// A boundary has under this share of the samples on its emptier side within a dB of it.
const VALLEY_SHARE: f64 = 0.1;
/// This far below the bursts, a group that could be noise or signal is noise.
const DOUBTFUL_DB: f64 = 20.0;
/// This far below them it is silence whatever it holds, such as the ringing of a filter.
const SILENT_DB: f64 = 50.0;
/// A group's spectrum is that within this of its main level, which leaves out ramps and edges.
const CORE_DB: i32 = 3;
/// A group is the floor unless this share as many samples lie lower still.
const BENEATH_SHARE: f64 = 0.1;

fn samples(strata: &[&Stratum]) -> f64 {
    energy(strata).samples as f64
}

fn contrast_db(below: &[&Stratum], above: &[&Stratum]) -> f64 {
    power_to_db(energy(above).sum / samples(above) / (energy(below).sum / samples(below)))
}

/// The best division of `strata` by Otsu's measure, among those that lie in a valley.
fn boundary(strata: &[&Stratum]) -> Option<usize> {
    let centre_db = |side: &[&Stratum]| {
        let moment = |at: &&Stratum| f64::from(at.level_db) * at.energy.samples as f64;
        side.iter().map(moment).sum::<f64>() / samples(side)
    };
    let merit = |split: usize| {
        let (below, above) = strata.split_at(split);
        let (edge_db, next_db) = (below[split - 1].level_db, above[0].level_db);
        let beside = &strata[split - 1..split + usize::from(next_db == edge_db + 1)];
        let valley = next_db > edge_db + 2
            || samples(beside) < VALLEY_SHARE * samples(below).min(samples(above));
        let apart = contrast_db(below, above) >= MIN_CONTRAST_DB;
        (valley && apart && samples(above) >= MIN_SAMPLES).then(|| {
            let distance = centre_db(above) - centre_db(below);
            (split, samples(below) * samples(above) * distance.powi(2))
        })
    };
    let best = (1..strata.len())
        .filter_map(merit)
        .max_by(|a, b| a.1.total_cmp(&b.1));
    best.map(|(split, _)| split)
}

/// The spectrum around the level that has the most `weight`.
fn core(strata: &[&Stratum], weight: fn(&Stratum) -> f64) -> Periodogram {
    let main = strata.iter().max_by(|a, b| weight(a).total_cmp(&weight(b)));
    let mut spectrum = Periodogram::default();
    for stratum in strata {
        if main.is_some_and(|main| (stratum.level_db - main.level_db).abs() <= CORE_DB) {
            spectrum.merge(&stratum.spectrum);
        }
    }
    spectrum
}

/// How many of `strata`, which rise, are silence.
pub(super) fn silent(strata: &[&Stratum]) -> usize {
    let (mut silent, mut start) = (0, 0);
    let lowest = |rest: &[&Stratum]| {
        std::iter::successors(boundary(rest), |end| boundary(&rest[..*end])).last()
    };
    while let Some(len) = lowest(&strata[start..]) {
        let (group, above) = strata[start..].split_at(len);
        let depth_db = contrast_db(group, above);
        let likeness = floor::compare(
            &core(group, |stratum| stratum.energy.samples as f64),
            &core(above, |stratum| stratum.energy.sum),
            depth_db >= DOUBTFUL_DB,
        );
        let is_floor = samples(&strata[..start]) < BENEATH_SHARE * samples(group);
        let noise = match likeness {
            floor::Likeness::Signal => false,
            floor::Likeness::Either => is_floor,
            // A step in a receiver's gain makes a second floor.
            floor::Likeness::Noise => {
                samples(&strata[silent..start]) < BENEATH_SHARE * samples(group)
            }
        };
        start += len;
        if noise || depth_db >= SILENT_DB {
            silent = start;
        }
    }
    silent
}
