//! What the report of a reception says in NR framing.

use std::fmt::{self, Display};

use super::Report;
use super::summaries::listed;
use crate::link::statistics::rx::MAX_LISTED_BLOCKS;
use crate::phy::receive::MIN_EVM_SYMBOLS;
use crate::phy::sync::nr::REACH;
use crate::phy::sync::nr::identify::{Fit, MAX_IDENTITY, Stage};
use crate::run::diagnosis::nr::NrDiagnosis;
use crate::run::reception::NrSummary;
use crate::units::{count, format_si};
use crate::waveform::dmrs::{Hopping, SEQUENCE_GROUPS};
use crate::waveform::slot_format::SlotFormat;

pub(super) fn describe(report: &mut Report, summary: &NrSummary) {
    let Some(first) = summary.found_blocks.first() else {
        return;
    };
    let number = first
        .slot
        .map_or(String::new(), |slot| format!(" in slot {slot}"));
    let parts = [
        Some(format!(
            "first block at sample {}{number}",
            first.start_sample
        )),
        (summary.idle_slots > 0).then(|| count(summary.idle_slots, "idle slot")),
        summary
            .dmrs_power_db
            .map(|db| format!("DMRS at {db:+.1} dB")),
        summary
            .evm_3gpp_percent
            .map(|percent| format!("3GPP EVM {percent:.2}%")),
    ];
    report.line("NR", listed(parts));
}

impl Display for NrDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Mismatch { stage, ref asked, tried, ref fit } => {
                write!(f, "{} ", stopped(stage, asked))?;
                f.write_str(&fit.as_ref().map_or_else(|| suspects(stage, asked, tried), |fit| cure(asked, **fit)))
            }
            Self::Undecodable(0) => f.write_str("The DMRS was found, but this block has too few parity bits to decode even without noise; check the code rate."),
            Self::Undecodable(rv) => write!(f, "The DMRS was found, but at this code rate a block of rv {rv} lacks too many of its message bits to decode by itself, even without noise."),
            Self::Cuts(n, ref places) => {
                let places = listed(places.iter().map(|place| Some(place.to_string())));
                write!(f, "The timing or the slot numbers jump {}, after sample {places}{}: samples were lost, or the sender started again. Blocks may be missing there, and later ones misplaced.", count(n, "time"), if n > 4 { " and later" } else { "" })
            }
            Self::Gaps(n, true) => write!(f, "{} of occupied_slots had no DMRS, and counted as lost.", count(n, "slot")),
            Self::Gaps(n, false) => write!(f, "{} had no DMRS and fit no periodic pattern, and so counted as lost: the signal faded, or the sender paused. If they were idle, give occupied_slots and slots in --nr-config.", count(n, "slot")),
            Self::Retuned(n) => write!(f, "The carrier offset steps {}, and was found again. The offset reported is a weighted mean.", count(n, "time")),
            Self::Strangers(n) => write!(f, "{} at another timing had this DMRS and did not decode, before the first block was found. That is taken for another sender, such as the downlink, and not counted.", count(n, "slot")),
            Self::Unscheduled(n) => write!(f, "{} came outside occupied_slots, and counted all the same.", count(n, "block")),
            Self::EmptyAfter(n) => write!(f, "The signal ends {} before the samples do. That is not counted as a loss; --expect or --min-blocks would show if it is one.", count(n, "slot")),
            Self::DmrsPower(measured, expected) => write!(f, "The DMRS is at {measured:+.1} dB against the data, and should be at {expected:+.1} dB. The receiver follows it, so neither EVM shows that fault."),
            Self::OffsetsDisagree(hz) => write!(f, "The DMRS and the cyclic prefixes give carrier offsets {} apart, as when --phase-compensation is not the sender's. The offset and the EVM are then not to be trusted.", format_si(hz.abs().round(), "Hz")),
            Self::UnknownData(n) => write!(f, "There is no 3GPP EVM: it needs the data that was sent, which is unknown in {} that failed or had a second user.", count(n, "slot")),
            Self::FewSymbols => write!(f, "There is no 3GPP EVM: in fewer than {MIN_EVM_SYMBOLS} symbols its equaliser would hide most of the error."),
            Self::Unlisted => write!(f, "found_blocks lists only the first {MAX_LISTED_BLOCKS}."),
        }
    }
}

