//! Codecs: from a block to a slot's symbols, and from equalised symbols back to the block.

use crate::coding::ldpc::{DecoderKind, DecoderSettings};
use crate::coding::plan::Plan;
use crate::coding::scramble::Scrambler;
use crate::coding::transport::{TransportDecoder, TransportEncoder};
use crate::dsp::{C32, Level, vector};
use crate::modulation::{Constellation, Heard, Metric, Modulation};

/// The most that a symbol is believed against its nearest neighbour, in nats. Beyond this a
/// surer LLR gains nothing, while faults that the noise estimate missed would saturate them all.
const MOST_TRUST: f32 = 16.0;

/// How far above Shannon's limit the fast decoder is told that the SNR is, at most. Min-sum does
/// not mind the scale of its LLRs, but its 8 bits do: a clean signal with a few wild symbols would
/// leave it no room to outvote them.
const MOST_MARGIN: f32 = 3.0;

/// The kernels and the decoder to run with.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Engine {
    pub(crate) level: Level,
    pub(crate) decoder: DecoderSettings,
}

/// A slot's symbols after equalisation, at unit mean energy.
#[derive(Default)]
pub(crate) struct Equalised {
    pub(crate) symbols: Vec<C32>,
    /// One over each symbol's noise variance.
    pub(crate) precision: Vec<f32>,
}

/// The energy of the error vectors of some symbols.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct ErrorVectors {
    pub(crate) energy: f64,
    /// What their precisions foretold.
    pub(crate) foreseen: f64,
    pub(crate) symbols: u64,
}

pub(crate) trait Codec: Send {
    fn encode(&mut self, block: &[u8], symbols: &mut [C32]);

    /// Returns whether the block checks, and the best guess at it either way.
    fn decode(&mut self, heard: &Equalised) -> (bool, &[u8]);

    /// Compares a share of `heard` with what `block` encodes to. Successive values of `turn`
    /// take successive shares. With no block it can only estimate.
    fn error_vectors(&mut self, block: Option<&[u8]>, heard: &Equalised, turn: u64)
    -> ErrorVectors;

    /// Moves each symbol to the nearest one that could have been sent.
    fn decide(&self, symbols: &mut [C32]);
}

/// Everything that fixes a codec.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct CodecSpec {
    pub(crate) modulation: Modulation,
    pub(crate) plan: Plan,
    pub(crate) c_init: u32,
}

impl CodecSpec {
    pub(crate) fn build(self, engine: Engine) -> Box<dyn Codec> {
        let constellation = self.modulation.constellation();
        Box::new(CodedModulation {
            engine,
            plan: self.plan,
            ceiling: MOST_TRUST / constellation.min_distance_squared(),
            constellation,
            scrambler: Scrambler::new(
                self.c_init,
                self.plan.room.labels,
                self.plan.room.label_bits,
            ),
            encoder: TransportEncoder::new(engine.level, self.plan),
            decoder: None,
            labels: Vec::new(),
            expected: Vec::new(),
            planes: Vec::new(),
            soft: Vec::new(),
        })
    }

    pub(crate) fn symbols(&self) -> usize {
        self.plan.room.labels * self.modulation.label_symbols()
    }

    /// Whether a block survives a perfect channel. At the highest rates a small one has too few
    /// parity bits to recover the message bits that NR never sends.
    pub(crate) fn decodes(self, level: Level) -> bool {
        let mut codec = self.build(Engine {
            level,
            decoder: DecoderSettings::new(DecoderKind::Fast),
        });
        let mut heard = Equalised {
            symbols: vec![C32::ZERO; self.symbols()],
            precision: vec![1e6; self.symbols()],
        };
        codec.encode(&vec![0; self.plan.block_bytes], &mut heard.symbols);
        codec.decode(&heard).0
    }
}

/// Keeps a codec for as long as the slots stay alike.
pub(super) struct CodecCache {
    engine: Engine,
    held: Option<(CodecSpec, Box<dyn Codec>)>,
}

impl CodecCache {
    pub(super) fn new(engine: Engine) -> Self {
        Self { engine, held: None }
    }

    pub(super) fn get(&mut self, spec: CodecSpec) -> &mut dyn Codec {
        self.held.take_if(|(held, _)| *held != spec);
        self.held
            .get_or_insert_with(|| (spec, spec.build(self.engine)))
            .1
            .as_mut()
    }
}

/// NR's coding in front of any constellation. It works one code block at a time, so the bits stay
/// in cache from one step to the next.
struct CodedModulation {
    engine: Engine,
    plan: Plan,
    constellation: Box<dyn Constellation>,
    ceiling: f32,
    scrambler: Scrambler,
    encoder: TransportEncoder,
    /// Built on first use: a transmitter never needs it.
    decoder: Option<TransportDecoder>,
    labels: Vec<u32>,
    expected: Vec<C32>,
    planes: Vec<f32>,
    soft: Vec<f32>,
}

