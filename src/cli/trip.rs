//! A measurement's own signals, sent in turn through a radio or a simulated channel.

use std::sync::Arc;

use super::on_air::RadioSession;
use super::options::{EngineOptions, MeasureOptions, Recorder, SignalOptions, describe_channel};
use super::radio_report::describe_gaps;
use crate::channel::{Channel, Impairments, Input};
use crate::dsp::format::SampleFormat;
use crate::error::{Error, Result, ensure};
use crate::io::recording::Description;
use crate::link::transfer::scanner::{Origin, Scanned};
use crate::phy::slot_config::SlotConfig;
use crate::pipeline::impair::impaired;
use crate::pipeline::receive::RxControl;
use crate::pipeline::relay::relay;
use crate::pipeline::thread_group::ThreadGroup;
use crate::report::Report;
use crate::report::hints::about_samples;
use crate::run::Context;
use crate::run::probe::Probe;
use crate::run::round_robin::{DriveStep, RoundRobin, RoundRobinSession};
use crate::units::db_to_power;
use crate::waveform::carrier::Carrier;

#[expect(clippy::large_enum_variant, reason = "a run has only one")]
pub(super) enum Medium<'a> {
    Radio(RadioSession<'a>),
    Model(Impairments),
}

/// The signals that the options name, on `carrier`, and the name of each.
pub(super) fn round_robin(
    context: &Context,
    signal: &SignalOptions,
    carrier: Carrier,
    engine: &EngineOptions,
    seed: u64,
) -> Result<(Vec<String>, RoundRobin)> {
    let (mut names, mut slot_configs) = (Vec::new(), Vec::new());
    for (name, signals) in signal.signals(&context.stop)? {
        names.push(name);
        slot_configs.push(SlotConfig::burst(carrier, signals.far)?);
    }
    let round_robin = RoundRobin {
        engine: engine.engine(),
        threads: engine.threads(),
        slot_configs,
        seed,
    };
    Ok((names, round_robin))
}

pub(super) struct MeasurementRun<'a> {
    context: &'a Context,
    pub(super) round_robin: RoundRobin,
    pub(super) way: Medium<'a>,
    recorder: Recorder,
    scanned: Scanned,
    failure: Option<Error>,
}

impl<'a> MeasurementRun<'a> {
    pub(super) fn new(
        context: &'a Context,
        options: &MeasureOptions,
        round_robin: RoundRobin,
        way: Medium<'a>,
    ) -> Result<Self> {
        let mut files = round_robin
            .slot_configs
            .iter()
            .map(|slot_config| slot_config.signal.modulation)
            .filter(|modulation| modulation.own_points().is_some());
        let first = files.next();
        ensure!(
            files.all(|other| Some(other) == first),
            "a receiver takes one file of points at a time; measure each in a run of its own"
        );
        let received = match &way {
            Medium::Radio(on_air) => on_air.received(),
            Medium::Model(impairments) => {
                Channel::new(
                    round_robin.engine.level,
                    impairments,
                    input(&round_robin, 0.0),
                    round_robin.seed,
                )?;
                Description::of(SampleFormat::CF32, &round_robin.slot_configs[0].format)
            }
        };
        let received = options.record.in_format(received, options.format)?;
        Ok(Self {
            context,
            recorder: options
                .record
                .open(round_robin.engine.level, &received, context)?,
            round_robin,
            way,
            scanned: Scanned::default(),
            failure: None,
        })
    }

    /// Begins with `steps`, and leaves the rest to `work`. A simulation sends only enough for
    /// `symbols` of each. Returns `None` if the run failed or never began.
    pub(super) fn run<P: Probe, T>(
        &mut self,
        steps: Vec<DriveStep>,
        symbols: u64,
        probe: P,
        work: impl FnOnce(&mut RoundRobinSession<P::Reading>, &RxControl) -> T,
    ) -> Option<T> {
        let (round_robin, mut slots, mut result) =
            (&self.round_robin, self.round_robin.slots(), None);
        let input = input(round_robin, steps[0].level_dbfs);
        slots.bursts = self.recorder.bursts.clone();
        if let Medium::Radio(on_air) = &self.way {
            (slots.bulletins, slots.clipping) = (true, Some(on_air.clipping()));
        }
        self.failure = ThreadGroup::run(&self.context.stop, |thread_group| {
            let (transmission, sender) =
                round_robin.send(steps, (!slots.bulletins).then_some(symbols))?;
            let (source, feedback) = match &mut self.way {
                Medium::Radio(on_air) => (
                    on_air.start(thread_group, Some(transmission), None)?,
                    on_air.feedback(),
                ),
                Medium::Model(impairments) => {
                    let sent = Box::new(transmission.start(thread_group)?.source(&Arc::default()));
                    (
                        Some(impaired(
                            sent,
                            round_robin.engine.level,
                            impairments,
                            input,
                            round_robin.seed,
                        )?),
                        Arc::default(),
                    )
                }
            };
            let source = relay(
                thread_group,
                "source",
                self.recorder.follow(source.ok_or(Error::Stopped)?),
            )?;
            let mut session =
                sender.listen(thread_group, &slots, source, Arc::clone(&feedback), probe)?;
            result = Some(work(&mut session, &feedback));
            session.finish();
            Ok(())
        });
        self.scanned = slots.scanned.get().cloned().unwrap_or_default();
        result.filter(|_| self.failure.is_none())
    }

    /// Adds the way that the signals went, and what harmed them. `received` says that any arrived.
    pub(super) fn report(mut self, report: &mut Report, received: bool) {
        (report.seed, report.failure) = (Some(self.round_robin.seed), self.failure);
        let explain = report.failure.is_none() && !self.context.stop.requested();
        match self.way {
            Medium::Radio(on_air) => {
                on_air.report(report);
                describe_gaps(report, self.scanned.losses.overflows);
                // A burst that is lost among others, as to a step in gain, costs only time.
                self.scanned.misses.failed_headers *= u64::from(!received);
                if explain {
                    let framing = self.round_robin.slots().framing;
                    report.hints.extend(about_samples(
                        received,
                        &self.scanned,
                        &framing,
                        Origin::Radio,
                    ));
                }
            }
            Medium::Model(impairments) => {
                describe_channel(report, &impairments);
                if explain && !received {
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

fn input(round_robin: &RoundRobin, level_dbfs: f64) -> Input {
    let carrier = round_robin.slot_configs[0].carrier();
    Input {
        sample_rate: carrier.sample_rate(),
        power: db_to_power(level_dbfs),
        occupancy: carrier.occupancy(),
    }
}
