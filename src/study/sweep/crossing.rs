//! The SNR at which a curve falls through an error rate.

use super::record::Point;
use super::tally::{Clustering, Tally};
use super::target::Target;

/// Between points whose odds differ by more than this, a waterfall is too bent to interpolate.
pub(super) const COARSE_RATIO: f64 = 12.0;
/// A chord that falls by `x` nats misses a curve by less than this times `x` squared.
pub(super) const BEND: f64 = 0.08;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Crossing {
    pub(crate) snr_db: f64,
    /// Where the ends of the points' intervals cross, widened by how much the curve bends between
    /// the two points. If `coarse`, it holds them both.
    pub(crate) interval_db: [f64; 2],
    pub(crate) coarse: bool,
}

/// On this scale a waterfall is nearly straight, and so is the tail in fading.
pub(crate) fn log_odds(rate: f64) -> f64 {
    (rate / (1.0 - rate).max(1e-3)).ln()
}

/// The last two neighbours that lie on either side of `level`.
fn last_fall(curve: &[(f64, f64)], level: f64) -> Option<[(f64, f64); 2]> {
    let pair = curve
        .windows(2)
        .rfind(|pair| pair[0].1 > level && pair[1].1 <= level)?;
    Some([pair[0], pair[1]])
}

/// The least and the most that the curve may lie above the chord from `a` to `b`, at `snr_db`: by a
/// parabola through a third point, if there is one.
fn bend(curve: &[(f64, f64)], [a, b]: [(f64, f64); 2], snr_db: f64) -> [f64; 2] {
    let others = curve
        .iter()
        .filter(|c| ![a.0, b.0].contains(&c.0) && c.1.is_finite() && c.1 < log_odds(0.99));
    let Some(&c) = others.min_by(|c, d| (c.0 - snr_db).abs().total_cmp(&(d.0 - snr_db).abs()))
    else {
        return [-BEND, BEND].map(|bend| bend * (a.1 - b.1).powi(2));
    };
    let rise = |from: (f64, f64), to: (f64, f64)| (to.1 - from.1) / (to.0 - from.0);
    let above = (rise(b, c) - rise(a, b)) / (c.0 - a.0) * (snr_db - a.0) * (snr_db - b.0);
    [above.min(0.0), above.max(0.0)]
}

impl Target {
    fn interval(self, tally: &Tally, clustering: Clustering) -> Option<[f64; 2]> {
        let [blocks, bits, _] = tally.intervals(clustering);
        match self {
            Self::Bler(_) => blocks,
            Self::Ber(_) => bits,
        }
    }

    /// `None` unless two finished points with errors lie on either side.
    pub(crate) fn crossing(self, points: &[Point], clustering: Clustering) -> Option<Crossing> {
        let line = |of: &dyn Fn(&Tally) -> Option<f64>| -> Vec<(f64, f64)> {
            let place = |point: &Point| Some((point.snr_db, log_odds(of(&point.tally)?)));
            points
                .iter()
                .filter(|point| point.finished)
                .filter_map(place)
                .collect()
        };
        let level = log_odds(self.rate());
        let slope = |[before, after]: [(f64, f64); 2]| (after.0 - before.0) / (after.1 - before.1);
        let along = |from: (f64, f64), slope: f64| from.0 + (level - from.1) * slope;
        let rates = line(&|tally| self.count(tally).rate());
        let pair = last_fall(&rates, level).filter(|pair| pair[1].1.is_finite())?;
        let (snr_db, coarse) = (
            along(pair[0], slope(pair)),
            pair[0].1 - pair[1].1 > COARSE_RATIO.ln(),
        );
        let end = |end: usize| {
            let edge = line(&|tally| Some(self.interval(tally, clustering)?[end]));
            match last_fall(&edge, level).filter(|own| own[1].1.is_finite()) {
                Some(own) => along(own[0], slope(own)),
                // It crosses beyond the points, so the curve's slope is taken to go on.
                None => edge
                    .iter()
                    .find(|place| place.0 == pair[end].0)
                    .map_or(snr_db, |&from| along(from, slope(pair))),
            }
        };
        let shifts = bend(&rates, pair, snr_db)
            .map(|nats| (snr_db - nats * slope(pair)).clamp(pair[0].0, pair[1].0) - snr_db);
        let interval_db = if coarse {
            [end(0).min(pair[0].0), end(1).max(pair[1].0)]
        } else {
            [0, 1].map(|side| end(side) + shifts[side])
        };
        Some(Crossing {
            snr_db,
            interval_db: [interval_db[0].min(snr_db), interval_db[1].max(snr_db)],
            coarse,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::sweep::error_count::ErrorCount;

    fn points(errors: &[(f64, u64)]) -> Vec<Point> {
        let point = |&(snr_db, wrong): &(f64, u64)| {
            let tally = Tally {
                blocks: ErrorCount::independent(10_000, wrong),
                ..Tally::default()
            };
            Point {
                snr_db,
                tally,
                finished: true,
            }
        };
        errors.iter().map(point).collect()
    }

    /// Odds of 1/3 and 1/27 lie evenly about 1/9. They are known to 1.96 / √(n p q) nats.
    #[test]
    fn a_crossing_is_interpolated_in_log_odds() {
        let found = Target::Bler(0.1)
            .crossing(
                &points(&[(0.0, 7500), (1.0, 2500), (2.0, 357)]),
                Default::default(),
            )
            .unwrap();
        assert!((found.snr_db - 1.5).abs() < 1e-3 && !found.coarse);
        let uncertainty = f64::midpoint(0.0453, 0.1056) / 9f64.ln();
        assert!(
            (0..2).all(|end| ((found.interval_db[end] - 1.5).abs() - uncertainty).abs() < 0.002),
            "{found:?}"
        );
    }

    /// With so many blocks the chord's error, 0.04 dB, is far more than the uncertainty in the counts.
    #[test]
    fn the_interval_allows_for_the_bend() {
        let point = |snr_db: f64| {
            let odds = (-snr_db * snr_db / 3.0).exp();
            let mut point = Point {
                finished: true,
                ..Point::planned(snr_db)
            };
            point.tally.blocks =
                ErrorCount::independent(1 << 30, (odds / (1.0 + odds) * f64::from(1 << 30)) as u64);
            point
        };
        let found = Target::Bler(0.1)
            .crossing(&[1.0, 2.0, 3.0].map(point), Default::default())
            .unwrap();
        let true_db = (3.0 * 9f64.ln()).sqrt();
        assert!(
            found.snr_db < true_db - 0.04 && (found.interval_db[1] - true_db).abs() < 0.003,
            "{found:?}"
        );
        let found = Target::Bler(0.1)
            .crossing(&[2.0, 3.0].map(point), Default::default())
            .unwrap();
        assert!(!found.coarse && found.interval_db[1] > true_db);
    }

    #[test]
    fn points_too_far_apart_give_no_false_precision() {
        let crossing = |errors| Target::Bler(0.1).crossing(&points(errors), Default::default());
        let found = crossing(&[(0.0, 10_000), (1.0, 3)]).unwrap();
        assert!(found.coarse && found.interval_db == [0.0, 1.0]);
        assert_eq!(crossing(&[(0.0, 9000), (1.0, 0)]), None);
        assert_eq!(crossing(&[(0.0, 9000), (1.0, 2000)]), None);
    }
}
