//! Where the symbols of a slot or a header lie in time and frequency, and what each carries.

use std::ops::Range;

use super::Waveform;
use super::carrier::{Carrier, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};
use super::comb::Comb;
use super::dmrs::{self, DmrsConfig, SEQUENCE_GROUPS};
use super::precoder::Precoding;
use super::slot_format::SlotFormat;
use crate::dsp::C32;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Symbol {
    /// Samples from the start of the layout to the end of this symbol's cyclic prefix.
    pub(crate) body: usize,
    pub(crate) prefix: usize,
    /// The transmitter turns the whole symbol by this many cycles.
    pub(crate) phase: f64,
}

/// What a symbol has besides its data.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Beside {
    Nothing,
    /// The index among the pilot symbols.
    Dmrs(usize),
    Ptrs,
}

/// A run of OFDM symbols. It is refilled for each slot without allocating.
///
/// The data elements are counted in the order in which they are sent. A row is all the subcarriers
/// of one symbol, of which the reference signals may take some.
#[derive(Default)]
pub(crate) struct GridLayout {
    /// The lowest subcarrier in use, counted from DC.
    pub(crate) first_subcarrier: isize,
    pub(crate) width: usize,
    pub(crate) waveform: Waveform,
    extension: usize,
    pub(super) is_header: bool,
    pub(crate) windowed: bool,
    /// Length in samples, and the part of that from the first symbol in use to the last.
    pub(crate) len: usize,
    pub(crate) used: Range<usize>,
    /// A DMRS symbol that has data too is in both.
    pub(crate) data: Vec<Symbol>,
    pub(crate) pilots: Vec<Symbol>,
    pub(crate) comb: Comb,
    /// A pilot's amplitude over the data's.
    pub(crate) boost: f32,
    /// The DMRS positions, at each of which there may be a pair of symbols.
    pub(crate) positions: usize,
    /// The subcarriers and the values of the PT-RS.
    ptrs: Vec<(usize, C32)>,
    /// For each data symbol: what else it has, and its elements.
    rows: Vec<(Beside, Range<usize>)>,
    /// The subcarriers that have data: in any other symbol, beside the DMRS, and beside the PT-RS.
    places: [Vec<u16>; 3],
    pairs: bool,
    /// The sequence of each pilot symbol in turn.
    sequences: Vec<C32>,
    /// The low-PAPR sequences made so far, which is costly.
    low_papr: Vec<Vec<C32>>,
    chirp: Vec<C32>,
}

impl GridLayout {
    /// DFT-s-OFDM symbols with normal cyclic prefixes across the carrier, with DMRS evenly among
    /// them.
    pub(crate) fn header(
        carrier: Carrier,
        [data, pilots]: [usize; 2],
        n_id: u32,
        chirp: bool,
    ) -> Self {
        let (mut layout, total) = (Self::default(), data + pilots);
        let mut format = SlotFormat::full(carrier, Waveform::DftSOfdm, 0);
        (format.dmrs.n_id, format.dmrs.chirp, layout.is_header) = (n_id, chirp, true);
        layout.begin(&format);
        for index in 0..total {
            let symbol = Symbol {
                body: layout.len + carrier.cyclic_prefix(),
                prefix: carrier.cyclic_prefix(),
                phase: 0.0,
            };
            if index == (2 * layout.pilots.len() + 1) * total / (2 * pilots) {
                layout.add_pilots(&format, symbol, 0);
            } else {
                layout.add_data(symbol, Beside::Nothing, layout.width);
            }
            layout.len = symbol.body + carrier.fft();
        }
        (layout.used, layout.positions) = (0..layout.len, pilots);
        layout
    }

    /// Becomes slot number `slot` of a run that began with a frame.
    pub(crate) fn set_slot(&mut self, format: &SlotFormat, slot: u64) {
        let (carrier, dmrs, ptrs) = (format.carrier, &format.dmrs, format.ptrs_symbols());
        self.begin(format);
        let in_frame = (slot % carrier.slots_per_frame()) as usize;
        let in_subframe = carrier.slot_start(slot % carrier.slots_per_ms()) as usize;
        let tracked = format
            .ptrs
            .map_or(0, |ptrs| ptrs.pilots(dmrs, format.prb).count());
        for index in 0..SYMBOLS_PER_SLOT {
            let prefix = carrier.cyclic_prefix_of(slot, index);
            let body = self.len + prefix;
            self.len = body + carrier.fft();
            if !format.symbols().contains(&index) {
                continue;
            }
            if index == format.start_symbol {
                self.used.start = body - prefix;
            }
            self.used.end = self.len;
            let seconds = (in_subframe + body) as f64 / carrier.sample_rate();
            let symbol = Symbol {
                body,
                prefix,
                phase: -(format.phase_compensation_hz * seconds).fract(),
            };
            if dmrs.symbols.contains(index) {
                let count = self.comb.data_per_prb() * format.prb;
                self.add_data(symbol, Beside::Dmrs(self.pilots.len()), count);
                self.add_pilots(format, symbol, SYMBOLS_PER_SLOT * in_frame + index);
            } else if ptrs.contains(index) {
                self.add_data(symbol, Beside::Ptrs, self.width - tracked);
            } else {
                self.add_data(symbol, Beside::Nothing, self.row_elements());
            }
        }
        if let Some((_, last)) = self.rows.last_mut() {
            last.end = format.resource_elements();
        }
        self.positions = dmrs.positions();
        if !self.is_plain() {
            self.list_places();
        }
    }

