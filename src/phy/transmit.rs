//! Makes the samples of a burst's lead and of each slot.

use super::block;
use super::burst::BurstFormat;
use super::codec::{Codec, CodecCache, Engine};
use super::header::Header;
use super::preamble::Preamble;
use super::scheme::{Scheme, Slot};
use crate::dsp::{C32, Level, vector};
use crate::units::db_to_power;
use crate::waveform::{Waveform, layout::Layout, modulator::Modulator};

/// The mean power of a signal, with full scale at 1.
pub(crate) fn mean_power(scheme: &Scheme, backoff_db: Option<f64>) -> f64 {
    let subcarriers = scheme.format.subcarriers() as f64;
    match (backoff_db, scheme.signal.waveform) {
        (Some(db), _) => db_to_power(-db),
        // Bare slots are scaled by 0.25 / sqrt(FFT size), as the reference recordings are.
        (None, _) if !scheme.guarded() => subcarriers / (16.0 * scheme.carrier().fft() as f64),
        (None, Waveform::DftSOfdm) => db_to_power(-12.0),
        (None, Waveform::CpOfdm) => db_to_power(-14.0),
    }
}

struct Lead {
    preamble: Preamble,
    layout: Layout,
    codec: Box<dyn Codec>,
}

pub(crate) struct Transmitter {
    level: Level,
    power: f64,
    modulator: Modulator,
    lead: Lead,
    codecs: CodecCache,
    layout: Layout,
    block: Vec<u8>,
    symbols: Vec<C32>,
}

impl Transmitter {
    /// For slots with the carrier and allocation of `scheme`, at this mean power.
    pub(crate) fn new(engine: Engine, scheme: &Scheme, power: f64) -> Self {
        let (carrier, format) = (scheme.carrier(), BurstFormat::new(scheme.carrier()));
        Self {
            level: engine.level,
            power,
            modulator: Modulator::new(engine.level, carrier, scheme.format.subcarriers()),
            lead: Lead {
                preamble: Preamble::new(carrier),
                layout: format.header_layout(),
                codec: format.header_codec().build(engine),
            },
            codecs: CodecCache::new(engine),
            layout: Layout::default(),
            block: Vec::new(),
            symbols: Vec::new(),
        }
    }

    /// Sets `out` to the preamble and the header.
    pub(crate) fn lead(&mut self, header: &Header, out: &mut Vec<C32>) {
        let Lead {
            preamble,
            layout,
            codec,
        } = &mut self.lead;
        out.resize(preamble.samples.len() + layout.len, C32::ZERO);
        let (first, second) = out.split_at_mut(preamble.samples.len());
        vector::scale(
            self.level,
            &preamble.samples,
            C32::from(self.power.sqrt() as f32),
            first,
        );
        self.symbols
            .resize(layout.data.len() * layout.width, C32::ZERO);
        codec.encode(&header.pack(), &mut self.symbols);
        self.modulator.modulate(
            layout,
            &mut self.symbols,
            (self.power / layout.width as f64).sqrt(),
            second,
        );
    }

    /// Sets `out` to one slot.
    pub(crate) fn slot(&mut self, slot: &Slot, payload: &[u8], out: &mut Vec<C32>) {
        block::seal(slot, payload, &mut self.block);
        self.symbols.resize(slot.scheme.codec.symbols(), C32::ZERO);
        self.codecs
            .get(slot.scheme.codec)
            .encode(&self.block, &mut self.symbols);
        self.layout.set_slot(&slot.scheme.format, slot.number);
        out.resize(self.layout.len, C32::ZERO);
        self.modulator.modulate(
            &self.layout,
            &mut self.symbols,
            (self.power / self.layout.width as f64).sqrt(),
            out,
        );
    }
}
