//! One user's random blocks under a sweep's code: to symbols, and from symbols to their errors.

use std::sync::Arc;

use super::error_count::ErrorCount;
use super::tally::Tally;
use crate::channel::Random;
use crate::coding::regular::RegularCode;
use crate::dsp::C32;
use crate::error::{Result, ensure, invalid};
use crate::modulation::Modulation;
use crate::modulation::slicer::Slicer;
use crate::phy::block::bit_errors;
use crate::phy::codec::{
    ChannelCode, Codec, CodecSpec, DecodeEffort, Equalised, KernelConfig, Mapper, RegularLdpc,
};
use crate::phy::slot_config::{SlotConfig, TransmitFormat};

use crate::waveform::slot_format::SlotFormat;

/// The regular code has as many whole labels as fit in this, as in Ma, Chung and Yi's paper.
const REGULAR_BITS: usize = 2400;
/// Finding its encoder takes time as the cube of its length.
const MAX_REGULAR_BITS: usize = 16_200;
const MAX_SYMBOLS: usize = 1 << 20;
/// A hard decision costs more than decoding a label, so a coded block has only so many made.
const SAMPLED_LABELS: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SweepCode {
    Nr,
    Regular,
    None,
}

#[derive(Clone)]
enum FrameCoding {
    Nr(CodecSpec),
    Regular(Arc<RegularCode>),
    None,
}

/// What all of a curve's workers share.
#[derive(Clone)]
pub(super) struct FrameFormat {
    pub(super) modulation: Modulation,
    labels: usize,
    pub(super) block_bits: usize,
    coding: FrameCoding,
    slicer: Arc<Slicer>,
}

/// NR's code takes whole bytes that split evenly into its code blocks.
fn nr_codec(
    slot: SlotFormat,
    signal: &TransmitFormat,
    block_bits: Option<usize>,
) -> Result<CodecSpec> {
    let fit = |bytes: Option<usize>| SlotConfig::codec_alone(slot, signal, bytes);
    let Some(bits) = block_bits else {
        return fit(None);
    };
    let bytes = bits.div_ceil(8);
    let found = fit(Some(bytes));
    if bits.is_multiple_of(8) && (found.is_ok() || signal.modulation.shaping().is_some()) {
        return found;
    }
    let nearest = (bytes..2 * bytes)
        .take(400)
        .find(|&bytes| fit(Some(bytes)).is_ok());
    Err(invalid!(
        "--tbs {bits} is not whole bytes that split evenly into NR's code blocks; the next size that is, for {signal}, is {}",
        8 * nearest.map_or_else(|| found.map(|_| bytes), Ok)?
    ))
}

impl FrameFormat {
    /// Without `block_bits`, a block fills a slot, except that the regular code has its own length.
    pub(super) fn new(
        engine: KernelConfig,
        slot: SlotFormat,
        signal: &TransmitFormat,
        code: SweepCode,
        block_bits: Option<usize>,
    ) -> Result<Self> {
        let modulation = &signal.modulation;
        let (width, span) = (modulation.label_bits(), modulation.label_symbols());
        signal.check(slot.prb)?;
        ensure!(
            code == SweepCode::Nr || modulation.shaping().is_none(),
            "{modulation} takes its signs from NR's code, so it needs --code nr-ldpc"
        );
        let labels = match (code, block_bits) {
            (SweepCode::None, Some(bits)) => bits.div_ceil(width),
            (_, Some(bits)) => signal.labels_for(bits),
            (SweepCode::Regular, None) => REGULAR_BITS / width,
            (_, None) => slot.resource_elements() / span,
        };
        ensure!(
            labels * span <= MAX_SYMBOLS,
            "a block of {signal} would take {} symbols, and the most is {MAX_SYMBOLS}; lower --tbs",
            labels * span
        );
        let len = labels * width;
        match code {
            SweepCode::None => Ok(Self::uncoded(modulation, labels)),
            SweepCode::Regular => {
                let bits =
                    block_bits.unwrap_or((len as f64 * signal.code_rate.value()).round() as usize);
                ensure!(
                    (bits + 3..=MAX_REGULAR_BITS).contains(&len),
                    "--tbs {bits} gives a regular code of {len} bits, which must have at least 3 of parity and at most {MAX_REGULAR_BITS} in all"
                );
                Ok(Self {
                    block_bits: bits,
                    coding: FrameCoding::Regular(Arc::new(RegularCode::new(len, bits))),
                    ..Self::uncoded(modulation, labels)
                })
            }
            SweepCode::Nr => {
                let spec = nr_codec(slot, signal, block_bits)?;
                Ok(Self {
                    modulation: spec.modulation.clone(),
                    labels,
                    block_bits: 8 * spec.block_bytes(),
                    coding: FrameCoding::Nr(spec.clone()),
                    slicer: Arc::new(spec.build(engine).mapper.slicer()),
                })
            }
        }
    }

