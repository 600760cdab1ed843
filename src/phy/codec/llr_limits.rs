//! How far NR's LDPC decoder is allowed to believe its symbols.

use super::config::{DecodeEffort, KernelConfig};
use super::mapper::{Equalised, Mapper};
use crate::coding::ldpc::DecoderKind;
use crate::dsp::soft::Llrs;
use crate::modulation::{DemapInput, limit::snr_for_code_db};
use crate::units::db_to_power;

/// The most that a symbol is believed against its nearest neighbour, in nats. Beyond this a surer
/// LLR gains nothing, while impairments that the noise estimate missed would saturate them all.
const MAX_TRUST: f32 = 16.0;

/// How far above Shannon's limit the fast decoder is told that the SNR is, at most. With more, a
/// clean signal with a few wild symbols would leave its 8 bits no room to outvote them. With less,
/// its LLRs would be too weak for a rule that minds their scale.
const MAX_MARGIN: f64 = 3.0;
/// Where a constellation needs far more than that limit, it is told this much above its need.
const MAX_MARGIN_OVER_NEED: f64 = 1.5;
/// For its CRC and its shortness, a block needs the SNR of one with about this many more bits.
const OVERHEAD_BITS: usize = 32;

/// A decoder that fails is often sure and wrong, so it is believed by no more nats than this.
const MAX_EXTRINSIC: f32 = 3.0;

#[derive(Clone, Copy)]
pub(super) struct LlrLimits {
    /// On each symbol's SINR.
    ceiling: f32,
    /// Bits of transport block and overhead for each symbol.
    efficiency: f64,
    /// On a code block's typical SINR, for the fast decoder's first attempt.
    snr_cap: Option<f32>,
    i8_llrs: bool,
}

impl LlrLimits {
    /// Where rate matching `repeats` bits, their LLRs must be added in nats.
    pub(super) fn new(mapper: &Mapper, block_bytes: usize, repeats: bool) -> Self {
        let symbols = mapper.len * mapper.modulation.label_symbols();
        Self {
            ceiling: MAX_TRUST / mapper.constellation.min_distance_squared(),
            efficiency: (8 * block_bytes + OVERHEAD_BITS) as f64 / symbols as f64,
            snr_cap: None,
            i8_llrs: mapper.engine.takes_i8() && !repeats,
        }
    }

    /// The SNR cap is found on first use: a transmitter never needs it.
    pub(super) fn with_snr_cap(&mut self, mapper: &Mapper) -> Self {
        let KernelConfig { level, decoder, .. } = mapper.engine;
        if self.snr_cap.is_none() && decoder.kind == DecoderKind::Fast {
            let mut cap = MAX_MARGIN * (self.efficiency.exp2() - 1.0);
            if !mapper.modulation.is_standard() {
                let needed = snr_for_code_db(level, &mapper.modulation, self.efficiency);
                cap = cap.max(MAX_MARGIN_OVER_NEED * needed.map_or(f64::INFINITY, db_to_power));
            }
            self.snr_cap = Some(cap as f32);
        }
        *self
    }

    /// One code block's symbols, under the ceiling alone.
    pub(super) fn input<'a>(
        self,
        mapper: &Mapper,
        code_block: usize,
        received: &'a Equalised,
    ) -> DemapInput<'a> {
        DemapInput {
            ceiling: self.ceiling,
            ..mapper.input(code_block, received)
        }
    }

    /// Gives `decode` each code block's index, LLRs and iterations, and says whether they all check.
    pub(super) fn decode(
        self,
        mapper: &mut Mapper,
        received: &Equalised,
        effort: DecodeEffort,
        mut decode: impl FnMut(usize, Llrs<'_>, usize) -> bool,
    ) -> bool {
        let mut crc_ok = true;
        for code_block in 0..mapper.code_blocks {
            crc_ok &= self.decode_one(mapper, received, effort, code_block, &mut decode);
            if !crc_ok && effort != DecodeEffort::Full {
                break;
            }
        }
        crc_ok
    }

    /// The same for one of them.
    pub(super) fn decode_one(
        self,
        mapper: &mut Mapper,
        received: &Equalised,
        effort: DecodeEffort,
        code_block: usize,
        mut decode: impl FnMut(usize, Llrs<'_>, usize) -> bool,
    ) -> bool {
        let iterations = effort.iterations(mapper.engine.decoder);
        let may_retry = !mapper.modulation.is_standard() && effort != DecodeEffort::Brief;
        let input = self.input(mapper, code_block, received);
        let scale = (self.snr_cap).map_or(1.0, |cap| (cap / input.typical).min(1.0));
        let mut attempt = |scale: f32| {
            let llrs = mapper.demap_i8(DemapInput { scale, ..input }, self.i8_llrs);
            decode(code_block, llrs, iterations)
        };
        // Beyond square QAM, a lower SNR does more than scale the LLRs: it can blur points that the
        // code needs told apart.
        attempt(scale) || scale < 1.0 && may_retry && attempt(1.0)
    }

    /// Turns the extrinsic LLRs of a code block that failed into a posteriori ones.
    pub(super) fn add_channel(
        self,
        mapper: &mut Mapper,
        received: &Equalised,
        code_block: usize,
        planes: &mut [f32],
    ) {
        let input = self.input(mapper, code_block, received);
        for (llr, own) in planes.iter_mut().zip(mapper.demap(input)) {
            *llr = own + llr.clamp(-MAX_EXTRINSIC, MAX_EXTRINSIC);
        }
    }
}
