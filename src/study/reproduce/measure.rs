//! Our figures, each with the commands that give it.

use std::ops::Sub;

use serde::Serialize;

use crate::study::sweep::result::SweepResult;

/// How a figure is written.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(into = "&str")]
pub(crate) enum Unit {
    Db,
    Degrees,
    Probability,
    /// With this many decimals.
    Plain(usize),
}

impl Unit {
    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Self::Db => " dB",
            Self::Degrees => "°",
            Self::Probability | Self::Plain(_) => "",
        }
    }
}

impl From<Unit> for &str {
    fn from(unit: Unit) -> Self {
        unit.symbol().trim()
    }
}

#[derive(Debug, Clone)]
pub(super) struct Measure {
    /// NaN if the run gave none.
    pub(super) value: f64,
    /// Holds 95%. A figure that is computed and not sampled has none.
    pub(super) interval: Option<[f64; 2]>,
    pub(super) unit: Unit,
    pub(super) commands: Vec<String>,
}

impl Measure {
    /// How far its interval reaches down and up.
    pub(super) fn reach(&self) -> [f64; 2] {
        (self.interval).map_or([0.0; 2], |ends| ends.map(|end| (end - self.value).abs()))
    }

    pub(super) fn plus(mut self, offset: f64) -> Self {
        self.value += offset;
        self.interval = self.interval.map(|ends| ends.map(|end| end + offset));
        self
    }
}

/// The two are taken as independent. Runs that share their noise or fades are closer than that.
impl Sub for Measure {
    type Output = Self;

    fn sub(mut self, other: Self) -> Self {
        let (value, own, others) = (self.value - other.value, self.reach(), other.reach());
        let reach = [-own[0].hypot(others[1]), own[1].hypot(others[0])];
        (self.value, self.interval) = (0.0, self.interval.or(other.interval).map(|_| reach));
        self.commands.extend(other.commands);
        self.commands.dedup();
        self.plus(value)
    }
}

/// A result, with the command that gives the same.
pub(super) struct Cited<R> {
    pub(super) command: String,
    pub(super) result: R,
}

impl<R> Cited<R> {
    pub(super) fn exact(&self, unit: Unit, value: impl Into<Option<f64>>) -> Measure {
        self.sampled(unit, value.into(), None)
    }

    pub(super) fn sampled(
        &self,
        unit: Unit,
        value: Option<f64>,
        interval: Option<[f64; 2]>,
    ) -> Measure {
        Measure {
            value: value.unwrap_or(f64::NAN),
            interval,
            unit,
            commands: vec![self.command.clone()],
        }
    }
}

impl Cited<SweepResult> {
    /// A curve's Es/N0 at the target.
    pub(super) fn snr(&self, curve: usize) -> Measure {
        let curve = &self.result.curves[curve];
        self.sampled(
            Unit::Db,
            curve.snr_at_target_db,
            curve.snr_at_target_interval_db,
        )
    }

    pub(super) fn ebn0(&self, curve: usize) -> Measure {
        let (snr, ebn0_db) = (self.snr(curve), self.result.curves[curve].ebn0_at_target_db);
        let offset_db = ebn0_db.unwrap_or(f64::NAN) - snr.value;
        snr.plus(offset_db)
    }
}
