//! Finds the highest drive at which each signal keeps its ACLR and EVM limits.
//!
//! The drive rises in steps that shrink as a limit nears, so a radio never goes far past one. The
//! last step is halved until it is short enough to interpolate across.

use super::point::{DISCERNIBLE, DrivePoint, Unwanted};
use crate::modulation::Modulation;
use crate::run::measure::round_robin::DriveStep;
use crate::units::{db_to_power, power_to_db};

/// NR's EVM limits for a handset (38.101-1 6.4.2.1), by the bits of a symbol.
const NR_EVM_PERCENT: [(f64, f64); 5] = [
    (1.0, 30.0),
    (2.0, 17.5),
    (4.0, 12.5),
    (6.0, 8.0),
    (8.0, 3.5),
];
/// The sweep starts this far below saturation or full scale. If a limit is broken there, it goes as
/// far again downwards.
pub(crate) const START_DB: f64 = 24.0;
/// How far a model is driven past its saturation.
const OVERDRIVE_DB: f64 = 20.0;
/// A margin falls by about this many dB for each dB of drive, at most.
const STEEPEST: f64 = 5.0;
const SHORTEST_STEP_DB: f64 = 0.5;
const LONGEST_STEP_DB: f64 = 3.0;
/// With this much margin, an eighth of the symbols will do.
const FAR_DB: f64 = 6.0;
/// Clipping has come first if its error is this share of all the distortion.
const CLIPPING_SHARE: f64 = 0.1;
/// Clipping with a smaller error than this does not end the sweep.
const SLIGHT_CLIPPING: f64 = 1e-4;

#[derive(Debug, Clone, Copy)]
pub(crate) struct EmissionLimits {
    pub(crate) aclr_db: f64,
    pub(crate) evm_percent: f64,
}

/// That of the next of NR's modulations up, if there is one.
pub(crate) fn nr_evm_percent(modulation: &Modulation) -> Option<f64> {
    let bits = modulation.bits_per_symbol() + modulation.other_bits() as f64;
    NR_EVM_PERCENT
        .into_iter()
        .find(|(most, _)| bits <= *most)
        .map(|(_, percent)| percent)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Bound {
    Aclr,
    Evm,
}

/// Why a signal has no figure.
#[derive(Debug, Clone)]
pub(crate) enum Lack {
    CutShort,
    /// The samples reached full scale, at this drive, before the amplifier reached a limit.
    Clipping(f64),
    /// There was more noise at this point than the limit allows distortion.
    Noise(DrivePoint),
    /// A limit was broken at the lowest drive.
    Floor(DrivePoint),
    /// None was broken at the highest output.
    Saturation(DrivePoint),
    /// The receive gain could not be lowered for a check.
    GainAtMinimum,
    /// With less receive gain the drive at the limit moved by this many dB, or the limit was nowhere near.
    Receiver(Option<f64>),
}

/// The figures where a limit is just met.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LimitCrossing {
    pub(crate) bound: Bound,
    pub(crate) drive_dbfs: f64,
    pub(crate) received_dbfs: f64,
    /// `None` for one that is lost in the noise.
    pub(crate) aclr_db: Option<f64>,
    pub(crate) evm_percent: Option<f64>,
}

/// The points of one signal so far.
pub(crate) struct PowerSweep {
    pub(crate) limits: EmissionLimits,
    /// The amplifier's saturation, or `None` for a radio, which ends at full scale.
    saturation_dbfs: Option<f64>,
    /// By rising drive.
    pub(crate) points: Vec<DrivePoint>,
}

fn clipped(point: &DrivePoint, least: f64) -> bool {
    point.clipping > (CLIPPING_SHARE * (point.error.share + 2.0 * point.leakage.share)).max(least)
}

impl PowerSweep {
    pub(crate) fn new(limits: EmissionLimits, saturation_dbfs: Option<f64>) -> Self {
        Self {
            limits,
            saturation_dbfs,
            points: Vec::new(),
        }
    }

    /// The leakage and the error, each with the share that it may have.
    fn against(&self, point: &DrivePoint) -> [(Unwanted, f64); 2] {
        [
            (point.leakage, db_to_power(-self.limits.aclr_db)),
            (point.error, (self.limits.evm_percent / 100.0).powi(2)),
        ]
    }

    fn margins_db(&self, point: &DrivePoint) -> [f64; 2] {
        self.against(point).map(|(unwanted, limit)| {
            power_to_db(limit.max(DISCERNIBLE * unwanted.noise) / unwanted.share)
        })
    }

    fn margin_db(&self, point: &DrivePoint) -> f64 {
        let [aclr, evm] = self.margins_db(point);
        aclr.min(evm)
    }

    /// The lowest point that fails, and the one before it.
    pub(crate) fn bracket(&self) -> (Option<&DrivePoint>, Option<&DrivePoint>) {
        let fails = |point: &DrivePoint| {
            self.margin_db(point) < 0.0
                || self.saturation_dbfs.is_none() && clipped(point, SLIGHT_CLIPPING)
        };
        let first = self
            .points
            .iter()
            .position(fails)
            .unwrap_or(self.points.len());
        (self.points[..first].last(), self.points.get(first))
    }

