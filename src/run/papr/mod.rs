//! PAPR of generated symbols, of slots that were received, and of any stream.

mod config;
pub(crate) mod diagnosis;
mod found;
pub(crate) mod generated;
mod made;
mod radio;
pub(crate) mod received;
pub(crate) mod rows;
mod run;
pub(crate) mod whole;

pub(crate) use config::{PaprConfig, PaprResult};
pub(crate) use generated::per_symbol_db;
pub(crate) use run::papr;

/// Oversampling that misses a peak by under 0.1 dB, and so shows what an amplifier sees.
pub(crate) const AMPLE_OVERSAMPLING: usize = 4;
