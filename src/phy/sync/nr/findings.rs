//! What a stream in NR framing has shown, besides its slots.

use std::sync::Arc;

use super::identify::Specimen;
use super::occupancy::SlotCounts;

/// The cuts whose places are kept.
const MAX_CUTS: usize = 4;

#[derive(Debug, Clone, Default)]
pub(crate) struct NrFindings {
    pub(crate) slots: SlotCounts,
    /// The blocks that were due after the last slot that was given out.
    pub(crate) lost_after: u64,
    /// How often the timing or the slot numbers jumped, and the stream positions of the first jumps.
    pub(crate) cuts: u64,
    pub(crate) cut_at: Vec<i64>,
    /// How often the carrier offset stepped while the slots went on.
    pub(crate) retunings: u64,
    /// Slots before the first block that had the DMRS at another timing, and did not decode.
    pub(crate) strangers: u64,
    /// The DMRS's amplitude over the data's, once slots have been found.
    pub(crate) boost: Option<f32>,
    /// The carrier offset by the DMRS less that by the cyclic prefixes in Hz, if they clearly differ.
    pub(crate) disagreement_hz: Option<f64>,
    /// The most telling samples, unless a block has decoded.
    pub(crate) specimen: Option<Arc<Specimen>>,
}

impl NrFindings {
    pub(super) fn add_cut(&mut self, position: i64) {
        self.cuts += 1;
        self.cut_at
            .extend((self.cut_at.len() < MAX_CUTS).then_some(position));
    }
}
