//! Hybrid ARQ: ACK and NACK at the sender, and soft combining at the receiver.

pub(crate) mod processes;
pub(crate) mod receiver;
