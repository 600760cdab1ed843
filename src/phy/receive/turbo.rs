//! Turbo equalisation by expectation propagation (EP), as in Şahin et al., "A Framework for
//! Iterative Frequency Domain EP-Based Receiver Design", 2018.
//!
//! The decoder's belief in a symbol is divided by what the equaliser told it. What remains is a
//! Gaussian prior that is independent of the noise, so it can cancel the interference between
//! DFT-s-OFDM's symbols, and stand in for pilots.

use std::ops::Range;

use crate::dsp::C32;
use crate::phy::codec::{ChannelCode, Equalised, Mapper, SoftSymbols};
use crate::waveform::Waveform;
use crate::waveform::precoder::{Precoding, TransformPrecoder};

const MAX_PASSES: usize = 8;
/// The passes end once the symbols move by less than this share of their variance, or once the
/// decoder's doubt has twice in a row stayed above this share of its least.
const SETTLED: f32 = 0.02;
const PROGRESS: f32 = 0.95;
/// The prior moves this share of the way in each pass, since whole steps can oscillate.
const DAMPING: f32 = 0.7;
/// The decoder's variances are scaled by no less than this.
const MIN_CALIBRATION: f32 = 0.4;
/// The decoder's belief may follow the equaliser's output by at most this share.
const MAX_FOLLOWING: f32 = 0.95;
/// On CP-OFDM that share is taken over so many subcarriers, whose SINRs are much alike.
const GROUP: usize = 48;

/// What the decoder alone knows of each data subcarrier, after any precoding.
#[derive(Default)]
pub(crate) struct Prior {
    pub(super) subcarriers: Vec<C32>,
    pub(super) variances: Vec<f32>,
}

/// The side of the loop that knows the channel.
pub(crate) trait Observation {
    /// Each subcarrier without bias, and its SNR, with all that can be learnt from any `prior`.
    fn subcarriers(&mut self, prior: Option<&Prior>) -> &Equalised;

    /// Corrects one DFT-s-OFDM symbol for any noise that is uneven in time. `changes` are what the
    /// equaliser adds to the prior.
    fn localise(&mut self, _row: usize, _changes: &mut [C32], _sinr: &mut [f32]) {}
}

/// A channel that is known.
impl Observation for Equalised {
    fn subcarriers(&mut self, _: Option<&Prior>) -> &Equalised {
        self
    }
}

pub(crate) struct TurboEqualiser {
    /// The subcarriers of a row, and those of its core, which alone an observation gives.
    allocation: usize,
    width: usize,
    waveform: Waveform,
    precoder: TransformPrecoder,
    soft: SoftSymbols,
    /// The prior's means before precoding.
    symbols: Vec<C32>,
    pub(super) prior: Prior,
    /// What the decoder is given next, and what it was given last.
    pub(super) equalised: Equalised,
    before: Equalised,
}

impl TurboEqualiser {
    pub(crate) fn new(width: usize) -> Self {
        Self {
            allocation: width,
            width,
            waveform: Waveform::default(),
            precoder: TransformPrecoder::new(width),
            soft: SoftSymbols::default(),
            symbols: Vec::new(),
            prior: Prior::default(),
            equalised: Equalised::default(),
            before: Equalised::default(),
        }
    }

    /// Begins a block of `len` symbols with no prior, which makes the equaliser linear.
    pub(crate) fn start(
        &mut self,
        precoding: Precoding,
        len: usize,
        observation: &mut dyn Observation,
    ) {
        let width = precoding.core(self.allocation).len();
        if width != self.width {
            self.precoder = TransformPrecoder::new(width);
        }
        (self.waveform, self.width) = (precoding.waveform, width);
        self.soft.reset(len);
        self.symbols.clone_from(&self.soft.means);
        self.prior.subcarriers.clone_from(&self.soft.means);
        self.prior.variances.clone_from(&self.soft.variances);
        self.equalise(observation, false);
    }

    /// Decodes and equalises in turn while that gets anywhere, and says whether the block checks.
    pub(crate) fn run(
        &mut self,
        code: &mut dyn ChannelCode,
        mapper: &mut Mapper,
        observation: &mut dyn Observation,
    ) -> bool {
        if self.waveform.is_precoded() && mapper.is_pi2_bpsk() {
            self.equalise_widely(observation.subcarriers(None));
            if self.soft.decode(code, mapper, &self.before) {
                return true;
            }
        }
        let (mut least, mut idle) = (f32::MAX, 0);
        for pass in 0..=MAX_PASSES {
            if self.soft.decode(code, mapper, &self.equalised) {
                return true;
            }
            let doubt: f32 = self.soft.variances.iter().sum();
            idle = if doubt < PROGRESS * least {
                0
            } else {
                idle + 1
            };
            least = least.min(doubt);
            if idle == 2 || pass == MAX_PASSES {
                break;
            }
            self.divide();
            std::mem::swap(&mut self.equalised, &mut self.before);
            self.equalise(observation, true);
            if self.change() < SETTLED {
                break;
            }
        }
        false
    }

    /// What the decoder's variances must be multiplied by. They take a label's bits to be
    /// independent, and min-sum's LLRs are only roughly to scale. But a belief that follows its
    /// input by a share `f` lies `1 - f` variances from it, which can be measured.
    fn calibration(&self) -> f32 {
        let (mut claimed, mut shown) = (1e-9, 0.0);
        let beliefs = self.soft.means.iter().zip(&self.soft.variances);
        let given = self.equalised.symbols.iter().zip(&self.equalised.sinr);
        for ((mean, spread), (given, &sinr)) in beliefs.zip(given) {
            if *spread > 0.0 && sinr > 0.1 {
                claimed += spread * sinr;
                shown += (1.0 - (given - mean).norm_sqr() * sinr).max(-5.0);
            }
        }
        (shown / claimed).clamp(MIN_CALIBRATION, 1.0)
    }

