//! Receives one slot. Short of an overload, its result depends only on its samples and its sync.

mod basis;
mod budget;
pub(super) mod channel_estimator;
mod cpe;
mod diagnostics;
pub(crate) mod equaliser;
pub(crate) mod grid_capture;
mod harq;
mod holes;
mod lmmse;
mod ofdm;
mod post_eq_sinr;
mod smoother;
mod symptoms;
mod tx_impairments;

use super::block;
use super::codec::{CodecCache, Equalised, ErrorMeter, ErrorVectors, KernelConfig};
use super::slot::Slot;
use super::slot_config::HarqFlags;
use crate::coding::whitening::split_mix;
use crate::dsp::{C32, Level, antennas::Streams};
use crate::waveform::demodulator::{SyncEstimate, SyncedStream};
use crate::waveform::{carrier::SYMBOLS_PER_SLOT, layout::GridLayout};
use budget::{DecodeBudget, abandons};
pub(crate) use channel_estimator::NOISE_FLOOR;
use diagnostics::DiagnosticsMeter;
pub(crate) use diagnostics::SlotDiagnostics;
pub(crate) use harq::HarqDecoder;
use holes::{Dip, HoleFinder};
pub(crate) use ofdm::{OfdmReceiver, RxChain};
pub(crate) use post_eq_sinr::PostEqSinr;
pub(crate) use symptoms::{ChannelVariation, Shape, Symptoms};
use symptoms::{Errors, ImpairmentClassifier};

/// A closer look costs the encoding of a whole slot. One slot in this many gets it at least.
const RAREST_LOOK: usize = 16;
/// The shape of the errors is examined in one such look in this many.
const LOOKS_PER_EXAMINATION: u64 = 4;

/// The power on one subcarrier, as the pilots show it. Those of several slots may be added.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct SnrEstimate {
    pub(crate) signal: f64,
    pub(crate) noise: f64,
    /// The noise as the empty subcarriers alone show it.
    pub(crate) empty: f64,
}

impl SnrEstimate {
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
        (self.signal - (noise - self.noise) * channel_estimator::PILOT_NOISE) / noise
    }
}

/// What became of one slot.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct SlotResult {
    /// Whether every check passed. If not, `payload` is a guess at best.
    pub(crate) crc_ok: bool,
    pub(crate) payload: Vec<u8>,
    /// Whether a block decoded that belongs somewhere else.
    pub(crate) displaced: bool,
    /// Whether the receiver was overloaded, and whether the block failed after less work for it.
    overloaded: bool,
    pub(crate) abandoned: bool,
    /// Wrong bits in the payload, if it is the test pattern.
    pub(crate) bit_errors: u64,
    pub(crate) powers: SnrEstimate,
    /// Mean power of the samples.
    pub(crate) power: f64,
    pub(crate) dip: Dip,
    /// Against the data sent where that is known, and otherwise an estimate.
    pub(crate) error_vectors: ErrorVectors,
    pub(crate) symptoms: Symptoms,
    pub(crate) post_eq_sinr: PostEqSinr,
    /// The symbols of a block that failed and has other HARQ transmissions; otherwise empty.
    received: Equalised,
    /// Whether `diagnostics` is this slot's. It keeps its buffers either way.
    looked: bool,
    diagnostics: SlotDiagnostics,
}

impl SlotResult {
    pub(crate) fn detail(&self) -> Option<&SlotDiagnostics> {
        self.looked.then_some(&self.diagnostics)
    }

    /// Takes the decoder's CRC result and its block. For the test pattern it sets `pattern` to what
    /// was sent.
    fn open(&mut self, slot: &Slot, checks: bool, block: &[u8], pattern: &mut Vec<u8>) {
        self.crc_ok = block::open(slot, block, &mut self.payload) && checks;
        self.bit_errors = 0;
        if slot.transfer.pattern {
            block::pattern(slot.transfer.id, slot.offset, slot.len, pattern);
            if *pattern != self.payload {
                self.bit_errors = block::bit_errors(pattern, &self.payload);
            }
        }
        self.displaced = checks && (!self.crc_ok || self.bit_errors > 0);
    }
}

