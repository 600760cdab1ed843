//! What the commands that count errors by simulation share.

use clap::{Args, ValueEnum, value_parser};

use super::{ChannelOptions, DecoderOptions, parse_probability};
use crate::coding::ldpc::DecoderKind;
use crate::error::{Result, ensure};
use crate::stop::Stop;
use crate::study::sweep::{frames::SweepCode, plan::SweepConfig, target::Target};
use crate::units::parse_count;
use crate::waveform::slot_format::SlotFormat;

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
pub(crate) struct TargetOptions {
    /// Find the SNR for this block error rate [default in compare: 0.1]. In a sweep with --mcs auto, the rate to keep
    #[arg(long, value_name = "P", value_parser = parse_target)]
    target_bler: Option<f64>,
    /// The same for a bit error rate
    #[arg(long, value_name = "P", value_parser = parse_bit_target, conflicts_with = "target_bler")]
    target_ber: Option<f64>,
}

fn parse_target(text: &str) -> Result<f64> {
    let rate = parse_probability(text)?;
    ensure!(
        (1e-9..=0.99).contains(&rate),
        "a target must lie from 1e-9 to 0.99, such as 0.1"
    );
    Ok(rate)
}

fn parse_bit_target(text: &str) -> Result<f64> {
    let rate = parse_target(text)?;
    ensure!(
        rate <= 0.4,
        "guessing gets half the bits right, so a target may be at most 0.4; give one such as 0.001"
    );
    Ok(rate)
}

impl TargetOptions {
    pub(crate) fn target(&self) -> Option<Target> {
        self.target_bler
            .map(Target::Bler)
            .or(self.target_ber.map(Target::Ber))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Simulation")]
pub(crate) struct SimulationOptions {
    /// End a point after this many block errors; 0 for never [default: 200; with feedback never]. In compare, every point has the blocks that give so many at the target [default: 50, or 200 in fading]
    #[arg(long, value_name = "N", value_parser = parse_count::<0>)]
    min_errors: Option<u64>,
    /// End a point after this many blocks [default: 10000, or enough for the target; with feedback ten runs]
    #[arg(long, value_name = "N", value_parser = parse_count::<1>)]
    max_blocks: Option<u64>,
    /// Give every point just this many blocks
    #[arg(long, value_name = "N", value_parser = parse_count::<1>, conflicts_with_all = ["min_errors", "max_blocks"])]
    blocks: Option<u64>,
    /// Which receiver to simulate [default: ideal; with --mcs auto, --harq or NR framing, real]
    #[arg(long, value_name = "NAME", ignore_case = true)]
    receiver: Option<ReceiverName>,
    /// For the ideal receiver, 1 or 2 that fade independently [default: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=2))]
    rx_antennas: Option<u8>,
    /// Multiplies the FFT size [default: 1, or 4 with an amplifier]
    #[arg(long, value_name = "N", help_heading = "Carrier")]
    oversample: Option<usize>,
    /// The channel code
    #[arg(
        long,
        value_name = "NAME",
        default_value = "nr-ldpc",
        ignore_case = true,
        help_heading = "Signal"
    )]
    code: CodeName,
    /// A block of this size, on as many resource elements as the code rate needs [default: what a slot holds]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(8..=2_000_000), help_heading = "Signal")]
    tbs: Option<u32>,
    #[command(flatten)]
    pub(crate) channel: ChannelOptions,
    #[command(flatten)]
    pub(crate) engine: DecoderOptions,
}

impl SimulationOptions {
    /// Whether the real receiver is asked for, if either is.
    pub(crate) fn real_receiver(&self) -> Option<bool> {
        self.receiver.map(|name| name == ReceiverName::Real)
    }

    /// A sweep with no signal and no SNR yet. NR's code has this `decoder`, unless another was named.
    pub(crate) fn config(
        &self,
        slot: SlotFormat,
        decoder: DecoderKind,
        stop: &Stop,
    ) -> Result<SweepConfig> {
        let (code, decoder) = match self.code {
            CodeName::NrLdpc => (SweepCode::Nr, decoder),
            CodeName::RegularLdpc => (SweepCode::Regular, DecoderKind::Accurate),
            CodeName::None => (SweepCode::None, decoder),
        };
        ensure!(
            code != SweepCode::None || !self.engine.given(),
            "--code none decides on the nearest point; leave out --decoder, --demapper and --iterations"
        );
        let impairments = self.channel.impairments(None, stop)?;
        Ok(SweepConfig {
            oversample: self.oversample,
            code,
            block_bits: self.tbs.map(|bits| bits as usize),
            real_receiver: self.real_receiver() == Some(true),
            rx_antennas: self.rx_antennas.map(usize::from),
            fading: (self.channel.names_fading()).then(|| impairments.fading.clone()),
            impairments,
            min_errors: self.blocks.map(|_| 0).or(self.min_errors),
            max_blocks: self.blocks.or(self.max_blocks),
            seed: self.channel.seed,
            ..SweepConfig::new(slot, self.engine.config_or(decoder))
        })
    }
}
