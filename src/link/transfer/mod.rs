//! A payload cut into bursts and transport blocks, and put together again.

pub(crate) mod prefix_digest;
pub(crate) mod reassembler;
pub(crate) mod scanner;
pub(crate) mod scheduler;
pub(crate) mod segmenter;
pub(crate) mod sender;
mod slot_clock;
pub(crate) mod timing;
pub(crate) mod tx_unit;
