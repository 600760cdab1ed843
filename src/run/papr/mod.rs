//! PAPR of generated symbols, of slots that were received, and of any stream.

pub(crate) mod generated;
pub(crate) mod received;
pub(crate) mod whole;

/// Oversampling that misses a peak by under 0.1 dB, and so shows what an amplifier sees.
pub(crate) const AMPLE_OVERSAMPLING: usize = 4;
