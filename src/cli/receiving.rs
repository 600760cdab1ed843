//! What `rx` and `loopback` share: their outputs and limits, and the report of a reception.

use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};

use clap::Args;
use serde_json::json;

use super::gauge::Monitor;
use super::options::{
    DecoderOptions, PictureOptions, RecordOptions, Recorder, parse_percent, parse_probability,
};
use super::{Context, adaptation, quality, received};
use crate::error::{Error, Result};
use crate::io::Source;
use crate::io::atomic_file::Content;
use crate::io::destination::Destination;
use crate::io::file::is_standard;
use crate::io::payload::Expected;
use crate::io::recording::Description;
use crate::link::adaptation::cqi::CqiMeter;
use crate::link::adaptation::mcs::McsTable;
use crate::link::harq::processes::Feedback;
use crate::link::harq::receiver::{HarqReceiver, MAX_BYTES};
use crate::link::statistics::limits::{Comparison, PassLimits};
use crate::link::transfer::reassembler::{LengthLimit, Reassembler, Sent};
use crate::link::transfer::scanner::Origin;
use crate::modulation::User;
use crate::phy::sync::Framing;
use crate::pipeline::latency::LatencyMeter;
use crate::pipeline::receive::{Live, Reception};
use crate::pipeline::relay::relay;
use crate::pipeline::slots::Slots;
use crate::pipeline::stage::notched;
use crate::pipeline::thread_group::ThreadGroup;
use crate::report::Report;
use crate::report::hints::explain;
use crate::stop::Stop;
use crate::units::{parse_bytes, parse_count};

/// A payload that is written may lack this much unless `--max-bytes` is given.
const MAX_UNDETECTED_BYTES: u64 = 1_000_000_000;

/// At such an SNR, what `--notch` takes of the signal may be what the figures show.
const NOTCH_SHOWS_DB: std::ops::Range<f64> = 25.0..38.0;

#[derive(Args)]
pub(super) struct ReceiveOptions {
    /// Where to write the payload; - is standard output
    #[arg(short, long, value_name = "PAYLOAD")]
    output: Option<PathBuf>,
    /// Whose payload to receive from a superposition: far or near
    #[arg(long, value_name = "USER", default_value = "far")]
    pub(super) user: User,
    #[command(flatten)]
    pub(super) record: RecordOptions,
    /// Show the constellation, the spectrum and the counts on the terminal while it runs
    #[arg(long, help_heading = "Output")]
    live: bool,
    #[command(flatten)]
    pictures: PictureOptions,
    /// Refuse a transfer that claims to be longer [default when writing it: 1GB more than has arrived]
    #[arg(long, value_name = "N", value_parser = parse_bytes)]
    max_bytes: Option<u64>,
    /// Pass with up to this share of blocks lost
    #[arg(long, value_name = "P", value_parser = parse_probability, help_heading = "Limits")]
    max_bler: Option<f64>,
    /// Pass with up to this EVM
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent, help_heading = "Limits")]
    max_evm: Option<f64>,
    /// Pass if at least this many blocks decode
    #[arg(long, value_name = "N", value_parser = parse_count::<0>, help_heading = "Limits")]
    min_blocks: Option<u64>,
    /// Pass if the payload is this file
    #[arg(long, value_name = "FILE", help_heading = "Limits")]
    expect: Option<PathBuf>,
}

/// A reception from its outputs being opened to its report.
pub(super) struct Receiving<'a> {
    pub(super) reception: Reception,
    /// The way back to a sender in this process.
    pub(super) news: Option<mpsc::Sender<Feedback>>,
    monitor: Option<Monitor>,
    pictures: &'a PictureOptions,
    limits: PassLimits,
    stop: Stop,
    pub(super) origin: Origin,
    /// Whether to subtract tones, after any recording of the samples.
    pub(super) notch: bool,
    recorder: Recorder,
    stdout_taken: bool,
    table: String,
    simd: &'static str,
}

