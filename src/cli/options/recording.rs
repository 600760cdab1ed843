//! Which samples of a recording to take.

use clap::Args;

use super::first_given;
use crate::dsp::format::SampleFormat;
use crate::error::{Result, invalid};
use crate::run::config::{ContainerConfig, RecordingConfig};
use crate::units::{parse_bytes, parse_hz};

#[derive(Args)]
#[command(next_help_heading = "Recording")]
pub(crate) struct ContainerOptions {
    /// Which recording in an archive to read, or which variable in a .mat file
    #[arg(long, value_name = "NAME")]
    member: Option<String>,
    /// Leave out this many bytes, and read the rest as raw samples
    #[arg(long, value_name = "N", value_parser = parse_bytes, conflicts_with = "member")]
    header_bytes: Option<u64>,
}

impl ContainerOptions {
    pub(crate) fn config(
        &self,
        format: Option<SampleFormat>,
        channel: Option<usize>,
    ) -> ContainerConfig {
        ContainerConfig {
            format,
            channel,
            member: self.member.clone(),
            header_bytes: self.header_bytes,
        }
    }

    pub(super) fn given(&self) -> Option<&'static str> {
        first_given([
            ("member", self.member.is_some()),
            ("header-bytes", self.header_bytes.is_some()),
        ])
    }
}

#[derive(Args)]
#[command(next_help_heading = "Recording")]
pub(crate) struct RecordingOptions {
    /// The signal's centre less the recording's, such as -7.5M
    #[arg(long, value_name = "HZ", value_parser = parse_hz, allow_hyphen_values = true)]
    offset: Option<f64>,
    /// Exchange I and Q before all else, which mirrors the spectrum
    #[arg(long)]
    swap_iq: bool,
    #[command(flatten)]
    container: ContainerOptions,
}

impl RecordingOptions {
    pub(crate) fn config(
        &self,
        format: Option<SampleFormat>,
        channel: Option<usize>,
    ) -> RecordingConfig {
        RecordingConfig {
            container: self.container.config(format, channel),
            offset_hz: self.offset,
            swap_iq: self.swap_iq,
        }
    }

    /// For a run with no recording.
    pub(crate) fn refuse(&self) -> Result<()> {
        let given = first_given([("offset", self.offset.is_some()), ("swap-iq", self.swap_iq)]);
        given.or(self.container.given()).map_or(Ok(()), |name| {
            Err(invalid!("--{name} is for a recording; leave it out"))
        })
    }
}
