//! The layered decoder's loop, written once over its two check rules.

use std::str::FromStr;

use fearless_simd::Simd;

use super::graph::{CORE_ROWS, Code, LARGEST_Z};
use super::min_sum::MinSum;
use super::schedule::{Arena, Column, Layer, Schedule};
use super::sum_product::SumProduct;
use crate::dsp::Level;
use crate::dsp::bits::Bits;
use crate::dsp::simd::dispatch;
use crate::error::{Error, Result};
use crate::units::parse_either;

/// Failed checks in the core rows with which the last iteration's message is still tried.
const TOLERATED_CHECKS: u32 = 8;
/// Scaled messages can settle too weak to overturn a last wrong bit or two. A block with no more
/// failed checks than this has its last iterations unscaled.
const STUCK_CHECKS: u32 = 4;
const RESCUE_ITERATIONS: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DecoderKind {
    /// Scaled min-sum on `i8`.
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
        let iterations = if kind == DecoderKind::Fast { 20 } else { 50 };
        Self {
            kind,
            iterations,
            early_stop: true,
        }
    }
}

/// What all the rows of one iteration share.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    pub(super) z: usize,
    /// Whether a rule that overstates its messages should make up for that.
    pub(super) scaled: bool,
}

/// The arithmetic of one decoder.
pub(super) trait Rule {
    type Belief: Copy + Default;

    fn lanes<S: Simd>(simd: S) -> usize;

    /// Converts the LLRs of one column.
    fn convert<S: Simd>(simd: S, llrs: &[f32], out: &mut Column<Self::Belief>);

    /// Updates one row. `own` is the row's own parity column, whose belief is of no use to any
    /// other row. `messages` holds a vector for each read.
    fn update<S: Simd>(
        simd: S,
        layer: &Layer,
        pass: Pass,
        own: Option<&Column<Self::Belief>>,
        messages: &mut [Self::Belief],
        arena: &mut Arena<Self::Belief>,
    );

    /// Which lanes are negative and which are zero, with lane 0 in bit 0.
    fn signs<S: Simd>(simd: S, lanes: &[Self::Belief]) -> (u64, u64);
}

struct Layered<R: Rule> {
    schedule: Schedule,
    arena: Box<Arena<R::Belief>>,
    own_columns: Vec<Column<R::Belief>>,
    /// Longer than needed, so that an aligned part of it can be used.
    messages: Vec<R::Belief>,
    decided: Bits,
}

impl<R: Rule> Layered<R> {
    fn new(level: Level, code: Code, rows: usize) -> Self {
        let lanes = dispatch!(level, simd => R::lanes(simd));
        let schedule = Schedule::new(code, rows, lanes);
        let vectors: usize = schedule.layers.iter().map(|layer| layer.reads.len()).sum();
        let zero = R::Belief::default();
        Self {
            schedule,
            arena: Box::new(Arena([zero; _])),
            own_columns: vec![Column([zero; _]); rows - CORE_ROWS],
            messages: vec![zero; vectors * lanes + 64],
            decided: Bits::default(),
        }
    }

    fn decode(
        &mut self,
        level: Level,
        settings: DecoderSettings,
        llrs: &[f32],
        message: &mut [u8],
        checks: &mut dyn FnMut(&[u8]) -> bool,
    ) -> bool {
        dispatch!(level, simd => self.load(simd, llrs));
        let mut scaled = true;
        for iteration in 1..=settings.iterations {
            if iteration > 1 && iteration + RESCUE_ITERATIONS > settings.iterations {
                scaled &= !dispatch!(level, simd => self.core_rows_hold(simd, STUCK_CHECKS));
            }
            dispatch!(level, simd => self.iterate(simd, scaled));
            // A CRC alone, tried at every iteration, would let too many wrong blocks through.
            if settings.early_stop
                && iteration < settings.iterations
                && dispatch!(level, simd => self.core_rows_hold(simd, 0) && self.decide(simd, message))
                && checks(message)
            {
                return true;
            }
        }
        // A parity bit or two can stay wrong when the whole message is right.
        dispatch!(level, simd => self.decide(simd, message) && self.core_rows_hold(simd, TOLERATED_CHECKS))
            && checks(message)
    }

