//! What a slot's data shows that its DMRS cannot: the DMRS's power against it, and the carrier offset.

use super::SlotReceiver;
use crate::dsp::{C32, median};
use crate::phy::sync::Measured;
use crate::waveform::carrier::SYMBOLS_PER_SLOT;

/// A gain must be this many standard errors from 1, and so many times the symbols' own scatter,
/// which a channel that moves within the slot widens.
const SIGNIFICANCE: f32 = 4.5;
const OVER_SCATTER: f32 = 3.0;
/// The standard deviation of a symbol's power, for unknown data of any constellation.
const POWER_SPREAD: f32 = 0.9;

impl SlotReceiver {
    /// The elements that were sent in the slot just received, or none if they are unknown.
    pub(crate) fn sent(&self) -> &[C32] {
        self.parts.as_ref().map_or(&[], |parts| &parts.meter.sent)
    }

    /// What those show of the carrier offset beyond its estimate, in cycles per sample.
    pub(crate) fn frequency_error(&self) -> Option<Measured> {
        let meter = self.parts.as_ref()?.meter.conformance.as_ref()?;
        meter.offset.filter(|offset| {
            !self.sent().is_empty() && (offset.value + offset.variance).is_finite()
        })
    }

    /// The amplitude of that slot's data, if it is clearly not 1. Its power shows it roughly, and
    /// known data exactly.
    pub(crate) fn data_gain(&self) -> Option<f32> {
        let (layout, received, sent) = (&self.layout, &self.received, self.sent());
        let (mut gains, mut noise) = ([0.0; SYMBOLS_PER_SLOT], 0.0);
        let gains = &mut gains[..layout.data.len()];
        for (row, gain) in gains.iter_mut().enumerate() {
            let (mut shown, mut expected, mut total, mut noisy) = (C32::ZERO, 0.0, 0.0, 0.0);
            for n in layout.elements(row) {
                let (symbol, sinr) = (received.symbols[n], received.sinr[n].max(1e-3));
                let weight = sinr / (1.0 + sinr);
                let (product, energy) = match sent.get(n) {
                    Some(sent) => (symbol * sent.conj(), sent.norm_sqr()),
                    None => ((symbol.norm_sqr() - sinr.recip()).into(), 1.0),
                };
                (shown, expected) = (shown + product * weight, expected + energy * weight);
                (total, noisy) = (total + weight, noisy + weight / sinr);
            }
            *gain = if sent.is_empty() {
                (shown.re / expected).max(0.0).sqrt()
            } else {
                shown.norm() / expected
            };
            noise += noisy / total / layout.data.len() as f32;
        }
        let gain = median(gains);
        gains.iter_mut().for_each(|own| *own = (*own - gain).abs());
        let pilots = (layout.pilots.len() * layout.comb.count(layout.width)) as f32;
        let unknown = if sent.is_empty() {
            (POWER_SPREAD * gain + noise / gain).powi(2) / 2.0
        } else {
            0.0
        };
        let variance = (noise + unknown) / layout.element_count() as f32
            + gain * gain * noise * layout.pilot_noise() as f32 / pilots;
        let bar = (SIGNIFICANCE * variance.sqrt()).max(OVER_SCATTER * 1.5 * median(gains));
        ((gain - 1.0).abs() > bar && (0.2..5.0).contains(&gain)).then_some(gain)
    }
}
