//! SigMF metadata. Annotations are neither read nor written: bursts are found in the samples.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::draft::write_whole;
use super::location::Description;
use super::radio::settings::Settings;
use crate::dsp::format::SampleFormat;
use crate::dsp::gap::{Cause, Gap};
use crate::error::{Error, Result, ensure, invalid};
use crate::waveform::carrier::Carrier;

const LARGEST_FILE: u64 = 64 << 20;

#[derive(Serialize, Deserialize)]
struct Metadata {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
    #[serde(skip_deserializing)]
    annotations: [u8; 0],
}

#[derive(Default, Serialize, Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:version", skip_deserializing)]
    version: &'static str,
    #[serde(rename = "core:sample_rate", skip_serializing_if = "Option::is_none")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:recorder", skip_deserializing)]
    recorder: &'static str,
    #[serde(
        rename = "core:extensions",
        skip_deserializing,
        skip_serializing_if = "Vec::is_empty"
    )]
    extensions: Vec<serde_json::Value>,
    #[serde(
        rename = "core:hw",
        skip_deserializing,
        skip_serializing_if = "Option::is_none"
    )]
    hardware: Option<String>,
    #[serde(rename = "qamlink:radio", skip_serializing_if = "Option::is_none")]
    radio: Option<serde_json::Value>,
    #[serde(rename = "qamlink:carrier", skip_serializing_if = "Option::is_none")]
    carrier: Option<CarrierFields>,
    #[serde(rename = "core:num_channels", skip_serializing)]
    channels: Option<u64>,
    #[serde(rename = "core:dataset", skip_serializing)]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes", default, skip_serializing)]
    trailing_bytes: u64,
}

#[derive(Serialize, Deserialize)]
struct CarrierFields {
    scs_khz: usize,
    prb: usize,
    fft: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    occupied_prb: Option<usize>,
}

#[derive(Default, Serialize, Deserialize)]
struct Capture {
    #[serde(rename = "core:sample_start", default)]
    sample_start: u64,
    /// Where that sample lay in the stream before any were lost.
    #[serde(rename = "core:global_index", skip_serializing_if = "Option::is_none")]
    global_index: Option<u64>,
    #[serde(
        rename = "core:datetime",
        skip_deserializing,
        skip_serializing_if = "Option::is_none"
    )]
    datetime: Option<String>,
    #[serde(rename = "qamlink:rx_gain_db", skip_serializing_if = "Option::is_none")]
    rx_gain_db: Option<f64>,
    #[serde(rename = "qamlink:gap", skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
    #[serde(rename = "core:frequency", skip_serializing_if = "Option::is_none")]
    frequency: Option<f64>,
    #[serde(rename = "core:header_bytes", default, skip_serializing)]
    header_bytes: u64,
}

const DATATYPES: [(&str, SampleFormat); 4] = [
    ("cf32_le", SampleFormat::Cf32),
    ("ci16_le", SampleFormat::Ci16),
    ("ci8", SampleFormat::Ci8),
    ("cu8", SampleFormat::Cu8),
];

pub(super) fn read(path: &Path) -> Result<Description> {
    let mut text = Vec::new();
    let read = File::open(path).and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut text));
    read.map_err(|cause| Error::reading(path.display(), &cause))?;
    parse(&text).map_err(|error| invalid!("{}: {error}", path.display()))
}

