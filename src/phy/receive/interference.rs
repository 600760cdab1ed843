//! Measures interference in what a slot's samples leave once the signal is taken away.

use super::channel_estimator::ChannelEstimate;
use crate::dsp::{C32, Level, fft::Fft, median, narrow, turn};
use crate::phy::excision::{PulseBlanker, is_wide};
use crate::waveform::demodulator::{Demodulator, SyncedStream};
use crate::waveform::layout::{GridLayout, Symbol};
use crate::waveform::{carrier::Carrier, precoder::TransformPrecoder};

/// The Hann window's noise bandwidth, in bins.
const HANN_BINS: f64 = 1.5;

/// Sums over slots.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Pulses {
    /// The share of the time that they were on, and their mean power over the signal's.
    pub(crate) duty: f64,
    pub(crate) power: f64,
    /// The slots in which some were blanked, and those in which weaker ones could not be sought.
    pub(crate) blanked: u64,
    pub(crate) unseen: u64,
    /// The rise of the noise, over the signal, where no pulse was found as it covered most of a slot.
    pub(crate) swamped: f64,
}

impl Pulses {
    /// One alone may be a step of the gain, or the edge of something steady.
    pub(crate) fn were_blanked(self) -> bool {
        self.blanked > 1
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.duty += other.duty;
        self.power += other.power;
        self.blanked += other.blanked;
        self.unseen += other.unseen;
        self.swamped += other.swamped;
    }
}

/// What a slot's pilot symbols hold besides the signal.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct ResidualSpectrum {
    /// The mean power in each bin of the FFT under a Hann window, from the lowest frequency up.
    /// It is empty unless it was measured.
    pub(crate) bins: Vec<f64>,
    /// The same of every odd bin, under a window of its own. The pilots' distortion and the errors of
    /// their channel fall on none of those.
    pub(crate) between: Vec<f64>,
    /// The median within the signal, and the symbols that were averaged.
    pub(crate) floor: f64,
    pub(crate) symbols: f64,
}

impl ResidualSpectrum {
    pub(super) fn reserve(&mut self, bins: usize) {
        self.bins.reserve(bins.saturating_sub(self.bins.len()));
        (self.between).reserve((bins / 2).saturating_sub(self.between.len()));
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.bins.clone_from(&other.bins);
        self.between.clone_from(&other.between);
        (self.floor, self.symbols) = (other.floor, other.symbols);
    }
}

pub(super) struct InterferenceMeter {
    level: Level,
    demodulator: Demodulator,
    precoder: TransformPrecoder,
    ifft: Fft,
    blanker: PulseBlanker,
    /// One symbol: all its bins, and what was sent and expected on the signal's.
    row: Vec<C32>,
    sent: Vec<C32>,
    response: Vec<C32>,
    powers: Vec<f32>,
    sorted: Vec<f32>,
    samples: Vec<C32>,
}

/// A slot as it came, and the channel that it came through.
#[derive(Clone, Copy)]
pub(super) struct Heard<'a> {
    pub(super) stream: SyncedStream<'a>,
    pub(super) layout: &'a GridLayout,
    pub(super) channel: &'a ChannelEstimate,
}

