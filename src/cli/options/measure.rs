//! What the measuring commands share: their radio, their outputs and their adjacent channels.

use std::path::PathBuf;

use clap::Args;

use super::{
    CarrierOptions, PictureOptions, RadioOptions, RecordOptions, RecordingOptions, RxOptions,
    SignalOptions, TxOptions,
};
use crate::display::plot::Figure;
use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure, invalid};
use crate::measure::spectrum::ChannelOverrides;
use crate::report::Report;
use crate::run::Context;
use crate::run::config::EngineConfig;
use crate::run::measure::{MeasureConfig, SourceConfig};
use crate::run::recorder::{RecordConfig, Recorder};
use crate::stop::Stop;
use crate::units::parse_hz;

#[derive(Args)]
pub(crate) struct MeasureOptions {
    /// cf32, ci16, ci8, cu8 or another SigMF datatype: of a recording that does not tell its own, or of --record
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    #[command(flatten)]
    record: RecordOptions,
    #[command(flatten)]
    pub(crate) pictures: PictureOptions,
    #[command(flatten)]
    radio: RadioOptions,
    #[command(flatten)]
    tx: TxOptions,
    #[command(flatten)]
    rx: RxOptions,
}

impl MeasureOptions {
    pub(crate) fn uses_radio(&self) -> bool {
        self.radio.chosen(&[self.tx.side(), self.rx.side()])
    }

    /// Finds the recordings of a run, which may be none.
    pub(crate) fn source(
        &self,
        paths: &[PathBuf],
        options: &RecordingOptions,
        seconds: Option<f64>,
        stop: &Stop,
    ) -> Result<SourceConfig> {
        if paths.is_empty() {
            options.refuse()?;
        }
        let input = options.config(self.format, self.rx.rx_channel);
        let find = |path: &PathBuf| Ok((path.clone(), input.find(path, stop)?));
        Ok(SourceConfig {
            recordings: paths.iter().map(find).collect::<Result<_>>()?,
            input,
            seconds,
        })
    }

    /// Refuses stray options, and outputs that could not be written or would overwrite an input.
    /// `simulated` says whether a simulated channel gives `--record` anything to keep.
    pub(crate) fn prepare(
        &self,
        context: &Context,
        source: &SourceConfig,
        signal: &SignalOptions,
        simulated: bool,
    ) -> Result<Option<RecordConfig>> {
        let (rx, format) = match source.recordings[..] {
            [] => (self.rx.side(), self.format),
            _ => (self.rx.side().beside_recording(), None),
        };
        let (sides, record) = ([self.tx.side(), rx], self.record.config(format)?);
        let location = Recorder::location(record.as_ref())?;
        if !self.uses_radio() {
            self.radio.refuse_strays(&sides)?;
            ensure!(
                simulated || record.is_none(),
                "--record has nothing to keep here; add --radio PROFILE, or leave it out"
            );
        }
        let read =
            (source.recordings.iter()).flat_map(|(_, found)| found.location.files("the recording"));
        let inputs = read.chain(signal.files()).chain(self.radio.files(&sides));
        let recorded = location
            .iter()
            .flat_map(|at| at.files("the --record output"));
        context.keep_apart(inputs, self.pictures.files().chain(recorded))?;
        self.pictures.prepare(&context.outputs).map(|()| record)
    }

    /// All but the seed and the recording to keep. Unless it `sends`, it has no signals and no transmitter.
    pub(crate) fn config(
        &self,
        sends: bool,
        carrier: &CarrierOptions,
        signal: &SignalOptions,
        engine: EngineConfig,
        stop: &Stop,
    ) -> Result<MeasureConfig> {
        let mut config = MeasureConfig {
            waveform: signal.waveform,
            carrier: carrier.config(),
            engine,
            ..MeasureConfig::default()
        };
        let sides = [self.tx.side(), self.rx.side()];
        if sends {
            config.signals = signal.signals(stop)?;
        } else if let Some(name) = sides[0].given() {
            return Err(invalid!(
                "--{name} is for sending, and only --mod makes a measurement send; add that, or leave it out"
            ));
        }
        if self.uses_radio() {
            config.radio = self.radio.config(&sides[usize::from(!sends)..], stop)?;
        }
        Ok(config)
    }

    /// Writes `--plot` and `--csv`, unless the run failed.
    pub(crate) fn draw(&self, mut report: Report, figure: Option<Figure>) -> Report {
        if let Some(figure) = figure.filter(|_| report.failure.is_none()) {
            report.failure = self.pictures.write(&figure).err();
        }
        report
    }
}

fn parse_width(text: &str) -> Result<f64> {
    let hz = parse_hz(text)?;
    ensure!(
        (100.0..1e11).contains(&hz),
        "{hz} Hz is outside 100 Hz to 100 GHz; give a unit, as in 10M"
    );
    Ok(hz)
}

#[derive(Args)]
pub(crate) struct AdjacentOptions {
    /// From the signal's centre to its neighbours' [default: its width and 48 subcarriers]
    #[arg(long, value_name = "HZ", value_parser = parse_width)]
    channel_spacing: Option<f64>,
    /// The width of each band that ACLR compares [default: the signal's]
    #[arg(long, value_name = "HZ", value_parser = parse_width)]
    channel_width: Option<f64>,
}

impl AdjacentOptions {
    pub(crate) fn config(&self) -> ChannelOverrides {
        ChannelOverrides {
            width_hz: self.channel_width,
            spacing_hz: self.channel_spacing,
        }
    }
}
