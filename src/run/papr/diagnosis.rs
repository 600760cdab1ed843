//! What the reader of a PAPR figure must know to believe it.

use super::AMPLE_OVERSAMPLING;
use super::generated::Generated;
use super::received::{Method, PathObstacle, QUIET_DB, StageFigures, Stages};
use super::rows::{PaprRow, Place};
use super::whole::{Noise, StreamPapr};
use crate::measure::papr::{Difference, Distribution, PROBABILITIES};
use crate::pipeline::tune::Tuning;
use crate::run::diagnosis::samples::SampleDiagnosis;
use crate::run::measure::capture::SourceDiagnosis;
use crate::run::measure::probe::ProbedSlots;
use crate::waveform::Waveform;

/// Two figures that differ by more than this are not the same.
const NOTABLE_DB: f64 = 0.2;
/// More DC or more emptiness than this moves a figure by about 0.2 dB. Two tones have less.
const MAX_DC_DB: f64 = -15.0;
const MAX_EMPTY: f64 = 0.05;

pub(crate) enum PaprDiagnosis {
    /// About the signal or the stream of this name.
    Signal(String, SignalDiagnosis),
    Stream(String, StreamDiagnosis),
    /// CP-OFDM has the same peaks whatever the constellation.
    NoGainInCpOfdm,
}

