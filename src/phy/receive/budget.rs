//! How much work a slot gets, so that those that cannot decode do not stall a live receiver.

use crate::phy::codec::DecodeEffort;
use crate::phy::slot::Slot;

/// While slots keep failing, an overloaded worker gives one in this many all its iterations.
/// Without those, a signal that needs them would stay lost for as long as the overload lasts.
const FULL_DECODE_PERIOD: u32 = 8;
/// A link that works has a failure now and then, but seldom this many in a row.
const HOPELESS_RUN: u32 = 3;

/// Only the test pattern has a use for the bits of a block that fails.
pub(super) fn default_effort(slot: &Slot, overloaded: bool) -> DecodeEffort {
    if slot.transfer.pattern && !overloaded {
        DecodeEffort::Full
    } else {
        DecodeEffort::UntilFailure
    }
}

/// Whether a result may be other than it would have been with no overload.
pub(super) fn abandons(effort: DecodeEffort, slot: &Slot, crc_ok: bool) -> bool {
    !crc_ok && (effort == DecodeEffort::Brief || cuts_count(effort, slot))
}

fn cuts_count(effort: DecodeEffort, slot: &Slot) -> bool {
    effort != DecodeEffort::Full
        && slot.transfer.pattern
        && slot.slot_config.codec.code_blocks() > 1
}

/// One worker's memory of its last slots.
#[derive(Default)]
pub(super) struct DecodeBudget {
    failures_in_a_row: u32,
}

impl DecodeBudget {
    pub(super) fn effort(&self, slot: &Slot, overloaded: bool) -> DecodeEffort {
        let failures = self.failures_in_a_row;
        if overloaded && failures >= HOPELESS_RUN && !failures.is_multiple_of(FULL_DECODE_PERIOD) {
            DecodeEffort::Brief
        } else {
            default_effort(slot, overloaded)
        }
    }

    pub(super) fn note(&mut self, crc_ok: bool) {
        self.failures_in_a_row = if crc_ok {
            0
        } else {
            self.failures_in_a_row.wrapping_add(1)
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::phy::slot::Transfer;

    #[test]
    fn only_a_run_of_failures_under_overload_cuts_the_iterations_and_one_slot_in_eight_keeps_them()
    {
        let slot = Slot {
            slot_config: crate::phy::tests::slot_config(48, "qam64", "3/4"),
            number: 0,
            transfer: Transfer {
                id: 1,
                pattern: true,
            },
            offset: 0,
            len: 0,
        };
        let mut budget = DecodeBudget::default();
        for failures in 0..20 {
            let expected = if [0, 1, 2, 8, 16].contains(&failures) {
                DecodeEffort::UntilFailure
            } else {
                DecodeEffort::Brief
            };
            assert_eq!(
                [false, true].map(|overloaded| budget.effort(&slot, overloaded)),
                [DecodeEffort::Full, expected]
            );
            budget.note(false);
        }
        budget.note(true);
        assert_eq!(budget.effort(&slot, true), DecodeEffort::UntilFailure);

        let file = Slot {
            transfer: Transfer {
                id: 1,
                pattern: false,
            },
            ..slot.clone()
        };
        assert!(
            abandons(DecodeEffort::UntilFailure, &slot, false)
                && abandons(DecodeEffort::Brief, &file, false)
        );
        assert!(
            !abandons(DecodeEffort::UntilFailure, &file, false)
                && !abandons(DecodeEffort::Brief, &slot, true)
        );
    }
}
