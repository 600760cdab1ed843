//! The diagnoses of `papr` in words.

use crate::measure::ccdf::MIN_EXCEEDING;
use crate::measure::papr::Difference;
use crate::report::measure::about_capture;
use crate::run::papr::diagnosis::{PaprDiagnosis, SignalDiagnosis, StreamDiagnosis, Unfound};
use crate::run::papr::received::{PathObstacle, QUIET_DB, THIRD_ORDER};
use crate::run::papr::whole::Noise;
use crate::units::{count, format_si, power_to_db};

pub(super) fn hint(diagnosis: &PaprDiagnosis) -> String {
    match diagnosis {
        PaprDiagnosis::Signal(name, what) => about_signal(name, what),
        PaprDiagnosis::Stream(name, what) => format!("{name}: {}", about_stream(what)),
        PaprDiagnosis::NoGainInCpOfdm => "CP-OFDM adds up its subcarriers into much the same peaks whatever the constellation, so a gain needs --waveform dft-s-ofdm.".to_owned(),
    }
}

fn too_noisy(what: &str, snr_db: f64) -> String {
    format!(
        "{what} is too noisy to show its peaks: it is {snr_db:.1} dB above the noise measured with it, and under {QUIET_DB} dB noise moves PAPR toward that of noise by 0.1 dB or more."
    )
}

fn cause_and_cure(obstacle: PathObstacle) -> (String, &'static str) {
    let wider = "use fewer --prb, or sample faster";
    match obstacle {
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
    }
}

fn about_signal(name: &str, diagnosis: &SignalDiagnosis) -> String {
    match *diagnosis {
        SignalDiagnosis::PeaksBetweenSamples(Difference { db, at, .. }) => format!(
            "An amplifier sees the peaks between these samples too, which for {name} are {db:.2} dB higher at {at}; leave out --oversample to measure them."
        ),
        SignalDiagnosis::GainAtSamplesOnly(ref worse, Difference { db, at, .. }, fine_db) => {
            format!(
                "A gain of {db:.2} dB for {name} over {worse} at {at} exists only between unoversampled samples; with oversampling, as an amplifier sees it, it is {fine_db:.2} dB."
            )
        }
        SignalDiagnosis::Compressed(Difference { db, at, .. }) => format!(
            "The peaks of {name} are compressed by {db:.2} dB at {at}, in an amplifier or by clipping."
        ),
        SignalDiagnosis::ChangedByChannel(Difference { db, at, .. }) => format!(
            "The received and the equalised PAPR of {name} differ by {:.2} dB at {at}. Multipath, a filter, fading, noise or a mixer's impairment changes the peaks on the way; the equalised figure is the transmitter's, unless that shapes its spectrum and --mod does not say so.",
            db.abs()
        ),
        SignalDiagnosis::Noisy(snr_db) => too_noisy(&format!("As received, {name}"), snr_db),
        SignalDiagnosis::Fitted(obstacle, beyond_curve) => {
            let (cause, _) = cause_and_cure(obstacle);
            let rest = " Figures at which noise leaves that curve uncertain are left out.";
            format!(
                "The equalised PAPR of {name} is that of its symbols through the amplifier's curve, as fitted within the signal's band: {cause}.{}",
                if beyond_curve { rest } else { "" }
            )
        }
        SignalDiagnosis::NotEqualised(obstacle) => {
            let (cause, cure) = cause_and_cure(obstacle);
            format!(
                "The equalised PAPR of {name} is left out: {cause}. Nor could an amplifier's curve be fitted to data that is known; {cure}."
            )
        }
        SignalDiagnosis::CutOff => format!(
            "The received PAPR of {name} is left out: without all of an amplifier's distortion it would read high. Use fewer --prb, or sample faster: with a larger --fft, or a faster radio or link."
        ),
        SignalDiagnosis::Shortfall {
            symbols,
            wanted,
            slots_left_out,
        } => format!(
            "Only {symbols} of {wanted} symbols of {name} were measured; {} had gaps, holes or deep fades, or bursts were lost.",
            count(slots_left_out, "slot")
        ),
        SignalDiagnosis::TooFewSymbols((at, probability), symbols) => format!(
            "PAPR per symbol at {at} and below needs {} symbols or more, and {name} has {symbols}, so it is left out.",
            (MIN_EXCEEDING / probability).round()
        ),
        SignalDiagnosis::TooFewSamples(at) => format!(
            "PAPR per sample at {at} is left out for {name}, which has too few independent samples of signal: {MIN_EXCEEDING} must lie beyond it."
        ),
    }
}

fn about_stream(diagnosis: &StreamDiagnosis) -> String {
    match diagnosis {
        StreamDiagnosis::Resampled(tuning) => format!(
            "It was resampled to {}, so its peaks are those of a band {} wide. Other signals in that band count; --fft chooses the band.",
            format_si(tuning.to_hz, "S/s"),
            format_si(tuning.width_hz, "Hz")
        ),
        StreamDiagnosis::Capture(what) => about_capture(what),
        StreamDiagnosis::NoSamples => "It holds no samples.".to_owned(),
        StreamDiagnosis::OnlyZeros => "It holds nothing but zeros.".to_owned(),
        StreamDiagnosis::Silence(percent, dbfs) => format!(
            "{percent:.1}% of it{} is taken for silence and left out; --gate off counts it.",
            dbfs.map_or(String::new(), |dbfs| format!(", at {dbfs:.1} dBFS,"))
        ),
        StreamDiagnosis::NearlyEmpty(share) => format!(
            "{:.0}% of what was counted is nearly empty, but is not taken for silence: it is too brief or too gradual, or has the spectrum of a signal. If it is silence, the figures are {:.1} dB too high.",
            100.0 * share,
            -power_to_db(1.0 - share)
        ),
        StreamDiagnosis::Dc(db) => format!(
            "It has a DC offset or a carrier {:.1} dB below its mean power. That counts as signal, and can fill its silences so that they count too.",
            db.abs()
        ),
        StreamDiagnosis::Noisy(Noise::Below(db)) => too_noisy("It", *db),
        StreamDiagnosis::Noisy(Noise::AtLeast(db)) => format!("It may be too noisy to show its peaks: the quietest part of its spectrum is noise or the signal's own skirts, and would be noise only {db:.1} dB down."),
        StreamDiagnosis::Noisy(Noise::Unseen) => "It fills the band and no silence shows its noise, so it may be noise, or too noisy to show its peaks; a higher sample rate would tell.".to_owned(),
        StreamDiagnosis::NoSymbols(unfound) => {
            let cure = match unfound {
                Unfound::OtherCarrier(other) => &other.to_string(),
                Unfound::NoSlotDecoded => "No slot decoded; check --mod, --code-rate and the sender's other options.",
                Unfound::UnknownPoints => "Its bursts have points from a file; give the sender's as --mod file:path=FILE.",
                Unfound::Foreign => "If qamlink made it, give its --scs and --prb, and for PUSCH slots --framing nr and the signal options.",
            };
            format!("Its OFDM symbols are unknown, so there is no PAPR per symbol. {cure}")
        }
        StreamDiagnosis::SeveralSignals(several) => format!("It holds {several} signals of qamlink's, so PAPR per symbol is given for each alone."),
        StreamDiagnosis::Signal(name, what) => about_signal(name, what),
    }
}
