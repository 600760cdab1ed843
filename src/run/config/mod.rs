//! Parts that the configs of many runs share.

mod carrier;
mod engine;
mod feedback;
mod framing;
mod nr_file;
mod radio;
mod recording;
mod signal;

pub(crate) use carrier::{CarrierConfig, rate_of};
pub(crate) use engine::{EngineConfig, cores};
pub(crate) use feedback::FeedbackConfig;
pub(crate) use framing::{FramingConfig, slot_config_of};
pub(crate) use nr_file::{NrFile, NrResults};
pub(crate) use radio::{PortConfig, RadioSetConfig};
pub(crate) use recording::{ContainerConfig, Keep, RecordingConfig, open_recording};
pub(crate) use signal::default_signal;
