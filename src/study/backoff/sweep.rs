//! Finds the highest drive at which each signal keeps its limits.
//!
//! The drive rises in steps that shrink as a limit nears, so a radio never goes far past one. The
//! last step is halved until it is short enough to interpolate across.

use serde::{Deserialize, Serialize};

use super::limits::{Bound, Check, Limits};
use super::point::DrivePoint;
use super::probe::Ceiling;
use super::setup::Setup;
use crate::channel::amplifier::measured::MAX_EXCESS;
use crate::run::measure::round_robin::DriveStep;
use crate::units::power_to_db;

/// The sweep starts this far below saturation or full scale. If a limit is broken there, it goes as
/// far again downwards.
pub(crate) const START_DB: f64 = 24.0;
/// How far an amplifier is driven past its saturation.
pub(crate) const OVERDRIVE_DB: f64 = 6.0;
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

/// Why a signal has no figure.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Lack {
    CutShort,
    /// The samples reached full scale, or the end of a measured amplifier's range, before a limit.
    Clipping,
    Range,
    /// There was more noise at the last good point than a limit allows distortion.
    Noise,
    /// A limit was broken at the lowest drive.
    Floor,
    /// None was broken at the highest output, but NR's further limits were not checked.
    Saturation,
    /// Its ACLR was kept so long only because its distortion was beside it, where no limit looked.
    Unwatched,
    /// The receive gain could not be lowered for a check.
    GainAtMinimum,
    /// With less receive gain the drive at the limit moved by this many dB, or the limit was nowhere near.
    Receiver(Option<f64>),
}

/// Where a limit is just met: a share of the way from one point to another.
#[derive(Clone, Copy)]
pub(crate) struct LimitCrossing<'a> {
    pub(crate) bound: Bound,
    pub(crate) ends: [&'a DrivePoint; 2],
    share: f64,
}

impl<'a> LimitCrossing<'a> {
    /// Of the first limit to be met between two points, or beyond them.
    pub(super) fn between(below: &'a DrivePoint, above: &'a DrivePoint) -> Option<Self> {
        let margins = below
            .checks()
            .zip(above.checks())
            .map(|(from, to)| (from.bound, from.margin_db(), to.margin_db()));
        margins
            .filter(|(_, from, to)| to < from)
            .map(|(bound, from, to)| Self {
                bound,
                ends: [below, above],
                share: from / (from - to),
            })
            .min_by(|a, b| a.share.total_cmp(&b.share))
    }

    fn at(bound: Bound, point: &'a DrivePoint) -> Self {
        Self {
            bound,
            ends: [point; 2],
            share: 0.0,
        }
    }

    pub(crate) fn value(&self, of: impl Fn(&DrivePoint) -> Option<f64>) -> Option<f64> {
        let [from, to] = [of(self.ends[0])?, of(self.ends[1])?];
        Some(from + self.share * (to - from))
    }

    pub(crate) fn drive_dbfs(&self) -> f64 {
        self.value(|point| Some(point.drive_dbfs))
            .unwrap_or(f64::NAN)
    }

    pub(crate) fn output_dbfs(&self) -> f64 {
        self.value(|point| Some(point.output_dbfs))
            .unwrap_or(f64::NAN)
    }

    /// Whether NR's limit on in-band emissions is broken where ACLR does not look.
    pub(super) fn spills(&self) -> bool {
        self.value(|point| point.beside.as_ref().map(Check::margin_db))
            .is_some_and(|db| db < 0.0)
    }

    /// Of one limit's check, unless the noise hides that.
    pub(super) fn of_check(&self, bound: Bound, of: fn(&Check) -> f64) -> Option<f64> {
        self.value(|point| {
            point
                .check(bound)
                .filter(|own| own.unwanted.known || bound == self.bound)
                .map(of)
        })
    }