    fn begin(&mut self, format: &SlotFormat) {
        if self.width != format.subcarriers() {
            self.low_papr.clear();
            self.chirp.clear();
        }
        (self.first_subcarrier, self.width) = (format.first_subcarrier(), format.subcarriers());
        (self.waveform, self.windowed) = (format.waveform, format.windowed);
        (self.comb, self.boost) = (format.dmrs.comb, format.dmrs.boost);
        (self.len, self.pairs, self.extension) = (0, format.pairs, format.extension);
        self.data.clear();
        self.pilots.clear();
        self.ptrs.clear();
        self.rows.clear();
        self.sequences.clear();
    }

    fn add_data(&mut self, symbol: Symbol, beside: Beside, count: usize) {
        if count > 0 {
            let first = self.element_count();
            self.data.push(symbol);
            self.rows.push((beside, first..first + count));
        }
    }

    /// `time` counts the symbols of the frame.
    fn add_pilots(&mut self, format: &SlotFormat, symbol: Symbol, time: usize) {
        let dmrs: &DmrsConfig = &format.dmrs;
        let (len, first) = (self.comb.count(self.width), self.sequences.len());
        let second = dmrs.double && self.pilots.len() % 2 == 1;
        if dmrs.chirp {
            if self.chirp.is_empty() {
                self.chirp.extend(dmrs::chirp(len, self.is_header));
            }
            self.sequences.extend_from_slice(&self.chirp);
        } else if self.waveform.is_precoded() {
            let (group, base) = dmrs.base_sequence(time - usize::from(second), len);
            self.low_papr
                .resize(2 * SEQUENCE_GROUPS as usize, Vec::new());
            let sequence = &mut self.low_papr[2 * group + base];
            if sequence.is_empty() {
                *sequence = dmrs::low_papr((group, base), len);
            }
            self.sequences.extend_from_slice(sequence);
        } else {
            let below = SUBCARRIERS_PER_PRB * (format.n_start_grid + format.first_prb);
            dmrs::pseudo_random(dmrs, time, self.comb.count(below), len, &mut self.sequences);
        }
        if let Some(ptrs) = format.ptrs.filter(|_| first == 0) {
            let taken = ptrs.pilots(dmrs, format.prb);
            self.ptrs
                .extend(taken.map(|m| (self.comb.subcarrier(m), self.sequences[m])));
        }
        dmrs.cover(second, &mut self.sequences[first..]);
        self.pilots.push(symbol);
    }

    fn list_places(&mut self) {
        let [all, beside_dmrs, beside_ptrs] = &mut self.places;
        let mut tracked = self.ptrs.iter().peekable();
        all.clear();
        beside_dmrs.clear();
        beside_ptrs.clear();
        all.extend(self.extension as u16..(self.width - self.extension) as u16);
        beside_dmrs.extend(all.iter().filter(|&&k| self.comb.is_data(k.into())));
        beside_ptrs.extend(
            all.iter()
                .filter(|&&k| tracked.next_if(|own| own.0 == usize::from(k)).is_none()),
        );
    }

    pub(crate) fn precoding(&self) -> Precoding {
        Precoding {
            waveform: self.waveform,
            extension: self.extension,
        }
    }

    /// The elements of a data symbol that has no reference signal.
    pub(crate) fn row_elements(&self) -> usize {
        self.precoding().core(self.width).len()
    }

    /// A layout by which this one's symbols are demodulated into all `bins` of their FFT.
    pub(crate) fn widened(&self, bins: usize) -> Self {
        self.band(-(bins as isize) / 2, bins)
    }

    /// The same into any subcarriers.
    pub(crate) fn band(&self, first_subcarrier: isize, width: usize) -> Self {
        Self {
            first_subcarrier,
            width,
            windowed: self.windowed,
            ..Self::default()
        }
    }

    /// Every symbol in the order of time, with its index among the data and the pilot symbols.
    pub(crate) fn symbols(&self) -> impl Iterator<Item = (&Symbol, Option<usize>, Option<usize>)> {
        let [mut data, mut pilots] =
            [&self.data, &self.pilots].map(|own| own.iter().enumerate().peekable());
        std::iter::from_fn(move || {
            let next = data
                .peek()
                .into_iter()
                .chain(pilots.peek())
                .map(|own| own.1);
            let symbol = next.min_by_key(|symbol| symbol.body)?;
            let [data, pilot] = [&mut data, &mut pilots].map(|own| {
                own.next_if(|own| own.1.body == symbol.body)
                    .map(|own| own.0)
            });
            Some((symbol, data, pilot))
        })
    }

