//! The mean power of a signal while it is on, in constant memory. Unlike the gate of PAPR, it takes
//! only what is 20 dB down for silence, so that a signal that fades or is noisy counts whole.

use std::collections::BTreeMap;

use crate::dsp::{C32, widen};
use crate::units::power_to_db;

const BLOCK: usize = 256;
/// A block this far below the level at which most of the energy lies is silence.
const GATE_DB: i32 = 20;

#[derive(Default)]
pub(crate) struct PowerMeter {
    /// For each whole dB of block power, the energy and the samples in such blocks.
    histogram: BTreeMap<i32, (f64, u64)>,
    /// The same for the block being filled.
    partial: (f64, u64),
}

impl PowerMeter {
    pub(crate) fn add(&mut self, samples: &[C32]) {
        // Exact zeros are silence wherever they fall in a block.
        for sample in samples.iter().filter(|sample| **sample != C32::ZERO) {
            self.partial.0 += widen(*sample).norm_sqr();
            self.partial.1 += 1;
            if self.partial.1 == BLOCK as u64 {
                self.close_block();
            }
        }
    }

    fn close_block(&mut self) {
        let (energy, count) = std::mem::take(&mut self.partial);
        if count > 0 {
            let bin = self
                .histogram
                .entry(power_to_db(energy / count as f64) as i32)
                .or_default();
            *bin = (bin.0 + energy, bin.1 + count);
        }
    }

    /// `None` if there was only silence.
    pub(crate) fn power(mut self) -> Option<f64> {
        self.close_block();
        let (typical, _) = self
            .histogram
            .iter()
            .max_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
        let on = self
            .histogram
            .range(typical - GATE_DB..)
            .map(|(_, bin)| bin);
        let (energy, count) = on.fold((0.0, 0), |sum, bin| (sum.0 + bin.0, sum.1 + bin.1));
        Some(energy / count as f64)
    }
}
