//! Makes the samples of a burst's preamble and headers, and of each slot.

use super::block;
use super::burst::BurstFormat;
use super::codec::{Codec, CodecCache, KernelConfig};
use super::header::{Header, HeaderBytes};
use super::preamble::{Preamble, UP_PERIODS};
use super::slot::Slot;
use super::slot_config::{SlotConfig, TransmitFormat};
use super::users::Users;
use crate::dsp::{C32, Level, vector};
use crate::units::db_to_power;
use crate::waveform::Waveform;
use crate::waveform::layout::GridLayout;
use crate::waveform::modulator::Modulator;
use crate::waveform::wola::SymbolWindow;

/// The mean power of a signal, with full scale at 1. Its own back-off comes before the run's.
/// Oversampling leaves it as it was.
pub(crate) fn mean_power(
    slot_config: &SlotConfig,
    backoff_db: Option<f64>,
    oversample: usize,
) -> f64 {
    let subcarriers = slot_config.format.subcarriers();
    let fft = slot_config.carrier().fft() / oversample;
    match (
        slot_config.signal.backoff_db.or(backoff_db),
        slot_config.signal.waveform,
    ) {
        (Some(db), _) => db_to_power(-db),
        // PUSCH slots are scaled by 0.25 / sqrt(FFT size), as the reference recordings are.
        (None, _) if !slot_config.is_burst_framing() => subcarriers as f64 / (16 * fft) as f64,
        (None, waveform) => db_to_power(-default_backoff_db(waveform)),
    }
}

/// That of bursts.
pub(crate) fn default_backoff_db(waveform: Waveform) -> f64 {
    if waveform.is_precoded() { 12.0 } else { 14.0 }
}

struct BurstPrefix {
    preamble: Preamble,
    layout: GridLayout,
    codec: Codec,
}

pub(crate) struct Transmitter {
    level: Level,
    /// Mean power, with full scale at 1, of a signal that has no back-off of its own.
    pub(crate) power: f64,
    modulator: Modulator,
    pub(crate) window: SymbolWindow,
    engine: KernelConfig,
    /// For each version, once it is needed.
    prefixes: [Option<BurstPrefix>; 2],
    /// For each user.
    codecs: [CodecCache; 2],
    layout: GridLayout,
    block: Vec<u8>,
    symbols: Vec<C32>,
}

impl Transmitter {
    /// For slots with the carrier and allocation of `slot_config`, at this mean power.
    pub(crate) fn new(engine: KernelConfig, slot_config: &SlotConfig, power: f64) -> Self {
        let carrier = slot_config.carrier();

        Self {
            level: engine.level,
            power,
            modulator: Modulator::new(engine.level, carrier, slot_config.format.subcarriers()),
            window: SymbolWindow::new(carrier, slot_config.format.windowed),
            engine,
            prefixes: [None, None],
            codecs: [engine; 2].map(CodecCache::new),
            layout: GridLayout::default(),
            block: Vec::new(),
            symbols: Vec::new(),
        }
    }

    /// Makes ready for this signal, and returns its mean power.
    fn take(&mut self, signal: &TransmitFormat) -> f64 {
        self.modulator.shaper.set(&signal.reduction);
        signal.backoff_db.map_or(self.power, |db| db_to_power(-db))
    }

    /// Sets `out` to the preamble and the headers.
    pub(crate) fn burst_prefix(&mut self, headers: &Users<Header>, out: &mut Vec<C32>) {
        let SlotConfig { signal, format, .. } = &headers.far.slot_config;
        let (power, version, carrier) = (self.take(signal), signal.air_version(), format.carrier);
        let format = BurstFormat::new(carrier);
        let BurstPrefix {
            preamble,
            layout,
            codec,
        } = self.prefixes[version as usize].get_or_insert_with(|| BurstPrefix {
            preamble: Preamble::new(carrier, version),
            layout: format.header_layout(version),
            codec: format.header_codec(version).build(self.engine),
        });
        out.resize(
            preamble.samples.len() + headers.iter().count() * layout.len,
            C32::ZERO,
        );
        let (first, rest) = out.split_at_mut(preamble.samples.len());
        vector::scale(
            self.level,
            &preamble.samples,
            C32::from(power.sqrt() as f32),
            first,
        );
        for start in [0, UP_PERIODS * preamble.period] {
            self.window.symbol(first, start, start);
        }
        self.symbols
            .resize(layout.data.len() * layout.width, C32::ZERO);
        for (header, out) in headers.iter().zip(rest.chunks_exact_mut(layout.len)) {
            codec.encode(header.pack(&mut HeaderBytes::default()), &mut self.symbols);
            self.modulator.modulate(
                layout,
                &mut self.symbols,
                (power / layout.width as f64).sqrt(),
                out,
            );
            self.window.layout(layout, out);
        }
    }

    /// Sets `out` to one slot, from each user's payload.
    pub(crate) fn slot(
        &mut self,
        slots: &Users<Slot>,
        payloads: &[Vec<u8>; 2],
        out: &mut Vec<C32>,
    ) {
        let power = self.take(&slots.far.slot_config.signal);
        let (slot, [far, near]) = (&slots.far, &mut self.codecs);
        let codec = far.get(&slot.slot_config.codec);
        if let Some(other) = &slots.near {
            block::seal(other, &payloads[1], &mut self.block);
            codec.load_beside(near.get(&other.slot_config.codec), &self.block);
        }
        block::seal(slot, &payloads[0], &mut self.block);
        self.symbols
            .resize(slot.slot_config.codec.symbols(), C32::ZERO);
        codec.encode(&self.block, &mut self.symbols);
        self.layout.set_slot(&slot.slot_config.format, slot.number);
        out.resize(self.layout.len, C32::ZERO);
        self.modulator.modulate(
            &self.layout,
            &mut self.symbols,
            (power / self.layout.width as f64).sqrt(),
            out,
        );
        self.window.layout(&self.layout, out);
    }
}
