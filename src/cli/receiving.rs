//! What `rx` and `loopback` share: their outputs and limits, and the report of a reception.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use clap::Args;

use super::Context;
use super::options::{DecoderOptions, output_format, parse_probability};
use super::received;
use super::report::Report;
use crate::backend::file::is_standard;
use crate::backend::location::{Description, Location};
use crate::backend::{Source, writer::Writer};
use crate::backend::{destination::Destination, payload::Expected};
use crate::dsp::format::SampleFormat;
use crate::error::{Error, Result, ensure};
use crate::link::hints::explain;
use crate::link::ledger::{Ledger, Sent};
use crate::link::limits::{Comparison, Limits};
use crate::link::scan::Origin;
use crate::modulation::User;
use crate::phy::{scheme::Scheme, sync::Framing, users::Users};
use crate::pipeline::crew::Crew;
use crate::pipeline::receive::{Live, Reception};
use crate::pipeline::relay::{Recorded, relay};
use crate::units::{count, parse_bytes, parse_number};

/// A payload that is written may be this long unless `--max-bytes` says otherwise.
const DEFAULT_MAX_BYTES: u64 = 16_000_000_000;

#[derive(Args)]
pub(super) struct ReceiveOptions {
    /// Where to write the payload; - is standard output
    #[arg(short, long, value_name = "PAYLOAD")]
    output: Option<PathBuf>,
    /// Whose payload to receive from a superposition: far or near
    #[arg(long, value_name = "USER", default_value = "far")]
    user: User,
    /// Keep the samples that were heard
    #[arg(long, value_name = "RECORDING")]
    record: Option<PathBuf>,
    /// Refuse a transfer that claims to be longer [default: 16GB when writing it]
    #[arg(long, value_name = "N", value_parser = parse_bytes)]
    max_bytes: Option<u64>,
    /// Pass with up to this share of blocks lost
    #[arg(long, value_name = "P", value_parser = parse_probability, help_heading = "Limits")]
    max_bler: Option<f64>,
    /// Pass with up to this EVM
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent, help_heading = "Limits")]
    max_evm: Option<f64>,
    /// Pass if at least this many blocks decode
    #[arg(long, value_name = "N", help_heading = "Limits")]
    min_blocks: Option<u64>,
    /// Pass if the payload is this file
    #[arg(long, value_name = "FILE", help_heading = "Limits")]
    expect: Option<PathBuf>,
}

fn parse_percent(text: &str) -> Result<f64> {
    let percent = parse_number(text.trim().trim_end_matches('%'))?;
    ensure!(
        percent >= 0.0,
        "an EVM cannot be negative; give it in percent, such as 3.5"
    );
    Ok(percent)
}

/// A reception from its outputs being opened to its report.
pub(super) struct Receiving {
    pub(super) reception: Reception,
    limits: Limits,
    origin: Origin,
    record: Option<Writer>,
    record_clipped: Arc<AtomicU64>,
    stdout_taken: bool,
    simd: &'static str,
}

impl ReceiveOptions {
    fn record(&self) -> Result<Option<Location>> {
        self.record.as_deref().map(Location::new).transpose()
    }

    /// Samples that come from no recording, in the format that `--format` or `--record` names.
    pub(super) fn in_format(
        &self,
        heard: Description,
        option: Option<SampleFormat>,
    ) -> Result<Description> {
        let usual = heard.format.unwrap_or(SampleFormat::Cf32);
        let format = self.record()?.map_or(Ok(usual), |location| {
            output_format(&location, option, usual)
        })?;
        Ok(Description {
            format: Some(format),
            ..heard
        })
    }

    pub(super) fn user(&self) -> User {
        self.user
    }

    /// The scheme of the user who is to be received.
    pub(super) fn scheme(&self, schemes: Users<Scheme>) -> Result<Scheme> {
        ensure!(
            self.user == User::Far || schemes.near.is_some(),
            "--user near needs two users, as with --mod must:far=qpsk:near=qpsk:alpha=0.8"
        );
        Ok(schemes.of(self.user))
    }

