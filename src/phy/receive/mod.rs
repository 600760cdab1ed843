//! Receives one slot. Short of an overload, its result depends only on its samples and its sync.

mod basis;
mod blind_search;
mod budget;
pub(super) mod channel_estimator;
pub(super) mod cpe;
mod data_aided;
mod diagnostics;
pub(crate) mod equaliser;
mod evm_3gpp;
mod gain_track;
mod grid;
pub(crate) mod grid_capture;
mod harq;
mod holes;
mod interference;
mod iterative;
mod lmmse;
mod ofdm;
mod passes;
pub(super) mod pilots;
mod post_eq_sinr;
mod ptrs;
mod slot_meter;
mod smoother;
mod symptoms;
mod time_basis;
pub(crate) mod turbo;
mod tx_impairments;

use super::block;
use super::codec::{CodecCache, Equalised, ErrorVectors, KernelConfig};
use super::slot::Slot;
use super::slot_config::HarqFlags;
use crate::dsp::{Level, antennas::Streams, vector};
use crate::waveform::{comb::Comb, demodulator::SyncEstimate, layout::GridLayout};
pub(crate) use channel_estimator::NOISE_FLOOR;
pub(crate) use diagnostics::SlotDiagnostics;
pub(crate) use evm_3gpp::{Evm3gpp, MIN_EVM_SYMBOLS};
pub(crate) use harq::HarqDecoder;
use holes::{Dip, HoleFinder};
pub(crate) use interference::ResidualSpectrum;
use iterative::SlotSamples;
pub(crate) use ofdm::{OfdmReceiver, RxChain};
use passes::Passes;
pub(crate) use post_eq_sinr::{PostEqSinr, turbo_gain};
use slot_meter::{DecodedSlot, SlotMeter};
pub(crate) use symptoms::{ChannelVariation, Shape, Symptoms};

/// A block of samples with this many times the slot's mean power may hold a pulse.
const PULSE_RATIO: f64 = 2.4;
/// A slot with this many times the power that its pilots show has a neighbour.
const NEIGHBOUR_RATIO: f64 = 1.6;
/// Uneven noise that is further below the signal than this does no harm.
const HARMLESS: f64 = 1e-4;
/// A block with this many times the SNR of Shannon's limit decodes in noise of any colour.
const SPARE_SNR: f64 = 8.0;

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
        (self.signal - (noise - self.noise) / f64::from(Comb::EVEN.boost()).powi(2)) / noise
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
    pub(crate) evm_3gpp: Evm3gpp,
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

/// All the slots of a stream are equally wide, so these are built for the first.
struct Parts {
    ofdm: OfdmReceiver,
    passes: Passes,
    meter: SlotMeter,
}

pub(crate) struct SlotReceiver {
    /// Set while it is behind a source that cannot wait.
    pub(crate) overloaded: bool,
    /// Whether the figures are of what is left once interference is taken out.
    pub(crate) notch: bool,
    level: Level,
    parts: Option<Parts>,
    holes: HoleFinder,
    codecs: CodecCache,
    layout: GridLayout,
    /// The symbols that the figures are of.
    received: Equalised,
    /// Whether the block that was sent is known.
    block_known: bool,
}

impl SlotReceiver {
    pub(crate) fn new(engine: KernelConfig) -> Self {
        Self {
            overloaded: false,
            notch: false,
            level: engine.level,
            parts: None,
            holes: HoleFinder::default(),
            codecs: CodecCache::new(engine),
            layout: GridLayout::default(),
            received: Equalised::default(),
            block_known: false,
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
        self.layout.set_slot(&slot.slot_config.format, slot.number);
        let (level, carrier, layout) = (self.level, slot.slot_config.carrier(), &self.layout);
        let Parts {
            ofdm,
            passes,
            meter,
        } = self.parts.get_or_insert_with(|| Parts {
            ofdm: OfdmReceiver::new(level, carrier, layout.width),
            passes: Passes::new(level, carrier),
            meter: SlotMeter::new(level, carrier, layout.width),
        });
        let codec = self.codecs.get(&slot.slot_config.codec);
        let span = sync.start.round() as i64..sync.start.round() as i64 + layout.len as i64;
        // Reading the samples in order here also brings them into cache for what follows.
        let own = streams[0].part(span.clone()).samples;
        (result.power, result.dip) = self.holes.scan(level, own, layout, carrier.fft());
        let estimate = ofdm.estimate(streams, sync, layout);
        result.powers = SnrEstimate {
            signal: estimate.signal,
            noise: estimate.noise,
            empty: estimate.empty,
        };
        let explained =
            estimate.signal * layout.width as f64 + estimate.noise * carrier.fft() as f64;
        let coloured = sync.jammed || estimate.uneven || result.power > NEIGHBOUR_RATIO * explained;
        // A receiver that is behind lets it be wherever the block has SNR to spare.
        let spare = (SPARE_SNR * slot.slot_config.codec.efficiency().exp2()).recip();
        let harmless = if self.overloaded {
            spare.max(HARMLESS)
        } else {
            HARMLESS
        };
        let disturbed = coloured && estimate.noise > harmless * estimate.signal
            || result.dip.peak > PULSE_RATIO * result.power
            || result.dip.zeros;
        let samples = SlotSamples {
            streams,
            sync,
            layout,
        };
        passes.begin(samples, &codec.mapper, disturbed);
        if let Some((iterative, _)) = passes.cleaned() {
            for (chain, grid) in ofdm.chains.iter_mut().zip(iterative.grids.antennas.iter()) {
                chain.adopt(grid.channel());
            }
        }
        meter.read_spectrum(slot, samples, ofdm.chains[0].latest(), passes, None, result);
        ofdm.equalise(streams, sync, layout, &mut self.received);
        cpe::track(level, layout, &codec.mapper, &mut self.received);

        result.overloaded = self.overloaded;
        passes.decode(slot, samples, codec, &self.received, result);
        if slot.transfer.pattern && (!result.crc_ok || result.bit_errors > 0) {
            block::seal(slot, &passes.pattern, &mut passes.block);
        }
        self.block_known = result.crc_ok || slot.transfer.pattern;
        if self.block_known
            && layout.comb.data_per_prb() > 0
            && slot.slot_config.signal.modulation.other_bits() == 0
        {
            meter.read_spectrum(
                slot,
                samples,
                ofdm.chains[0].latest(),
                passes,
                Some((codec, &passes.block)),
                result,
            );
        }
        result.received.symbols.clear();
        if !result.crc_ok && slot.slot_config.harq != HarqFlags::default() {
            (result.received)
                .copy_from(passes.cleaned().map_or(&self.received, |cleaned| cleaned.1));
        }
        let signal = result.powers.signal;
        if let Some((iterative, cleaned)) = passes.cleaned().filter(|_| self.notch) {
            let grid = iterative.first();
            let (signal, noise) = (f64::from(grid.signal), grid.noise_left());
            self.received.copy_from(cleaned);
            result.powers = SnrEstimate {
                signal,
                noise,
                empty: noise,
            };
            let used = span.start + layout.used.start as i64..span.start + layout.used.end as i64;
            result.power = vector::energy(level, grid.excisor.cleaned().part(used).samples)
                / layout.used.len() as f64;
        }
        let decoded = DecodedSlot {
            slot,
            samples,
            chain: &ofdm.chains[0],
            passes,
            received: &self.received,
            block: self.block_known.then_some(&passes.block),
            signal,
        };
        meter.measure(decoded, codec, result);
    }
}
