//! Writes SigMF metadata.

use serde::Serialize;

use super::{CarrierFields, EXTENSION, RECORDER, REVISION, VERSION, annotations};
use crate::dsp::{format::SampleFormat, gap::Cause};
use crate::error::{Error, Result};
use crate::io::atomic_file::AtomicFile;
use crate::io::recording::Description;

#[derive(Serialize)]
struct Metadata {
    global: Global,
    captures: Vec<Capture>,
    annotations: Vec<annotations::Fields>,
}

#[derive(Serialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:version")]
    version: &'static str,
    #[serde(rename = "core:sample_rate", skip_serializing_if = "Option::is_none")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:recorder")]
    recorder: &'static str,
    #[serde(rename = "core:extensions", skip_serializing_if = "Vec::is_empty")]
    extensions: Vec<serde_json::Value>,
    #[serde(rename = "core:hw", skip_serializing_if = "Option::is_none")]
    hardware: Option<String>,
    #[serde(rename = "qamlink:radio", skip_serializing_if = "Option::is_none")]
    radio: Option<serde_json::Value>,
    #[serde(
        rename = "qamlink:passband_hz",
        skip_serializing_if = "Option::is_none"
    )]
    passband_hz: Option<f64>,
    #[serde(rename = "qamlink:carrier", skip_serializing_if = "Option::is_none")]
    carrier: Option<CarrierFields>,
    #[serde(
        rename = "qamlink:clipped_percent",
        skip_serializing_if = "Option::is_none"
    )]
    clipped_percent: Option<f64>,
}

#[derive(Default, Serialize)]
struct Capture {
    #[serde(rename = "core:sample_start")]
    sample_start: u64,
    #[serde(rename = "core:global_index", skip_serializing_if = "Option::is_none")]
    global_index: Option<u64>,
    #[serde(rename = "core:datetime", skip_serializing_if = "Option::is_none")]
    datetime: Option<String>,
    #[serde(rename = "qamlink:rx_gain_db", skip_serializing_if = "Option::is_none")]
    rx_gain_db: Option<f64>,
    #[serde(rename = "qamlink:gap", skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
    #[serde(rename = "core:frequency", skip_serializing_if = "Option::is_none")]
    frequency: Option<f64>,
}

fn captures(description: &Description) -> Vec<Capture> {
    let (frequency, mut lost) = (description.frequency_hz, 0);
    let first = Capture {
        frequency,
        ..Capture::default()
    };
    let after_gaps = description.gaps.iter().map(|&(sample_start, gap)| {
        lost = gap.lost.saturating_add(lost);
        Capture {
            sample_start,
            global_index: Some(sample_start.saturating_add(lost)),
            datetime: gap
                .resumed
                .map(|time| humantime::format_rfc3339_micros(time).to_string()),
            rx_gain_db: gap.rx_gain_db,
            cause: Some(gap.cause),
            frequency,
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

pub(in crate::io::recording) fn write(
    output: &AtomicFile,
    format: SampleFormat,
    description: &Description,
) -> Result<()> {
    let Description {
        sample_rate,
        carrier,
        occupied_prb,
        ..
    } = *description;
    let (hardware, radio) = description.radio.clone().unzip();
    let extension = serde_json::json!({ "name": EXTENSION, "version": format!("{VERSION}.{REVISION}.0"), "optional": true });
    let extended = carrier.is_some() || radio.is_some() || !description.gaps.is_empty();
    let global = Global {
        datatype: format.datatype(),
        version: "1.2.0",
        sample_rate,
        recorder: RECORDER,
        clipped_percent: description.clipped_percent,
        hardware,
        passband_hz: description.passband_hz.filter(|_| radio.is_some()),
        radio,
        extensions: Vec::from_iter(extended.then_some(extension)),
        carrier: carrier.map(|carrier| CarrierFields {
            scs_khz: carrier.scs_khz(),
            prb: carrier.prb(),
            fft: carrier.fft(),
            occupied_prb,
        }),
    };
    let metadata = Metadata {
        global,
        captures: captures(description),
        annotations: annotations::written(description),
    };
    let text = serde_json::to_string_pretty(&metadata)
        .map_err(|cause| Error::writing(output.name().display(), &cause.into()))?;
    output.save_metadata((text + "\n").as_bytes())
}
