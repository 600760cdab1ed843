//! Everything that fixes the resource grid of a PUSCH slot.

use std::ops::Range;

use super::Waveform;
use super::carrier::{Carrier, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};
use super::dmrs::{DmrsConfig, SymbolSet};
use super::precoder::Precoding;
use super::ptrs::PtrsConfig;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SlotFormat {
    pub(crate) carrier: Carrier,
    pub(crate) waveform: Waveform,
    /// The subcarriers of spectrum extension on each side.
    pub(crate) extension: usize,
    /// From 0 to 3, as it was asked for. A short allocation has fewer.
    pub(crate) dmrs_additional: usize,
    pub(crate) dmrs: DmrsConfig,
    pub(crate) ptrs: Option<PtrsConfig>,
    /// The common resource block number of the carrier's lowest PRB.
    pub(crate) n_start_grid: usize,
    pub(crate) first_prb: usize,
    pub(crate) prb: usize,
    pub(crate) start_symbol: usize,
    pub(crate) symbol_count: usize,
    /// The resource elements of a PRB that the block's size discounts.
    pub(crate) x_overhead: usize,
    /// Whether a label takes two resource elements. An odd one at the end is then left empty.
    pub(crate) pairs: bool,
    /// That of the data's scrambling.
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
            extension: 0,
            dmrs_additional,
            dmrs: DmrsConfig::of_slot(dmrs_additional),
            ptrs: None,
            n_start_grid: 0,
            first_prb: 0,
            prb: carrier.prb(),
            start_symbol: 0,
            symbol_count: SYMBOLS_PER_SLOT,
            x_overhead: 0,
            pairs: false,
            n_id: 0,
            phase_compensation_hz: 0.0,
            windowed: true,
        }
    }

    /// Subcarriers in the allocation.
    pub(crate) fn subcarriers(&self) -> usize {
        SUBCARRIERS_PER_PRB * self.prb
    }

    pub(crate) fn precoding(&self) -> Precoding {
        Precoding {
            waveform: self.waveform,
            extension: self.extension,
        }
    }

    /// The share of the subcarriers that are not copies.
    pub(crate) fn core_share(&self) -> f64 {
        1.0 - (2 * self.extension) as f64 / self.subcarriers() as f64
    }

    /// The lowest subcarrier of the allocation, counted from DC.
    pub(crate) fn first_subcarrier(&self) -> isize {
        (SUBCARRIERS_PER_PRB * self.first_prb) as isize - self.carrier.subcarriers() as isize / 2
    }

    pub(crate) fn symbols(&self) -> Range<usize> {
        self.start_symbol..self.start_symbol + self.symbol_count
    }

    /// With the DMRS symbols, if they have data too.
    pub(crate) fn data_symbols(&self) -> usize {
        self.symbol_count
            - self.dmrs.symbols.len() * usize::from(self.dmrs.comb.data_per_prb() == 0)
    }

    pub(crate) fn ptrs_symbols(&self) -> SymbolSet {
        self.ptrs.map_or_else(SymbolSet::default, |ptrs| {
            ptrs.symbols(self.symbols(), self.dmrs.symbols)
        })
    }

    /// Those that the DMRS leaves (38.214 6.1.4.2).
    pub(crate) fn elements_per_prb(&self) -> usize {
        let dmrs = self.dmrs.symbols.len();
        SUBCARRIERS_PER_PRB * (self.symbol_count - dmrs) + dmrs * self.dmrs.comb.data_per_prb()
    }

    /// Those from which a block's size follows (38.214 6.1.4.2), less the copies of spectrum extension.
    pub(crate) fn block_elements(&self) -> usize {
        (self.elements_per_prb() - self.x_overhead).min(156) * self.prb
            - 2 * self.extension * self.data_symbols()
    }

    /// Data resource elements in a slot, without the copies of spectrum extension.
    pub(crate) fn resource_elements(&self) -> usize {
        let ptrs = self
            .ptrs
            .map_or(0, |ptrs| ptrs.pilots(&self.dmrs, self.prb).count());
        let all = self.elements_per_prb() * self.prb
            - ptrs * self.ptrs_symbols().len()
            - 2 * self.extension * self.data_symbols();
        all - usize::from(self.pairs) * (all % 2)
    }

    /// DMRS resource elements in a slot.
    pub(crate) fn pilots(&self) -> usize {
        self.dmrs.symbols.len() * self.dmrs.comb.count(self.subcarriers())
    }

    /// For two different slots of a frame.
    pub(crate) fn has_same_dmrs(&self, slot: u64, other: u64) -> bool {
        let sequence = |slot: u64, symbol: usize| {
            let in_frame = (slot % self.carrier.slots_per_frame()) as usize;
            self.dmrs
                .base_sequence(SYMBOLS_PER_SLOT * in_frame + symbol, self.subcarriers() / 2)
        };
        let mut positions = self
            .dmrs
            .symbols
            .iter()
            .step_by(1 + usize::from(self.dmrs.double));
        self.waveform.is_precoded()
            && positions.all(|symbol| sequence(slot, symbol) == sequence(other, symbol))
    }

    /// Whether the DMRS differs from slot to slot of a frame.
    pub(crate) fn tells_slot_number(&self) -> bool {
        !self.waveform.is_precoded() || self.dmrs.hops(self.subcarriers() / 2)
    }
}