    #[inline(always)]
    fn load<S: Simd>(&mut self, simd: S, llrs: &[f32]) {
        let (z, lanes) = (self.schedule.code.z, R::lanes(simd));
        let (core, own) = llrs.split_at(self.schedule.homes.len() * z);
        let mut column = Column([R::Belief::default(); LARGEST_Z]);
        for (home, llrs) in self.schedule.homes.iter().zip(core.chunks_exact(z)) {
            R::convert(simd, llrs, &mut column);
            let buffer = &mut self.arena.0[home.base..];
            buffer[..z - home.rotation].copy_from_slice(&column.0[home.rotation..z]);
            buffer[z - home.rotation..z].copy_from_slice(&column.0[..home.rotation]);
            buffer.copy_within(..lanes, z);
        }
        for (column, llrs) in self.own_columns.iter_mut().zip(own.chunks_exact(z)) {
            R::convert(simd, llrs, column);
        }
        self.messages.fill(R::Belief::default());
    }

    #[inline(always)]
    fn iterate<S: Simd>(&mut self, simd: S, scaled: bool) {
        let z = self.schedule.code.z;
        let aligned = self.messages.as_ptr().align_offset(64).min(64);
        let mut messages = &mut self.messages[aligned..];
        for (row, layer) in self.schedule.layers.iter().enumerate() {
            let (mine, rest) = messages.split_at_mut(layer.reads.len() * R::lanes(simd));
            let own = row
                .checked_sub(CORE_ROWS)
                .map(|index| &self.own_columns[index]);
            R::update(simd, layer, Pass { z, scaled }, own, mine, &mut self.arena);
            messages = rest;
        }
    }

    #[inline(always)]
    fn core_rows_hold<S: Simd>(&self, simd: S, mut tolerated: u32) -> bool {
        let (z, lanes) = (self.schedule.code.z, R::lanes(simd));
        for layer in &self.schedule.checks {
            for (vector, reads) in layer.reads.chunks_exact(layer.writes.len()).enumerate() {
                let mut parity = 0;
                for &read in reads {
                    parity ^= R::signs(simd, &self.arena.0[usize::from(read)..][..lanes]).0;
                }
                let failed = (parity << (64 - (z - vector * lanes).min(lanes))).count_ones();
                let Some(left) = tolerated.checked_sub(failed) else {
                    return false;
                };
                tolerated = left;
            }
        }
        true
    }

    /// Writes the hard decisions, and says whether every bit has one. Silence leaves beliefs at
    /// zero, which would otherwise read as the all-zero codeword and pass its CRC.
    #[inline(always)]
    fn decide<S: Simd>(&mut self, simd: S, message: &mut [u8]) -> bool {
        let (z, lanes) = (self.schedule.code.z, R::lanes(simd));
        let mut undecided = 0;
        self.decided.clear();
        for home in &self.schedule.homes[..self.schedule.code.graph.message_columns()] {
            // Lanes past the column's end read whatever lies there, and are dropped.
            let mut at = home.of(0, z);
            for bit in (0..z).step_by(64) {
                let (count, mut negatives, mut zeros) = ((z - bit).min(64), 0, 0);
                for lane in (0..64).step_by(lanes) {
                    let (negative, zero) =
                        R::signs(simd, &self.arena.0[usize::from(at as u16)..][..lanes]);
                    (negatives, zeros) = (negatives | negative << lane, zeros | zero << lane);
                    at = if at + lanes < home.base + z {
                        at + lanes
                    } else {
                        at + lanes - z
                    };
                }
                self.decided.push(negatives.reverse_bits(), count);
                undecided |= zeros << (64 - count);
            }
        }
        self.decided.copy_to(message);
        undecided == 0
    }
}

enum Engine {
    Fast(Layered<MinSum>),
    Accurate(Layered<SumProduct>),
}

pub(crate) struct Decoder {
    level: Level,
    settings: DecoderSettings,
    engine: Engine,
}

impl Decoder {
    /// A decoder that runs the first `rows` rows.
    pub(crate) fn new(level: Level, code: Code, rows: usize, settings: DecoderSettings) -> Self {
        let engine = match settings.kind {
            DecoderKind::Fast => Engine::Fast(Layered::new(level, code, rows)),
            DecoderKind::Accurate => Engine::Accurate(Layered::new(level, code, rows)),
        };
        Self {
            level,
            settings,
            engine,
        }
    }

    /// Fills `message` with the best guess at the codeword's first bytes, from the LLRs of all
    /// the bits in its rows. Returns whether the core rows hold and `checks` accepts it.
    pub(crate) fn decode(
        &mut self,
        llrs: &[f32],
        message: &mut [u8],
        checks: &mut dyn FnMut(&[u8]) -> bool,
    ) -> bool {
        match &mut self.engine {
            Engine::Fast(engine) => engine.decode(self.level, self.settings, llrs, message, checks),
            Engine::Accurate(engine) => {
                engine.decode(self.level, self.settings, llrs, message, checks)
            }
        }
    }
}