    /// Moves the prior towards the decoder's extrinsic output.
    fn divide(&mut self) {
        let (scale, width) = (self.calibration(), self.width);
        let group = if self.waveform.is_precoded() {
            width
        } else {
            GROUP
        };
        for row in (0..self.symbols.len()).step_by(width) {
            let end = self.symbols.len().min(row + width);
            for first in (row..end).step_by(group) {
                self.divide_part(first..(first + group).min(end), scale);
            }
            let subcarriers = &mut self.prior.subcarriers[row..end];
            subcarriers.copy_from_slice(&self.symbols[row..end]);
            self.precoder.precode_unitary(self.waveform, subcarriers);
        }
    }

    /// A belief follows the equaliser's output by its variance times the SINR. That is taken out on
    /// average, since one symbol's can exceed the whole.
    fn divide_part(&mut self, part: Range<usize>, scale: f32) {
        let (means, spreads) = (
            &self.soft.means[part.clone()],
            &self.soft.variances[part.clone()],
        );
        let (given, sinr) = (
            &self.equalised.symbols[part.clone()],
            &self.equalised.sinr[part.clone()],
        );
        let sum = |term: &dyn Fn(usize) -> f32| (0..part.len()).map(term).sum::<f32>();
        let total = sum(&|n| sinr[n]).max(1e-20);
        let typical = (sum(&|n| sinr[n] * sinr[n]) / total).max(1e-20);
        let following =
            (scale * sum(&|n| spreads[n] * sinr[n] * sinr[n]) / total).min(MAX_FOLLOWING);
        let gain = |n: usize| (1.0 - following * (sinr[n] / typical).min(1.0)).recip();
        let variance = (scale * sum(&|n| spreads[n] * gain(n)) / part.len() as f32).max(1e-7);
        // A code block that has checked is certain, and the first that is known needs no damping.
        let before = self.prior.variances[part.start];
        let share = if before < 1.0 && variance > 1e-6 {
            DAMPING
        } else {
            1.0
        };
        if variance < 1.0 {
            for (n, symbol) in self.symbols[part.clone()].iter_mut().enumerate() {
                let alone = means[n] + (means[n] - given[n]) * (gain(n) - 1.0);
                *symbol += (alone - *symbol) * share;
            }
            self.prior.variances[part].fill(before + (variance - before) * share);
        }
    }

    /// Sets `equalised` from the observation and the prior, from which it may `learn`.
    fn equalise(&mut self, observation: &mut dyn Observation, learn: bool) {
        let (width, prior) = (self.width, &self.prior);
        let seen = observation.subcarriers(learn.then_some(prior));
        self.equalised.copy_from(seen);
        if !self.waveform.is_precoded() {
            return;
        }
        let rows = self.equalised.rows(prior.variances.len() / width, width);
        for (row, (symbols, sinr)) in rows.enumerate() {
            let variance = prior.variances[row * width];
            let (mut gain, mut unexplained) = (0.0, 0.0);
            let expected = &prior.subcarriers[row * width..];
            for ((value, snr), expected) in symbols.iter_mut().zip(&*sinr).zip(expected) {
                let share = (1.0 + variance * snr).recip();
                *value = (*value - expected) * (snr * share);
                (gain, unexplained) = (gain + snr * share, unexplained + share);
            }
            self.precoder.deprecode(symbols);
            let scale = (width as f32).sqrt() / gain.max(1e-20);
            symbols.iter_mut().for_each(|value| *value *= scale);
            sinr.fill(gain / unexplained);
            observation.localise(row, symbols, sinr);
            for (value, mean) in symbols.iter_mut().zip(&self.symbols[row * width..]) {
                *value += mean;
            }
        }
    }

    /// Sets `before` by widely linear MMSE. Each subcarrier of π/2-BPSK has a conjugate twin half the
    /// band from its mirror, so where one is weak the other need not be raised. The demapper adds the
    /// two by taking only each symbol's own axis.
    fn equalise_widely(&mut self, seen: &Equalised) {
        let width = self.width;
        self.before.copy_from(seen);
        for (symbols, sinr) in self.before.rows(seen.sinr.len() / width, width) {
            let (mut gain, mut error) = (0.0, 0.0);
            for (k, value) in symbols.iter_mut().enumerate() {
                let share = (1.0 + sinr[k] + sinr[(width + width / 2 - k) % width]).recip();
                *value *= sinr[k] * share;
                (gain, error) = (gain + sinr[k] * share, error + share);
            }
            self.precoder.deprecode(symbols);
            let scale = (width as f32).sqrt() / gain.max(1e-20);
            symbols.iter_mut().for_each(|value| *value *= scale);
            sinr.fill(gain / error);
        }
    }

    /// How far the last pass moved the symbols and their variances, as a share of those.
    fn change(&self) -> f32 {
        let (now, before) = (&self.equalised, &self.before);
        let moved = |n: usize| {
            let (low, high) = (
                now.sinr[n].min(before.sinr[n]),
                now.sinr[n].max(before.sinr[n]),
            );
            (now.symbols[n] - before.symbols[n]).norm_sqr() * low
                + ((high - low) / (high + 0.1)).powi(2)
        };
        (0..now.sinr.len()).map(moved).sum::<f32>() / now.sinr.len() as f32
    }
}
