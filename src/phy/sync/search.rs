//! Finds a preamble, with its timing and carrier offset.
//!
//! One period in every two is correlated with the up chirp, which costs one FFT for each FFT's
//! length of stream. Only a peak there starts the closer look at the periods around it.

use super::correlator::{Correlator, Scale};
use crate::dsp::{
    Aligned, C32, C64, Level, cycles, history::SampleView, narrow, peak_offset, vector, widen,
    zeros,
};
use crate::phy::header::AirVersion;
use crate::phy::preamble::{MIN_BINS, PERIODS, Preamble, UP_PERIODS};
use crate::waveform::carrier::Carrier;

// Thresholds are on correlation power, where noise has a mean of 1 for each period.
const TRIGGER: f32 = 10.5;
const UP_THRESHOLD: f32 = 26.0;
const DOWN_THRESHOLD: f32 = 7.0;

/// The down chirp should have a third of the up chirps' power. Far less means that its window holds
/// something else, such as an up chirp of a preamble that starts later.
const MIN_DOWN_SHARE: f32 = 0.07;

/// A window with this many times the energy that white noise would have holds a neighbour.
const NEIGHBOUR_RATIO: f64 = 2.0;

/// The periods examined around a trigger start this many before it.
const BEFORE: usize = UP_PERIODS;

