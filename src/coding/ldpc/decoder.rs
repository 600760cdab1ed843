//! The layered decoder's loop, written once over its two check rules.

use std::ops::Range;
use std::str::FromStr;

use fearless_simd::Simd;

use super::CERTAIN;
use super::graph::{CORE_ROWS, Code, LARGEST_Z};
use super::min_sum::MinSum;
use super::rule::{CheckRule, Pass};
use super::schedule::{Arena, Schedule, WIDEST_VECTOR};
use super::sum_product::SumProduct;
use crate::coding::scramble::ScramblingMask;
use crate::dsp::Level;
use crate::dsp::{simd::dispatch, soft::Llrs, soft::STEPS_PER_NAT};
use crate::error::{Error, Result};
use crate::units::parse_either;

/// Failed checks in the core rows with which the last iteration's message is still tried.
const TOLERATED_CHECKS: u32 = 8;
/// A code with no more rows than this has a high rate: from 0.79 on graph 1.
const HIGH_RATE_ROWS: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DecoderKind {
    /// Corrected min-sum on `i8`.
    Fast,
    /// Sum-product on `f32`.
    Accurate,
}

impl FromStr for DecoderKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse_either(
            text,
            "a decoder",
            [("fast", Self::Fast), ("accurate", Self::Accurate)],
        )
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct DecoderSettings {
    pub(crate) kind: DecoderKind,
    pub(crate) iterations: usize,
    /// Off only to time a fixed number of iterations.
    pub(crate) early_stop: bool,
}

impl DecoderSettings {
    pub(crate) fn new(kind: DecoderKind) -> Self {
        let iterations = if kind == DecoderKind::Fast { 32 } else { 50 };
        Self {
            kind,
            iterations,
            early_stop: true,
        }
    }
}

struct Layered<R: CheckRule> {
    level: Level,
    schedule: Schedule,
    /// What was received of each bit of the codeword, and a vector to spare.
    received: Vec<R::Belief>,
    arena: Box<Arena<R::Belief>>,
    /// Longer than needed, so that an aligned part of it can be used.
    messages: Vec<R::Belief>,
    /// With the first bit lowest in each byte, and a word to spare.
    decided: Vec<u8>,
}

impl<R: CheckRule> Layered<R> {
    fn new(level: Level, code: Code, rows: usize) -> Self {
        let lanes = dispatch!(level, simd => R::lanes(simd));
        let schedule = Schedule::new(code, rows, lanes);
        let vectors: usize = schedule.layers.iter().map(|layer| layer.reads.len()).sum();
        let zero = R::Belief::default();
        Self {
            level,
            schedule,
            received: vec![zero; code.bits_in_rows(rows) + WIDEST_VECTOR],
            arena: Box::new(Arena([zero; _])),
            messages: vec![zero; vectors * lanes + 64],
            decided: vec![0; code.message_bits() / 8 + 8],
        }
    }

    fn reset(&mut self, zeros: &[Range<usize>]) {
        self.put(0, Llrs::Nats(&[CERTAIN]));
        let certain = self.received[0];
        self.received.fill(R::Belief::default());
        for range in zeros {
            self.received[range.clone()].fill(certain);
        }
    }

    fn put(&mut self, at: usize, llrs: Llrs<'_>) {
        dispatch!(self.level, simd => R::convert(simd, llrs, &mut self.received[at..][..llrs.len()]));
    }

    fn flip(&mut self, at: usize, mask: ScramblingMask<'_>) {
        dispatch!(self.level, _simd => {
            for (belief, byte) in self.received[at..].iter_mut().zip(mask.bytes) {
                *belief = mask.undo(*belief, *byte);
            }
        });
    }

    fn decode(
        &mut self,
        settings: DecoderSettings,
        message: &mut [u8],
        checks: &mut dyn FnMut(&[u8]) -> bool,
    ) -> bool {
        self.load();
        let z = self.schedule.code.z;
        let high_rate = self.schedule.layers.len() <= HIGH_RATE_ROWS;
        for iteration in 1..=settings.iterations {
            let first = iteration == 1;
            dispatch!(self.level, simd => self.iterate(simd, Pass { z, first, high_rate }));
            // A CRC alone, tried at every iteration, would let too many wrong blocks through.
            if settings.early_stop
                && iteration < settings.iterations
                && self.core_rows_hold(0)
                && self.decide(message)
                && checks(message)
            {
                return true;
            }
        }
        // A parity bit or two can stay wrong when the whole message is right.
        self.decide(message) && self.core_rows_hold(TOLERATED_CHECKS) && checks(message)
    }

