//! HARQ's soft buffer: what the transmissions of one transport block have shown so far.

use super::mapper::Equalised;
use crate::dsp::C32;

/// Fine enough for transmissions far below the noise, and it still reaches 128 nats.
const STEPS_PER_NAT: f32 = 256.0;

/// A channel code uses it in one of two ways.
#[derive(Default)]
pub(crate) struct SoftBuffer {
    /// The LLRs of each whole codeword in turn.
    llrs: Vec<i16>,
    symbols: Equalised,
}

impl SoftBuffer {
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.llrs[..])
            + size_of_val(&self.symbols.symbols[..])
            + size_of_val(&self.symbols.sinr[..])
    }

    /// Chase combining: returns the mean of the symbols, weighted by their SINRs. Unlike a sum of
    /// LLRs, that counts a shaped constellation's prior just once.
    pub(super) fn add_symbols(&mut self, received: &Equalised) -> &Equalised {
        let Equalised { symbols, sinr } = &mut self.symbols;
        symbols.resize(received.symbols.len(), C32::ZERO);
        sinr.resize(received.symbols.len(), 0.0);
        let new = received.symbols.iter().zip(&received.sinr);
        for ((symbol, sinr), (new, weight)) in symbols.iter_mut().zip(sinr).zip(new) {
            *sinr += weight;
            *symbol += (new - *symbol) * (weight / sinr.max(f32::MIN_POSITIVE));
        }
        &self.symbols
    }

    /// Incremental redundancy: adds the LLRs of one whole codeword among `code_blocks`, whatever
    /// modulation they came on, and replaces them with the sums.
    pub(super) fn add_llrs(&mut self, code_block: usize, code_blocks: usize, llrs: &mut [f32]) {
        self.llrs.resize(code_blocks * llrs.len(), 0);
        let sums = &mut self.llrs[code_block * llrs.len()..];
        for (llr, sum) in llrs.iter_mut().zip(sums) {
            *llr += f32::from(*sum) / STEPS_PER_NAT;
            *sum = (*llr * STEPS_PER_NAT + 0.5f32.copysign(*llr)) as i16;
        }
    }
}
