//! A bit string packed into words, first bit most significant.

#[derive(Debug, Clone, Default)]
pub(crate) struct Bits {
    /// Bits past `len` are zero.
    words: Vec<u64>,
    len: usize,
}

/// A word with its first `count` bits set, from none to all 64.
#[inline(always)]
pub(crate) fn leading(count: usize) -> u64 {
    !u64::MAX.checked_shr(count as u32).unwrap_or(0)
}

/// The 64 bits that begin `shift` bits into `high` and run on into `low`.
#[inline(always)]
pub(crate) fn funnel(high: u64, low: u64, shift: usize) -> u64 {
    high << shift | low >> 1 >> (63 - shift)
}

impl Bits {
    pub(crate) fn clear(&mut self) {
        self.words.clear();
        self.len = 0;
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The 64 bits from `at` on, with zeros past the end.
    #[inline(always)]
    pub(crate) fn word_at(&self, at: usize) -> u64 {
        let word = |index: usize| self.words.get(index).copied().unwrap_or(0);
        funnel(word(at / 64), word(at / 64 + 1), at % 64)
    }

    /// Appends the first `count` bits of `word`, from 1 to 64.
    #[inline(always)]
    pub(crate) fn push(&mut self, word: u64, count: usize) {
        let (word, used) = (word & leading(count), self.len % 64);
        match self.words.last_mut() {
            Some(last) if used > 0 => {
                *last |= word >> used;
                if used + count > 64 {
                    self.words.push(word << (64 - used));
                }
            }
            _ => self.words.push(word),
        }
        self.len += count;
    }

    /// Appends `count` bits of `source` from `at` on.
    #[inline(always)]
    pub(crate) fn extend(&mut self, source: &Self, mut at: usize, count: usize) {
        let end = at + count;
        // Once the last word is full, whole words are a loop that vectorises.
        if let head @ 1.. = (self.len.wrapping_neg() % 64).min(count) {
            self.push(source.word_at(at), head);
            at += head;
        }
        let words = source.words.get(at / 64..).unwrap_or_default();
        let whole = ((end - at) / 64).min(words.len().saturating_sub(1));
        let (pairs, shift) = (
            words[..whole]
                .iter()
                .zip(words.get(1..).unwrap_or_default()),
            at % 64,
        );
        self.words
            .extend(pairs.map(|(&high, &low)| funnel(high, low, shift)));
        (self.len, at) = (self.len + 64 * whole, at + 64 * whole);
        for at in (at..end).step_by(64) {
            self.push(source.word_at(at), (end - at).min(64));
        }
    }

    /// Appends zeros up to a length of `len`.
    pub(crate) fn pad(&mut self, len: usize) {
        self.len = self.len.max(len);
        self.words.resize(self.len.div_ceil(64), 0);
    }

    #[inline(always)]
    pub(crate) fn words(&self) -> &[u64] {
        &self.words
    }

    #[inline(always)]
    pub(crate) fn set_bytes(&mut self, bytes: &[u8]) {
        let (whole, rest) = bytes.as_chunks();
        self.words.clear();
        self.words
            .extend(whole.iter().map(|word| u64::from_be_bytes(*word)));
        self.len = 64 * whole.len();
        for &byte in rest {
            self.push(u64::from(byte) << 56, 8);
        }
    }

    /// Fills `out` with the first bits.
    #[inline(always)]
    pub(crate) fn copy_to(&self, out: &mut [u8]) {
        let (whole, rest) = out.as_chunks_mut();
        for (bytes, word) in whole.iter_mut().zip(&self.words) {
            *bytes = word.to_be_bytes();
        }
        rest.copy_from_slice(&self.word_at(64 * whole.len()).to_be_bytes()[..rest.len()]);
    }

    #[cfg(test)]
    pub(crate) fn unpack(&self) -> Vec<u8> {
        (0..self.len)
            .map(|at| (self.word_at(at) >> 63) as u8)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{random_bytes, unpack};

    #[test]
    fn unaligned_copies_match_a_list_of_bits() {
        let bytes = random_bytes(1, 61);
        let (mut source, mut joined, mut expected) = (Bits::default(), Bits::default(), Vec::new());
        source.set_bytes(&bytes);
        for (at, count) in [
            (0, 64),
            (3, 1),
            (63, 130),
            (400, 88),
            (7, 0),
            (129, 61),
            (5, 483),
        ] {
            joined.extend(&source, at, count);
            expected.extend_from_slice(&unpack(&bytes)[at..at + count]);
        }
        assert_eq!(joined.unpack(), expected);
        let mut out = [0; 103];
        joined.copy_to(&mut out);
        assert_eq!(unpack(&out), expected[..824]);
    }
}
