//! `qamlink tx`: a payload becomes a recording.

use std::path::PathBuf;
use std::sync::{Arc, atomic::Ordering::Relaxed};

use clap::Args;
use serde_json::json;

use super::Context;
use super::options::{
    CarrierOptions, EngineOptions, FramingOptions, PayloadOptions, SignalOptions, output_format,
};
use super::report::Report;
use crate::backend::location::{Description, Location};
use crate::backend::writer::Writer;
use crate::dsp::format::SampleFormat;
use crate::error::Result;
use crate::link::hints::ample_snr_db;
use crate::link::sender::slots_within;
use crate::phy::scheme::Scheme;
use crate::pipeline::crew::Crew;
use crate::pipeline::relay::{drain, relay};
use crate::units::{count, power_to_db};

#[derive(Args)]
pub(super) struct Tx {
    #[command(flatten)]
    payload: PayloadOptions,
    /// The recording to write: NAME.sigmf-meta, a raw file, or - for standard output
    #[arg(short, long, value_name = "RECORDING")]
    output: PathBuf,
    /// cf32, ci16, ci8 or cu8 [default: from the file's name, or cf32]
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    /// Chooses the test pattern
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    framing: FramingOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Tx {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let carrier = self
            .carrier
            .resolve(&Description::default(), Some(self.signal.waveform()))?;
        let schemes = self
            .framing
            .schemes(carrier, self.signal.signal(&context.stop)?)?;
        let scheme = schemes.far;
        let location = Location::new(&self.output)?;
        let format = output_format(&location, self.format, SampleFormat::Cf32)?;
        context.output.keep_apart(
            self.payload.files().chain(self.signal.files()),
            location.files("the recording"),
        )?;
        let payloads = self.payload.open(schemes, self.seed, &context.stop)?;
        let transmission = self.payload.transmission(payloads, &self.engine)?;
        let (progress, power) = (Arc::clone(&transmission.progress), transmission.power);
        let description = Description::of(format, &scheme.format);
        let mut writer = Writer::create(
            transmission.engine.level,
            &location,
            &description,
            true,
            &context.stop,
        )?;

        let failure = Crew::run(&context.stop, |crew| {
            let samples = transmission.start(crew)?;
            drain(relay(crew, "collector", samples)?, &mut writer)
        });

        // Only what reached the recording counts as sent.
        let (samples, clipped) = (writer.samples(), writer.clipped_samples());
        let slots = slots_within(&scheme, samples);
        let sent = schemes.map(|scheme| {
            let blocks = progress.blocks[scheme.user() as usize]
                .load(Relaxed)
                .min(slots);
            (
                scheme,
                blocks,
                progress.bytes[scheme.user() as usize]
                    .load(Relaxed)
                    .min(blocks * scheme.payload_bytes() as u64),
            )
        });
        let complete = progress.exhausted.load(Relaxed)
            && samples == progress.samples.load(Relaxed)
            && failure.is_none();
        let mut report = Report::default();
        (report.failure, report.seed, report.stdout_taken) =
            (failure, Some(self.seed), location.is_standard());
        report.lost = !complete && self.payload.files().next().is_some();
        report.carrier(carrier);
        report.signal(Some(&scheme));
        let amount = |(scheme, blocks, bytes): (Scheme, u64, u64)| {
            let what = if self.payload.path(scheme.user()).is_some() {
                ""
            } else {
                " of test pattern"
            };
            format!(
                "{}{what} in {}",
                count(bytes, "byte"),
                count(blocks, "block")
            )
        };
        report.line("Sent", amount(sent.far));
        if let Some((near, blocks, bytes)) = sent.near {
            let (code_rate, tbs_bits) = (near.signal.code_rate, 8 * near.codec.block_bytes());
            report.line(
                "Near",
                format!("{}, at rate {code_rate}", amount((near, blocks, bytes))),
            );
            report.keys(json!({ "near": { "bytes": bytes, "blocks": blocks, "code_rate": code_rate.value(), "tbs_bits": tbs_bits } }));
        }
        report.line(
            "Samples",
            format!(
                "{samples} in {format}, mean power {:.1} dBFS, {clipped} clipped",
                power_to_db(power)
            ),
        );

        let (_, blocks, bytes) = sent.far;
        report.keys(json!({
            "bytes": bytes,
            "blocks": blocks,
            "complete": complete,
            "samples": samples,
            "clipped_samples": clipped,
            "underflows": 0,
            "late": 0,
        }));
        report.speed(samples, carrier.sample_rate(), self.engine.simd_name());
        if clipped > 0 {
            report.hints.push(format!(
                "{} went past full scale; raise --backoff.",
                count(clipped, "sample")
            ));
        }
        let rounding_db = power_to_db(power / format.rounding_power() / description.occupancy());
        if schemes
            .iter()
            .any(|scheme| rounding_db < ample_snr_db(scheme) + 2.0)
        {
            report.hints.push(format!("Rounding to {format} leaves an SNR of {rounding_db:.0} dB at best; lower --backoff or use a wider format."));
        }
        for (scheme, _, bytes) in sent.iter().filter(|_| !scheme.guarded()) {
            if let zeros @ 1.. = slots * scheme.payload_bytes() as u64 - bytes {
                let whose = if schemes.near.is_some() {
                    format!("the {} user's", scheme.user())
                } else {
                    "the".to_owned()
                };
                report.hints.push(format!(
                    "NR framing carries no length, so {whose} payload was filled up with {}.",
                    count(zeros, "zero")
                ));
            }
        }
        Ok(report)
    }
}