    /// The drive to try next and whether it is far from the limits, or `None` at the end.
    fn next(&self) -> Option<(f64, bool)> {
        let start = self.saturation_dbfs.unwrap_or(0.0) - START_DB;
        let top = self.saturation_dbfs.map_or(0.0, |dbfs| dbfs + OVERDRIVE_DB);
        match self.bracket() {
            (None, None) => Some((start, true)),
            (None, Some(above)) => Some((above.drive_dbfs - 2.0 * LONGEST_STEP_DB, true))
                .filter(|(dbfs, _)| *dbfs > start - START_DB - SHORTEST_STEP_DB),
            (Some(below), None) => {
                let margin = self.margin_db(below);
                let step = (margin / STEEPEST).clamp(SHORTEST_STEP_DB, LONGEST_STEP_DB);
                let next = (below.drive_dbfs + (4.0 * step).floor() / 4.0).min(top);
                (below.drive_dbfs < top).then_some((next, margin > FAR_DB))
            }
            (Some(below), Some(above)) => (above.drive_dbfs - below.drive_dbfs
                > SHORTEST_STEP_DB + 1e-6)
                .then(|| ((below.drive_dbfs + above.drive_dbfs) / 2.0, false)),
        }
    }

    /// Interpolates between two points, or goes beyond them, to where the first limit is met.
    pub(crate) fn crossing(&self, below: &DrivePoint, above: &DrivePoint) -> Option<LimitCrossing> {
        let (from, to) = (self.margins_db(below), self.margins_db(above));
        let (bound, share) = [Bound::Aclr, Bound::Evm]
            .into_iter()
            .zip(from.into_iter().zip(to))
            .filter(|(_, (from, to))| to < from)
            .map(|(bound, (from, to))| (bound, from / (from - to)))
            .min_by(|a, b| a.1.total_cmp(&b.1))?;
        let between = |of: fn(&DrivePoint) -> f64| of(below) + share * (of(above) - of(below));
        let known = |own: Bound, of: fn(&DrivePoint) -> Unwanted| {
            bound == own || of(below).known && of(above).known
        };
        Some(LimitCrossing {
            bound,
            drive_dbfs: between(|point| point.drive_dbfs),
            received_dbfs: between(|point| point.received_dbfs),
            aclr_db: known(Bound::Aclr, |point| point.leakage)
                .then(|| between(|point| -power_to_db(point.leakage.share))),
            evm_percent: known(Bound::Evm, |point| point.error)
                .then(|| 100.0 * (between(|point| point.error.share.ln()) / 2.0).exp()),
        })
    }

    /// What it came to, once it has ended.
    pub(crate) fn result(&self) -> Result<LimitCrossing, Lack> {
        let (below, above) = match self.bracket() {
            (Some(below), Some(above)) => (below, above),
            (Some(below), None) => return Err(Lack::Saturation(below.clone())),
            (None, above) => return Err(above.cloned().map_or(Lack::CutShort, Lack::Floor)),
        };
        let (noisy, radio) = (Lack::Noise(below.clone()), self.saturation_dbfs.is_none());
        if radio && clipped(above, 0.0) {
            Err(Lack::Clipping(above.drive_dbfs))
        } else if (self.against(below).iter()).any(|(unwanted, limit)| unwanted.noise > *limit) {
            Err(noisy)
        } else if !radio && above.received_dbfs < below.received_dbfs {
            // A tube gives less when it is driven past its saturation.
            Err(Lack::Saturation(below.clone()))
        } else {
            self.crossing(below, above).ok_or(noisy)
        }
    }
}

/// What each sweep came to.
pub(crate) type Outcomes = Vec<Result<LimitCrossing, Lack>>;

/// Takes all the signals up together. `measure` gives a point for each step from that many symbols,
/// or `None` if it cannot, which ends the sweeps.
pub(crate) fn power_sweep(
    sweeps: &mut [PowerSweep],
    symbols: u64,
    mut measure: impl FnMut(Vec<DriveStep>, u64) -> Option<Vec<DrivePoint>>,
) -> Option<Outcomes> {
    loop {
        let (steps, far): (Vec<DriveStep>, Vec<bool>) = sweeps
            .iter()
            .enumerate()
            .filter_map(|(signal, sweep)| {
                sweep
                    .next()
                    .map(|(level_dbfs, far)| (DriveStep { signal, level_dbfs }, far))
            })
            .unzip();
        if steps.is_empty() {
            return Some(sweeps.iter().map(PowerSweep::result).collect());
        }
        let symbols = symbols.div_ceil(if far.contains(&false) { 1 } else { 8 });
        let points = measure(steps.clone(), symbols)?;
        for (step, point) in steps.iter().zip(points) {
            let points = &mut sweeps[step.signal].points;
            points.insert(
                points.partition_point(|other| other.drive_dbfs < point.drive_dbfs),
                point,
            );
        }
    }
}
