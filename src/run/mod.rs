//! One run, from a config to a result.
//!
//! A run is a function of a typed config and a [`Context`]. Its result serialises to the keys of
//! `--json`, and holds its diagnoses as enums, which `report` puts into words.

pub(crate) mod air;
pub(crate) mod amplifier;
pub(crate) mod arb;
pub(crate) mod capture;
pub(crate) mod channel;
pub(crate) mod config;
mod context;
pub(crate) mod cpu_load;
pub(crate) mod decodable;
pub(crate) mod diagnosis;
pub(crate) mod loopback;
pub(crate) mod measure;
pub(crate) mod monitor;
pub(crate) mod papr;
pub(crate) mod payload;
pub(crate) mod play;
pub(crate) mod progress;
pub(crate) mod radio_session;
pub(crate) mod radios;
pub(crate) mod receive;
pub(crate) mod reception;
pub(crate) mod recorder;
pub(crate) mod spectrum;
pub(crate) mod summary;
#[cfg(test)]
mod tests;
pub(crate) mod transmit;

pub(crate) use context::Context;