    /// The standard error of its output, from the scatter of the distortion between slots.
    pub(super) fn deviation_db(&self) -> f64 {
        let [below, above] = self.ends;
        let margin = |point: &DrivePoint| point.check(self.bound).map(Check::margin_db);
        let fall = margin(below).zip(margin(above)).map(|(from, to)| from - to);
        fall.map_or(0.0, |db| {
            (below.scatter_db.max(above.scatter_db) * (above.output_dbfs - below.output_dbfs) / db)
                .abs()
        })
    }
}

/// The points of one signal so far, by rising drive.
#[derive(Clone, Copy)]
pub(super) struct PowerSweep<'a> {
    pub(super) setup: &'a Setup,
    pub(super) limits: &'a Limits,
    pub(super) points: &'a [DrivePoint],
}

impl<'a> PowerSweep<'a> {
    fn is_clipped(&self, point: &DrivePoint, least: f64) -> bool {
        let distortion = point.error.unwanted.share + 2.0 * point.leakage.unwanted.share;
        match self.setup.probe.ceiling {
            Ceiling::None => false,
            Ceiling::FullScale => point.clipping > (CLIPPING_SHARE * distortion).max(least),
            Ceiling::Range(_) => point.clipping > MAX_EXCESS,
        }
    }

    /// The lowest point that fails, and the one before it.
    pub(super) fn bracket(&self) -> (Option<&'a DrivePoint>, Option<&'a DrivePoint>) {
        let fails = |point: &DrivePoint| {
            point.worst().load() > 1.0 || self.is_clipped(point, SLIGHT_CLIPPING)
        };
        let first = self
            .points
            .iter()
            .position(fails)
            .unwrap_or(self.points.len());
        (self.points[..first].last(), self.points.get(first))
    }

    /// The highest drive, and what sets it. A radio's saturation shows only in the gain that it loses.
    fn top(&self) -> (f64, Bound) {
        let overdriven = |point: &&DrivePoint| point.drive_dbfs - point.output_dbfs >= OVERDRIVE_DB;
        let of_radio = || {
            self.points
                .iter()
                .find(overdriven)
                .map_or(0.0, |point| point.drive_dbfs)
        };
        let top = self
            .setup
            .saturation_dbfs
            .map_or_else(of_radio, |dbfs| dbfs + OVERDRIVE_DB);
        match self.limits.max_drive_dbfs {
            Some(own) if own <= top => (own, Bound::Backoff),
            _ => (top, Bound::Saturation),
        }
    }

    /// The room that is left for what grows with the drive. A signal's own clipping does not.
    fn room_db(&self, point: &DrivePoint) -> f64 {
        let lowest = self
            .points
            .first()
            .filter(|lowest| lowest.drive_dbfs < point.drive_dbfs);
        let steady = lowest
            .into_iter()
            .flat_map(DrivePoint::checks)
            .map(Check::load)
            .chain(std::iter::repeat(0.0));
        let room = |(check, steady): (&Check, f64)| {
            power_to_db((1.0 - steady) / (check.load() - steady).max(1e-9))
        };
        point
            .checks()
            .zip(steady)
            .map(room)
            .fold(f64::MAX, f64::min)
    }

    /// The drive to try next and whether it is far from the limits, or `None` at the end.
    fn next(&self) -> Option<(f64, bool)> {
        let top = self.top().0;
        let start = (self.setup.saturation_dbfs.unwrap_or(0.0) - START_DB).min(top);
        match self.bracket() {
            (None, None) => Some((start, start < top)),
            (None, Some(above)) => Some((above.drive_dbfs - 2.0 * LONGEST_STEP_DB, true))
                .filter(|(dbfs, _)| *dbfs > start - START_DB - SHORTEST_STEP_DB),
            (Some(below), None) => {
                let room = self.room_db(below);
                // Margins fall ever more slowly as a model saturates.
                let steepest = match (self.points, self.setup.saturation_dbfs) {
                    ([_, .., before, _], Some(_)) if room < FAR_DB => (1.5
                        * (self.room_db(before) - room)
                        / (below.drive_dbfs - before.drive_dbfs))
                        .clamp(0.1, STEEPEST),
                    _ => STEEPEST,
                };
                let step = (room / steepest).clamp(SHORTEST_STEP_DB, LONGEST_STEP_DB);
                let next = (below.drive_dbfs + (4.0 * step).floor() / 4.0).min(top);
                (below.drive_dbfs < top).then_some((next, room > FAR_DB && next < top))
            }
            (Some(below), Some(above)) => (above.drive_dbfs - below.drive_dbfs
                > SHORTEST_STEP_DB + 1e-6)
                .then(|| (below.drive_dbfs.midpoint(above.drive_dbfs), false)),
        }
    }

