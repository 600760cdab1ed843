//! What `rx` and `loopback` share: their outputs and limits, and the report of a reception.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use clap::Args;
use serde_json::json;

use super::Context;
use super::options::{DecoderOptions, parse_probability};
use super::report::Report;
use crate::backend::file::is_standard;
use crate::backend::location::{Description, Location};
use crate::backend::payload::{Destination, Expected};
use crate::backend::{Source, writer::Writer};
use crate::error::{Error, Result, ensure};
use crate::link::hints::explain;
use crate::link::ledger::{Account, Ledger, Sent};
use crate::link::limits::{Comparison, Limits};
use crate::modulation::User;
use crate::phy::{scheme::Scheme, sync::Framing, users::Users};
use crate::pipeline::crew::Crew;
use crate::pipeline::receive::Reception;
use crate::pipeline::relay::{Recorded, relay};
use crate::units::{count, format_si, parse_bytes, parse_number};

/// A payload that is written may be this long unless `--max-bytes` says otherwise.
const DEFAULT_MAX_BYTES: u64 = 16_000_000_000;
/// Missing ranges listed in the text report.
const RANGES_SHOWN: usize = 4;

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
    record: Option<Writer>,
    record_clipped: Arc<AtomicU64>,
    stdout_taken: bool,
    simd: &'static str,
}

impl ReceiveOptions {
    pub(super) fn record(&self) -> Result<Option<Location>> {
        self.record.as_deref().map(Location::new).transpose()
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
            scanned: Arc::default(),
        };
        let create = |location: &Location| {
            Writer::create(
                reception.engine.level,
                location,
                &Description {
                    format: location.format.or(heard.format),
                    ..*heard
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
            ledger,
            destination,
            expected,
            scanned,
            ..
        } = self.reception;
        let scanned = scanned.get().copied().unwrap_or_default();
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
                .extend(explain(&account, scanned.misses, &framing, scanned.samples));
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

        let quality = &account.quality;
        describe(report, &account);
        report.keys(json!({
            "bursts": account.bursts,
            "blocks": account.blocks,
            "blocks_ok": account.blocks_ok,
            "bler": account.bler(),
            "bytes": account.bytes(),
            "missing": account.missing,
            "complete": account.complete() && report.failure.is_none(),
            "passed": passed && report.failure.is_none(),
            "ber": account.ber(),
            "snr_db": quality.snr_db(),
            "evm_percent": quality.evm_percent(),
            "level_dbfs": quality.level_dbfs(),
            "cfo_hz": quality.cfo_hz(),
            "clock_ppm": quality.clock_ppm(),
            "cqi": null,
            "goodput_mbps": account.goodput_mbps(),
            "samples": scanned.samples,
            "overflows": 0,
        }));
        report.speed(scanned.samples, framing.carrier().sample_rate(), self.simd);
        let verdict = if passed && report.failure.is_none() {
            "pass"
        } else {
            "FAIL"
        };
        let state = match (account.complete(), account.bursts) {
            (true, _) if passed => "everything arrived",
            (true, _) => "everything arrived, but a limit was broken",
            (false, 0) => "nothing was received",
            (false, _) if passed => "data was lost, but the limits held",
            (false, _) => "data was lost",
        };
        report.line(
            "Result",
            format!(
                "{verdict}: {}",
                if report.failure.is_some() {
                    "the run ended on an error"
                } else {
                    state
                }
            ),
        );
        Ok(())
    }
}

fn describe(report: &mut Report, account: &Account) {
    let (quality, what) = (
        &account.quality,
        if account.pattern {
            " of test pattern"
        } else {
            ""
        },
    );
    report.line(
        "Blocks",
        format!(
            "{} of {} decoded, in {}",
            account.blocks_ok,
            account.blocks,
            count(account.bursts, "burst")
        ),
    );
    let ber = account.ber().map_or(String::new(), |ber| {
        if ber > 0.0 {
            format!(", bit error rate {ber:.2e}")
        } else {
            ", no bit errors".to_owned()
        }
    });
    let goodput = format_si(account.goodput_mbps() * 1e6, "bit/s");
    report.line(
        "Payload",
        format!(
            "{}{what}, {goodput} on the air{ber}",
            count(account.bytes(), "byte")
        ),
    );
    if !account.missing.is_empty() {
        let shown = account
            .missing
            .iter()
            .take(RANGES_SHOWN)
            .map(|[offset, len]| format!("{len} at {offset}"));
        let more = (account.missing.len() > RANGES_SHOWN).then(|| {
            format!(
                "and {} more that --json lists",
                account.missing.len() - RANGES_SHOWN
            )
        });
        let ranges: Vec<String> = shown.chain(more).collect();
        report.line(
            "Missing",
            format!(
                "{}: {}",
                count(account.len - account.bytes(), "byte"),
                ranges.join(", ")
            ),
        );
    }
    let figures = [
        quality.snr_db().map(|db| format!("SNR {db:.1} dB")),
        quality
            .evm_percent()
            .map(|percent| format!("EVM {percent:.2}%")),
        quality.level_dbfs().map(|db| format!("level {db:.1} dBFS")),
        quality
            .cfo_hz()
            .map(|hz| format!("carrier offset {:.0} Hz", hz.round() + 0.0)),
        quality
            .clock_ppm()
            .map(|ppm| format!("clock {:.1} ppm", (ppm * 10.0).round() / 10.0 + 0.0)),
    ];
    let figures: Vec<String> = figures.into_iter().flatten().collect();
    if !figures.is_empty() {
        report.line("Measured", figures.join(", "));
    }
}
