//! What there is to say of a reception in NR framing, and why nothing in it decoded.

use super::reception::RxDiagnosis;
use crate::dsp::Level;
use crate::link::statistics::rx::{MAX_LISTED_BLOCKS, RxStatistics};
use crate::link::transfer::scanner::Scanned;
use crate::phy::receive::MIN_EVM_SYMBOLS;
use crate::phy::sync::nr::identify::{Fit, Stage, identify};
use crate::phy::sync::{Framing, NrRxConfig, SenderStart};
use crate::units::{power_to_db, round_to};
use crate::waveform::slot_format::SlotFormat;
use NrDiagnosis::*;

/// A DMRS whose power is off by less than this may only have met an amplifier, in dB.
const NOTABLE_DB: f64 = 1.0;

#[derive(Debug, Clone)]
pub(crate) enum NrDiagnosis {
    /// Nothing decoded with this format. Other settings may have been tried, and one may fit.
    Mismatch {
        stage: Stage,
        asked: Box<SlotFormat>,
        tried: bool,
        fit: Option<Box<Fit>>,
    },
    /// The redundancy version of a block that cannot decode by itself.
    Undecodable(u8),
    /// Their count, and the samples at which the first of them show.
    Cuts(u64, Vec<i64>),
    /// Blocks that were not found, and whether a pattern was given that has them.
    Gaps(u64, bool),
    Retuned(u64),
    Strangers(u64),
    Unscheduled(u64),
    EmptyAfter(u64),
    /// The DMRS's power over the data's, as measured and as it should be, in dB.
    DmrsPower(f64, f64),
    /// Between the DMRS's carrier offset and the cyclic prefixes', in Hz.
    OffsetsDisagree(f64),
    /// The slots whose data is unknown.
    UnknownData(u64),
    FewSymbols,
    Unlisted,
}

pub(super) fn about_pusch(
    stats: &RxStatistics,
    scanned: &Scanned,
    config: &NrRxConfig,
) -> Vec<NrDiagnosis> {
    let (findings, format) = (&stats.nr, config.slot_config.format);
    let (foreign, any) = (config.start == SenderStart::Unknown, |count: u64| {
        (count > 0).then_some(count)
    });
    let undetected = (stats.blocks - stats.blocks_ok).saturating_sub(stats.quality.failed);
    let given = config
        .slot_config
        .nr
        .as_ref()
        .is_some_and(|schedule| schedule.pattern.is_some());
    let gaps = any(undetected)
        .filter(|_| foreign && findings.cuts == 0)
        .map(|blocks| Gaps(blocks, given));
    if stats.blocks_ok == 0 {
        let (version, specimen) = (
            config.slot_config.codec.rate_match().redundancy_version,
            scanned.nr.specimen.as_ref(),
        );
        let stage = specimen.filter(|_| stats.bursts == 0).map_or(
            if stats.bursts > 0 {
                Stage::Crc
            } else {
                Stage::Ofdm(None)
            },
            |own| own.stage(),
        );
        return match stage {
            Stage::Crc if !config.slot_config.decodes(Level::new()) => vec![Undecodable(version)],
            _ if foreign && scanned.samples > 0 => vec![Mismatch {
                stage,
                asked: format.into(),
                tried: false,
                fit: None,
            }],
            _ => Vec::new(),
        };
    }
    let [measured, standard] = [
        findings.boost.unwrap_or(format.dmrs.boost),
        format.dmrs.boost,
    ]
    .map(|boost| round_to(power_to_db(f64::from(boost).powi(2)), 1));
    let found = [
        any(findings.cuts).map(|cuts| Cuts(cuts, findings.cut_at.clone())),
        gaps,
        any(findings.retunings).map(Retuned),
        any(findings.strangers).map(Strangers),
        any(findings.slots.unscheduled).map(Unscheduled),
        any(findings.slots.empty_after)
            .filter(|_| foreign)
            .map(EmptyAfter),
        ((measured - standard).abs() > NOTABLE_DB).then_some(DmrsPower(measured, standard)),
        findings
            .disagreement_hz
            .filter(|_| foreign)
            .map(OffsetsDisagree),
        any(stats.quality.evm_3gpp.unknown).map(UnknownData),
        (format.symbol_count < MIN_EVM_SYMBOLS).then_some(FewSymbols),
        (stats.found.len() == MAX_LISTED_BLOCKS).then_some(Unlisted),
    ];
    found.into_iter().flatten().collect()
}

/// Tries other settings where nothing decoded, which can take a second or two. If they explain the
/// failure, the signal's quality does not. Returns whether those given were wrong.
pub(crate) fn investigate(
    level: Level,
    found: &mut Vec<RxDiagnosis>,
    scanned: &Scanned,
    framing: &Framing,
    centre_hz: Option<f64>,
) -> bool {
    let (Framing::Nr(config), Some(specimen)) = (framing, &scanned.nr.specimen) else {
        return false;
    };
    let (mut explained, mut wrong) = (false, false);
    for diagnosis in found.iter_mut() {
        if let RxDiagnosis::Nr(Mismatch {
            stage, tried, fit, ..
        }) = diagnosis
        {
            let (reached, best) = identify(level, config, specimen, centre_hz);
            (*stage, *fit) = (reached, best.map(Box::new));
            (*tried, explained) = (true, fit.is_some());
            wrong = best.is_some_and(|fit| fit.swapped || fit.format != config.slot_config.format);
        }
    }
    found.retain(|own| {
        !(explained
            && matches!(
                own,
                RxDiagnosis::Failed(..) | RxDiagnosis::Impaired(..) | RxDiagnosis::Undetected(_)
            ))
    });
    wrong
}
