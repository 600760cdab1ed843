//! Experiments and measurements, made with the product's own transmitter and receiver.

pub(crate) mod backoff;
pub(crate) mod constellation;
pub(crate) mod reproduce;
pub(crate) mod sweep;
pub(crate) mod theory;
pub(crate) mod thresholds;
