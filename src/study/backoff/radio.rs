//! The climb through a radio, whose receiver must be shown to have no part in the result.

use std::sync::atomic::AtomicU64;

use super::point::{Distortion, DriveProbe, Point};
use super::{PowerSweep, power_sweep};
use crate::pipeline::receive::RxControl;
use crate::run::round_robin::{Session, Step};

/// An automatic gain is lowered until the sender's full scale would arrive at this level.
const FULL_SCALE_DBFS: f64 = -4.0;
pub(crate) const CHECK_DB: f64 = 6.0;
/// The most that the drive at the limit may change with that much less gain.
const TOLERANCE_DB: f64 = 0.2;

/// What less receive gain did to one signal's figure.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Check {
    Held,
    /// The drive at the limit moved by this many dB, or the limit was nowhere near.
    Moved(Option<f64>),
    /// The level received did not fall.
    Impossible,
}

pub(crate) struct RadioPowerSweep<'a> {
    pub(crate) session: &'a mut Session<Distortion>,
    pub(crate) feedback: &'a RxControl,
    pub(crate) probe: DriveProbe,
    pub(crate) symbols: u64,
    pub(crate) done: &'a AtomicU64,
}

impl RadioPowerSweep<'_> {
    fn measure(&mut self, steps: Vec<Step>, symbols: u64) -> Option<Vec<Point>> {
        self.session.order(steps.clone());
        self.probe
            .points(&steps, &self.session.gather(symbols, self.done), symbols)
    }

    /// The session must be sending `opening`, by which an automatic gain is set. Returns a check of
    /// each climb that gave a figure, or `None` if the signal was lost.
    pub(crate) fn run(
        mut self,
        opening: Step,
        auto_gain: bool,
        climbs: &mut [PowerSweep],
    ) -> Option<Vec<Option<Check>>> {
        let few = self.symbols.div_ceil(8);
        let points = self
            .probe
            .points(&[opening], &self.session.gather(few, self.done), few)?;
        let excess_db = points[0].received_dbfs - opening.level_dbfs - FULL_SCALE_DBFS;
        if auto_gain && excess_db > 0.0 {
            self.feedback.lower_gain(excess_db.ceil() as u32);
        }
        power_sweep(climbs, self.symbols, |steps, symbols| {
            self.measure(steps, symbols)
        })?;

        let figures: Vec<_> = climbs
            .iter()
            .enumerate()
            .filter_map(|(signal, power_sweep)| {
                let (below, above) = power_sweep.bracket();
                Some((signal, power_sweep.result().ok()?, [below?, above?]))
            })
            .collect();
        let steps: Vec<Step> = figures
            .iter()
            .flat_map(|&(signal, _, points)| {
                points.map(|point| Step {
                    signal,
                    level_dbfs: point.drive_dbfs,
                })
            })
            .collect();
        let mut checks = vec![None; climbs.len()];
        if steps.is_empty() {
            return Some(checks);
        }
        self.feedback.lower_gain(CHECK_DB as u32);
        let points = self.measure(steps, self.symbols)?;
        for ((signal, first, [before, _]), [below, above]) in
            figures.into_iter().zip(points.as_chunks().0)
        {
            let moved = climbs[signal]
                .crossing(below, above)
                .map(|again| again.drive_dbfs - first.drive_dbfs);
            checks[signal] = Some(match moved {
                Some(db)
                    if db.abs() <= TOLERANCE_DB
                        && before.received_dbfs - below.received_dbfs < CHECK_DB / 2.0 =>
                {
                    Check::Impossible
                }
                Some(db) if db.abs() <= TOLERANCE_DB => Check::Held,
                _ => Check::Moved(moved.filter(|db| db.abs() < 2.0)),
            });
        }
        Some(checks)
    }
}
