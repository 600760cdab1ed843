//! Warns before a run with a radio that the host will not keep up.

use super::options::cores;
use crate::coding::rate::CodeRate;
use crate::modulation::Modulation;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::run::cpu_load::{CpuLoad, Shortfall, shortfall};
use crate::units::{count, format_si};
use crate::waveform::{Waveform, carrier::Carrier};

/// `duties` are sending and receiving. A receiver that is not told the `slot_config` tries a light one.
pub(super) fn warning(
    carrier: Carrier,
    slot_config: Option<SlotConfig>,
    duties: [Option<CpuLoad>; 2],
) -> Option<String> {
    let light = TransmitFormat {
        waveform: Waveform::CpOfdm,
        modulation: Modulation::of_order(2),
        code_rate: CodeRate::HALF,
        dmrs_additional: 1,
    };
    let timed = slot_config.or_else(|| SlotConfig::burst(carrier, light).ok())?;
    let Shortfall {
        needed,
        available,
        of_threads,
    } = shortfall(timed, duties, cores())?;
    let (limit, cure) = if of_threads {
        (format!("--threads is {available}"), "more --threads or ")
    } else {
        (format!("it has {}", count(available as u64, "core")), "")
    };
    Some(format!(
        "This host may be too slow for {}: {}{} needs about {needed:.1} cores, and {limit}. Use {cure}a narrower carrier (--prb); qamlink bench shows the widest that it holds.",
        format_si(carrier.sample_rate(), "S/s"),
        if slot_config.is_none() { "even " } else { "" },
        timed.signal.modulation
    ))
}
