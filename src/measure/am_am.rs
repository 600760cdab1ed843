//! An amplifier's curve, from the distortion that it leaves on the signal's own subcarriers.
//!
//! The output is taken for a broken line in the input's amplitude, with a complex change of slope at
//! each knot. Each knot adds a known waveform, so the changes follow by least squares. Whatever an
//! equaliser could have got wrong, a gain for each symbol and for each subcarrier, is projected out
//! first. The fit needs nothing from beside the signal, so neither multipath nor a filter biases it.

use std::array::from_fn;

use super::Sums;
use super::ccdf::CONFIDENCE;
use super::papr::{Distribution, Papr, Peaks, Synthesiser};
use crate::dsp::{C32, C64, Level, fft::Fft, narrow, vector};
use crate::units::{db_to_power, power_to_db};

/// Amplitudes, where the mean power is 1.
const KNOTS: [f32; N] = [
    0.25, 0.45, 0.65, 0.8, 0.95, 1.1, 1.25, 1.4, 1.55, 1.7, 1.85, 2.05, 2.3, 2.6, 3.0,
];
const N: usize = 15;
/// The symbols of a slot that are used: those with the highest peaks, which say the most.
const SYMBOLS: usize = 3;
/// With this many samples for each subcarrier, next to no distortion folds into the band.
const OVERSAMPLING: f64 = 3.5;
/// How much the slope may be expected to change at a knot. It decides where the data does not.
const DEFAULT_BEND: f64 = 0.3;
/// Keeps the rounding of sums in single precision from steering the solution.
const ROUNDING_SHARE: f64 = 1e-6;
/// The noise may be this much more than the pilots show.
const NOISE_MARGIN: f64 = 1.3;
/// An error with this share of the signal's power moves no peak, so it need not be explained.
const SLIGHT_SHARE: f64 = 3e-3;
/// A figure that rests on an amplifier's curve needs a smaller standard error than this.
const MAX_CURVE_ERROR_DB: f64 = 0.08;

type Vector = [C64; N];
type Matrix = [Vector; N];

/// The signal's subcarriers in one symbol. Those sent have a mean power of 1 in all.
pub(crate) struct Rows<'a> {
    pub(crate) sent: &'a [C32],
    pub(crate) received: &'a [C32],
    /// With the least mean squared error.
    pub(crate) equalised: &'a [C32],
    /// The highest power of the samples sent.
    pub(crate) peak: f32,
}

/// The normal equations.
#[derive(Default)]
pub(crate) struct CurveFit {
    /// The products of the knots' waveforms with each other, and with the error.
    gram: Matrix,
    cross: Vector,
    /// What `gram` loses because each symbol is scaled by its own gain, which depends on the curve.
    rescaling: Matrix,
    /// Energies, and the number of values that they are spread over.
    error: f64,
    noise: f64,
    signal: f64,
    freedom: f64,
}

pub(crate) struct Fitter {
    level: Level,
    synthesiser: Synthesiser,
    fft: Fft,
    inverse_amplitudes: Vec<f32>,
    waveform: Vec<C32>,
    /// Each knot's waveform, then the error and the signal, as a row for each symbol.
    columns: [Vec<C32>; N + 2],
}

impl Fitter {
    /// For symbols of `width` subcarriers, which the amplifier saw as no more than `samples`.
    pub(crate) fn new(level: Level, width: usize, samples: usize) -> Self {
        let len = samples.min(((OVERSAMPLING * width as f64) as usize).next_power_of_two());
        Self {
            level,
            synthesiser: Synthesiser::new(len),
            fft: Fft::forward(len),
            inverse_amplitudes: vec![0.0; len],
            waveform: vec![C32::ZERO; len],
            columns: Default::default(),
        }
    }

