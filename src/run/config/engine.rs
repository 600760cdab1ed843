//! Threads, SIMD and the decoder.

use std::num::NonZero;

use crate::coding::ldpc::DecoderKind;
use crate::dsp::{Level, simd};
use crate::phy::codec::KernelConfig;

/// More workers than this only wait for the synchroniser, and each holds buffers.
const MAX_DEFAULT_THREADS: usize = 8;

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct EngineConfig {
    pub(crate) kernels: KernelConfig,
    /// The name of the kernels' SIMD level.
    pub(crate) simd: &'static str,
    pub(crate) threads: Option<usize>,
}

impl Default for EngineConfig {
    fn default() -> Self {
        Self::at(simd::select("auto").expect("every CPU has a best level"))
    }
}

impl EngineConfig {
    /// With the default decoder and threads.
    pub(crate) fn at((simd, level): (&'static str, Level)) -> Self {
        Self {
            kernels: KernelConfig::new(level, DecoderKind::Fast),
            simd,
            threads: None,
        }
    }

    pub(crate) fn level(&self) -> Level {
        self.kernels.level
    }

    /// For a pipeline.
    pub(crate) fn threads(&self) -> usize {
        self.threads.unwrap_or(cores().min(MAX_DEFAULT_THREADS))
    }

    /// For work that has no synchroniser to wait for.
    pub(crate) fn all_threads(&self) -> usize {
        self.threads.unwrap_or_else(cores)
    }
}
