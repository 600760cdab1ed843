//! The transmitter's IQ imbalance and carrier leakage, which pass through the channel with the data.
//!
//! They act on subcarriers: each gets a share of its mirror's conjugate, and DC gets a constant.

use std::ops::Range;

use crate::dsp::{C32, narrow, turn};
use crate::waveform::demodulator::TxImpairments;
use crate::waveform::layout::{GridLayout, Symbol};

/// Where leakage nearly cancels the pilot at DC, its neighbours speak for it with this weight.
const NEIGHBOUR_WEIGHT: f32 = 0.05;

/// Those impairments as one symbol's row has them.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct RowImpairments {
    pub(super) own: TxImpairments,
    /// The subcarrier at DC. Without it, no subcarrier's mirror is in the row either.
    pub(super) dc: Option<usize>,
}

impl TxImpairments {
    /// The mixer comes after any phase compensation, which the receiver has undone.
    pub(crate) fn on(self, layout: &GridLayout, symbol: &Symbol) -> RowImpairments {
        let back = if symbol.phase == 0.0 {
            C32::ONE
        } else {
            narrow(turn(-symbol.phase))
        };
        RowImpairments {
            own: Self {
                image: self.image * back * back,
                leak: self.leak * back,
            },
            dc: layout.dc(),
        }
    }
}

/// The subcarriers of a row that have their mirrors in it.
fn mirrored(width: usize, dc: usize) -> Range<usize> {
    let reach = dc.min(width - 1 - dc);
    dc - reach..dc + reach + 1
}

/// Adds `image` times the conjugate of its mirror to each subcarrier of a row centred on DC.
fn add_image(row: &mut [C32], image: C32) {
    let (below, rest) = row.split_at_mut(row.len() / 2);
    let (dc, above) = rest.split_at_mut(1);
    for (low, high) in below.iter_mut().rev().zip(above) {
        (*low, *high) = (*low + image * high.conj(), *high + image * low.conj());
    }
    dc[0] += image * dc[0].conj();
}

impl RowImpairments {
    fn affected(self) -> Option<usize> {
        self.dc.filter(|_| self.own != TxImpairments::default())
    }

    /// Turns what was meant to be sent into what was.
    pub(crate) fn apply(self, row: &mut [C32]) {
        if let Some(dc) = self.affected() {
            let part = mirrored(row.len(), dc);
            add_image(&mut row[part], self.own.image);
            row[dc] += self.own.leak;
        }
    }

    /// Undoes [`Self::apply`] on equalised subcarriers.
    pub(super) fn undo(self, row: &mut [C32]) {
        if let Some(dc) = self.affected() {
            let part = mirrored(row.len(), dc);
            row[dc] -= self.own.leak;
            add_image(&mut row[part.clone()], -self.own.image);
            let restore = (1.0 - self.own.image.norm_sqr()).recip();
            row[part].iter_mut().for_each(|value| *value *= restore);
        }
    }

    /// Writes what the image and the leakage each add to a row that was `meant` to be sent.
    pub(crate) fn traces(self, meant: &[C32], [image, leak]: [&mut [C32]; 2]) {
        image.fill(C32::ZERO);
        leak.fill(C32::ZERO);
        if let Some(dc) = self.dc {
            for k in mirrored(meant.len(), dc) {
                image[k] = self.own.image * meant[2 * dc - k].conj();
            }
            leak[dc] = self.own.leak;
        }
    }

    /// Corrects the pilots of symbol `index`, which were divided by what was meant to be sent.
    pub(super) fn correct_pilots(
        self,
        layout: &GridLayout,
        index: usize,
        pilots: &mut [C32],
        row: &mut [C32],
    ) {
        let Some(dc) = self.affected() else { return };
        layout.pilot_row(index, row);
        self.apply(row);
        let (comb, sequence, mut at_dc) = (layout.comb, layout.sequence(index), None);
        let sent_over_meant =
            |m: usize| row[comb.subcarrier(m)] * sequence[m].conj() / layout.boost;
        for (m, pilot) in pilots.iter_mut().enumerate() {
            if comb.subcarrier(m) == dc {
                at_dc = Some(m);
            } else {
                *pilot /= sent_over_meant(m);
            }
        }
        if let Some(m) = at_dc {
            let ratio = sent_over_meant(m);
            let neighbours = (pilots[m.abs_diff(1)] + pilots[m + 1]) / 2.0;
            pilots[m] = (pilots[m] * ratio.conj() + neighbours * NEIGHBOUR_WEIGHT)
                / (ratio.norm_sqr() + NEIGHBOUR_WEIGHT);
        }
    }
}