    /// From the data symbols of one slot, which was received with this noise on each subcarrier.
    pub(crate) fn fit(&mut self, rows: &[Rows<'_>], noise: f64) -> CurveFit {
        let (level, width) = (self.level, rows[0].sent.len());
        // Weights that leave the noise white, for the values equalised and for those sent.
        let weights: Vec<[f32; 2]> = (0..width)
            .map(|k| {
                let (received, sent) = rows.iter().fold((0.0, 0.0), |sums, row| {
                    (
                        sums.0 + row.received[k].norm_sqr(),
                        sums.1 + row.sent[k].norm_sqr(),
                    )
                });
                let gain = received / f32::max(sent, 1e-3 / width as f32);
                let shrinkage = (1.0 - noise as f32 * width as f32 / gain).max(0.0);
                [gain.sqrt(), gain.sqrt() * shrinkage]
            })
            .collect();
        let mut chosen: Vec<&Rows<'_>> = rows.iter().collect();
        chosen.sort_by(|a, b| b.peak.total_cmp(&a.peak));
        self.columns.iter_mut().for_each(Vec::clear);
        let gains: Vec<Vector> = (chosen.into_iter().take(SYMBOLS))
            .map(|row| self.add_symbol(row, &weights))
            .collect();

        let [columns @ .., signal] = &mut self.columns;
        for k in 0..width {
            let places = || (k..signal.len()).step_by(width);
            let energy: f32 = places().map(|at| signal[at].norm_sqr()).sum();
            for column in columns.iter_mut().filter(|_| energy.is_normal()) {
                let gain = places()
                    .map(|at| column[at] * signal[at].conj())
                    .sum::<C32>()
                    / energy;
                places().for_each(|at| column[at] -= gain * signal[at]);
            }
        }
        let [knots @ .., error] = columns;
        let freedom = ((gains.len() - 1) * (width - 1)) as f64;
        let mut fit = CurveFit {
            error: vector::energy(level, error),
            noise: noise * freedom,
            signal: vector::energy(level, signal) * freedom / signal.len() as f64,
            freedom,
            ..CurveFit::default()
        };
        for (i, knot) in knots.iter().enumerate() {
            for (j, other) in knots.iter().enumerate().take(i + 1) {
                fit.gram[i][j] = vector::correlate(level, other, knot);
                fit.gram[j][i] = fit.gram[i][j].conj();
            }
            for ((error, knot), gains) in error.chunks(width).zip(knot.chunks(width)).zip(&gains) {
                let cross = vector::correlate(level, error, knot);
                fit.cross[i] += cross;
                fit.rescaling[i] = from_fn(|j| fit.rescaling[i][j] + cross * gains[j]);
            }
        }
        // A symbol with no signal in it cannot be scaled.
        if fit.error.is_finite() {
            fit
        } else {
            CurveFit::default()
        }
    }

    /// Adds a row to each column, and returns how much of the signal each knot's waveform had.
    fn add_symbol(&mut self, row: &Rows<'_>, weights: &[[f32; 2]]) -> Vector {
        let (level, width, len) = (self.level, row.sent.len(), self.waveform.len());
        let [knots @ .., error, signal] = &mut self.columns;
        let start = signal.len();
        signal.extend((row.sent.iter().zip(weights)).map(|(x, [_, weight])| x * weight));
        let signal = &signal[start..];
        let energy = vector::energy(level, signal);
        let gain_of = |values: &[C32]| vector::correlate(level, values, signal) / energy;
        error.extend((row.equalised.iter().zip(weights)).map(|(y, [weight, _])| y * weight));
        let scale = narrow(gain_of(&error[start..]).inv());
        for (y, x) in error[start..].iter_mut().zip(signal) {
            *y = *y * scale - x;
        }
        let samples = self.synthesiser.samples(row.sent);
        for (inverse, x) in self.inverse_amplitudes.iter_mut().zip(samples) {
            *inverse = x.norm_sqr().sqrt().recip();
        }
        from_fn(|j| {
            let inputs = samples.iter().zip(&self.inverse_amplitudes);
            for (out, (x, inverse)) in self.waveform.iter_mut().zip(inputs) {
                *out = x * (1.0 - KNOTS[j] * inverse).max(0.0);
            }
            self.fft.run(&mut self.waveform);
            let band = (self.waveform[len - width / 2..].iter()).chain(&self.waveform);
            knots[j]
                .extend((band.zip(weights)).map(|(bin, [_, weight])| bin * (weight / len as f32)));
            let gain = gain_of(&knots[j][start..]);
            vector::add_scaled(level, signal, -narrow(gain), &mut knots[j][start..]);
            gain
        })
    }
}

/// By Gauss and Jordan. The matrices here are positive definite or nearly, so need no pivoting.
fn solve(mut matrix: Matrix, mut right: Vector) -> Vector {
    for pivot in 0..N {
        let own = matrix[pivot];
        for row in (0..N).filter(|row| *row != pivot) {
            let factor = matrix[row][pivot] / own[pivot];
            matrix[row] = from_fn(|column| matrix[row][column] - factor * own[column]);
            right[row] -= factor * right[pivot];
        }
    }
    from_fn(|row| right[row] / matrix[row][row])
}

fn dot(a: &Vector, b: &Vector) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a.conj() * b).re).sum()
}

