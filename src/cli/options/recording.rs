//! Which samples of a recording to take, and how to bring them to a carrier.

use std::path::Path;
use std::sync::Arc;

use clap::Args;

use super::{CarrierOptions, first_given};
use crate::dsp::resampler::{MAX_OCCUPANCY, MAX_RATIO, same_rate};
use crate::dsp::{Level, format::SampleFormat};
use crate::error::{Result, ensure, invalid};
use crate::io::Source;
use crate::io::recording::{
    Choices, Description, Excerpt, Location, ReadWarnings, Reader, Recording,
};
use crate::measure::clipping::SharedClipMeter;
use crate::pipeline::tune::Tuning;
use crate::radio::FLAT_SHARE;
use crate::run::config::{ContainerConfig, RecordingConfig};
use crate::stop::Stop;
use crate::units::{format_si, parse_bytes, parse_hz};
use crate::waveform::{Waveform, carrier::Carrier};

/// A filter keeps so many subcarriers beside the signal, for its carrier offset.
const SPARE_SUBCARRIERS: f64 = 24.0;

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

    pub(crate) fn choices(
        &self,
        format: Option<SampleFormat>,
        channel: Option<usize>,
    ) -> Choices<'_> {
        Choices {
            format,
            channel,
            member: self.member.as_deref(),
            header_bytes: self.header_bytes,
        }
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

/// What resampling should keep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Keep {
    Signal,
    /// All that lies on both sides of the signal, unless `--fft` chooses a band.
    Everything,
}

/// A recording whose samples are about to be read.
pub(crate) struct Opened {
    pub(crate) source: Box<dyn Source>,
    /// How many samples it will give, if that is known.
    pub(crate) total: Option<u64>,
    pub(crate) flaws: Arc<ReadWarnings>,
    /// Of the samples as recorded, before any tuning.
    pub(crate) clipping: SharedClipMeter,
    /// Of the samples as it gives them.
    pub(crate) description: Description,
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

    /// `format` can be meant for no other recording.
    pub(crate) fn find(
        &self,
        path: &Path,
        format: Option<SampleFormat>,
        channel: Option<usize>,
        stop: &Stop,
    ) -> Result<Recording> {
        let found = Recording::find(path, self.container.choices(format, channel), stop)?;
        found.confirm_format(path, format).map(|()| found)
    }

    pub(crate) fn tunes(&self) -> bool {
        self.offset.is_some()
    }

    /// For a run with no recording.
    pub(crate) fn refuse(&self) -> Result<()> {
        let given = first_given([("offset", self.offset.is_some()), ("swap-iq", self.swap_iq)]);
        given.or(self.container.given()).map_or(Ok(()), |name| {
            Err(invalid!("--{name} is for a recording; leave it out"))
        })
    }

    /// For samples at this rate, which they keep.
    pub(crate) fn at_rate(&self, rate: f64) -> Result<Tuning> {
        let offset_hz = self.offset.unwrap_or(0.0);
        ensure!(
            offset_hz.abs() < rate / 2.0,
            "--offset {} is beyond half the sample rate of {}",
            format_si(offset_hz, "Hz"),
            format_si(rate, "S/s")
        );
        Ok(Tuning {
            swap: self.swap_iq,
            offset_hz,
            ..Tuning::between(rate, rate, rate)
        })
    }

    /// For the widest band about the signal that the recording holds on both sides.
    pub(crate) fn centred(&self, rate: f64) -> Result<Tuning> {
        let tuning = self.at_rate(rate)?;
        let to_hz = (rate - 2.0 * tuning.offset_hz.abs()).max(rate / MAX_RATIO);
        Ok(Tuning {
            to_hz,
            width_hz: MAX_OCCUPANCY * to_hz,
            ..tuning
        })
    }

