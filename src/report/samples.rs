//! Sentences about the samples themselves: why no burst was found in them, and what harmed them.

use std::fmt::{self, Display};

use crate::link::transfer::scanner::Origin;
use crate::measure::clipping::Ceiling;

use crate::phy::survey::{Energy, Findings, Sighted, Tone};
use crate::phy::sync::reach_subcarriers;
use crate::run::diagnosis::samples::SampleDiagnosis;
use crate::units::{count, format_si};
use crate::waveform::carrier::Carrier;

/// As a share of the carrier's sample rate.
const MAY_BE_FOLDED: f64 = 0.3;

impl Display for SampleDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (bursts, times) = (|n| count(n, "burst"), |n| count(n, "time"));
        match *self {
            Self::OtherCarrier(other, ours, origin) => f.write_str(&other_carrier(other, ours, origin)),
            Self::FailedHeaders(n, carrier) => write!(f, "{} had a header that did not decode: the SNR is too low, samples were lost, or the sender's carrier is not {carrier}.", bursts(n)),
            Self::UnknownHeaders(n, None) => write!(f, "{} had a modulation or another value that this qamlink does not know; use a later release.", bursts(n)),
            Self::UnknownHeaders(n, Some(version)) => write!(f, "{} had a header that this qamlink does not read, of version {version} of the air format; use a later release.", bursts(n)),
            Self::UnknownPoints(n, ref points) => {
                let which = match points {
                    Some(points) => format!("other than those of {points}"),
                    None => "from a file".to_owned(),
                };
                write!(f, "{} had points {which}; give the sender's file as --mod file:path=FILE.", bursts(n))
            }
            Self::NoNearUser(n) => write!(f, "{} had only one user; leave out --user near.", bursts(n)),
            Self::NoSamples(Origin::Radio) => f.write_str("The run ended before the receiver had settled; listen for longer."),
            Self::NoSamples(_) => f.write_str("The recording holds no samples."),
            Self::NoBurst(ref findings, ours, origin) => {
                let cause = no_preamble(findings, ours, origin);
                write!(f, "No burst was found. {cause}")
            }
            Self::RateAssumed(rate) => write!(f, "The recording does not tell its sample rate, so it was taken to be {}; --sample-rate says otherwise.", format_si(rate, "S/s")),
            Self::PartlySearched(hz) => write!(f, "Only {} of the recording was searched. If the signal lies elsewhere, `qamlink spectrum` shows where, and --offset tunes to it.", format_si(hz, "Hz")),
            Self::IqSwapped => f.write_str("The samples have I and Q swapped, which mirrors the spectrum. That was undone, and the figures are those after it."),
            Self::Clipped(clipping, _) if matches!(clipping.ceiling, Ceiling::Envelope(_)) => write!(f, "An amplifier or a limiter is clipping: {clipping}. Send with more --backoff."),
            Self::Clipped(clipping, Origin::Radio) => write!(f, "The receiver is clipping: {clipping}. Lower --rx-gain or --tx-gain, or add attenuation; far too much power destroys a receiver. An automatic gain holds from the first burst, so start again if the level has risen since."),
            Self::Clipped(clipping, _) => write!(f, "The receiver is clipping: {clipping}. Record with less gain, or send with more --backoff."),
            Self::Interferer(Tone { hz, db }) => write!(f,
                "There is a tone near {} from the centre, {:.0} dB {} all else.",
                format_si((hz / 1e3).round() * 1e3, "Hz"), db.abs(), if db < 0.0 { "below" } else { "above" }),
            Self::HostOverflows(n, ours) => write!(f, "The host is too slow for {}: it fell behind the radio {}, and samples were lost. Use a release build, a narrower carrier (--prb), fewer --iterations, or a faster reader of the output.", format_si(ours.sample_rate(), "S/s"), times(n)),
            Self::RadioOverflows(n) => write!(f, "The radio lost samples {} although decoding kept up. Check its USB or network link and what else loads the host, or use a narrower carrier (--prb).", times(n)),
        }
    }
}

