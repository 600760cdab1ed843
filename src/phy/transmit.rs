//! Makes the samples of a burst's lead and of each slot.

use super::block;
use super::burst::BurstFormat;
use super::codec::{Codec, CodecCache, Engine};
use super::header::Header;
use super::preamble::{Preamble, UP_PERIODS};
use super::slot::Slot;
use super::slot_config::Scheme;
use super::users::Users;
use crate::dsp::{C32, Level, vector};
use crate::units::db_to_power;
use crate::waveform::Waveform;
use crate::waveform::layout::Layout;
use crate::waveform::modulator::Modulator;
use crate::waveform::wola::Edges;

/// The mean power of a signal, with full scale at 1. Oversampling leaves it as it was.
pub(crate) fn mean_power(scheme: &Scheme, backoff_db: Option<f64>, oversample: usize) -> f64 {
    let (subcarriers, fft) = (
        scheme.format.subcarriers(),
        scheme.carrier().fft() / oversample,
    );
    match (backoff_db, scheme.signal.waveform) {
        (Some(db), _) => db_to_power(-db),
        // Bare slots are scaled by 0.25 / sqrt(FFT size), as the reference recordings are.
        (None, _) if !scheme.guarded() => subcarriers as f64 / (16 * fft) as f64,
        (None, waveform) => usual_power(waveform),
    }
}

/// That of bursts, unless a back-off is given.
pub(crate) fn usual_power(waveform: Waveform) -> f64 {
    db_to_power(if waveform == Waveform::DftSOfdm {
        -12.0
    } else {
        -14.0
    })
}

struct Lead {
    preamble: Preamble,
    layout: Layout,
    codec: Codec,
}

pub(crate) struct Transmitter {
    level: Level,
    /// Mean power, with full scale at 1.
    pub(crate) power: f64,
    modulator: Modulator,
    pub(crate) edges: Edges,
    lead: Lead,
    /// For each user.
    codecs: [CodecCache; 2],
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
            edges: Edges::new(carrier, scheme.format.shaped),
            lead: Lead {
                preamble: Preamble::new(carrier),
                layout: format.header_layout(),
                codec: format.header_codec().build(engine),
            },
            codecs: [engine; 2].map(CodecCache::new),
            layout: Layout::default(),
            block: Vec::new(),
            symbols: Vec::new(),
        }
    }

    /// Sets `out` to the preamble and the headers.
    pub(crate) fn lead(&mut self, headers: &Users<Header>, out: &mut Vec<C32>) {
        let Lead {
            preamble,
            layout,
            codec,
        } = &mut self.lead;
        out.resize(
            preamble.samples.len() + headers.iter().count() * layout.len,
            C32::ZERO,
        );
        let (first, rest) = out.split_at_mut(preamble.samples.len());
        vector::scale(
            self.level,
            &preamble.samples,
            C32::from(self.power.sqrt() as f32),
            first,
        );
        for start in [0, UP_PERIODS * preamble.period] {
            self.edges.symbol(first, start, start);
        }
        self.symbols
            .resize(layout.data.len() * layout.width, C32::ZERO);
        for (header, out) in headers.iter().zip(rest.chunks_exact_mut(layout.len)) {
            codec.encode(&header.pack(), &mut self.symbols);
            self.modulator.modulate(
                layout,
                &mut self.symbols,
                (self.power / layout.width as f64).sqrt(),
                out,
            );
            self.edges.layout(layout, out);
        }
    }

    /// Sets `out` to one slot, from each user's payload.
    pub(crate) fn slot(
        &mut self,
        slots: &Users<Slot>,
        payloads: &[Vec<u8>; 2],
        out: &mut Vec<C32>,
    ) {
        let (slot, [far, near]) = (&slots.far, &mut self.codecs);
        let codec = far.get(slot.scheme.codec);
        if let Some(other) = &slots.near {
            block::seal(other, &payloads[1], &mut self.block);
            codec.load_beside(near.get(other.scheme.codec), &self.block);
        }
        block::seal(slot, &payloads[0], &mut self.block);
        self.symbols.resize(slot.scheme.codec.symbols(), C32::ZERO);
        codec.encode(&self.block, &mut self.symbols);
        self.layout.set_slot(&slot.scheme.format, slot.number);
        out.resize(self.layout.len, C32::ZERO);
        self.modulator.modulate(
            &self.layout,
            &mut self.symbols,
            (self.power / self.layout.width as f64).sqrt(),
            out,
        );
        self.edges.layout(&self.layout, out);
    }
}