impl CodedModulation {
    fn symbols_of(&self, segment: usize) -> std::ops::Range<usize> {
        let (labels, span) = (
            self.plan.labels(segment),
            self.constellation.label_symbols(),
        );
        labels.start * span..labels.end * span
    }

    fn encode_segment(&mut self, segment: usize, symbols: &mut [C32]) {
        let first = self.plan.labels(segment).start;
        self.encoder.encode(segment, &mut self.labels);
        self.scrambler.scramble(first, &mut self.labels);
        self.constellation.map(first, &self.labels, symbols);
    }
}

/// Good to a quarter of a dB, from every eighth value: a float's bits are nearly its logarithm.
fn geometric_mean(values: &[f32]) -> f32 {
    let sum: u64 = values
        .iter()
        .step_by(8)
        .map(|value| u64::from(value.to_bits()))
        .sum();
    f32::from_bits((sum / values.len().div_ceil(8) as u64) as u32)
}

impl Codec for CodedModulation {
    fn encode(&mut self, block: &[u8], symbols: &mut [C32]) {
        self.encoder.load(block);
        for segment in 0..self.plan.segments {
            self.encode_segment(segment, &mut symbols[self.symbols_of(segment)]);
        }
    }

    fn decode(&mut self, heard: &Equalised) -> (bool, &[u8]) {
        let Engine {
            level,
            decoder: settings,
        } = self.engine;
        let metric = if settings.kind == DecoderKind::Fast {
            Metric::MaxLog
        } else {
            Metric::Exact
        };
        let mut decoder = self
            .decoder
            .take()
            .unwrap_or_else(|| TransportDecoder::new(level, self.plan, settings));
        let bits_per_symbol = (8 * self.plan.block_bytes) as f32 / heard.symbols.len() as f32;
        let ample = MOST_MARGIN * (bits_per_symbol.exp2() - 1.0);
        let mut good = true;
        for segment in 0..self.plan.segments {
            let (labels, range) = (self.plan.labels(segment), self.symbols_of(segment));
            let (symbols, precision) = (&heard.symbols[range.clone()], &heard.precision[range]);
            self.planes
                .resize(labels.len() * self.plan.room.label_bits, 0.0);
            let scale = if metric == Metric::Exact {
                1.0
            } else {
                (ample / geometric_mean(precision)).min(1.0)
            };
            let part = Heard {
                symbols,
                precision,
                scale,
                ceiling: self.ceiling,
                first: labels.start,
            };
            self.constellation
                .demap(level, metric, part, &mut self.planes);

            decoder.reset(&mut self.soft);
            decoder.recover(segment, &self.planes, &self.scrambler, &mut self.soft);
            good &= decoder.decode(segment, &self.soft);
        }
        let decoder = self.decoder.insert(decoder);
        (good && decoder.block_checks(), decoder.block())
    }

    fn error_vectors(
        &mut self,
        block: Option<&[u8]>,
        heard: &Equalised,
        turn: u64,
    ) -> ErrorVectors {
        // An eighth of a slot is more than one OFDM symbol, so it spans the whole band.
        let count = self.plan.segments.div_ceil(8);
        let first = (turn % self.plan.segments as u64) as usize * count;
        let (mut total, mut expected) =
            (ErrorVectors::default(), std::mem::take(&mut self.expected));
        if let Some(block) = block {
            self.encoder.load(block);
        }
        for index in first..first + count {
            let segment = index % self.plan.segments;
            let range = self.symbols_of(segment);
            let symbols = &heard.symbols[range.clone()];
            symbols.clone_into(&mut expected);
            let variances = heard.precision[range.clone()]
                .iter()
                .step_by(4)
                .map(|precision| precision.max(1e-3).recip());
            let foreseen = f64::from(variances.sum::<f32>()) * symbols.len() as f64
                / symbols.len().div_ceil(4) as f64;
            let mut least = 0.0;
            if block.is_some() {
                self.encode_segment(segment, &mut expected);
            } else {
                // Decisions flatter a noisy signal, and the noise alone misses distortion.
                let odd = range.start % 2;
                self.decide(&mut expected[odd..]);
                least = foreseen;
            }
            vector::add_scaled(self.engine.level, symbols, -C32::ONE, &mut expected);
            total.energy += vector::energy(self.engine.level, &expected).max(least);
            total.foreseen += foreseen;
            total.symbols += symbols.len() as u64;
        }
        self.expected = expected;
        total
    }

    fn decide(&self, symbols: &mut [C32]) {
        self.constellation.decide(self.engine.level, symbols);
    }
}
