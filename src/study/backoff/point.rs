//! Measures what an amplifier does to the data symbols of one signal at one drive.

use crate::dsp::{C32, Level, vector};
use crate::measure::ccdf::Ccdf;
use crate::measure::distortion::{Transfer, TransferPoint, residual};
use crate::measure::papr::Synthesiser;
use crate::measure::spectrum::{Channels, Spectrum, Welch};
use crate::measure::{Meter, Sums};
use crate::phy::receive::dissection::Dissection;
use crate::study::probe::{Measured, Probe};
use crate::study::rota::Step;
use crate::units::{db_to_power, power_to_db};
use crate::waveform::carrier::Carrier;

/// Of a share that the noise hides, no less than this much of the noise is assumed.
const NOISE_DOUBT: f64 = 0.02;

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
    spectrum: Spectrum,
    floor: Spectrum,
    transfer: Transfer,
    /// The squares of the larger I and Q values sent, and the count of all samples.
    parts: Ccdf,
    samples: u64,
}

impl Probe for DriveProbe {
    type Reading = Distortion;

    fn instrument(self) -> impl FnMut(&Dissection) -> Distortion {
        let (level, bins) = (self.level, self.carrier.fft());
        let mut welch = Welch::new(level, bins, 4);
        let [mut input, mut output] = [bins; 2].map(Synthesiser::new);
        move |slot: &Dissection| {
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
            let floor = Spectrum::of(slot.floor.iter().map(|odd| 2.0 * odd));
            let mut reading = Distortion {
                slots: 1,
                error,
                noise: slot.noise[1] * width as f64 / gain,
                sent: vector::energy(level, &slot.sent) / rows,
                received: vector::energy(level, &slot.received) / rows - floor.power(),
                spectrum: welch.take(),
                floor,
                samples: slot.sent.len() as u64,
                ..Distortion::default()
            };
            for (sent, heard) in slot
                .sent
                .chunks_exact(bins)
                .zip(slot.equalised.chunks_exact(bins))
            {
                let sent = input.samples(sent);
                reading
                    .transfer
                    .add(sent, output.samples(heard), slot.gain.sqrt() as f32);
                let squares = sent.iter().flat_map(|x| [x.re * x.re, x.im * x.im]);
                let large: Vec<f32> = squares.filter(|square| *square > 1.0).collect();
                reading.parts.add(&large);
            }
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
        self.spectrum.merge(&other.spectrum);
        self.floor.merge(&other.floor);
        self.transfer.merge(&other.transfer);
        self.parts.merge(&other.parts);
        self.samples += other.samples;
    }
}

/// An unwanted power, and the noise that was taken out of it, as shares of the signal.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Unwanted {
    pub(crate) share: f64,
    pub(crate) noise: f64,
}

impl Unwanted {
    fn new(measured: f64, noise: f64) -> Self {
        Self {
            share: (measured - noise).max(NOISE_DOUBT * noise).max(1e-12),
            noise,
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Point {
    pub(crate) drive_dbfs: f64,
    /// As if the power sent had been exactly that.
    pub(crate) received_dbfs: f64,
    /// In the worse adjacent channel, and on the signal's own subcarriers.
    pub(crate) leakage: Unwanted,
    pub(crate) error: Unwanted,
    /// The error from limiting I and Q to full scale, as a share of the signal.
    pub(crate) clipping: f64,
    /// Its gains are from unit power to the level received.
    pub(crate) transfer: Vec<TransferPoint>,
}

impl DriveProbe {
    /// A point for each step, or `None` unless each was measured on half of `symbols` or more.
    pub(crate) fn points(
        &self,
        steps: &[Step],
        measured: &[Measured<Distortion>],
        symbols: u64,
    ) -> Option<Vec<Point>> {
        let point = |(step, measured): (&Step, &Measured<Distortion>)| {
            self.point(step.level_dbfs, &measured.sums)
                .filter(|_| 2 * measured.symbols >= symbols)
        };
        steps.iter().zip(measured).map(point).collect()
    }

    fn point(&self, drive_dbfs: f64, sums: &Distortion) -> Option<Point> {
        let (rate, slots) = (self.carrier.sample_rate(), sums.slots as f64);
        let [power, noise] =
            [&sums.spectrum, &sums.floor].map(|spectrum| self.channels.powers(spectrum, rate));
        let (signal, worse) = (
            power[1] - noise[1],
            if power[0] - noise[0] > power[2] - noise[2] {
                0
            } else {
                2
            },
        );
        (signal > 0.0 && sums.received > 0.0 && sums.error.is_finite()).then(|| Point {
            drive_dbfs,
            received_dbfs: power_to_db(sums.received / sums.sent),
            leakage: Unwanted::new(power[worse] / signal, noise[worse] / signal),
            error: Unwanted::new(sums.error / slots, sums.noise / slots),
            clipping: sums.parts.overshoot(db_to_power(-drive_dbfs)) / sums.samples as f64,
            transfer: sums.transfer.curve(),
        })
    }
}

impl Point {
    pub(crate) fn aclr_db(&self) -> f64 {
        -power_to_db(self.leakage.share)
    }

    pub(crate) fn evm_percent(&self) -> f64 {
        100.0 * self.error.share.sqrt()
    }
}