/// The largest carrier offset that is looked for.
pub(crate) fn reach_subcarriers(carrier: Carrier) -> f64 {
    (carrier.subcarriers() as f64 / 16.0).clamp(3.5, 12.0)
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Found {
    /// The stream position of the preamble's first sample.
    pub(super) start: f64,
    /// Cycles per sample.
    pub(super) frequency: f64,
    /// Correlation power summed over the up chirps.
    pub(super) strength: f32,
}

/// A window that seems to hold an up chirp.
#[derive(Clone, Copy)]
pub(super) struct Trigger {
    /// About where the next period starts.
    pub(super) boundary: i64,
    /// Whether one band of it, or what lies beside the carrier, is far stronger than the rest.
    pub(super) uneven: bool,
}

pub(super) struct PreambleSearch {
    level: Level,
    preamble: Preamble,
    prefix: isize,
    /// The largest carrier offset looked for, in bins.
    reach: f64,
    trigger: f32,
    correlator: Correlator,
    /// Correlations with their scales: six periods against the up chirp, then four against the down.
    profiles: Vec<(Aligned<C32>, f32)>,
    derotated: Vec<C32>,
}

impl PreambleSearch {
    pub(super) fn new(level: Level, carrier: Carrier) -> Self {
        let preamble = Preamble::new(carrier, AirVersion::One);
        let period = preamble.period;
        let reach = reach_subcarriers(carrier) * preamble.stretch as f64;
        Self {
            level,
            prefix: carrier.cyclic_prefix() as isize,
            reach,
            // More bins give noise more chances, and the chirp more energy to spare.
            trigger: TRIGGER + 3.0 * (preamble.bins as f32 / MIN_BINS as f32).ln(),
            correlator: Correlator::new(level, &preamble),
            profiles: vec![(zeros(period), 0.0); BEFORE + UP_PERIODS + PERIODS],
            derotated: vec![C32::ZERO; PERIODS * period],
            preamble,
        }
    }

    /// The length of the window that [`Self::trigger`] reads.
    pub(super) fn period(&self) -> i64 {
        self.preamble.period as i64
    }

    /// Windows this far apart cannot miss the up chirps.
    pub(super) fn hop(&self) -> i64 {
        (UP_PERIODS as i64 - 1) * self.period()
    }

    /// How far before and after a window's start a preamble that it touches can lie.
    pub(super) fn extent(&self) -> (i64, i64) {
        (
            (BEFORE as i64 + 1) * self.period(),
            (PERIODS as i64 + 2) * self.period(),
        )
    }

    /// Looks at the window at `position`, and again past any interference that it holds.
    pub(super) fn trigger(&mut self, stream: SampleView<'_>, position: i64) -> Option<Trigger> {
        let (profile, correlator) = (&mut self.profiles[0].0, &mut self.correlator);
        let window = stream.get(position, self.preamble.period)?;
        let peak = |profile: &[C32], scale: Scale| {
            let peak = vector::peak_power(self.level, profile);
            let lag = || profile.iter().position(|value| value.norm_sqr() >= peak);
            (peak * scale.factor > self.trigger).then(|| (lag().unwrap_or(0), peak * scale.factor))
        };
        let scale = correlator.run(Some(window), false, profile);
        let mut found = peak(profile, scale);
        // A strong band may as well be the preamble's own, behind a filter.
        if scale.uneven && found.is_none_or(|(_, power)| power < UP_THRESHOLD) {
            let scale = correlator.run_whitened(window, profile);
            found = peak(profile, scale).or(found);
        }
        let found = found.or_else(|| {
            let scale = correlator.run_levelled(window, profile)?;
            peak(profile, scale)
        });
        // White noise fills the rest of the period's bins as it does the chirp's.
        let outside = || {
            let all = vector::energy(self.level, window) * self.preamble.bins as f64;
            all * f64::from(scale.factor) > NEIGHBOUR_RATIO
        };
        found.map(|(lag, _)| Trigger {
            boundary: position + lag as i64,
            uneven: scale.uneven || outside(),
        })
    }

    /// Looks for a whole preamble with a period that starts near `boundary`.
    pub(super) fn examine(&mut self, stream: SampleView<'_>, boundary: i64) -> Option<Found> {
        let (period, downs) = (self.period(), BEFORE + UP_PERIODS);
        let window = |index: usize| boundary + (index as i64 - BEFORE as i64) * period;
        for (index, (profile, scale)) in self.profiles.iter_mut().enumerate() {
            let start = window(if index < downs {
                index
            } else {
                index - downs + UP_PERIODS
            });
            *scale = self
                .correlator
                .run(stream.get(start, period as usize), index >= downs, profile)
                .factor;
        }
        // An offset of one bin moves each chirp by this many samples, in opposite directions.
        let shift = period as f64 / self.preamble.bins as f64;
        let value = |index: usize, lag: isize| {
            self.profiles[index].0[lag.rem_euclid(period as isize) as usize]
        };
        let power =
            |index: usize, lag: isize| value(index, lag).norm_sqr() * self.profiles[index].1;
        let up = |first: usize, lag: isize| {
            (first..first + UP_PERIODS)
                .map(|index| power(index, lag))
                .sum::<f32>()
        };
        let near = (2.0 * shift) as isize + 1;
        let far = ((2.0 * self.reach * shift) as isize + self.prefix).min(period as isize / 2);

        let candidates = (0..PERIODS).map(|first| {
            let (lag, up) = best(-near..=near, |lag| up(first, lag));
            (
                first,
                lag,
                up,
                best(-far..=far, |lag| power(downs + first, lag)).1,
            )
        });
        let (first, lag, strength, _) = candidates
            .filter(|&(_, _, up, down)| {
                up > UP_THRESHOLD && down > DOWN_THRESHOLD.max(up * MIN_DOWN_SHARE)
            })
            .max_by(|a, b| (a.2 + a.3).total_cmp(&(b.2 + b.3)))?;

        // From period to period the phase gives the fraction of a bin. The whole bins are those
        // that best lay the down chirp's paths on the up chirp's.
        let peaks = [0, 1, 2].map(|index| widen(value(first + index, lag)));
        let fraction = cycles(peaks[1] * peaks[0].conj() + peaks[2] * peaks[1].conj());
        let amplitudes = [lag - 1, lag, lag + 1].map(|lag| f64::from(up(first, lag)).sqrt());
        let up_start = (window(first) + lag as i64) as f64
            + peak_offset(amplitudes[0], amplitudes[1], amplitudes[2]);
        let strong = strength / 4.0;
        let mut delay_profile = [(0, 0.0); 32];
        let lags = (0..=2 * self.prefix).map(|step| {
            lag + if step % 2 == 0 {
                step / 2
            } else {
                -step / 2 - 1
            }
        });
        for (tap, found) in delay_profile.iter_mut().zip(
            lags.map(|lag| (lag, up(first, lag)))
                .filter(|found| found.1 >= strong),
        ) {
            *tap = found;
        }
        let most = self.reach.ceil() as isize;
        let (whole, _) = best(-most..=most, |whole| {
            let apart = (2.0 * (whole as f64 + fraction) * shift).round() as isize;
            delay_profile
                .iter()
                .map(|&(lag, weight)| weight * power(downs + first, lag + apart))
                .sum()
        });

        // On the narrowest carrier, an offset of half the band looks the same so far.
        let bins = whole as f64 + fraction;
        let alias = bins - (self.preamble.bins as f64 / 2.0).copysign(bins);
        let found = self.confirm(stream, up_start + bins * shift, bins)?;
        let other = (alias.abs() <= self.reach)
            .then(|| self.confirm(stream, up_start + alias * shift, alias))
            .flatten();
        let (start, frequency, _) = other.filter(|other| other.2 > found.2).unwrap_or(found);
        Some(Found {
            start,
            frequency,
            strength,
        })
    }

    /// Correlates the whole preamble at one start and offset. Returns the start, a finer offset in
    /// cycles per sample, and the power of the match.
    fn confirm(
        &mut self,
        stream: SampleView<'_>,
        start: f64,
        bins: f64,
    ) -> Option<(f64, f64, f64)> {
        let period = self.preamble.period;
        let samples = stream.get(start.round() as i64, PERIODS * period)?;
        let dc = narrow(vector::mean(self.level, samples));
        self.derotated
            .iter_mut()
            .zip(samples)
            .for_each(|(out, sample)| *out = sample - dc);
        vector::rotate(
            self.level,
            &mut self.derotated,
            C64::ONE,
            -bins / period as f64,
        );
        let part = |index: usize| index * period..(index + 1) * period;
        let sums: [C64; PERIODS] = std::array::from_fn(|index| {
            vector::correlate(
                self.level,
                &self.derotated[part(index)],
                &self.preamble.samples[part(index)],
            )
        });
        let finer = bins + cycles(sums[2] * sums[0].conj() + sums[3] * sums[1].conj()) / 2.0;
        Some((
            start,
            finer / period as f64,
            sums.iter().map(C64::norm_sqr).sum(),
        ))
    }
}

/// The argument with the highest score, and that score.
fn best(arguments: impl Iterator<Item = isize>, score: impl Fn(isize) -> f32) -> (isize, f32) {
    arguments
        .map(|argument| (argument, score(argument)))
        .fold(
            (0, 0.0),
            |best, next| if next.1 > best.1 { next } else { best },
        )
}
