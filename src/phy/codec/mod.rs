//! Codecs: from a block to a slot's symbols, and from equalised symbols back to the block.

mod blind;
mod measure;
mod plain;
mod shaped;
mod shaped_dematcher;
mod shaped_plan;
mod soft_buffer;
#[cfg(test)]
mod tests;

use std::ops::Range;

use rand::Rng;

pub(crate) use measure::ErrorVectors;
pub(super) use shaped_plan::ShapedSegmentation;
pub(crate) use soft_buffer::SoftBuffer;
pub(super) use soft_buffer::SoftCombiner;

use crate::coding::ldpc::{DecoderKind, DecoderSettings};
use crate::coding::segmentation::{RateMatchConfig, Segmentation};
use crate::dsp::{C32, Level, soft::Llrs};
use crate::modulation::limit::snr_for_code_db;
use crate::modulation::slicer::Slicer;
use crate::modulation::{Constellation, DemapInput, Metric, Modulation};
use crate::units::db_to_power;
use {plain::PlainCoder, shaped::ShapedCoder};

/// The most that a symbol is believed against its nearest neighbour, in nats. Beyond this a
/// surer LLR gains nothing, while faults that the noise estimate missed would saturate them all.
const MAX_TRUST: f32 = 16.0;

/// How far above Shannon's limit the fast decoder is told that the SNR is, at most. Min-sum does
/// not mind the scale of its LLRs, but its 8 bits do: a clean signal with a few wild symbols would
/// leave it no room to outvote them.
const MAX_MARGIN: f64 = 3.0;
/// Where a constellation needs far more than that limit, it is told this much above its need.
const MAX_MARGIN_OVER_NEED: f64 = 1.5;

/// A brief effort has this share of the iterations.
const BRIEF_SHARE: usize = 4;

/// How much work a block that fails is worth.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum EarlyTermination {
    /// Every code block is decoded, so that wrong bits can be counted.
    Whole,
    /// The verdict is the same, but the guess is void after the first code block that fails.
    UntilFailure,
    /// That too, with few iterations and no second attempt.
    Brief,
}

impl EarlyTermination {
    fn iterations(self, settings: DecoderSettings) -> usize {
        (settings.iterations).div_ceil(if self == Self::Brief { BRIEF_SHARE } else { 1 })
    }
}

/// The kernels, the decoder and the demapper to run with.
#[derive(Debug, Clone, Copy)]
pub(crate) struct KernelConfig {
    pub(crate) level: Level,
    pub(crate) decoder: DecoderSettings,
    pub(crate) metric: Metric,
}

impl KernelConfig {
    /// With the demapper that suits the decoder.
    pub(crate) fn new(level: Level, kind: DecoderKind) -> Self {
        let metric = if kind == DecoderKind::Fast {
            Metric::Fast
        } else {
            Metric::Exact
        };
        Self {
            level,
            decoder: DecoderSettings::new(kind),
            metric,
        }
    }

    /// Whether LLRs in 8 bits lose it nothing.
    pub(crate) fn takes_i8(self) -> bool {
        self.decoder.kind == DecoderKind::Fast && self.metric == Metric::Fast
    }
}

/// A slot's symbols after equalisation, at unit mean energy.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Equalised {
    pub(crate) symbols: Vec<C32>,
    /// One over each symbol's noise variance.
    pub(crate) sinr: Vec<f32>,
}

impl Equalised {
    /// Makes room for `count` OFDM symbols, and gives the symbols and the SINRs of each.
    pub(crate) fn rows(
        &mut self,
        count: usize,
        width: usize,
    ) -> impl Iterator<Item = (&mut [C32], &mut [f32])> {
        self.symbols.resize(count * width, C32::ZERO);
        self.sinr.resize(count * width, 0.0);
        (self.symbols.chunks_exact_mut(width)).zip(self.sinr.chunks_exact_mut(width))
    }
}

/// The way from a block to the labels of its code blocks, and back from their LLRs.
trait Coder: Send {
    /// Takes the block whose code blocks [`Self::encode`] will give.
    fn load(&mut self, block: &[u8]);

    fn encode(&mut self, segment: usize, labels: &mut Vec<u32>);

