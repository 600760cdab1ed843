//! What a slot's errors look like, which tells their cause.
//!
//! In time, an amplifier's errors follow the cube of the signal, and an oscillator's are at right
//! angles to it. An interferer's have nothing to do with it, and gather in some symbols or on some
//! subcarriers.

use super::interference::Pulses;
use crate::dsp::{C32, C64, Level, fft::Fft, vector, widen};
use crate::waveform::carrier::SYMBOLS_PER_SLOT;
use crate::waveform::{layout::GridLayout, precoder::TransformPrecoder};

/// A symbol stands out if its errors are this many times those of the slot's calm ones.
const OUTLIER_RATIO: f64 = 8.0;
/// Narrow symbols are examined several at a time, to have this many resource elements.
const MIN_ELEMENTS: usize = 256;

/// Sums over OFDM symbols. Each counts alike, so that a deep fade does not outvote the rest.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Shape {
    /// Those whose data was known, and their resource elements.
    pub(crate) symbols: f64,
    pub(crate) elements: f64,
    /// The error's correlation coefficient with third-order distortion.
    pub(crate) cubic: C64,
    /// The share of the error that is in phase rather than in amplitude, less the converse.
    pub(crate) tangential: f64,
    /// The share that is one wrong gain.
    pub(crate) gain: f64,
}

impl Shape {
    fn add(&mut self, other: Self) {
        self.symbols += other.symbols;
        self.elements += other.elements;
        self.cubic += other.cubic;
        self.tangential += other.tangential;
        self.gain += other.gain;
    }
}

/// How the channel differs between a slot's first pilot symbol and its last, as powers on one
/// subcarrier with the noise taken out.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct ChannelVariation {
    /// What a common rotation accounts for, and the rest.
    pub(crate) turn: f64,
    pub(crate) change: f64,
    /// The signal's own power.
    pub(crate) signal: f64,
}

/// Those of several slots may be added.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Symptoms {
    /// Of symbols taken in turn, and of those that stand out.
    pub(crate) routine: Shape,
    pub(crate) outliers: Shape,
    /// What those that stand out add to the slot's mean error power, over the signal's.
    pub(crate) outlier_power: f64,
    pub(crate) pulses: Pulses,
    pub(crate) motion: ChannelVariation,
    /// Of CP-OFDM symbols with unknown data: their resource elements, and over those the amount by
    /// which the envelope's kurtosis is below a Gaussian's.
    pub(crate) blind_elements: f64,
    pub(crate) flattening: f64,
}

impl Symptoms {
    pub(crate) fn add(&mut self, other: &Self) {
        self.routine.add(other.routine);
        self.outliers.add(other.outliers);
        self.outlier_power += other.outlier_power;
        self.pulses.add(other.pulses);
        self.motion.turn += other.motion.turn;
        self.motion.change += other.motion.change;
        self.motion.signal += other.motion.signal;
        self.blind_elements += other.blind_elements;
        self.flattening += other.flattening;
    }
}

/// The rows of one slot's data symbols.
pub(super) struct Errors<'a> {
    pub(super) layout: &'a GridLayout,
    pub(super) received: &'a [C32],
    /// Empty if it is unknown.
    pub(super) sent: &'a [C32],
    /// Each OFDM symbol's error power before equalisation, over the signal's.
    pub(super) powers: &'a [f64],
    /// The same of the noise on the empty subcarriers.
    pub(super) noise: f64,
}

pub(super) struct ImpairmentClassifier {
    level: Level,
    precoder: TransformPrecoder,
    /// Twice as long as a symbol is wide, since peaks fall between the samples.
    synthesis: Fft,
    waves: [Vec<C32>; 2],
}

impl ImpairmentClassifier {
    pub(super) fn new(level: Level, width: usize) -> Self {
        Self {
            level,
            precoder: TransformPrecoder::new(width),
            synthesis: Fft::inverse(2 * width),
            waves: [(); 2].map(|()| vec![C32::ZERO; 2 * width]),
        }
    }