    /// The carrier at which to receive a recording, and the way there.
    pub(crate) fn to_carrier(
        &self,
        options: &CarrierOptions,
        recording: &Description,
        waveform: Option<Waveform>,
        keep: Keep,
    ) -> Result<(Carrier, Tuning)> {
        let usual = options.named(recording, waveform)?;
        let rate = options.rate_for(usual, recording)?;
        let tuning = self.at_rate(rate)?;
        let (spacing_hz, off_centre) = (usual.spacing_hz(), tuning.offset_hz != 0.0);
        // Beside a signal that is off centre lie others, which a lower rate filters out.
        let native = options.resolve(recording, waveform).ok().filter(|native| {
            same_rate(native.sample_rate(), rate) && !(off_centre && native.fft() > usual.fft())
        });
        let everything = keep == Keep::Everything && !options.chooses_fft();
        let bins = (rate - 2.0 * tuning.offset_hz.abs()) / spacing_hz;
        let as_wide = if off_centre {
            (bins as usize / 128 * 128).max(usual.fft())
        } else {
            (bins.ceil() as usize).next_multiple_of(128)
        };
        let wide = Carrier::new(usual.scs_khz(), usual.prb(), Some(as_wide))
            .ok()
            .filter(|_| everything);
        let carrier = native.or(wide).unwrap_or(usual);
        let (to_hz, share) = (
            carrier.sample_rate(),
            if everything {
                MAX_OCCUPANCY
            } else {
                2.0 * FLAT_SHARE
            },
        );
        ensure!(
            rate <= MAX_RATIO * to_hz,
            "a sample rate of {} is over {MAX_RATIO} times that of the carrier ({carrier}); check it, and --scs and --prb",
            format_si(rate, "S/s")
        );
        let width_hz =
            (share * rate.min(to_hz)).max(carrier.width_hz() + SPARE_SUBCARRIERS * spacing_hz);
        Ok((
            carrier,
            Tuning {
                to_hz,
                width_hz,
                ..tuning
            },
        ))
    }
}

/// Opens all of a recording, or its first `seconds`.
pub(crate) fn open_recording(
    level: Level,
    recording: &Recording,
    tuning: Tuning,
    seconds: Option<f64>,
    stop: &Stop,
) -> Result<Opened> {
    let len = seconds.map(|seconds| (seconds * tuning.from_hz).round() as u64);
    let mut reader = Reader::open(level, recording, Excerpt { start: 0, len }, stop)?;
    let clipping = reader.clipping.insert(SharedClipMeter::new(level)).clone();
    let (own, samples) = (
        &recording.description,
        reader.total_samples().into_iter().chain(len).min(),
    );
    let passed = own.passband_hz.map(|hz| hz - 2.0 * tuning.offset_hz.abs());
    let filtered = tuning.resamples().then_some(tuning.width_hz);
    Ok(Opened {
        total: samples.map(|samples| (samples as f64 * tuning.to_hz / tuning.from_hz) as u64),
        flaws: reader.flaws(),
        clipping,
        source: tuning.apply(level, Box::new(reader)),
        description: Description {
            format: Some(if tuning.alters() {
                SampleFormat::CF32
            } else {
                recording.lossless_format()
            }),
            sample_rate: Some(tuning.to_hz),
            frequency_hz: own.frequency_hz.map(|hz| hz + tuning.offset_hz),
            passband_hz: passed.into_iter().chain(filtered).reduce(f64::min),
            ..own.clone()
        },
    })
}

/// The format to write: what `option` and the file's name agree on, or else `fallback`.
pub(crate) fn output_format(
    location: &Location,
    option: Option<SampleFormat>,
    fallback: SampleFormat,
) -> Result<SampleFormat> {
    if let (Some(option), Some(named)) = (option, location.format) {
        ensure!(
            option == named,
            "the format {option} contradicts the name {}; end the name in .{option}",
            location.data.display()
        );
    }
    Ok(option.or(location.format).unwrap_or(fallback.storable()))
}
