//! The angle at which θ-QAM has the fewest symbol errors.

use std::collections::HashSet;

use serde::Serialize;

use super::craig::{FadingModel, Wedges};
use super::search::least;
use super::ser::Ser;
use super::{normalise, voronoi};
use crate::error::{Error, Result};
use crate::modulation::Modulation;
use crate::stop::Stop;
use crate::units::db_to_power;

pub(crate) const LIMITS_DEG: [u8; 2] = [30, 90];
/// An angle is given only if it is known to this.
pub(crate) const RESOLUTION_DEG: f64 = 0.02;
const DEFAULT_DEG: u8 = 60;
/// Error rates within this share of each other may differ only by rounding.
const ROUNDING: f64 = 2e-14;

#[derive(Serialize)]
pub(crate) struct BestAngle {
    pub(crate) snr_db: f64,
    /// `None` where the error rate is too flat to tell.
    pub(crate) theta_deg: Option<f64>,
    /// Whether it is one of [`LIMITS_DEG`].
    pub(crate) at_limit: bool,
    pub(crate) ser: Ser,
    pub(crate) ser_at_60: Ser,
    log10_ser: f64,
    log10_ser_at_60: f64,
}

pub(crate) struct AngleSearch {
    modulation: Modulation,
    channel: FadingModel,
    /// A label for each kind of region, and the share of all labels that it stands for.
    samples: Vec<(usize, f64)>,
    /// At each whole degree. All SNRs share them.
    scan: Vec<(f64, Wedges)>,
}

/// Half a turn maps the constellation onto itself. And whatever the angle, a region among all its
/// neighbours is bounded by points within one column and two rows, so all such regions are alike.
fn samples(modulation: &Modulation) -> Vec<(usize, f64)> {
    let layout = modulation.theta_layout(DEFAULT_DEG.into());
    let places: HashSet<[i32; 2]> = layout.iter().map(|&(place, _)| place).collect();
    let surrounded = |&label: &usize| {
        let [x, y] = layout[label].0;
        (-1..=1).all(|column| (-2..=2).all(|row| places.contains(&[x + 2 * column, y + 2 * row])))
    };
    let upper_half = (0..layout.len()).filter(|&label| layout[label].0[1] > 0);
    let (inside, rim): (Vec<usize>, Vec<usize>) = upper_half.partition(surrounded);
    let share = 2.0 / layout.len() as f64;
    let all_inside = inside
        .first()
        .map(|&label| (label, share * inside.len() as f64));
    rim.into_iter()
        .map(|label| (label, share))
        .chain(all_inside)
        .collect()
}

impl AngleSearch {
    /// For a modulation that has an angle.
    pub(crate) fn new(modulation: &Modulation, channel: FadingModel, stop: &Stop) -> Result<Self> {
        let mut search = Self {
            modulation: modulation.clone(),
            channel,
            samples: samples(modulation),
            scan: Vec::new(),
        };
        for degrees in (LIMITS_DEG[0]..=LIMITS_DEG[1]).map(f64::from) {
            if stop.requested() {
                return Err(Error::Stopped);
            }
            search.scan.push((degrees, search.wedges(degrees)));
        }
        Ok(search)
    }

    pub(super) fn wedges(&self, degrees: f64) -> Wedges {
        let layout = self.modulation.theta_layout(degrees);
        let mut points: Vec<[f64; 2]> = layout.into_iter().map(|(_, point)| point).collect();
        normalise(points.as_flattened_mut());
        Wedges::new(
            self.samples
                .iter()
                .map(|&(label, share)| (voronoi::region(&points, label), share)),
        )
    }

    pub(crate) fn best(&self, snr_db: f64) -> BestAngle {
        let ln_ser = |wedges: &Wedges| wedges.ln_ser(self.channel, db_to_power(snr_db));
        let cost = |degrees: f64| ln_ser(&self.wedges(degrees));
        let scan: Vec<(f64, f64)> = self
            .scan
            .iter()
            .map(|(degrees, wedges)| (*degrees, ln_ser(wedges)))
            .collect();
        let (degrees, ln) = least(&scan, cost, RESOLUTION_DEG / 20.0);
        let searched = f64::from(LIMITS_DEG[0])..=f64::from(LIMITS_DEG[1]);
        let resolved = [degrees - RESOLUTION_DEG, degrees + RESOLUTION_DEG]
            .into_iter()
            .filter(|beside| searched.contains(beside))
            .all(|beside| cost(beside) - ln > ROUNDING * (1.0 - ln));
        let theta_deg = resolved.then(|| (degrees * 1e3).round() / 1e3);
        let ln_at_60 = scan[usize::from(DEFAULT_DEG - LIMITS_DEG[0])].1;
        let [ser, ser_at_60] = [ln, ln_at_60].map(|ln| Ser { ln });
        BestAngle {
            snr_db,
            theta_deg,
            at_limit: theta_deg.is_some_and(|theta| LIMITS_DEG.map(f64::from).contains(&theta)),
            ser,
            ser_at_60,
            log10_ser: ser.log10(),
            log10_ser_at_60: ser_at_60.log10(),
        }
    }
}