    /// The unboosted pilots of pilot symbol `index`.
    pub(crate) fn sequence(&self, index: usize) -> &[C32] {
        let len = self.comb.count(self.width);
        &self.sequences[index * len..][..len]
    }

    /// Noise on one pilot, once its boost is divided out, over that on a data element.
    pub(crate) fn pilot_noise(&self) -> f64 {
        1.0 / (f64::from(self.boost) * f64::from(self.boost))
    }

    /// Writes the row of pilot symbol `index`, with zeros for any data.
    pub(crate) fn pilot_row(&self, index: usize, row: &mut [C32]) {
        row.fill(C32::ZERO);
        for (m, pilot) in self.sequence(index).iter().enumerate() {
            row[self.comb.subcarrier(m)] = pilot * self.boost;
        }
    }

    pub(crate) fn has_ptrs(&self) -> bool {
        !self.ptrs.is_empty()
    }

    /// The subcarriers and the values of any PT-RS in data symbol `index`.
    pub(crate) fn ptrs(&self, index: usize) -> &[(usize, C32)] {
        if self.rows[index].0 == Beside::Ptrs {
            &self.ptrs
        } else {
            &[]
        }
    }

    pub(crate) fn element_count(&self) -> usize {
        self.rows.last().map_or(0, |row| row.1.end)
    }

    /// Whether the data symbols have nothing else, so that their rows are the elements.
    pub(crate) fn is_plain(&self) -> bool {
        self.element_count() == self.data.len() * self.width
    }

    /// The elements of data symbol `index`.
    pub(crate) fn elements(&self, index: usize) -> Range<usize> {
        self.rows[index].1.clone()
    }

    /// The same in whole labels. One that two symbols share counts for the later.
    pub(crate) fn labelled(&self, index: usize) -> Range<usize> {
        let (Range { start, end }, odd) = (self.elements(index), usize::from(self.pairs));
        start & !odd..end & !odd
    }

    /// The subcarriers of those elements.
    pub(crate) fn places(&self, index: usize) -> impl Iterator<Item = usize> {
        let (beside, elements) = &self.rows[index];
        let listed = match beside {
            Beside::Nothing => &self.places[0],
            Beside::Dmrs(_) => &self.places[1],
            Beside::Ptrs => &self.places[2],
        };
        let whole = elements.len() == self.width;
        (0..elements.len()).map(move |n| if whole { n } else { listed[n].into() })
    }

    /// Writes the reference signals of data symbol `index`, and zeros elsewhere.
    pub(crate) fn reference_row(&self, index: usize, row: &mut [C32]) {
        match self.rows[index].0 {
            Beside::Dmrs(pilot) => self.pilot_row(pilot, row),
            _ => row.fill(C32::ZERO),
        }
        self.ptrs(index)
            .iter()
            .for_each(|&(k, value)| row[k] = value);
    }

    /// Puts that symbol's share of the slot's `elements` in their places and in any extension, and
    /// leaves the rest.
    pub(crate) fn scatter<T: Copy>(&self, index: usize, elements: &[T], row: &mut [T]) {
        match &elements[self.elements(index)] {
            own if own.len() == row.len() => row.copy_from_slice(own),
            own => self
                .places(index)
                .zip(own)
                .for_each(|(k, value)| row[k] = *value),
        }
        self.precoding().extend(row);
    }

    /// The rows of the data symbols, with their reference signals. They are made in `rows` unless
    /// they are just the `elements`, or there are none of those.
    pub(crate) fn to_rows<'a>(&self, elements: &'a [C32], rows: &'a mut Vec<C32>) -> &'a [C32] {
        if self.is_plain() || elements.is_empty() {
            return elements;
        }
        rows.resize(self.data.len() * self.width, C32::ZERO);
        for (index, row) in rows.chunks_exact_mut(self.width).enumerate() {
            self.reference_row(index, row);
            self.scatter(index, elements, row);
        }
        rows
    }

    /// Turns a value for each subcarrier of the data symbols into one for each element.
    pub(crate) fn keep_elements<T: Copy>(&self, rows: &mut Vec<T>) {
        for index in (0..self.data.len()).filter(|_| !self.is_plain()) {
            for (k, element) in self.places(index).zip(self.elements(index)) {
                rows[element] = rows[index * self.width + k];
            }
        }
        rows.truncate(self.element_count());
    }

    /// The index of the subcarrier at DC, if that is in use.
    pub(crate) fn dc(&self) -> Option<usize> {
        usize::try_from(-self.first_subcarrier)
            .ok()
            .filter(|&dc| dc < self.width)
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
