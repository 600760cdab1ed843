//! What the reader of a PAPR figure must know to believe it.

use super::table::Row;
use crate::measure::ccdf::MIN_EXCEEDING;
use crate::measure::papr::{Distribution, PROBABILITIES, Papr};
use crate::run::papr::AMPLE_OVERSAMPLING;
use crate::run::papr::generated::Generated;
use crate::run::papr::received::{
    Method, PathObstacle, QUIET_DB, StageFigures, Stages, THIRD_ORDER,
};
use crate::run::papr::whole::{Noise, StreamPapr};
use crate::run::probe::ProbedSlots;
use crate::units::{count, power_to_db};
use crate::waveform::Waveform;

/// Two figures that differ by more than this are not the same.
const NOTABLE_DB: f64 = 0.2;
/// More DC or more emptiness than this moves a figure by about 0.2 dB. Two tones have less.
const MAX_DC_DB: f64 = -15.0;
const MAX_EMPTY: f64 = 0.05;

/// How far `other` lies below `first`, at the lowest probability that both have, and its name.
fn gain(first: &Papr, other: &Papr) -> Option<(f64, &'static str)> {
    let (at, first, other) = first.per_symbol.deepest_with(&other.per_symbol)?;
    Some((first.db - other.db, PROBABILITIES[at].0))
}

/// Says where a figure or a gain depends on what lies between the samples.
pub(super) fn on_sampling(
    results: &[(String, Generated)],
    oversample: usize,
    waveform: Waveform,
) -> Vec<String> {
    let (mut hints, ample) = (Vec::new(), oversample >= AMPLE_OVERSAMPLING);
    let Some(((first_name, first), rest)) = results.split_first() else {
        return hints;
    };
    if let Some((missed, at)) =
        gain(&first.other, &first.papr).filter(|(db, _)| !ample && *db > NOTABLE_DB)
    {
        hints.push(format!(
            "An amplifier sees the peaks between these samples too, which for {first_name} are {missed:.2} dB higher at {at}; leave out --oversample to measure them."
        ));
    }
    for (name, result) in rest {
        let Some(((own, at), (other, _))) =
            gain(&first.papr, &result.papr).zip(gain(&first.other, &result.other))
        else {
            continue;
        };
        let (coarse, fine) = if ample { (other, own) } else { (own, other) };
        let (better, worse, sign) = if coarse < 0.0 {
            (first_name, name, -1.0)
        } else {
            (name, first_name, 1.0)
        };
        if sign * (coarse - fine) > NOTABLE_DB {
            hints.push(format!(
                "A gain of {:.2} dB for {better} over {worse} at {at} exists only between unoversampled samples; with oversampling, as an amplifier sees it, it is {:.2} dB.",
                sign * coarse,
                sign * fine
            ));
        }
    }
    if waveform == Waveform::CpOfdm && !rest.is_empty() {
        hints.push("CP-OFDM adds up its subcarriers into much the same peaks whatever the constellation, so a gain needs --waveform dft-s-ofdm.".to_owned());
    }
    hints
}

fn too_noisy(what: &str, snr_db: f64) -> Option<String> {
    (snr_db < QUIET_DB).then(|| {
        format!("{what} is too noisy to show its peaks: it is {snr_db:.1} dB above the noise measured with it, and under {QUIET_DB} dB noise moves PAPR toward that of noise by 0.1 dB or more.")
    })
}

/// Warns of a channel that changes the peaks by itself.
fn on_channel(name: &str, figures: &StageFigures) -> Option<String> {
    let (db, at) =
        gain(&figures.received, &figures.equalised).filter(|(db, _)| db.abs() > NOTABLE_DB)?;
    Some(format!(
        "The received and the equalised PAPR of {name} differ by {:.2} dB at {at}. An echo, a filter, fading, noise or a mixer's fault changes the peaks on the way; the equalised figure is the transmitter's.",
        db.abs()
    ))
}

/// Says why figures were not measured directly, or are left out.
fn on_method(name: &str, figures: &StageFigures) -> Vec<String> {
    let (Method::Fitted(obstacle) | Method::Unknown(obstacle)) = figures.method else {
        return Vec::new();
    };
    let wider = "use fewer --prb, or sample faster";
    let (cause, cure) = match obstacle {
        PathObstacle::Multipath => (
            "the channel is not flat, and its response is unknown beside the signal, where an amplifier's distortion lies".to_owned(),
            "measure by cable",
        ),
        PathObstacle::Narrow(widths) => (
            format!("the band received is {widths:.1} times the signal's width, and an amplifier's distortion needs {THIRD_ORDER}"),
            wider,
        ),
        PathObstacle::Noise => (
            "noise would add to the peaks".to_owned(),
            "raise the SNR, or measure more symbols",
        ),
        PathObstacle::Filter => (
            "a filter has cut off or changed part of an amplifier's distortion".to_owned(),
            wider,
        ),
    };
    let beyond_curve = (figures.equalised.per_symbol.table.iter())
        .zip(figures.sent.per_symbol.table)
        .any(|(equalised, sent)| equalised.is_none() && sent.is_some())
        || figures.equalised.peak_db.is_none();
    let equalised = if figures.method == Method::Fitted(obstacle) {
        let rest = if beyond_curve {
            " Figures at which noise leaves that curve uncertain are left out."
        } else {
            ""
        };
        format!(
            "The equalised PAPR of {name} is that of its symbols through the amplifier's curve, as fitted within the signal's band: {cause}.{rest}"
        )
    } else {
        format!(
            "The equalised PAPR of {name} is left out: {cause}. Nor could an amplifier's curve be fitted to data that is known; {cure}."
        )
    };
    let received = figures.cut_off.then(|| {
        format!("The received PAPR of {name} is left out: without all of an amplifier's distortion it would read high. Use fewer --prb, or sample faster: with a larger --fft, or a faster radio or link.")
    });
    [equalised].into_iter().chain(received).collect()
}