impl InterferenceMeter {
    pub(super) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            level,
            demodulator: Demodulator::new(level, carrier),
            precoder: TransformPrecoder::new(width),
            ifft: Fft::inverse(carrier.fft()),
            blanker: PulseBlanker::default(),
            row: vec![C32::ZERO; carrier.fft()],
            sent: vec![C32::ZERO; width],
            response: vec![C32::ZERO; width],
            powers: vec![0.0; carrier.fft()],
            sorted: Vec::with_capacity(width),
            samples: Vec::new(),
        }
    }

    /// Sets `row` to what `sent` leaves of a symbol, and returns where the signal begins in it.
    fn subtract(
        &mut self,
        Heard {
            stream,
            layout,
            channel,
        }: Heard<'_>,
        symbol: &Symbol,
    ) -> usize {
        let wide = layout.widened(self.row.len());
        (self.demodulator).demodulate(stream, &wide, symbol, &mut self.row);
        channel.response(self.level, symbol, &mut self.response);
        stream.sync.sender.on(layout, symbol).apply(&mut self.sent);
        let first = (self.row.len() / 2).saturating_add_signed(layout.first_subcarrier);
        for ((bin, sent), response) in self.row[first..]
            .iter_mut()
            .zip(&self.sent)
            .zip(&self.response)
        {
            *bin -= sent * response;
        }
        first
    }

    /// Measures the pilot symbols, and returns the mean power that they leave on a subcarrier.
    /// Those that have data too need the slot's `data`.
    pub(super) fn spectrum(
        &mut self,
        heard: Heard<'_>,
        data: &[C32],
        out: &mut ResidualSpectrum,
    ) -> f64 {
        let (layout, bins) = (heard.layout, self.row.len());
        let slope = narrow(turn(
            self.demodulator.early(layout, heard.stream.sync) / bins as f64,
        ));
        let (mut left, mut calmest) = (0.0, f32::MAX);
        for (symbol, index, pilot) in layout.symbols() {
            let Some(pilot) = pilot else { continue };
            layout.pilot_row(pilot, &mut self.sent);
            index.inspect(|&index| layout.scatter(index, data, &mut self.sent));
            let first = self.subtract(heard, symbol);
            let own = first..first + layout.width;
            left += f64::from(self.row[own.clone()].iter().map(C32::norm_sqr).sum::<f32>());
            // In frequency the window is three taps. Those past the edges are never the signal's.
            for (power, [below, bin, above]) in
                self.powers[1..].iter_mut().zip(self.row.array_windows())
            {
                *power = (bin - (below * slope + above * slope.conj()) / 2.0).norm_sqr();
            }
            (self.powers[0], self.powers[bins - 1]) = (self.powers[1], self.powers[bins - 2]);
            self.sorted.clear();
            self.sorted
                .extend(self.powers[own].iter().step_by(layout.width.div_ceil(128)));
            // A pulse would raise the whole spectrum, and make it ragged.
            let floor = median(&mut self.sorted);
            if 4.0 * floor < calmest {
                out.bins.clear();
                out.between.clear();
                (out.floor, out.symbols, calmest) = (0.0, 0.0, floor);
            } else if floor > 4.0 * calmest {
                continue;
            }
            out.bins.resize(bins, 0.0);
            out.between.resize(bins / 2, 0.0);
            out.symbols += 1.0;
            let (twice, odd) = (slope * slope, self.row.array_windows().skip(1).step_by(2));
            for (mean, [below, _, bin, _, above]) in out.between[1..].iter_mut().zip(odd) {
                let power = (bin - (below * twice + above * twice.conj()) / 2.0).norm_sqr();
                *mean += (f64::from(power) / HANN_BINS - *mean) / out.symbols;
            }
            out.floor += (f64::from(floor) / HANN_BINS - out.floor) / out.symbols;
            for (mean, power) in out.bins.iter_mut().zip(&self.powers) {
                *mean += (f64::from(*power) / HANN_BINS - *mean) / out.symbols;
            }
        }
        left / (layout.pilots.len() * layout.width) as f64
    }

    /// The share of the time that holds pulses, and their mean power in a sample. `data` are the
    /// symbols that were sent.
    pub(super) fn pulses(&mut self, heard: Heard<'_>, data: &[C32]) -> (f64, f64) {
        let (layout, bins) = (heard.layout, self.row.len());
        let early = self.demodulator.early(layout, heard.stream.sync).round();
        self.samples.clear();
        for (symbol, index, pilot) in layout.symbols() {
            if let Some(index) = index {
                layout.reference_row(index, &mut self.sent);
                layout.scatter(index, data, &mut self.sent);
                self.precoder
                    .precode_unitary(layout.precoding(), &mut self.sent);
            } else if let Some(pilot) = pilot {
                layout.pilot_row(pilot, &mut self.sent);
            }
            self.subtract(heard, symbol);
            self.row.rotate_left(bins / 2);
            self.ifft.run(&mut self.row);
            self.row
                .rotate_right(early.rem_euclid(bins as f64) as usize);
            self.samples.extend_from_slice(&self.row);
        }
        let (all, oversampling) = (0..self.samples.len(), bins.div_ceil(layout.width));
        let found = self.blanker.find(&self.samples, all.clone(), oversampling);
        let wide = found
            .iter()
            .filter(|pulse| is_wide(self.level, &self.samples[pulse.place.clone()], oversampling));
        let sums = wide.fold((0.0, 0.0), |sums, pulse| {
            (sums.0 + pulse.len, sums.1 + pulse.energy)
        });
        (sums.0 / all.len() as f64, sums.1 / all.len() as f64)
    }
}
