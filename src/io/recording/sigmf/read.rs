//! Reads SigMF metadata, which is not trusted.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::lenient::{part, whole};
use super::{CarrierFields, EXTENSION, VERSION, annotations};
use crate::dsp::format::SampleFormat;
use crate::dsp::gap::{Cause, Gap};
use crate::error::{Result, ensure, invalid};
use crate::io::radio_settings::Settings;
use crate::io::recording::Description;
use crate::io::recording::contents::Contents;
use crate::io::recording::layout::{Layout, channel_count};
use crate::io::text;
use crate::units::format_frequency;
use crate::waveform::carrier::Carrier;

const MAX_CAPTURES: usize = 500_000;
const MAX_EXTENSIONS: usize = 1000;
const MAX_SETTINGS_BYTES: usize = 1 << 16;
const MAX_SAMPLE_RATE: f64 = 1e12;

#[derive(Clone, Copy, Default, Deserialize)]
struct Count(#[serde(deserialize_with = "whole")] u64);

/// What is read first: only the length of each list, which takes no memory, and the versions.
#[derive(Deserialize)]
struct Outline<'a> {
    #[serde(borrow)]
    global: Versions<'a>,
    captures: Option<Vec<IgnoredAny>>,
}

#[derive(Deserialize)]
struct Versions<'a> {
    #[serde(rename = "core:extensions", borrow)]
    extensions: Option<&'a RawValue>,
}

#[derive(Deserialize)]
struct Extension {
    name: String,
    version: Option<Box<RawValue>>,
    optional: Option<bool>,
}

#[derive(Deserialize)]
pub(in crate::io::recording) struct Metadata {
    global: Global,
    captures: Option<Vec<Capture>>,
    annotations: Option<Box<RawValue>>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:num_channels")]
    channels: Option<Count>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:metadata_only")]
    metadata_only: Option<bool>,
    /// The index of the file's first sample.
    #[serde(rename = "core:offset")]
    offset: Option<Count>,
    #[serde(rename = "core:trailing_bytes")]
    trailing_bytes: Option<Count>,
    #[serde(rename = "qamlink:radio")]
    radio: Option<Box<RawValue>>,
    #[serde(rename = "qamlink:passband_hz")]
    passband_hz: Option<f64>,
    #[serde(rename = "core:hw")]
    hardware: Option<Box<RawValue>>,
    #[serde(rename = "qamlink:clipped_percent")]
    clipped_percent: Option<f64>,
    #[serde(rename = "qamlink:carrier")]
    carrier: Option<CarrierFields>,
}

#[derive(Deserialize)]
struct Radios {
    rx: Settings,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:sample_start", default)]
    sample_start: Count,
    /// Where that sample lay in the stream before any were lost.
    #[serde(rename = "core:global_index")]
    global_index: Option<Count>,
    #[serde(rename = "core:header_bytes")]
    header_bytes: Option<Count>,
    #[serde(rename = "core:frequency")]
    frequency: Option<f64>,
    #[serde(rename = "core:datetime")]
    datetime: Option<Box<RawValue>>,
    #[serde(rename = "qamlink:rx_gain_db")]
    rx_gain_db: Option<f64>,
    #[serde(rename = "qamlink:gap")]
    cause: Option<Cause>,
}

fn count(field: Option<Count>) -> u64 {
    field.unwrap_or_default().0
}

impl Outline<'_> {
    fn check(&self) -> Result<()> {
        let captures = self.captures.as_ref().map_or(0, Vec::len);
        ensure!(
            captures <= MAX_CAPTURES,
            "it has {captures} captures, and may have at most {MAX_CAPTURES}"
        );
        let few = |list: &&RawValue| {
            part::<Vec<IgnoredAny>>(list).is_some_and(|list| list.len() <= MAX_EXTENSIONS)
        };
        let listed = self
            .global
            .extensions
            .filter(few)
            .and_then(part::<Vec<Box<RawValue>>>);
        for extension in listed.iter().flatten().filter_map(|each| part(each)) {
            let Extension {
                name,
                version,
                optional,
            } = extension;
            ensure!(
                name == EXTENSION || optional != Some(false),
                "it can be read only with the SigMF extension {name:?}, which qamlink does not have; if that changes nothing about the samples, set its \"optional\" to true under core:extensions"
            );
            let version = version
                .as_ref()
                .map_or("", |json| json.get().trim_matches('"'));
            let major = version
                .trim_start_matches('v')
                .split('.')
                .next()
                .and_then(|major| major.parse().ok());
            ensure!(
                name != EXTENSION || major.is_some_and(|major: u64| major <= VERSION),
                "it has version {version} of qamlink's SigMF extension, and this qamlink reads version {VERSION}; use a newer one"
            );
        }
        Ok(())
    }
}