pub(crate) enum SignalDiagnosis {
    /// Its peaks are so much higher with ample oversampling.
    PeaksBetweenSamples(Difference),
    /// Its gain over another without oversampling, and in dB with it.
    GainAtSamplesOnly(String, Difference, f64),
    Compressed(Difference),
    ChangedByChannel(Difference),
    /// With its SNR in dB.
    Noisy(f64),
    /// The equalised figures are from the amplifier's curve, and perhaps some lie beyond it.
    Fitted(PathObstacle, bool),
    NotEqualised(PathObstacle),
    /// A radio missed too much of its distortion.
    CutOff,
    Shortfall {
        symbols: u64,
        wanted: u64,
        slots_left_out: u64,
    },
    /// The first of [`PROBABILITIES`] that so many symbols do not support.
    TooFewSymbols((&'static str, f64), u64),
    TooFewSamples(&'static str),
}

pub(crate) enum StreamDiagnosis {
    Resampled(Tuning),
    Capture(SourceDiagnosis),
    NoSamples,
    OnlyZeros,
    /// The percentage that was left out, and its level in dBFS.
    Silence(f64, Option<f64>),
    /// The share of what was counted that may be silence.
    NearlyEmpty(f64),
    /// In dB over the mean power.
    Dc(f64),
    Noisy(Noise),
    NoSymbols(Unfound),
    SeveralSignals(usize),
    Signal(String, SignalDiagnosis),
}

/// Why none of our signals was found in a stream.
pub(crate) enum Unfound {
    OtherCarrier(Box<SampleDiagnosis>),
    NoSlotDecoded,
    UnknownPoints,
    Foreign,
}

/// Where a figure or a gain depends on what lies between the samples.
pub(super) fn of_sampling(
    results: &[(String, Generated)],
    oversample: usize,
    waveform: Waveform,
) -> Vec<PaprDiagnosis> {
    let (mut found, ample) = (Vec::new(), oversample >= AMPLE_OVERSAMPLING);
    let Some(((first_name, first), rest)) = results.split_first() else {
        return found;
    };
    let mut add = |name: &str, what| found.push(PaprDiagnosis::Signal(name.to_owned(), what));
    if let Some(missed) = (first.other.over(&first.papr)).filter(|by| !ample && by.db > NOTABLE_DB)
    {
        add(first_name, SignalDiagnosis::PeaksBetweenSamples(missed));
    }
    for (name, result) in rest {
        let gains = (first.papr.over(&result.papr)).zip(first.other.over(&result.other));
        let Some((own, other)) = gains else { continue };
        let (coarse, fine) = if ample { (other, own) } else { (own, other) };
        let (better, worse, sign) = if coarse.db < 0.0 {
            (first_name, name, -1.0)
        } else {
            (name, first_name, 1.0)
        };
        if sign * (coarse.db - fine.db) > NOTABLE_DB {
            let (db, fine_db) = (sign * coarse.db, sign * fine.db);
            let gain = Difference { db, ..own };
            add(
                better,
                SignalDiagnosis::GainAtSamplesOnly(worse.clone(), gain, fine_db),
            );
        }
    }
    if waveform == Waveform::CpOfdm && !rest.is_empty() {
        found.push(PaprDiagnosis::NoGainInCpOfdm);
    }
    found
}

/// What the way to the receiver did to the figures. `snr_db` is given if it is to be judged.
fn of_path(
    figures: &StageFigures,
    snr_db: Option<f64>,
) -> impl Iterator<Item = SignalDiagnosis> + use<> {
    let (sent, equalised) = (&figures.sent.per_symbol.table, &figures.equalised);
    let beyond_curve = (equalised.per_symbol.table.iter().zip(sent))
        .any(|(equalised, sent)| equalised.is_none() && sent.is_some())
        || equalised.peak_db.is_none();
    let changed = (figures.received.over(equalised)).filter(|by| by.db.abs() > NOTABLE_DB);
    let found = [
        changed.map(SignalDiagnosis::ChangedByChannel),
        (snr_db.filter(|db| *db < QUIET_DB)).map(SignalDiagnosis::Noisy),
        match figures.method {
            Method::Measured => None,
            Method::Fitted(why) => Some(SignalDiagnosis::Fitted(why, beyond_curve)),
            Method::Unknown(why) => Some(SignalDiagnosis::NotEqualised(why)),
        },
        figures.cut_off.then_some(SignalDiagnosis::CutOff),
    ];
    found.into_iter().flatten()
}

/// Of a signal that we sent. `wanted` is the symbols that it should have had.
pub(super) fn of_sent(
    signal: &ProbedSlots<Stages>,
    wanted: u64,
) -> impl Iterator<Item = SignalDiagnosis> {
    let figures = signal.sums.figures(None);
    let compressed = (figures.sent.over(&figures.equalised)).filter(|by| by.db > NOTABLE_DB);
    let shortfall = SignalDiagnosis::Shortfall {
        symbols: signal.symbols,
        wanted,
        slots_left_out: signal.left_out,
    };
    (compressed.map(SignalDiagnosis::Compressed).into_iter())
        .chain(of_path(&figures, signal.sums.snr_db().map(|[db, _]| db)))
        .chain((signal.symbols < wanted && signal.arrived()).then_some(shortfall))
}

pub(super) fn of_stream(stream: &StreamPapr, gate: bool, unfound: Unfound) -> Vec<StreamDiagnosis> {
    let (samples, silent) = (stream.papr.samples, stream.silent_samples);
    match stream.papr.mean_dbfs {
        None if samples + silent == 0 => return vec![StreamDiagnosis::NoSamples],
        None => return vec![StreamDiagnosis::OnlyZeros],
        Some(_) => {}
    }
    let (percent, empty) = (
        100.0 * silent as f64 / (samples + silent) as f64,
        stream.empty_share,
    );
    let noisy = match stream.noise {
        Noise::Below(db) | Noise::AtLeast(db) => db < QUIET_DB,
        Noise::Unseen => true,
    };
    let found = [
        (gate && percent >= 0.05).then_some(StreamDiagnosis::Silence(percent, stream.silence_dbfs)),
        (gate && empty > MAX_EMPTY).then_some(StreamDiagnosis::NearlyEmpty(empty)),
        (stream.dc_db > MAX_DC_DB).then_some(StreamDiagnosis::Dc(stream.dc_db)),
        noisy.then_some(StreamDiagnosis::Noisy(stream.noise)),
        match stream.signals.len() {
            0 => Some(StreamDiagnosis::NoSymbols(unfound)),
            1 => None,
            several => Some(StreamDiagnosis::SeveralSignals(several)),
        },
    ];
    let of_signals = stream.signals.iter().flat_map(|(format, slots)| {
        of_path(&slots.sums.figures(None), None)
            .map(|what| StreamDiagnosis::Signal(format.modulation.to_string(), what))
    });
    found.into_iter().flatten().chain(of_signals).collect()
}

/// Why a row lacks some probabilities.
pub(super) fn of_row(row: &PaprRow) -> impl Iterator<Item = PaprDiagnosis> {
    let papr = &row.papr;
    let own = row.place().is_none_or(|place| place == Place::Received) && papr.peak_db.is_some();
    let first_missing = |of: &Distribution| {
        Some(PROBABILITIES[of.table.iter().position(Option::is_none)?]).filter(|_| own)
    };
    let found = [
        // A stream's signals speak for it.
        (first_missing(&papr.per_symbol).filter(|_| papr.symbols > 0 && row.signals().is_empty()))
            .map(|at| SignalDiagnosis::TooFewSymbols(at, papr.symbols)),
        first_missing(&papr.per_sample).map(|(at, _)| SignalDiagnosis::TooFewSamples(at)),
    ];
    (found.into_iter().flatten()).map(|what| PaprDiagnosis::Signal(row.name.clone(), what))
}
