//! Decodes a block that failed by itself from all of its tries.

use super::Outcome;
use super::budget::{abandons, usual_effort};
use crate::phy::codec::{Combiner, Engine, Kept};
use crate::phy::slot::Slot;

pub(crate) struct RetryDecoder {
    combiner: Combiner,
    pattern: Vec<u8>,
}

impl RetryDecoder {
    pub(crate) fn new(engine: Engine) -> Self {
        Self {
            combiner: Combiner::new(engine),
            pattern: Vec::new(),
        }
    }

    /// Adds a failed try to `kept`. If it is not the first, `outcome` becomes that of them all.
    pub(crate) fn add(&mut self, slot: &Slot, outcome: &mut Outcome, kept: &mut Kept) {
        let (spec, again) = (slot.scheme.codec, slot.scheme.attempt.again);
        let effort = again.then(|| usual_effort(slot, outcome.hurried));
        if let Some((checks, block)) = self.combiner.add(spec, &outcome.heard, kept, effort) {
            outcome.open(slot, checks, block, &mut self.pattern);
            outcome.abandoned = effort.is_some_and(|effort| abandons(effort, slot, outcome.good));
        }
    }
}
