//! How a codec runs, as against what it sends.

use crate::coding::ldpc::{DecoderKind, DecoderSettings};
use crate::dsp::Level;
use crate::modulation::Metric;

/// A brief effort has this share of the iterations.
const BRIEF_SHARE: usize = 4;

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

/// The kernels, the decoder and the demapper to run with.
#[derive(Debug, Clone, Copy)]
pub(crate) struct KernelConfig {
    pub(crate) level: Level,
    pub(crate) decoder: DecoderSettings,
    pub(crate) metric: Metric,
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
        }
    }

    /// Whether LLRs in 8 bits lose it nothing.
    pub(crate) fn takes_i8(self) -> bool {
        self.decoder.kind == DecoderKind::Fast && self.metric == Metric::Fast
    }
}
