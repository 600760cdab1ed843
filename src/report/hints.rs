//! Sentences that tell the user why data was lost, and what to try.

use super::diagnosis;
use crate::link::adaptation::mcs::mcs_for_snr;
use crate::link::adaptation::required_snr::snr_needed_db;
use crate::link::statistics::rx::RxStatistics;
use crate::link::transfer::reassembler::ENDLESS_BYTES;
use crate::link::transfer::scanner::{Origin, Scanned};
use crate::phy::header::VERSION;
use crate::phy::sync::{BurstRxConfig, Framing};
use crate::units::{count, tidy};

/// An MCS that is advised has this much to spare over its 10% point.
const ADVICE_MARGIN_DB: f64 = 2.0;

/// Why bursts were missed, and whether the samples were clipped. `received` says that any was found.
pub(crate) fn about_samples(
    received: bool,
    scanned: &Scanned,
    framing: &Framing,
    origin: Origin,
) -> Vec<String> {
    let (
        Scanned {
            misses,
            samples,
            findings,
            ..
        },
        carrier,
    ) = (scanned, framing.carrier());
    let mut hints: Vec<String> = diagnosis::other_carrier(findings, carrier, origin)
        .into_iter()
        .collect();
    if misses.failed_headers > 0 && hints.is_empty() {
        hints.push(format!(
            "{} had a header that did not decode: the SNR is too low, samples were lost, or the sender's carrier is not {carrier}.",
            count(misses.failed_headers, "burst")
        ));
    }
    if misses.unknown_headers > 0 {
        let what = misses.other_version.map_or(
            "a modulation or another value that this qamlink does not know".to_owned(),
            |version| {
                format!(
                    "version {version} of the air format, and this qamlink reads version {VERSION}"
                )
            },
        );
        hints.push(format!(
            "{} had {what}; use a later release.",
            count(misses.unknown_headers, "burst")
        ));
    }
    if misses.unknown_points > 0 {
        let given = match framing {
            Framing::Bursts(BurstRxConfig {
                points: Some(points),
                ..
            }) => format!("other than those of {points}"),
            _ => "from a file".to_owned(),
        };
        hints.push(format!(
            "{} had points {given}; give the sender's file as --mod file:path=FILE.",
            count(misses.unknown_points, "burst")
        ));
    }
    if misses.no_near_user > 0 {
        hints.push(format!(
            "{} had only one user; leave out --user near.",
            count(misses.no_near_user, "burst")
        ));
    }
    if !received && hints.is_empty() {
        hints.push(match framing {
            _ if *samples == 0 && origin == Origin::Radio => "The run ended before the receiver had settled; listen for longer.".to_owned(),
            _ if *samples == 0 => "The recording holds no samples.".to_owned(),
            Framing::Bursts(_) => format!("No burst was found. {}", diagnosis::no_preamble(findings, carrier, origin)),
            Framing::Nr(..) => format!(
                "No pilots were found on {carrier}. NR framing needs a whole slot at the first sample, and the sender's --waveform, --n-id, --first-slot and --allocation."
            ),
        });
        hints.extend(diagnosis::unsearched(carrier, origin).filter(|_| *samples > 0));
    } else if findings.other.is_some() && matches!(origin, Origin::Recording { wider: true, .. }) {
        // Without noise, even what leaks through the filter is found, and at a false place.
        hints.extend(diagnosis::unsearched(carrier, origin));
    }
    if scanned.swapped {
        hints.push("The samples have I and Q swapped, which mirrors the spectrum. That was undone, and the figures are those after it.".to_owned());
    }
    hints.extend(diagnosis::clipping(findings, origin));
    hints
}

