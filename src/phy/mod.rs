//! The air format and its two ends. `docs/air-format.md` specifies the format, and
//! `docs/receiver.md` explains the receiver.

pub(crate) mod block;
pub(crate) mod burst;
pub(crate) mod codec;
mod excision;
pub(crate) mod header;
mod preamble;
pub(crate) mod pusch;
pub(crate) mod random_symbols;
pub(crate) mod receive;
pub(crate) mod schedule;
pub(crate) mod signal_keys;
pub(crate) mod slot;
pub(crate) mod slot_config;
pub(crate) mod survey;
pub(crate) mod sync;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod transmit;
pub(crate) mod users;
