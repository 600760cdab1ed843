//! The modulation half of BICM: from a code block's labels to symbols, and from symbols to LLRs.

use std::ops::Range;

use rand::Rng;

use super::channel_code::ChannelCode;
use super::config::{EqualiserKind, KernelConfig};
use crate::channel::Random;
use crate::coding::segmentation::RateMatchConfig;
use crate::dsp::{C32, soft::Llrs};
use crate::modulation::density::DensityMap;
use crate::modulation::moments::SoftMapper;
use crate::modulation::slicer::Slicer;
use crate::modulation::{Constellation, DemapInput, Modulation};

const SPARSE_BITS: f64 = 2.0;

/// A slot's symbols after equalisation, at unit mean energy.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Equalised {
    pub(crate) symbols: Vec<C32>,
    /// One over each symbol's noise variance.
    pub(crate) sinr: Vec<f32>,
}

impl Equalised {
    /// Unlike a derived `clone_from`, it keeps the buffers.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.symbols.clone_from(&other.symbols);
        self.sinr.clone_from(&other.sinr);
    }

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

/// One user's constellation. It works one code block at a time, so the bits stay in cache from one
/// step to the next.
pub(crate) struct Mapper {
    pub(super) engine: KernelConfig,
    pub(super) modulation: Modulation,
    pub(super) constellation: Box<dyn Constellation>,
    /// Labels in a transport block.
    pub(super) len: usize,
    pub(super) code_blocks: usize,
    /// Those of the code block in hand.
    pub(super) labels: Vec<u32>,
    /// The other user's labels for the whole slot, where two are superposed (NOMA).
    pub(super) beside: Vec<u32>,
    nats: Vec<f32>,
    steps: Vec<i8>,
    /// Built on first use.
    soft: Option<SoftMapper>,
    density: Option<DensityMap>,
}

impl Mapper {
    /// For transport blocks of `len` labels, which their code blocks share evenly.
    pub(crate) fn new(
        engine: KernelConfig,
        modulation: &Modulation,
        constellation: Box<dyn Constellation>,
        len: usize,
        code_blocks: usize,
    ) -> Self {
        Self {
            engine,
            modulation: modulation.clone(),
            constellation,
            len,
            code_blocks,
            labels: Vec::new(),
            beside: Vec::new(),
            nats: Vec::new(),
            steps: Vec::new(),
            soft: None,
            density: None,
        }
    }

    /// The labels of one code block, and their symbols.
    pub(super) fn places(&self, code_block: usize) -> (Range<usize>, Range<usize>) {
        let labels = RateMatchConfig::share(self.len, self.code_blocks, code_block);
        let span = self.modulation.label_symbols();
        (labels.clone(), labels.start * span..labels.end * span)
    }

    /// Stands in for any other user, whose data is no matter. Scrambled labels are as good as random.
    pub(super) fn draw_beside(&mut self, random: &mut Random) {
        let bits = self.modulation.other_bits();
        let count = if bits > 0 { self.len } else { 0 };
        self.beside.clear();
        (self.beside).extend((0..count).map(|_| random.next_u32() >> (32 - bits)));
    }

    /// Sets the labels of a whole transport block at random, with any other user's bits in them.
    pub(crate) fn draw_labels(&mut self, random: &mut Random) {
        let bits = self.modulation.label_bits() + self.modulation.other_bits();
        self.labels.clear();
        (self.labels).extend((0..self.len).map(|_| random.next_u32() >> (32 - bits)));
    }

    /// Writes the symbols of the labels in hand, superposed on the other user's.
    pub(crate) fn map(&mut self, code_block: usize, symbols: &mut [C32]) {
        let first = self.places(code_block).0.start;
        let own_bits = self.modulation.label_bits();
        let beside = self.beside.get(first..).unwrap_or_default();
        for (label, other) in self.labels.iter_mut().zip(beside) {
            *label |= other << own_bits;
        }
        self.constellation.map(first, &self.labels, symbols);
    }

    /// Writes the means and the variances of one code block's symbols, from their LLRs.
    pub(super) fn map_softly(
        &mut self,
        code_block: usize,
        planes: &[f32],
        moments: (&mut [C32], &mut [f32]),
    ) {
        let first = self.places(code_block).0.start;
        let build = || SoftMapper::new(&self.modulation, &*self.constellation);
        (self.soft.get_or_insert_with(build)).map(self.engine.level, first, planes, moments);
    }

    /// `None` for a constellation so sparse that decisions can follow its phase.
    pub(crate) fn density(&mut self) -> Option<&DensityMap> {
        let build = || DensityMap::new(&self.modulation, &*self.constellation);
        (self.modulation.bits_per_symbol() > SPARSE_BITS)
            .then(|| &*self.density.get_or_insert_with(build))
    }

    /// Whether a block of `code` that fails is to be equalised again. The other user of a
    /// superposition is never decoded, so its symbols cannot be rebuilt.
    pub(crate) fn iterates(&self, code: &dyn ChannelCode) -> bool {
        self.engine.equaliser == EqualiserKind::Iterative
            && self.modulation.other_bits() == 0
            && code.has_soft_output()
    }

    pub(crate) fn is_pi2_bpsk(&self) -> bool {
        self.modulation == Modulation::of_order(1)
    }

    /// The labels of the last code block, once it is mapped, and the index of the first of them.
    pub(crate) fn last_labels(&self) -> (usize, &[u32]) {
        (self.len - self.labels.len(), &self.labels)
    }

    pub(crate) fn slicer(&self) -> Slicer {
        Slicer::new(&self.modulation, &*self.constellation)
    }

    /// One code block's symbols, with their SINRs as they are.
    pub(super) fn input<'a>(&self, code_block: usize, received: &'a Equalised) -> DemapInput<'a> {
        let (labels, symbols) = self.places(code_block);
        DemapInput {
            first: labels.start,
            ..DemapInput::plain(&received.symbols[symbols.clone()], &received.sinr[symbols])
        }
    }

    /// Their LLRs in nats, as planes.
    pub(super) fn demap(&mut self, input: DemapInput<'_>) -> &[f32] {
        let KernelConfig { level, metric, .. } = self.engine;
        let labels = input.symbols.len() / self.modulation.label_symbols();
        self.nats.resize(labels * self.modulation.label_bits(), 0.0);
        (self.constellation).demap(level, metric, input, &mut self.nats);
        &self.nats
    }

    /// The same in 8 bits, if they are `allowed` and the constellation has such a demapper.
    pub(super) fn demap_i8(&mut self, input: DemapInput<'_>, allowed: bool) -> Llrs<'_> {
        if allowed && (self.constellation).demap_i8(self.engine.level, input, &mut self.steps) {
            Llrs::I8(&self.steps)
        } else {
            Llrs::Nats(self.demap(input))
        }
    }

    /// Moves each symbol to the nearest one that could have been sent.
    pub(crate) fn decide(&self, symbols: &mut [C32]) {
        self.constellation.decide(self.engine.level, symbols);
    }
}
