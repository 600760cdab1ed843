//! Scrambling of coded bits (38.211 6.3.1.1), with the sequence computed once for all slots.

use fearless_simd::{dispatch, prelude::*, u32x16};

use crate::dsp::lanes::{LANES, Reals, load, padded, starts, store};
use crate::dsp::{Level, gold::Gold};

pub(crate) struct Scrambler {
    label_bits: usize,
    /// The sequence, cut into one mask for each label.
    masks: Vec<u32>,
}

impl Scrambler {
    pub(crate) fn new(c_init: u32, labels: usize, label_bits: usize) -> Self {
        let mut gold = Gold::new(c_init);
        Self {
            label_bits,
            masks: (0..labels).map(|_| gold.take(label_bits as u32)).collect(),
        }
    }

    /// Scrambles the labels that start at index `first`.
    pub(crate) fn scramble(&self, first: usize, labels: &mut [u32]) {
        for (label, mask) in labels.iter_mut().zip(&self.masks[first..]) {
            *label ^= mask;
        }
    }

    /// Undoes it on the planes of LLRs of the labels that start at index `first`.
    pub(crate) fn descramble(&self, level: Level, first: usize, planes: &mut [f32]) {
        let count = planes.len() / self.label_bits;
        let masks = &self.masks[first..];
        dispatch!(level, simd => {
            for (bit, plane) in planes.chunks_exact_mut(count).enumerate() {
                let to_sign = (32 - self.label_bits + bit) as u32;
                for at in starts(count) {
                    let flips = (u32x16::from_slice(simd, &padded::<u32, LANES>(masks, at)) << to_sign) & (1 << 31);
                    store(Reals::from_bits(load(simd, plane, at).to_bits() ^ flips), plane, at);
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;

    #[test]
    fn labels_and_llrs_follow_the_sequence_bit_by_bit() {
        let mut gold = Gold::new(77);
        let sequence: Vec<u32> = (0..7 * 50).map(|_| gold.take(1)).collect();
        let scrambler = Scrambler::new(77, 50, 7);
        let mut labels = [0; 37];
        scrambler.scramble(13, &mut labels);
        for level in levels() {
            let mut planes = [2.0; 7 * 37];
            scrambler.descramble(level, 13, &mut planes);
            for (label, bit) in (0..37).flat_map(|label| (0..7).map(move |bit| (label, bit))) {
                let flip = sequence[7 * (13 + label) + bit];
                assert_eq!(labels[label] >> (6 - bit) & 1, flip);
                assert_eq!(planes[bit * 37 + label], if flip == 1 { -2.0 } else { 2.0 });
            }
        }
    }
}