fn on_compression(name: &str, figures: &StageFigures) -> Option<String> {
    let (db, at) = gain(&figures.sent, &figures.equalised).filter(|(db, _)| *db > NOTABLE_DB)?;
    Some(format!(
        "The peaks of {name} are compressed by {db:.2} dB at {at}, in an amplifier or by clipping."
    ))
}

pub(super) fn on_stages(name: &str, stages: &Stages) -> impl Iterator<Item = String> {
    let figures = stages.figures(None);
    let noisy = (stages.snr_db())
        .and_then(|[received, _]| too_noisy(&format!("As received, {name}"), received));
    [
        on_compression(name, &figures),
        on_channel(name, &figures),
        noisy,
    ]
    .into_iter()
    .flatten()
    .chain(on_method(name, &figures))
}

pub(super) fn shortfall(name: &str, signal: &ProbedSlots<Stages>, wanted: u64) -> Option<String> {
    (signal.symbols < wanted && signal.symbols + signal.left_out > 0).then(|| {
        format!(
            "Only {} of {wanted} symbols of {name} were measured; {} had gaps, holes or deep fades, or bursts were lost.",
            signal.symbols,
            count(signal.left_out, "slot")
        )
    })
}

/// `unfound` says how to find our signal, in a stream where none was.
pub(super) fn on_whole(whole: &StreamPapr, gate: bool, unfound: &str) -> Vec<String> {
    let (samples, silent) = (whole.papr.samples, whole.silent_samples);
    if whole.papr.mean_dbfs.is_none() {
        let content = if samples + silent == 0 {
            "no samples"
        } else {
            "nothing but zeros"
        };
        return vec![format!("It holds {content}.")];
    }
    let (share, level) = (
        100.0 * silent as f64 / (samples + silent) as f64,
        whole
            .silence_dbfs
            .map_or(String::new(), |dbfs| format!(", at {dbfs:.1} dBFS,")),
    );
    let hints = [
        (gate && share >= 0.05).then(|| format!("{share:.1}% of it{level} is taken for silence and left out; --gate off counts it.")),
        (gate && whole.empty_share > MAX_EMPTY).then(|| format!(
            "{:.0}% of what was counted is nearly empty, but is not taken for silence: it is too brief or too gradual, or has the spectrum of a signal. If it is silence, the figures are {:.1} dB too high.",
            100.0 * whole.empty_share,
            -power_to_db(1.0 - whole.empty_share)
        )),
        (whole.dc_db > MAX_DC_DB).then(|| format!(
            "It has a DC offset or a carrier {:.1} dB below its mean power. That counts as signal, and can fill its silences so that they count too.",
            whole.dc_db.abs()
        )),
        match whole.noise {
            Noise::Below(db) => too_noisy("It", db),
            Noise::AtLeast(db) => (db < QUIET_DB).then(|| format!("It may be too noisy to show its peaks: the quietest part of its spectrum is noise or the signal's own skirts, and would be noise only {db:.1} dB down.")),
            Noise::Unseen => Some("It fills the band and no silence shows its noise, so it may be noise, or too noisy to show its peaks; a higher sample rate would tell.".to_owned()),
        },
        match whole.signals.len() {
            0 => Some(format!("Its OFDM symbols are unknown, so there is no PAPR per symbol. {unfound}")),
            1 => None,
            several => Some(format!("It holds {several} signals of qamlink's, so PAPR per symbol is given for each alone.")),
        },
    ];
    let of_signals = whole.signals.iter().flat_map(|(signal, measured)| {
        let (name, figures) = (signal.modulation.to_string(), measured.sums.figures(None));
        (on_channel(&name, &figures).into_iter()).chain(on_method(&name, &figures))
    });
    hints.into_iter().flatten().chain(of_signals).collect()
}

/// Says why cells of the table are empty.
pub(super) fn unsupported(rows: &[Row]) -> Vec<String> {
    let mut hints = Vec::new();
    let first_missing =
        |of: &Distribution| Some(PROBABILITIES[of.table.iter().position(Option::is_none)?]);
    for row in rows
        .iter()
        .flat_map(|row| [row].into_iter().chain(&row.signals))
    {
        let (papr, own) = (
            &row.papr,
            row.place.is_none_or(|place| place == "received") && row.papr.peak_db.is_some(),
        );
        // A stream's signals speak for it.
        if let Some((at, probability)) = first_missing(&papr.per_symbol)
            .filter(|_| own && papr.symbols > 0 && row.signals.is_empty())
        {
            let needed = (MIN_EXCEEDING / probability).round();
            hints.push(format!("PAPR per symbol at {at} and below needs {needed} symbols or more, and {} has {}, so it is left out.", row.name, papr.symbols));
        }
        if let Some((at, _)) = first_missing(&papr.per_sample).filter(|_| own) {
            hints.push(format!(
                "PAPR per sample at {at} is left out for {}, which has too few independent samples of signal: {MIN_EXCEEDING} must lie beyond it.",
                row.name
            ));
        }
    }
    hints
}