pub(crate) fn explain(
    stats: &RxStatistics,
    scanned: &Scanned,
    framing: &Framing,
    origin: Origin,
) -> Vec<String> {
    let received = stats.bursts > 0 || stats.refused_len.is_some();
    let mut hints = about_samples(received, scanned, framing, origin);
    if !received || stats.failing.is_some() || scanned.misses.failed_headers > 0 {
        hints.extend(diagnosis::tone(&scanned.findings));
    }
    if let Some(len) = stats.refused_len {
        hints.push(format!(
            "A transfer of {len} bytes or more was refused; raise --max-bytes to take it."
        ));
    }
    hints.extend(diagnosis::gaps(scanned, framing.carrier()));
    if stats.abandoned_transmissions > 0 {
        hints.push(format!(
            "The receiver fell behind, and cut short {} that had another try to come, so the first tries' error rate may be too high.",
            count(stats.abandoned_transmissions, "slot")
        ));
    }
    if stats.abandoned > 0 {
        hints.push(format!(
            "The receiver fell behind while blocks were failing, and gave up {} early; some might have decoded{}. To decode them in full, replay a recording (--record) without --pace.",
            count(stats.abandoned, "block"),
            if stats.pattern { ", and the bit error rate is unknown" } else { "" }
        ));
    }
    if stats.bursts > 0 {
        hints.extend(failures(stats));
        hints.extend(stats.quality.impairments(framing.carrier()));
        hints.extend(stats.quality.no_evm());
        losses(stats, &mut hints);
    }
    let change = stats.slot_config.zip(stats.changed_to);
    if let Some((first, last)) = change.filter(|_| stats.target_bler.is_none()) {
        let last = if last == first.signal {
            "others and back".to_owned()
        } else {
            last.to_string()
        };
        hints.push(format!(
            "The signal changed during the run, from {} to {last}; the figures mix them.",
            first.signal
        ));
    }
    if stats.restarts > 0 {
        hints.push(format!("The sender went back {} before its end, as when it is started again; what it left out is not counted as lost.", count(stats.restarts, "time")));
    }
    if stats.foreign_bursts > 0 {
        let bursts = count(stats.foreign_bursts, "burst");
        // A time just before the last slot's end leaves the next preamble whole.
        let last_ms = (stats.last_seconds * 1e4).floor() / 10.0;
        let way = match origin {
            Origin::Recording { .. } => {
                format!(" `qamlink channel --start {last_ms}ms` cuts out what follows this one.")
            }
            Origin::Radio => String::new(),
        };
        hints.push(format!(
            "Only the first transfer heard was received; {bursts} belonged to another.{way}"
        ));
    }
    hints
}

/// Why the blocks that were heard did not decode.
pub(super) fn failures(stats: &RxStatistics) -> Option<String> {
    let quality = &stats.quality;
    let slot_config = stats.failing.filter(|_| quality.failed > 0)?;
    if quality.is_impaired() {
        let snr = (quality.failed_snr_db()).map(|db| format!(" at a mean SNR of {db:.1} dB"));
        return Some(format!(
            "{} failed{}, and not from noise alone.",
            count(quality.failed, "block"),
            snr.unwrap_or_default()
        ));
    }
    let Some(snr) = quality.failed_snr_db() else {
        return Some(format!(
            "{} failed, with more interference or noise than signal. Look for a strong tone in the band; try another frequency, or raise the power.",
            count(quality.failed, "block")
        ));
    };
    let failed = count(quality.failed, "block");
    if stats.retried {
        return Some(format!(
            "{failed} still failed at the last try, at a mean SNR of {snr:.1} dB; allow more tries with --harq, or raise the power."
        ));
    }
    let lowest = stats
        .slot_config
        .is_some_and(|first| first.signal == slot_config.signal);
    if stats.target_bler.is_some() && lowest {
        return Some(format!(
            "{failed} failed at a mean SNR of {snr:.1} dB, some even at the table's most robust MCS; add --harq 4, raise the power, or take a table that goes lower, such as qam64-low-se."
        ));
    }
    if let Some(target) = stats.target_bler {
        return Some(format!(
            "{failed} failed at a mean SNR of {snr:.1} dB. --mcs auto accepts up to {}% of errors (--target-bler); --harq 4 would send such blocks again.",
            tidy(100.0 * target)
        ));
    }
    let needed = snr_needed_db(&slot_config).unwrap_or(f64::INFINITY);
    let cure = match mcs_for_snr(snr - ADVICE_MARGIN_DB) {
        Some((mcs, db)) => {
            format!("raise the power, or send with --mcs {mcs}, which needs {db:.1} dB")
        }
        None => {
            "no MCS has room to spare here, so raise the power or use a narrower carrier (--prb)"
                .to_owned()
        }
    };
    let advice = match snr - needed {
        f64::NEG_INFINITY => "No SNR would do for these points; lower the code rate.".to_owned(),
        ..-1.0 => format!("That is too little, as this signal needs about {needed:.0} dB; {cure}."),
        ..1.0 => format!("That is at this signal's limit; {cure}."),
        ..2.0 => "That is close to this signal's limit; raise the power, or lower the code rate or the modulation.".to_owned(),
        _ if quality.fades() => "That would do in white noise, but not in this fading; lower the code rate or the modulation, or add --harq.".to_owned(),
        _ => "That would do in white noise, and the errors show no one cause; --plot shows where they lie.".to_owned(),
    };
    Some(format!(
        "{failed} failed at a mean SNR of {snr:.1} dB. {advice}"
    ))
}

