//! Runs the power sweeps of one setup, behind its model or through its radio.

use serde::{Deserialize, Serialize};

use super::point::DrivePoint;
use super::radio::RadioPowerSweep;
use super::setup::Setup;
use super::sweep::{Lack, LimitCrossing, START_DB, power_sweep};
use crate::channel::Impairments;
use crate::error::{Result, ensure};
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::run::Context;
use crate::run::measure::round_robin::DriveStep;
use crate::run::measure::{Acquisition, MeasurementRun, Medium};
use crate::run::progress::ProgressLine;
use crate::run::radio_session::{Purpose, RadioSession};
use crate::units::format_si;

/// All that has been measured on one setup.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Sweeps {
    /// For each signal.
    pub(super) points: Vec<Vec<DrivePoint>>,
    /// Once they have ended: what a radio's check with less gain has against each, if there was one.
    pub(super) checked: Option<Vec<Option<Lack>>>,
}

impl Sweeps {
    /// What the outputs are too high by. A radio's gain is 1 at the lowest drive of all.
    pub(super) fn excess_db(&self, setup: &Setup) -> f64 {
        let lowest = self
            .points
            .iter()
            .flatten()
            .min_by(|a, b| a.drive_dbfs.total_cmp(&b.drive_dbfs));
        (lowest.filter(|_| setup.amplifier.is_none()))
            .map_or(0.0, |at| at.output_dbfs - at.drive_dbfs)
    }

    pub(super) fn outcomes<'a>(
        &'a self,
        setup: &'a Setup,
    ) -> impl Iterator<Item = std::result::Result<LimitCrossing<'a>, Lack>> {
        setup
            .sweeps(&self.points)
            .enumerate()
            .map(|(signal, sweep)| {
                let checked = self.checked.as_ref().ok_or(Lack::CutShort)?;
                checked
                    .get(signal)
                    .copied()
                    .flatten()
                    .map_or_else(|| sweep.result(), Err)
            })
    }

    pub(super) fn suits(&self, setup: &Setup) -> bool {
        let rises = |own: &Vec<DrivePoint>| {
            own.is_sorted_by(|a, b| a.drive_dbfs < b.drive_dbfs)
                && own.iter().all(|at| at.drive_dbfs.abs() < 500.0)
        };
        self.points.len() <= setup.limits.len() && self.points.iter().all(rises)
    }

    /// Measures what they still lack, and shows them to `save` after each step.
    pub(super) fn complete(
        &mut self,
        setup: &Setup,
        context: &Context,
        save: &mut dyn FnMut(&Self) -> Result<()>,
    ) -> Result<Acquisition> {
        self.points.resize(setup.limits.len(), Vec::new());
        let model = Impairments {
            amplifier: setup.amplifier.clone(),
            ..Impairments::default()
        };
        if self.checked.is_some() {
            return Ok(Acquisition {
                channel: setup.amplifier.as_ref().map(|_| (&model).into()),
                ..Acquisition::default()
            });
        }
        let medium = match setup.amplifier {
            Some(_) => Medium::Model(model),
            None => Medium::Radio(open_radio(setup, context)?),
        };
        let mut run = MeasurementRun::new(context, &setup.measure, setup.round_robin()?, medium)?;
        let mut unsaved = None;
        let mut keep = |points: &[Vec<DrivePoint>]| {
            unsaved = save(&Self {
                points: points.to_vec(),
                checked: None,
            })
            .err();
            unsaved.is_none().then_some(())
        };
        let line = ProgressLine::of_symbols(&*context.progress, None);
        self.checked = if let Medium::Radio(radio) = &run.medium {
            let auto_gain = radio.settings(Direction::Rx).is_some_and(|rx| rx.auto_gain);
            let opening = DriveStep {
                signal: 0,
                level_dbfs: setup.limits[0].max_drive_dbfs.unwrap_or(0.0).min(-START_DB),
            };
            let checked = run.run(
                vec![opening],
                setup.symbols,
                setup.probe,
                |session, rx_control| {
                    let sweep = RadioPowerSweep {
                        session,
                        rx_control,
                        setup,
                        done: &line.done,
                    };
                    sweep.run(opening, auto_gain, &mut self.points, &mut keep)
                },
            );
            checked.flatten()
        } else {
            let measure = |steps: &[DriveStep], symbols| {
                let measured = run.gather(steps.to_vec(), symbols, setup.probe, &line.done)?;
                setup
                    .points(steps, &measured, symbols, |_, received| received)
                    .filter(|_| !context.stop.requested())
            };
            power_sweep(setup, &mut self.points, measure, &mut keep).map(|()| Vec::new())
        };
        let mut acquisition = run.finish(self.points.iter().any(|own| !own.is_empty()));
        // Each point has its own account of the model's range, past which the last may well go.
        setup
            .amplifier
            .as_ref()
            .inspect(|amplifier| amplifier.forget_excess());
        acquisition.status.failure = acquisition.status.failure.or(unsaved);
        Ok(acquisition)
    }
}

/// Nothing has been sent if the radio cannot see all that is to be measured.
fn open_radio<'a>(setup: &Setup, context: &'a Context) -> Result<RadioSession<'a>> {
    let baseband = Baseband::from(setup.carrier).spanning(setup.span_hz);
    let radio = setup.measure.open_radio(context, baseband)?;
    let passband_hz = radio.received().passband_hz.unwrap_or(0.0);
    let (bands, cure) = match setup.handset {
        Some(_) => ("the emission mask, which spans", "a narrower --bandwidth"),
        None => ("the adjacent channels, which span", "fewer --prb"),
    };
    ensure!(
        passband_hz >= setup.span_hz,
        "there is no room for {bands} {}, in the {} that the radio passes; use {cure}",
        format_si(setup.span_hz, "Hz"),
        format_si(passband_hz.max(0.0), "Hz")
    );
    Ok(radio.serving(Purpose::PowerSweep))
}