    /// Opens the outputs. `heard` describes the samples for `--record`. With `whole`, even the
    /// test pattern is known to be heard from its start.
    pub(super) fn open(
        &self,
        context: &Context,
        inputs: &[(&str, &Path)],
        framing: Framing,
        heard: &Description,
        engine: &DecoderOptions,
        whole: bool,
    ) -> Result<Receiving> {
        let (record, stop) = (self.record()?, &context.stop);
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
        context.output.keep_apart(
            inputs.iter().copied().chain(expect),
            outputs.into_iter().chain(recorded),
        )?;
        let max_bytes = self
            .max_bytes
            .unwrap_or(if self.output.is_some() && !whole {
                DEFAULT_MAX_BYTES
            } else {
                u64::MAX
            });
        let reception = Reception {
            engine: engine.engine(),
            threads: engine.base.threads(),
            framing,
            ledger: Ledger::new(max_bytes, whole),
            expected: self
                .expect
                .as_deref()
                .map(|path| Expected::open(path, stop))
                .transpose()?,
            destination: self
                .output
                .as_deref()
                .map(|path| Destination::create(path, stop))
                .transpose()?,
            live: None,
            scanned: Arc::default(),
        };
        let create = |location: &Location| {
            Writer::create(
                reception.engine.level,
                location,
                &Description {
                    format: location.format.or(heard.format),
                    ..heard.clone()
                },
                false,
                stop,
            )
        };
        Ok(Receiving {
            record: record.as_ref().map(create).transpose()?,
            reception,
            limits: Limits {
                max_bler: self.max_bler,
                max_evm_percent: self.max_evm,
                min_blocks: self.min_blocks,
                expect: self.expect.is_some(),
            },
            origin: Origin::Recording { rate_known: true },
            record_clipped: Arc::default(),
            stdout_taken: self
                .output
                .iter()
                .chain(&self.record)
                .any(|path| is_standard(path)),
            simd: engine.base.simd_name(),
        })
    }
}

impl Receiving {
    /// Says that the samples come from a radio, as they arrive.
    pub(super) fn go_live(&mut self, live: Live) {
        (self.reception.live, self.origin) = (Some(live), Origin::Radio);
    }

    /// Says that nothing but the carrier's options gave the recording's sample rate.
    pub(super) fn doubt_rate(&mut self) {
        self.origin = Origin::Recording { rate_known: false };
    }

    /// Receives all of `source`, which gets a thread of its own.
    pub(super) fn run(&mut self, crew: &mut Crew, mut source: Box<dyn Source>) -> Result<()> {
        if let Some(writer) = self.record.take() {
            source = Box::new(Recorded {
                source,
                writer,
                clipped: Arc::clone(&self.record_clipped),
            });
        }
        let source = relay(crew, "source", source)?;
        self.reception.run(crew, source)
    }

    /// Closes the payload and completes the report, which already names the carrier.
    pub(super) fn finish(
        self,
        report: &mut Report,
        sent: Option<Sent>,
        interrupted: bool,
    ) -> Result<()> {
        let Reception {
            framing,
            mut ledger,
            mut destination,
            expected,
            scanned,
            ..
        } = self.reception;
        let scanned = scanned.get().cloned().unwrap_or_default();
        if let Some(destination) = &mut destination {
            if report.failure.is_none() {
                report.failure = destination
                    .flush()
                    .err()
                    .filter(|error| *error != Error::Stopped);
            }
            destination
                .held_from()
                .inspect(|offset| ledger.withdraw(*offset));
        }
        let account = ledger.close(sent, scanned.misses, interrupted);
        let to_file = matches!(destination, Some(Destination::File(_)));
        // With nothing heard, or after a failure, a file of that name stays as it was.
        if let Some(destination) =
            destination.filter(|_| report.failure.is_none() && account.bursts > 0)
        {
            report.failure = destination
                .finish(account.len)
                .err()
                .filter(|error| *error != Error::Stopped);
        }
        // Bare slots are filled up with zeros, and so are all that a superposed user has to spare.
        let same_length = |len: u64| match account.scheme.filter(|scheme| !scheme.guarded()) {
            Some(scheme) if scheme.signal.modulation.superposition().is_some() => {
                len <= account.len
            }
            Some(scheme) => len.next_multiple_of(scheme.payload_bytes() as u64) == account.len,
            None => len == account.len,
        };
        let compare = |expected: Expected| {
            Ok(Comparison {
                wrong_bytes: expected.wrong_bytes,
                same_length: same_length(expected.len()?),
            })
        };
        let (passed, broken) = self
            .limits
            .judge(&account, expected.map(compare).transpose()?);
        (report.lost, report.stdout_taken) = (!passed, self.stdout_taken);
        report.hints.extend(broken);
        if report.failure.is_none() {
            report
                .hints
                .extend(explain(&account, &scanned, &framing, self.origin));
        } else if to_file {
            report
                .hints
                .push("The run failed, so what had been received was not saved.".to_owned());
        }
        if let clipped @ 1.. = self.record_clipped.load(Relaxed) {
            report.hints.push(format!(
                "--record clipped {}; record in cf32 to keep them.",
                count(clipped, "sample")
            ));
        }

        received::counts(report, &account, &scanned, self.origin);
        report.speed(scanned.samples, framing.carrier().sample_rate(), self.simd);
        received::verdict(report, &account);
        Ok(())
    }
}