fn parse(text: &[u8]) -> Result<Description> {
    ensure!(
        text.len() as u64 <= LARGEST_FILE,
        "metadata may be at most {LARGEST_FILE} bytes"
    );
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let Metadata {
        global, captures, ..
    } = serde_json::from_slice(text).map_err(|error| invalid!("not SigMF metadata: {error}"))?;
    let known = |(name, _): &(&str, SampleFormat)| {
        name.trim_end_matches("_le") == global.datatype.trim_end_matches("_le")
    };
    let (_, format) = DATATYPES.into_iter().find(known).ok_or_else(|| {
        invalid!(
            "the datatype {:?} is not supported; {} are",
            global.datatype,
            DATATYPES.map(|(name, _)| name).join(", ")
        )
    })?;
    let channels = global.channels.unwrap_or(1);
    ensure!(
        channels == 1,
        "it has {channels} channels, and only 1 is supported"
    );
    ensure!(
        global.dataset.is_none()
            && global.trailing_bytes == 0
            && captures.iter().all(|capture| capture.header_bytes == 0),
        "core:dataset, core:header_bytes and core:trailing_bytes are not supported"
    );
    if let Some(rate) = global.sample_rate {
        ensure!(rate > 0.0, "the sample rate {rate} is not above zero");
    }
    let carrier = global
        .carrier
        .as_ref()
        .map(|fields| Carrier::new(fields.scs_khz, fields.prb, Some(fields.fft)))
        .transpose()?;
    let occupied_prb = global.carrier.and_then(|fields| {
        fields
            .occupied_prb
            .filter(|prb| (1..fields.prb).contains(prb))
    });
    let receiver = global
        .radio
        .and_then(|radios| Settings::deserialize(radios.get("rx")?).ok());
    let frequency_hz = captures.first().and_then(|capture| capture.frequency);
    Ok(Description {
        format: Some(format),
        sample_rate: global.sample_rate,
        carrier,
        occupied_prb,
        frequency_hz,
        passband_hz: receiver.as_ref().map(Settings::passband_hz),
        gaps: gaps(&captures)?,
        radio: None,
    })
}

/// A capture follows a gap if it names a cause, or if its global index has jumped ahead.
fn gaps(captures: &[Capture]) -> Result<Vec<(u64, Gap)>> {
    let (mut gaps, mut before) = (Vec::new(), None::<&Capture>);
    for capture in captures {
        let start = capture.sample_start;
        let earlier = before.map_or(0, |before| before.sample_start);
        ensure!(
            start >= earlier,
            "the capture at sample {start} is listed after the one at {earlier}; they must be in order"
        );
        let advance = |before: &Capture| capture.global_index?.checked_sub(before.global_index?);
        let lost = before
            .replace(capture)
            .and_then(advance)
            .map_or(0, |advance| advance.saturating_sub(start - earlier));
        if let Some(cause) = capture.cause.or((lost > 0).then_some(Cause::Silent)) {
            gaps.push((
                start,
                Gap {
                    lost,
                    cause,
                    resumed: None,
                    rx_gain_db: capture.rx_gain_db,
                },
            ));
        }
    }
    Ok(gaps)
}

fn captures(description: &Description) -> Vec<Capture> {
    let (frequency, mut lost) = (description.frequency_hz, 0);
    let first = Capture {
        frequency,
        ..Capture::default()
    };
    let after_gaps = description.gaps.iter().map(|&(sample_start, gap)| {
        lost += gap.lost;
        Capture {
            sample_start,
            global_index: Some(sample_start + lost),
            datetime: gap
                .resumed
                .map(|time| humantime::format_rfc3339_micros(time).to_string()),
            rx_gain_db: gap.rx_gain_db,
            cause: Some(gap.cause),
            frequency,
            header_bytes: 0,
        }
    });
    match description.gaps.first() {
        None => vec![first],
        Some((0, _)) => after_gaps.collect(),
        Some(_) => [Capture {
            global_index: Some(0),
            ..first
        }]
        .into_iter()
        .chain(after_gaps)
        .collect(),
    }
}

pub(super) fn write(path: &Path, format: SampleFormat, description: &Description) -> Result<()> {
    let Description {
        sample_rate,
        carrier,
        occupied_prb,
        ..
    } = *description;
    let (hardware, radio) = description.radio.clone().unzip();
    let extension =
        |_| serde_json::json!({ "name": "qamlink", "version": "1.0.0", "optional": true });
    let global = Global {
        datatype: DATATYPES[format as usize].0.to_owned(),
        version: "1.2.0",
        sample_rate,
        recorder: concat!("qamlink ", env!("CARGO_PKG_VERSION")),
        hardware,
        radio,
        extensions: carrier.iter().map(extension).collect(),
        carrier: carrier.map(|carrier| CarrierFields {
            scs_khz: carrier.scs_khz(),
            prb: carrier.prb(),
            fft: carrier.fft(),
            occupied_prb,
        }),
        ..Global::default()
    };
    let metadata = Metadata {
        global,
        captures: captures(description),
        annotations: [],
    };
    let text = serde_json::to_string_pretty(&metadata)
        .map_err(|cause| Error::writing(path.display(), &cause.into()))?;
    write_whole(path, (text + "\n").as_bytes())
}
