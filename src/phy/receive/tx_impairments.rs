//! The transmitter's IQ imbalance and carrier leakage, which pass through the channel with the data.
//!
//! They act on subcarriers: each gets a share of its mirror's conjugate, and DC gets a constant.
//! Every row here spans the whole carrier, so DC is in its middle.

use crate::dsp::C32;
use crate::waveform::demodulator::TxImpairments;
use crate::waveform::layout::PILOT_BOOST;

/// Where leakage nearly cancels the pilot at DC, its neighbours speak for it with this weight.
const NEIGHBOUR_WEIGHT: f32 = 0.05;

/// Adds `image` times the conjugate of its mirror to each subcarrier. The lowest has no mirror.
fn add_image(row: &mut [C32], image: C32) {
    let half = row.len() / 2;
    let (below, rest) = row[1..].split_at_mut(half - 1);
    let (dc, above) = rest.split_at_mut(1);
    for (low, high) in below.iter_mut().rev().zip(above) {
        (*low, *high) = (*low + image * high.conj(), *high + image * low.conj());
    }
    dc[0] += image * dc[0].conj();
}

impl TxImpairments {
    /// Turns what was meant to be sent into what was.
    pub(crate) fn apply(self, row: &mut [C32]) {
        if self != Self::default() {
            add_image(row, self.image);
            row[row.len() / 2] += self.leak;
        }
    }

    /// Undoes [`Self::apply`] on equalised subcarriers.
    pub(super) fn undo(self, row: &mut [C32]) {
        if self != Self::default() {
            row[row.len() / 2] -= self.leak;
            add_image(row, -self.image);
            let restore = (1.0 - self.image.norm_sqr()).recip();
            row[1..].iter_mut().for_each(|value| *value *= restore);
        }
    }

    /// Corrects pilots that were divided by `sequence`, when something else was sent.
    pub(super) fn correct_pilots(self, sequence: &[C32], pilots: &mut [C32]) {
        if self == Self::default() {
            return;
        }
        let (count, middle) = (pilots.len(), pilots.len() / 2);
        let sent_over_meant = |m: usize| {
            let leak = if m == middle {
                self.leak / PILOT_BOOST
            } else {
                C32::ZERO
            };
            1.0 + (self.image * sequence[count - m].conj() + leak) * sequence[m].conj()
        };
        for m in (1..count).filter(|&m| m != middle) {
            pilots[m] /= sent_over_meant(m);
        }
        let ratio = sent_over_meant(middle);
        let neighbours = (pilots[middle - 1] + pilots[middle + 1]) / 2.0;
        pilots[middle] = (pilots[middle] * ratio.conj() + neighbours * NEIGHBOUR_WEIGHT)
            / (ratio.norm_sqr() + NEIGHBOUR_WEIGHT);
    }
}
