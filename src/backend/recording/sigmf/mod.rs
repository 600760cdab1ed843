//! SigMF metadata. Annotations are neither read nor written: bursts are found in the samples.

mod read;
mod write;

use serde::{Deserialize, Serialize};

pub(super) use {read::Metadata, write::write};

pub(super) const MOST_BYTES: u64 = 64 << 20;
/// The name of our extension, and the first number of its version.
const EXTENSION: &str = "qamlink";
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
struct CarrierFields {
    #[serde(deserialize_with = "read::whole")]
    scs_khz: usize,
    #[serde(deserialize_with = "read::whole")]
    prb: usize,
    #[serde(deserialize_with = "read::whole")]
    fft: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    occupied_prb: Option<usize>,
}
