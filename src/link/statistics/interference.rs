//! Picks the interferers out of a run's residual spectrum.

use serde::Serialize;

use crate::phy::receive::ResidualSpectrum;
use crate::units::{db_to_power, power_to_db, round_to};

/// A bin holds interference from this many times the floor on, and more where few were averaged. The
/// interferer reaches as far as bins have the second.
const OVER_FLOOR: [f64; 2] = [2.5, 1.8];
/// Beside the signal, and on its outermost bins, it must have this share of the signal's density:
/// an amplifier's regrowth has less.
const OUTSIDE_SHARE: f64 = 0.3;
const EDGE_BINS: usize = 2;
/// A channel that fades leaves ragged errors, of up to this share of the signal's density.
const FADING_SHARE: f64 = 0.1;
/// A band has at least this share of its power between the pilots too, or it is made of them.
const BETWEEN_SHARE: f64 = 0.4;
/// Anything weaker than this, against the whole signal, is not listed.
const WEAKEST: f64 = 1e-4;
/// Mixers and their DC notches spoil this many bins about either end's centre, by up to this many
/// subcarriers' power.
const DC_BINS: f64 = 1.2;
const DC_POWER: f64 = 3.0;
/// The variance of a tone's spectrum under the Hann window, in bins squared.
const TONE_SPREAD: f64 = 1.0 / 3.0;
/// A band that is narrower than a subcarrier adds less than this to it, and passes for a tone.
const TONE_TOLERANCE: f64 = 0.06;
/// The share of a neighbour's power that the FFT brings into the signal's band, at most.
const LEAKAGE: f64 = 1e-3;
const MAX_LISTED: usize = 8;

/// Levels are over the signal's, and offsets from the receiver's centre.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Interference {
    Tone {
        level_db: f64,
        offset_hz: f64,
        width_hz: f64,
    },
    Band {
        level_db: f64,
        offset_hz: f64,
        width_hz: f64,
    },
    /// The level is that while they are on. Either figure may be unknown.
    Pulses {
        level_db: Option<f64>,
        duty: Option<f64>,
    },
}

/// A tone or a band, with its power within the signal's band over the signal's.
pub(super) type Steady = (Interference, f64);

#[derive(Debug, Clone, Default)]
pub(super) struct SpectrumSums {
    bins: Vec<f64>,
    between: Vec<f64>,
    weight: f64,
    /// The sum of the floors, and that of their variances if each symbol's were its square.
    floors: [f64; 2],
}

/// What a spectrum is set against.
pub(super) struct Reference<'a> {
    /// The signal's mean power on a subcarrier, and its shape on each.
    pub(super) signal: f64,
    pub(super) response: &'a [f64],
    /// The share of the response's power that comes and goes.
    pub(super) fading: f64,
    pub(super) first_subcarrier: isize,
    pub(super) spacing_hz: f64,
    pub(super) cfo_hz: f64,
}

impl SpectrumSums {
    /// It stands for `weight` slots.
    pub(super) fn add(&mut self, spectrum: &ResidualSpectrum, weight: f64) {
        self.bins.resize(spectrum.bins.len(), 0.0);
        self.between.resize(spectrum.between.len(), 0.0);
        let sums = self.bins.iter_mut().chain(&mut self.between);
        for (sum, power) in sums.zip(spectrum.bins.iter().chain(&spectrum.between)) {
            *sum += power * weight;
        }
        self.weight += weight;
        self.floors[0] += spectrum.floor * weight;
        self.floors[1] += (spectrum.floor * weight).powi(2) / spectrum.symbols;
    }

