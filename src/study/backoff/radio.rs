//! The power sweep through a radio, whose receiver must be shown to have no part in the result.

use std::sync::atomic::AtomicU64;

use super::point::{Distortion, DrivePoint, DriveProbe};
use super::{PowerSweep, power_sweep};
use crate::pipeline::receive::RxControl;
use crate::run::round_robin::{DriveStep, RoundRobinSession};

/// An automatic gain is lowered until the sender's full scale would arrive at this level.
const FULL_SCALE_DBFS: f64 = -4.0;
pub(crate) const CHECK_DB: f64 = 6.0;
/// The most that the drive at the limit may change with that much less gain.
const TOLERANCE_DB: f64 = 0.2;

/// What less receive gain did to one signal's figure.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum GainCheck {
    Held,
    /// The drive at the limit moved by this many dB, or the limit was nowhere near.
    Moved(Option<f64>),
    /// The level received did not fall.
    Impossible,
}

pub(crate) struct RadioPowerSweep<'a> {
    pub(crate) session: &'a mut RoundRobinSession<Distortion>,
    pub(crate) rx_control: &'a RxControl,
    pub(crate) probe: DriveProbe,
    pub(crate) symbols: u64,
    pub(crate) done: &'a AtomicU64,
}

impl RadioPowerSweep<'_> {
    fn measure(&mut self, steps: Vec<DriveStep>, symbols: u64) -> Option<Vec<DrivePoint>> {
        self.session.order(steps.clone());
        self.probe
            .points(&steps, &self.session.gather(symbols, self.done), symbols)
    }

    /// The session must be sending `opening`, by which an automatic gain is set. Returns a check of
    /// each sweep that gave a figure, or `None` if the signal was lost.
    pub(crate) fn run(
        mut self,
        opening: DriveStep,
        auto_gain: bool,
        sweeps: &mut [PowerSweep],
    ) -> Option<Vec<Option<GainCheck>>> {
        let few = self.symbols.div_ceil(8);
        let points = self
            .probe
            .points(&[opening], &self.session.gather(few, self.done), few)?;
        let excess_db = points[0].received_dbfs - opening.level_dbfs - FULL_SCALE_DBFS;
        if auto_gain && excess_db > 0.0 {
            self.rx_control.lower_gain(excess_db.ceil() as u32);
        }
        power_sweep(sweeps, self.symbols, |steps, symbols| {
            self.measure(steps, symbols)
        })?;

        let figures: Vec<_> = sweeps
            .iter()
            .enumerate()
            .filter_map(|(signal, sweep)| {
                let (below, above) = sweep.bracket();
                Some((signal, sweep.result().ok()?, [below?, above?]))
            })
            .collect();
        let steps: Vec<DriveStep> = figures
            .iter()
            .flat_map(|&(signal, _, points)| {
                points.map(|point| DriveStep {
                    signal,
                    level_dbfs: point.drive_dbfs,
                })
            })
            .collect();
        let mut checks = vec![None; sweeps.len()];
        if steps.is_empty() {
            return Some(checks);
        }
        self.rx_control.lower_gain(CHECK_DB as u32);
        let points = self.measure(steps, self.symbols)?;
        for ((signal, first, [before, _]), [below, above]) in
            figures.into_iter().zip(points.as_chunks().0)
        {
            let moved = sweeps[signal]
                .crossing(below, above)
                .map(|again| again.drive_dbfs - first.drive_dbfs);
            checks[signal] = Some(match moved {
                Some(db)
                    if db.abs() <= TOLERANCE_DB
                        && before.received_dbfs - below.received_dbfs < CHECK_DB / 2.0 =>
                {
                    GainCheck::Impossible
                }
                Some(db) if db.abs() <= TOLERANCE_DB => GainCheck::Held,
                _ => GainCheck::Moved(moved.filter(|db| db.abs() < 2.0)),
            });
        }
        Some(checks)
    }
}
