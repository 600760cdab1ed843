//! What a reception measured: error rates with their intervals, SNR, EVM and impairments.

pub(crate) mod confidence;
pub(crate) mod evm_breakdown;
pub(crate) mod interference;
pub(crate) mod limits;
pub(crate) mod period;
pub(crate) mod quality;
pub(crate) mod rx;
pub(crate) mod timeline;
