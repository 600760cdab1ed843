//! NR's pseudo-random sequence (38.211 5.2.1), generated many bits at a time.

/// Each new bit depends on bits at least 28 places back, so that many can be made at once.
const STRIDE: u32 = 28;
const DISCARDED_BITS: usize = 1600;

/// The length-31 Gold sequence c(0), c(1), ...
pub(crate) struct Gold {
    // The next bit of each register is its most significant of 31.
    x1: u32,
    x2: u32,
}

impl Gold {
    pub(crate) fn new(c_init: u32) -> Self {
        let mut gold = Self {
            x1: 1 << 30,
            x2: c_init.reverse_bits() >> 1,
        };
        gold.skip(DISCARDED_BITS);
        gold
    }

    pub(crate) fn skip(&mut self, bits: usize) {
        for _ in 0..bits / STRIDE as usize {
            self.take(STRIDE);
        }
        self.take((bits % STRIDE as usize) as u32);
    }

    /// The next `count` bits, at most 28, with the first one most significant.
    pub(crate) fn take(&mut self, count: u32) -> u32 {
        assert!(count <= STRIDE);
        let (x1, x2) = (self.x1, self.x2);
        let advance = |state: u32, feedback: u32| {
            (state << count | (feedback & 0x7fff_ffff) >> (31 - count)) & 0x7fff_ffff
        };
        self.x1 = advance(x1, x1 ^ x1 << 3);
        self.x2 = advance(x2, x2 ^ x2 << 1 ^ x2 << 2 ^ x2 << 3);
        (x1 ^ x2) >> (31 - count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{bits, cases, int, labels};

    #[test]
    fn matches_the_vectors_at_any_stride() {
        for case in cases("gold") {
            let expected = bits(&case["output"]);
            for width in [1, 7, 28] {
                let mut gold = Gold::new(int(&case["c_init"]) as u32);
                for label in labels(&expected[..expected.len() / width * width], width) {
                    assert_eq!(gold.take(width as u32), label);
                }
            }
        }
    }
}
