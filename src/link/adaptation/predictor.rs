//! Predicts a channel's amplitude from its past, with the variance of that.
//!
//! Several methods each make a forecast, and are weighted the more the less they have erred lately:
//! a trend, and the best linear guess for Clarke's fading at each of several speeds. Errors are taken
//! in amplitude and not in dB, since fading then errs alike in a peak and in a trough. They are
//! relative to the recent mean, so that they still apply after the level has stepped.

use crate::dsp::solve;
use std::collections::VecDeque;
use std::f64::consts::TAU;

/// The slots that each fit of a trend takes, and whether it has a slope. The first is the quickest
/// to follow, and the last the least disturbed by noise.
const FITS: [(usize, bool); 4] = [(8, true), (20, true), (60, true), (HISTORY, false)];
const HISTORY: usize = 200;
const MIN_FOR_SLOPE: usize = 3;
/// A steadier fit is preferred while it is within this many deviations of all the quicker ones.
const AGREEMENT: f64 = 4.0;
/// Doppler shifts in Hz, each with the noise on a group's power over the fading's own variance.
/// More noise suits the sharp notches of DFT-s-OFDM. The last is too fast to follow, and so
/// predicts the mean.
const FADINGS: [(f64, f64); 12] = [
    (1.2, 1e-3),
    (2.5, 1e-3),
    (3.5, 1e-3),
    (5.0, 1e-3),
    (7.0, 1e-3),
    (10.0, 1e-3),
    (14.0, 1e-3),
    (3.5, 3e-2),
    (7.0, 3e-2),
    (14.0, 3e-2),
    (20.0, 1e-2),
    (1e5, 1.0),
];
/// Fading is predicted from the mean power in this many groups of slots.
const GROUPS: usize = 8;
/// The trend alone is used until another method has this share of its squared error.
const BETTER: f64 = 0.8;
/// After that, a method's weight falls with this power of its squared error.
const SHARPNESS: i32 = 3;
/// At most this share of the least squared error is put down to scatter.
const MAX_SCATTER: f64 = 0.8;
/// A forecast's own variance counts this many times, since it errs for a whole burst at once.
const CAUTION: f64 = 2.0;
/// The slots over which errors are averaged, and over which the power is.
const MEMORY: [f64; 2] = [400.0, 1000.0];
/// With more variance than this, a trough would allow no MCS at all.
const MAX_RELATIVE_DEVIATION: f64 = 0.6;

const METHODS: usize = 1 + FADINGS.len();

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Forecast {
    pub(super) value: f64,
    pub(super) variance: f64,
}

/// All that was predicted for one time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Forecasts {
    /// The trend's is first.
    each: [f64; METHODS],
    /// What they come to, with the variance that the trend foresees.
    combined: Forecast,
    /// The mean power in the history that they came from.
    scale: f64,
    /// False if that was too short to show a trend, so that their errors say nothing of later ones.
    informed: bool,
}

#[derive(Clone, Default)]
pub(super) struct ChannelPredictor {
    /// The slots in a group.
    group: usize,
    /// Seconds and amplitudes, the newest first.
    history: VecDeque<(f64, f64)>,
    /// The variance of a measurement, over the square of its value.
    noise: f64,
    power: f64,
    squared_errors: [f64; METHODS],
    /// The variance that the shortfalls alone show, beyond what was foreseen.
    excess: f64,
    /// The slots behind those two, and the slots behind `power`.
    counts: [f64; 2],
}

impl ChannelPredictor {
    /// For bursts of so many slots.
    pub(super) fn new(slots: usize) -> Self {
        Self {
            group: slots.div_ceil(4).min(HISTORY / GROUPS),
            ..Self::default()
        }
    }

    /// The weight of one more slot in a mean.
    fn weight(&mut self, mean: usize) -> f64 {
        self.counts[mean] = MEMORY[mean].min(self.counts[mean] + 1.0);
        self.counts[mean].recip()
    }

