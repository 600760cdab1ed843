//! Why a reception lost data, and what its figures leave out.

use super::nr::{NrDiagnosis, about_pusch};
use super::samples::{SampleDiagnosis, about_samples, clipping, gaps};
use crate::link::adaptation::mcs::mcs_for_snr;
use crate::link::adaptation::required_snr::snr_needed_db;
use crate::link::statistics::limits::Breach;
use crate::link::statistics::quality::impairments::Impairment;
use crate::link::statistics::rx::RxStatistics;
use crate::link::transfer::reassembler::ENDLESS_BYTES;
use crate::link::transfer::scanner::{Origin, Scanned};
use crate::phy::slot_config::TransmitFormat;
use crate::phy::survey::Findings;
use crate::phy::sync::Framing;
use crate::waveform::carrier::Carrier;
use RxDiagnosis::*;

/// An MCS that is advised has this much to spare over its 10% point.
const ADVICE_MARGIN_DB: f64 = 2.0;

/// No fading or distortion is likely to fail every block at this much over the 10% point.
const SPARE_DB: f64 = 15.0;

#[derive(Debug, Clone)]
pub(crate) enum RxDiagnosis {
    Samples(SampleDiagnosis),
    Limit(Breach),
    /// As the reader of the recording put it.
    ReadWarning(String),
    /// The length of a transfer that was over the limit.
    Refused(u64),
    /// HARQ transmissions, other than a block's last, that an overloaded receiver cut short.
    AbandonedTransmissions(u64),
    /// Blocks that it gave up, and whether they were of the test pattern.
    AbandonedBlocks(u64, bool),
    /// Blocks that were received and did not decode, and their mean SNR in dB.
    Failed(u64, Option<f64>, FailureCause),
    /// The first of them comes with the SNR less the SINR, where that is large.
    Impaired(Impairment, Option<f64>),
    /// A lower bound on it, in percent.
    NoEvm(f64),
    Nr(NrDiagnosis),
    /// Blocks whose last HARQ transmission was never detected.
    LastTransmissionMissed(u64),
    Undetected(u64),
    FilledByRepeats,
    /// A pipe's headers do not show how many blocks were missed.
    NoBler,
    /// This and the next three are in bytes.
    StartedLate(u64),
    EndMissed(u64),
    PatternLeft(u64),
    EndedEarly(u64, u64),
    NoWholeSlot,
    /// The first signal, and the last unless that is the same again.
    SignalChanged(TransmitFormat, Option<TransmitFormat>),
    SenderRestarted(u64),
    /// Bursts of another transfer and, in a recording, the second at which the first one ends.
    ForeignBursts(u64, Option<f64>),
    /// No burst has come for a while. With the bytes of a file that are still missing.
    Silence(u64, Findings, Carrier),
    CentreInSignal,
    CqiTooHigh,
    /// Failed slots that found no room in the HARQ soft buffers.
    SoftBuffersFull(u64),
    /// Rows of the MCS table whose SNR was never measured.
    EstimatedRows(u64),
    /// An SNR ramp follows a file's bytes, and link adaptation changes how long they take.
    RampFollowsBytes,
    NothingToPlot,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum FailureCause {
    NotNoiseAlone,
    BelowNoise,
    HarqExhausted,
    LowestMcs,
    /// OLLA accepts this BLER.
    WithinTarget(f64),
    /// No SNR would do for the constellation at its code rate.
    Undecodable,
    /// The SNR that the signal needs, and an MCS that would do with the SNR that it needs.
    SnrTooLow(f64, Option<(usize, f64)>),
    AtLimit(Option<(usize, f64)>),
    NearLimit,
    Fading,
    Unknown,
}

pub(crate) fn diagnose(
    stats: &RxStatistics,
    scanned: &Scanned,
    framing: &Framing,
    origin: Origin,
) -> Vec<RxDiagnosis> {
    let (received, carrier) = (
        stats.bursts > 0 || stats.refused_len.is_some(),
        framing.carrier(),
    );
    let mut samples = about_samples(received, scanned, framing, origin);
    if !received {
        samples.extend(scanned.findings.tone.map(SampleDiagnosis::Interferer));
    }
    let mut found: Vec<_> = samples.into_iter().map(Samples).collect();
    found.extend(stats.refused_len.map(Refused));
    found.extend(gaps(scanned, carrier).map(Samples));
    found.extend(any(stats.abandoned_transmissions).map(AbandonedTransmissions));
    found.extend(any(stats.abandoned).map(|blocks| AbandonedBlocks(blocks, stats.pattern)));
    let pusch = match framing {
        Framing::Nr(config) => about_pusch(stats, scanned, config),
        Framing::Bursts(_) => Vec::new(),
    };
    // Blocks that all fail with SNR to spare have other settings, and their errors mean nothing.
    let unlikely = !pusch.is_empty() && stats.blocks_ok == 0 && has_snr_to_spare(stats);
    let gaps_told = pusch.iter().any(|own| matches!(own, NrDiagnosis::Gaps(..)));
    found.extend(pusch.into_iter().map(Nr));
    if stats.bursts > 0 {
        found.extend(errors(stats).filter(|_| !unlikely));
        found.extend(
            stats
                .quality
                .min_evm_percent()
                .filter(|_| !stats.is_nr_framing() || stats.blocks_ok > 0)
                .map(NoEvm),
        );
        losses(stats, gaps_told, &mut found);
    }
    let change = stats.slot_config.as_ref().zip(stats.changed_to.clone());
    if let Some((first, last)) = change.filter(|_| stats.target_bler.is_none()) {
        found.push(SignalChanged(
            first.signal.clone(),
            (last != first.signal).then_some(last),
        ));
    }
    found.extend(any(stats.restarts).map(SenderRestarted));
    let ends = (origin != Origin::Radio).then_some(stats.last_seconds);
    found.extend(any(stats.foreign_bursts).map(|bursts| ForeignBursts(bursts, ends)));
    found
}

/// What a receiver at a radio has to say so far. It is `silent` if no burst has come for a while,
/// and `stuck` if no block has decoded since it last took stock.
pub(crate) fn diagnose_live(
    stats: &RxStatistics,
    scanned: &Scanned,
    framing: &Framing,
    silent: bool,
    stuck: bool,
) -> Vec<RxDiagnosis> {
    if stats.bursts == 0 {
        return diagnose(stats, scanned, framing, Origin::Radio);
    }
    let (mut found, carrier) = (Vec::new(), framing.carrier());
    if silent {
        let missing = u64::from(!stats.pattern) * (stats.len - stats.bytes());
        found.push(Silence(missing, scanned.findings.clone(), carrier));
    } else if stuck {
        found.extend(errors(stats));
    }
    let clipping = clipping(&scanned.findings, Origin::Radio).filter(|_| silent || stuck);
    found.extend(
        clipping
            .into_iter()
            .chain(gaps(scanned, carrier))
            .map(Samples),
    );
    found
}

fn any(count: u64) -> Option<u64> {
    (count > 0).then_some(count)
}

/// Why the blocks that were received did not decode, and what impaired them.
fn errors(stats: &RxStatistics) -> impl Iterator<Item = RxDiagnosis> {
    let quality = &stats.quality;
    let failed =
        failure_cause(stats).map(|cause| Failed(quality.failed, quality.failed_snr_db(), cause));
    let (impairments, mut gap_db) = quality.impairments();
    let impaired = move |impairment| Impaired(impairment, gap_db.take());
    failed
        .into_iter()
        .chain(impairments.into_iter().map(impaired))
}

fn failure_cause(stats: &RxStatistics) -> Option<FailureCause> {
    use FailureCause::*;
    let quality = &stats.quality;
    let failing = stats.failing.as_ref().filter(|_| quality.failed > 0)?;
    let lowest = (stats.slot_config.as_ref()).is_some_and(|first| first.signal == failing.signal);
    Some(match (quality.failed_snr_db(), stats.target_bler) {
        _ if quality.is_impaired() => NotNoiseAlone,
        (None, _) => BelowNoise,
        _ if stats.retried => HarqExhausted,
        (_, Some(_)) if lowest => LowestMcs,
        (_, Some(target)) => WithinTarget(target),
        (Some(snr_db), None) => {
            let needed_db = snr_needed_db(failing).unwrap_or(f64::INFINITY);
            let mcs = mcs_for_snr(snr_db - ADVICE_MARGIN_DB);
            match snr_db - needed_db {
                f64::NEG_INFINITY => Undecodable,
                ..-1.0 => SnrTooLow(needed_db, mcs),
                ..1.0 => AtLimit(mcs),
                ..2.0 => NearLimit,
                _ if quality.fades() => Fading,
                _ => Unknown,
            }
        }
    })
}

fn has_snr_to_spare(stats: &RxStatistics) -> bool {
    let needed_db = stats.slot_config.as_ref().and_then(snr_needed_db);
    (stats.quality.snr_db().zip(needed_db)).is_some_and(|(db, needed)| db > needed + SPARE_DB)
}

fn losses(stats: &RxStatistics, gaps_told: bool, found: &mut Vec<RxDiagnosis>) {
    let failed = stats.quality.failed;
    let undetected = (stats.blocks - stats.blocks_ok).saturating_sub(failed);
    found.extend(
        any(undetected)
            .filter(|_| !gaps_told)
            .map(if stats.retried {
                LastTransmissionMissed
            } else {
                Undetected
            }),
    );
    if stats.complete() && !stats.pattern {
        found.extend((stats.blocks_ok < stats.blocks && !stats.retried).then_some(FilledByRepeats));
        return;
    }
    let late = any(stats.sent_before).map(StartedLate);
    found.extend(stats.uncounted.then_some(NoBler).or(late));
    let left = stats.announced_after;
    if !stats.ends {
        found.push(EndMissed(stats.len));
    } else if stats.pattern && (1..ENDLESS_BYTES).contains(&left) {
        found.push(PatternLeft(left));
    } else if !stats.pattern && left > 0 {
        found.push(EndedEarly(stats.len.saturating_sub(left), stats.len));
    }
    found.extend((stats.pattern && stats.len == 0).then_some(NoWholeSlot));
}
