//! What `receive` and `loopback` share: a reception, from the opening of its outputs to its result.

mod result;

use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};

use super::Context;
use super::config::EngineConfig;
use super::cpu_load::CpuLoad;
use super::diagnosis::nr::investigate;
use super::diagnosis::reception::{RxDiagnosis, diagnose, diagnose_live};
use super::monitor::Monitor;
use super::progress::{Notice, Progress};
use super::radio_session::RadioSession;
use super::recorder::{RecordConfig, Recorder};
use super::summary::{RunStatus, Speed};
use crate::error::{Error, Result, ensure};
use crate::io::Source;
use crate::io::atomic_file::Content;
use crate::io::destination::Destination;
use crate::io::file::is_standard;
use crate::io::payload::Expected;
use crate::io::recording::Description;
use crate::link::adaptation::cqi::CqiMeter;
use crate::link::adaptation::mcs::McsTable;
use crate::link::harq::processes::Feedback;
use crate::link::statistics::limits::{Comparison, PassLimits};
use crate::link::statistics::rx::RxStatistics;
use crate::link::transfer::reassembler::{LengthLimit, Reassembler, Sent};
use crate::link::transfer::scanner::{Origin, StatusUpdate};
use crate::modulation::User;
use crate::phy::sync::Framing;
use crate::pipeline::receive::{Live, LiveEvent, Reception};
use crate::pipeline::relay::relay;
use crate::pipeline::slots::Slots;
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::transmit::Transmission;
use crate::radio::device::Direction;
use crate::radio::settings::Settings;
use result::{LinkSummary, QualitySummary, RxCounts};
pub(crate) use result::{NrSummary, ReceiveResult, RecordingSummary};

/// A payload that is written may lack this much unless a limit is given.
const MAX_UNDETECTED_BYTES: u64 = 1_000_000_000;

#[derive(Clone, Default)]
pub(crate) struct ReceptionConfig {
    /// For the payload.
    pub(crate) output: Option<PathBuf>,
    pub(crate) user: User,
    pub(crate) record: Option<RecordConfig>,
    pub(crate) live_view: bool,
    /// The longest transfer to take.
    pub(crate) max_bytes: Option<u64>,
    pub(crate) limits: PassLimits,
    /// The file that the payload must be.
    pub(crate) expect: Option<PathBuf>,
    /// For the CQI, and for link adaptation.
    pub(crate) table: McsTable,
}

pub(super) struct Receiving<'a> {
    context: &'a Context,
    config: &'a ReceptionConfig,
    simd: &'static str,
    pub(super) reception: Reception,
    /// The way back to a sender in this process.
    pub(super) feedback: Option<mpsc::Sender<Feedback>>,
    pub(super) origin: Origin,
    /// The samples that are to come, if that is known.
    pub(super) total: Option<u64>,
    /// A recording's own samples for each that is received.
    pub(super) stored_ratio: f64,
    centre_hz: Option<f64>,
    radio: Option<Settings>,
    recorder: Recorder,
}

impl<'a> Receiving<'a> {
    /// Opens the outputs. `received` describes the samples for their recording. With `whole`, even
    /// the test pattern is known to be received from its start.
    pub(super) fn open(
        context: &'a Context,
        config: &'a ReceptionConfig,
        engine: &EngineConfig,
        inputs: &[(&str, &Path)],
        framing: &Framing,
        received: &Description,
        whole: bool,
    ) -> Result<Self> {
        let (expect, output, record) = (
            config.expect.as_deref(),
            config.output.as_deref(),
            config.record.as_ref(),
        );
        let (recorded, stop) = (Recorder::location(record)?, &context.stop);
        let recorded = recorded
            .iter()
            .flat_map(|location| location.files("the --record output"));
        let expected = expect.map(|path| ("the expected payload", path));
        let payload = output.map(|path| ("the received payload", path));
        context.keep_apart(
            inputs.iter().copied().chain(expected),
            payload.into_iter().chain(recorded),
        )?;
        ensure!(
            config.limits.max_evm_3gpp_percent.is_none() || matches!(framing, Framing::Nr(_)),
            "--max-evm-3gpp applies only to --framing nr; bursts have --max-evm"
        );
        let limit = match config.max_bytes {
            Some(bytes) => LengthLimit::InAll(bytes),
            None if output.is_some() && !whole => LengthLimit::Undetected(MAX_UNDETECTED_BYTES),
            None => LengthLimit::ANY,
        };
        let cqi = CqiMeter::new(engine.level(), config.table.clone());
        let slots = Slots::new(engine.kernels, engine.threads(), framing);
        let mut reception = Reception::new(slots, Reassembler::new(limit, whole, Some(cqi)));
        reception.expected = expect.map(|path| Expected::open(path, stop)).transpose()?;
        let create = |path| Destination::create(path, &context.outputs, stop);
        reception.destination = output.map(create).transpose()?;
        Ok(Self {
            context,
            config,
            simd: engine.simd,
            reception,
            feedback: None,
            origin: Origin::PLAIN,
            total: None,
            stored_ratio: 1.0,
            centre_hz: received.frequency_hz,
            radio: None,
            recorder: Recorder::open(context, record, engine.level(), received)?,
        })
    }

