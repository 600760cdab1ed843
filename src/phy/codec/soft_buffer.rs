//! Adds up the tries of one block.
//!
//! NR's redundancy versions add as LLRs in the codeword, whatever modulation each came on. A shaped
//! block is only repeated, so its symbols are averaged, which also counts their prior just once.

use super::{CodecCache, CodecSpec, Coding, Effort, Engine, Equalised};
use crate::coding::scramble::Scrambler;
use crate::coding::segmentation::Plan;
use crate::coding::transport::TransportDecoder;
use crate::dsp::C32;

/// Fine enough for tries far below the noise, and it still reaches 128 nats.
const STEPS_PER_NAT: f32 = 256.0;

/// What the tries of one block have shown so far.
#[derive(Default)]
pub(crate) struct Kept {
    /// The LLRs of each whole codeword in turn.
    soft: Vec<i16>,
    symbols: Equalised,
}

impl Kept {
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.soft[..])
            + size_of_val(&self.symbols.symbols[..])
            + size_of_val(&self.symbols.precision[..])
    }

    fn average(&mut self, heard: &Equalised) {
        let Equalised { symbols, precision } = &mut self.symbols;
        symbols.resize(heard.symbols.len(), C32::ZERO);
        precision.resize(heard.symbols.len(), 0.0);
        let new = heard.symbols.iter().zip(&heard.precision);
        for ((symbol, precision), (new, weight)) in symbols.iter_mut().zip(precision).zip(new) {
            *precision += weight;
            *symbol += (new - *symbol) * (weight / precision.max(f32::MIN_POSITIVE));
        }
    }
}

pub(crate) struct Combiner {
    codecs: CodecCache,
    /// For the plan of the last try.
    plain: Option<(Plan, TransportDecoder, Scrambler)>,
}

impl Combiner {
    pub(crate) fn new(engine: Engine) -> Self {
        Self {
            codecs: CodecCache::new(engine),
            plain: None,
        }
    }

    /// Adds a try to `kept`. With an `effort`, it returns whether the sum checks, and the best guess.
    pub(crate) fn add(
        &mut self,
        spec: CodecSpec,
        heard: &Equalised,
        kept: &mut Kept,
        effort: Option<Effort>,
    ) -> Option<(bool, &[u8])> {
        let codec = self.codecs.get(spec);
        let Coding::Plain(plan) = spec.coding else {
            kept.average(heard);
            return effort.map(|effort| codec.decode_with(effort, &kept.symbols));
        };
        self.plain.take_if(|(held, ..)| *held != plan);
        let (_, decoder, scrambler) = self.plain.get_or_insert_with(|| {
            let (Engine { level, decoder, .. }, rows) = (codec.engine, plan.code.graph.rows());
            (
                plan,
                TransportDecoder::of_rows(level, plan, decoder, rows),
                Scrambler::new(spec.c_init, plan.room.labels, plan.room.label_bits),
            )
        });
        let (len, mut good) = (plan.code.codeword_bits(), true);
        kept.soft.resize(plan.segments * len, 0);
        for (segment, sums) in kept.soft.chunks_exact_mut(len).enumerate() {
            codec.demap(segment, codec.part(segment, heard));
            decoder.combine(segment, &codec.planes, scrambler, |soft| {
                for (llr, sum) in soft.iter_mut().zip(sums) {
                    *llr += f32::from(*sum) / STEPS_PER_NAT;
                    *sum = (*llr * STEPS_PER_NAT + 0.5f32.copysign(*llr)) as i16;
                }
            });
            if let Some(effort) = effort.filter(|effort| good || *effort == Effort::Whole) {
                good &= decoder.decode(segment, effort.iterations(codec.engine.decoder));
            }
        }
        effort.map(|_| (good && decoder.block_checks(), decoder.block()))
    }
}
