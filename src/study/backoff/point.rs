//! Measures what an amplifier does to the data symbols of one signal at one drive.

use crate::dsp::{C32, Level, vector};
use crate::measure::ccdf::Ccdf;
use crate::measure::distortion::{AmAmSums, TransferPoint, output::AmplifierOutput, residual};
use crate::measure::spectrum::floor::{Floor, PILOT_UNCERTAINTY};
use crate::measure::spectrum::{Channels, Welch, aclr::Aclr};
use crate::measure::{Meter, Sums};
use crate::phy::receive::grid_capture::ResourceGrids;
use crate::run::measure::probe::{Probe, ProbedSlots};
use crate::run::measure::round_robin::DriveStep;
use crate::run::spectrum::probe::SlotSpectra;
use crate::units::{db_to_power, power_to_db};
use crate::waveform::carrier::Carrier;

/// Less than this share of the noise cannot be told from it, and breaks no limit.
pub(super) const DISCERNIBLE: f64 = 0.2;
/// Less than this share of the signal is only rounding.
const NO_NOISE: f64 = 1e-9;

#[derive(Debug, Clone, Copy)]
pub(crate) struct DriveProbe {
    pub(crate) level: Level,
    pub(crate) carrier: Carrier,
    pub(crate) channels: Channels,
}

#[derive(Default)]
pub(crate) struct Distortion {
    slots: u64,
    /// Summed over the slots: the error and its noise as shares of the signal, and the power sent.
    error: f64,
    noise: f64,
    sent: f64,
    /// The same for the power received, less its noise.
    received: f64,
    spectra: SlotSpectra,
    transfer: AmAmSums,
    /// The squares of the larger I and Q values sent, and the count of all samples.
    parts: Ccdf,
    samples: u64,
}

impl Probe for DriveProbe {
    type Reading = Distortion;

    fn instrument(self) -> impl FnMut(&ResourceGrids) -> Distortion {
        let (level, bins) = (self.level, self.carrier.fft());
        let mut welch = Welch::new(level, bins, 4);
        let mut amplifier = AmplifierOutput::new(level, bins);
        move |slot: &ResourceGrids| {
            let inside = |rows: &[C32]| -> Vec<C32> {
                rows.chunks_exact(bins)
                    .flat_map(|row| &row[slot.signal.clone()])
                    .copied()
                    .collect()
            };
            let (width, rows) = (slot.signal.len(), (slot.sent.len() / bins) as f64);
            let (error, gain) =
                residual(level, &inside(&slot.sent), &inside(&slot.equalised), width);
            for run in &slot.runs {
                welch.add(&slot.samples[run.clone()]);
                welch.cut();
            }
            let spectra = SlotSpectra::new(welch.take(), slot);
            let mut reading = Distortion {
                slots: 1,
                error,
                noise: slot.noise[1] * width as f64 / gain,
                sent: vector::energy(level, &slot.sent) / rows,
                received: vector::energy(level, &slot.received) / rows - spectra.noise.power(),
                spectra,
                samples: slot.sent.len() as u64,
                ..Distortion::default()
            };
            let output =
                amplifier.find([&slot.sent, &slot.received, &slot.equalised], &slot.signal);
            reading.transfer.add(&amplifier.input, &output, 1.0);
            let squares = (amplifier.input.iter()).flat_map(|x| [x.re * x.re, x.im * x.im]);
            let large: Vec<f32> = squares.filter(|square| *square > 1.0).collect();
            reading.parts.add(&large);
            reading
        }
    }
}

impl Sums for Distortion {
    fn merge(&mut self, other: &Self) {
        self.slots += other.slots;
        self.error += other.error;
        self.noise += other.noise;
        self.sent += other.sent;
        self.received += other.received;
        self.spectra.merge(&other.spectra);
        self.transfer.merge(&other.transfer);
        self.parts.merge(&other.parts);
        self.samples += other.samples;
    }
}

/// An unwanted power, and the noise that was taken out of it, as shares of the signal.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Unwanted {
    /// If the noise hides it, this only steers the power sweep.
    pub(crate) share: f64,
    pub(crate) noise: f64,
    pub(crate) known: bool,
}

impl Unwanted {
    fn new(share: f64, noise: f64, known: bool) -> Self {
        Self {
            share: share.max(PILOT_UNCERTAINTY * noise).max(1e-12),
            noise,
            known,
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct DrivePoint {
    pub(crate) drive_dbfs: f64,
    /// As if the power sent had been exactly that.
    pub(crate) received_dbfs: f64,
    /// In the worse adjacent channel, and on the signal's own subcarriers.
    pub(crate) leakage: Unwanted,
    pub(crate) error: Unwanted,
    /// As received, beside the signal.
    pub(crate) floor_dbfs_per_hz: Option<f64>,
    /// The error from limiting I and Q to full scale, as a share of the signal.
    pub(crate) clipping: f64,
    /// Its gains are from unit power to the level received.
    pub(crate) transfer: Vec<TransferPoint>,
}

impl DriveProbe {
    /// A point for each step, or `None` unless each was measured on half of `symbols` or more.
    pub(crate) fn points(
        &self,
        steps: &[DriveStep],
        measured: &[ProbedSlots<Distortion>],
        symbols: u64,
    ) -> Option<Vec<DrivePoint>> {
        let point = |(step, measured): (&DriveStep, &ProbedSlots<Distortion>)| {
            self.point(step.level_dbfs, &measured.sums)
                .filter(|_| 2 * measured.symbols >= symbols)
        };
        steps.iter().zip(measured).map(point).collect()
    }

    fn point(&self, drive_dbfs: f64, sums: &Distortion) -> Option<DrivePoint> {
        let (rate, slots) = (self.carrier.sample_rate(), sums.slots as f64);
        let floor = Floor::between_pilots(&sums.spectra.noise, &self.channels, rate);
        let leakage = Aclr::new(&self.channels, &sums.spectra.spectrum, &floor, rate)?.worse();
        let (error, noise) = ((sums.error - sums.noise) / slots, sums.noise / slots);
        (sums.received > 0.0 && error.is_finite()).then(|| DrivePoint {
            drive_dbfs,
            received_dbfs: power_to_db(sums.received / sums.sent),
            leakage: Unwanted::new(leakage.share(), leakage.noise, leakage.aclr_db().is_some()),
            error: Unwanted::new(
                error,
                noise,
                error >= DISCERNIBLE * noise || noise < NO_NOISE,
            ),
            floor_dbfs_per_hz: floor.density(rate).map(power_to_db),
            clipping: sums.parts.overshoot(db_to_power(-drive_dbfs)) / sums.samples as f64,
            transfer: sums.transfer.curve(),
        })
    }
}

/// Each is `None` if it is lost in the noise.
impl DrivePoint {
    pub(crate) fn aclr_db(&self) -> Option<f64> {
        (self.leakage.known).then(|| -power_to_db(self.leakage.share))
    }

    pub(crate) fn evm_percent(&self) -> Option<f64> {
        self.error.known.then(|| 100.0 * self.error.share.sqrt())
    }
}