    /// Puts each core column where the first iteration expects it. Pieces of one size, which may
    /// overrun, are much quicker to copy than its two parts.
    fn load(&mut self) {
        const PIECE: usize = 32;
        let (z, arena) = (self.schedule.code.z, &mut self.arena.0);
        dispatch!(self.level, _simd => {
            for (column, home) in self.schedule.homes.iter().enumerate() {
                let received = &self.received[column * z..][..z + PIECE];
                let mut copy = |from: usize, to: usize| {
                    arena[usize::from((home.base + to) as u16)..][..PIECE].copy_from_slice(&received[from..][..PIECE]);
                };
                for to in (0..z).step_by(PIECE) {
                    copy((home.rotation + to).min((home.rotation + to).wrapping_sub(z)), to);
                }
                copy(0, z - home.rotation);
                arena.copy_within(home.base..home.base + WIDEST_VECTOR, home.base + z);
            }
        });
    }

    #[inline(always)]
    fn iterate<S: Simd>(&mut self, simd: S, pass: Pass) {
        let aligned = self.messages.as_ptr().align_offset(64).min(64);
        let mut messages = &mut self.messages[aligned..];
        for layer in &self.schedule.layers {
            let (mine, rest) = messages.split_at_mut(layer.reads.len() * R::lanes(simd));
            let own = (layer.row >= CORE_ROWS)
                .then(|| &self.received[self.schedule.code.bits_in_rows(layer.row)..]);
            R::update(simd, layer, pass, own, mine, &mut self.arena);
            messages = rest;
        }
    }

    fn core_rows_hold(&self, mut tolerated: u32) -> bool {
        dispatch!(self.level, simd => {
            let (z, lanes) = (self.schedule.code.z, R::lanes(simd));
            for layer in &self.schedule.checks {
                for (vector, reads) in layer.reads.chunks_exact(layer.degree).enumerate() {
                    let parity = R::parity(simd, reads, &self.arena);
                    let failed = (parity << (64 - (z - vector * lanes).min(lanes))).count_ones();
                    let Some(left) = tolerated.checked_sub(failed) else {
                        return false;
                    };
                    tolerated = left;
                }
            }
            true
        })
    }

    /// Writes the hard decisions, and says whether every bit has one. Silence leaves beliefs at
    /// zero, which would otherwise read as the all-zero codeword and pass its CRC.
    fn decide(&mut self, message: &mut [u8]) -> bool {
        let (code, decided) = (self.schedule.code, &mut self.decided[..]);
        dispatch!(self.level, simd => {
            let (z, lanes) = (code.z, R::lanes(simd));
            let (step, mut undecided) = (lanes.min(32), 0);
            // The bits that do not yet fill a byte, and the count of all so far.
            let (mut pending, mut done) = (0, 0);
            for home in &self.schedule.homes[..code.graph.message_columns()] {
                let (mut at, end) = (if home.rotation == 0 { 0 } else { z - home.rotation }, done + z);
                while done < end {
                    let place = usize::from((home.base + at) as u16);
                    let (negative, zero) = R::signs(simd, &self.arena.0[place..][..lanes]);
                    // Lanes past the column's end read whatever lies there, and are dropped.
                    let count = (end - done).min(step);
                    let wanted = (1 << count) - 1;
                    undecided |= zero & wanted;
                    pending |= (negative & wanted) << (done % 8);
                    decided[done / 8..][..8].copy_from_slice(&u64::to_le_bytes(pending));
                    pending >>= (done % 8 + count) & !7;
                    done += count;
                    at = if at + step < z { at + step } else { at + step - z };
                }
            }
            for (byte, decided) in message.iter_mut().zip(decided) {
                *byte = decided.reverse_bits();
            }
            undecided == 0
        })
    }
}

