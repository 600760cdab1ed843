//! Where the slots of a transmission fall among its samples.

use crate::phy::burst::BurstFormat;
use crate::phy::schedule::Schedule;
use crate::phy::slot_config::SlotConfig;

/// How many whole slots the first `samples` of a transmission hold.
pub(crate) fn slots_within(slot_config: &SlotConfig, samples: u64) -> u64 {
    let carrier = slot_config.carrier();
    let after = |first: u64, samples: u64| {
        let about = samples * carrier.slots_per_ms() / carrier.slot_start(carrier.slots_per_ms());
        let fits =
            |count: &u64| carrier.slot_start(first + count) - carrier.slot_start(first) <= samples;
        (about.saturating_sub(1)..=about + 1)
            .rfind(fits)
            .unwrap_or(0)
    };
    if let Some(first) = slot_config.nr.as_ref().map(Schedule::first_number) {
        return after(first, samples);
    }
    let format = BurstFormat::of(slot_config);
    let (prefix, slots) = (format.prefix_len() as u64, format.slots() as u64);
    let burst = prefix + carrier.slot_start(slots);
    samples / burst * slots + after(0, (samples % burst).saturating_sub(prefix))
}

/// The length of a transmission up to the end of this many slots.
pub(crate) fn samples_of(slot_config: &SlotConfig, slots: u64) -> u64 {
    let (carrier, format) = (slot_config.carrier(), BurstFormat::of(slot_config));
    if let Some(first) = slot_config.nr.as_ref().map(Schedule::first_number) {
        return carrier.slot_start(first + slots) - carrier.slot_start(first);
    }
    let full = format.slots() as u64;
    slots.div_ceil(full).max(1) * format.prefix_len() as u64
        + slots / full * carrier.slot_start(full)
        + carrier.slot_start(slots % full)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::phy::tests::slot_config;

    #[test]
    fn slots_are_counted_past_the_burst_prefixes() {
        let within = |samples| slots_within(&slot_config(24, "qpsk", "1/2"), samples);
        assert_eq!(
            [0, 8076 + 7679, 8076 + 7680, 161_676, 161_676 + 8076 + 7680].map(within),
            [0, 0, 1, 20, 21]
        );
        let samples = |slots| samples_of(&slot_config(24, "qpsk", "1/2"), slots);
        assert_eq!(
            [0, 20, 21].map(samples),
            [8076, 161_676, 161_676 + 8076 + 7680]
        );
    }
}
