//! `qamlink spectrum`: the power spectrum, the occupied bandwidth and the ACLR.

mod figures;

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::capture_source::CaptureSource;
use super::on_air::{Purpose, RadioSession};
use super::options::{
    AdjacentOptions, CarrierOptions, EngineOptions, MeasureOptions, RecordingOptions,
    SignalOptions, parse_backoff, with_room,
};
use super::trip::{MeasurementRun, Medium, round_robin};
use crate::error::{Result, ensure, invalid};
use crate::io::recording::{Description, Recording};
use crate::measure::spectrum::{Channels, floor::Floor};
use crate::phy::transmit::mean_power;
use crate::radio::baseband::Baseband;
use crate::report::Report;
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::run::round_robin::DriveStep;
use crate::run::spectrum::{SlotSpectra, SpectrumProbe};
use crate::units::{format_si, parse_count, parse_seconds, power_to_db};
use crate::waveform::carrier::Carrier;
use figures::Analysis;

/// Or twice the carrier's FFT, if that is more.
const BINS: usize = 4096;
const DEFAULT_SYMBOLS: u64 = 4000;
/// A signal whose occupied bandwidth is this near a carrier's width is taken to be on it.
const LIKE_WIDTH: f64 = 0.03;
/// One that reaches this share of its width further to one side is not on the channel at all.
const OFF_CENTRE: f64 = 0.2;

#[derive(Args)]
#[command(
    after_help = "Only --mod makes it send. With a radio and no --mod, it measures whatever is on the air."
)]
pub(super) struct SpectrumCommand {
    /// A SigMF pair or archive, a .wav, .npy, .mat, .sdriq, .iq.tar or raw file, or - for standard input
    #[arg(value_name = "RECORDING")]
    recording: Option<PathBuf>,
    /// How much to measure, such as 2s [default: all of a recording, or 1s]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds, conflicts_with = "modulations")]
    duration: Option<f64>,
    /// With --mod, the OFDM symbols to measure [default: 4000]
    #[arg(long, value_name = "N", requires = "modulations", value_parser = parse_count::<1>)]
    symbols: Option<u64>,
    /// With --mod, its mean power below full scale [default: 12 for dft-s-ofdm, 14 for cp-ofdm]
    #[arg(long, value_name = "DB", requires = "modulations", value_parser = parse_backoff, allow_hyphen_values = true, help_heading = "Signal")]
    backoff: Option<f64>,
    /// With --mod, chooses the test pattern
    #[arg(long, value_name = "N", requires = "modulations", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    input: RecordingOptions,
    #[command(flatten)]
    adjacent: AdjacentOptions,
    #[command(flatten)]
    measure: MeasureOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

impl SpectrumCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (radio, sends) = (self.measure.uses_radio(), self.signal.names_modulation());
        ensure!(
            radio != self.recording.is_some(),
            "spectrum needs either a RECORDING or --radio PROFILE"
        );
        ensure!(
            radio || !sends,
            "--mod is for sending from a radio; leave it out with a recording"
        );
        ensure!(
            sends || !self.signal.names_rate(),
            "a code rate, an MCS or a CQI is for sending; add --mod, or leave it out"
        );
        let inputs = self
            .measure
            .find(self.recording.as_slice(), &self.input, &context.stop)?;
        self.measure
            .prepare(context, &inputs, self.signal.files(), false)?;

