//! PAPR of the data symbols of received slots: as sent, as received, and equalised.
//!
//! An amplifier's peaks depend on the distortion beside the signal, where no pilot shows the channel
//! and a receiver's filter may not pass it. So what is measured is checked against the amplifier's curve, which
//! the signal's own subcarriers show, and gives way to that where the path has changed it.

use crate::dsp::{C32, Level, vector};
use crate::io::recording::Description;
use crate::measure::Sums;
use crate::measure::am_am::{AmAmCurve, CurveFit, Fitter, Rows};
use crate::measure::papr::{Papr, Peaks, Synthesiser};
use crate::measure::spectrum::Channels;
use crate::phy::receive::grid_capture::ResourceGrids;
use crate::run::measure::probe::Probe;
use crate::units::{db_to_power, power_to_db};
use crate::waveform::carrier::Carrier;

/// In widths of the signal: a band that holds all distortion of the third order, and of the fifth.
pub(crate) const THIRD_ORDER: f64 = 3.0;
const FIFTH_ORDER: f64 = 5.0;
/// Noise this far below DFT-s-OFDM raises its PAPR by about 0.1 dB, and this far below a limiter's
/// output.
pub(crate) const QUIET_DB: f64 = 25.0;
const QUIET_FOR_LIMITER_DB: f64 = 40.0;
/// A response whose ripple has less than this share of its power is flat, or at least a cable's.
const FLAT_RIPPLE: f64 = 6e-4;
const CABLE_RIPPLE: f64 = 1e-2;
/// The measured figures stand if they are this near the curve's. Where the path gives no cause for
/// suspicion it is more, since the curve rounds a limiter's corner.
const AGREEMENT_DB: f64 = 0.1;
const LOOSE_AGREEMENT_DB: f64 = 0.2;
/// The curve is good to about this.
const SLIGHT_DB: f64 = 0.05;
/// A radio's band may add this much to the peaks received.
const MAX_CUT_OFF_DB: f64 = 0.15;
/// The share of the distortion that a curve may leave unexplained: to stand in for the measured
/// figures, and to overrule those from a cable.
const MAX_MISFIT: f64 = 0.15;
const MAX_MISFIT_BY_CABLE: f64 = 0.03;
/// Clipping in this share of the symbols moves the figures.
const MAX_OVERDRIVEN: f64 = 0.05;

/// What is known beforehand of the way that the samples came. By default they passed no filter.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ReceivePath {
    /// The band that passed, if that is not all that they hold.
    pub(crate) passband_hz: Option<f64>,
    /// Whether they stand for a signal at a radio's socket, and not just for themselves.
    pub(crate) radio: bool,
    /// Whether the sender is a radio of ours, whose DAC clips at full scale.
    pub(crate) clips: bool,
}

impl ReceivePath {
    pub(crate) fn of(samples: &Description) -> Self {
        Self {
            passband_hz: samples.passband_hz,
            radio: samples.radio.is_some(),
            clips: false,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct PeakProbe {
    pub(crate) level: Level,
    pub(crate) carrier: Carrier,
    /// Of each symbol; no fewer than the carrier's FFT has.
    pub(crate) samples: usize,
    pub(crate) path: ReceivePath,
}

/// The same symbols at three places.
#[derive(Default)]
pub(crate) struct Stages {
    /// Only those received are at their own level. The others are at unit power.
    sent: Peaks,
    pub(crate) received: Peaks,
    equalised: Peaks,
    amplifier: CurveFit,
    /// The noise in those last two, and the response's ripple, summed over the symbols.
    noise: [f64; 2],
    ripple: f64,
    subcarriers: usize,
    /// The band that was received, in widths of the signal.
    widths: f64,
    radio: bool,
    /// The symbols whose peaks pass the DAC's full scale.
    overdriven: u64,
}

/// What keeps the equalised samples from showing the amplifier's peaks.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum PathObstacle {
    Multipath,
    /// The band is only so many widths of the signal.
    Narrow(f64),
    Noise,
    /// None of those, so it lies beside the signal.
    Filter,
}

/// Where the equalised figures come from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Method {
    Measured,
    /// From the symbols sent and the amplifier's curve.
    Fitted(PathObstacle),
    /// There are none.
    Unknown(PathObstacle),
}

pub(crate) struct StageFigures {
    pub(crate) sent: Papr,
    pub(crate) received: Papr,
    pub(crate) equalised: Papr,
    pub(crate) method: Method,
    /// Whether a radio missed so much of the distortion that `received` has no peaks.
    pub(crate) cut_off: bool,
}

/// Whether the bins outside the middle `near` hold more of the signal than noise.
fn reaches_beyond(slot: &ResourceGrids, bins: usize, near: usize) -> bool {
    let (edge, rows) = ((bins - near) / 2, slot.received.chunks_exact(bins));
    let floor = slot.floor[..edge / 2]
        .iter()
        .chain(&slot.floor[(bins - edge).div_ceil(2)..]);
    let noise = 2.0 * floor.sum::<f64>() * rows.len() as f64;
    let outside = rows.flat_map(|row| row[..edge].iter().chain(&row[bins - edge..]));
    f64::from(outside.map(C32::norm_sqr).sum::<f32>()) > 2.0 * noise
}

/// The share of a symbol's power as received that is no copy of it as equalised.
fn ripple(level: Level, received: &[C32], equalised: &[C32]) -> f64 {
    let energies = vector::energy(level, received) * vector::energy(level, equalised);
    (1.0 - vector::correlate(level, received, equalised).norm_sqr() / energies).max(0.0)
}

impl Probe for PeakProbe {
    type Reading = Stages;

