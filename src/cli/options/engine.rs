//! Threads, SIMD and the decoder.

use clap::{Args, value_parser};

use crate::coding::ldpc::DecoderKind;
use crate::dsp::{Level, simd};
use crate::modulation::Metric;
use crate::phy::codec::{EqualiserKind, KernelConfig};
use crate::run::config::EngineConfig;

const MAX_THREADS: i64 = 256;

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub(crate) struct EngineOptions {
    /// Worker threads [default: one for each core; up to 8 for a stream]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=MAX_THREADS))]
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
}

impl EngineOptions {
    pub(crate) fn all_threads(&self) -> usize {
        self.config().all_threads()
    }

    pub(crate) fn config(&self) -> EngineConfig {
        EngineConfig {
            threads: self.threads.map(usize::from),
            ..self.simd.config()
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub(crate) struct DecoderOptions {
    #[command(flatten)]
    base: EngineOptions,
    /// fast (8-bit corrected min-sum) or accurate (floating-point sum-product) [default: fast]
    #[arg(long, value_name = "NAME")]
    decoder: Option<DecoderKind>,
    /// fast or exact [default: fast, or exact for the accurate decoder]
    #[arg(long, value_name = "NAME")]
    demapper: Option<Metric>,
    /// The most LDPC iterations [default: 32, or 50 for the accurate decoder]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1000))]
    iterations: Option<u16>,
    /// iterative tries a block that fails again, with what the decoder made of it; linear does not [default: iterative]
    #[arg(long, value_name = "NAME")]
    equaliser: Option<EqualiserKind>,
}

impl DecoderOptions {
    pub(crate) fn config(&self) -> EngineConfig {
        self.config_or(DecoderKind::Fast)
    }

    /// With this decoder, unless another was named.
    pub(crate) fn config_or(&self, decoder: DecoderKind) -> EngineConfig {
        let base = self.base.config();
        let mut kernels = KernelConfig::new(base.level(), self.decoder.unwrap_or(decoder));
        let iterations = self.iterations.map(usize::from);
        kernels.decoder.iterations = iterations.unwrap_or(kernels.decoder.iterations);
        kernels.metric = self.demapper.unwrap_or(kernels.metric);
        kernels.equaliser = self.equaliser.unwrap_or(kernels.equaliser);
        EngineConfig { kernels, ..base }
    }

    pub(crate) fn given(&self) -> bool {
        self.decoder.is_some() || self.demapper.is_some() || self.iterations.is_some()
    }
}
