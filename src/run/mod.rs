//! One run, from a config to a result.
//!
//! A run is a function of a typed config and a [`Context`]. Its result serialises to the keys of
//! `--json`, and holds its diagnoses as enums, which `report` puts into words.

pub(crate) mod air;
pub(crate) mod config;
mod context;
pub(crate) mod cpu_load;
pub(crate) mod decodable;
pub(crate) mod diagnosis;
pub(crate) mod papr;
pub(crate) mod probe;
pub(crate) mod progress;
pub(crate) mod radio_session;
pub(crate) mod recorder;
pub(crate) mod round_robin;
pub(crate) mod spectrum;
pub(crate) mod summary;
#[cfg(test)]
mod tests;

pub(crate) use context::Context;