impl CurveFit {
    /// `None` if it has seen no signal.
    pub(crate) fn curve(&self) -> Option<AmAmCurve> {
        let damped = |variance: f64| -> Matrix {
            let mut matrix = self.gram;
            for (i, row) in matrix.iter_mut().enumerate() {
                row[i] += ROUNDING_SHARE * row[i] + variance / DEFAULT_BEND.powi(2);
            }
            matrix
        };
        let least = ROUNDING_SHARE * self.signal / self.freedom;
        let explained = dot(&self.cross, &solve(damped(least), self.cross));
        let left = (self.error - explained).max(0.0);
        let variance = (left / (self.freedom - N as f64).max(1.0)).max(least);
        let normal = damped(variance);
        let rescaled = from_fn(|i| from_fn(|j| normal[i][j] - self.rescaling[i][j]));
        let bends = solve(rescaled, self.cross);
        bends
            .iter()
            .all(|bend| bend.is_finite())
            .then(|| AmAmCurve {
                bends,
                normal,
                variance,
                misfit: (left - NOISE_MARGIN * self.noise).max(0.0)
                    / explained.max(SLIGHT_SHARE * self.signal),
            })
    }
}

impl Sums for CurveFit {
    fn merge(&mut self, other: &Self) {
        let add = |a: &Vector, b: &Vector| from_fn(|j| a[j] + b[j]);
        *self = Self {
            gram: from_fn(|i| add(&self.gram[i], &other.gram[i])),
            cross: add(&self.cross, &other.cross),
            rescaling: from_fn(|i| add(&self.rescaling[i], &other.rescaling[i])),
            error: self.error + other.error,
            noise: self.noise + other.noise,
            signal: self.signal + other.signal,
            freedom: self.freedom + other.freedom,
        };
    }
}

/// An amplifier with a gain of 1 for small signals, and a mean power of 1 at its input.
pub(crate) struct AmAmCurve {
    /// The change of slope at each knot.
    bends: Vector,
    /// The covariance of those is `variance` times the inverse of `normal`.
    normal: Matrix,
    variance: f64,
    /// The error that neither it nor noise explains, over the distortion that it does.
    pub(crate) misfit: f64,
}

/// How far an amplitude lies beyond each knot.
fn beyond_knots(amplitude: f64) -> [f64; N] {
    KNOTS.map(|knot| (amplitude - f64::from(knot)).max(0.0))
}

