//! Turns a layout's data into samples (38.211 6.3.1.4 and 5.3.1).

use super::carrier::Carrier;
use super::layout::{GridLayout, Symbol};
use super::papr_reduction::PaprReduction;
use super::precoder::TransformPrecoder;
use super::shaper::SymbolShaper;
use crate::dsp::{Aligned, C32, Level, fft::Fft, narrow, turn, vector, zeros};

pub(crate) struct Modulator {
    level: Level,
    bins: Aligned<C32>,
    ifft: Fft,
    precoder: TransformPrecoder,
    pub(crate) shaper: SymbolShaper,
    row: Vec<C32>,
}

impl Modulator {
    /// For layouts that are `width` subcarriers wide.
    pub(crate) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            level,
            bins: zeros(carrier.fft()),
            ifft: Fft::inverse(carrier.fft()),
            precoder: TransformPrecoder::new(width),
            shaper: SymbolShaper::new(level, width, &PaprReduction::default()),
            row: vec![C32::ZERO; width],
        }
    }

    /// Fills `out`, which is as long as the layout. A subcarrier of unit energy gets `amplitude`.
    /// `data` is used up.
    pub(crate) fn modulate(
        &mut self,
        layout: &GridLayout,
        data: &mut [C32],
        amplitude: f64,
        out: &mut [C32],
    ) {
        out[..layout.used.start].fill(C32::ZERO);
        out[layout.used.end..].fill(C32::ZERO);
        let precoding = layout.precoding();
        let scale = (self.precoder.gain(precoding) as f64).sqrt().recip();
        let mut row = std::mem::take(&mut self.row);
        for (symbol, index, pilot) in layout.symbols() {
            match index {
                Some(index)
                    if layout.elements(index).len() == layout.width && self.shaper.is_idle() =>
                {
                    let data = &mut data[layout.elements(index)];
                    self.precoder.precode(precoding, data);
                    self.symbol(layout, symbol, data, amplitude * scale, out);
                    continue;
                }
                Some(index) => {
                    layout.reference_row(index, &mut row);
                    layout.scatter(index, data, &mut row);
                    self.precoder.precode_unitary(precoding, &mut row);
                }
                None => layout.pilot_row(pilot.unwrap_or(0), &mut row),
            }
            if index.is_some() && !layout.is_header {
                self.shaper.data(&mut row);
            } else {
                self.shaper.reference(&mut row);
            }
            self.symbol(layout, symbol, &row, amplitude, out);
        }
        self.row = row;
    }

    fn symbol(
        &mut self,
        layout: &GridLayout,
        symbol: &Symbol,
        row: &[C32],
        amplitude: f64,
        out: &mut [C32],
    ) {
        let (bins, gain) = (&mut self.bins[..], narrow(turn(symbol.phase) * amplitude));
        let ((below, above), size) = (row.split_at(layout.below_dc()), bins.len());
        let (low_bin, high_bin) = layout.bins(size);
        let low_bin = if below.is_empty() { size } else { low_bin };
        bins[..high_bin].fill(C32::ZERO);
        vector::scale(
            self.level,
            above,
            gain,
            &mut bins[high_bin..][..above.len()],
        );
        bins[high_bin + above.len()..low_bin].fill(C32::ZERO);
        vector::scale(self.level, below, gain, &mut bins[low_bin..][..below.len()]);
        bins[low_bin + below.len()..].fill(C32::ZERO);
        self.ifft.run(bins);
        out[symbol.body - symbol.prefix..symbol.body]
            .copy_from_slice(&bins[size - symbol.prefix..]);
        out[symbol.body..][..size].copy_from_slice(bins);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::widen;
    use crate::testing::{error_db, noise};
    use crate::waveform::{Waveform, slot_format::SlotFormat};

    #[test]
    fn samples_follow_the_defining_sum() {
        let carrier = Carrier::new(60, 9, None).unwrap();
        for (first_prb, prb) in [(0, 9), (0, 2), (6, 3), (3, 4)] {
            let full = SlotFormat::full(carrier, Waveform::CpOfdm, 1);
            let format = SlotFormat {
                first_prb,
                prb,
                start_symbol: 1,
                symbol_count: 13,
                phase_compensation_hz: 1e9 + 7.0,
                ..full
            };
            let mut layout = GridLayout::default();
            layout.set_slot(&format, 6);
            let data = noise(1, format.resource_elements());
            let mut out = vec![C32::ONE; layout.len];
            Modulator::new(Level::new(), carrier, layout.width).modulate(
                &layout,
                &mut data.clone(),
                0.5,
                &mut out,
            );

            // Slot 6 opens the second half of a subframe, so its unused first symbol is long.
            assert!(out[..128 + 13].iter().all(|x| *x == C32::ZERO));
            let seconds = (3840 + 128 + 13 + 9) as f64 / carrier.sample_rate();
            let sample = |n: i32| {
                let subcarrier = |k: usize| (k + 12 * first_prb) as f64 - 54.0;
                let terms = (0..12 * prb)
                    .map(|k| widen(data[k]) * turn(subcarrier(k) * f64::from(n) / 128.0));
                narrow(terms.sum::<crate::dsp::C64>() * 0.5 * turn(-(1e9 + 7.0) * seconds))
            };
            let expected: Vec<C32> = (-9..128).map(sample).collect();
            assert!(error_db(&out[141..][..137], &expected) < -100.0);
        }
    }
}
