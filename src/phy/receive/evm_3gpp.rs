//! EVM by the method of 38.101-1 Annex F, as a signal analyser gives it.
//!
//! Each subcarrier is divided by its own mean gain over the slot, with no smoothing and no tracking,
//! and IQ imbalance stays in. By Parseval's theorem, DFT-s-OFDM's errors need no inverse DFT.

use std::f64::consts::TAU;

use crate::dsp::{C32, C64, Level, cycles, narrow, turn, vector, widen};
use crate::phy::sync::Measured;
use crate::waveform::carrier::{Carrier, SYMBOLS_PER_SLOT};
use crate::waveform::demodulator::{Demodulator, FrontEnd, PathSpan, SyncEstimate, SyncedStream};
use crate::waveform::layout::GridLayout;
use crate::waveform::precoder::TransformPrecoder;

/// The shares of a cyclic prefix by which the FFT is early at the two ends of the EVM window.
const WINDOW_ENDS: [f64; 2] = [0.25, 0.75];
/// The equaliser takes up one symbol's worth of the error, which would be most of it in fewer.
pub(crate) const MIN_EVM_SYMBOLS: usize = 4;
/// A frequency error of less than this share of the spacing leaks nothing between subcarriers.
const SLIGHT_OFFSET: f64 = 3e-5;
/// The gains absorb part of such an error, so it is taken out in up to so many steps.
const MAX_STEPS: usize = 4;

/// Sums over slots.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Evm3gpp {
    /// Of the squared EVM at each end of the window.
    powers: [f64; 2],
    slots: u64,
    /// Further slots, whose data is unknown.
    pub(crate) unknown: u64,
}

impl Evm3gpp {
    pub(super) const UNKNOWN: Self = Self {
        powers: [0.0; 2],
        slots: 0,
        unknown: 1,
    };

    pub(crate) fn add(&mut self, other: Self) {
        self.powers = [0, 1].map(|end| self.powers[end] + other.powers[end]);
        self.slots += other.slots;
        self.unknown += other.unknown;
    }

    /// The slots that failed are the worst, so a mean without them is not given.
    pub(crate) fn percent(self) -> Option<f64> {
        let worse = self.powers[0].max(self.powers[1]) / self.slots as f64;
        (self.unknown == 0 && worse.is_finite()).then(|| 100.0 * worse.sqrt())
    }
}

pub(super) struct ConformanceMeter {
    level: Level,
    carrier: Carrier,
    demodulator: Demodulator,
    precoder: TransformPrecoder,
    /// The row of every symbol, as sent and as received.
    ideal: Vec<C32>,
    received: Vec<C32>,
    /// On each subcarrier: the energy sent, and the mean gain.
    energy: Vec<f32>,
    gains: Vec<C32>,
    scratch: Vec<C32>,
    /// The last slot's carrier offset beyond its estimate in cycles per sample, as its data shows it.
    pub(super) offset: Option<Measured>,
}