    /// The strongest first.
    pub(super) fn interferers(&self, reference: &Reference<'_>) -> Vec<Steady> {
        let (count, width) = (self.bins.len(), reference.response.len());
        if count == 0 || width == 0 || reference.signal <= 0.0 {
            return Vec::new();
        }
        let first = (count / 2).saturating_add_signed(reference.first_subcarrier);
        let (signal, averaged) = (
            reference.signal * self.weight,
            self.floors[0].powi(2) / self.floors[1],
        );
        let fifth = |values: &[f64]| {
            let mut sorted = values.to_vec();
            *sorted.select_nth_unstable_by(width / 5, f64::total_cmp).1
        };
        let floor =
            fifth(&self.bins[first..first + width]) / (1.0 - 0.8 / averaged.sqrt()).max(0.2);
        // Distortion comes through the channel with the signal, and so has its shape.
        let usual = fifth(reference.response);
        let inner = first + EDGE_BINS..first + width - EDGE_BINS;
        let bar = |bin: usize, times: f64| match inner.contains(&bin) {
            true => {
                times
                    * (floor * (reference.response[bin - first] / usual).max(1.0))
                        .min(floor + signal)
                    + FADING_SHARE * reference.fading * signal
            }
            false => (times * floor).max(OUTSIDE_SHARE * signal),
        };
        let chance = OVER_FLOOR[0] + 6.0 / averaged.sqrt() + 14.0 / averaged;
        // A band may wrap round the sample rate, so the runs begin where there is least.
        let start = (0..count)
            .min_by(|&a, &b| self.bins[a].total_cmp(&self.bins[b]))
            .unwrap_or(0);
        let raised = Vec::from_iter(
            (start..start + count)
                .filter(|at| self.bins[at % count] > bar(at % count, OVER_FLOOR[1])),
        );
        let gap = if averaged < 8.0 { 3 } else { 2 };
        let runs = raised.chunk_by(|a, b| b - a <= gap);
        let seeded = runs.filter(|run| {
            run.iter()
                .any(|at| self.bins[at % count] > bar(at % count, chance))
        });
        let mut found = Vec::from_iter(seeded.filter_map(|run| {
            let bins = (run[0] + count - 1..=run[run.len() - 1] + count + 1)
                .map(|at| (at, (self.bins[at % count] - floor).max(0.0)));
            let sum = |term: &dyn Fn(usize) -> f64| {
                bins.clone()
                    .map(|(at, power)| power * term(at))
                    .sum::<f64>()
            };
            let power = sum(&|_| 1.0);
            let middle = sum(&|at| at as f64) / power;
            let spread = sum(&|at| (at as f64 - middle).powi(2)) / power - TONE_SPREAD;
            let within = sum(&|at| {
                if (first..first + width).contains(&(at % count)) {
                    1.0
                } else {
                    LEAKAGE
                }
            });
            let from_dc = middle % count as f64 - (count / 2) as f64;
            let centres = [from_dc, from_dc + reference.cfo_hz / reference.spacing_hz];
            let mixers =
                centres.iter().any(|bins| bins.abs() < DC_BINS) && power < DC_POWER * signal;
            let share = power / (signal * width as f64);
            let (level_db, offset_hz) = (
                round_to(power_to_db(share), 2),
                (centres[1] * reference.spacing_hz).round(),
            );
            let interference = if spread
                < TONE_TOLERANCE + 6.0 * floor * (floor / power + averaged.sqrt().recip()) / power
            {
                Interference::Tone {
                    level_db,
                    offset_hz,
                    width_hz: 0.0,
                }
            } else {
                let width_hz = ((12.0 * spread).sqrt() * reference.spacing_hz).round();
                Interference::Band {
                    level_db,
                    offset_hz,
                    width_hz,
                }
            };
            let between: f64 = bins
                .map(|(at, _)| self.between[at % count / 2] - floor)
                .sum();
            let on_pilots = spread > 1.0 && between < BETWEEN_SHARE * power;
            (share > WEAKEST && !mixers && !on_pilots)
                .then_some((interference, share * within / power))
        }));
        found.sort_by(|a, b| b.0.power().total_cmp(&a.0.power()));
        found.truncate(MAX_LISTED);
        found
    }
}

impl Interference {
    pub(super) fn power(self) -> f64 {
        match self {
            Self::Tone { level_db, .. } | Self::Band { level_db, .. } => db_to_power(level_db),
            Self::Pulses { level_db, .. } => level_db.map_or(0.0, db_to_power),
        }
    }
}