    /// Receives from a radio, for as long as `transmission` lasts or alone for `seconds`, and
    /// returns what went wrong.
    pub(super) fn listen(
        &mut self,
        session: &mut RadioSession<'_>,
        transmission: Option<Transmission>,
        seconds: Option<f64>,
    ) -> Option<Error> {
        let radio = session.settings(Direction::Rx).cloned().unwrap_or_default();
        let notify = notifier(Arc::clone(&self.context.progress), radio.clone());
        self.reception.live = Some(Live::new(session.control(), Box::new(notify)));
        (self.origin, self.radio) = (Origin::Radio, Some(radio));
        let slots = &mut self.reception.slots;
        (slots.status_updates, slots.clipping) = (true, Some(session.clipping()));
        let (engine, threads) = (slots.engine, slots.threads);
        session.receiver = Some(CpuLoad { engine, threads });
        let timed = seconds.map(|seconds| (seconds * session.baseband().sample_rate) as u64);
        self.total = transmission
            .as_ref()
            .and_then(Transmission::samples)
            .or(timed);
        ThreadGroup::run(&self.context.stop, |threads| {
            let source = session.start(threads, transmission, seconds)?;
            source.map_or(Ok(()), |source| self.run(threads, source))
        })
    }

    /// Receives all of `source`.
    pub(super) fn run(&mut self, threads: &mut ThreadGroup, source: Box<dyn Source>) -> Result<()> {
        // It goes however this ends, which frees a sender that waits for feedback.
        let feedback = self.feedback.take();
        let slots = &mut self.reception.slots;
        slots.bursts = self.recorder.bursts.clone();
        let (level, carrier) = (slots.engine.level, slots.framing.carrier());
        let source = self.recorder.follow(source);
        let (source, watch) = (relay(threads, "source", source)?, Arc::default());
        let shown = self.context.progress.watch(Monitor {
            carrier,
            radio: self.radio.take(),
            total_seconds: self.total.map(|total| total as f64 / carrier.sample_rate()),
            full_screen: self.config.live_view,
            stop: self.context.stop.clone(),
            watch: Arc::clone(&watch),
            level,
            welch: None,
        })?;
        slots.watch = shown.is_some().then_some(watch);
        self.reception.run(threads, source, feedback)
    }

