//! Threads, SIMD and the decoder.

use std::num::NonZero;

use clap::{Args, value_parser};

use crate::coding::ldpc::{DecoderKind, DecoderSettings};
use crate::dsp::{Level, simd};
use crate::modulation::Metric;
use crate::phy::codec::KernelConfig;
use crate::run::config::EngineConfig;

/// More workers than this only wait for the synchroniser, and each holds buffers.
const MAX_DEFAULT_THREADS: usize = 8;
pub(crate) const MAX_THREADS: u16 = 256;

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub(crate) struct EngineOptions {
    /// Worker threads [default: one for each core; up to 8 for a stream]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=i64::from(MAX_THREADS)))]
    threads: Option<u16>,
    #[command(flatten)]
    simd: SimdOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub(crate) struct SimdOptions {
    /// auto, scalar, sse4, avx2, avx512 or neon
    #[arg(long, value_name = "LEVEL", default_value = "auto", value_parser = simd::select)]
    simd: (&'static str, Level),
}

impl SimdOptions {
    pub(crate) fn config(&self) -> EngineConfig {
        EngineConfig::at(self.simd)
    }

    pub(crate) fn name(&self) -> &'static str {
        self.simd.0
    }

    pub(crate) fn level(&self) -> Level {
        self.simd.1
    }
}

impl EngineOptions {
    pub(crate) fn config(&self) -> EngineConfig {
        EngineConfig {
            threads: self.threads.map(usize::from),
            ..self.simd.config()
        }
    }

    /// For a pipeline.
    pub(crate) fn threads(&self) -> usize {
        self.threads
            .map_or(cores().min(MAX_DEFAULT_THREADS), usize::from)
    }

    /// For work that has no synchroniser to wait for.
    pub(crate) fn all_threads(&self) -> usize {
        self.threads.map_or_else(cores, usize::from)
    }

    pub(crate) fn simd_name(&self) -> &'static str {
        self.simd.name()
    }

    /// With the default decoder.
    pub(crate) fn engine(&self) -> KernelConfig {
        KernelConfig::new(self.simd.level(), DecoderKind::Fast)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub(crate) struct DecoderOptions {
    #[command(flatten)]
    pub(crate) base: EngineOptions,
    /// fast (8-bit min-sum) or accurate (floating-point sum-product) [default: fast]
    #[arg(long, value_name = "NAME")]
    decoder: Option<DecoderKind>,
    /// fast or exact [default: fast, or exact for the accurate decoder]
    #[arg(long, value_name = "NAME")]
    demapper: Option<Metric>,
    /// The most LDPC iterations [default: 18, or 50 for the accurate decoder]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1000))]
    iterations: Option<u16>,
}

impl DecoderOptions {
    pub(crate) fn config(&self) -> EngineConfig {
        self.config_or(DecoderKind::Fast)
    }

    /// With this decoder, unless another was named.
    pub(crate) fn config_or(&self, decoder: DecoderKind) -> EngineConfig {
        EngineConfig {
            kernels: self.or(decoder),
            ..self.base.config()
        }
    }

    pub(crate) fn given(&self) -> bool {
        self.decoder.is_some() || self.demapper.is_some() || self.iterations.is_some()
    }

    pub(crate) fn engine(&self) -> KernelConfig {
        self.or(DecoderKind::Fast)
    }

    /// With this decoder, unless another was named.
    pub(crate) fn or(&self, decoder: DecoderKind) -> KernelConfig {
        let usual = KernelConfig::new(self.base.simd.level(), self.decoder.unwrap_or(decoder));
        let iterations = self
            .iterations
            .map_or(usual.decoder.iterations, usize::from);
        KernelConfig {
            decoder: DecoderSettings {
                iterations,
                ..usual.decoder
            },
            metric: self.demapper.unwrap_or(usual.metric),
            ..usual
        }
    }
}