impl Metadata {
    pub(in crate::io::recording) fn parse(bytes: &[u8]) -> Result<Self> {
        let text = text::decode(bytes);
        let wrong = |error: serde_json::Error| {
            let near = text::around(&text, error.line(), error.column());
            invalid!("not SigMF metadata: {error}, near {near:?}")
        };
        serde_json::from_str::<Outline<'_>>(&text)
            .map_err(wrong)?
            .check()?;
        let metadata: Self = serde_json::from_str(&text).map_err(wrong)?;
        ensure!(
            metadata.global.metadata_only != Some(true),
            "it is marked core:metadata_only, so it comes with no samples"
        );
        Ok(metadata)
    }

    /// The file of the samples, if that has not the usual name.
    pub(in crate::io::recording) fn dataset(&self) -> Option<&str> {
        self.global
            .dataset
            .as_deref()
            .filter(|name| !name.is_empty())
    }

    /// For a dataset that begins at `start` of its file, and has `len` bytes unless it is a pipe.
    pub(in crate::io::recording) fn contents(
        self,
        start: u64,
        len: Option<u64>,
    ) -> Result<Contents> {
        let (global, mut captures) = (self.global, self.captures.unwrap_or_default());
        let (format, channels) = global.samples()?;
        if let Some(rate) = global.sample_rate {
            ensure!(
                rate > 0.0 && rate <= MAX_SAMPLE_RATE,
                "the sample rate {rate} is not above zero and at most {MAX_SAMPLE_RATE:e}"
            );
        }
        let origin = count_from_the_file(&mut captures, count(global.offset))?;
        let trailing = count(global.trailing_bytes);
        let end = match len {
            Some(len) => start.saturating_add(len.checked_sub(trailing).ok_or_else(|| {
                invalid!("core:trailing_bytes is {trailing}, and the dataset has only {len} bytes")
            })?),
            None if trailing == 0 => u64::MAX,
            None => {
                return Err(invalid!(
                    "core:trailing_bytes needs an ordinary file, not a pipe"
                ));
            }
        };
        let mut layout = Layout::frames(start..end, channels);
        pass_over_headers(
            &mut layout,
            &captures,
            (channels * format.bytes_per_sample()) as u64,
        );

        let fields = global.carrier.as_ref();
        let radios = global.radio.as_deref().and_then(part::<Radios>);
        let mut frequencies = captures.iter().filter_map(|capture| capture.frequency);
        let frequency_hz = frequencies.next();
        let retuned = frequency_hz.and_then(|first| {
            let other = frequencies.find(|hz| *hz != first)?;
            let [first, other] = [first, other].map(format_frequency);
            Some(format!("The recording's captures are at several frequencies, such as {first} and {other}. They were read as one, at the first; `qamlink channel --start` cuts one out."))
        });
        let hidden = (global.clipped_percent)
            .filter(|percent| {
                *percent > 0.0 && radios.as_ref().is_some_and(|radios| radios.rx.resampled)
            })
            .map(|percent| {
                format!(
                    "The radio clipped {percent:.3}% of its samples, which resampling has hidden."
                )
            });
        let settings = (global.radio.as_deref())
            .filter(|json| radios.is_some() && json.get().len() <= MAX_SETTINGS_BYTES)
            .and_then(part);
        let hardware = global.hardware.as_deref().and_then(part);
        let description = Description {
            format: Some(format),
            sample_rate: global.sample_rate,
            carrier: (fields
                .map(|fields| Carrier::new(fields.scs_khz, fields.prb, Some(fields.fft))))
            .transpose()?,
            occupied_prb: fields.and_then(|fields| {
                fields
                    .occupied_prb
                    .filter(|prb| (1..fields.prb).contains(prb))
            }),
            frequency_hz,
            passband_hz: global.passband_hz.or(radios.map(|radios| {
                radios
                    .rx
                    .passband_hz(global.sample_rate.unwrap_or(f64::INFINITY))
            })),
            gaps: gaps(&captures, origin),
            radio: hardware.zip(settings),
            annotations: (self.annotations)
                .map_or(Vec::new(), |list| annotations::bursts(&list, origin)),
            clipped_percent: None,
        };
        Ok(Contents {
            description,
            layout,
            warnings: retuned.into_iter().chain(hidden).collect(),
        })
    }
}

