//! Receives one slot. Unless it is hurried, its result depends only on its samples and its lock.

mod basis;
mod detail;
pub(crate) mod dissection;
pub(super) mod equaliser;
pub(super) mod estimator;
mod haste;
pub(crate) mod ideal;
mod phase;
mod retry;
mod sender;
mod smoother;
mod sounding;

use super::block;
use super::codec::{CodecCache, Engine, Equalised, ErrorVectors, Reference};
use super::scheme::Attempt;
use super::slot::Slot;
use crate::dsp::{C32, Level, history::Stretch, vector};
use crate::waveform::{demodulator::Lock, layout::Layout};
pub(crate) use detail::Detail;
use detail::Magnifier;
use haste::{Haste, abandons};
pub(crate) use {equaliser::Equaliser, retry::RetryDecoder, sounding::Sounding};

/// A closer look costs the encoding of a whole slot. One slot in this many gets it at least.
const RAREST_LOOK: usize = 16;

/// The power on one subcarrier, as the pilots show it. Those of several slots may be added.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Powers {
    pub(crate) signal: f64,
    pub(crate) noise: f64,
    empty: f64,
}

impl Powers {
    pub(crate) fn add(&mut self, other: Self) {
        *self = Self {
            signal: self.signal + other.signal,
            noise: self.noise + other.noise,
            empty: self.empty + other.empty,
        };
    }

    /// A fit to few pilots takes some of their noise for signal, so the noise is never put below
    /// that of the empty subcarriers.
    pub(crate) fn snr(self) -> f64 {
        let noise = self.noise.max(self.empty);
        (self.signal - (noise - self.noise) * estimator::PILOT_NOISE) / noise
    }
}

/// What became of one slot.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Outcome {
    /// Whether every check passed. If not, `payload` is a guess at best.
    pub(crate) good: bool,
    pub(crate) payload: Vec<u8>,
    /// Whether the receiver was hurried, and whether the block failed after less work for it.
    hurried: bool,
    pub(crate) abandoned: bool,
    /// Wrong bits in the payload, if it is the test pattern.
    pub(crate) bit_errors: u64,
    pub(crate) powers: Powers,
    /// Mean power of the samples.
    pub(crate) power: f64,
    /// Against the data sent where that is known, and otherwise an estimate.
    pub(crate) error_vectors: ErrorVectors,
    pub(crate) sounding: Sounding,
    /// The symbols of a block that failed and has other tries; otherwise empty.
    heard: Equalised,
    /// Whether `detail` is this slot's. It keeps its buffers either way.
    looked: bool,
    detail: Detail,
}

impl Outcome {
    pub(crate) fn detail(&self) -> Option<&Detail> {
        self.looked.then_some(&self.detail)
    }

    /// Takes the decoder's verdict and its block. For the test pattern it sets `pattern` to what
    /// was sent.
    fn open(&mut self, slot: &Slot, checks: bool, block: &[u8], pattern: &mut Vec<u8>) {
        self.good = block::open(slot, block, &mut self.payload) && checks;
        self.bit_errors = 0;
        if slot.transfer.pattern {
            block::pattern(slot.transfer.id, slot.offset, slot.len, pattern);
            if *pattern != self.payload {
                self.bit_errors = block::bit_errors(pattern, &self.payload);
            }
        }
    }
}

pub(crate) struct SlotReceiver {
    /// Set while it is behind a source that cannot wait.
    pub(crate) hurried: bool,
    haste: Haste,
    level: Level,
    /// Built for the first slot; all the slots of a stream are equally wide.
    parts: Option<(Equaliser, Magnifier)>,
    codecs: CodecCache,
    layout: Layout,
    heard: Equalised,
    pattern: Vec<u8>,
    block: Vec<u8>,
    /// Whether that is the block that was sent.
    block_known: bool,
    /// Its symbols, if they were needed and could be known; otherwise empty.
    sent: Vec<C32>,
}