impl ConformanceMeter {
    pub(super) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            level,
            carrier,
            demodulator: Demodulator::new(level, carrier),
            precoder: TransformPrecoder::new(width),
            ideal: Vec::new(),
            received: Vec::new(),
            energy: vec![0.0; width],
            gains: vec![C32::ZERO; width],
            scratch: vec![C32::ZERO; width],
            offset: None,
        }
    }

    /// `sent` are the slot's data symbols.
    pub(super) fn measure(
        &mut self,
        stream: SyncedStream<'_>,
        layout: &GridLayout,
        sent: &[C32],
    ) -> Evm3gpp {
        let symbols = layout.symbols().count();
        self.offset = None;
        if symbols < 2 {
            return Evm3gpp::default();
        }
        self.set_ideal(layout, sent);
        let front_end = FrontEnd::undoing(stream.front_end.impairments().0, C32::ZERO);
        let mut sync = *stream.sync;
        let powers = WINDOW_ENDS.map(|share| {
            sync.paths = PathSpan::default();
            let early = share * self.carrier.cyclic_prefix() as f64;
            sync.paths.window = self.demodulator.early(layout, &sync) - early;
            let read = |own: &mut Self, sync: &SyncEstimate| {
                own.read(
                    SyncedStream {
                        sync,
                        front_end,
                        ..stream
                    },
                    layout,
                )
            };
            read(self, &sync);
            for _ in (0..MAX_STEPS).take_while(|_| share == WINDOW_ENDS[0]) {
                let error = self.frequency_error(layout);
                self.offset = Some(Measured {
                    value: sync.frequency + error.value - stream.sync.frequency,
                    ..error
                });
                if error.value.abs() * (self.carrier.fft() as f64) < SLIGHT_OFFSET
                    || error.value.powi(2) < 4.0 * error.variance
                {
                    break;
                }
                sync.frequency += error.value;
                read(self, &sync);
            }
            self.subtract_leakage(layout);
            self.error_power(layout) / vector::energy(self.level, sent)
        });
        if symbols < MIN_EVM_SYMBOLS {
            return Evm3gpp::default();
        }
        Evm3gpp {
            powers,
            slots: 1,
            unknown: 0,
        }
    }

    fn set_ideal(&mut self, layout: &GridLayout, sent: &[C32]) {
        self.ideal
            .resize(layout.symbols().count() * layout.width, C32::ZERO);
        self.received.resize(self.ideal.len(), C32::ZERO);
        self.energy.fill(f32::MIN_POSITIVE);
        for ((_, data, pilot), row) in layout
            .symbols()
            .zip(self.ideal.chunks_exact_mut(layout.width))
        {
            if let Some(index) = data {
                layout.reference_row(index, row);
                layout.scatter(index, sent, row);
                self.precoder.precode_unitary(layout.waveform, row);
            } else if let Some(index) = pilot {
                layout.pilot_row(index, row);
            }
            self.energy
                .iter_mut()
                .zip(row)
                .for_each(|(sum, value)| *sum += value.norm_sqr());
        }
    }

    /// Sets the received rows, and the gains by least squares.
    fn read(&mut self, stream: SyncedStream<'_>, layout: &GridLayout) {
        self.gains.fill(C32::ZERO);
        let rows = self
            .received
            .chunks_exact_mut(layout.width)
            .zip(self.ideal.chunks_exact(layout.width));
        for ((symbol, ..), (received, ideal)) in layout.symbols().zip(rows) {
            self.demodulator
                .demodulate(stream, layout, symbol, received);
            for ((gain, received), ideal) in self.gains.iter_mut().zip(&*received).zip(ideal) {
                *gain += received * ideal.conj();
            }
        }
        self.gains
            .iter_mut()
            .zip(&self.energy)
            .for_each(|(gain, energy)| *gain /= energy);
    }

    /// The slope of the symbols' phases, in cycles per sample.
    fn frequency_error(&mut self, layout: &GridLayout) -> Measured {
        let (mut explained, mut all) = (0.0, 0.0);
        let (mut points, mut count) = ([(0.0, 0.0); SYMBOLS_PER_SLOT], 0);
        let rows = self
            .received
            .chunks_exact(layout.width)
            .zip(self.ideal.chunks_exact(layout.width));
        for ((symbol, ..), (received, ideal)) in layout.symbols().zip(rows) {
            self.scratch.copy_from_slice(ideal);
            vector::multiply(self.level, &mut self.scratch, &self.gains);
            let product = vector::correlate(self.level, received, &self.scratch);
            explained += product.norm_sqr() / vector::energy(self.level, &self.scratch);
            all += vector::energy(self.level, received);
            points[count] = (symbol.body as f64, cycles(product));
            count += 1;
        }
        let points = &points[..count];
        let middle = points.iter().map(|point| point.0).sum::<f64>() / count as f64;
        let moment = |of: fn(f64, f64) -> f64| {
            points
                .iter()
                .map(|(time, phase)| of(time - middle, *phase))
                .sum::<f64>()
        };
        let leverage = moment(|time, _| time * time);
        let value = moment(|time, phase| time * phase) / leverage;
        let noise = (all / explained - 1.0).max(0.0) * count as f64 / (count - 1) as f64;
        let scatter = (moment(|_, phase| phase * phase) - value * value * leverage) / count as f64;
        let variance = (noise / (2.0 * layout.width as f64 * TAU * TAU)).max(scatter) / leverage;
        Measured { value, variance }
    }

    /// Fits the subcarrier at DC with a steady tone besides its gain, and takes that out.
    fn subtract_leakage(&mut self, layout: &GridLayout) {
        let Some(dc) = layout.dc() else { return };
        let tones = || {
            (layout.symbols().enumerate())
                .map(|(row, (symbol, ..))| (row * layout.width + dc, turn(-symbol.phase)))
        };
        let along = |values: &[C32]| {
            tones()
                .map(|(at, tone)| widen(values[at]) * tone.conj())
                .sum::<C64>()
        };
        let (ideal, energy) = (along(&self.ideal), f64::from(self.energy[dc]));
        let distinct = tones().count() as f64 - ideal.norm_sqr() / energy;
        let leak = (along(&self.received) - widen(self.gains[dc]) * ideal) / distinct.max(1e-3);
        self.gains[dc] -= narrow(leak * ideal.conj() / energy);
        tones().for_each(|(at, tone)| self.received[at] -= narrow(leak * tone));
    }

    /// The energy of the data's errors after zero forcing.
    fn error_power(&mut self, layout: &GridLayout) -> f64 {
        self.gains.iter_mut().for_each(|gain| *gain = gain.inv());
        let rows = self
            .received
            .chunks_exact_mut(layout.width)
            .zip(self.ideal.chunks_exact(layout.width));
        let mut energy = 0.0;
        for ((_, data, _), (errors, ideal)) in layout.symbols().zip(rows) {
            let Some(index) = data else { continue };
            vector::multiply(self.level, errors, &self.gains);
            vector::add_scaled(self.level, ideal, -C32::ONE, errors);
            energy += if layout.elements(index).len() == layout.width {
                vector::energy(self.level, errors)
            } else {
                layout
                    .places(index)
                    .map(|k| f64::from(errors[k].norm_sqr()))
                    .sum()
            };
        }
        energy
    }
}