fn stopped(stage: Stage, asked: &SlotFormat) -> String {
    let scs_khz = asked.carrier.scs_khz();
    match stage {
        Stage::Ofdm(_) => format!("No OFDM was found at a spacing of {scs_khz} kHz."),
        Stage::Dmrs => format!("There is OFDM at {scs_khz} kHz, but not this DMRS."),
        Stage::Crc => "The DMRS was found, but no block passes its CRC.".to_owned(),
    }
}

/// What may be wrong, where nothing is known to fit.
fn suspects(stage: Stage, asked: &SlotFormat, tried: bool) -> String {
    let none = |what: String| if tried { what + " " } else { String::new() };
    match stage {
        Stage::Ofdm(Some(scs_khz)) => format!("There is at {scs_khz} kHz; give --scs {scs_khz}, and the --prb that goes with it."),
        Stage::Ofdm(None) => "Check --scs, the sample rate and the format, and that the sender was on; `qamlink spectrum` shows what is there.".to_owned(),
        Stage::Dmrs => format!(
            "{}Check the carrier's PRBs, the allocation, n_start_grid, mapping_type, the DMRS's type and length, and that the carrier is within {} of the centre.",
            none(format!("No DMRS identity up to {MAX_IDENTITY} fits, on either waveform.")),
            format_si(REACH as f64 * asked.carrier.spacing_hz(), "Hz")
        ),
        Stage::Crc => format!(
            "{}Check --mod, --code-rate, --rnti, --n-id, rv, and the allocation's PRBs and symbols against the sender's.",
            none("No phase compensation, nor any other identity, port or position of the DMRS, helps.".to_owned())
        ),
    }
}

fn cure(
    asked: &SlotFormat,
    Fit {
        format,
        decodes,
        equivalent,
        swapped,
    }: Fit,
) -> String {
    let (dmrs, before, hz) = (format.dmrs, asked.dmrs, format.phase_compensation_hz);
    // Without a dmrs_n_id of its own, the DMRS has n_id.
    let cycle = if format.tells_slot_number() {
        u32::MAX
    } else {
        SEQUENCE_GROUPS
    };
    let shared = format.n_id % cycle == dmrs.n_id % cycle && asked.n_id == before.n_id;
    let hopping = match dmrs.hopping {
        Hopping::Neither => "neither",
        Hopping::Group => "group",
        Hopping::Sequence => "sequence",
    };
    let changes = listed([
        (format.waveform != asked.waveform).then(|| format!("--waveform {}", format.waveform)),
        swapped.then(|| "I and Q swapped, by giving or leaving out --swap-iq".to_owned()),
        (format.dmrs_additional != asked.dmrs_additional)
            .then(|| format!("--dmrs-additional {}", format.dmrs_additional)),
        (dmrs.symbols.iter().next())
            .filter(|&first| Some(first) != before.symbols.iter().next())
            .map(|first| format!("dmrs_type_a_position {first}")),
        (dmrs.port != before.port).then(|| format!("dmrs_ports [{}]", dmrs.port)),
        (format.n_id != asked.n_id).then(|| format!("--n-id {}", format.n_id)),
        (!shared && (dmrs.n_id != before.n_id || format.n_id != asked.n_id))
            .then(|| format!("dmrs_n_id {}", dmrs.n_id)),
        (dmrs.n_scid != before.n_scid).then(|| format!("n_scid {}", dmrs.n_scid)),
        (dmrs.hopping != before.hopping).then(|| format!("dmrs_hopping {hopping}")),
        (hz != asked.phase_compensation_hz).then(|| format!("--phase-compensation {hz}")),
    ]);
    match (decodes, equivalent) {
        _ if changes.is_empty() => {
            "A block decodes in part of the samples, so the signal is close to its limit."
                .to_owned()
        }
        (true, false) => format!("A block decodes with {changes}."),
        (true, true) => format!(
            "A block decodes with {changes}. Many frequencies have that effect; give the sender's carrier frequency if you know it."
        ),
        (false, _) => format!(
            "The DMRS fits with {changes}, but no block decodes even then; check --mod, --code-rate, --rnti and --n-id too."
        ),
    }
}
