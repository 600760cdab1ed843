//! `qamlink tx`: a payload becomes a recording, or goes out from a radio.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use serde_json::json;

use super::on_air::RadioSession;
use super::options::{
    CarrierOptions, EngineOptions, FramingOptions, PayloadOptions, RadioOptions, SignalOptions,
    TxOptions, output_format, parse_repeat,
};
use super::radio_report::clipping_hint;
use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure};
use crate::io::claim::is_replaceable;
use crate::io::recording::{Description, Location};
use crate::link::adaptation::required_snr::ample_snr_db;
use crate::link::transfer::segmenter::Payload;
use crate::link::transfer::sender::{Repeat, Sender, TxCounts};
use crate::phy::slot_config::SlotConfig;
use crate::phy::users::Users;
use crate::pipeline::feed::Feed;
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::transmit::{Progress, Transmission};
use crate::report::Report;
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::units::{count, power_to_db};

#[derive(Args)]
pub(super) struct Tx {
    #[command(flatten)]
    payload: PayloadOptions,
    /// The recording to write: NAME.sigmf-meta, a raw file, or - for standard output
    #[arg(short, long, value_name = "RECORDING")]
    output: Option<PathBuf>,
    /// Send the file this many times, or forever; a receiver fills its holes from later passes
    #[arg(long, value_name = "N|forever", value_parser = parse_repeat)]
    repeat: Option<Repeat>,
    /// cf32, ci16, ci8 or cu8 [default: from the file's name, or cf32]
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    /// Chooses the test pattern
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Only so that it can be refused with its reason.
    #[arg(long, hide = true)]
    harq: Option<String>,
    #[command(flatten)]
    radio: RadioOptions,
    #[command(flatten)]
    radio_tx: TxOptions,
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
        ensure!(
            self.harq.is_none(),
            "--harq needs a way back from the receiver to the sender, which only loopback and sweep have; --repeat sends a file again"
        );
        let (stop, sides) = (&context.stop, [self.radio_tx.side()]);
        let carrier = self
            .carrier
            .resolve(&Description::default(), Some(self.signal.waveform()))?
            .oversampled(self.payload.oversample)?;
        let slot_configs = self
            .framing
            .slot_configs(carrier, self.signal.signal(stop)?)?;
        let to_radio = self.radio.chosen(&sides);
        ensure!(
            to_radio != self.output.is_some(),
            "tx needs either -o RECORDING or --radio PROFILE"
        );
        ensure!(
            !to_radio || self.format.is_none(),
            "--format is for a recording; leave it out with a radio"
        );
        let doubts = self.payload.doubts_for_radio(to_radio)?;
        let request = self.radio.request(&sides, carrier.into(), stop)?;
        let location = self
            .output
            .as_deref()
            .map(Location::for_output)
            .transpose()?;
        let inputs: Vec<(&str, &Path)> = self
            .payload
            .files()
            .chain(self.signal.files())
            .chain(self.radio.files(&sides))
            .collect();
        context.keep_apart(
            inputs,
            location
                .iter()
                .flat_map(|location| location.files("the recording")),
        )?;
        let mut transmission = self.transmission(context, slot_configs, location.as_ref())?;
        let gauge = ProgressLine::of_samples(
            &*context.progress,
            transmission.feed.samples(),
            carrier.sample_rate(),
        );
        transmission.made = Arc::clone(&gauge.done);