    fn instrument(self) -> impl FnMut(&ResourceGrids) -> Stages {
        let Self {
            level,
            carrier,
            samples,
            path,
        } = self;
        let (bins, mut synthesiser, mut fitter) = (carrier.fft(), Synthesiser::new(samples), None);
        let span = Channels::of(carrier).span_hz() / carrier.sample_rate();
        let near = ((span * bins as f64).round() as usize).min(bins);
        let band = (path.passband_hz).map_or(bins as f64, |hz| {
            (hz / carrier.spacing_hz()).min(bins as f64)
        });
        move |slot: &ResourceGrids| {
            let kept = if reaches_beyond(slot, bins, near) {
                bins
            } else {
                near
            };
            let [(sent, highest), (received, _), (equalised, _)] =
                [&slot.sent, &slot.received, &slot.equalised].map(|rows| {
                    let mut peaks = Peaks::default();
                    let highest: Vec<f32> = (rows.chunks_exact(bins))
                        .map(|row| {
                            peaks.add_symbol(synthesiser.samples(&row[(bins - kept) / 2..][..kept]))
                        })
                        .collect();
                    (peaks, highest)
                });
            let headroom = slot.backoff_db.filter(|_| path.clips).map(db_to_power);
            let overdriven = (highest.iter())
                .filter(|peak| headroom.is_some_and(|most| f64::from(**peak) > most))
                .count() as u64;
            let ([raw, inside], width) = (slot.noise, slot.signal.len());
            let rows: Vec<Rows<'_>> = (highest.into_iter().enumerate())
                .map(|(symbol, peak)| {
                    let [sent, received, equalised] = [&slot.sent, &slot.received, &slot.equalised]
                        .map(|rows| &rows[symbol * bins..][slot.signal.clone()]);
                    Rows {
                        sent,
                        received,
                        equalised,
                        peak,
                    }
                })
                .collect();
            let fitter = fitter.get_or_insert_with(|| Fitter::new(level, width, samples));
            let outside = raw * (kept - width) as f64 / (slot.gain + raw * width as f64);
            Stages {
                noise: [raw * kept as f64, inside * width as f64 + outside]
                    .map(|noise| noise * sent.symbols() as f64),
                sent,
                received,
                equalised,
                // Decisions follow the distortion, and so would hide it.
                amplifier: if slot.known {
                    fitter.fit(&rows, raw)
                } else {
                    CurveFit::default()
                },
                ripple: (rows.iter())
                    .map(|row| ripple(level, row.received, row.equalised))
                    .sum(),
                subcarriers: width,
                widths: band / width as f64,
                radio: path.radio,
                overdriven,
            }
        }
    }
}

impl Stages {
    /// Those sent are at this nominal level, if it is known.
    pub(crate) fn figures(&self, sent_dbfs: Option<f64>) -> StageFigures {
        let [mut sent, received, measured] = [&self.sent, &self.received, &self.equalised]
            .map(|peaks| peaks.of_symbols(self.subcarriers));
        sent.mean_dbfs = sent
            .mean_dbfs
            .zip(sent_dbfs)
            .map(|(measured, nominal)| measured + nominal);
        let curve = self.amplifier.curve();
        let fitted = (curve.as_ref()).map_or_else(Papr::default, |curve| {
            curve.papr_of(&self.sent, self.subcarriers)
        });
        // On a few subcarriers the equaliser takes some distortion for the channel. Where that is
        // flat, the samples as received need none.
        let [as_received, as_equalised] =
            [&received, &measured].map(|papr| papr.distance_db(&fitted));
        let (measured, distance_db) = match as_received.zip(as_equalised) {
            Some((db, other_db)) if self.ripple() < CABLE_RIPPLE && db + SLIGHT_DB < other_db => {
                (received.clone(), as_received)
            }
            _ => (measured, as_equalised),
        };
        let method = self.method(curve.as_ref(), distance_db);
        let beyond = |db: Option<f64>| db.is_none_or(|db| db > MAX_CUT_OFF_DB);
        // Where the curve shows no compression, nothing lay beside the signal to be cut off.
        let cut_off = self.radio
            && beyond(sent.distance_db(&fitted))
            && beyond(distance_db)
            && match method {
                Method::Measured => false,
                Method::Fitted(why) | Method::Unknown(why) => {
                    why == PathObstacle::Filter || self.widths < THIRD_ORDER
                }
            };
        let equalised = match method {
            Method::Measured => measured,
            Method::Fitted(_) => fitted,
            Method::Unknown(_) => measured.without_peaks(),
        };
        StageFigures {
            sent,
            equalised: Papr {
                mean_dbfs: received.mean_dbfs,
                ..equalised
            },
            received: if cut_off {
                received.without_peaks()
            } else {
                received
            },
            method,
            cut_off,
        }
    }

