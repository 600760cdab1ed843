//! Sentences that tell the user why data was lost, and what to try.

use std::fmt::{self, Display};

use super::samples::no_preamble;
use crate::link::harq::receiver::MAX_BYTES;
use crate::link::statistics::interference::Interference;
use crate::link::statistics::limits::Breach;
use crate::link::statistics::quality::impairments::Impairment;
use crate::link::statistics::rx::RxStatistics;
use crate::link::transfer::scanner::{Origin, STATUS_SECONDS, Scanned};
use crate::phy::sync::Framing;
use crate::run::diagnosis::reception::{FailureCause, RxDiagnosis, diagnose};
use crate::units::{count, format_si, tidy};

pub(crate) fn explain(
    stats: &RxStatistics,
    scanned: &Scanned,
    framing: &Framing,
    origin: Origin,
) -> Vec<String> {
    let found = diagnose(stats, scanned, framing, origin);
    found.iter().map(ToString::to_string).collect()
}

impl Display for RxDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (blocks, bytes) = (|n| count(n, "block"), |n| count(n, "byte"));
        match *self {
            Self::Samples(ref diagnosis) => diagnosis.fmt(f),
            Self::Limit(breach) => breach.fmt(f),
            Self::ReadWarning(ref warning) => f.write_str(warning),
            Self::Refused(len) => write!(f, "A transfer of {len} bytes or more was refused; raise --max-bytes to take it."),
            Self::AbandonedTransmissions(n) => write!(f, "The receiver fell behind, and cut short {} that had a retransmission to come, so the first transmissions' error rate may be too high.", count(n, "slot")),
            Self::AbandonedBlocks(n, pattern) => write!(f, "The receiver fell behind while blocks were failing, and gave up {} early; some might have decoded{}. To decode them in full, replay a recording (--record) without --pace.", blocks(n), if pattern { ", and the bit error rate is unknown" } else { "" }),
            Self::Failed(n, snr_db, cause) => write!(f, "{} {}", blocks(n), failure(snr_db, cause)),
            Self::Impaired(impairment, None) => impairment.fmt(f),
            Self::Impaired(impairment, Some(db)) => write!(f, "The SINR is {db:.1} dB below the SNR. {impairment}"),
            Self::NoEvm(percent) => write!(f, "There is no EVM or SINR: where a block failed or has a second user, the symbols sent are unknown, and here the errors cannot be estimated without them. The EVM is at least {percent:.2}%; one user's test pattern measures it."),
            Self::Nr(ref diagnosis) => diagnosis.fmt(f),
            Self::LastTransmissionMissed(n) => write!(f, "The last transmission of {} was not received: samples were lost, the signal faded, or the run ended first.", blocks(n)),
            Self::Undetected(n) => write!(f, "{} never arrived: samples were lost, or the signal faded or stopped.", blocks(n)),
            Self::FilledByRepeats => f.write_str("Other passes supplied the blocks that were lost."),
            Self::NoBler => f.write_str("There is no block error rate: bursts may have gone undetected, and a pipe's headers do not show how many blocks they held. Send a file or the test pattern to measure it."),
            Self::StartedLate(at) => write!(f, "Reception started late, at byte {at}."),
            Self::EndMissed(len) => write!(f, "The payload's end was not received; it may go on past byte {len}."),
            Self::PatternLeft(n) => write!(f, "The sender announced {} more of the test pattern; leaving early is no loss, so use --min-blocks to insist on them.", bytes(n)),
            Self::EndedEarly(at, len) => write!(f, "Reception ended at byte {at} of {len}."),
            Self::NoWholeSlot => f.write_str("A header was decoded, but not one whole slot after it."),
            Self::SignalChanged(ref first, ref last) => {
                let last = last.as_ref().map_or("others and back".to_owned(), ToString::to_string);
                write!(f, "The signal changed during the run, from {first} to {last}; the figures mix them.")
            }
            Self::SenderRestarted(n) => write!(f, "The sender went back {} before its end, as when it is started again; what it left out is not counted as lost.", count(n, "time")),
            Self::ForeignBursts(n, ends) => {
                let bursts = count(n, "burst");
                // A time just before the last slot's end leaves the next preamble whole.
                let way = ends.map_or(String::new(), |seconds| {
                    let last_ms = (seconds * 1e4).floor() / 10.0;
                    format!(" `qamlink channel --start {last_ms}ms` cuts out what follows this one.")
                });
                write!(f, "Only the first transfer found was received; {bursts} belonged to another.{way}")
            }
            Self::Silence(missing, ref findings, carrier) => {
                write!(f, "No burst has come for {STATUS_SECONDS} s")?;
                if missing > 0 {
                    write!(f, ", and {} did not arrive; sending the same file again fills them in", bytes(missing))?;
                }
                write!(f, ". {}", no_preamble(findings, carrier, Origin::Radio))
            }
            Self::CentreInSignal => f.write_str("The recording's centre lies within the signal, so any DC and IQ imbalance of its radio count as interference; --notch leaves the DC out of the figures."),
            Self::CqiTooHigh => f.write_str("The CQI may be too high: blocks failed at an SNR that should have done, and their unknown data hides distortion. Measure it on the test pattern."),
            Self::SoftBuffersFull(n) => write!(f, "Soft bits may take {}, so {} could not be kept for combining; a shorter --feedback-delay or a narrower carrier needs less.", format_si(MAX_BYTES as f64, "B"), count(n, "failed slot")),
            Self::EstimatedRows(n) => write!(f, "The SNR needed is only estimated for {} of the table; `qamlink table TABLE --measure --csv FILE` writes it with measured ones.", count(n, "row")),
            Self::RampFollowsBytes => f.write_str("The SNR moves with the file's bytes, so a link that adapts spends longer where it is low. To compare with a fixed MCS, send the test pattern."),
            Self::NothingToPlot => f.write_str("No slot was measured, so --plot and --csv wrote nothing."),
        }
    }
}

