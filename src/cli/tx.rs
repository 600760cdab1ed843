//! `qamlink tx`: a payload becomes a recording, or goes out from a radio.

use std::path::PathBuf;

use clap::Args;

use super::options::{
    CarrierOptions, EngineOptions, FramingOptions, PayloadOptions, RadioOptions, SignalOptions,
    TxOptions, parse_repeat,
};
use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure, invalid};
use crate::link::transfer::sender::Repeat;
use crate::report::{self, Report};
use crate::run::Context;
use crate::run::recorder::RecordConfig;
use crate::run::transmit::{TransmitConfig, TxOutput, transmit};
use crate::stop::Stop;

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
    pub(super) fn run(mut self, context: &Context) -> Result<Report> {
        let config = self.config(&context.stop)?;
        let profiles = self.radio.files(&[self.radio_tx.side()]);
        context.reserve(self.signal.files().chain(profiles), [])?;
        Ok(report::transmit::transmit(&transmit(&config, context)?))
    }

    fn config(&mut self, stop: &Stop) -> Result<TransmitConfig> {
        let framing = (self.framing).config(&mut self.carrier, &mut self.signal, stop)?;
        ensure!(
            self.harq.is_none(),
            "--harq needs a way back from the receiver to the sender, which only loopback and sweep have; --repeat sends a file again"
        );
        let carrier = self
            .payload
            .carrier(&self.carrier, self.signal.waveform())?;
        let signals = self.signal.signal(stop)?;
        Ok(TransmitConfig {
            slot_configs: framing.slot_configs(carrier, signals)?,
            payload: self.payload.config(self.seed),
            repeat: self.repeat,
            output: self.output(stop)?,
            engine: self.engine.config(),
        })
    }

    fn output(&self, stop: &Stop) -> Result<TxOutput> {
        let (sides, format) = ([self.radio_tx.side()], self.format);
        let to_radio = self.radio.chosen(&sides);
        let either = invalid!("tx needs either -o RECORDING or --radio PROFILE");
        ensure!(to_radio != self.output.is_some(), "{either}");
        ensure!(
            !to_radio || format.is_none(),
            "--format is for a recording; leave it out with a radio"
        );
        let radio = self
            .radio
            .config(&sides, stop)?
            .map(|radio| TxOutput::Radio(radio.into()));
        let recording = self
            .output
            .clone()
            .map(|path| RecordConfig { path, format });
        radio.or(recording.map(TxOutput::Recording)).ok_or(either)
    }
}
