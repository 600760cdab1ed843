//! `qamlink sweep`: block error rate against SNR.

use std::sync::Arc;

use clap::{Args, ValueEnum, value_parser};
use serde_json::{Value, json};

use super::Context;
use super::gauge::Gauge;
use super::options::{
    CarrierOptions, ChannelOptions, DecoderOptions, SignalOptions, SnrRange, describe_channel,
    parse_probability,
};
use super::report::Report;
use crate::backend::location::Description;
use crate::channel::Impairments;
use crate::error::{Error, Result, ensure};
use crate::link::hints::{not_gray, snr_needed_db};
use crate::modulation::User;
use crate::phy::scheme::Scheme;
use crate::study::sweep::{Point, Sweep, snr_at};
use crate::study::trial::{Receiver, Trial};
use crate::units::{count, power_to_db};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum ReceiverName {
    /// Knows the timing, the channel and the noise
    Ideal,
    /// The receiver of rx, over full bursts
    Real,
}

#[derive(Args)]
pub(super) struct SweepCommand {
    /// Es/N0 in dB: one value, or FROM:STEP:TO
    #[arg(long, value_name = "RANGE", value_parser = SnrRange::parse, allow_hyphen_values = true, required_unless_present = "target_bler")]
    snr: Option<SnrRange>,
    /// Report the SNR for this block error rate; without --snr, search for it
    #[arg(long, value_name = "P", value_parser = parse_probability)]
    target_bler: Option<f64>,
    /// Which receiver to simulate
    #[arg(long, value_name = "NAME", default_value = "ideal")]
    receiver: ReceiverName,
    /// End a point after this many block errors
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = value_parser!(u64).range(1..))]
    min_errors: u64,
    /// End a point after this many blocks
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = value_parser!(u64).range(1..))]
    max_blocks: u64,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    channel: ChannelOptions,
    #[command(flatten)]
    engine: DecoderOptions,
}

impl SweepCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let carrier = self
            .carrier
            .resolve(&Description::default(), Some(self.signal.waveform()))?;
        context.output.keep_apart(self.signal.files(), [])?;
        let mut schemes = Vec::new();
        for (name, signals) in self.signal.signals(&context.stop)? {
            for signal in signals.iter() {
                schemes.push((name.clone(), Scheme::burst(carrier, *signal)?));
            }
        }
        let impairments = self.channel.impairments(None);
        ensure!(
            self.target_bler
                .is_none_or(|target| target > 0.0 && target < 1.0),
            "--target-bler must be above 0 and below 1, such as 0.1"
        );
        ensure!(
            impairments.amplifier.is_none(),
            "a sweep cannot model an amplifier; use loopback --amplifier"
        );
        ensure!(
            self.receiver == ReceiverName::Real || impairments == Impairments::default(),
            "the ideal receiver is simulated in white noise alone; give --receiver real"
        );
        let mut report = Report::default();
        report.seed = Some(self.channel.seed);
        report.carrier(carrier);
        describe_channel(&mut report, &impairments);
        let receiver = if self.receiver == ReceiverName::Real {
            Receiver::Real(impairments)
        } else {
            Receiver::Ideal
        };

        let (mut curves, gauge) = (
            Vec::new(),
            Gauge::new(context, None, |blocks| count(blocks, "block")),
        );
        for (name, scheme) in schemes {
            let sweep = Sweep {
                trial: Trial {
                    engine: self.engine.engine(),
                    scheme,
                    receiver: receiver.clone(),
                },
                threads: self.engine.base.threads(),
                seed: self.channel.seed,
                min_errors: self.min_errors,
                max_blocks: self.max_blocks,
                stop: context.stop.clone(),
                done: Arc::clone(&gauge.done),
            };
            let mut points = Vec::new();
            let ended = match (&self.snr, self.target_bler) {
                (None, Some(target)) => sweep.bracket(target, &mut points),
                (range, _) => range
                    .iter()
                    .flat_map(|range| &range.0)
                    .try_for_each(|&snr| sweep.point(snr).map(|point| points.push(point))),
            };
            curves.push(self.curve(&mut report, &name, &scheme, &points));
            match ended {
                Err(Error::Stopped) => report.lost = true,
                other => other?,
            }
        }
        report.keys(json!({ "curves": curves }));
        Ok(report)
    }

    fn curve(&self, report: &mut Report, name: &str, scheme: &Scheme, points: &[Point]) -> Value {
        let (modulation, block_bits) = (scheme.signal.modulation, 8 * scheme.codec.block_bytes());
        let efficiency_db = power_to_db(scheme.codec.efficiency());
        report.text(format!("\n{}, blocks of {block_bits} bits", scheme.signal));
        report.text(format!(
            "{:>9}{:>10}{:>9}{:>8}{:>10}{:>10}",
            "Es/N0 dB", "Eb/N0 dB", "blocks", "errors", "BLER", "BER"
        ));
        let point = |&Point { snr_db, errors }: &Point| {
            let (ebn0_db, bler, ber) = (
                snr_db - efficiency_db,
                errors.bler(),
                errors.bit_errors as f64 / errors.bits as f64,
            );
            report.text(format!(
                "{snr_db:>9.2}{ebn0_db:>10.2}{:>9}{:>8}{bler:>10.2e}{ber:>10.2e}",
                errors.blocks, errors.block_errors
            ));
            json!({ "snr_db": snr_db, "ebn0_db": ebn0_db, "blocks": errors.blocks, "block_errors": errors.block_errors, "bler": bler, "ber": ber })
        };
        let listed: Vec<Value> = points.iter().map(point).collect();
        let at_target = self.target_bler.and_then(|target| snr_at(points, target));
        match (self.target_bler, at_target) {
            (Some(target), Some(snr)) => report.text(format!("BLER {target} at {snr:.2} dB")),
            (_, None) if snr_needed_db(scheme).is_none() => report.hints.push(format!("{} decodes at no SNR, as its points overlap; lower that code rate.", scheme.signal)),
            (Some(target), None) => report.hints.push(format!("No two points of {name} with errors lie on either side of {target}; widen --snr or raise --max-blocks.")),
            (None, _) => {}
        }
        let mut curve = json!({ "name": name, "modulation": modulation.to_string(), "tbs_bits": block_bits, "snr_at_target_db": at_target, "points": listed });
        if let Some(choice) = modulation.superposition() {
            (curve["user"], curve["gray"]) =
                (choice.user.to_string().into(), choice.is_gray().into());
            report.hints.extend(
                not_gray(modulation)
                    .filter(|_| choice.user == User::Far)
                    .map(|hint| format!("{name}: {hint}")),
            );
        }
        curve
    }
}
