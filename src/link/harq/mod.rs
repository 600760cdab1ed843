//! Hybrid ARQ.
//!
//! - ACK and NACK: [`processes::Feedback::of`] makes one from a slot's CRC, and
//!   [`processes::HarqProcesses`] matches it to its transport block and queues a retransmission.
//! - Soft combining: [`receiver::HarqReceiver::combine`] adds each transmission's LLRs to the block's
//!   soft buffer and decodes the sum. That is incremental redundancy, or Chase combining once a
//!   redundancy version comes again.

pub(crate) mod processes;
pub(crate) mod receiver;
