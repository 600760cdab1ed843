//! Where the symbols of a slot or a header lie in time and frequency, and which carry DMRS.

use super::carrier::{Carrier, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};
use super::{Waveform, dmrs};
use crate::dsp::C32;

/// DMRS pilots fill the even subcarriers, 3 dB above the data (38.214 6.2.2). The odd ones are
/// empty.
pub(crate) const PILOT_BOOST: f32 = 1.412_537_5;

/// The DMRS symbols for each count of additional positions (38.211 6.4.1.1.3).
const DMRS_SYMBOLS: [&[usize]; 4] = [&[2], &[2, 11], &[2, 7, 11], &[2, 5, 8, 11]];

/// Everything that fixes the resource grid of a PUSCH slot.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SlotFormat {
    pub(crate) carrier: Carrier,
    pub(crate) waveform: Waveform,
    /// From 0 to 3.
    pub(crate) dmrs_additional: usize,
    pub(crate) first_prb: usize,
    pub(crate) prb: usize,
    /// From 0 to 2, which is the first DMRS symbol.
    pub(crate) start_symbol: usize,
    pub(crate) n_id: u32,
    /// The carrier frequency of 38.211 5.4, or zero for none.
    pub(crate) phase_compensation_hz: f64,
    /// Whether the symbols are windowed (WOLA).
    pub(crate) windowed: bool,
}

impl SlotFormat {
    /// A slot that fills its carrier.
    pub(crate) fn full(carrier: Carrier, waveform: Waveform, dmrs_additional: usize) -> Self {
        Self {
            carrier,
            waveform,
            dmrs_additional,
            first_prb: 0,
            prb: carrier.prb(),
            start_symbol: 0,
            n_id: 0,
            phase_compensation_hz: 0.0,
            windowed: true,
        }
    }

    /// Subcarriers in the allocation.
    pub(crate) fn subcarriers(&self) -> usize {
        SUBCARRIERS_PER_PRB * self.prb
    }

    /// The lowest of them, counted from DC.
    pub(crate) fn first_subcarrier(&self) -> isize {
        (SUBCARRIERS_PER_PRB * self.first_prb) as isize - self.carrier.subcarriers() as isize / 2
    }

    pub(crate) fn data_symbols(&self) -> usize {
        SYMBOLS_PER_SLOT - self.start_symbol - DMRS_SYMBOLS[self.dmrs_additional].len()
    }

    pub(crate) fn elements_per_prb(&self) -> usize {
        SUBCARRIERS_PER_PRB * self.data_symbols()
    }

