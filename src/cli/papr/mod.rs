//! `qamlink papr`: the peaks of generated symbols, of recordings, and of signals at a radio.

mod figure;
mod remarks;
mod table;

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum, value_parser};
use serde_json::json;

use super::Context;
use super::gauge::Gauge;
use super::on_air::{OnAir, Purpose};
use super::options::{
    CarrierOptions, ChannelOptions, EngineOptions, FramingOptions, InputRecording, MeasureOptions,
    SignalOptions, parse_backoff,
};
use super::overheard::Overheard;
use super::report::Report;
use super::trip::{Trip, Way, rota};
use crate::backend::location::Description;
use crate::error::{Result, ensure};
use crate::link::diagnosis::other_carrier;
use crate::link::scan::Origin;
use crate::modulation::User;
use crate::phy::sync::Framing;
use crate::phy::transmit::mean_power;
use crate::pipeline::slots::Slots;
use crate::study::papr::generated::{Generated, Generator};
use crate::study::papr::heard::PeakProbe;
use crate::study::papr::whole::WholeStream;
use crate::study::rota::Step;
use crate::units::{parse_db, parse_seconds, power_to_db};
use crate::waveform::carrier::Carrier;
use table::Row;

const DEFAULT_SYMBOLS: u64 = 100_000;
/// A radio's filters are flat over this share of its sample rate.
const FLAT_SHARE: f64 = 0.8;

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
    /// NAME.sigmf-meta, a raw file, or - for standard input [default: generated symbols]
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
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=1_000_000_000_000))]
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
        let (recorded, bare) = (!self.recordings.is_empty(), self.framing.bare()?.is_some());
        // Beside a recording of bare slots, the signal options describe that.
        let makes = if radio || recorded {
            self.signal.names_modulation() && !bare
        } else {
            true
        };
        self.check(radio, simulated, makes)?;
        let find = |path| InputRecording::find_exactly(path, self.measure.format);
        let inputs = self
            .recordings
            .iter()
            .map(|path| find(path))
            .collect::<Result<Vec<_>>>()?;
        let files = inputs
            .iter()
            .flat_map(|input| input.location.files("the recording"));
        self.measure
            .prepare(context, files.chain(self.signal.files()), simulated)?;

        let (mut report, mut rows) = (Report::default(), Vec::new());
        for (path, input) in self.recordings.iter().zip(inputs) {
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
        report.lost |= rows.is_empty() || rows.iter().any(|row| row.papr.peak_db.is_none());
        if report.failure.is_none() && rows.iter().any(|row| row.papr.peak_db.is_some()) {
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

    fn generate(&self, context: &Context, report: &mut Report) -> Result<Vec<Row>> {
        let waveform = self.signal.waveform();
        let (carrier, subcarriers, fft) = match self.subcarriers {
            Some(subcarriers) => (
                Carrier::DEFAULT,
                subcarriers,
                self.carrier.fft_for(subcarriers)?,
            ),
            None => {
                let carrier = self
                    .carrier
                    .resolve(&Description::default(), Some(waveform))?;
                (carrier, carrier.subcarriers(), carrier.fft())
            }
        };
        let (names, rota) = rota(
            context,
            &self.signal,
            carrier,
            &self.engine,
            self.channel.seed,
        )?;
        let generator = Generator {
            engine: rota.engine,
            threads: self.engine.all_threads(),
            seed: rota.seed,
            stop: context.stop.clone(),
            subcarriers,
            fft,
            oversample: self.oversample.into(),
            symbols: self.symbols.unwrap_or(DEFAULT_SYMBOLS),
        };
        let setting = format!("{waveform}, {subcarriers} subcarriers");
        report.line("Generated", format!("{setting}, FFT {fft}"));
        report.keys(
            json!({ "waveform": waveform.to_string(), "subcarriers": subcarriers, "fft": fft }),
        );
        report.seed = Some(rota.seed);

        let gauge = Gauge::of_symbols(context, Some(generator.symbols * names.len() as u64));
        let mut results = Vec::new();
        for (name, scheme) in names.into_iter().zip(&rota.schemes) {
            let mut result = generator.run(scheme, &gauge.done)?;
            report.lost |= result.papr.symbols < generator.symbols;
            if result.papr.symbols == 0 {
                break;
            }
            let nominal = power_to_db(mean_power(scheme, self.backoff, 1));
            result.papr.mean_dbfs = result.papr.mean_dbfs.map(|db| db + nominal);
            results.push((name, result));
        }
        report.hints.extend(remarks::on_sampling(
            &results,
            generator.oversample,
            waveform,
        ));
        let row = |(name, result): (String, Generated)| Row::generated(name, &setting, result.papr);
        Ok(results.into_iter().map(row).collect())
    }

    fn trip(&self, context: &Context, report: &mut Report) -> Result<Vec<Row>> {
        let (waveform, oversample) = (self.signal.waveform(), usize::from(self.oversample));
        let own = self
            .carrier
            .resolve(&Description::default(), Some(waveform))?;
        // A simulated amplifier must be given the peaks between the samples, as a real one is.
        let (carrier, oversample) = if self.measure.uses_radio() {
            (own, oversample)
        } else {
            (own.oversampled(oversample)?, 1)
        };
        let (names, rota) = rota(
            context,
            &self.signal,
            carrier,
            &self.engine,
            self.channel.seed,
        )?;
        let level_dbfs = power_to_db(mean_power(&rota.schemes[0], self.backoff, 1));
        let way = if self.measure.uses_radio() {
            let request = self.measure.request(
                true,
                carrier,
                FLAT_SHARE * carrier.sample_rate(),
                &context.stop,
            )?;
            Way::Radio(
                OnAir::open(context, &request, rota.engine.level)?.serving(Purpose::Measurement),
            )
        } else {
            Way::Model(self.channel.impairments(self.snr))
        };
        let (mut trip, symbols) = (
            Trip::new(context, &self.measure, rota, way)?,
            self.symbols.unwrap_or(DEFAULT_SYMBOLS),
        );
        let steps = (0..names.len())
            .map(|signal| Step { signal, level_dbfs })
            .collect();
        let gauge = Gauge::of_symbols(context, Some(symbols * names.len() as u64));
        let measured = trip
            .run(
                steps,
                symbols,
                PeakProbe {
                    carrier,
                    oversample,
                },
                |session, _| session.gather(symbols, &gauge.done),
            )
            .unwrap_or_default();

        report.carrier(own);
        report.keys(json!({ "waveform": waveform.to_string() }));
        trip.report(
            report,
            measured
                .iter()
                .any(|signal| signal.symbols + signal.left_out > 0),
        );
        let (setting, mut rows) = (
            format!("{waveform}, {} subcarriers", own.subcarriers()),
            Vec::new(),
        );
        for (name, signal) in names.iter().zip(&measured) {
            rows.extend(Row::stages(name, &setting, signal, Some(level_dbfs)));
            report
                .hints
                .extend(remarks::on_stages(name, signal, carrier));
            report.hints.extend(
                remarks::shortfall(name, signal, symbols).filter(|_| !context.stop.requested()),
            );
        }
        Ok(rows)
    }

    fn framing(&self, context: &Context, carrier: Carrier) -> Result<Framing> {
        let signals = match &self.signal.signals(&context.stop)?[..] {
            // Of several, only one with points from a file can matter to a receiver of bursts.
            several @ [_, _, ..] if self.framing.bare()?.is_none() => {
                let own = several
                    .iter()
                    .find(|(_, signals)| signals.far.modulation.own_points().is_some());
                own.unwrap_or(&several[0]).1
            }
            _ => self.signal.signal(&context.stop)?,
        };
        self.framing.for_receiver(carrier, signals, User::Far)
    }

    fn recording(
        &self,
        context: &Context,
        path: &Path,
        input: InputRecording,
        report: &mut Report,
    ) -> Result<Option<Row>> {
        let (rate, bare) = (
            self.carrier.sample_rate(&input.description)?,
            self.framing.bare()?,
        );
        let resolved = self.carrier.resolve(
            &input.description,
            bare.map(|_| self.signal.waveform())
                .or(self.signal.waveform),
        );
        // A sample rate that suits no carrier is somebody else's, unless a carrier was asked for.
        let carrier = if bare.is_some() || self.carrier.given() && self.subcarriers.is_none() {
            Some(resolved?)
        } else {
            resolved.ok()
        };
        ensure!(
            self.duration.is_none() || rate.is_some() || self.carrier.given(),
            "{} does not tell its sample rate, which --duration needs; give --sample-rate",
            path.display()
        );
        let sample_rate = rate.unwrap_or(carrier.unwrap_or(Carrier::DEFAULT).sample_rate());
        let level = self.engine.engine().level;
        let stream =
            Overheard::recording(context, level, (path, input), sample_rate, self.duration)?;
        self.whole(
            context,
            stream,
            carrier,
            Origin::Recording {
                rate_known: rate.is_some(),
            },
            report,
        )
    }

    fn overhear(&self, context: &Context, report: &mut Report) -> Result<Option<Row>> {
        let carrier = self
            .carrier
            .resolve(&Description::default(), self.signal.waveform)?;
        let (level, span_hz) = (
            self.engine.engine().level,
            FLAT_SHARE * carrier.sample_rate(),
        );
        let stream = Overheard::radio(
            context,
            level,
            &self.measure,
            (carrier, span_hz),
            self.duration,
        )?;
        report.carrier(carrier);
        self.whole(context, stream, Some(carrier), Origin::Radio, report)
    }

    fn whole(
        &self,
        context: &Context,
        mut stream: Overheard<'_>,
        carrier: Option<Carrier>,
        origin: Origin,
        report: &mut Report,
    ) -> Result<Option<Row>> {
        let (engine, threads) = (self.engine.engine(), self.engine.threads());
        let framing = carrier
            .map(|carrier| self.framing(context, carrier))
            .transpose()?;
        let study = WholeStream {
            level: engine.level,
            oversample: self.oversample.into(),
            gate: self.gate == Gate::Auto,
            rounding: stream.rounding_power(),
            slots: framing.map(|framing| Slots::new(engine, threads, framing)),
        };
        let (whole, name) = (
            stream.run(report, |crew, source| study.run(crew, source)),
            stream.name.clone(),
        );
        let mut hints = stream.report(report, whole.as_ref().and_then(|whole| whole.clipping));
        let Some(whole) = whole else {
            return Ok(None);
        };
        let scanned = study.slots.as_ref().and_then(|slots| slots.scanned.get());
        let other = scanned
            .zip(carrier)
            .and_then(|(scanned, carrier)| other_carrier(&scanned.findings, carrier, origin));
        let unfound = match (&other, framing) {
            (Some(hint), _) => hint,
            (_, Some(Framing::Bare(..))) => {
                "No slot decoded; check --mod, --code-rate and the sender's other options."
            }
            _ if scanned.is_some_and(|scanned| scanned.misses.unknown_points > 0) => {
                "Its bursts have points from a file; give the sender's as --mod file:path=FILE."
            }
            _ => {
                "If qamlink made it, give its --scs and --prb, and for bare slots --framing nr and the signal options."
            }
        };
        hints.extend(remarks::on_whole(&whole, study.gate, unfound));
        report
            .hints
            .extend(hints.into_iter().map(|hint| format!("{name}: {hint}")));
        Ok(Some(Row::whole(name, whole)))
    }
}
