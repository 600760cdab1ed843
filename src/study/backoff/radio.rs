//! The power sweep through a radio, whose receiver must be shown to have no part in the result.

use std::sync::atomic::AtomicU64;

use super::point::DrivePoint;
use super::probe::Distortion;
use super::setup::Setup;
use super::sweep::{Lack, LimitCrossing, power_sweep};
use crate::pipeline::receive::RxControl;
use crate::run::measure::probe::ProbedSlots;
use crate::run::measure::round_robin::{DriveStep, RoundRobinSession};

/// An automatic gain is lowered until the sender's full scale would arrive at this level.
const FULL_SCALE_DBFS: f64 = -4.0;
pub(crate) const CHECK_DB: f64 = 6.0;
/// The most that the drive at the limit may change with that much less gain.
const TOLERANCE_DB: f64 = 0.2;

pub(super) struct RadioPowerSweep<'a> {
    pub(super) session: &'a mut RoundRobinSession<Distortion>,
    pub(super) rx_control: &'a RxControl,
    pub(super) setup: &'a Setup,
    pub(super) done: &'a AtomicU64,
}

impl RadioPowerSweep<'_> {
    fn measure(&mut self, steps: &[DriveStep], symbols: u64) -> Vec<ProbedSlots<Distortion>> {
        self.session.order(steps.to_vec());
        self.session.gather(symbols, self.done)
    }

    /// The gain from the drive to the level received, at a drive where the amplifier is linear.
    fn chain_db(&mut self, opening: DriveStep) -> Option<f64> {
        let few = self.setup.symbols.div_ceil(8);
        let measured = self.measure(&[opening], few);
        let points = self
            .setup
            .points(&[opening], &measured, few, |_, received| received)?;
        Some(points[0].output_dbfs - opening.level_dbfs)
    }

    /// `opening` sets an automatic gain. Returns what the check with less gain has against each
    /// signal, which is empty if there was nothing to check; or `None` if the signal was lost.
    pub(super) fn run(
        mut self,
        opening: DriveStep,
        auto_gain: bool,
        points: &mut [Vec<DrivePoint>],
        keep: &mut dyn FnMut(&[Vec<DrivePoint>]) -> Option<()>,
    ) -> Option<Vec<Option<Lack>>> {
        let (setup, mut chain_db) = (self.setup, self.chain_db(opening)?);
        if auto_gain && chain_db > FULL_SCALE_DBFS {
            self.rx_control
                .lower_gain((chain_db - FULL_SCALE_DBFS).ceil() as u32);
            chain_db = self.chain_db(opening)?;
        }
        let measure = |steps: &[DriveStep], symbols| {
            setup.points(
                steps,
                &self.measure(steps, symbols),
                symbols,
                |_, received| received - chain_db,
            )
        };
        power_sweep(setup, points, measure, keep)?;

        let results = setup.sweeps(points).enumerate();
        let found = Vec::from_iter(
            results.filter_map(|(signal, sweep)| Some((signal, sweep.result().ok()?))),
        );
        let before = Vec::from_iter(
            found
                .iter()
                .flat_map(|(signal, found)| found.ends.map(|point| (*signal, point))),
        );
        let steps = Vec::from_iter(before.iter().map(|&(signal, point)| DriveStep {
            signal,
            level_dbfs: point.drive_dbfs,
        }));
        if steps.is_empty() {
            return Some(Vec::new());
        }
        self.rx_control.lower_gain(CHECK_DB as u32);
        let measured = self.measure(&steps, setup.symbols);
        let again = setup.points(&steps, &measured, setup.symbols, |place, _| {
            before[place].1.output_dbfs
        })?;
        let mut lacks = vec![None; points.len()];
        for (((signal, first), [below, above]), measured) in found
            .iter()
            .zip(again.as_chunks().0)
            .zip(measured.iter().step_by(2))
        {
            // Where no limit was met there is none to move, and less gain can only ease them.
            let moved = match below.check(first.bound) {
                Some(_) => LimitCrossing::between(below, above)
                    .map(|again| again.drive_dbfs() - first.drive_dbfs()),
                None => Some(0.0),
            };
            if !moved.is_some_and(|db| db.abs() <= TOLERANCE_DB) {
                lacks[*signal] = Some(Lack::Receiver(moved.filter(|db| db.abs() < 2.0)));
            } else if below.output_dbfs + chain_db - measured.sums.received_dbfs() < CHECK_DB / 2.0
            {
                lacks[*signal] = Some(Lack::GainAtMinimum);
            }
        }
        Some(lacks)
    }
}
