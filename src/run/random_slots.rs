//! The symbols of slots that carry random blocks.

use rand::Rng;

use crate::channel::Random;
use crate::dsp::C32;
use crate::phy::codec::{Codec, CodecSpec, KernelConfig};

pub(crate) struct RandomSlots {
    pub(crate) codec: Codec,
    /// The last one sent.
    pub(crate) block: Vec<u8>,
}

impl RandomSlots {
    pub(crate) fn new(engine: KernelConfig, spec: CodecSpec) -> Self {
        Self {
            codec: spec.build(engine),
            block: vec![0; spec.block_bytes()],
        }
    }

    pub(crate) fn next(&mut self, random: &mut Random, symbols: &mut [C32]) {
        self.codec.load_random_beside(random);
        random.fill_bytes(&mut self.block);
        self.codec.encode(&self.block, symbols);
    }
}
