//! Transfers: cutting a payload into bursts, accounting for what comes back, and acting on that.

pub(crate) mod adaptation;
pub(crate) mod harq;
pub(crate) mod statistics;
#[cfg(test)]
mod tests;
pub(crate) mod transfer;
