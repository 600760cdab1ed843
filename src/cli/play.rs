//! `qamlink play`: a recording's samples go out from a radio as they are.

use std::path::PathBuf;

use clap::Args;

use super::options::{
    ArbOptions, RadioOptions, SimdOptions, TxOptions, parse_repeat, parse_sample_rate,
};
use crate::dsp::format::SampleFormat;
use crate::error::{Result, invalid};
use crate::link::transfer::sender::Repeat;
use crate::report::{Report, recordings};
use crate::run::Context;
use crate::run::play::{PlayConfig, play};

#[derive(Args)]
pub(super) struct Play {
    /// A SigMF pair or archive, a .wav, .npy, .mat, .sdriq, .iq.tar or raw file, or - for standard input
    #[arg(value_name = "RECORDING")]
    recording: PathBuf,
    /// Send it this many times, or forever, with no seam between them [default: 1]
    #[arg(long, value_name = "N|forever", value_parser = parse_repeat)]
    repeat: Option<Repeat>,
    /// The sample rate of a recording that does not tell its own
    #[arg(long, visible_alias = "rate", value_name = "HZ", value_parser = parse_sample_rate)]
    sample_rate: Option<f64>,
    /// cf32, ci16, ci8, cu8 or another SigMF datatype, for a recording that does not tell its own
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    #[command(flatten)]
    arb: ArbOptions,
    /// The channel of the recording to send [default: 0]
    #[arg(long, value_name = "N", help_heading = "Recording")]
    rx_channel: Option<usize>,
    #[command(flatten)]
    radio: RadioOptions,
    #[command(flatten)]
    radio_tx: TxOptions,
    #[command(flatten)]
    simd: SimdOptions,
}

impl Play {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let sides = [self.radio_tx.side()];
        let radio = self.radio.config(&sides, &context.stop)?;
        let config = PlayConfig {
            waveform: self
                .arb
                .config(&self.recording, self.format, self.rx_channel),
            sample_rate: self.sample_rate,
            repeat: self.repeat,
            radio: radio.ok_or_else(|| invalid!("play needs --radio PROFILE"))?,
            engine: self.simd.config(),
        };
        context.reserve(self.radio.files(&sides), [])?;
        Ok(recordings::play(&play(&config, context)?))
    }
}