        let mut report = Report::default();
        let analysis = match self.recording.as_deref().zip(inputs.first()) {
            Some(recording) => self.recording(context, recording, &mut report)?,
            None => self.radio(context, sends, &mut report)?,
        };
        analysis.describe(&mut report);
        if report.failure.is_none() && !report.lost {
            report.failure = self.measure.pictures.write(&analysis.figure()).err();
        }
        Ok(report)
    }

    fn probe(&self, carrier: Option<Carrier>) -> SpectrumProbe {
        SpectrumProbe {
            level: self.engine.engine().level,
            bins: carrier.map_or(BINS, |carrier| BINS.max(2 * carrier.fft())),
        }
    }

    fn recording(
        &self,
        context: &Context,
        (path, input): (&Path, &Recording),
        report: &mut Report,
    ) -> Result<Analysis> {
        let named = (self.carrier).named(&input.description, self.signal.waveform)?;
        let known = (self.carrier.given() || input.description.carrier.is_some()).then_some(named);
        let channels = self.channels_of(known)?;
        let rate = self.carrier.sample_rate(&input.description)?;
        let sample_rate = rate.or(known.map(Carrier::sample_rate)).ok_or_else(|| {
            invalid!(
                "{} does not tell its sample rate; give --sample-rate, which for the default carrier is {}M",
                path.display(),
                named.sample_rate() / 1e6
            )
        })?;
        if rate.is_none() {
            report.hints.push(format!("The recording does not tell its sample rate, so it was taken to be the carrier's, {}; --sample-rate says otherwise.", format_si(sample_rate, "S/s")));
        }
        let (probe, tuning) = (self.probe(known), self.input.centred(sample_rate)?);
        let stream =
            CaptureSource::recording(context, probe.level, (path, input), tuning, self.duration)?;
        let mut analysis = self.overhear(stream, probe, (tuning.to_hz, channels), report)?;
        analysis.tuned = tuning.alters();
        Ok(analysis)
    }

    fn channels_of(&self, carrier: Option<Carrier>) -> Result<Option<Channels>> {
        let channels = |carrier| self.adjacent.applied_to(self.carrier.channels(carrier));
        carrier.map(channels).transpose()
    }

    /// For a signal whose carrier nobody named; or why there are none.
    fn guess_channels(
        &self,
        analysis: &Analysis,
        report: &mut Report,
    ) -> Result<std::result::Result<Channels, String>> {
        let (usual, occupied) = (Channels::of(Carrier::DEFAULT), analysis.occupied_hz());
        let centred = |width_hz: f64, spacing_hz: f64| {
            self.adjacent.applied_to(Channels {
                centre_hz: 0.0,
                width_hz,
                spacing_hz,
            })
        };
        let like_usual = |edge: f64| (2.0 * edge.abs() / usual.width_hz - 1.0).abs() < LIKE_WIDTH;
        Ok(match (self.adjacent.channel_width, self.adjacent.channel_spacing, occupied) {
            (Some(width_hz), Some(spacing_hz), _) => Ok(centred(width_hz, spacing_hz)?),
            (_, _, Some(band)) if like_usual(band.start) && like_usual(band.end) => {
                report.hints.push("The signal is as wide as the default carrier, and was taken to be on it; --scs and --prb say otherwise.".to_owned());
                Ok(self.adjacent.applied_to(usual)?)
            }
            (None, Some(_), Some(band)) if (band.start + band.end).abs() > OFF_CENTRE * (band.end - band.start) => {
                Err(format!("the signal's centre is at {}, and the channels lie about 0 Hz; give --offset", format_si((band.start + band.end) / 2.0, "Hz")))
            }
            (None, Some(spacing_hz), Some(band)) => {
                let width_hz = 2.0 * band.end.max(-band.start);
                report.hints.push("The signal's width is unknown, so the bands of ACLR are as wide as holds its occupied bandwidth; --channel-width says otherwise.".to_owned());
                centred(width_hz, spacing_hz).map_err(|_| {
                    format!("the signal reaches {} from the centre, over half of --channel-spacing; give --channel-width", format_si(width_hz / 2.0, "Hz"))
                })
            }
            _ => Err("the channels are unknown; give --channel-spacing and --channel-width, or the carrier's --scs and --prb".to_owned()),
        })
    }

    fn overhear(
        &self,
        mut stream: CaptureSource<'_>,
        probe: SpectrumProbe,
        (sample_rate, channels): (f64, Option<Channels>),
        report: &mut Report,
    ) -> Result<Analysis> {
        let (spectrum, excerpts) = stream
            .run(report, |_, source| probe.stream(source))
            .unwrap_or_default();
        let mut analysis = Analysis::new(
            stream.name.clone(),
            spectrum,
            sample_rate,
            &stream.description,
            stream.is_radio(),
        );
        let hints = stream.report(report);
        report.hints.extend(hints);
        analysis.channels = match channels {
            Some(channels) => Ok(channels),
            None => {
                analysis.find_floor(probe.level, &excerpts);
                self.guess_channels(&analysis, report)?
            }
        };
        if analysis.channels.is_ok() {
            analysis.find_floor(probe.level, &excerpts);
        }
        Ok(analysis)
    }

    fn radio(&self, context: &Context, sends: bool, report: &mut Report) -> Result<Analysis> {
        let waveform = if sends {
            Some(self.signal.waveform())
        } else {
            self.signal.waveform
        };
        let none = Description::default();
        // A rate that is not the named carrier's own is listened to as a recording at it would be.
        let (baseband, carrier, channels) = match self.carrier.sample_rate(&none)? {
            Some(rate) if !sends && !self.carrier.given() => (Baseband::band(rate), None, None),
            Some(rate) if !sends && self.carrier.resolve(&none, waveform).is_err() => {
                let (carrier, _) = self.carrier.through_radio(waveform)?;
                let band = Baseband::band(rate).around(carrier.width_hz());
                (band, Some(carrier), self.channels_of(Some(carrier))?)
            }
            _ => {
                let (own, radio_rate) = self.carrier.through_radio(waveform)?;
                let channels = self.adjacent.applied_to(self.carrier.channels(own))?;
                let carrier = with_room(own, &channels, 1)?;
                report.carrier(carrier);
                let baseband = Baseband::from(carrier).spanning(channels.span_hz());
                let baseband = baseband.through(radio_rate);
                if sends {
                    return self.send(context, (carrier, baseband), channels, report);
                }
                (baseband, Some(carrier), Some(channels))
            }
        };
        let probe = self.probe(carrier);
        let stream =
            CaptureSource::radio(context, probe.level, &self.measure, baseband, self.duration)?;
        self.overhear(stream, probe, (baseband.sample_rate, channels), report)
    }

    fn send(
        &self,
        context: &Context,
        (carrier, baseband): (Carrier, Baseband),
        channels: Channels,
        report: &mut Report,
    ) -> Result<Analysis> {
        self.signal.signal(&context.stop)?;
        let (mut names, round_robin) =
            round_robin(context, &self.signal, carrier, &self.engine, self.seed)?;
        let (level, slot_config) = (round_robin.engine.level, round_robin.slot_configs[0]);
        let request = self.measure.request(true, baseband, &context.stop)?;
        let on_air = RadioSession::open(context, &request, level)?;
        let (received, symbols) = (on_air.received(), self.symbols.unwrap_or(DEFAULT_SYMBOLS));
        let mut trip = MeasurementRun::new(
            context,
            &self.measure,
            round_robin,
            Medium::Radio(on_air.serving(Purpose::Measurement)),
        )?;
        let step = DriveStep {
            signal: 0,
            level_dbfs: power_to_db(mean_power(&slot_config, self.backoff, 1)),
        };
        let (probe, progress) = (
            SpectrumProbe {
                level,
                bins: 2 * carrier.fft(),
            },
            ProgressLine::of_symbols(&*context.progress, Some(symbols)),
        );
        let SlotSpectra { spectrum, noise } = trip
            .run(vec![step], symbols, probe, |session, _| {
                session.gather(symbols, &progress.done).remove(0).sums
            })
            .unwrap_or_default();
        report.signal(Some(&slot_config));
        report.keys(json!({ "drive_dbfs": step.level_dbfs }));
        trip.report(report, spectrum.segments() > 0);
        let rate = carrier.sample_rate();
        let mut analysis = Analysis::new(names.remove(0), spectrum, rate, &received, true);
        analysis.channels = Ok(channels);
        analysis.floor = Floor::between_pilots(&noise, &channels, rate);
        Ok(analysis)
    }
}
