//! `qamlink channel`: one recording becomes another, through a simulated channel.

use std::ops::Range;
use std::path::PathBuf;

use clap::Args;

use super::options::{
    CarrierOptions, ChannelOptions, ContainerOptions, EngineOptions, first_and_count,
};
use crate::dsp::format::SampleFormat;
use crate::error::{Result, invalid};
use crate::report::{Report, recordings};
use crate::run::Context;
use crate::run::channel::{ChannelConfig, channel};
use crate::units::{parse_db, parse_seconds};
use crate::waveform::Waveform;

#[derive(Args)]
pub(super) struct ChannelCommand {
    /// A SigMF pair or archive, a .wav, .npy, .mat, .sdriq, .iq.tar or raw file, or - for standard input
    #[arg(value_name = "RECORDING")]
    recording: PathBuf,
    /// The recording to write; - is standard output
    #[arg(short, long, value_name = "RECORDING")]
    output: PathBuf,
    /// cf32, ci16, ci8, cu8 or another SigMF datatype, for whichever recording does not tell its own
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    /// Leave out this much of the start, such as 15ms
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    start: Option<f64>,
    /// Keep only this much
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// Keep only these of the bursts that --record annotated, counted from 0, such as 10:3
    #[arg(long, value_name = "FIRST:COUNT", value_parser = parse_bursts, conflicts_with_all = ["start", "duration"])]
    bursts: Option<Range<usize>>,
    /// Es/N0 of a data element; over the whole band if the carrier is unknown
    #[arg(long, value_name = "DB", value_parser = parse_db, allow_hyphen_values = true, help_heading = "Channel")]
    snr: Option<f64>,
    /// The signal power that --snr and --dc refer to [default: measured]
    #[arg(long, value_name = "DBFS", value_parser = parse_db, allow_hyphen_values = true, help_heading = "Channel")]
    signal_level: Option<f64>,
    /// The channel of the recording to read [default: 0]
    #[arg(long, value_name = "N", help_heading = "Recording")]
    rx_channel: Option<usize>,
    #[command(flatten)]
    container: ContainerOptions,
    #[command(flatten)]
    channel: ChannelOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    /// The waveform that --bandwidth is filled for [default: dft-s-ofdm]
    #[arg(long, value_name = "NAME", help_heading = "Carrier")]
    waveform: Option<Waveform>,
    #[command(flatten)]
    engine: EngineOptions,
}

fn parse_bursts(text: &str) -> Result<Range<usize>> {
    let bursts = first_and_count(text).map(|(first, count)| first..first.saturating_add(count));
    (bursts.filter(|bursts| !bursts.is_empty())).ok_or_else(|| {
        invalid!("give the first burst, from 0, and a count from 1 up, such as 10:3")
    })
}

impl ChannelCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        context.reserve(self.channel.files(), [])?;
        let config = ChannelConfig {
            input: self.recording,
            output: self.output,
            container: self.container.config(self.format, self.rx_channel),
            start_seconds: self.start,
            seconds: self.duration,
            bursts: self.bursts,
            impairments: self.channel.impairments(self.snr, &context.stop)?,
            signal_dbfs: self.signal_level,
            seed: self.channel.seed,
            carrier: self.carrier.config(),
            waveform: self.waveform,
            engine: self.engine.config(),
        };
        Ok(recordings::channel(&channel(&config, context)?))
    }
}