    /// Decodes one code block into its place in the block, and says whether it checks.
    fn decode(&mut self, segment: usize, planes: Llrs<'_>, iterations: usize) -> bool;

    /// Whether the code blocks check when joined, and the best guess at the block either way.
    fn block(&self) -> (bool, &[u8]);
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coding {
    Plain(Segmentation),
    Shaped(ShapedSegmentation),
}

/// Everything that fixes a codec.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct CodecSpec {
    pub(crate) modulation: Modulation,
    pub(crate) coding: Coding,
    pub(crate) c_init: u32,
}

impl CodecSpec {
    pub(crate) fn build(self, engine: KernelConfig) -> Codec {
        let KernelConfig { level, decoder, .. } = engine;
        let (coder, constellation): (Box<dyn Coder>, _) = match self.coding {
            Coding::Plain(plan) => (
                Box::new(PlainCoder::new(level, decoder, plan, self.c_init)),
                self.modulation.constellation(),
            ),
            Coding::Shaped(plan) => (
                Box::new(ShapedCoder::new(level, decoder, plan, self.c_init)),
                plan.shaping.constellation(plan.mean_energy()),
            ),
        };
        let repeats = matches!(self.coding, Coding::Plain(plan) if plan.repeats());
        Codec {
            engine,
            spec: self,
            ceiling: MAX_TRUST / constellation.min_distance_squared(),
            ample: None,
            correction: None,
            constellation,
            coder,
            labels: Vec::new(),
            beside: Vec::new(),
            expected: Vec::new(),
            planes: Vec::new(),
            steps: (engine.takes_i8() && !repeats).then(Vec::new),
        }
    }

    fn sizes(&self) -> (usize, usize, RateMatchConfig) {
        match self.coding {
            Coding::Plain(plan) => (plan.block_bytes, plan.segments, plan.room),
            Coding::Shaped(plan) => (plan.block_bytes, plan.segments, plan.room),
        }
    }

    pub(crate) fn block_bytes(&self) -> usize {
        self.sizes().0
    }

    pub(crate) fn segments(&self) -> usize {
        self.sizes().1
    }

    pub(crate) fn room(&self) -> RateMatchConfig {
        self.sizes().2
    }

    pub(crate) fn symbols(&self) -> usize {
        self.room().labels * self.modulation.label_symbols()
    }

    /// The labels of one code block, and their symbols.
    fn places(&self, segment: usize) -> (Range<usize>, Range<usize>) {
        let (labels, span) = (
            RateMatchConfig::share(self.room().labels, self.segments(), segment),
            self.modulation.label_symbols(),
        );
        (labels.clone(), labels.start * span..labels.end * span)
    }

    /// Bits of transport block for each symbol.
    pub(crate) fn efficiency(&self) -> f64 {
        (8 * self.block_bytes()) as f64 / self.symbols() as f64
    }

    /// Whether a block survives a perfect channel, beside any `other` user's. At the highest rates a
    /// small one has too few parity bits to recover the message bits that NR never sends, and
    /// superposed points can coincide.
    pub(crate) fn decodes(&self, level: Level, other: Option<Self>) -> bool {
        let engine = KernelConfig::new(level, DecoderKind::Fast);
        let mut codec = self.build(engine);
        let mut received = Equalised {
            symbols: vec![C32::ZERO; self.symbols()],
            sinr: vec![1e12; self.symbols()],
        };
        if let Some(other) = other {
            codec.load_beside(&mut other.build(engine), &vec![0; other.block_bytes()]);
        }
        codec.encode(&vec![0; self.block_bytes()], &mut received.symbols);
        codec.decode(&received).0
    }

    /// The most SNR that the fast decoder is told of at first.
    fn ample_snr(&self, level: Level) -> f32 {
        let usual = MAX_MARGIN * (self.efficiency().exp2() - 1.0);
        if self.modulation.is_standard() {
            return usual as f32;
        }
        let needed = snr_for_code_db(level, self.modulation, self.efficiency())
            .map_or(f64::INFINITY, db_to_power);
        usual.max(MAX_MARGIN_OVER_NEED * needed) as f32
    }
}

/// Keeps a codec for as long as the slots stay alike.
pub(super) struct CodecCache {
    engine: KernelConfig,
    held: Option<Codec>,
}

impl CodecCache {
    pub(super) fn new(engine: KernelConfig) -> Self {
        Self { engine, held: None }
    }

    pub(super) fn get(&mut self, spec: CodecSpec) -> &mut Codec {
        self.held.take_if(|held| held.spec != spec);
        self.held.get_or_insert_with(|| spec.build(self.engine))
    }
}

/// One user's coder and constellation. It works one code block at a time, so the bits stay in
/// cache from one step to the next.
pub(crate) struct Codec {
    engine: KernelConfig,
    spec: CodecSpec,
    constellation: Box<dyn Constellation>,
    coder: Box<dyn Coder>,
    ceiling: f32,
    /// Found on first use: a transmitter never needs it.
    ample: Option<f32>,
    correction: Option<blind::Correction>,
    labels: Vec<u32>,
    /// The other user's labels for the whole slot, where there are two.
    beside: Vec<u32>,
    expected: Vec<C32>,
    planes: Vec<f32>,
    /// The same in steps, if the engine and the code can take them.
    steps: Option<Vec<i8>>,
}

impl Codec {
    /// Takes the other user's block, on which [`Self::encode`] will superpose this one's.
    pub(crate) fn load_beside(&mut self, other: &mut Self, block: &[u8]) {
        other.coder.load(block);
        self.beside.clear();
        for segment in 0..other.spec.segments() {
            other.coder.encode(segment, &mut other.labels);
            self.beside.extend_from_slice(&other.labels);
        }
    }