    /// Data resource elements in a slot.
    pub(crate) fn resource_elements(&self) -> usize {
        self.elements_per_prb() * self.prb
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Symbol {
    /// Samples from the start of the layout to the end of this symbol's cyclic prefix.
    pub(crate) body: usize,
    pub(crate) prefix: usize,
    /// The transmitter turns the whole symbol by this many cycles.
    pub(crate) phase: f64,
}

/// A run of OFDM symbols. It is refilled for each slot without allocating.
#[derive(Default)]
pub(crate) struct GridLayout {
    /// The lowest subcarrier in use, counted from DC.
    pub(crate) first_subcarrier: isize,
    pub(crate) width: usize,
    pub(crate) waveform: Waveform,
    pub(crate) windowed: bool,
    /// Length in samples.
    pub(crate) len: usize,
    pub(crate) data: Vec<Symbol>,
    pub(crate) pilots: Vec<Symbol>,
    /// The pilot sequence of each pilot symbol in turn, or one that serves them all.
    sequences: Vec<C32>,
    /// The identity of the low-PAPR sequence held, which is costly to make.
    low_papr_id: Option<u32>,
}

impl GridLayout {
    /// DFT-s-OFDM symbols with normal cyclic prefixes across the carrier, with DMRS evenly among
    /// them.
    pub(crate) fn even(carrier: Carrier, data: usize, pilots: usize, n_id: u32) -> Self {
        let mut layout = Self::default();
        layout.begin(&SlotFormat {
            n_id,
            ..SlotFormat::full(carrier, Waveform::DftSOfdm, 0)
        });
        let total = data + pilots;
        for index in 0..total {
            let symbol = Symbol {
                body: layout.len + carrier.cyclic_prefix(),
                prefix: carrier.cyclic_prefix(),
                phase: 0.0,
            };
            let next_pilot = (2 * layout.pilots.len() + 1) * total / (2 * pilots);
            if index == next_pilot {
                &mut layout.pilots
            } else {
                &mut layout.data
            }
            .push(symbol);
            layout.len = symbol.body + carrier.fft();
        }
        layout
    }

    /// Becomes slot number `slot` of a run that began with a frame.
    pub(crate) fn set_slot(&mut self, format: &SlotFormat, slot: u64) {
        let carrier = format.carrier;
        self.begin(format);
        let in_frame = (slot % (10 * carrier.slots_per_ms())) as u32;
        let in_subframe = carrier.slot_start(slot % carrier.slots_per_ms()) as usize;
        for index in 0..SYMBOLS_PER_SLOT {
            let prefix = carrier.cyclic_prefix_of(slot, index);
            let body = self.len + prefix;
            self.len = body + carrier.fft();
            let seconds = (in_subframe + body) as f64 / carrier.sample_rate();
            let symbol = Symbol {
                body,
                prefix,
                phase: -(format.phase_compensation_hz * seconds).fract(),
            };
            if DMRS_SYMBOLS[format.dmrs_additional].contains(&index) {
                self.pilots.push(symbol);
                if !self.waveform.is_precoded() {
                    let first = format.first_prb * SUBCARRIERS_PER_PRB / 2;
                    dmrs::pseudo_random(
                        format.n_id,
                        in_frame,
                        index as u32,
                        first,
                        self.width / 2,
                        &mut self.sequences,
                    );
                }
            } else if index >= format.start_symbol {
                self.data.push(symbol);
            }
        }
    }

    fn begin(&mut self, format: &SlotFormat) {
        self.first_subcarrier = format.first_subcarrier();
        self.width = format.subcarriers();
        self.waveform = format.waveform;
        self.windowed = format.windowed;
        self.len = 0;
        self.data.clear();
        self.pilots.clear();
        if !self.waveform.is_precoded() {
            self.sequences.clear();
        } else if self.low_papr_id != Some(format.n_id) || self.sequences.len() != self.width / 2 {
            self.sequences = dmrs::low_papr(format.n_id, self.width / 2);
        }
        self.low_papr_id = self.waveform.is_precoded().then_some(format.n_id);
    }

    /// A layout by which this one's symbols are demodulated into all `bins` of their FFT.
    pub(crate) fn widened(&self, bins: usize) -> Self {
        Self {
            first_subcarrier: -(bins as isize) / 2,
            width: bins,
            windowed: self.windowed,
            ..Self::default()
        }
    }

    /// Data and pilot symbols in the order of time.
    pub(crate) fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        let (mut data, mut pilots) = (self.data.iter().peekable(), self.pilots.iter().peekable());
        std::iter::from_fn(move || {
            data.next_if(|symbol| pilots.peek().is_none_or(|pilot| symbol.body < pilot.body))
                .or_else(|| pilots.next())
        })
    }

    /// The unboosted sequence on the even subcarriers of pilot symbol `index`.
    pub(crate) fn sequence(&self, index: usize) -> &[C32] {
        let len = self.width / 2;
        &self.sequences[if self.waveform.is_precoded() {
            0
        } else {
            index * len
        }..][..len]
    }

    /// Writes all the subcarriers of pilot symbol `index`.
    pub(crate) fn pilot_row(&self, index: usize, row: &mut [C32]) {
        for (pair, pilot) in row.as_chunks_mut().0.iter_mut().zip(self.sequence(index)) {
            *pair = [pilot * PILOT_BOOST, C32::ZERO];
        }
    }

    /// How many of the subcarriers in use lie below DC.
    pub(super) fn below_dc(&self) -> usize {
        (-self.first_subcarrier).clamp(0, self.width as isize) as usize
    }

    /// The FFT bins at which the subcarriers below DC, and the others, begin.
    pub(super) fn bins(&self, fft: usize) -> (usize, usize) {
        (
            self.first_subcarrier.rem_euclid(fft as isize) as usize,
            self.first_subcarrier.max(0) as usize,
        )
    }
}
