//! The options of a sweep.

use std::path::PathBuf;

use clap::{Args, ValueEnum, value_parser};

use crate::cli::options::{
    CarrierOptions, ChannelOptions, DecoderOptions, FeedbackOptions, FramingOptions, SignalOptions,
    SnrRange, auto_target, parse_backoff,
};
use crate::coding::ldpc::DecoderKind;
use crate::error::{Result, ensure};
use crate::io::recording::Description;
use crate::run::config::FramingConfig;
use crate::stop::Stop;
use crate::study::sweep::{frames::SweepCode, plan::SweepConfig, record::Shard, target::Target};
use crate::units::{parse_count, parse_ratio};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum ReceiverName {
    /// Knows the timing, the channel and the noise
    Ideal,
    /// The receiver of rx, over full bursts or a run of PUSCH slots
    Real,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum CodeName {
    /// NR's, as on the air
    #[value(alias = "ldpc")]
    NrLdpc,
    /// A random code of column weight 3 and about 2400 bits, with belief propagation
    RegularLdpc,
    /// Decides on the nearest point
    #[value(alias = "uncoded")]
    None,
}

#[derive(Args)]
pub(super) struct SweepOptions {
    /// Es/N0 in dB: FROM:STEP:TO, or values with commas between them
    #[arg(long, value_name = "RANGE", value_parser = SnrRange::parse, allow_hyphen_values = true)]
    snr: Option<SnrRange>,
    /// The same in Eb/N0, for the bits of the message
    #[arg(long, value_name = "RANGE", value_parser = SnrRange::parse, allow_hyphen_values = true, conflicts_with = "snr")]
    ebn0: Option<SnrRange>,
    /// End a point after this many block errors; 0 for never [default: 200; with feedback never]
    #[arg(long, value_name = "N", value_parser = parse_count::<0>)]
    min_errors: Option<u64>,
    /// End a point after this many blocks [default: 10000, or enough for the target; with feedback ten runs]
    #[arg(long, value_name = "N", value_parser = parse_count::<1>)]
    max_blocks: Option<u64>,
    /// Give every point just this many blocks
    #[arg(long, value_name = "N", value_parser = parse_count::<1>, conflicts_with_all = ["min_errors", "max_blocks"])]
    blocks: Option<u64>,
    /// Run part I of N, counted from 1, for `qamlink sweep merge`
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Which receiver to simulate [default: ideal; with --mcs auto, --harq or NR framing, real]
    #[arg(long, value_name = "NAME", ignore_case = true)]
    receiver: Option<ReceiverName>,
    /// For the ideal receiver, 1 or 2 that fade independently [default: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=2))]
    rx_antennas: Option<u8>,
    #[command(flatten)]
    carrier: CarrierOptions,
    /// Multiplies the FFT size [default: 1, or 4 with an amplifier]
    #[arg(long, value_name = "N", help_heading = "Carrier")]
    oversample: Option<usize>,
    #[command(flatten)]
    pub(super) signal: SignalOptions,
    /// The channel code
    #[arg(
        long,
        value_name = "NAME",
        default_value = "nr-ldpc",
        ignore_case = true,
        help_heading = "Signal"
    )]
    code: CodeName,
    /// Bits of message a symbol, which sets each modulation's code rate
    #[arg(long, value_name = "BITS", value_parser = parse_ratio, conflicts_with_all = ["code_rate", "near_code_rate", "mcs", "cqi"], help_heading = "Signal")]
    efficiency: Option<f64>,
    /// A block of this size, on as many resource elements as the code rate needs [default: what a slot holds]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(8..=2_000_000), help_heading = "Signal")]
    tbs: Option<u32>,
    /// Mean power below full scale at the amplifier's input [default: 12 for dft-s-ofdm, 14 for cp-ofdm]
    #[arg(long, value_name = "DB", value_parser = parse_backoff, allow_hyphen_values = true, requires = "amplifier", help_heading = "Signal")]
    backoff: Option<f64>,
    #[command(flatten)]
    framing: FramingOptions,
    #[command(flatten)]
    feedback: FeedbackOptions,
    #[command(flatten)]
    channel: ChannelOptions,
    #[command(flatten)]
    engine: DecoderOptions,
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
            !has_feedback || self.receiver != Some(ReceiverName::Ideal),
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
        let (code, engine) = match self.code {
            CodeName::NrLdpc => (SweepCode::Nr, self.engine.config()),
            CodeName::RegularLdpc => (
                SweepCode::Regular,
                self.engine.config_or(DecoderKind::Accurate),
            ),
            CodeName::None => (SweepCode::None, self.engine.config()),
        };
        ensure!(
            code != SweepCode::None
                || adapts
                || !self.signal.names_rate() && self.efficiency.is_none(),
            "--code none has no code rate; give only --mod"
        );
        ensure!(
            code != SweepCode::None || !self.engine.given(),
            "--code none decides on the nearest point; leave out --decoder, --demapper and --iterations"
        );
        let (mut signals, mut tables) = (Vec::new(), Vec::new());
        if adapts {
            tables = self.signal.tables(stop)?;
        } else {
            for (name, users) in self.signal.signals(stop)? {
                signals.extend(users.iter().map(|signal| (name.clone(), signal.clone())));
            }
        }
        let waveform = Some(self.signal.waveform());
        let carrier = (self.carrier.config()).resolve(&Description::default(), waveform)?;
        let (impairments, range) = (
            self.channel.impairments(None),
            self.snr.as_ref().or(self.ebn0.as_ref()),
        );
        Ok(SweepConfig {
            slot: self.signal.format(carrier),
            oversample: self.oversample,
            signals,
            tables,
            efficiency: self.efficiency,
            code,
            block_bits: self.tbs.map(|bits| bits as usize),
            real_receiver: self
                .receiver
                .map_or(framing.pusch.is_some(), |name| name == ReceiverName::Real),
            framing,
            rx_antennas: self.rx_antennas.map(usize::from),
            feedback: has_feedback.then(|| self.feedback.config(olla_target)),
            fading: (self.channel.names_fading()).then(|| impairments.fading.clone()),
            impairments,
            backoff_db: self.backoff,
            snrs_db: range.map_or(Vec::new(), |range| range.0.clone()),
            in_ebn0: self.ebn0.is_some(),
            against_ebn0: self.ebn0.is_some(),
            target: target.filter(|_| !adapts),
            min_errors: self.blocks.map(|_| 0).or(self.min_errors),
            max_blocks: self.blocks.or(self.max_blocks),
            shard: self.shard.unwrap_or(Shard::WHOLE),
            seed: self.channel.seed,
            engine,
            file,
        })
    }
}