    /// Closes the payload and the recording. `failure` is what ended the reception early.
    pub(super) fn finish(
        self,
        mut failure: Option<Error>,
        sent: Option<Sent>,
        interrupted: bool,
    ) -> Result<ReceiveResult> {
        let (config, origin, harq) = (self.config, self.origin, &self.reception.harq);
        let (soft_bytes, unkept) = (harq.peak_bytes, harq.unkept);
        let Reception {
            slots,
            mut reassembler,
            mut destination,
            expected,
            latency,
            ..
        } = self.reception;
        let (carrier, signal) = (slots.framing.carrier(), reassembler.slot_config().into());
        let scanned = slots.scanned.get().cloned().unwrap_or_default();
        let fault = |result: Result<()>| result.err().filter(|error| *error != Error::Stopped);
        if let Some(destination) = &mut destination {
            failure = failure.or_else(|| fault(destination.flush_to(u64::MAX)));
            (destination.held_from()).inspect(|offset| reassembler.withdraw(*offset));
        }
        reassembler.end_pusch(&scanned.nr);
        let mut stats = reassembler.close(sent, scanned.header_failures, interrupted);
        let starts = stats.found.iter_mut().map(|block| &mut block.start_sample);
        starts
            .chain(&mut stats.nr.cut_at)
            .for_each(|at| *at = (*at as f64 * self.stored_ratio).round() as i64);
        let comparison = match expected {
            Some(expected) => Comparison {
                wrong_bytes: expected.wrong_bytes,
                same_length: has_length(&stats, expected.len()?),
                required: config.expect.is_some(),
            },
            None => Comparison::default(),
        };
        stats.confirmed = comparison.wrong_bytes == 0
            && if comparison.required {
                comparison.same_length
            } else {
                sent.is_some()
            };
        // With nothing received, or after a failure, a file of that name stays as it was.
        if let Some(destination) = destination.filter(|_| failure.is_none() && stats.bursts > 0) {
            let content = match (stats.complete(), stats.bytes()) {
                (true, _) => Content::Whole,
                (false, 0) => Content::Blank,
                (false, _) => Content::Incomplete,
            };
            failure = fault(destination.finish(stats.len, content));
        }
        // Ctrl-C is how listening to a radio ends.
        let cut_short =
            self.context.stop.requested() && failure.is_none() && origin != Origin::Radio;
        let (passed, breaches) = config.limits.judge(&stats, comparison, cut_short);

        let mut diagnoses =
            Vec::from_iter((unkept > 0).then_some(RxDiagnosis::SoftBuffersFull(unkept)));
        diagnoses.extend(breaches.into_iter().map(RxDiagnosis::Limit));
        if failure.is_none() {
            let mut found = diagnose(&stats, &scanned, &slots.framing, origin);
            let level = slots.engine.level;
            if !cut_short
                && investigate(level, &mut found, &scanned, &slots.framing, self.centre_hz)
            {
                stats.forget_quality();
            }
            diagnoses.extend(found);
        }
        let upper_bound = stats.cqi.as_ref().is_some_and(|cqi| cqi.upper_bound);
        diagnoses.extend(upper_bound.then_some(RxDiagnosis::CqiTooHigh));
        let record = self.recorder.close();
        let failure = failure.or(record.failure.clone());
        Ok(ReceiveResult {
            recording: None,
            carrier: carrier.into(),
            signal,
            feedback: None,
            channel: None,
            radio: None,
            nr: NrSummary::of(&stats, &slots.framing),
            counts: RxCounts::of(&stats, &scanned, passed, failure.is_some()),
            link: LinkSummary::of(&stats, soft_bytes, &config.table),
            quality: QualitySummary::of(&stats, &scanned),
            latency_us: latency.latency().map(Into::into),
            speed: Speed::measure(scanned.samples, carrier.sample_rate(), self.simd),
            status: RunStatus {
                failure,
                lost: !passed,
                stdout_taken: config.output.as_deref().is_some_and(is_standard),
                seed: None,
            },
            stats,
            record,
            diagnoses,
        })
    }
}

/// PUSCH slots are filled up with zeros, and so are all that a superposed user has to spare.
fn has_length(stats: &RxStatistics, len: u64) -> bool {
    match stats
        .slot_config
        .as_ref()
        .filter(|config| !config.is_burst_framing())
    {
        Some(config) if config.signal.modulation.superposition().is_some() => len <= stats.len,
        Some(config) => len.next_multiple_of(config.payload_bytes() as u64) == stats.len,
        None => len == stats.len,
    }
}

fn notifier(progress: Arc<dyn Progress>, radio: Settings) -> impl FnMut(LiveEvent<'_>) {
    let mut blocks_ok = 0;
    move |event| match event {
        LiveEvent::FirstBurst(stats) => {
            if let Some(config) = &stats.slot_config {
                progress.notify(Notice::FirstBurst(stats, &config.signal));
            }
        }
        LiveEvent::Status(status, stats, framing) => {
            let stuck = std::mem::replace(&mut blocks_ok, stats.blocks_ok) == stats.blocks_ok;
            let (StatusUpdate::Quiet(scanned) | StatusUpdate::Receiving(scanned)) = status else {
                return progress.notify(Notice::Listening(&radio, framing.carrier()));
            };
            let silent = matches!(status, StatusUpdate::Quiet(_));
            let found = diagnose_live(stats, scanned, framing, silent, stuck);
            progress.notify(Notice::Status(&found));
        }
    }
}