impl<R: CheckRule<Belief: Into<f32>>> Layered<R> {
    /// A row's own parity bit has no belief, so it gets the row's message now, by min-sum.
    fn beliefs(&self, nats_per_unit: f32, checked: bool, out: &mut Vec<f32>) {
        let (code, z) = (self.schedule.code, self.schedule.code.z);
        let nats = |belief: &R::Belief| (*belief).into() * nats_per_unit;
        out.clear();
        for home in &self.schedule.homes {
            let (late, early) = self.arena.0[home.base..][..z].split_at(z - home.rotation);
            out.extend(early.iter().chain(late).map(nats));
        }
        if checked {
            out.iter_mut().for_each(|llr| *llr = CERTAIN.copysign(*llr));
        }
        let core = out.len();
        out.resize(self.received.len() - WIDEST_VECTOR, 0.0);
        let lanes = dispatch!(self.level, simd => R::lanes(simd));
        let mut messages = &self.messages[self.messages.as_ptr().align_offset(64).min(64)..];
        let (mut least, mut sent) = ([0.0f32; LARGEST_Z], [0.0; LARGEST_Z + WIDEST_VECTOR]);
        for layer in &self.schedule.layers {
            let mine = messages
                .split_off(..layer.reads.len() * lanes)
                .unwrap_or_default();
            if layer.row < CORE_ROWS {
                continue;
            }
            least.fill(CERTAIN);
            for (index, edge) in code.core_edges(layer.row).enumerate() {
                let vectors = mine.chunks_exact(lanes).skip(index).step_by(layer.degree);
                for (sent, vector) in sent.chunks_exact_mut(lanes).zip(vectors) {
                    (sent.iter_mut().zip(vector)).for_each(|(sent, message)| *sent = nats(message));
                }
                let (late, early) = out[edge.column * z..][..z].split_at(edge.shift);
                for (from, part) in [(0, early), (early.len(), late)] {
                    for ((least, belief), sent) in
                        least[from..].iter_mut().zip(part).zip(&sent[from..])
                    {
                        let input = belief - sent;
                        *least = least.abs().min(input.abs()).copysign(*least * input);
                    }
                }
            }
            for (own, least) in out[code.bits_in_rows(layer.row)..][..z]
                .iter_mut()
                .zip(&least)
            {
                *own = 0.75 * least;
            }
        }
        if !checked {
            (out[..core].iter_mut().zip(&self.received)).for_each(|(llr, own)| *llr -= nats(own));
        }
    }
}

enum AnyDecoder {
    Fast(Layered<MinSum>),
    Accurate(Layered<SumProduct>),
}

/// Runs `$body` with whichever engine a decoder has.
macro_rules! with_engine {
    ($decoder:expr, $engine:ident => $body:expr) => {
        match &mut $decoder.engine {
            AnyDecoder::Fast($engine) => $body,
            AnyDecoder::Accurate($engine) => $body,
        }
    };
}

/// It is given the LLRs of a codeword in pieces, and keeps them in its own form.
pub(crate) struct Decoder {
    settings: DecoderSettings,
    engine: AnyDecoder,
}

impl Decoder {
    /// A decoder that runs the first `rows` rows.
    pub(crate) fn new(level: Level, code: Code, rows: usize, settings: DecoderSettings) -> Self {
        let engine = match settings.kind {
            DecoderKind::Fast => AnyDecoder::Fast(Layered::new(level, code, rows)),
            DecoderKind::Accurate => AnyDecoder::Accurate(Layered::new(level, code, rows)),
        };
        Self { settings, engine }
    }

    /// Knows nothing of any bit, but that these are `zeros`.
    pub(crate) fn reset(&mut self, zeros: &[Range<usize>]) {
        with_engine!(self, engine => engine.reset(zeros));
    }

    /// Sets the LLRs of the bits from `at` on.
    pub(crate) fn put(&mut self, at: usize, llrs: Llrs<'_>) {
        with_engine!(self, engine => engine.put(at, llrs));
    }

    /// Descrambles those from `at` on.
    pub(crate) fn flip(&mut self, at: usize, mask: ScramblingMask<'_>) {
        with_engine!(self, engine => engine.flip(at, mask));
    }

    /// Sets `out` to what the last decoding has added to each bit's LLR (the extrinsic one), in nats.
    /// Those of a codeword that `checked` are certain.
    pub(crate) fn beliefs(&self, checked: bool, out: &mut Vec<f32>) {
        match &self.engine {
            AnyDecoder::Fast(engine) => engine.beliefs(STEPS_PER_NAT.recip(), checked, out),
            AnyDecoder::Accurate(engine) => engine.beliefs(1.0, checked, out),
        }
    }

    /// Fills `message` with the best guess at the codeword's first bytes. Returns whether the core
    /// rows hold and `checks` accepts it.
    pub(crate) fn decode(
        &mut self,
        iterations: usize,
        message: &mut [u8],
        checks: &mut dyn FnMut(&[u8]) -> bool,
    ) -> bool {
        let settings = DecoderSettings {
            iterations,
            ..self.settings
        };
        with_engine!(self, engine => engine.decode(settings, message, checks))
    }
}
