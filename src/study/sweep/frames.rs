//! One user's random blocks under a sweep's code: to symbols, and from symbols to their errors.

use std::sync::Arc;

use rand::Rng;

use super::tally::{ErrorCount, Tally};
use crate::channel::Random;
use crate::coding::regular::{RegularCode, RegularDecoder};
use crate::dsp::C32;
use crate::error::{Result, ensure, invalid};
use crate::modulation::slicer::Slicer;
use crate::modulation::{Constellation, DemapInput, Modulation};
use crate::phy::block::bit_errors;
use crate::phy::codec::{CodecSpec, Equalised, KernelConfig};
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::run::random_slots::RandomSlots;
use crate::waveform::layout::SlotFormat;

/// The regular code has as many whole labels as fit in this, as in Ma, Chung and Yi's paper.
const REGULAR_BITS: usize = 2400;
/// Finding its encoder takes time as the cube of its length.
const MAX_REGULAR_BITS: usize = 16_200;
const MAX_SYMBOLS: usize = 1 << 20;
/// A hard decision costs more than decoding a label, so a coded block has only so many made.
const SAMPLED_LABELS: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Code {
    Nr,
    Regular,
    None,
}

#[derive(Clone)]
enum Coding {
    Nr(CodecSpec),
    /// With the regular code, or with none.
    Labels(Option<Arc<RegularCode>>),
}

/// What all of a curve's workers share.
#[derive(Clone)]
pub(super) struct FrameFormat {
    pub(super) modulation: Modulation,
    labels: usize,
    pub(super) block_bits: usize,
    coding: Coding,
    slicer: Arc<Slicer>,
}

/// NR's code takes whole bytes that split evenly into its code blocks.
fn nr_codec(
    slot: SlotFormat,
    signal: TransmitFormat,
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
        signal: TransmitFormat,
        code: Code,
        block_bits: Option<usize>,
    ) -> Result<Self> {
        let modulation = signal.modulation;
        let (width, span) = (modulation.label_bits(), modulation.label_symbols());
        signal.check(slot.prb)?;
        ensure!(
            code == Code::Nr || modulation.shaping().is_none(),
            "{modulation} takes its signs from NR's code, so it needs --code nr-ldpc"
        );
        let labels = match (code, block_bits) {
            (Code::None, Some(bits)) => bits.div_ceil(width),
            (_, Some(bits)) => signal.labels_for(bits),
            (Code::Regular, None) => REGULAR_BITS / width,
            (_, None) => slot.elements() / span,
        };
        ensure!(
            labels * span <= MAX_SYMBOLS,
            "a block of {signal} would take {} symbols, and the most is {MAX_SYMBOLS}; lower --tbs",
            labels * span
        );
        let len = labels * width;
        match code {
            Code::None => Ok(Self::uncoded(modulation, labels)),
            Code::Regular => {
                let bits =
                    block_bits.unwrap_or((len as f64 * signal.code_rate.value()).round() as usize);
                ensure!(
                    (bits + 3..=MAX_REGULAR_BITS).contains(&len),
                    "--tbs {bits} gives a regular code of {len} bits, which must have at least 3 of parity and at most {MAX_REGULAR_BITS} in all"
                );
                Ok(Self {
                    block_bits: bits,
                    coding: Coding::Labels(Some(Arc::new(RegularCode::new(len, bits)))),
                    ..Self::uncoded(modulation, labels)
                })
            }
            Code::Nr => {
                let spec = nr_codec(slot, signal, block_bits)?;
                Ok(Self {
                    modulation: spec.modulation,
                    labels,
                    block_bits: 8 * spec.block_bytes(),
                    coding: Coding::Nr(spec),
                    slicer: Arc::new(spec.build(engine).slicer()),
                })
            }
        }
    }

    fn uncoded(modulation: Modulation, labels: usize) -> Self {
        Self {
            modulation,
            labels,
            block_bits: labels * modulation.label_bits(),
            coding: Coding::Labels(None),
            slicer: Arc::new(Slicer::new(modulation, &*modulation.constellation())),
        }
    }

    /// As many labels of another modulation, which nobody will decode.
    pub(super) fn filler(&self, modulation: Modulation) -> Self {
        Self::uncoded(modulation, self.labels)
    }

    pub(super) fn coded_bits(&self) -> usize {
        self.labels * self.modulation.label_bits()
    }

    pub(super) fn symbols(&self) -> usize {
        self.labels * self.modulation.label_symbols()
    }

    pub(super) fn frames(&self, engine: KernelConfig) -> Frames {
        let coder = match &self.coding {
            Coding::Nr(spec) => Coder::Nr(Box::new(RandomSlots::new(engine, *spec))),
            Coding::Labels(code) => Coder::Labels(Box::new(Labels {
                engine,
                constellation: self.modulation.constellation(),
                code: code.clone(),
                decoder: RegularDecoder::default(),
                labels: Vec::new(),
                bits: Vec::new(),
                planes: Vec::new(),
            })),
        };
        Frames {
            format: self.clone(),
            coder,
        }
    }
}

