//! How much work a slot gets, so that those that cannot decode do not stall a live receiver.

use crate::phy::codec::Effort;
use crate::phy::slot::Slot;

/// While slots keep failing, a hurried worker gives one in this many all its iterations. Without
/// those, a signal that needs them would stay lost for as long as the hurry lasts.
const FULL_TRY_PERIOD: u32 = 8;
/// A link that works has a failure now and then, but seldom this many in a row.
const HOPELESS_RUN: u32 = 3;

/// Only the test pattern has a use for the bits of a block that fails.
pub(super) fn usual_effort(slot: &Slot, hurried: bool) -> Effort {
    if slot.transfer.pattern && !hurried {
        Effort::Whole
    } else {
        Effort::UntilFailure
    }
}

/// Whether a result may be other than it would have been with no hurry.
pub(super) fn abandons(effort: Effort, slot: &Slot, good: bool) -> bool {
    !good && (effort == Effort::Brief || cuts_count(effort, slot))
}

fn cuts_count(effort: Effort, slot: &Slot) -> bool {
    effort != Effort::Whole && slot.transfer.pattern && slot.scheme.codec.segments() > 1
}

/// One worker's memory of its last slots.
#[derive(Default)]
pub(super) struct Haste {
    failures_in_a_row: u32,
}

impl Haste {
    pub(super) fn effort(&self, slot: &Slot, hurried: bool) -> Effort {
        let failures = self.failures_in_a_row;
        if hurried && failures >= HOPELESS_RUN && !failures.is_multiple_of(FULL_TRY_PERIOD) {
            Effort::Brief
        } else {
            usual_effort(slot, hurried)
        }
    }

    pub(super) fn note(&mut self, good: bool) {
        self.failures_in_a_row = if good {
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
    fn only_a_run_of_failures_in_a_hurry_cuts_the_iterations_and_one_slot_in_eight_keeps_them() {
        let slot = Slot {
            scheme: crate::phy::tests::scheme(48, "qam64", "3/4"),
            number: 0,
            transfer: Transfer {
                id: 1,
                pattern: true,
            },
            offset: 0,
            len: 0,
        };
        let mut haste = Haste::default();
        for failures in 0..20 {
            let expected = if [0, 1, 2, 8, 16].contains(&failures) {
                Effort::UntilFailure
            } else {
                Effort::Brief
            };
            assert_eq!(
                [false, true].map(|hurried| haste.effort(&slot, hurried)),
                [Effort::Whole, expected]
            );
            haste.note(false);
        }
        haste.note(true);
        assert_eq!(haste.effort(&slot, true), Effort::UntilFailure);

        let file = Slot {
            transfer: Transfer {
                id: 1,
                pattern: false,
            },
            ..slot
        };
        assert!(
            abandons(Effort::UntilFailure, &slot, false) && abandons(Effort::Brief, &file, false)
        );
        assert!(
            !abandons(Effort::UntilFailure, &file, false) && !abandons(Effort::Brief, &slot, true)
        );
    }
}