impl ReceiveOptions {
    /// Opens the outputs. `received` describes the samples for `--record`. With `whole`, even the
    /// test pattern is known to be heard from its start.
    #[expect(
        clippy::too_many_arguments,
        reason = "each is another group of options"
    )]
    pub(super) fn open(
        &self,
        context: &Context,
        inputs: &[(&str, &Path)],
        framing: Framing,
        received: &Description,
        engine: &DecoderOptions,
        table: &McsTable,
        whole: bool,
    ) -> Result<Receiving<'_>> {
        let (record, stop) = (self.record.location()?, &context.stop);
        let carrier = framing.carrier();
        let monitor = Monitor::new(
            context,
            self.live,
            carrier.to_string(),
            carrier.sample_rate(),
        )?;
        let expect = self
            .expect
            .as_deref()
            .map(|path| ("the expected payload", path));
        let outputs = self
            .output
            .as_deref()
            .map(|path| ("the received payload", path));
        let recorded = record
            .iter()
            .flat_map(|location| location.files("the --record output"));
        context.keep_apart(
            inputs.iter().copied().chain(expect),
            outputs
                .into_iter()
                .chain(recorded)
                .chain(self.pictures.files()),
        )?;
        self.pictures.prepare(&context.outputs)?;
        let allowance = match self.max_bytes {
            Some(bytes) => LengthLimit::InAll(bytes),
            None if self.output.is_some() && !whole => {
                LengthLimit::Undetected(MAX_UNDETECTED_BYTES)
            }
            None => LengthLimit::ANY,
        };
        let cqi = CqiMeter::new(engine.engine().level, table.clone());
        let reception = Reception {
            slots: Slots {
                watch: monitor.as_ref().map(|monitor| Arc::clone(&monitor.watch)),
                ..Slots::new(engine.engine(), engine.base.threads(), framing)
            },
            reassembler: Reassembler::new(allowance, whole, Some(cqi)),
            expected: self
                .expect
                .as_deref()
                .map(|path| Expected::open(path, stop))
                .transpose()?,
            destination: self
                .output
                .as_deref()
                .map(|path| Destination::create(path, &context.outputs, stop))
                .transpose()?,
            live: None,
            latency: LatencyMeter::default(),
            retries: HarqReceiver::new(engine.engine(), MAX_BYTES),
        };
        Ok(Receiving {
            recorder: self.record.open(engine.engine().level, received, context)?,
            monitor,
            news: None,
            notch: false,
            pictures: &self.pictures,
            reception,
            limits: PassLimits {
                max_bler: self.max_bler,
                max_evm_percent: self.max_evm,
                min_blocks: self.min_blocks,
                expect: self.expect.is_some(),
            },
            stop: stop.clone(),
            origin: Origin::PLAIN,
            stdout_taken: self.output.as_deref().is_some_and(is_standard),
            table: table.name.clone(),
            simd: engine.base.simd_name(),
        })
    }
}

