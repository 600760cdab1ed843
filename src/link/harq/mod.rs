//! Hybrid ARQ.
//!
//! - ACK and NACK: [`processes::Feedback::of`] makes one from a slot's CRC, and
//!   [`processes::HarqProcesses`] matches it to its transport block and queues a retransmission.
//! - Soft combining: [`receiver::HarqReceiver::combine`] adds each transmission's LLRs to the block's
//!   soft buffer and decodes the sum. That is incremental redundancy, or Chase combining once a
//!   redundancy version comes again. A shaped block has only one, and its symbols are averaged.
//!   The sums themselves are in `phy::codec::soft_buffer`.

pub(crate) mod processes;
pub(crate) mod receiver;
