//! PAPR of the data symbols of received slots: as sent, as received, and equalised.

use crate::dsp::C32;
use crate::measure::Sums;
use crate::measure::papr::{Papr, Peaks, Synthesiser};
use crate::measure::spectrum::Channels;
use crate::phy::receive::dissection::Dissection;
use crate::study::probe::Probe;
use crate::units::power_to_db;
use crate::waveform::carrier::Carrier;

#[derive(Debug, Clone, Copy)]
pub(crate) struct PeakProbe {
    pub(crate) carrier: Carrier,
    /// Over the carrier's own rate.
    pub(crate) oversample: usize,
}

/// The same symbols at three places.
#[derive(Default)]
pub(crate) struct Stages {
    /// Only those received are at their own level. The others are at unit power.
    sent: Peaks,
    pub(crate) received: Peaks,
    equalised: Peaks,
    /// The noise in those last two, summed over the symbols.
    noise: [f64; 2],
    subcarriers: usize,
}

/// Whether the bins outside the middle `near` hold more of the signal than noise.
fn reaches_beyond(slot: &Dissection, bins: usize, near: usize) -> bool {
    let (edge, rows) = ((bins - near) / 2, slot.received.chunks_exact(bins));
    let floor = slot.floor[..edge / 2]
        .iter()
        .chain(&slot.floor[(bins - edge).div_ceil(2)..]);
    let noise = 2.0 * floor.sum::<f64>() * rows.len() as f64;
    let outside = rows.flat_map(|row| row[..edge].iter().chain(&row[bins - edge..]));
    f64::from(outside.map(C32::norm_sqr).sum::<f32>()) > 2.0 * noise
}

impl Probe for PeakProbe {
    type Reading = Stages;

    fn instrument(self) -> impl FnMut(&Dissection) -> Stages {
        let (carrier, bins) = (self.carrier, self.carrier.fft());
        let mut synthesiser = Synthesiser::new(bins * self.oversample);
        let span = Channels::of(carrier).span_hz() / carrier.sample_rate();
        let near = ((span * bins as f64).round() as usize).min(bins);
        move |slot: &Dissection| {
            let kept = if reaches_beyond(slot, bins, near) {
                bins
            } else {
                near
            };
            let [sent, received, equalised] =
                [&slot.sent, &slot.received, &slot.equalised].map(|rows| {
                    let mut peaks = Peaks::default();
                    for row in rows.chunks_exact(bins) {
                        peaks.add_symbol(synthesiser.samples(&row[(bins - kept) / 2..][..kept]));
                    }
                    peaks
                });
            let ([raw, inside], width) = (slot.noise, slot.signal.len());
            let outside = raw * (kept - width) as f64 / (slot.gain + raw * width as f64);
            Stages {
                noise: [raw * kept as f64, inside * width as f64 + outside]
                    .map(|noise| noise * sent.symbols() as f64),
                sent,
                received,
                equalised,
                subcarriers: width,
            }
        }
    }
}

impl Stages {
    /// As sent, as received and as equalised, with the first at this nominal level if that is known.
    pub(crate) fn figures(&self, sent_dbfs: Option<f64>) -> [Papr; 3] {
        let [mut sent, received, mut equalised] = [&self.sent, &self.received, &self.equalised]
            .map(|peaks| peaks.of_symbols(self.subcarriers));
        sent.mean_dbfs = sent
            .mean_dbfs
            .zip(sent_dbfs)
            .map(|(measured, nominal)| measured + nominal);
        equalised.mean_dbfs = received.mean_dbfs;
        [sent, received, equalised]
    }

    /// The signal over all the noise that was measured with it: as received, and as equalised.
    pub(crate) fn snr_db(&self) -> Option<[f64; 2]> {
        let snr = |peaks: &Peaks, noise: f64| {
            power_to_db((peaks.mean() * peaks.symbols() as f64 / noise - 1.0).max(1e-3))
        };
        (self.sent.symbols() > 0).then(|| {
            [
                snr(&self.received, self.noise[0]),
                snr(&self.equalised, self.noise[1]),
            ]
        })
    }
}

impl Sums for Stages {
    fn merge(&mut self, other: &Self) {
        self.sent.merge(&other.sent);
        self.received.merge(&other.received);
        self.equalised.merge(&other.equalised);
        self.noise = [0, 1].map(|stage| self.noise[stage] + other.noise[stage]);
        self.subcarriers = other.subcarriers;
    }
}
