//! `qamlink capture`: what a radio receives becomes a recording, with no carrier involved.

use std::path::PathBuf;

use clap::Args;

use super::options::{
    ArbOptions, RadioOptions, RxOptions, SimdOptions, TxOptions, parse_sample_rate,
};
use crate::dsp::format::SampleFormat;
use crate::error::{Result, invalid};
use crate::report::{Report, recordings};
use crate::run::Context;
use crate::run::capture::{CaptureConfig, capture};
use crate::run::recorder::RecordConfig;
use crate::units::parse_seconds;

#[derive(Args)]
pub(super) struct CaptureCommand {
    /// The recording to write: NAME.sigmf-meta, a raw file, or - for standard output
    #[arg(short, long, value_name = "RECORDING")]
    output: PathBuf,
    /// Any rate up to the radio's highest, such as 30.72M [default: that of --play]
    #[arg(long, visible_alias = "rate", value_name = "HZ", value_parser = parse_sample_rate)]
    sample_rate: Option<f64>,
    /// How much to record, such as 2s [default: to a pipe, until Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// Of the output: cf32, ci16, ci8 or cu8 [default: from the file's name, or ci16; cf32 if it is resampled]
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    /// Send this recording in a loop meanwhile, and mark where it begins
    #[arg(long, value_name = "RECORDING")]
    play: Option<PathBuf>,
    #[command(flatten)]
    arb: ArbOptions,
    #[command(flatten)]
    radio: RadioOptions,
    #[command(flatten)]
    radio_tx: TxOptions,
    #[command(flatten)]
    radio_rx: RxOptions,
    #[command(flatten)]
    simd: SimdOptions,
}

impl CaptureCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let sides = [self.radio_tx.side(), self.radio_rx.side()];
        let stray = (sides[0].given()).or(self.arb.given().map(str::to_owned));
        if let Some(name) = stray.filter(|_| self.play.is_none()) {
            return Err(invalid!(
                "--{name} is for sending, and only --play makes a capture send; add that, or leave it out"
            ));
        }
        let sides = &sides[usize::from(self.play.is_none())..];
        let radio = self.radio.config(sides, &context.stop)?;
        let config = CaptureConfig {
            output: RecordConfig {
                path: self.output,
                format: self.format,
            },
            sample_rate: self.sample_rate,
            seconds: self.duration,
            // --format is not for it, since bytes that are misread go out as noise.
            waveform: self.play.map(|path| self.arb.config(&path, None, Some(0))),
            radio: radio.ok_or_else(|| invalid!("capture needs --radio PROFILE"))?,
            engine: self.simd.config(),
        };
        context.reserve(self.radio.files(sides), [])?;
        Ok(recordings::capture(&capture(&config, context)?))
    }
}