    fn uncoded(modulation: &Modulation, labels: usize) -> Self {
        Self {
            modulation: modulation.clone(),
            labels,
            block_bits: labels * modulation.label_bits(),
            coding: FrameCoding::None,
            slicer: Arc::new(Slicer::new(modulation, &*modulation.constellation())),
        }
    }

    /// As many labels of another modulation, which nobody will decode.
    pub(super) fn filler(&self, modulation: &Modulation) -> Self {
        Self::uncoded(modulation, self.labels)
    }

    pub(super) fn coded_bits(&self) -> usize {
        self.labels * self.modulation.label_bits()
    }

    pub(super) fn symbols(&self) -> usize {
        self.labels * self.modulation.label_symbols()
    }

    pub(super) fn frames(&self, engine: KernelConfig) -> Frames {
        let one_code_block = || {
            let constellation = self.modulation.constellation();
            Mapper::new(engine, &self.modulation, constellation, self.labels, 1)
        };
        let (code, mapper): (Option<Box<dyn ChannelCode>>, _) = match &self.coding {
            FrameCoding::Nr(spec) => {
                let Codec { code, mapper } = spec.build(engine);
                (Some(code), mapper)
            }
            FrameCoding::Regular(code) => {
                let mapper = one_code_block();
                let code = RegularLdpc::new(&mapper, Arc::clone(code));
                (Some(Box::new(code)), mapper)
            }
            FrameCoding::None => (None, one_code_block()),
        };
        Frames {
            format: self.clone(),
            code,
            mapper,
            block: vec![0; self.block_bits.div_ceil(8)],
        }
    }
}

pub(super) struct Frames {
    format: FrameFormat,
    code: Option<Box<dyn ChannelCode>>,
    mapper: Mapper,
    /// The last one sent, if there is a code.
    block: Vec<u8>,
}

impl Frames {
    /// Sets `symbols` to those of a new block.
    pub(super) fn send(&mut self, random: &mut Random, symbols: &mut Vec<C32>) {
        symbols.resize(self.format.symbols(), C32::ZERO);
        if let Some(code) = &mut self.code {
            code.load_random(&mut self.mapper, random, &mut self.block);
            code.modulate(&mut self.mapper, symbols);
        } else {
            self.mapper.draw_labels(random);
            self.mapper.map(0, symbols);
        }
    }

    /// The errors in the last block, whose symbols are the first of `received`. If it fails, `retry`
    /// may decode it by other means, and says whether it did.
    pub(super) fn receive(
        &mut self,
        received: &Equalised,
        retry: impl FnOnce(&mut dyn ChannelCode, &mut Mapper) -> bool,
    ) -> Tally {
        let decoded = self.code.as_deref_mut().map(|code| {
            let (checks, guess) = code.decode(&mut self.mapper, received, DecodeEffort::Full);
            let wrong_bits = bit_errors(&self.block, guess);
            if checks || !self.mapper.iterates(code) {
                return (checks, wrong_bits);
            }
            let checks = retry(code, &mut self.mapper);
            (checks, bit_errors(&self.block, code.decoded().1))
        });
        let (first, labels) = self.mapper.last_labels();
        let stride = decoded.map_or(1, |_| labels.len().div_ceil(SAMPLED_LABELS));
        let (mut wrong_labels, mut wrong_bits) = (0, 0);
        for (index, &label) in (first..).zip(labels).step_by(stride) {
            let wrong =
                self.format
                    .slicer
                    .wrong_bits(&received.symbols, &received.sinr, index, label);
            wrong_labels += u64::from(wrong > 0);
            wrong_bits += u64::from(wrong);
        }
        let (checks, wrong_bits) = decoded.unwrap_or((true, wrong_bits));
        Tally {
            blocks: ErrorCount::trial(1, (!checks || wrong_bits > 0).into()),
            bits: ErrorCount::trial(self.format.block_bits as u64, wrong_bits),
            symbols: ErrorCount::trial(labels.len().div_ceil(stride) as u64, wrong_labels),
            ..Tally::default()
        }
    }
}
