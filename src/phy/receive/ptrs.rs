//! Common phase error (CPE) correction by the PT-RS, which needs no decision on the data.

use super::gain_track::{GainTracker, Reading};
use crate::dsp::{C32, C64, Level, vector};
use crate::phy::codec::Equalised;
use crate::waveform::layout::GridLayout;

#[derive(Default)]
pub(super) struct PtrsTracker {
    /// The phase of each symbol of the slot.
    readings: Vec<Reading>,
    tracker: GainTracker,
}

impl PtrsTracker {
    /// Turns the equalised rows of the data symbols into their elements, with the phase corrected.
    pub(super) fn finish(&mut self, level: Level, layout: &GridLayout, rows: &mut Equalised) {
        if (0..layout.data.len()).any(|index| !layout.ptrs(index).is_empty()) {
            self.correct(level, layout, rows);
        }
        layout.keep_elements(&mut rows.symbols);
        layout.keep_elements(&mut rows.sinr);
    }

    fn correct(&mut self, level: Level, layout: &GridLayout, rows: &mut Equalised) {
        let width = layout.width;
        let mean_sinr = rows.sinr.iter().sum::<f32>() / rows.sinr.len() as f32;
        let read = |index: usize| {
            let (mut product, mut weight) = (C32::ZERO, 0.0);
            for &(k, sent) in layout.ptrs(index) {
                let sinr = rows.sinr[index * width + k];
                product += rows.symbols[index * width + k] * sent.conj() * sinr;
                weight += 2.0 * sinr;
            }
            (product.arg(), weight)
        };
        // The channel estimate has the phase of the DMRS.
        let at_dmrs = (0.0, mean_sinr * width as f32);
        self.readings.clear();
        self.readings.extend(
            layout
                .symbols()
                .map(|(_, data, pilot)| data.filter(|_| pilot.is_none()).map_or(at_dmrs, read)),
        );
        if !self.tracker.smooth(&mut self.readings, 1) {
            return;
        }
        for ((_, data, _), (radians, _)) in layout.symbols().zip(&self.readings) {
            if let Some(index) = data {
                vector::rotate(
                    level,
                    &mut rows.symbols[index * width..][..width],
                    C64::cis(-f64::from(*radians)),
                    0.0,
                );
            }
        }
    }
}
