//! NR's channel coding (38.212): CRCs, LDPC codes, transport blocks and scrambling.
//!
//! A log-likelihood ratio (LLR) is ln(P(0) / P(1)) in nats, so a positive one means bit 0.
//! LLRs of a modulation's labels are held as *planes*: all the first bits, then all the second
//! bits, and so on. That is the order before NR's bit interleaver, so none is needed to undo it.

pub(crate) mod crc;
pub(crate) mod ldpc;
pub(crate) mod rate;
pub(crate) mod regular;
pub(crate) mod scramble;
pub(crate) mod segmentation;
pub(crate) mod transport;
pub(crate) mod whitening;
