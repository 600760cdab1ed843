//! The power sweep through a radio, whose receiver must be shown to have no part in the result.

use std::sync::atomic::AtomicU64;

use super::point::{Distortion, DrivePoint, DriveProbe};
use super::sweep::{Lack, Outcomes, PowerSweep, power_sweep};
use crate::pipeline::receive::RxControl;
use crate::run::measure::round_robin::{DriveStep, RoundRobinSession};

/// An automatic gain is lowered until the sender's full scale would arrive at this level.
const FULL_SCALE_DBFS: f64 = -4.0;
pub(crate) const CHECK_DB: f64 = 6.0;
/// The most that the drive at the limit may change with that much less gain.
const TOLERANCE_DB: f64 = 0.2;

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

    /// The session must be sending `opening`, by which an automatic gain is set. Also says whether
    /// the gain was lowered to check a figure. Returns `None` if the signal was lost.
    pub(crate) fn run(
        mut self,
        opening: DriveStep,
        auto_gain: bool,
        sweeps: &mut [PowerSweep],
    ) -> Option<(Outcomes, bool)> {
        let (symbols, few) = (self.symbols, self.symbols.div_ceil(8));
        let points = self
            .probe
            .points(&[opening], &self.session.gather(few, self.done), few)?;
        let excess_db = points[0].received_dbfs - opening.level_dbfs - FULL_SCALE_DBFS;
        if auto_gain && excess_db > 0.0 {
            self.rx_control.lower_gain(excess_db.ceil() as u32);
        }
        let measure = |steps, symbols| self.measure(steps, symbols);
        let mut outcomes = power_sweep(sweeps, symbols, measure)?;

        let (mut checked, mut steps) = (Vec::new(), Vec::new());
        for (signal, (sweep, outcome)) in sweeps.iter().zip(&mut outcomes).enumerate() {
            if let (Ok(first), (Some(below), Some(above))) = (&outcome, sweep.bracket()) {
                let drives = [below.drive_dbfs, above.drive_dbfs];
                steps.extend(drives.map(|level_dbfs| DriveStep { signal, level_dbfs }));
                checked.push((sweep, first.drive_dbfs, below, outcome));
            }
        }
        if steps.is_empty() {
            return Some((outcomes, false));
        }
        self.rx_control.lower_gain(CHECK_DB as u32);
        let points = self.measure(steps, self.symbols)?;
        for ((sweep, drive_dbfs, before, outcome), [below, above]) in
            checked.into_iter().zip(points.as_chunks().0)
        {
            let moved = (sweep.crossing(below, above)).map(|again| again.drive_dbfs - drive_dbfs);
            if !moved.is_some_and(|db| db.abs() <= TOLERANCE_DB) {
                *outcome = Err(Lack::Receiver(moved.filter(|db| db.abs() < 2.0)));
            } else if before.received_dbfs - below.received_dbfs < CHECK_DB / 2.0 {
                *outcome = Err(Lack::GainAtMinimum);
            }
        }
        Some((outcomes, true))
    }
}