/// What follows the count of the blocks that failed.
fn failure(snr_db: Option<f64>, cause: FailureCause) -> String {
    use FailureCause::*;
    let at = snr_db.map_or(String::new(), |db| format!(" at a mean SNR of {db:.1} dB"));
    let cure = |mcs| match mcs {
        Some((mcs, db)) => {
            format!("raise the power, or send with --mcs {mcs}, which needs {db:.1} dB")
        }
        None => {
            "no MCS has room to spare here, so raise the power or use a narrower carrier (--prb)"
                .to_owned()
        }
    };
    match cause {
        NotNoiseAlone => format!("failed{at}, and not from noise alone."),
        BelowNoise => "failed, with more interference or noise than signal. Look for a strong tone in the band; try another frequency, or raise the power.".to_owned(),
        HarqExhausted => format!("still failed at the last transmission,{at}; allow more with --harq, or raise the power."),
        LowestMcs => format!("failed{at}, some even at the table's most robust MCS; add --harq 4, raise the power, or take a table that goes lower, such as qam64-low-se."),
        WithinTarget(bler) => format!("failed{at}. --mcs auto accepts up to {}% of errors (--target-bler); --harq 4 would send such blocks again.", tidy(100.0 * bler)),
        Undecodable => format!("failed{at}. No SNR would do for these points; lower the code rate."),
        SnrTooLow(needed, mcs) => format!("failed{at}. That is too little, as this signal needs about {needed:.0} dB; {}.", cure(mcs)),
        AtLimit(mcs) => format!("failed{at}. That is at this signal's limit; {}.", cure(mcs)),
        NearLimit => format!("failed{at}. That is close to this signal's limit; raise the power, or lower the code rate or the modulation."),
        Fading => format!("failed{at}. That would do in white noise, but not in this fading; lower the code rate or the modulation, or add --harq."),
        Unknown => format!("failed{at}. That would do in white noise, and the errors show no one cause; --plot shows where they lie."),
    }
}

impl Display for Impairment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::Compression => "The errors show compression: they grow with the signal's peaks. Send with more --backoff or less gain, or lower the receiver's gain. Clipping by cfr does this too.",
            Self::PhaseNoise => "The errors show phase noise, which more power does not cure. Use a better reference, a wider --scs, more pilots (--dmrs-additional) or a smaller modulation.",
            Self::PulsedInterference => "The errors show interference that comes in pulses; try another frequency, a lower code rate or --harq.",
            Self::FastFading => "The channel changes between the pilots, as in fast fading; --dmrs-additional 2 or 3 follows it better.",
            Self::SelectiveFading => "The channel is fading, or the sender shapes its spectrum, and the equaliser magnifies the noise where it is weak.",
            Self::Steady(found) => return write!(f, "The errors show interference: {found}. The receiver takes out what it can; try another frequency or a lower code rate, and `rx --notch` for the figures without it."),
        })
    }
}

impl Display for Interference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let khz = |hz: f64| format_si((hz / 1e3).round() * 1e3 + 0.0, "Hz");
        match *self {
            Self::Tone {
                level_db,
                offset_hz,
                ..
            } => write!(f, "a tone of {level_db:+.1} dB at {}", khz(offset_hz)),
            Self::Band {
                level_db,
                offset_hz,
                width_hz,
            } => write!(
                f,
                "a band of {level_db:+.1} dB at {}, {} wide",
                khz(offset_hz),
                khz(width_hz)
            ),
            Self::Pulses {
                level_db: Some(db),
                duty: Some(duty),
            } => write!(
                f,
                "pulses of {db:+.1} dB for {:.2}% of the time",
                100.0 * duty
            ),
            Self::Pulses {
                level_db: Some(db), ..
            } => write!(f, "pulses of {db:+.1} dB, some longer than half a slot"),
            Self::Pulses { .. } => f.write_str("pulses, which only known data can measure"),
        }
    }
}

impl Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let above = |what, value: Option<f64>, option, limit| match value {
            Some(value) => format!("The {what} of {value:.4} is above {option} {limit}."),
            None => format!("There is no {what} to hold against {option} {limit}."),
        };
        f.write_str(&match *self {
            Self::Bler(value, limit) => above("block error rate", value, "--max-bler", limit),
            Self::EvmPercent(value, limit) => above("EVM", value, "--max-evm", limit),
            Self::Evm3gppPercent(value, limit) => above("3GPP EVM", value, "--max-evm-3gpp", limit),
            Self::Blocks(decoded, min) => format!(
                "Only {} decoded, against --min-blocks {min}.",
                count(decoded, "block")
            ),
            Self::WrongBytes(n) => format!(
                "The payload differs from what was expected in {}.",
                count(n, "byte")
            ),
            Self::WrongLength(n) => format!(
                "The payload's length of {} is not that of the --expect file.",
                count(n, "byte")
            ),
            Self::Incomplete => {
                "More of the --expect file is missing than --max-bler allows.".to_owned()
            }
            Self::Interrupted => {
                "The limits were not held against all of the signal, so they do not count as met."
                    .to_owned()
            }
        })
    }
}
