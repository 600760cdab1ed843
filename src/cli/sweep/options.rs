//! The options of a sweep.

use clap::{Args, ValueEnum, value_parser};

use crate::cli::options::{
    CarrierOptions, ChannelOptions, DecoderOptions, FeedbackOptions, SignalOptions, SnrRange,
    parse_backoff,
};
use crate::study::sweep::record::Shard;
use crate::units::{parse_count, parse_ratio};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum ReceiverName {
    /// Knows the timing, the channel and the noise
    Ideal,
    /// The receiver of rx, over full bursts
    Real,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum CodeName {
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
    pub(super) snr: Option<SnrRange>,
    /// The same in Eb/N0, for the bits of the message
    #[arg(long, value_name = "RANGE", value_parser = SnrRange::parse, allow_hyphen_values = true, conflicts_with = "snr")]
    pub(super) ebn0: Option<SnrRange>,
    /// End a point after this many block errors; 0 for never [default: 200; with feedback never]
    #[arg(long, value_name = "N", value_parser = parse_count::<0>)]
    pub(super) min_errors: Option<u64>,
    /// End a point after this many blocks [default: 10000, or enough for the target; with feedback ten runs]
    #[arg(long, value_name = "N", value_parser = parse_count::<1>)]
    pub(super) max_blocks: Option<u64>,
    /// Give every point just this many blocks
    #[arg(long, value_name = "N", value_parser = parse_count::<1>, conflicts_with_all = ["min_errors", "max_blocks"])]
    pub(super) blocks: Option<u64>,
    /// Run part I of N, counted from 1, for `qamlink sweep merge`
    #[arg(long, value_name = "I/N")]
    pub(super) shard: Option<Shard>,
    /// Which receiver to simulate [default: ideal; with --mcs auto or --harq, real]
    #[arg(long, value_name = "NAME", ignore_case = true)]
    pub(super) receiver: Option<ReceiverName>,
    /// For the ideal receiver, 1 or 2 that fade independently [default: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=2))]
    pub(super) rx_antennas: Option<u8>,
    #[command(flatten)]
    pub(super) carrier: CarrierOptions,
    /// Multiplies the FFT size [default: 1, or 4 with an amplifier]
    #[arg(long, value_name = "N", help_heading = "Carrier")]
    pub(super) oversample: Option<usize>,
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
    pub(super) code: CodeName,
    /// Bits of message a symbol, which sets each modulation's code rate
    #[arg(long, value_name = "BITS", value_parser = parse_ratio, conflicts_with_all = ["code_rate", "near_code_rate", "mcs", "cqi"], help_heading = "Signal")]
    pub(super) efficiency: Option<f64>,
    /// A block of this size, on as many elements as the code rate needs [default: what a slot holds]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(8..=2_000_000), help_heading = "Signal")]
    pub(super) tbs: Option<u32>,
    /// Mean power below full scale at the amplifier's input [default: 12 for dft-s-ofdm, 14 for cp-ofdm]
    #[arg(long, value_name = "DB", value_parser = parse_backoff, allow_hyphen_values = true, requires = "amplifier", help_heading = "Signal")]
    pub(super) backoff: Option<f64>,
    #[command(flatten)]
    pub(super) feedback: FeedbackOptions,
    #[command(flatten)]
    pub(super) channel: ChannelOptions,
    #[command(flatten)]
    pub(super) engine: DecoderOptions,
}
