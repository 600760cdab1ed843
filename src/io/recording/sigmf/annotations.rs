//! qamlink's own annotations. Other programs' are passed over, whatever their shape.

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::lenient::{part, whole};
use super::{EXTENSION, RECORDER};
use crate::io::recording::{Annotation, Description, MAX_BURSTS, Marked};

const BURST: &str = "burst";
/// Other programs may add theirs to ours.
const MAX_READ: usize = 5 * MAX_BURSTS;

#[derive(Serialize, Deserialize)]
pub(super) struct Fields {
    #[serde(rename = "core:sample_start", deserialize_with = "whole")]
    sample_start: u64,
    #[serde(rename = "core:sample_count", deserialize_with = "whole")]
    sample_count: u64,
    #[serde(rename = "core:label")]
    label: String,
    #[serde(rename = "core:comment", skip_serializing_if = "Option::is_none")]
    comment: Option<String>,
    #[serde(rename = "core:generator")]
    generator: String,
    #[serde(
        rename = "core:freq_lower_edge",
        skip_serializing_if = "Option::is_none"
    )]
    lower_hz: Option<f64>,
    #[serde(
        rename = "core:freq_upper_edge",
        skip_serializing_if = "Option::is_none"
    )]
    upper_hz: Option<f64>,
}

pub(super) fn written(description: &Description) -> Vec<Fields> {
    let fields = |(index, annotation): (usize, &Annotation)| {
        let (label, carrier) = match annotation.marks {
            Marked::Burst => (format!("{BURST} {index}"), description.carrier),
            Marked::Waveform => ("waveform".to_owned(), None),
        };
        let edge = |side: f64| {
            Some(description.frequency_hz.unwrap_or(0.0) + side * carrier?.width_hz() / 2.0)
        };
        Fields {
            sample_start: annotation.samples.start,
            sample_count: annotation.samples.end - annotation.samples.start,
            label,
            comment: annotation.comment.clone(),
            generator: RECORDER.to_owned(),
            lower_hz: edge(-1.0),
            upper_hz: edge(1.0),
        }
    };
    let annotations = description.annotations.iter();
    annotations.enumerate().map(fields).collect()
}

/// In order, counted from the sample with the index `origin`.
pub(super) fn bursts(list: &RawValue, origin: u64) -> Vec<Annotation> {
    let few = part::<Vec<IgnoredAny>>(list).is_some_and(|list| list.len() <= MAX_READ);
    let listed = few.then(|| part::<Vec<&RawValue>>(list)).flatten();
    let burst = |each: &RawValue| {
        let fields = part::<Fields>(each)?;
        let start = fields.sample_start.checked_sub(origin)?;
        let ours = fields.generator.starts_with(EXTENSION) && fields.label.starts_with(BURST);
        ours.then(|| Annotation {
            samples: start..start.saturating_add(fields.sample_count),
            marks: Marked::Burst,
            comment: fields.comment,
        })
    };
    let mut bursts: Vec<_> = listed.into_iter().flatten().filter_map(burst).collect();
    bursts.sort_by_key(|burst| burst.samples.start);
    bursts
}
