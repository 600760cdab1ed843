//! The exact symbol error rate of a two-dimensional modulation, under nearest-point decisions.

use serde::Serialize;

use super::axis::PamAxis;
use super::craig::{FadingModel, Wedges};
use super::search::crossing;
use super::steps::Steps;
use super::{coordinates, voronoi};
use crate::error::{Error, Result};
use crate::modulation::Modulation;
use crate::stop::Stop;
use crate::units::db_to_power;

/// Where a target is looked for.
pub(crate) const SEARCHED_DB: (f64, f64) = (-100.0, 200.0);

/// A symbol error rate, which may be far below the least `f64`.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(into = "f64")]
pub(crate) struct Ser {
    pub(super) ln: f64,
}

impl Ser {
    /// Zero where an `f64` would lose digits.
    pub(crate) fn value(self) -> f64 {
        Some(self.ln.exp())
            .filter(|value| value.is_normal())
            .unwrap_or(0.0)
    }

    pub(crate) fn log10(self) -> f64 {
        self.ln / std::f64::consts::LN_10
    }
}

impl From<Ser> for f64 {
    fn from(ser: Ser) -> Self {
        ser.value()
    }
}

enum Regions {
    Polygons(Wedges),
    Strips(Steps),
}

pub(crate) struct ErrorRate {
    regions: Regions,
    channel: FadingModel,
}

impl ErrorRate {
    /// For a two-dimensional modulation whose shaping, if any, is settled.
    pub(crate) fn new(modulation: &Modulation, channel: FadingModel, stop: &Stop) -> Result<Self> {
        let regions = if let Some(levels) = modulation.axis_levels() {
            let letters = modulation
                .shaping()
                .map(|shaping| shaping.shaper().frequencies());
            let weight = |x: f64| {
                letters
                    .as_ref()
                    .map_or(1.0, |all| all[x.abs() as usize / 2])
            };
            Regions::Strips(Steps::new(&PamAxis::new(&levels, weight)))
        } else {
            Regions::Polygons(wedges(coordinates(modulation).as_chunks().0, stop)?)
        };
        Ok(Self { regions, channel })
    }

    /// Whether points with different labels coincide.
    pub(crate) fn has_floor(&self) -> bool {
        matches!(&self.regions, Regions::Strips(steps) if steps.has_floor())
    }

    pub(crate) fn at(&self, snr_db: f64) -> Ser {
        let ln = match &self.regions {
            Regions::Polygons(wedges) => wedges.ln_ser(self.channel, db_to_power(snr_db)),
            Regions::Strips(steps) => steps.ln_ser(self.channel, db_to_power(snr_db)),
        };
        Ser { ln }
    }

    /// `None` if the error rate never passes through `target`.
    pub(crate) fn snr_db_for(&self, target: f64, stop: &Stop) -> Result<Option<f64>> {
        // Without a margin, rounding would decide whether a target that equals a floor is passed.
        let passes = |snr_db: f64, side: f64| side * (self.at(snr_db).ln - target.ln()) > 1e-9;
        if !passes(SEARCHED_DB.0, 1.0) || !passes(SEARCHED_DB.1, -1.0) {
            return Ok(None);
        }
        let margin = |snr_db: f64| {
            if stop.requested() {
                return Err(Error::Stopped);
            }
            Ok(target.ln() - self.at(snr_db).ln)
        };
        crossing(margin, 15.0, SEARCHED_DB, 1e-6)
    }
}

/// For equally likely points.
pub(super) fn wedges(points: &[[f64; 2]], stop: &Stop) -> Result<Wedges> {
    let region = |index: usize| {
        if stop.requested() {
            return Err(Error::Stopped);
        }
        Ok((
            voronoi::region(points, index),
            (points.len() as f64).recip(),
        ))
    };
    (0..points.len())
        .map(region)
        .collect::<Result<Vec<_>>>()
        .map(Wedges::new)
}
