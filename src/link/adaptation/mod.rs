//! Link adaptation: MCS and CQI tables, effective SINR (MIESM), channel prediction and OLLA.

pub(crate) mod cqi;
pub(crate) mod mcs;
mod mcs_row;
pub(crate) mod miesm;
pub(crate) mod olla;
pub(crate) mod predictor;
pub(crate) mod required_snr;
mod shaping_loss;
pub(crate) mod table_file;
pub(crate) mod thresholds;