impl SlotReceiver {
    pub(crate) fn new(engine: Engine) -> Self {
        Self {
            hurried: false,
            haste: Haste::default(),
            level: engine.level,
            parts: None,
            codecs: CodecCache::new(engine),
            layout: Layout::default(),
            heard: Equalised::default(),
            pattern: Vec::new(),
            block: Vec::new(),
            block_known: false,
            sent: Vec::new(),
        }
    }

    pub(crate) fn receive(
        &mut self,
        slot: &Slot,
        stream: Stretch<'_>,
        lock: &Lock,
        outcome: &mut Outcome,
    ) {
        let layout = &mut self.layout;
        layout.set_slot(&slot.scheme.format, slot.number);
        let (level, carrier) = (self.level, slot.scheme.carrier());
        let (equaliser, magnifier) = self.parts.get_or_insert_with(|| {
            (
                Equaliser::new(level, carrier, layout.width),
                Magnifier::new(level, carrier, layout.width),
            )
        });
        let codec = self.codecs.get(slot.scheme.codec);
        // Reading the samples in order here also brings them into cache for what follows.
        let samples = stream
            .get(lock.start.round() as i64, layout.len)
            .unwrap_or_default();
        outcome.power = vector::energy(self.level, samples) / layout.len as f64;
        let estimate = equaliser.estimate(stream, lock, layout);
        outcome.powers = Powers {
            signal: estimate.signal,
            noise: estimate.noise,
            empty: estimate.empty,
        };
        equaliser.equalise(stream, lock, layout, &mut self.heard);
        phase::track(self.level, layout, codec, &mut self.heard);
        (outcome.hurried, outcome.abandoned) = (self.hurried, false);
        // A later redundancy version seldom decodes by itself.
        if slot.scheme.codec.room().redundancy_version == 0 || !slot.scheme.attempt.again {
            let effort = self.haste.effort(slot, self.hurried);
            let (checks, block) = codec.decode_with(effort, &self.heard);
            outcome.open(slot, checks, block, &mut self.pattern);
            outcome.abandoned = abandons(effort, slot, outcome.good);
            self.haste.note(outcome.good);
            block.clone_into(&mut self.block);
        } else {
            self.block.resize(slot.scheme.codec.block_bytes(), 0);
            outcome.open(slot, false, &self.block, &mut self.pattern);
        }
        if slot.transfer.pattern && (!outcome.good || outcome.bit_errors > 0) {
            block::seal(slot, &self.pattern, &mut self.block);
        }
        outcome.heard.symbols.clear();
        if !outcome.good && slot.scheme.attempt != Attempt::default() {
            outcome.heard.symbols.extend(&self.heard.symbols);
            outcome.heard.precision.clone_from(&self.heard.precision);
        }
        let turn = slot.offset / slot.scheme.payload_bytes() as u64;
        let segments = slot.scheme.codec.segments();
        let period = (2 * segments - 1).min(RAREST_LOOK) as u64;
        outcome.looked = turn == 0 || slot.number.is_multiple_of(period);
        self.block_known = outcome.good || slot.transfer.pattern;
        let (heard, detail) = (&self.heard.symbols, &mut outcome.detail);
        detail.reserve(layout.width);
        if outcome.looked {
            magnifier.look(layout, equaliser.latest(), samples, heard, detail);
        }
        self.sent.clear();
        self.sent.reserve(heard.len());
        // The other user of a superposition is never decoded.
        let sent = if !self.block_known || slot.scheme.signal.modulation.other_bits() > 0 {
            Reference::Unknown
        } else if outcome.looked {
            self.sent.resize(heard.len(), C32::ZERO);
            codec.encode(&self.block, &mut self.sent);
            magnifier.compare(layout, &self.sent, heard, detail);
            Reference::Symbols(&self.sent)
        } else {
            Reference::Block(&self.block)
        };
        outcome.error_vectors = codec.error_vectors(sent, &self.heard, turn);
        let (errors, snr) = (outcome.error_vectors, outcome.powers.snr());
        outcome.sounding.blind = !self.block_known;
        (outcome.sounding).take(layout, &self.heard.precision, errors, snr);
    }
}