    /// Every limit was kept up to the highest output. A tube has that before the highest drive.
    fn saturated(&self, last: &'a DrivePoint) -> Result<LimitCrossing<'a>, Lack> {
        let kept = self
            .points
            .iter()
            .filter(|point| point.drive_dbfs <= last.drive_dbfs);
        let best = kept
            .max_by(|a, b| a.output_dbfs.total_cmp(&b.output_dbfs))
            .unwrap_or(last);
        (self.setup.handset.as_ref())
            .map(|_| LimitCrossing::at(Bound::Saturation, best))
            .ok_or(Lack::Saturation)
    }

    pub(super) fn result(&self) -> Result<LimitCrossing<'a>, Lack> {
        let (below, above) = match self.bracket() {
            _ if self.next().is_some() => return Err(Lack::CutShort),
            (Some(below), above) => (below, above),
            (None, _) => return Err(Lack::Floor),
        };
        let radio = self.setup.saturation_dbfs.is_none();
        let noisy = below
            .checks()
            .any(|check| check.unwanted.noise > check.limit);
        let found = match above {
            Some(above) if radio && self.is_clipped(above, 0.0) => return Err(Lack::Clipping),
            _ if noisy => return Err(Lack::Noise),
            None if self.top().1 == Bound::Backoff => LimitCrossing::at(Bound::Backoff, below),
            None if radio && below.drive_dbfs - below.output_dbfs < OVERDRIVE_DB => {
                return Err(Lack::Clipping);
            }
            None => self.saturated(below)?,
            Some(above) if !radio && above.output_dbfs < below.output_dbfs => {
                self.saturated(below)?
            }
            Some(above) => LimitCrossing::between(below, above)
                .filter(|found| found.share <= 1.0)
                .ok_or(if radio { Lack::Noise } else { Lack::Range })?,
        };
        if !radio && found.value(|point| Some(point.clipping)) > Some(MAX_EXCESS) {
            Err(Lack::Range)
        } else if found.bound != Bound::Evm && found.spills() {
            Err(Lack::Unwatched)
        } else {
            Ok(found)
        }
    }
}

/// Takes all the signals up together, from the `points` that each has. `measure` gives a point for
/// each step from that many symbols, and `keep` is shown them all after that. If either gives
/// `None`, the sweeps end there.
pub(super) fn power_sweep(
    setup: &Setup,
    points: &mut [Vec<DrivePoint>],
    mut measure: impl FnMut(&[DriveStep], u64) -> Option<Vec<DrivePoint>>,
    keep: &mut dyn FnMut(&[Vec<DrivePoint>]) -> Option<()>,
) -> Option<()> {
    loop {
        let next = |(signal, sweep): (usize, PowerSweep<'_>)| {
            sweep
                .next()
                .map(|(level_dbfs, far)| (DriveStep { signal, level_dbfs }, far))
        };
        let (steps, far): (Vec<DriveStep>, Vec<bool>) =
            setup.sweeps(points).enumerate().filter_map(next).unzip();
        if steps.is_empty() {
            return Some(());
        }
        let symbols = setup
            .symbols
            .div_ceil(if far.contains(&false) { 1 } else { 8 });
        for (step, point) in steps.iter().zip(measure(&steps, symbols)?) {
            let own = &mut points[step.signal];
            own.insert(
                own.partition_point(|other| other.drive_dbfs < point.drive_dbfs),
                point,
            );
        }
        keep(points)?;
    }
}
