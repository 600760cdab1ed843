//! `qamlink papr`: the peaks of generated symbols, of recordings, and of signals at a radio.

mod figure;
mod found;
mod made;
mod radio;
mod remarks;
mod table;

use std::path::PathBuf;

use clap::{Args, ValueEnum, value_parser};
use serde_json::json;

use super::options::{
    CarrierOptions, ChannelOptions, EngineOptions, FramingOptions, MeasureOptions,
    RecordingOptions, SignalOptions, parse_backoff,
};
use crate::error::{Result, ensure};
use crate::report::Report;
use crate::run::Context;
use crate::units::{parse_count, parse_db, parse_seconds};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Gate {
    /// Leave out the silence between bursts
    Auto,
    /// Count every sample
    Off,
}

#[derive(Args)]
#[command(
    after_help = "Only --mod makes it send. With a radio and no --mod, it measures whatever is on the air."
)]
pub(super) struct PaprCommand {
    /// A SigMF pair or archive, a .wav, .npy, .mat, .sdriq, .iq.tar or raw file, or - for standard input [default: generated symbols]
    #[arg(value_name = "RECORDING")]
    recordings: Vec<PathBuf>,
    /// Samples for each of the signal's own; a recording is interpolated
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = value_parser!(u8).range(1..=64))]
    oversample: u8,
    /// What counts of a recording, or of what is on the air
    #[arg(long, value_name = "MODE", default_value = "auto", ignore_case = true)]
    gate: Gate,
    /// How much of that to measure, such as 2s [default: all of a recording, or 1s]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// OFDM symbols of each modulation [default: 100000]
    #[arg(long, value_name = "N", value_parser = parse_count::<1>)]
    symbols: Option<u64>,
    /// For generated symbols, any count up to the FFT size
    #[arg(long, value_name = "N", conflicts_with_all = ["prb", "bandwidth", "sample_rate"], help_heading = "Carrier")]
    subcarriers: Option<usize>,
    /// Mean power below full scale [default: 12 for dft-s-ofdm, 14 for cp-ofdm]
    #[arg(long, value_name = "DB", value_parser = parse_backoff, allow_hyphen_values = true, help_heading = "Signal")]
    backoff: Option<f64>,
    /// Es/N0 of a data element
    #[arg(long, value_name = "DB", value_parser = parse_db, allow_hyphen_values = true, help_heading = "Channel")]
    snr: Option<f64>,
    #[command(flatten)]
    input: RecordingOptions,
    #[command(flatten)]
    measure: MeasureOptions,
    #[command(flatten)]
    channel: ChannelOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    framing: FramingOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

impl PaprCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (radio, simulated) = (
            self.measure.uses_radio(),
            self.snr.is_some() || self.channel.given(),
        );
        let (recorded, pusch) = (!self.recordings.is_empty(), self.framing.pusch()?.is_some());
        // Beside a recording of bare slots, the signal options describe that.
        let makes = if radio || recorded {
            self.signal.names_modulation() && !pusch
        } else {
            true
        };
        self.check(radio, simulated, makes)?;
        let inputs = self
            .measure
            .find(&self.recordings, &self.input, &context.stop)?;
        self.measure
            .prepare(context, &inputs, self.signal.files(), simulated)?;

        let (mut report, mut rows) = (Report::default(), Vec::new());
        for (path, input) in self.recordings.iter().zip(&inputs) {
            if report.failure.is_none() && !context.stop.requested() {
                rows.extend(self.recording(context, path, input, &mut report)?);
            }
        }
        if makes && (radio || simulated) {
            rows = self.trip(context, &mut report)?;
        } else if makes && report.failure.is_none() {
            rows.extend(self.generate(context, &mut report)?);
        } else if radio {
            rows.extend(self.overhear(context, &mut report)?);
        }
        report.keys(json!({ "oversample": self.oversample }));
        table::describe(&mut report, &rows, self.oversample);
        report.hints.extend(remarks::unsupported(&rows));
        report.lost |= rows.is_empty() || rows.iter().any(|row| row.papr.mean_dbfs.is_none());
        let mut all = (rows.iter()).flat_map(|row| [row].into_iter().chain(&row.signals));
        if report.failure.is_none() && all.any(|row| row.papr.peak_db.is_some()) {
            let figure = figure::ccdf(&rows, self.oversample);
            report.failure = self.measure.pictures.write(&figure).err();
            report.figure = Some(figure);
        }
        Ok(report)
    }

    /// `makes` says whether the run makes any signal of its own.
    fn check(&self, radio: bool, simulated: bool, makes: bool) -> Result<()> {
        let recorded = !self.recordings.is_empty();
        ensure!(
            !(radio && recorded),
            "papr measures either recordings or a radio; --record keeps what a radio hears"
        );
        ensure!(
            !(radio && simulated),
            "a radio is its own channel; leave out --snr and the other channel options"
        );
        ensure!(
            !(recorded && simulated),
            "the channel options are for --mod alone; `qamlink channel` applies them to a recording"
        );
        ensure!(
            recorded || !self.framing.given(),
            "the framing options describe a recording; leave them out, or give one that `qamlink tx` wrote with them"
        );
        ensure!(
            self.subcarriers.is_none() || makes && !radio && !simulated,
            "--subcarriers is for generated symbols alone; give --prb for a signal that is sent or recorded"
        );
        ensure!(
            makes || self.symbols.is_none() && self.backoff.is_none(),
            "--symbols and --backoff are for the signals that --mod names; --duration limits what is only listened to"
        );
        ensure!(
            recorded || !makes || self.duration.is_none() && self.gate == Gate::Auto,
            "--duration and --gate are for what is only listened to; --symbols says how much of each modulation to measure"
        );
        Ok(())
    }
}
