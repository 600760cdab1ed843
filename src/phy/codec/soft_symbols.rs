//! The decoder's soft output, as symbols: what an iterative receiver feeds back.

use super::channel_code::ChannelCode;
use super::mapper::{Equalised, Mapper};
use crate::dsp::C32;

/// What is believed of one slot's symbols, given all that was received (a posteriori).
#[derive(Default)]
pub(crate) struct SoftSymbols {
    pub(crate) means: Vec<C32>,
    pub(crate) variances: Vec<f32>,
    /// For each code block. One that has checked is not decoded again.
    checked: Vec<bool>,
    planes: Vec<f32>,
}

impl SoftSymbols {
    /// Begins a slot of so many symbols. Any that follow the block's stay unknown.
    pub(crate) fn reset(&mut self, symbols: usize) {
        self.checked.clear();
        self.means.clear();
        self.means.resize(symbols, C32::ZERO);
        self.variances.clear();
        self.variances.resize(symbols, 1.0);
    }

    /// Decodes the code blocks that are left, and says whether the transport block checks now. The
    /// code must [have soft output](ChannelCode::has_soft_output).
    pub(crate) fn decode(
        &mut self,
        code: &mut dyn ChannelCode,
        mapper: &mut Mapper,
        received: &Equalised,
    ) -> bool {
        self.checked.resize(mapper.code_blocks, false);
        for (code_block, checked) in self.checked.iter_mut().enumerate() {
            if !*checked {
                *checked = code.decode_softly(mapper, received, code_block, &mut self.planes);
                let symbols = mapper.places(code_block).1;
                let (means, variances) = (&mut self.means, &mut self.variances);
                let moments = (&mut means[symbols.clone()], &mut variances[symbols]);
                mapper.map_softly(code_block, &self.planes, moments);
            }
        }
        self.checked.iter().all(|&checked| checked) && code.decoded().0
    }
}