        let mut report = Report::default();
        report.seed = Some(self.seed);
        report.carrier(carrier);
        report.signal(Some(&slot_configs.far));
        if let Some(request) = request {
            let mut on_air = RadioSession::open(context, &request, transmission.engine.level)?;
            on_air.warn(doubts);
            report.failure = on_air.send(transmission);
            let tx_stats = on_air.tx_stats();
            self.describe(
                &mut report,
                slot_configs,
                tx_stats.progress,
                tx_stats.fault_counts.underflows + tx_stats.fault_counts.late > 0,
            );
            on_air.report(&mut report);
            report.speed(
                tx_stats.progress.tally.samples,
                carrier.sample_rate(),
                self.engine.simd_name(),
            );
        } else if let Some(location) = location {
            self.write(context, &location, slot_configs, transmission, &mut report)?;
        }
        Ok(report)
    }

    fn transmission(
        &self,
        context: &Context,
        slot_configs: Users<SlotConfig>,
        location: Option<&Location>,
    ) -> Result<Transmission> {
        let payloads =
            self.payload
                .open(slot_configs, self.seed, location.is_none(), &context.stop)?;
        let repeat = self.repeat.unwrap_or(Repeat::Times(1));
        if repeat != Repeat::Times(1) {
            ensure!(
                self.payload.files().next().is_some(),
                "--repeat needs a file to send; the test pattern's length is set by --slots or --duration"
            );
            ensure!(
                !payloads
                    .iter()
                    .any(|(_, payload)| matches!(payload, Payload::Pipe { .. })),
                "--repeat cannot read a pipe again; save the payload to a file first"
            );
        }
        let on_disk = |location: &Location| is_replaceable(&location.data);
        ensure!(
            repeat != Repeat::Forever || !location.is_some_and(on_disk),
            "--repeat forever would fill the disk; give a number, or send to a radio or a pipe"
        );
        self.payload
            .transmission(payloads, &self.engine, |payloads| {
                let mut sender = Sender::new(payloads)?;
                sender.set_repeat(repeat);
                Ok(Feed::Open(sender))
            })
    }

    fn write(
        &self,
        context: &Context,
        location: &Location,
        slot_configs: Users<SlotConfig>,
        transmission: Transmission,
        report: &mut Report,
    ) -> Result<()> {
        let format = output_format(location, self.format, SampleFormat::CF32)?;
        let (description, power) = (
            Description::of(format, &slot_configs.far.format),
            transmission.power,
        );
        let mut writer = context.record(transmission.engine.level, location, &description, true)?;
        let mut progress = Progress::default();
        report.failure = ThreadGroup::run(&context.stop, |thread_group| {
            transmission
                .start(thread_group)?
                .drain(&mut writer, &mut progress)
        });

        let (samples, clipped) = (writer.samples(), writer.clipped_samples());
        report.stdout_taken = location.is_standard();
        self.describe(report, slot_configs, progress, false);
        report.line(
            "Samples",
            format!(
                "{samples} in {format}, mean power {:.1} dBFS, {clipped} clipped",
                power_to_db(power)
            ),
        );
        report.keys(json!({ "clipped_samples": clipped, "underflows": 0, "late": 0 }));
        report.speed(
            samples,
            slot_configs.far.carrier().sample_rate(),
            self.engine.simd_name(),
        );
        report.hints.extend(clipping_hint(clipped));
        let rounding_db = power_to_db(power / format.rounding_power() / description.occupancy());
        if slot_configs
            .iter()
            .any(|slot_config| rounding_db < ample_snr_db(slot_config) + 2.0)
        {
            report.hints.push(format!("Rounding to {format} leaves an SNR of {rounding_db:.0} dB at best; lower --backoff or use a wider format."));
        }
        Ok(())
    }

    /// Adds what was sent. `broken` says that some of it may not have gone out.
    fn describe(
        &self,
        report: &mut Report,
        slot_configs: Users<SlotConfig>,
        progress: Progress,
        broken: bool,
    ) {
        let TxCounts {
            samples,
            slots,
            passes,
            ..
        } = progress.tally;
        let sent = slot_configs.map(|slot_config| {
            let user = slot_config.user() as usize;
            (
                slot_config,
                progress.tally.blocks[user],
                progress.tally.bytes[user],
            )
        });
        let ended = progress.exhausted || (self.repeat == Some(Repeat::Forever) && passes > 0);
        let complete = ended && !broken && report.failure.is_none();
        report.lost = broken || (!complete && self.payload.files().next().is_some());
        let amount = |(slot_config, blocks, bytes): (SlotConfig, u64, u64)| {
            let what = if self.payload.path(slot_config.user()).is_some() {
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
        let times = self.repeat.map_or(String::new(), |_| {
            format!(", the whole file {}", count(passes, "time"))
        });
        report.line("Sent", amount(sent.far) + &times);
        if let Some((near, blocks, bytes)) = sent.near {
            let (code_rate, tbs_bits) = (near.signal.code_rate, 8 * near.codec.block_bytes());
            report.line(
                "Near",
                format!("{}, at rate {code_rate}", amount((near, blocks, bytes))),
            );
            report.keys(json!({ "near": { "bytes": bytes, "blocks": blocks, "code_rate": code_rate.value(), "tbs_bits": tbs_bits } }));
        }

        let (_, blocks, bytes) = sent.far;
        report.keys(json!({ "bytes": bytes, "blocks": blocks, "passes": passes, "complete": complete, "samples": samples }));
        for (slot_config, _, bytes) in sent.iter().filter(|_| !slot_configs.far.is_burst_framing())
        {
            if let zeros @ 1.. = slots * slot_config.payload_bytes() as u64 - bytes {
                let whose = if slot_configs.near.is_some() {
                    format!("the {} user's", slot_config.user())
                } else {
                    "the".to_owned()
                };
                report.hints.push(format!(
                    "NR framing carries no length, so {whose} payload was filled up with {}.",
                    count(zeros, "zero")
                ));
            }
        }
    }
}