impl Receiving<'_> {
    /// Says that the samples come from a radio at `place`, as they arrive.
    pub(super) fn go_live(&mut self, live: Live, place: String) {
        (self.reception.live, self.origin) = (Some(live), Origin::Radio);
        self.reception.slots.bulletins = true;
        if let Some(monitor) = &mut self.monitor {
            monitor.title = place;
        }
    }

    /// Says how many samples are to come, if that is known.
    pub(super) fn expect(&mut self, samples: Option<u64>) {
        if let Some(monitor) = &mut self.monitor {
            monitor.total = samples;
        }
    }

    /// Receives all of `source`.
    pub(super) fn run(
        &mut self,
        thread_group: &mut ThreadGroup,
        source: Box<dyn Source>,
    ) -> Result<()> {
        // It goes however this ends, which frees a sender that waits for news.
        let news = self.news.take();
        self.reception.slots.bursts = self.recorder.bursts.clone();
        let (slots, mut source) = (&self.reception.slots, self.recorder.follow(source));
        if self.notch {
            source = notched(slots.engine.level, source, slots.framing.carrier());
        }
        let source = relay(thread_group, "source", source)?;
        match self.monitor.take() {
            Some(monitor) => monitor.during(self.reception.slots.engine.level, || {
                self.reception.run(thread_group, source, news)
            }),
            None => self.reception.run(thread_group, source, news),
        }
    }

    /// Closes the payload and completes the report, which already names the carrier.
    pub(super) fn finish(
        self,
        report: &mut Report,
        sent: Option<Sent>,
        interrupted: bool,
    ) -> Result<()> {
        let Reception {
            slots: Slots {
                framing, scanned, ..
            },
            mut reassembler,
            mut destination,
            expected,
            retries,
            latency,
            ..
        } = self.reception;
        let scanned = scanned.get().cloned().unwrap_or_default();
        if let Some(destination) = &mut destination {
            if report.failure.is_none() {
                report.failure = destination
                    .flush_to(u64::MAX)
                    .err()
                    .filter(|error| *error != Error::Stopped);
            }
            destination
                .held_from()
                .inspect(|offset| reassembler.withdraw(*offset));
        }
        let stats = reassembler.close(sent, scanned.misses, interrupted);
        // With nothing heard, or after a failure, a file of that name stays as it was.
        if let Some(destination) =
            destination.filter(|_| report.failure.is_none() && stats.bursts > 0)
        {
            let content = match (stats.complete(), stats.bytes()) {
                (true, _) => Content::Whole,
                (false, 0) => Content::Blank,
                (false, _) => Content::Incomplete,
            };
            let finished = destination.finish(stats.len, content);
            report.failure = finished.err().filter(|error| *error != Error::Stopped);
        }
        // Bare slots are filled up with zeros, and so are all that a superposed user has to spare.
        let same_length = |len: u64| match stats
            .slot_config
            .filter(|slot_config| !slot_config.is_burst_framing())
        {
            Some(slot_config) if slot_config.signal.modulation.superposition().is_some() => {
                len <= stats.len
            }
            Some(slot_config) => {
                len.next_multiple_of(slot_config.payload_bytes() as u64) == stats.len
            }
            None => len == stats.len,
        };
        let compare = |expected: Expected| {
            Ok(Comparison {
                wrong_bytes: expected.wrong_bytes,
                same_length: same_length(expected.len()?),
            })
        };
        // Ctrl-C is how listening to a radio ends.
        let cut_short =
            self.stop.requested() && report.failure.is_none() && self.origin != Origin::Radio;
        let (passed, broken) =
            self.limits
                .judge(&stats, expected.map(compare).transpose()?, cut_short);
        (report.lost, report.stdout_taken) = (!passed, self.stdout_taken);
        report.hints.extend(broken);
        if report.failure.is_none() {
            report
                .hints
                .extend(explain(&stats, &scanned, &framing, self.origin));
        }
        if self.notch
            && stats
                .quality
                .snr_db()
                .is_some_and(|db| NOTCH_SHOWS_DB.contains(&db))
        {
            let hint = "--notch takes a little of the signal with each tone in its band, which limits the SNR to about 35 dB.";
            report.hints.push(hint.to_owned());
        }
        self.recorder.report(report);

        received::counts(report, &stats, &scanned, self.origin);
        adaptation::describe(report, &stats, &retries);
        report.keys(json!({ "table": self.table }));
        let clipped = (scanned.findings.clipping).map_or(0.0, |clipping| 100.0 * clipping.share);
        quality::describe(report, &stats, (scanned.samples > 0).then_some(clipped));
        if self.pictures.wanted() && report.failure.is_none() {
            match quality::figure(&stats) {
                Some(figure) => report.failure = self.pictures.write(&figure).err(),
                None => report
                    .hints
                    .push("No slot was measured, so --plot and --csv wrote nothing.".to_owned()),
            }
        }
        received::latency(report, latency.latency());
        report.speed(scanned.samples, framing.carrier().sample_rate(), self.simd);
        received::verdict(report, &stats);
        Ok(())
    }
}
