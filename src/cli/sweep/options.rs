//! The options of a sweep.

use std::path::PathBuf;

use clap::Args;

use crate::cli::options::{
    CarrierOptions, FeedbackOptions, FramingOptions, SignalOptions, SimulationOptions, SnrRange,
    auto_target,
};
use crate::coding::ldpc::DecoderKind;
use crate::error::{Result, ensure};
use crate::io::recording::Description;
use crate::run::config::FramingConfig;
use crate::stop::Stop;
use crate::study::sweep::{frames::SweepCode, plan::SweepConfig, record::Shard, target::Target};
use crate::units::{parse_backoff, parse_ratio};

#[derive(Args)]
pub(super) struct SweepOptions {
    /// Es/N0 in dB: FROM:STEP:TO, or values with commas between them
    #[arg(long, value_name = "RANGE", value_parser = SnrRange::parse, allow_hyphen_values = true)]
    snr: Option<SnrRange>,
    /// The same in Eb/N0, for the bits of the message
    #[arg(long, value_name = "RANGE", value_parser = SnrRange::parse, allow_hyphen_values = true, conflicts_with = "snr")]
    ebn0: Option<SnrRange>,
    /// Run part I of N, counted from 1, for `qamlink sweep merge`
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    pub(super) signal: SignalOptions,
    /// Bits of message a symbol, which sets each modulation's code rate
    #[arg(long, value_name = "BITS", value_parser = parse_ratio, conflicts_with_all = ["code_rate", "near_code_rate", "mcs", "cqi"], help_heading = "Signal")]
    efficiency: Option<f64>,
    /// Mean power below full scale at the amplifier's input [default: 12 for dft-s-ofdm, 14 for cp-ofdm]
    #[arg(long, value_name = "DB", value_parser = parse_backoff, allow_hyphen_values = true, requires = "amplifier", help_heading = "Signal")]
    backoff: Option<f64>,
    #[command(flatten)]
    framing: FramingOptions,
    #[command(flatten)]
    feedback: FeedbackOptions,
    #[command(flatten)]
    pub(super) simulation: SimulationOptions,
}

impl SweepOptions {
    pub(super) fn framing(&mut self, stop: &Stop) -> Result<FramingConfig> {
        let mut framing = (self.framing).config(&mut self.carrier, &mut self.signal, stop)?;
        ensure!(
            framing.pusch.is_some() || !framing.given(),
            "a sweep's bursts are always windowed; leave out --edge-shaping"
        );
        if self.efficiency.is_some() {
            framing.results = Default::default();
        }
        Ok(framing)
    }

    /// With `--mcs auto`, `target` is the error rate to keep and not one to find.
    pub(super) fn config(
        &self,
        framing: FramingConfig,
        target: Option<Target>,
        file: Option<PathBuf>,
        stop: &Stop,
    ) -> Result<SweepConfig> {
        let adapts = self.signal.adapts();
        let has_feedback = adapts || self.feedback.names_harq();
        ensure!(
            !has_feedback || self.simulation.real_receiver() != Some(false),
            "--mcs auto and --harq need bursts through a channel that goes on, which only the real receiver has; leave out --receiver ideal"
        );
        ensure!(
            self.ebn0.is_none() || !self.feedback.config(None).retries(),
            "with --harq a bit's energy depends on its retransmissions, so there is no Eb/N0; give --snr"
        );
        if has_feedback {
            framing.allow_feedback()?;
        } else {
            self.feedback.refuse_delay()?;
        }
        ensure!(
            !adapts || self.snr.is_some() && !matches!(target, Some(Target::Ber(_))),
            "--mcs auto has no fixed rate, and so no Eb/N0 and no SNR to search for; give --snr, such as 0:2:34, and for the loop's own target --target-bler"
        );
        let olla_target = (adapts.then(|| auto_target(target.map(Target::rate)))).transpose()?;
        let waveform = Some(self.signal.waveform());
        let carrier = (self.carrier.config()).resolve(&Description::default(), waveform)?;
        let usual = self
            .simulation
            .config(self.signal.format(carrier), DecoderKind::Fast, stop)?;
        let code = usual.code;
        ensure!(
            code != SweepCode::None
                || adapts
                || !self.signal.names_rate() && self.efficiency.is_none(),
            "--code none has no code rate; give only --mod"
        );
        let (mut signals, mut tables, mut own_rates) = (Vec::new(), Vec::new(), Vec::new());
        if adapts {
            tables = self.signal.tables(stop)?;
        } else {
            let mut keyed = self.signal.own_rates().into_iter();
            for (name, users) in self.signal.signals(stop)? {
                if keyed.next() == Some(true) {
                    ensure!(
                        code != SweepCode::None,
                        "--code none has no code rate, and {name} names one"
                    );
                    own_rates.push(name.clone());
                }
                signals.extend(users.iter().map(|signal| (name.clone(), signal.clone())));
            }
        }
        let range = self.snr.as_ref().or(self.ebn0.as_ref());
        Ok(SweepConfig {
            signals,
            tables,
            efficiency: self.efficiency,
            own_rates,
            real_receiver: self
                .simulation
                .real_receiver()
                .unwrap_or(framing.pusch.is_some()),
            framing,
            feedback: has_feedback.then(|| self.feedback.config(olla_target)),
            backoff_db: self.backoff,
            snrs_db: range.map_or(Vec::new(), |range| range.0.clone()),
            in_ebn0: self.ebn0.is_some(),
            against_ebn0: self.ebn0.is_some(),
            target: target.filter(|_| !adapts),
            shard: self.shard.unwrap_or(Shard::WHOLE),
            file,
            ..usual
        })
    }
}
