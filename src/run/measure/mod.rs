//! What the measurements of PAPR, spectrum and back-off share: where their samples come from.

mod acquisition;
pub(crate) mod capture;
mod config;
mod measurement_run;
pub(crate) mod probe;
pub(crate) mod round_robin;

pub(crate) use acquisition::Acquisition;
pub(crate) use config::{MeasureConfig, SourceConfig, ensure_apart, with_room};
pub(crate) use measurement_run::{MeasurementRun, Medium};
