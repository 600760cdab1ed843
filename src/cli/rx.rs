//! `qamlink rx`: a recording, or what a radio receives, becomes a payload.

use std::path::PathBuf;

use clap::Args;

use super::options::{
    CarrierOptions, DecoderOptions, FramingOptions, RadioOptions, ReceiveOptions, RecordingOptions,
    RxOptions, SideOptions, SignalOptions,
};
use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure, invalid};
use crate::report::Report;
use crate::run::Context;
use crate::run::receive::{ReceiveConfig, RxInput, receive};
use crate::stop::Stop;
use crate::units::parse_seconds;

#[derive(Args)]
pub(super) struct Rx {
    /// A SigMF pair or archive, a .wav, .npy, .mat, .sdriq, .iq.tar or raw file, or - for standard input
    #[arg(value_name = "RECORDING")]
    recording: Option<PathBuf>,
    /// cf32, ci16, ci8, cu8 or another SigMF datatype [default: from the metadata or the file's name; cf32 for a pipe]. With a radio, that of --record
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    /// Stop after this much signal, such as 2s [default: at its end; with a radio, when the payload is whole]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// Read the recording no faster than a radio would give it, and report the latency
    #[arg(long, requires = "recording")]
    pace: bool,
    /// Give the figures of what is left once interference is taken out, and not of what came
    #[arg(long)]
    notch: bool,
    #[command(flatten)]
    receive: ReceiveOptions,
    #[command(flatten)]
    input: RecordingOptions,
    #[command(flatten)]
    radio: RadioOptions,
    #[command(flatten)]
    radio_rx: RxOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    framing: FramingOptions,
    #[command(flatten)]
    engine: DecoderOptions,
}

impl Rx {
    pub(super) fn run(mut self, context: &Context) -> Result<Report> {
        let config = self.config(&context.stop)?;
        let profiles = self.radio.files(&[self.radio_rx.side()]);
        let inputs = self.signal.files().chain(profiles);
        (self.receive).report(context, inputs, || receive(&config, context))
    }

    fn config(&mut self, stop: &Stop) -> Result<ReceiveConfig> {
        let framing = (self.framing).config(&mut self.carrier, &mut self.signal, stop)?;
        let (input, table) = (self.input(stop)?, self.signal.table(stop)?);
        let record_format = self.format.filter(|_| self.recording.is_none());
        Ok(ReceiveConfig {
            input,
            carrier: self.carrier.config(),
            waveform: self.signal.waveform,
            signal: self.signal.signal_from(&table, stop)?,
            framing,
            seconds: self.duration,
            notch: self.notch,
            reception: self.receive.config(table, record_format)?,
            engine: self.engine.config(),
        })
    }

    fn input(&self, stop: &Stop) -> Result<RxInput> {
        let sides = [self.radio_rx.side()];
        let Some(path) = self.recording.clone() else {
            let radio = self.radio.config(&sides, stop)?;
            let radio =
                radio.ok_or_else(|| invalid!("rx needs a RECORDING, or --radio PROFILE"))?;
            return self.input.refuse().map(|()| RxInput::Radio(radio.into()));
        };
        ensure!(
            !self.radio.chosen(&sides),
            "rx reads either the recording {} or a radio; --record keeps what a radio receives, and -o names the payload",
            path.display()
        );
        (self.radio).refuse_strays(&sides.map(SideOptions::beside_recording))?;
        let (config, pace) = (
            self.input.config(self.format, self.radio_rx.rx_channel),
            self.pace,
        );
        Ok(RxInput::Recording { path, config, pace })
    }
}
