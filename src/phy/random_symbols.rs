//! A signal's data symbols with random blocks in them, on any number of subcarriers.

use rand::SeedableRng;

use super::codec::{Codec, KernelConfig};
use super::slot_config::SlotConfig;
use crate::channel::Random;
use crate::coding::ldpc::DecoderKind;
use crate::dsp::{C32, Level};
use crate::waveform::papr_reduction::CfrEffect;
use crate::waveform::precoder::{Precoding, TransformPrecoder};
use crate::waveform::shaper::SymbolShaper;

/// So many show the power that clipping takes to about 0.01 dB.
const CFR_ELEMENTS: usize = 1 << 17;

pub(crate) struct RandomSymbols {
    codec: Codec,
    random: Random,
    block: Vec<u8>,
    precoding: Precoding,
    precoder: TransformPrecoder,
    /// The modulation symbols of a slot, and how many of them have been used.
    slot: Vec<C32>,
    used: usize,
    row: Vec<C32>,
}

impl RandomSymbols {
    /// The slots of `slot_config` supply the modulation symbols, whatever its own width.
    pub(crate) fn new(
        engine: KernelConfig,
        slot_config: &SlotConfig,
        width: usize,
        seed: u64,
    ) -> Self {
        let (signal, spec) = (&slot_config.signal, &slot_config.codec);
        Self {
            codec: spec.build(engine),
            random: Random::seed_from_u64(seed),
            block: vec![0; spec.block_bytes()],
            precoding: Precoding {
                waveform: signal.waveform,
                extension: signal.reduction.extension_in(width),
            },
            precoder: TransformPrecoder::new(width),
            slot: vec![C32::ZERO; spec.symbols()],
            used: spec.symbols(),
            row: vec![C32::ZERO; width],
        }
    }

    /// The next one's subcarriers at unit energy, before any shaping or clipping.
    pub(crate) fn row(&mut self) -> &mut [C32] {
        for k in self.precoding.core(self.row.len()) {
            if self.used == self.slot.len() {
                let Codec { code, mapper } = &mut self.codec;
                code.load_random(mapper, &mut self.random, &mut self.block);
                code.modulate(mapper, &mut self.slot);
                self.used = 0;
            }
            self.row[k] = self.slot[self.used];
            self.used += 1;
        }
        self.precoder.precode_unitary(self.precoding, &mut self.row);
        &mut self.row
    }
}

/// What clipping does to the data of these slots, if they are clipped.
pub(super) fn cfr_effect(slot_config: &SlotConfig) -> Option<CfrEffect> {
    let (level, width) = (Level::new(), slot_config.format.subcarriers());
    let engine = KernelConfig::new(level, DecoderKind::Fast);
    let (mut symbols, mut rows) = (
        RandomSymbols::new(engine, slot_config, width, 0),
        Vec::new(),
    );
    while rows.len() < CFR_ELEMENTS {
        rows.extend_from_slice(symbols.row());
    }
    SymbolShaper::new(level, width, &slot_config.signal.reduction).calibrate(&rows)
}
