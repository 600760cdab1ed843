//! The generalised memory polynomial (GMP) of Morgan et al., 2006: a sum of terms
//! c x[n - delay] |x[n - delay - lag]|^power.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::dsp::C64;

/// The most that a term's delay and its lag may each be, in samples, and its highest power.
pub(crate) const MAX_DELAY: i32 = 64;
pub(crate) const MAX_POWER: u8 = 15;
/// The error of interpolation. A fit's terms largely cancel, which magnifies it.
const STOPBAND_DB: f64 = 110.0;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Term {
    pub(crate) delay: i32,
    pub(crate) lag: i32,
    pub(crate) power: u8,
    pub(crate) re: f64,
    pub(crate) im: f64,
}

/// The input at one delay: a weighted sum of its samples from an offset on.
struct Tap {
    first: isize,
    weights: Vec<f64>,
    /// Its real parts, imaginary parts and magnitudes over the block in hand.
    values: [Vec<f64>; 3],
}

/// The polynomial at any sample rate. At another than its own, its delays fall between the samples.
pub(crate) struct Gmp {
    taps: Vec<Tap>,
    /// The tap of the signal, that of the envelope, and the coefficient of each power.
    branches: Vec<([usize; 2], Vec<C64>)>,
    /// The samples that it needs on each side of an output.
    pub(crate) reach: usize,
    gains: [Vec<f64>; 2],
}

impl Tap {
    /// A sinc under a window close to Kaiser's, which spans `half` samples on each side.
    fn new(delay: f64, half: usize) -> Self {
        let (first, weights) = if (delay - delay.round()).abs() < 1e-6 {
            (-delay.round() as isize, vec![1.0])
        } else {
            let first = (-delay).ceil() as isize - half as isize;
            let weight = |index: isize| {
                let x = (first + index) as f64 + delay;
                let inside = (1.0 - (x / half as f64).powi(2)).max(0.0).sqrt();
                let angle = std::f64::consts::PI * x;
                angle.sin() / angle * (0.11 * STOPBAND_DB * (inside - 1.0)).exp()
            };
            (first, (0..2 * half as isize).map(weight).collect())
        };
        Self {
            first,
            weights,
            values: Default::default(),
        }
    }

    /// Its magnitude is held at `ceiling`, since a polynomial runs wild beyond its data.
    fn read(&mut self, input: &[C64], reach: usize, ceiling: f64) {
        let (len, [re, im, magnitude]) = (input.len() - 2 * reach, &mut self.values);
        for values in [&mut *re, &mut *im, &mut *magnitude] {
            values.clear();
            values.resize(len, 0.0);
        }
        for (start, weight) in (reach.saturating_add_signed(self.first)..).zip(&self.weights) {
            for ((re, im), x) in re.iter_mut().zip(im.iter_mut()).zip(&input[start..]) {
                (*re, *im) = (*re + weight * x.re, *im + weight * x.im);
            }
        }
        for ((re, im), magnitude) in re.iter_mut().zip(im).zip(magnitude) {
            let own = (*re * *re + *im * *im).sqrt();
            let scale = ceiling / own.max(ceiling);
            (*re, *im, *magnitude) = (*re * scale, *im * scale, own * scale);
        }
    }
}

impl Gmp {
    /// For a signal that has `ratio` samples to each of the model's, and fills this share of its rate.
    pub(crate) fn new(terms: &[Term], ratio: f64, occupancy: f64) -> Self {
        let mut delays = Vec::from_iter(
            terms
                .iter()
                .flat_map(|term| [term.delay, term.delay + term.lag]),
        );
        delays.sort_unstable();
        delays.dedup();
        let mut branches = BTreeMap::<[usize; 2], Vec<C64>>::new();
        for term in terms {
            let places = [term.delay, term.delay + term.lag]
                .map(|own| delays.partition_point(|&delay| delay < own));
            let (powers, power) = (branches.entry(places).or_default(), usize::from(term.power));
            powers.resize(powers.len().max(power + 1), C64::ZERO);
            powers[power] += C64::new(term.re, term.im);
        }
        // Kaiser's rule for the length, with room for the signal's skirts.
        let half = (STOPBAND_DB / 28.7 / (1.0 - 1.3 * occupancy).max(0.08)).ceil() as usize + 2;
        let taps = Vec::from_iter(
            delays
                .iter()
                .map(|&delay| Tap::new(f64::from(delay) * ratio, half)),
        );
        let reach = |tap: &Tap| {
            tap.first
                .unsigned_abs()
                .max((tap.first + tap.weights.len() as isize).unsigned_abs())
        };
        Self {
            reach: taps.iter().map(reach).max().unwrap_or(0),
            taps,
            branches: branches.into_iter().collect(),
            gains: Default::default(),
        }
    }

    /// Sets `out` from `input`, which is longer by [`Self::reach`] at each end.
    pub(crate) fn evaluate(&mut self, input: &[C64], ceiling: f64, out: &mut Vec<C64>) {
        let len = input.len() - 2 * self.reach;
        self.taps
            .iter_mut()
            .for_each(|tap| tap.read(input, self.reach, ceiling));
        out.clear();
        out.resize(len, C64::ZERO);
        for ([signal, envelope], powers) in &self.branches {
            let ([re, im, _], [.., magnitudes]) =
                (&self.taps[*signal].values, &self.taps[*envelope].values);
            for (part, gains) in self.gains.iter_mut().enumerate() {
                gains.clear();
                gains.resize(len, 0.0);
                for coefficient in powers.iter().rev().map(|own| [own.re, own.im][part]) {
                    for (gain, magnitude) in gains.iter_mut().zip(magnitudes) {
                        *gain = *gain * magnitude + coefficient;
                    }
                }
            }
            let (gains, values) = (self.gains[0].iter().zip(&self.gains[1]), re.iter().zip(im));
            for ((out, gain), x) in out.iter_mut().zip(gains).zip(values) {
                *out += C64::new(*gain.0, *gain.1) * C64::new(*x.0, *x.1);
            }
        }
    }
}