impl AmAmCurve {
    /// The figures that these symbols have behind it, as far as its curve is known.
    pub(crate) fn papr_of(&self, peaks: &Peaks, subcarriers: usize) -> Papr {
        let samples = peaks.samples.mapped(|power| self.power(power));
        let moment = |order: i32| {
            let term = |(power, count): (f64, u64)| self.power(power).powi(order) * count as f64;
            peaks.samples.bins().map(term).sum()
        };
        let output = Peaks {
            symbols: peaks.symbols.mapped(|peak| self.highest_power(peak)),
            samples,
            sum: moment(1),
            cubes: moment(3),
        };
        let (input, mut papr) = (
            peaks.of_symbols(subcarriers),
            output.of_symbols(subcarriers),
        );
        let error_at = self.error_db(peaks.samples.bins());
        let error_db = |db: f64| error_at(peaks.mean() * db_to_power(db));
        blur(&mut papr.per_symbol, &input.per_symbol, error_db);
        blur(&mut papr.per_sample, &input.per_sample, error_db);
        let known = |db: Option<f64>| db.is_some_and(|db| error_db(db) < MAX_CURVE_ERROR_DB);
        papr.peak_db = papr.peak_db.filter(|_| known(input.peak_db));
        let bulk_db = input.per_sample.table[0].map(|level| level.db);
        papr.raw_cubic_metric_db = papr.raw_cubic_metric_db.filter(|_| known(bulk_db));
        papr
    }

    /// At its output, for this power at its input.
    fn power(&self, input: f64) -> f64 {
        let amplitude = input.sqrt();
        let bent = self.bends.iter().zip(beyond_knots(amplitude));
        (amplitude + bent.map(|(bend, beyond)| bend * beyond).sum::<C64>()).norm_sqr()
    }

    /// The same for a signal that rises to `peak`. A tube's output falls again past saturation.
    fn highest_power(&self, peak: f64) -> f64 {
        let corners = KNOTS.map(|knot| f64::from(knot).powi(2).min(peak));
        (corners.into_iter().map(|input| self.power(input))).fold(self.power(peak), f64::max)
    }

    /// For any power at the input, the standard error in dB of the output over its mean. The input's
    /// powers come with these counts.
    fn error_db(&self, powers: impl Iterator<Item = (f64, u64)>) -> impl Fn(f64) -> f64 {
        let (mut moments, mut energies) = ([0.0; N], [0.0; 2]);
        for (power, count) in powers {
            let (amplitude, count) = (power.sqrt(), count as f64);
            let beyond = beyond_knots(amplitude);
            moments = from_fn(|j| moments[j] + count * amplitude * beyond[j]);
            energies = [
                energies[0] + count * power,
                energies[1] + count * self.power(power),
            ];
        }
        move |input: f64| {
            // What a knot adds to the mean gain does not change the ratio.
            let (amplitude, beyond) = (input.sqrt(), beyond_knots(input.sqrt()));
            let slopes = from_fn(|j| C64::from(beyond[j] - amplitude * moments[j] / energies[0]));
            // Half of the error is in the phase.
            let variance = self.variance * dot(&slopes, &solve(self.normal, slopes)) / 2.0;
            let output = self.highest_power(input) * energies[0] / energies[1];
            2.0 * power_to_db(1.0 + (variance / output).sqrt())
        }
    }
}

/// Widens each interval by the error of an amplifier's curve at the level of its `input`, and ends
/// the distribution where that is too large.
fn blur(output: &mut Distribution, input: &Distribution, error_db: impl Fn(f64) -> f64) {
    for (level, input) in output.table.iter_mut().zip(input.table) {
        let error_db = input.map(|input| error_db(input.db));
        let known = level.zip(error_db.filter(|db| *db < MAX_CURVE_ERROR_DB));
        *level = known.map(|(mut level, error_db)| {
            let reach = |edge: f64| (edge - level.db).hypot(CONFIDENCE * error_db);
            let [below, above] = level.interval_db.map(reach);
            level.interval_db = [level.db - below, level.db + above];
            level
        });
    }
    let unknown = (input.curve.iter()).find(|(db, _)| error_db(*db) >= MAX_CURVE_ERROR_DB);
    if let Some((_, least)) = unknown {
        output.curve.retain(|(_, probability)| probability > least);
    }
}