impl Global {
    /// Their format, and the count of channels. Two real channels are I and Q, as in a WAV file.
    fn samples(&self) -> Result<(SampleFormat, usize)> {
        let (name, channels) = (
            self.datatype.trim().to_lowercase(),
            self.channels.map_or(1, |count| count.0),
        );
        let real = name.strip_prefix('r').map(|rest| format!("c{rest}"));
        let format = real.as_ref().unwrap_or(&name).parse().map_err(|_| {
            invalid!(
                "the datatype {:?} is not one of SigMF's, such as cf32_le or ci16_le",
                self.datatype
            )
        })?;
        ensure!(
            real.is_none() || channels == 2,
            "the datatype {name} is real, and complex samples are needed, or two real channels for I and Q"
        );
        Ok((
            format,
            channel_count(if real.is_some() { 1 } else { channels })?,
        ))
    }
}

/// SigMF counts samples from `offset`, though some writers count from zero all the same. Returns
/// what it took off each start.
fn count_from_the_file(captures: &mut [Capture], offset: u64) -> Result<u64> {
    for pair in captures.windows(2) {
        let (earlier, later) = (pair[0].sample_start.0, pair[1].sample_start.0);
        ensure!(
            earlier <= later,
            "the capture at sample {later} is listed after the one at {earlier}; they must be in order"
        );
    }
    let from_offset = captures
        .first()
        .is_some_and(|first| first.sample_start.0 >= offset);
    let origin = if from_offset { offset } else { 0 };
    for capture in captures {
        capture.sample_start.0 -= origin;
    }
    Ok(origin)
}

/// Cuts each capture's header out of a layout of one piece.
fn pass_over_headers(layout: &mut Layout, captures: &[Capture], frame_bytes: u64) {
    let mut before = 0;
    for capture in captures
        .iter()
        .filter(|capture| count(capture.header_bytes) > 0)
    {
        let Some(rest) = layout.pieces.pop() else {
            return;
        };
        let frames =
            capture.sample_start.0 - std::mem::replace(&mut before, capture.sample_start.0);
        let header = rest
            .start
            .saturating_add(frames.saturating_mul(frame_bytes))
            .min(rest.end);
        let after = header
            .saturating_add(count(capture.header_bytes))
            .min(rest.end);
        layout.pieces.extend([rest.start..header, after..rest.end]);
    }
}

/// A capture follows a gap if it names a cause, or if its global index has got further ahead of its
/// start. An index that is left out is that start, as it was before `origin` was taken off.
fn gaps(captures: &[Capture], origin: u64) -> Vec<(u64, Gap)> {
    let mut earlier_lead = None;
    let gap = |capture: &Capture| {
        let start = capture.sample_start.0;
        let own = capture
            .global_index
            .map(|index| i128::from(index.0) - i128::from(start));
        let lead = own.unwrap_or(origin.into());
        let jump = lead - earlier_lead.replace(lead).unwrap_or(lead);
        let lost = u64::try_from(jump).unwrap_or(0);
        let cause = capture.cause.or((lost > 0).then_some(Cause::Silent))?;
        let gap = Gap {
            lost,
            cause,
            resumed: (capture.datetime.as_deref().and_then(part))
                .and_then(|time| humantime::parse_rfc3339(time).ok()),
            rx_gain_db: capture.rx_gain_db,
        };
        Some((start, gap))
    };
    captures.iter().filter_map(gap).collect()
}