struct Labels {
    engine: KernelConfig,
    constellation: Box<dyn Constellation>,
    code: Option<Arc<RegularCode>>,
    decoder: RegularDecoder,
    labels: Vec<u32>,
    /// The codeword, in planes.
    bits: Vec<bool>,
    planes: Vec<f32>,
}

impl Labels {
    fn send(&mut self, format: &FrameFormat, random: &mut Random, symbols: &mut [C32]) {
        let (own, other) = (
            format.modulation.label_bits(),
            format.modulation.other_bits(),
        );
        self.labels.clear();
        self.labels
            .extend((0..format.labels).map(|_| random.next_u32() >> (32 - own - other)));
        if let Some(code) = &self.code {
            code.encode_random(random, &mut self.bits);
            for (index, label) in self.labels.iter_mut().enumerate() {
                let bits = self.bits[index..].iter().step_by(format.labels);
                *label = bits.fold(*label >> own, |label, &bit| label << 1 | u32::from(bit));
            }
        }
        self.constellation.map(0, &self.labels, symbols);
    }

    /// The wrong bits of the message, if there is a code.
    fn decode(&mut self, received: DemapInput<'_>) -> Option<u64> {
        let (code, engine) = (self.code.as_ref()?, self.engine);
        self.planes.resize(self.bits.len(), 0.0);
        self.constellation
            .demap(engine.level, engine.metric, received, &mut self.planes);
        self.decoder
            .decode(code, &self.planes, engine.decoder.iterations);
        let wrong = code
            .message()
            .iter()
            .filter(|&&at| self.decoder.bit(at) != self.bits[at]);
        Some(wrong.count() as u64)
    }
}

enum Coder {
    Nr(Box<RandomSlots>),
    Labels(Box<Labels>),
}

pub(super) struct Frames {
    format: FrameFormat,
    coder: Coder,
}

impl Frames {
    /// Sets `symbols` to those of a new block.
    pub(super) fn send(&mut self, random: &mut Random, symbols: &mut Vec<C32>) {
        symbols.resize(self.format.symbols(), C32::ZERO);
        match &mut self.coder {
            Coder::Nr(slots) => slots.next(random, symbols),
            Coder::Labels(labels) => labels.send(&self.format, random, symbols),
        }
    }

    /// The errors in the last block, whose symbols are the first of `received`.
    pub(super) fn receive(&mut self, received: &Equalised) -> Tally {
        let (len, mut checks) = (self.format.symbols(), true);
        let (decoded, (first, labels)) = match &mut self.coder {
            Coder::Nr(slots) => {
                let guess;
                (checks, guess) = slots.codec.decode(received);
                (
                    Some(bit_errors(&slots.block, guess)),
                    slots.codec.last_labels(),
                )
            }
            Coder::Labels(coder) => (
                coder.decode(DemapInput::plain(
                    &received.symbols[..len],
                    &received.sinr[..len],
                )),
                (0, &coder.labels[..]),
            ),
        };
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
        let wrong_bits = decoded.unwrap_or(wrong_bits);
        Tally {
            blocks: ErrorCount::trial(1, (!checks || wrong_bits > 0).into()),
            bits: ErrorCount::trial(self.format.block_bits as u64, wrong_bits),
            symbols: ErrorCount::trial(labels.len().div_ceil(stride) as u64, wrong_labels),
            ..Tally::default()
        }
    }
}
