//! Adds up the tries of one block.
//!
//! NR's redundancy versions add as LLRs in the codeword, whatever modulation each came on. A shaped
//! block is only repeated, so its symbols are averaged, which also counts their prior just once.

use super::{CodecCache, CodecSpec, Coding, EarlyTermination, Equalised, KernelConfig};
use crate::coding::scramble::Scrambler;
use crate::coding::segmentation::Segmentation;
use crate::coding::transport::TransportDecoder;
use crate::dsp::C32;

/// Fine enough for tries far below the noise, and it still reaches 128 nats.
const STEPS_PER_NAT: f32 = 256.0;

/// What the tries of one block have shown so far.
#[derive(Default)]
pub(crate) struct SoftBuffer {
    /// The LLRs of each whole codeword in turn.
    soft: Vec<i16>,
    symbols: Equalised,
}

impl SoftBuffer {
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.soft[..])
            + size_of_val(&self.symbols.symbols[..])
            + size_of_val(&self.symbols.sinr[..])
    }

    fn average(&mut self, received: &Equalised) {
        let Equalised { symbols, sinr } = &mut self.symbols;
        symbols.resize(received.symbols.len(), C32::ZERO);
        sinr.resize(received.symbols.len(), 0.0);
        let new = received.symbols.iter().zip(&received.sinr);
        for ((symbol, sinr), (new, weight)) in symbols.iter_mut().zip(sinr).zip(new) {
            *sinr += weight;
            *symbol += (new - *symbol) * (weight / sinr.max(f32::MIN_POSITIVE));
        }
    }
}

pub(crate) struct SoftCombiner {
    codecs: CodecCache,
    /// For the plan of the last try.
    plain: Option<(Segmentation, TransportDecoder, Scrambler)>,
}

impl SoftCombiner {
    pub(crate) fn new(engine: KernelConfig) -> Self {
        Self {
            codecs: CodecCache::new(engine),
            plain: None,
        }
    }

    /// Adds a try to `kept`. With an `effort`, it returns whether the sum checks, and the best guess.
    pub(crate) fn add(
        &mut self,
        spec: CodecSpec,
        received: &Equalised,
        kept: &mut SoftBuffer,
        effort: Option<EarlyTermination>,
    ) -> Option<(bool, &[u8])> {
        let codec = self.codecs.get(spec);
        let Coding::Plain(plan) = spec.coding else {
            kept.average(received);
            return effort.map(|effort| codec.decode_with(effort, &kept.symbols));
        };
        self.plain.take_if(|(held, ..)| *held != plan);
        let (_, decoder, scrambler) = self.plain.get_or_insert_with(|| {
            let (KernelConfig { level, decoder, .. }, rows) =
                (codec.engine, plan.code.graph.rows());
            (
                plan,
                TransportDecoder::of_rows(level, plan, decoder, rows),
                Scrambler::new(spec.c_init, plan.room.labels, plan.room.label_bits),
            )
        });
        let (len, mut good) = (plan.code.codeword_bits(), true);
        kept.soft.resize(plan.segments * len, 0);
        for (segment, sums) in kept.soft.chunks_exact_mut(len).enumerate() {
            codec.demap(segment, codec.part(segment, received));
            decoder.combine(segment, &codec.planes, scrambler, |soft| {
                for (llr, sum) in soft.iter_mut().zip(sums) {
                    *llr += f32::from(*sum) / STEPS_PER_NAT;
                    *sum = (*llr * STEPS_PER_NAT + 0.5f32.copysign(*llr)) as i16;
                }
            });
            if let Some(effort) = effort.filter(|effort| good || *effort == EarlyTermination::Whole)
            {
                good &= decoder.decode(segment, effort.iterations(codec.engine.decoder));
            }
        }
        effort.map(|_| (good && decoder.block_checks(), decoder.block()))
    }
}
