//! The link layer: segmentation and reassembly, HARQ, link adaptation and statistics.

pub(crate) mod adaptation;
pub(crate) mod harq;
pub(crate) mod receiver;
pub(crate) mod statistics;
#[cfg(test)]
mod tests;
pub(crate) mod transfer;
