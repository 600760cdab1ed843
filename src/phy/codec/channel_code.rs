//! The one interface to every channel code, for the air and for sweeps alike.

use rand::Rng;

use super::config::DecodeEffort;
use super::mapper::{Equalised, Mapper};
use super::soft_buffer::SoftBuffer;
use crate::channel::Random;
use crate::dsp::C32;

/// Whether a transport block passes its checks, and the best guess at it either way.
pub(crate) type Decoded<'a> = (bool, &'a [u8]);

/// From a transport block to the labels of its code blocks, and back from their symbols. A code asks
/// the mapper for its LLRs, so the range and the format that its decoder needs are its own affair.
pub(crate) trait ChannelCode: Send {
    /// Takes the transport block whose code blocks [`Self::encode`] will give.
    fn load(&mut self, block: &[u8]);

    fn encode(&mut self, code_block: usize, labels: &mut Vec<u32>);

    fn decode(
        &mut self,
        mapper: &mut Mapper,
        received: &Equalised,
        effort: DecodeEffort,
    ) -> Decoded<'_>;

    /// Whether it has the two methods that follow.
    fn has_soft_output(&self) -> bool {
        false
    }

    /// Decodes one code block and says whether it checks. `planes` become the LLRs of its labels, as
    /// the decoder leaves them.
    fn decode_softly(
        &mut self,
        _mapper: &mut Mapper,
        _received: &Equalised,
        _code_block: usize,
        _planes: &mut Vec<f32>,
    ) -> bool {
        unreachable!("this code has no soft output")
    }

    /// The transport block that the code blocks decoded so far make.
    fn decoded(&self) -> Decoded<'_> {
        unreachable!("this code has no soft output")
    }

    /// HARQ: adds one transmission to `soft`, and with an `effort` decodes the sum. Unless a code
    /// has redundancy versions, this is Chase combining.
    fn combine(
        &mut self,
        mapper: &mut Mapper,
        received: &Equalised,
        soft: &mut SoftBuffer,
        effort: Option<DecodeEffort>,
    ) -> Option<Decoded<'_>> {
        let mean = soft.add_symbols(received);
        Some(self.decode(mapper, mean, effort?))
    }

    /// Writes the symbols of the transport block that was loaded.
    fn modulate(&mut self, mapper: &mut Mapper, symbols: &mut [C32]) {
        for code_block in 0..mapper.code_blocks {
            self.encode(code_block, &mut mapper.labels);
            mapper.map(code_block, &mut symbols[mapper.places(code_block).1]);
        }
    }

    /// Fills `block` at random and loads it, beside any other user's random labels.
    fn load_random(&mut self, mapper: &mut Mapper, random: &mut Random, block: &mut [u8]) {
        mapper.draw_beside(random);
        random.fill_bytes(block);
        self.load(block);
    }
}
