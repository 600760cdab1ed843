//! Scrambling of coded bits (38.211 6.3.1.1), with the sequence computed once for all slots.

use crate::dsp::gold::Gold;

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

    /// Undoes it on the LLRs of bit `bit` of the labels from index `first` on, and adds them to `sums`.
    #[inline(always)]
    pub(crate) fn add_descrambled(&self, first: usize, bit: usize, llrs: &[f32], sums: &mut [f32]) {
        let to_sign = 32 - self.label_bits + bit;
        for ((sum, llr), mask) in sums.iter_mut().zip(llrs).zip(&self.masks[first..]) {
            *sum += f32::from_bits(llr.to_bits() ^ (mask << to_sign & 1 << 31));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_and_llrs_follow_the_sequence_bit_by_bit() {
        let mut gold = Gold::new(77);
        let sequence: Vec<u32> = (0..7 * 50).map(|_| gold.take(1)).collect();
        let scrambler = Scrambler::new(77, 50, 7);
        let mut labels = [0; 37];
        scrambler.scramble(13, &mut labels);
        for bit in 0..7 {
            let mut sums = [1.0; 37];
            scrambler.add_descrambled(13, bit, &[2.0; 37], &mut sums);
            for label in 0..37 {
                let flip = sequence[7 * (13 + label) + bit];
                assert_eq!(labels[label] >> (6 - bit) & 1, flip);
                assert_eq!(sums[label], if flip == 1 { -1.0 } else { 3.0 });
            }
        }
    }
}
