//! Measures what an amplifier does to the data symbols of a slot.

use crate::dsp::{C32, Level, vector};
use crate::measure::ccdf::Ccdf;
use crate::measure::distortion::{AmAmSums, output::AmplifierOutput, residual};
use crate::measure::spectrum::{Spectrum, Welch};
use crate::measure::{Meter, Sums, add_each};
use crate::phy::receive::grid_capture::ResourceGrids;
use crate::run::measure::probe::Probe;
use crate::run::spectrum::probe::SlotSpectra;

/// Of the spectrum, for each symbol. With fewer, their windows weigh its parts unevenly: by 0.5 dB with four.
const SEGMENTS: usize = 6;
/// The sidelobes ripple once in each subcarrier, which only a segment of this many symbols shows.
pub(super) const FINE_SYMBOLS: usize = 8;

/// Where the drive stops being what was meant.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Ceiling {
    None,
    /// A radio's, which limits I and Q apart.
    FullScale,
    /// The largest input of a measured amplifier, in dBFS.
    Range(f64),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct DriveProbe {
    pub(super) level: Level,
    pub(super) bins: usize,
    pub(super) ceiling: Ceiling,
    /// With NR's limits, the bin of the carrier itself. The EVM then leaves that out, and keeps
    /// any IQ image.
    pub(super) carrier_bin: Option<usize>,
    /// Whether a filter of the mask is narrow enough to see that ripple.
    pub(super) fine: bool,
}

/// Sums over slots.
#[derive(Default)]
pub(super) struct Distortion {
    pub(super) slots: u64,
    /// The error, its square and its noise as shares of the signal, and the power sent.
    pub(super) error: f64,
    pub(super) squared_error: f64,
    pub(super) noise: f64,
    pub(super) sent: f64,
    /// The power received, less its noise.
    pub(super) received: f64,
    pub(super) spectra: SlotSpectra,
    pub(super) fine: Spectrum,
    /// The mean power in each bin after the FFT, with its noise.
    pub(super) bins: Vec<f64>,
    /// On each subcarrier that is no copy: the energy sent, times its gain's amplitude and by itself.
    pub(super) response: [Vec<f64>; 2],
    pub(super) transfer: AmAmSums,
    /// The squares of the larger values that the ceiling limits, and the count of all samples.
    pub(super) peaks: Ccdf,
    pub(super) samples: u64,
}

impl DriveProbe {
    /// Sets the error, with any shaping divided out as a zero-forcing equaliser would.
    fn read_error(&self, slot: &ResourceGrids, reading: &mut Distortion) {
        let (width, first) = (slot.signal.len(), slot.signal.start + slot.core.start);
        let (rows, noise) = match self.carrier_bin {
            Some(_) => (&slot.received, slot.noise[0]),
            None => (&slot.equalised, slot.noise[1]),
        };
        let shape = &slot.shape[slot.core.clone()];
        let counts = |k: usize| f32::from(Some(first + k) != self.carrier_bin);
        let weights = Vec::from_iter(
            shape
                .iter()
                .enumerate()
                .map(|(k, own)| counts(k) / own.max(1e-3)),
        );
        let (mut sent, mut received) = (Vec::new(), Vec::new());
        for (ideal, row) in slot
            .ideal
            .chunks_exact(width)
            .zip(rows.chunks_exact(self.bins))
        {
            sent.extend(
                ideal[slot.core.clone()]
                    .iter()
                    .enumerate()
                    .map(|(k, own)| own * counts(k)),
            );
            received.extend(
                row[first..]
                    .iter()
                    .zip(&weights)
                    .map(|(own, weight)| own * weight),
            );
        }
        let found = residual(self.level, &sent, &received, shape.len());
        let raised =
            weights.iter().map(|own| f64::from(own * own)).sum::<f64>() / shape.len() as f64;
        (reading.error, reading.squared_error) = (found.error, found.error.powi(2));
        reading.noise = noise * raised / found.gain;
        let columns = found
            .columns
            .iter()
            .zip(shape)
            .map(|((product, energy), own)| (product * f64::from(*own), *energy));
        reading.response = columns.unzip::<_, _, Vec<_>, Vec<_>>().into();
    }
}

impl Probe for DriveProbe {
    type Reading = Distortion;

    fn instrument(self) -> impl FnMut(&ResourceGrids) -> Distortion {
        let (level, bins) = (self.level, self.bins);
        let mut welch = Welch::new(level, bins, 4);
        let mut fine = self.fine.then(|| Welch::new(level, FINE_SYMBOLS * bins, 4));
        let mut amplifier = AmplifierOutput::new(level, bins);
        move |slot: &ResourceGrids| {
            let rows = (slot.sent.len() / bins) as f64;
            // Segments that span whole symbols give the joins between those their true weight.
            for run in &slot.runs {
                let symbols = run.len() / (bins + 9 * bins / 128);
                for step in 0..SEGMENTS * (symbols - 1) {
                    welch.add(
                        &slot.samples[run.start + step * run.len() / (SEGMENTS * symbols)..]
                            [..bins],
                    );
                    welch.cut();
                }
                if let Some(fine) = fine.as_mut().filter(|_| symbols >= FINE_SYMBOLS) {
                    fine.add(&slot.samples[run.clone()]);
                    fine.cut();
                }
            }
            let spectra = SlotSpectra::new(welch.take(), slot);
            let mut reading = Distortion {
                slots: 1,
                sent: vector::energy(level, &slot.sent) / rows,
                received: vector::energy(level, &slot.received) / rows - spectra.noise.power(),
                spectra,
                fine: fine.as_mut().map(Welch::take).unwrap_or_default(),
                bins: vec![0.0; bins],
                samples: slot.sent.len() as u64,
                ..Distortion::default()
            };
            self.read_error(slot, &mut reading);
            for row in slot.received.chunks_exact(bins) {
                for (sum, bin) in reading.bins.iter_mut().zip(row) {
                    *sum += f64::from(bin.norm_sqr()) / rows;
                }
            }
            let output =
                amplifier.find([&slot.sent, &slot.received, &slot.equalised], &slot.signal);
            reading.transfer.add(&amplifier.input, &output, 1.0);
            let (input, large) = (amplifier.input.iter(), |square: &f32| *square > 1.0);
            reading.peaks.add(&match self.ceiling {
                Ceiling::None => Vec::new(),
                Ceiling::FullScale => input
                    .flat_map(|x| [x.re * x.re, x.im * x.im])
                    .filter(large)
                    .collect(),
                Ceiling::Range(_) => input.map(C32::norm_sqr).filter(large).collect(),
            });
            reading
        }
    }
}

impl Sums for Distortion {
    fn merge(&mut self, other: &Self) {
        self.slots += other.slots;
        self.error += other.error;
        self.squared_error += other.squared_error;
        self.noise += other.noise;
        self.sent += other.sent;
        self.received += other.received;
        self.spectra.merge(&other.spectra);
        self.fine.merge(&other.fine);
        add_each(&mut self.bins, &other.bins);
        for (own, other) in self.response.iter_mut().zip(&other.response) {
            add_each(own, other);
        }
        self.transfer.merge(&other.transfer);
        self.peaks.merge(&other.peaks);
        self.samples += other.samples;
    }
}
