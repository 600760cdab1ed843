//! Experiments and measurements, made with the product's own transmitter and receiver.

pub(crate) mod air;
pub(crate) mod backoff;
pub(crate) mod bench;
pub(crate) mod chain;
pub(crate) mod costs;
pub(crate) mod headroom;
pub(crate) mod kernels;
pub(crate) mod papr;
mod parallel;
pub(crate) mod probe;
pub(crate) mod reproduce;
pub(crate) mod rota;
mod slots;
pub(crate) mod spectrum;
pub(crate) mod sweep;
#[cfg(test)]
mod tests;
pub(crate) mod theory;
pub(crate) mod thresholds;
