//! How a codec runs, as against what it sends.

use std::str::FromStr;

use crate::coding::ldpc::{DecoderKind, DecoderSettings};
use crate::dsp::Level;
use crate::error::{Error, Result};
use crate::modulation::Metric;
use crate::units::parse_either;

/// A brief effort has this share of the iterations.
const BRIEF_SHARE: usize = 6;

/// How much work a block that fails is worth.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DecodeEffort {
    /// Every code block is decoded, so that wrong bits can be counted.
    Full,
    /// The ACK or NACK is the same, but the guess is void after the first code block that fails.
    UntilFailure,
    /// That too, with few iterations and no second attempt.
    Brief,
}

impl DecodeEffort {
    pub(super) fn iterations(self, settings: DecoderSettings) -> usize {
        (settings.iterations).div_ceil(if self == Self::Brief { BRIEF_SHARE } else { 1 })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum EqualiserKind {
    /// A block that fails is equalised again, with the decoder's soft output.
    Iterative,
    Linear,
}

impl FromStr for EqualiserKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse_either(
            text,
            "an equaliser",
            [("iterative", Self::Iterative), ("linear", Self::Linear)],
        )
    }
}

/// The kernels, the decoder, the demapper and the equaliser to run with.
#[derive(Debug, Clone, Copy)]
pub(crate) struct KernelConfig {
    pub(crate) level: Level,
    pub(crate) decoder: DecoderSettings,
    pub(crate) metric: Metric,
    pub(crate) equaliser: EqualiserKind,
}

impl KernelConfig {
    /// With the demapper that suits the decoder.
    pub(crate) fn new(level: Level, kind: DecoderKind) -> Self {
        let metric = if kind == DecoderKind::Fast {
            Metric::Fast
        } else {
            Metric::Exact
        };
        Self {
            level,
            decoder: DecoderSettings::new(kind),
            metric,
            equaliser: EqualiserKind::Iterative,
        }
    }

    /// Whether LLRs in 8 bits lose it nothing.
    pub(crate) fn takes_i8(self) -> bool {
        self.decoder.kind == DecoderKind::Fast && self.metric == Metric::Fast
    }
}
