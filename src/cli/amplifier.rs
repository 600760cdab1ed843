//! `qamlink amplifier`: a model of an amplifier, from recordings of its input and its output.

use std::path::PathBuf;

use clap::Args;

use super::options::{PictureOptions, RecordingOptions, SimdOptions, parse_sample_rate};
use crate::dsp::format::SampleFormat;
use crate::error::Result;
use crate::report::Report;
use crate::report::amplifier::{figure, report};
use crate::run::Context;
use crate::run::amplifier::{AmplifierConfig, amplifier};

#[derive(Args)]
#[command(
    after_help = "`qamlink capture --play INPUT -o OUTPUT --duration TIME` makes such a pair with a radio. The recording options are for OUTPUT."
)]
pub(super) struct AmplifierCommand {
    /// A recording of what went into the amplifier
    #[arg(value_name = "INPUT")]
    input: PathBuf,
    /// A recording of what came out, at any delay, frequency and level
    #[arg(value_name = "OUTPUT")]
    recorded: PathBuf,
    /// Write the model here, for --amplifier file:path=FILE
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Of whichever recording does not tell its own
    #[arg(long, visible_alias = "rate", value_name = "HZ", value_parser = parse_sample_rate)]
    sample_rate: Option<f64>,
    /// cf32, ci16, ci8, cu8 or another SigMF datatype, for whichever recording does not tell its own
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    #[command(flatten)]
    pictures: PictureOptions,
    /// The channel of OUTPUT to read [default: 0]
    #[arg(long, value_name = "N", help_heading = "Recording")]
    rx_channel: Option<usize>,
    #[command(flatten)]
    recording: RecordingOptions,
    #[command(flatten)]
    simd: SimdOptions,
}

impl AmplifierCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let inputs = [
            ("the input", self.input.as_path()),
            ("the output", &self.recorded),
        ];
        context.reserve(inputs, self.pictures.files())?;
        self.pictures.prepare(&context.outputs)?;
        let config = AmplifierConfig {
            recordings: [self.input, self.recorded],
            model: self.output,
            reading: self.recording.config(self.format, self.rx_channel),
            sample_rate: self.sample_rate,
            engine: self.simd.config(),
        };
        let mut result = amplifier(&config, context)?;
        let drawn = self.pictures.write(&figure(&result));
        result.status.failure = result.status.failure.or(drawn.err());
        Ok(report(&result))
    }
}