    fn ripple(&self) -> f64 {
        self.ripple / self.sent.symbols() as f64
    }

    /// The measured figures are `distance_db` from those that `curve` gives, if it gives any.
    fn method(&self, curve: Option<&AmAmCurve>, distance_db: Option<f64>) -> Method {
        let Some([_, snr_db]) = self.snr_db() else {
            return Method::Measured;
        };
        let (ripple, narrow) = (self.ripple(), self.widths < THIRD_ORDER);
        let by_cable = ripple < CABLE_RIPPLE && !narrow && snr_db >= QUIET_DB;
        let agreement_db = if by_cable && ripple < FLAT_RIPPLE && self.widths >= FIFTH_ORDER {
            LOOSE_AGREEMENT_DB
        } else {
            AGREEMENT_DB
        };
        let obstacle = if ripple >= CABLE_RIPPLE && snr_db >= QUIET_DB {
            PathObstacle::Multipath
        } else if narrow {
            PathObstacle::Narrow(self.widths)
        } else if snr_db < QUIET_FOR_LIMITER_DB {
            PathObstacle::Noise
        } else if ripple >= FLAT_RIPPLE {
            PathObstacle::Multipath
        } else {
            PathObstacle::Filter
        };
        let max_misfit = if by_cable {
            MAX_MISFIT_BY_CABLE
        } else {
            MAX_MISFIT
        };
        // A DAC clips I and Q apart, which no curve of the amplitude describes.
        let clipped = self.overdriven as f64 > MAX_OVERDRIVEN * self.sent.symbols() as f64;
        match curve.zip(distance_db) {
            _ if clipped && by_cable => Method::Measured,
            Some((_, db)) if db <= agreement_db => Method::Measured,
            Some((curve, _)) if curve.misfit <= max_misfit => Method::Fitted(obstacle),
            _ if by_cable => Method::Measured,
            _ => Method::Unknown(obstacle),
        }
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
        self.amplifier.merge(&other.amplifier);
        self.ripple += other.ripple;
        self.overdriven += other.overdriven;
        (self.subcarriers, self.widths, self.radio) =
            (other.subcarriers, other.widths, other.radio);
    }
}
