//! Sentences about the samples themselves: why no burst was found in them, and what harmed them.

use crate::dsp::gap::Losses;
use crate::link::transfer::scanner::{Origin, Scanned};
use crate::measure::clipping::Ceiling;
use crate::phy::survey::{Energy, Findings, Sighted, Tone};
use crate::phy::sync::reach_subcarriers;
use crate::units::{count, format_si};
use crate::waveform::carrier::Carrier;

/// As a share of the carrier's sample rate.
const MAY_BE_FOLDED: f64 = 0.3;

pub(crate) fn other_carrier(findings: &Findings, ours: Carrier, origin: Origin) -> Option<String> {
    let asked = format!("{} PRB at {} kHz", ours.prb(), ours.scs_khz());
    Some(match (findings.other?, origin) {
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
    })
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

pub(super) fn tone(findings: &Findings) -> Option<String> {
    let Tone { hz, db } = findings.tone?;
    Some(format!(
        "There is a tone near {} from the centre, {:.0} dB {} all else; `rx --notch` subtracts it.",
        format_si((hz / 1e3).round() * 1e3, "Hz"),
        db.abs(),
        if db < 0.0 { "below" } else { "above" }
    ))
}

/// What else about a recording may have hidden its bursts.
pub(super) fn unsearched(ours: Carrier, origin: Origin) -> Option<String> {
    let rate = ours.sample_rate();
    match origin {
        Origin::Recording {
            rate_known: false, ..
        } => Some(format!(
            "The recording does not tell its sample rate, so it was taken to be {}; --sample-rate says otherwise.",
            format_si(rate, "S/s")
        )),
        Origin::Recording { wider: true, .. } => Some(format!(
            "Only {} of the recording was searched. If the signal lies elsewhere, `qamlink spectrum` shows where, and --offset tunes to it.",
            format_si(rate, "Hz")
        )),
        _ => None,
    }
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
        "Check --scs, --prb (with --bandwidth, --waveform too) and --format; bare slots need --framing nr."
    };
    format!(
        "There is energy ({level}, {place}), but no preamble of {ours}, which is {} wide. {advice}",
        megahertz(ours.width_hz())
    )
}

pub(super) fn clipping(findings: &Findings, origin: Origin) -> Option<String> {
    let clipping = findings.clipping.filter(|clipping| clipping.matters)?;
    if let Ceiling::Envelope(_) = clipping.ceiling {
        return Some(format!(
            "An amplifier or a limiter is clipping: {clipping}. Send with more --backoff."
        ));
    }
    let advice = match origin {
        Origin::Radio => {
            "Lower --rx-gain or --tx-gain, or add attenuation; far too much power destroys a receiver. An automatic gain holds from the first burst, so start again if the level has risen since."
        }
        Origin::Recording { .. } => "Record with less gain, or send with more --backoff.",
    };
    Some(format!("The receiver is clipping: {clipping}. {advice}"))
}

pub(super) fn gaps(scanned: &Scanned, ours: Carrier) -> impl Iterator<Item = String> {
    let Losses {
        overflows,
        slow_host,
        ..
    } = scanned.losses;
    let rate = format_si(ours.sample_rate(), "S/s");
    let slow = (slow_host > 0).then(|| format!(
        "The host is too slow for {rate}: it fell behind the radio {}, and samples were lost. Use a release build, a narrower carrier (--prb), fewer --iterations, or a faster reader of the output.",
        count(slow_host, "time")
    ));
    let other = (overflows > slow_host).then(|| format!(
        "The radio lost samples {} although decoding kept up. Check its USB or network link and what else loads the host, or use a narrower carrier (--prb).",
        count(overflows - slow_host, "time")
    ));
    slow.into_iter().chain(other)
}