    /// The same for a user whose data is no matter. Scrambled labels are as good as random.
    pub(crate) fn load_random_beside(&mut self, random: &mut impl Rng) {
        let bits = self.spec.modulation.other_bits();
        let count = if bits > 0 { self.spec.room().labels } else { 0 };
        self.beside.clear();
        self.beside
            .extend((0..count).map(|_| random.next_u32() >> (32 - bits)));
    }

    /// The labels of the last code block that was encoded, and the index of the first of them.
    pub(crate) fn last_labels(&self) -> (usize, &[u32]) {
        (self.spec.room().labels - self.labels.len(), &self.labels)
    }

    pub(crate) fn slicer(&self) -> Slicer {
        Slicer::new(self.spec.modulation, &*self.constellation)
    }

    pub(crate) fn encode(&mut self, block: &[u8], symbols: &mut [C32]) {
        self.coder.load(block);
        for segment in 0..self.spec.segments() {
            self.encode_segment(segment, &mut symbols[self.spec.places(segment).1]);
        }
    }

    fn encode_segment(&mut self, segment: usize, symbols: &mut [C32]) {
        let (first, own_bits) = (
            self.spec.places(segment).0.start,
            self.spec.room().label_bits,
        );
        self.coder.encode(segment, &mut self.labels);
        for (label, other) in self
            .labels
            .iter_mut()
            .zip(self.beside.get(first..).unwrap_or_default())
        {
            *label |= other << own_bits;
        }
        self.constellation.map(first, &self.labels, symbols);
    }

    /// One code block's symbols, as far as they are believed.
    fn part<'a>(&self, segment: usize, received: &'a Equalised) -> DemapInput<'a> {
        let (labels, symbols) = self.spec.places(segment);
        DemapInput {
            ceiling: self.ceiling,
            first: labels.start,
            ..DemapInput::plain(&received.symbols[symbols.clone()], &received.sinr[symbols])
        }
    }

    /// Sets `planes` to the LLRs of one code block.
    fn demap(&mut self, segment: usize, part: DemapInput<'_>) {
        let KernelConfig { level, metric, .. } = self.engine;
        let len = self.spec.places(segment).0.len() * self.spec.room().label_bits;
        self.planes.resize(len, 0.0);
        (self.constellation).demap(level, metric, part, &mut self.planes);
    }

    fn decode_segment(&mut self, segment: usize, part: DemapInput<'_>, iterations: usize) -> bool {
        if let Some(steps) = &mut self.steps
            && (self.constellation).demap_steps(self.engine.level, part, steps)
        {
            return self.coder.decode(segment, Llrs::I8(steps), iterations);
        }
        self.demap(segment, part);
        (self.coder).decode(segment, Llrs::Nats(&self.planes), iterations)
    }

    /// Returns whether the block checks, and the best guess at it either way.
    pub(crate) fn decode(&mut self, received: &Equalised) -> (bool, &[u8]) {
        self.decode_with(EarlyTermination::Whole, received)
    }

    pub(crate) fn decode_with(
        &mut self,
        effort: EarlyTermination,
        received: &Equalised,
    ) -> (bool, &[u8]) {
        let (KernelConfig { level, decoder, .. }, mut good) = (self.engine, true);
        let may_retry = !self.spec.modulation.is_standard() && effort != EarlyTermination::Brief;
        for segment in 0..self.spec.segments() {
            let plain = self.part(segment, received);
            let scale = if decoder.kind == DecoderKind::Fast {
                (*self.ample.get_or_insert_with(|| self.spec.ample_snr(level)) / plain.typical)
                    .min(1.0)
            } else {
                1.0
            };
            let mut attempt = |scale: f32| {
                self.decode_segment(
                    segment,
                    DemapInput { scale, ..plain },
                    effort.iterations(decoder),
                )
            };
            // Beyond square QAM, a lower SNR does more than scale the LLRs: it can blur points that
            // the code needs told apart.
            good &= attempt(scale) || scale < 1.0 && may_retry && attempt(1.0);
            if !good && effort != EarlyTermination::Whole {
                break;
            }
        }
        let (checks, block) = self.coder.block();
        (good && checks, block)
    }

    /// Moves each symbol to the nearest one that could have been sent.
    pub(super) fn decide(&self, symbols: &mut [C32]) {
        self.constellation.decide(self.engine.level, symbols);
    }
}
