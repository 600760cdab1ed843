//! A measurement's own signals, sent in turn through a radio or a simulated channel.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::probe::{Probe, ProbedSlots};
use super::round_robin::{DriveStep, RoundRobin, RoundRobinSession};
use super::{Acquisition, MeasureConfig};
use crate::channel::{Channel, Impairments, Input};
use crate::dsp::format::SampleFormat;
use crate::error::{Error, Result, ensure};
use crate::io::recording::Description;
use crate::link::transfer::scanner::{Origin, Scanned};
use crate::pipeline::impair::impaired;
use crate::pipeline::receive::RxControl;
use crate::pipeline::relay::relay;
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::tune::Tuning;
use crate::run::Context;
use crate::run::diagnosis::samples::about_samples;
use crate::run::radio_session::RadioSession;
use crate::run::recorder::Recorder;
use crate::units::db_to_power;

#[expect(clippy::large_enum_variant, reason = "a run has only one")]
pub(crate) enum Medium<'a> {
    Radio(RadioSession<'a>),
    Model(Impairments),
}

pub(crate) struct MeasurementRun<'a> {
    context: &'a Context,
    round_robin: RoundRobin,
    pub(crate) medium: Medium<'a>,
    recorder: Recorder,
    scanned: Scanned,
    failure: Option<Error>,
}

impl<'a> MeasurementRun<'a> {
    pub(crate) fn new(
        context: &'a Context,
        config: &MeasureConfig,
        round_robin: RoundRobin,
        medium: Medium<'a>,
    ) -> Result<Self> {
        let mut files = round_robin
            .slot_configs
            .iter()
            .map(|slot_config| slot_config.signal.modulation.clone())
            .filter(|modulation| modulation.custom_points().is_some());
        let first = files.next();
        ensure!(
            files.all(|other| Some(other) == first),
            "a receiver takes one file of points at a time; measure each in a run of its own"
        );
        let level = round_robin.engine.level;
        let received = match &medium {
            Medium::Radio(radio) => {
                let whole = radio.received();
                let offset_hz = round_robin.offset as f64 * round_robin.carrier.spacing_hz();
                Description {
                    carrier: whole.carrier.map(|_| round_robin.slot_configs[0].carrier()),
                    frequency_hz: whole.frequency_hz.map(|hz| hz + offset_hz),
                    ..whole
                }
            }
            Medium::Model(impairments) => {
                Channel::new(level, impairments, input(&round_robin, 0.0), config.seed)?;
                Description::of(SampleFormat::CF32, &round_robin.slot_configs[0].format)
            }
        };
        Ok(Self {
            context,
            recorder: Recorder::open(context, config.record.as_ref(), level, &received)?,
            round_robin,
            medium,
            scanned: Scanned::default(),
            failure: None,
        })
    }

    /// Begins with `steps`, and leaves the rest to `work`. A simulation sends only enough for
    /// `symbols` of each. Returns `None` if the run failed or never began.
    pub(crate) fn run<P: Probe, T>(
        &mut self,
        steps: Vec<DriveStep>,
        symbols: u64,
        probe: P,
        work: impl FnOnce(&mut RoundRobinSession<P::Reading>, &RxControl) -> T,
    ) -> Option<T> {
        // On a narrow allocation it is costly to look for interference that cannot be there.
        let clean = matches!(&self.medium, Medium::Model(own) if own.interferers.is_empty());
        let (round_robin, mut slots, mut result) =
            (&self.round_robin, self.round_robin.slots(!clean), None);
        let input = input(round_robin, steps[0].level_dbfs);
        slots.bursts = self.recorder.bursts.clone();
        if let Medium::Radio(radio) = &self.medium {
            (slots.status_updates, slots.clipping) = (true, Some(radio.clipping()));
        }
        self.failure = ThreadGroup::run(&self.context.stop, |thread_group| {
            let (transmission, sender) =
                round_robin.send(steps, (!slots.status_updates).then_some(symbols))?;
            let (source, control) = match &mut self.medium {
                Medium::Radio(radio) => {
                    let source = radio.start(thread_group, Some(transmission), None)?;
                    (source.ok_or(Error::Stopped)?, radio.control())
                }
                Medium::Model(impairments) => {
                    let sent = Box::new(transmission.start(thread_group)?.source(&Arc::default()));
                    let (level, seed) = (round_robin.engine.level, round_robin.seed);
                    (
                        impaired(sent, level, impairments, input, seed)?,
                        Arc::default(),
                    )
                }
            };
            let (carrier, offset) = (round_robin.carrier, round_robin.offset as f64);
            let rate = carrier.sample_rate();
            let back = Tuning {
                offset_hz: offset * carrier.spacing_hz(),
                ..Tuning::between(rate, rate, rate)
            };
            let source = back.apply(round_robin.engine.level, source);
            let source = relay(thread_group, "source", self.recorder.follow(source))?;
            let mut session =
                sender.receive(thread_group, &slots, source, Arc::clone(&control), probe)?;
            result = Some(work(&mut session, &control));
            session.finish();
            Ok(())
        });
        self.scanned = slots.scanned.get().cloned().unwrap_or_default();
        result.filter(|_| self.failure.is_none())
    }

    /// Measures each of `steps` on so many symbols, which `done` counts.
    pub(crate) fn gather<P: Probe>(
        &mut self,
        steps: Vec<DriveStep>,
        symbols: u64,
        probe: P,
        done: &AtomicU64,
    ) -> Option<Vec<ProbedSlots<P::Reading>>> {
        self.run(steps, symbols, probe, |session, _| {
            session.gather(symbols, done)
        })
    }

    /// `received` says that any signal arrived.
    pub(crate) fn finish(mut self, received: bool) -> Acquisition {
        let explain = self.failure.is_none() && !self.context.stop.requested();
        let (radio, channel) = match self.medium {
            Medium::Radio(radio) => (Some(radio), None),
            Medium::Model(impairments) => (None, Some((&impairments).into())),
        };
        let overflows = self.scanned.losses.overflows;
        let mut done = Acquisition::close(radio, overflows, self.recorder, self.failure);
        if explain && channel.is_none() {
            // A burst that is lost among others, as to a step in gain, costs only time.
            self.scanned.header_failures.failed_headers *= u64::from(!received);
            let framing = self.round_robin.slots(true).framing;
            done.diagnoses = about_samples(received, &self.scanned, &framing, Origin::Radio);
        }
        done.no_burst = explain && channel.is_some() && !received;
        (done.channel, done.status.seed) = (channel, Some(self.round_robin.seed));
        done
    }
}

fn input(round_robin: &RoundRobin, level_dbfs: f64) -> Input {
    let carrier = round_robin.slot_configs[0].carrier();
    Input {
        sample_rate: carrier.sample_rate(),
        power: db_to_power(level_dbfs),
        occupancy: carrier.occupancy(),
        span_hz: Some(round_robin.carrier.width_hz()),
    }
}