fn losses(stats: &RxStatistics, hints: &mut Vec<String>) {
    let quality = &stats.quality;
    if quality.failed > 0
        && stats.blocks_ok == 0
        && stats
            .slot_config
            .is_some_and(|slot_config| !slot_config.is_burst_framing())
    {
        hints.push(
            "Check --mod, --code-rate, --rnti, --n-id and --dmrs-additional against the sender's."
                .to_owned(),
        );
    }
    let undetected = (stats.blocks - stats.blocks_ok).saturating_sub(quality.failed);
    if undetected > 0 && stats.retried {
        hints.push(format!(
            "The last try of {} was not heard: samples were lost, the signal faded, or the run ended first.",
            count(undetected, "block")
        ));
    } else if undetected > 0 {
        hints.push(format!(
            "{} never arrived: samples were lost, or the signal faded or stopped.",
            count(undetected, "block")
        ));
    }
    if stats.complete() && !stats.pattern {
        if stats.blocks_ok < stats.blocks && !stats.retried {
            hints.push("Other passes supplied the blocks that were lost.".to_owned());
        }
        return;
    }
    if stats.uncounted {
        hints.push("There is no block error rate: bursts may have gone unheard, and a pipe's headers do not show how many blocks they held. Send a file or the test pattern to measure it.".to_owned());
    } else if stats.sent_before > 0 {
        hints.push(format!(
            "Reception started late, at byte {}.",
            stats.sent_before
        ));
    }
    if !stats.ends {
        hints.push(format!(
            "The payload's end was not heard; it may go on past byte {}.",
            stats.len
        ));
    } else if stats.pattern && (1..ENDLESS_BYTES).contains(&stats.announced_after) {
        hints.push(format!("The sender announced {} more of the test pattern; leaving early is no loss, so use --min-blocks to insist on them.", count(stats.announced_after, "byte")));
    } else if !stats.pattern && stats.announced_after > 0 {
        hints.push(format!(
            "Reception ended at byte {} of {}.",
            stats.len.saturating_sub(stats.announced_after),
            stats.len
        ));
    }
    if stats.pattern && stats.len == 0 {
        hints.push("A header was heard, but not one whole slot after it.".to_owned());
    }
}

/// Of an MCS table that link adaptation uses.
pub(crate) fn estimated_rows(rows: u64) -> Option<String> {
    (rows > 0).then(|| format!("The SNR needed is only estimated for {} of the table; `qamlink table TABLE --measure --csv FILE` writes it with measured ones.", count(rows, "row")))
}