    /// `predicted` is what was expected for this time, if anything was.
    pub(super) fn add(
        &mut self,
        seconds: f64,
        value: f64,
        noise: f64,
        predicted: Option<&Forecasts>,
    ) {
        self.history.truncate(HISTORY - 1);
        self.history.push_front((seconds, value));
        self.noise = noise;
        self.power += (value * value - self.power) * self.weight(1);
        let Some(predicted) = predicted.filter(|predicted| predicted.informed) else {
            return;
        };
        let weight = self.weight(0);
        for (mean, forecast) in self.squared_errors.iter_mut().zip(predicted.each) {
            *mean += ((forecast - value).powi(2) / predicted.scale - *mean) * weight;
        }
        let shortfall = (predicted.combined.value - value).max(0.0);
        let foreseen = predicted.combined.variance + noise * value * value;
        let excess = (2.0 * shortfall * shortfall - foreseen) / predicted.scale;
        self.excess += (excess - self.excess) * weight;
    }

    /// The variance of one slot about a smooth course: that of measuring, or more if it shows.
    fn scatter(&self) -> f64 {
        let value = |index: usize| self.history[index].1;
        let count = self.history.len().min(FITS[1].0);
        let power = (0..count).map(|index| value(index).powi(2)).sum::<f64>() / count as f64;
        let bends =
            (2..count).map(|index| value(index) - 2.0 * value(index - 1) + value(index - 2));
        let shown = bends.map(|bend| bend * bend).sum::<f64>() / (6 * count) as f64;
        shown.max(self.noise * power)
    }

    /// By least squares on the newest `slots`. Its variance is for a scatter of 1.
    fn fit(&self, slots: usize, sloped: bool, times: [f64; 2]) -> Forecast {
        let points = || self.history.iter().take(slots);
        let count = points().len() as f64;
        let mean = |of: &dyn Fn(&(f64, f64)) -> f64| points().map(of).sum::<f64>() / count;
        let (middle, level) = (mean(&|point| point.0), mean(&|point| point.1));
        if !sloped {
            return Forecast {
                value: level,
                variance: count.recip(),
            };
        }
        let span = mean(&|point| (point.0 - middle).powi(2));
        let slope = mean(&|point| (point.0 - middle) * (point.1 - level)) / span;
        let ahead = times[usize::from(slope < 0.0)] - middle;
        // A fall goes on in dB and a rise in amplitude, which is the milder of the two each time.
        let change = slope * ahead / level;
        Forecast {
            value: level
                * if change < 0.0 {
                    change.exp()
                } else {
                    1.0 + change
                },
            variance: (1.0 + ahead * ahead / span) / count,
        }
    }

    fn trend(&self, times: [f64; 2]) -> Forecast {
        let (scatter, mut accepted) = (self.scatter(), Vec::<Forecast>::new());
        let possible = |(_, sloped): &(usize, bool)| !sloped || self.history.len() >= MIN_FOR_SLOPE;
        for (slots, sloped) in FITS.into_iter().filter(possible) {
            let mut fit = self.fit(slots, sloped, times);
            fit.variance *= scatter;
            let contradicts = |quicker: &Forecast| {
                let variance = quicker.variance.max(fit.variance);
                (fit.value - quicker.value).powi(2) > AGREEMENT.powi(2) * variance
            };
            if accepted.iter().any(contradicts) {
                break;
            }
            accepted.push(fit);
        }
        accepted.pop().unwrap_or_default()
    }

    /// The mean time of each group, and how far its power is above the mean.
    fn groups(&self) -> Vec<(f64, f64)> {
        let recent: Vec<&(f64, f64)> = self.history.iter().take(GROUPS * self.group).collect();
        let mean = |group: &[&(f64, f64)]| {
            let count = group.len() as f64;
            let seconds = group.iter().map(|point| point.0).sum::<f64>();
            let power = group.iter().map(|point| point.1 * point.1).sum::<f64>();
            (seconds / count, power / count - self.power)
        };
        recent.chunks(self.group).map(mean).collect()
    }

    /// Wiener's predictor for the power, whose covariance in Clarke's model is the square of J₀.
    fn fading(
        &self,
        groups: &[(f64, f64)],
        (doppler_hz, noise): (f64, f64),
        times: [f64; 2],
    ) -> f64 {
        let alike = |a: f64, b: f64| libm::j0(TAU * doppler_hz * (a - b)).powi(2);
        let equation = |(index, &(seconds, power)): (usize, &(f64, f64))| {
            let mut row: Vec<f64> = groups.iter().map(|other| alike(seconds, other.0)).collect();
            row[index] += noise;
            row.push(power);
            row
        };
        let weights = solve(groups.iter().enumerate().map(equation).collect());
        let power = |seconds: f64| {
            let terms = groups.iter().zip(&weights);
            self.power
                + terms
                    .map(|(group, weight)| weight * alike(seconds, group.0))
                    .sum::<f64>()
        };
        power(times[0]).min(power(times[1])).max(0.0).sqrt()
    }

