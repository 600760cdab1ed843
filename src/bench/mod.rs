//! Timing of each stage, of the whole receiver and of each modulation.

pub(crate) mod chain;
pub(crate) mod costs;
pub(crate) mod kernels;
pub(crate) mod run;
pub(crate) mod stages;
