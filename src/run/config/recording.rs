//! Which samples of a recording to take, and how to bring them to a carrier.

use std::path::Path;
use std::sync::Arc;

use super::CarrierConfig;
use crate::dsp::resampler::{MAX_OCCUPANCY, MAX_RATIO, same_rate};
use crate::dsp::{Level, format::SampleFormat};
use crate::error::{Result, ensure};
use crate::io::Source;
use crate::io::recording::{
    Choices, Description, Excerpt, Location, ReadWarnings, Reader, Recording,
};
use crate::measure::clipping::SharedClipMeter;
use crate::pipeline::tune::Tuning;
use crate::radio::FLAT_SHARE;
use crate::stop::Stop;
use crate::units::format_si;
use crate::waveform::{Waveform, carrier::Carrier};

/// A filter keeps so many subcarriers beside the signal, for its carrier offset.
const SPARE_SUBCARRIERS: f64 = 24.0;

/// Where a file's samples are, as far as it does not tell.
#[derive(Debug, Clone, Default)]
pub(crate) struct ContainerConfig {
    pub(crate) format: Option<SampleFormat>,
    pub(crate) channel: Option<usize>,
    pub(crate) member: Option<String>,
    pub(crate) header_bytes: Option<u64>,
}

impl ContainerConfig {
    fn choices(&self) -> Choices<'_> {
        Choices {
            format: self.format,
            channel: self.channel,
            member: self.member.as_deref(),
            header_bytes: self.header_bytes,
        }
    }

    /// For another file, of which nothing else is known.
    pub(crate) fn only_format(&self) -> Self {
        Self {
            format: self.format,
            ..Self::default()
        }
    }

    /// A format that the file's name tells comes first.
    pub(crate) fn find_as_named(&self, path: &Path, stop: &Stop) -> Result<Recording> {
        let format = Location::named(path).format.or(self.format);
        Recording::find(
            path,
            Choices {
                format,
                ..self.choices()
            },
            stop,
        )
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct RecordingConfig {
    pub(crate) container: ContainerConfig,
    /// The signal's centre less the recording's.
    pub(crate) offset_hz: Option<f64>,
    pub(crate) swap_iq: bool,
}

/// What resampling should keep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Keep {
    Signal,
    /// All that lies on both sides of the signal, unless `--fft` chooses a band.
    Everything,
}

/// A recording whose samples are about to be read.
pub(crate) struct OpenRecording {
    pub(crate) source: Box<dyn Source>,
    /// How many samples it will give, if that is known.
    pub(crate) total: Option<u64>,
    pub(crate) warnings: Arc<ReadWarnings>,
    /// Of the samples as recorded, before any tuning.
    pub(crate) clipping: SharedClipMeter,
    /// Of the samples as it gives them.
    pub(crate) description: Description,
}

impl RecordingConfig {
    /// A format that it was given can be meant for no other recording.
    pub(crate) fn find(&self, path: &Path, stop: &Stop) -> Result<Recording> {
        let found = Recording::find(path, self.container.choices(), stop)?;
        found
            .confirm_format(path, self.container.format)
            .map(|()| found)
    }

    pub(crate) fn tunes(&self) -> bool {
        self.offset_hz.is_some()
    }

    /// For samples at this rate, which they keep.
    pub(crate) fn at_rate(&self, rate: f64) -> Result<Tuning> {
        let offset_hz = self.offset_hz.unwrap_or(0.0);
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
        config: &CarrierConfig,
        recording: &Description,
        waveform: Option<Waveform>,
        keep: Keep,
    ) -> Result<(Carrier, Tuning)> {
        let named = config.named(recording, waveform)?;
        let rate = config.rate_for(named, recording)?;
        let tuning = self.at_rate(rate)?;
        let (spacing_hz, off_centre) = (named.spacing_hz(), tuning.offset_hz != 0.0);
        // Beside a signal that is off centre lie others, which a lower rate filters out.
        let native = config.resolve(recording, waveform).ok().filter(|native| {
            same_rate(native.sample_rate(), rate) && !(off_centre && native.fft() > named.fft())
        });
        let everything = keep == Keep::Everything && !config.chooses_fft();
        let bins = (rate - 2.0 * tuning.offset_hz.abs()) / spacing_hz;
        let as_wide = if off_centre {
            (bins as usize / 128 * 128).max(named.fft())
        } else {
            (bins.ceil() as usize).next_multiple_of(128)
        };
        let wide = Carrier::new(named.scs_khz(), named.prb(), Some(as_wide))
            .ok()
            .filter(|_| everything);
        let carrier = native.or(wide).unwrap_or(named);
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
) -> Result<OpenRecording> {
    let len = seconds.map(|seconds| (seconds * tuning.from_hz).round() as u64);
    let mut reader = Reader::open(level, recording, Excerpt { start: 0, len }, stop)?;
    let clipping = reader.clipping.insert(SharedClipMeter::new(level)).clone();
    let (own, samples) = (
        &recording.description,
        reader.total_samples().into_iter().chain(len).min(),
    );
    let passed = own.passband_hz.map(|hz| hz - 2.0 * tuning.offset_hz.abs());
    let filtered = tuning.resamples().then_some(tuning.width_hz);
    Ok(OpenRecording {
        total: samples.map(|samples| (samples as f64 * tuning.to_hz / tuning.from_hz) as u64),
        warnings: reader.read_warnings(),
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
