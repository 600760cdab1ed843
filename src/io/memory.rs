//! Samples that are already in memory, as a source.

use super::{BLOCK_SAMPLES, SampleBlock, Source};
use crate::dsp::C32;
use crate::error::Result;

pub(crate) struct Stored(std::vec::IntoIter<C32>);

impl From<Vec<C32>> for Stored {
    fn from(samples: Vec<C32>) -> Self {
        Self(samples.into_iter())
    }
}

impl Source for Stored {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let block = block.only_mut();
        block.clear();
        block.extend(self.0.by_ref().take(BLOCK_SAMPLES));
        Ok(!block.is_empty())
    }
}