    /// Examines any symbol that stands out and, with a `turn`, the next of the others.
    pub(super) fn examine(
        &mut self,
        errors: &Errors<'_>,
        motion: Option<ChannelVariation>,
        turn: Option<u64>,
    ) -> Symptoms {
        let (powers, rows) = (errors.powers, errors.powers.len());
        let mut sorted = [0.0; SYMBOLS_PER_SLOT];
        sorted[..rows].copy_from_slice(powers);
        sorted[..rows].sort_unstable_by(f64::total_cmp);
        let calm = sorted[1.min(rows - 1)].max(errors.noise);
        let outliers = powers.iter().filter(|&&power| power > OUTLIER_RATIO * calm);
        let mut symptoms = Symptoms {
            outlier_power: outliers.map(|power| power - calm).sum::<f64>() / rows as f64,
            // With one pilot symbol, a channel that moves shows as errors that grow to the end.
            motion: motion.unwrap_or(ChannelVariation {
                turn: 0.0,
                change: (powers[rows - 1].min(3.0 * powers[rows.saturating_sub(5)]) - calm)
                    .max(0.0),
                signal: 1.0,
            }),
            ..Symptoms::default()
        };
        let known = !errors.sent.is_empty();
        if let Some(worst) = powers.iter().position(|&power| power == sorted[rows - 1])
            && symptoms.outlier_power > 0.0
            && known
        {
            symptoms.outliers = self.shape(errors, worst);
        }
        let (Some(turn), width) = (turn, errors.layout.width) else {
            return symptoms;
        };
        for step in 0..MIN_ELEMENTS.div_ceil(width).min(rows) {
            let row = ((turn % rows as u64) as usize + step) % rows;
            if known {
                symptoms.routine.add(self.shape(errors, row));
            } else if !errors.layout.waveform.is_precoded() {
                symptoms.blind_elements += width as f64;
                symptoms.flattening += width as f64 * self.flattening(errors, row);
            }
        }
        symptoms
    }

    fn synthesise(&mut self, wave: usize, layout: &GridLayout, symbols: &[C32], row: usize) {
        let (width, wave) = (layout.width, &mut self.waves[wave]);
        wave[..width].copy_from_slice(&symbols[row * width..][..width]);
        wave[width..].fill(C32::ZERO);
        self.precoder
            .precode(layout.precoding(), &mut wave[..width]);
        self.synthesis.run(wave);
    }

    fn flattening(&mut self, errors: &Errors<'_>, row: usize) -> f64 {
        self.synthesise(0, errors.layout, errors.received, row);
        let (wave, width) = (&self.waves[0], errors.layout.width as f64);
        let fourth: f64 = wave.iter().map(|x| f64::from(x.norm_sqr()).powi(2)).sum();
        let kurtosis = 2.0 * width * fourth / vector::energy(self.level, wave).powi(2);
        // That of so few subcarriers is a little below 2 by itself.
        if kurtosis.is_finite() {
            2.0 - 2.0 / width - kurtosis
        } else {
            0.0
        }
    }

    fn shape(&mut self, errors: &Errors<'_>, row: usize) -> Shape {
        self.synthesise(0, errors.layout, errors.sent, row);
        self.synthesise(1, errors.layout, errors.received, row);
        let ([mut second, mut fourth, mut sixth, mut energy], [sent, received]) =
            ([0.0; 4], &self.waves);
        let [mut linear, mut cubic, mut squared] = [C64::ZERO; 3];
        for (&sent, &received) in sent.iter().zip(received) {
            let (power, error) = (f64::from(sent.norm_sqr()), widen(received - sent));
            let along = error * widen(sent).conj();
            second += power;
            fourth += power * power;
            sixth += power * power * power;
            energy += error.norm_sqr();
            linear += along;
            cubic += along * power;
            squared += along * along;
        }
        // The cube is taken less its share of the signal itself, and so is the error.
        let gain = linear.norm_sqr() / second;
        let norms = (energy - gain) * (sixth - fourth * fourth / second);
        if norms <= 0.0 || !norms.is_finite() {
            return Shape::default();
        }
        Shape {
            symbols: 1.0,
            elements: errors.layout.width as f64,
            cubic: (cubic - linear * fourth / second) / norms.sqrt(),
            tangential: -squared.re / fourth * second / energy,
            gain: gain / energy,
        }
    }
}