    /// For the lower of the amplitudes at two times. `None` before the first measurement.
    pub(super) fn forecasts(&self, times: [f64; 2]) -> Option<Forecasts> {
        self.history.front()?;
        let (mut combined, groups) = (self.trend(times), self.groups());
        let mut each = [combined.value; METHODS];
        for (forecast, fading) in each[1..].iter_mut().zip(FADINGS) {
            *forecast = self.fading(&groups, fading, times);
        }
        let powers = self.history.iter().map(|point| point.1 * point.1);
        let scale = powers.sum::<f64>() / self.history.len() as f64;
        // No method can predict the scatter, so they are compared without it.
        let least = self.squared_errors.into_iter().fold(f64::MAX, f64::min);
        let floor = (self.scatter() / scale).min(MAX_SCATTER * least);
        let weights = (self.squared_errors).map(|error| (least - floor) / (error - floor));
        if least > 0.0 && weights[0] < BETTER {
            let weights = weights.map(|weight| weight.powi(SHARPNESS));
            let sum: f64 = each.iter().zip(weights).map(|(x, weight)| x * weight).sum();
            combined = Forecast {
                value: sum / weights.iter().sum::<f64>(),
                variance: 0.0,
            };
        }
        Some(Forecasts {
            each,
            combined,
            scale,
            informed: self.history.len() >= MIN_FOR_SLOPE,
        })
    }

    /// The one to use, with all that the amplitude may vary about it.
    pub(super) fn best(&self, forecasts: &Forecasts) -> Forecast {
        let Forecast { value, variance } = forecasts.combined;
        let most = (MAX_RELATIVE_DEVIATION * value).powi(2);
        Forecast {
            value,
            variance: CAUTION * variance + (self.excess * forecasts.scale).clamp(0.0, most),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    /// The RMS error of forecasts 15 ms ahead over the second half of a second, and the RMS
    /// deviation that they claimed. Each slot is measured to 1%.
    fn errors(course: impl Fn(f64) -> f64) -> (f64, f64) {
        let (mut predictor, hiss, mut made) =
            (ChannelPredictor::new(20), noise(1, 2000), Vec::new());
        let (mut squares, mut claimed) = (0.0, 0.0);
        for burst in 0..100 {
            let middle = 0.01 * (burst as f64 + 2.5);
            for (slot, hiss) in hiss.iter().enumerate().skip(20 * burst).take(20) {
                let (seconds, error) = (5e-4 * (slot as f64 + 0.5), f64::from(hiss.re));
                let predicted = burst.checked_sub(2).map(|earlier| &made[earlier]);
                predictor.add(
                    seconds,
                    course(seconds) * (1.0 + 0.014 * error),
                    1e-4,
                    predicted,
                );
            }
            made.push(predictor.forecasts([middle; 2]).unwrap());
            let best = predictor.best(&made[burst]);
            if burst >= 50 {
                squares += (best.value - course(middle)).powi(2) / 50.0;
                claimed += best.variance / 50.0;
            }
        }
        (squares.sqrt(), claimed.sqrt())
    }

    #[test]
    fn a_still_channel_is_averaged_and_a_ramp_is_followed() {
        // The mean of 200 slots is good to 0.0007.
        let (error, claimed) = errors(|_| 1.0);
        assert!(error < 0.002 && claimed < 0.005, "{error} {claimed}");
        // The last value would be 0.075 behind.
        let (error, _) = errors(|seconds| 1.0 + 5.0 * seconds);
        assert!(error < 0.03, "{error}");
    }

    #[test]
    fn two_paths_that_beat_are_predicted_better_than_by_a_straight_line() {
        let course = |seconds: f64| (1.25 + (TAU * 13.0 * seconds).cos()).sqrt();
        let line = |at: f64| 4.0 * course(at - 0.015) - 3.0 * course(at - 0.02);
        let square =
            |step: i32| (line(f64::from(step) * 1e-3) - course(f64::from(step) * 1e-3)).powi(2);
        let straight = ((0..1000).map(square).sum::<f64>() / 1000.0).sqrt();
        let (error, claimed) = errors(course);
        assert!(
            error < 0.3 * straight && claimed > 0.5 * error,
            "{error} {claimed} {straight}"
        );
    }
}
