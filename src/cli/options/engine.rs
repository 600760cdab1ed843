//! Threads, SIMD and the decoder.

use std::num::NonZero;

use clap::{Args, value_parser};

use crate::coding::ldpc::{DecoderKind, DecoderSettings};
use crate::dsp::{Level, simd};
use crate::modulation::Metric;
use crate::phy::codec::Engine;

/// More workers than this only wait for the synchroniser, and each holds buffers.
const MOST_DEFAULT_THREADS: usize = 8;

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub(crate) struct EngineOptions {
    /// Worker threads [default: one for each core, up to 8]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=256))]
    threads: Option<u16>,
    /// auto, scalar, sse4, avx2, avx512 or neon
    #[arg(long, value_name = "LEVEL", default_value = "auto", value_parser = simd::select)]
    simd: (&'static str, Level),
}

impl EngineOptions {
    pub(crate) fn threads(&self) -> usize {
        let cores = || {
            std::thread::available_parallelism()
                .map_or(1, NonZero::get)
                .min(MOST_DEFAULT_THREADS)
        };
        self.threads.map_or_else(cores, usize::from)
    }

    pub(crate) fn simd_name(&self) -> &'static str {
        self.simd.0
    }

    /// With the default decoder.
    pub(crate) fn engine(&self) -> Engine {
        Engine::new(self.simd.1, DecoderKind::Fast)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub(crate) struct DecoderOptions {
    #[command(flatten)]
    pub(crate) base: EngineOptions,
    /// fast (8-bit min-sum) or accurate (floating-point sum-product)
    #[arg(long, value_name = "NAME", default_value = "fast")]
    decoder: DecoderKind,
    /// fast or exact [default: fast, or exact for the accurate decoder]
    #[arg(long, value_name = "NAME")]
    demapper: Option<Metric>,
    /// The most LDPC iterations [default: 20, or 50 for the accurate decoder]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1000))]
    iterations: Option<u16>,
}

impl DecoderOptions {
    pub(crate) fn engine(&self) -> Engine {
        let usual = Engine::new(self.base.simd.1, self.decoder);
        let iterations = self
            .iterations
            .map_or(usual.decoder.iterations, usize::from);
        Engine {
            decoder: DecoderSettings {
                iterations,
                ..usual.decoder
            },
            metric: self.demapper.unwrap_or(usual.metric),
            ..usual
        }
    }
}
