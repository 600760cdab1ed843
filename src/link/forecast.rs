//! Foretells a channel's amplitude from its past, with the doubt in that.
//!
//! Amplitudes are used and not dB, since fading then errs alike in a peak and in a trough.

use std::collections::VecDeque;

/// The slots that each fit takes, and whether it has a slope. The first is the quickest to follow,
/// and the last the least disturbed by noise.
const FITS: [(usize, bool); 4] = [(8, true), (20, true), (60, true), (HISTORY, false)];
const HISTORY: usize = 200;
/// A steadier fit is preferred while it is within this many deviations of all the quicker ones.
const AGREEMENT: f64 = 4.0;
/// A forecast's own variance counts this many times, since it errs for a whole burst at once.
const CAUTION: f64 = 2.0;
/// The slots over which shortfalls are averaged.
const MEMORY: f64 = 400.0;
/// Old shortfalls must not hold a channel down for long that has become much weaker.
const MOST_RELATIVE_DEVIATION: f64 = 0.6;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Forecast {
    pub(super) value: f64,
    pub(super) variance: f64,
}

/// Times are in any one unit.
#[derive(Clone, Default)]
pub(super) struct Track {
    /// Times and amplitudes, the newest first.
    history: VecDeque<(f64, f64)>,
    /// The variance of a measurement, over the square of its value.
    noise: f64,
    /// The variance that the shortfalls from earlier forecasts show, beyond what was foreseen.
    excess: f64,
    compared: f64,
}

impl Track {
    /// `foretold` is the forecast that was made for this time, if any was.
    pub(super) fn add(&mut self, time: f64, value: f64, noise: f64, foretold: Option<Forecast>) {
        self.history.truncate(HISTORY - 1);
        self.history.push_front((time, value));
        self.noise = noise;
        if let Some(foretold) = foretold {
            let shortfall = (foretold.value - value).max(0.0);
            let excess = 2.0 * shortfall * shortfall - foretold.variance - noise * value * value;
            self.compared = MEMORY.min(self.compared + 1.0);
            self.excess += (excess - self.excess) / self.compared;
        }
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

    /// By least squares on the newest `slots`, for the lower of its values at two times. Its
    /// variance is for a scatter of 1.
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
        let slope = mean(&|point| (point.0 - middle) * point.1) / span;
        let ahead = times[usize::from(slope < 0.0)] - middle;
        Forecast {
            value: level + slope * ahead,
            variance: (1.0 + ahead * ahead / span) / count,
        }
    }

    /// For the time between the two given. `None` before the first measurement.
    pub(super) fn forecast(&self, times: [f64; 2]) -> Option<Forecast> {
        self.history.front()?;
        let (scatter, mut accepted) = (self.scatter(), Vec::<Forecast>::new());
        let possible = |(_, sloped): &(usize, bool)| !sloped || self.history.len() > 2;
        for (slots, sloped) in FITS.into_iter().filter(possible) {
            let mut fit = self.fit(slots, sloped, times);
            fit.variance *= scatter;
            let contradicts = |quicker: &Forecast| {
                (fit.value - quicker.value).powi(2)
                    > AGREEMENT.powi(2) * quicker.variance.max(fit.variance)
            };
            if accepted.iter().any(contradicts) {
                break;
            }
            accepted.push(fit);
        }
        accepted.pop().map(|fit| Forecast {
            value: fit.value.max(0.0),
            ..fit
        })
    }

    /// All that the amplitude may vary about a forecast of its own.
    pub(super) fn variance(&self, forecast: Forecast) -> f64 {
        let most = (MOST_RELATIVE_DEVIATION * forecast.value).powi(2);
        CAUTION * forecast.variance + self.excess.clamp(0.0, most)
    }
}
