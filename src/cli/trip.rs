//! A measurement's own signals, sent in turn through a radio or a simulated channel.

use std::sync::Arc;

use super::Context;
use super::on_air::OnAir;
use super::options::{EngineOptions, MeasureOptions, Recorder, SignalOptions, describe_channel};
use super::radio_report::describe_gaps;
use super::report::Report;
use crate::channel::{Channel, Impairments, Input};
use crate::dsp::format::SampleFormat;
use crate::error::{Error, Result, ensure};
use crate::io::recording::Description;
use crate::link::transfer::scanner::{Origin, Scanned};
use crate::phy::slot_config::Scheme;
use crate::pipeline::impair::impaired;
use crate::pipeline::receive::Feedback;
use crate::pipeline::relay::relay;
use crate::pipeline::thread_group::Crew;
use crate::report::hints::about_samples;
use crate::run::probe::Probe;
use crate::run::round_robin::{Rota, Session, Step};
use crate::units::db_to_power;
use crate::waveform::carrier::Carrier;

#[expect(clippy::large_enum_variant, reason = "a run has only one")]
pub(super) enum Way<'a> {
    Radio(OnAir<'a>),
    Model(Impairments),
}

/// The signals that the options name, on `carrier`, and the name of each.
pub(super) fn rota(
    context: &Context,
    signal: &SignalOptions,
    carrier: Carrier,
    engine: &EngineOptions,
    seed: u64,
) -> Result<(Vec<String>, Rota)> {
    let (mut names, mut schemes) = (Vec::new(), Vec::new());
    for (name, signals) in signal.signals(&context.stop)? {
        names.push(name);
        schemes.push(Scheme::burst(carrier, signals.far)?);
    }
    let rota = Rota {
        engine: engine.engine(),
        threads: engine.threads(),
        schemes,
        seed,
    };
    Ok((names, rota))
}

pub(super) struct Trip<'a> {
    context: &'a Context,
    pub(super) rota: Rota,
    pub(super) way: Way<'a>,
    recorder: Recorder,
    scanned: Scanned,
    failure: Option<Error>,
}

impl<'a> Trip<'a> {
    pub(super) fn new(
        context: &'a Context,
        options: &MeasureOptions,
        rota: Rota,
        way: Way<'a>,
    ) -> Result<Self> {
        let mut files = rota
            .schemes
            .iter()
            .map(|scheme| scheme.signal.modulation)
            .filter(|modulation| modulation.own_points().is_some());
        let first = files.next();
        ensure!(
            files.all(|other| Some(other) == first),
            "a receiver takes one file of points at a time; measure each in a run of its own"
        );
        let heard = match &way {
            Way::Radio(on_air) => on_air.heard(),
            Way::Model(impairments) => {
                Channel::new(rota.engine.level, impairments, input(&rota, 0.0), rota.seed)?;
                Description::of(SampleFormat::CF32, &rota.schemes[0].format)
            }
        };
        let heard = options.record.in_format(heard, options.format)?;
        Ok(Self {
            context,
            recorder: options.record.open(rota.engine.level, &heard, context)?,
            rota,
            way,
            scanned: Scanned::default(),
            failure: None,
        })
    }

    /// Begins with `steps`, and leaves the rest to `work`. A simulation sends only enough for
    /// `symbols` of each. Returns `None` if the run failed or never began.
    pub(super) fn run<P: Probe, T>(
        &mut self,
        steps: Vec<Step>,
        symbols: u64,
        probe: P,
        work: impl FnOnce(&mut Session<P::Reading>, &Feedback) -> T,
    ) -> Option<T> {
        let (rota, mut slots, mut result) = (&self.rota, self.rota.slots(), None);
        let input = input(rota, steps[0].level_dbfs);
        slots.bursts = self.recorder.bursts.clone();
        if let Way::Radio(on_air) = &self.way {
            (slots.bulletins, slots.clipping) = (true, Some(on_air.clipping()));
        }
        self.failure = Crew::run(&self.context.stop, |crew| {
            let (transmission, line) = rota.send(steps, (!slots.bulletins).then_some(symbols))?;
            let (source, feedback) = match &mut self.way {
                Way::Radio(on_air) => (
                    on_air.start(crew, Some(transmission), None)?,
                    on_air.feedback(),
                ),
                Way::Model(impairments) => {
                    let sent = Box::new(transmission.start(crew)?.source(&Arc::default()));
                    (
                        Some(impaired(
                            sent,
                            rota.engine.level,
                            impairments,
                            input,
                            rota.seed,
                        )?),
                        Arc::default(),
                    )
                }
            };
            let source = relay(
                crew,
                "source",
                self.recorder.follow(source.ok_or(Error::Stopped)?),
            )?;
            let mut session = line.listen(crew, &slots, source, Arc::clone(&feedback), probe)?;
            result = Some(work(&mut session, &feedback));
            session.finish();
            Ok(())
        });
        self.scanned = slots.scanned.get().cloned().unwrap_or_default();
        result.filter(|_| self.failure.is_none())
    }

    /// Adds the way that the signals went, and what harmed them. `heard` says that any arrived.
    pub(super) fn report(mut self, report: &mut Report, heard: bool) {
        (report.seed, report.failure) = (Some(self.rota.seed), self.failure);
        let explain = report.failure.is_none() && !self.context.stop.requested();
        match self.way {
            Way::Radio(on_air) => {
                on_air.report(report);
                describe_gaps(report, self.scanned.losses.overflows);
                // A burst that is lost among others, as to a step in gain, costs only time.
                self.scanned.misses.failed_headers *= u64::from(!heard);
                if explain {
                    let framing = self.rota.slots().framing;
                    report.hints.extend(about_samples(
                        heard,
                        &self.scanned,
                        &framing,
                        Origin::Radio,
                    ));
                }
            }
            Way::Model(impairments) => {
                describe_channel(report, &impairments);
                if explain && !heard {
                    report.hints.push(
                        "No burst came through this channel; raise --snr, or make it milder."
                            .to_owned(),
                    );
                }
            }
        }
        self.recorder.report(report);
    }
}

fn input(rota: &Rota, level_dbfs: f64) -> Input {
    let carrier = rota.schemes[0].carrier();
    Input {
        sample_rate: carrier.sample_rate(),
        power: db_to_power(level_dbfs),
        occupancy: carrier.occupancy(),
    }
}
