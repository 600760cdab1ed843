//! Scrambling of coded bits (38.211 6.3.1.1), with the sequence computed once for all slots.

use std::ops::{Neg, Range};

use crate::dsp::gold::Gold;

/// A stretch of the sequence: a bit is flipped if its byte has the bit of `mask` set.
#[derive(Clone, Copy)]
pub(crate) struct ScramblingMask<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) mask: u8,
}

impl ScramblingMask<'_> {
    /// Undoes one, given its byte.
    #[inline(always)]
    pub(crate) fn undo<T: Neg<Output = T>>(self, llr: T, byte: u8) -> T {
        if byte & self.mask == 0 { llr } else { -llr }
    }

    /// Undoes them on `llrs`, and adds those to `sums`.
    #[inline(always)]
    pub(crate) fn add(self, llrs: &[f32], sums: &mut [f32]) {
        for ((sum, &llr), byte) in sums.iter_mut().zip(llrs).zip(self.bytes) {
            *sum += self.undo(llr, *byte);
        }
    }
}

pub(crate) struct Scrambler {
    label_bits: usize,
    /// The sequence, cut into one mask for each label: their lowest bytes, then the next, and so on.
    masks: Vec<Vec<u8>>,
}

impl Scrambler {
    pub(crate) fn new(c_init: u32, labels: usize, label_bits: usize) -> Self {
        let mut gold = Gold::new(c_init);
        let whole: Vec<u32> = (0..labels).map(|_| gold.take(label_bits as u32)).collect();
        let bytes = |shift: usize| whole.iter().map(|mask| (mask >> shift) as u8).collect();
        Self {
            label_bits,
            masks: (0..label_bits).step_by(8).map(bytes).collect(),
        }
    }

    /// Scrambles the labels that start at index `first`.
    #[inline(always)]
    pub(crate) fn scramble(&self, first: usize, labels: &mut [u32]) {
        for (byte, masks) in self.masks.iter().enumerate() {
            for (label, &mask) in labels.iter_mut().zip(&masks[first..]) {
                *label ^= u32::from(mask) << (8 * byte);
            }
        }
    }

    /// What it does to bit `bit` of these labels.
    pub(crate) fn mask(&self, labels: Range<usize>, bit: usize) -> ScramblingMask<'_> {
        let place = self.label_bits - 1 - bit;
        ScramblingMask {
            bytes: &self.masks[place / 8][labels],
            mask: 1 << (place % 8),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_and_llrs_follow_the_sequence_bit_by_bit() {
        let mut gold = Gold::new(77);
        let sequence: Vec<u32> = (0..13 * 50).map(|_| gold.take(1)).collect();
        let scrambler = Scrambler::new(77, 50, 13);
        let mut labels = [0; 37];
        scrambler.scramble(13, &mut labels);
        for bit in 0..13 {
            let mut sums = [1.0; 37];
            scrambler.mask(13..50, bit).add(&[2.0; 37], &mut sums);
            for label in 0..37 {
                let flip = sequence[13 * (13 + label) + bit];
                assert_eq!(labels[label] >> (12 - bit) & 1, flip);
                assert_eq!(sums[label], if flip == 1 { -1.0 } else { 3.0 });
            }
        }
    }
}
