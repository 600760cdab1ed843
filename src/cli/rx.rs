//! `qamlink rx`: a recording becomes a payload.

use std::path::PathBuf;

use clap::Args;

use super::Context;
use super::options::{
    CarrierOptions, DecoderOptions, FramingOptions, InputRecording, SignalOptions, explain_flaws,
};
use super::receiving::ReceiveOptions;
use super::report::Report;
use crate::backend::location::Description;
use crate::backend::reader::{Excerpt, Reader};
use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure};
use crate::phy::scheme::Transfer;
use crate::phy::sync::{Framing, Wanted};
use crate::pipeline::crew::Crew;
use crate::units::parse_seconds;

#[derive(Args)]
pub(super) struct Rx {
    /// NAME.sigmf-meta, a raw file, or - for standard input
    #[arg(value_name = "RECORDING")]
    recording: PathBuf,
    /// cf32, ci16, ci8 or cu8 [default: from the metadata or the file's name; cf32 for a pipe]
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    /// Stop after this much signal, such as 2s
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    #[command(flatten)]
    receive: ReceiveOptions,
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
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let InputRecording {
            location,
            description,
            format,
        } = InputRecording::find(&self.recording, self.format)?;
        if let Some(given) = self.format {
            ensure!(
                given == format,
                "--format {given} contradicts the recording's metadata, which says {format}; leave it out"
            );
        }
        let bare = self.framing.bare()?;
        let carrier = self.carrier.resolve(
            &description,
            bare.map(|_| self.signal.waveform())
                .or(self.signal.waveform),
        )?;
        let signals = self.signal.signal(&context.stop)?;
        let framing = if bare.is_some() {
            Framing::Bare(
                self.receive
                    .scheme(self.framing.schemes(carrier, signals)?)?,
                Transfer {
                    id: 0,
                    pattern: false,
                },
            )
        } else {
            Framing::Bursts(Wanted::new(
                carrier,
                self.receive.user(),
                signals.far.modulation,
            ))
        };
        let len = self
            .duration
            .map(|seconds| (seconds * carrier.sample_rate()).round() as u64);
        let reader = Reader::open(
            self.engine.engine().level,
            &location,
            format,
            Excerpt { start: 0, len },
            &context.stop,
        )?;
        let flaws = reader.flaws();
        let heard = Description {
            format: Some(format),
            sample_rate: Some(carrier.sample_rate()),
            carrier: Some(carrier),
            ..description
        };
        let inputs: Vec<_> = location
            .files("the recording")
            .chain(self.signal.files())
            .collect();
        let mut receiving =
            self.receive
                .open(context, &inputs, framing, &heard, &self.engine, false)?;

        let mut report = Report::default();
        report.failure = Crew::run(&context.stop, |crew| receiving.run(crew, Box::new(reader)));
        report.carrier(carrier);
        report.signal(receiving.reception.ledger.scheme());
        receiving.finish(&mut report, None, context.stop.requested())?;
        report.hints.extend(explain_flaws(&flaws, format));
        Ok(report)
    }
}