pub(crate) struct SlotReceiver {
    /// Set while it is behind a source that cannot wait.
    pub(crate) overloaded: bool,
    budget: DecodeBudget,
    level: Level,
    /// Built for the first slot; all the slots of a stream are equally wide.
    parts: Option<(OfdmReceiver, DiagnosticsMeter, ImpairmentClassifier)>,
    holes: HoleFinder,
    codecs: CodecCache,
    error_meter: ErrorMeter,
    layout: GridLayout,
    received: Equalised,
    pattern: Vec<u8>,
    block: Vec<u8>,
    /// Whether that is the block that was sent.
    block_known: bool,
    /// Its symbols, if they were needed and could be known; otherwise empty.
    sent: Vec<C32>,
    scratch: Vec<C32>,
}

impl SlotReceiver {
    pub(crate) fn new(engine: KernelConfig) -> Self {
        Self {
            overloaded: false,
            budget: DecodeBudget::default(),
            level: engine.level,
            parts: None,
            holes: HoleFinder::default(),
            codecs: CodecCache::new(engine),
            error_meter: ErrorMeter::default(),
            layout: GridLayout::default(),
            received: Equalised::default(),
            pattern: Vec::new(),
            block: Vec::new(),
            block_known: false,
            sent: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// The block comes from all the antennas, and the figures of pilots and samples from the first.
    pub(crate) fn receive(
        &mut self,
        slot: &Slot,
        streams: Streams<'_>,
        sync: &SyncEstimate,
        result: &mut SlotResult,
    ) {
        let layout = &mut self.layout;
        layout.set_slot(&slot.slot_config.format, slot.number);
        let (level, carrier) = (self.level, slot.slot_config.carrier());
        let (ofdm, ..) = self.parts.get_or_insert_with(|| {
            (
                OfdmReceiver::new(level, carrier, layout.width),
                DiagnosticsMeter::new(level, layout.width),
                ImpairmentClassifier::new(level, layout.width),
            )
        });
        let codec = self.codecs.get(&slot.slot_config.codec);
        // Reading the samples in order here also brings them into cache for what follows.
        let samples = streams[0]
            .get(sync.start.round() as i64, layout.len)
            .unwrap_or_default();
        (result.power, result.dip) = self.holes.scan(level, samples, layout, carrier.fft());
        let estimate = ofdm.estimate(streams, sync, layout);
        result.powers = SnrEstimate {
            signal: estimate.signal,
            noise: estimate.noise,
            empty: estimate.empty,
        };
        ofdm.equalise(streams, sync, layout, &mut self.received);
        cpe::track(self.level, layout, &codec.mapper, &mut self.received);
        (result.overloaded, result.abandoned) = (self.overloaded, false);
        // A later redundancy version seldom decodes by itself.
        if slot.slot_config.codec.rate_match().redundancy_version == 0
            || !slot.slot_config.harq.retransmission
        {
            let effort = self.budget.effort(slot, self.overloaded);
            let (checks, block) = codec.decode_with(effort, &self.received);
            result.open(slot, checks, block, &mut self.pattern);
            result.abandoned = abandons(effort, slot, result.crc_ok);
            self.budget.note(result.crc_ok);
            block.clone_into(&mut self.block);
        } else {
            self.block.clear();
            self.block.resize(slot.slot_config.codec.block_bytes(), 0);
            result.open(slot, false, &self.block, &mut self.pattern);
        }
        if slot.transfer.pattern && (!result.crc_ok || result.bit_errors > 0) {
            block::seal(slot, &self.pattern, &mut self.block);
        }
        result.received.symbols.clear();
        if !result.crc_ok && slot.slot_config.harq != HarqFlags::default() {
            result.received.symbols.extend(&self.received.symbols);
            result.received.sinr.clone_from(&self.received.sinr);
        }
        self.block_known = result.crc_ok || slot.transfer.pattern;
        self.measure(slot, sync.antenna(&streams, 0), result);
        let (mut errors, snr) = (result.error_vectors, result.powers.snr());
        if errors.blind.is_some() {
            // Decisions flatter a noisy signal, and the noise alone misses distortion.
            errors.weighted = errors.weighted.max(errors.symbols as f64);
        }
        result.post_eq_sinr.blind = !self.block_known;
        (result.post_eq_sinr).take(&self.layout, &self.received.sinr, errors, snr);
    }

    /// Finds the errors of the slot just decoded: of all of it if it gets a closer look.
    fn measure(&mut self, slot: &Slot, stream: SyncedStream<'_>, result: &mut SlotResult) {
        let (layout, received, diagnostics) =
            (&self.layout, &self.received, &mut result.diagnostics);
        let (Some((ofdm, diagnostics_meter, classifier)), width) = (&mut self.parts, layout.width)
        else {
            return;
        };
        let (spec, carrier) = (&slot.slot_config.codec, slot.slot_config.carrier());
        let (codec, meter) = (self.codecs.get(spec), &mut self.error_meter);
        let turn = slot.offset / slot.slot_config.payload_bytes() as u64;
        let period = (2 * spec.code_blocks() - 1).min(RAREST_LOOK) as u64;
        let due = turn == 0 || slot.number.is_multiple_of(period);
        let failed = !self.block_known && !self.overloaded;
        diagnostics.singled_out =
            period > 1 && (failed || meter.is_uneven(&codec.mapper, &received.symbols, width));
        result.looked = due || diagnostics.singled_out;
        diagnostics.reserve(width);
        self.sent.clear();
        self.sent.reserve(received.symbols.len());
        self.scratch.clear();
        self.scratch.reserve(width);
        // The other user of a superposition is never decoded.
        let known = self.block_known && slot.slot_config.signal.modulation.other_bits() == 0;
        if !result.looked {
            let block = known.then_some(&self.block[..]);
            result.error_vectors = meter.sample_errors(spec, codec, block, received, turn);
            result.symptoms = Symptoms::default();
            return;
        }

        let chain = &mut ofdm.chains[0];
        let estimate = chain.latest();
        diagnostics_meter.look(layout, estimate, &received.symbols, diagnostics);
        if known {
            self.sent.resize(received.symbols.len(), C32::ZERO);
            codec.encode(&self.block, &mut self.sent);
            diagnostics_meter.compare(layout, &self.sent, &received.symbols, diagnostics);
        }
        let signal = estimate.signal.max(estimate.noise / 4.0);
        let (mut total, mut powers) = (ErrorVectors::default(), [0.0; SYMBOLS_PER_SLOT]);
        for (row, symbol) in layout.data.iter().enumerate() {
            let range = row * width..(row + 1) * width;
            let sent = self.sent.get(range.clone());
            let errors = meter.errors(spec, &codec.mapper, sent, received, range);
            let place = symbol.body / (carrier.fft() + carrier.cyclic_prefix());
            diagnostics.by_symbol[place] = Some(errors.energy / width as f64);
            let excess = if known {
                errors.weighted / width as f64
            } else {
                errors.energy / errors.foreseen
            };
            powers[row] = excess * estimate.noise / signal;
            total.add(errors);
        }
        let errors = Errors {
            layout,
            received: &received.symbols,
            sent: &self.sent,
            powers: &powers[..layout.data.len()],
            noise: estimate.empty / signal,
        };
        let routine = turn == 0 || slot.number.is_multiple_of(period * LOOKS_PER_EXAMINATION);
        let turn = (routine || failed).then(|| split_mix(0, turn));
        result.symptoms = classifier.examine(&errors, chain.motion(), turn);
        result.error_vectors = total;
        if routine {
            chain.residual(stream, layout, &mut self.scratch, &mut diagnostics.residual);
        }
    }
}
