//! Weighted overlap and add (WOLA), which keeps the spectrum out of the adjacent channels.
//!
//! A symbol rises as a raised cosine over the first quarter of a normal cyclic prefix, while the
//! cyclic continuation of the one before it falls. The rest of the prefix is untouched.

use std::f64::consts::FRAC_PI_2;

use super::carrier::Carrier;
use super::layout::GridLayout;
use crate::dsp::C32;

/// The length of an overlap, in samples.
pub(crate) fn taper_len(carrier: Carrier, windowed: bool) -> f64 {
    if windowed {
        carrier.cyclic_prefix() as f64 / 4.0
    } else {
        0.0
    }
}

pub(crate) struct SymbolWindow {
    rise: Vec<f32>,
    /// The fall of the last symbol, which belongs on the start of whatever comes next.
    tail: Vec<C32>,
}

impl SymbolWindow {
    /// Unless `windowed`, it changes nothing.
    pub(crate) fn new(carrier: Carrier, windowed: bool) -> Self {
        let len = taper_len(carrier, windowed);
        let rise = |n: usize| (FRAC_PI_2 * (n as f64 + 0.5) / len).sin().powi(2) as f32;
        Self {
            rise: (0..len as usize).map(rise).collect(),
            tail: vec![C32::ZERO; len as usize],
        }
    }

    /// Windows the next symbol. It begins at `start`, and would go on with the samples at `body`.
    pub(crate) fn symbol(&mut self, samples: &mut [C32], start: usize, body: usize) {
        for (n, (rise, tail)) in self.rise.iter().zip(&mut self.tail).enumerate() {
            let fall = std::mem::replace(tail, samples[body + n] * (1.0 - rise));
            samples[start + n] = samples[start + n] * rise + fall;
        }
    }

    pub(crate) fn layout(&mut self, layout: &GridLayout, samples: &mut [C32]) {
        // A symbol falls into the silence that follows it too.
        if layout.used.start > 0 {
            self.symbol(samples, 0, 0);
        }
        for (symbol, ..) in layout.symbols() {
            self.symbol(samples, symbol.body - symbol.prefix, symbol.body);
        }
        if layout.used.end < layout.len {
            self.symbol(samples, layout.used.end, layout.used.end);
        }
    }

    /// Gives up the last symbol's fall, for a caller that makes what follows elsewhere.
    pub(crate) fn take_tail(&mut self, out: &mut Vec<C32>) {
        self.tail.clone_into(out);
        self.tail.fill(C32::ZERO);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{Level, narrow, turn};
    use crate::testing::{error_db, noise};
    use crate::waveform::{Waveform, modulator::Modulator, slot_format::SlotFormat};

    #[test]
    fn a_slot_is_the_sum_of_its_windowed_symbols() {
        let format = SlotFormat::full(Carrier::DEFAULT, Waveform::CpOfdm, 1);
        let mut layout = GridLayout::default();
        let mut window = SymbolWindow::new(format.carrier, true);
        layout.set_slot(&format, 0);
        let mut plain = vec![C32::ZERO; layout.len];
        Modulator::new(Level::new(), format.carrier, layout.width).modulate(
            &layout,
            &mut noise(1, format.resource_elements()),
            1.0,
            &mut plain,
        );
        let (mut windowed, mut tail) = (plain.clone(), Vec::new());
        window.layout(&layout, &mut windowed);
        window.take_tail(&mut tail);

        let rise = |n: usize| 0.5 - 0.5 * narrow(turn((n as f64 + 0.5).min(9.0) / 18.0)).re;
        let mut expected = vec![C32::ZERO; layout.len + 9];
        for symbol in layout.data.iter().chain(&layout.pilots) {
            let len = symbol.prefix + 512;
            for n in 0..len + 9 {
                let weight = rise(n) - n.checked_sub(len).map_or(0.0, rise);
                expected[symbol.body - symbol.prefix + n] +=
                    plain[symbol.body + (n + 512 - symbol.prefix) % 512] * weight;
            }
        }
        assert!(error_db(&[windowed, tail].concat(), &expected) < -120.0);
    }
}