fn other_carrier(other: Sighted, ours: Carrier, origin: Origin) -> String {
    let asked = format!("{} PRB at {} kHz", ours.prb(), ours.scs_khz());
    match (other, origin) {
        (
            Sighted::Confirmed(other),
            Origin::Recording {
                rate_known: false, ..
            },
        ) => format!(
            "The bursts are on another carrier: {0} PRB with an FFT of {1}, not {2} with {3}. Give --prb {0} --fft {1}, and the sender's --scs.",
            other.prb(),
            other.fft(),
            ours.prb(),
            ours.fft()
        ),
        (Sighted::Confirmed(other), _) => format!(
            "The bursts are on another carrier: {1} PRB at {0} kHz, not {asked}. Give --scs {0} --prb {1}.",
            other.scs_khz(),
            other.prb()
        ),
        (Sighted::Displaced { offset_hz, swapped }, _) => {
            displaced(offset_hz, swapped, ours, origin)
        }
        (Sighted::Beyond { scs_khz, prb }, _) => format!(
            "The preambles are those of another carrier, which this sample rate does not hold: about {prb} PRB at {scs_khz} kHz, not {asked}. {} the sender's carrier, such as --scs {scs_khz} --prb {prb}.",
            match origin {
                Origin::Recording { tuned: false, .. } => "Record again with",
                _ => "Give",
            }
        ),
    }
}

fn displaced(offset_hz: f64, swapped: bool, ours: Carrier, origin: Origin) -> String {
    let reach_hz = reach_subcarriers(ours) * ours.spacing_hz();
    if swapped && offset_hz.abs() < reach_hz {
        return "The bursts have I and Q swapped; give --swap-iq.".to_owned();
    }
    let rounded = (offset_hz / 100.0).round() * 100.0;
    let (also, option) = if swapped {
        (", once I and Q are swapped", "--swap-iq and ")
    } else {
        ("", "")
    };
    let cure = match origin {
        Origin::Radio => format!(
            "Move --freq by {}, and check both radios' references",
            format_si(if swapped { -rounded } else { rounded }, "Hz")
        ),
        // Bursts at the edge of what was kept may have been folded in from beyond the other edge.
        Origin::Recording { wider: true, .. }
            if offset_hz.abs() > MAY_BE_FOLDED * ours.sample_rate() =>
        {
            format!(
                "Give {option}--offset {}k or, if they lie beyond the other edge of the band searched, --offset {}k, added to any offset given already",
                rounded / 1e3,
                (rounded - ours.sample_rate().copysign(rounded)) / 1e3
            )
        }
        Origin::Recording { .. } => format!(
            "Give {option}--offset {}k, added to any offset given already",
            rounded / 1e3
        ),
    };
    format!(
        "The carrier offset is far too large: the bursts are {} off centre{also}, and the search reaches {}. {cure}.",
        format_si(rounded, "Hz"),
        format_si(reach_hz, "Hz")
    )
}

/// Why nothing was found, as far as the energy tells.
pub(super) fn no_preamble(findings: &Findings, ours: Carrier, origin: Origin) -> String {
    let radio = origin == Origin::Radio;
    let level = findings
        .level_dbfs
        .map_or("nothing but zeros".to_owned(), |dbfs| {
            format!("{dbfs:.0} dBFS")
        });
    let megahertz = |hz: f64| format!("{:.1} MHz", (hz / 1e5).round() / 10.0 + 0.0);
    let place = match findings.energy {
        Energy::None => {
            let advice = if radio {
                "Check that the sender is on, --freq and --prb at both ends, the cable or antenna and its port; then raise --tx-gain, or --rx-gain if it is fixed."
            } else {
                "Check that the sender was on, and the frequency, port and gain of the recording."
            };
            return format!("There is no energy above the noise floor ({level}). {advice}");
        }
        Energy::Band {
            centre_hz,
            width_hz,
        } => format!(
            "{} wide and {} off centre",
            megahertz(width_hz),
            megahertz(centre_hz)
        ),
        Energy::Everywhere => "across most of the band".to_owned(),
    };
    let advice = if radio {
        "It may be somebody else's, or noise at a high --rx-gain. Check that --freq, --scs and --prb are the sender's."
    } else {
        "Check --scs, --prb (with --bandwidth, --waveform too) and --format; PUSCH slots without a preamble need --framing nr."
    };
    format!(
        "There is energy ({level}, {place}), but no preamble of {ours}, which is {} wide. {advice}",
        megahertz(ours.width_hz())
    )
}
