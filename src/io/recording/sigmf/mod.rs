//! SigMF metadata. `docs/qamlink.sigmf-ext.md` defines our extension.

mod annotations;
mod lenient;
mod read;
mod write;

use serde::{Deserialize, Serialize};

pub(super) use {read::Metadata, write::write};

pub(super) const MAX_BYTES: u64 = 64 << 20;
/// The name of our extension, and the two numbers of its version. A reader minds only the first.
const EXTENSION: &str = "qamlink";
const VERSION: u64 = 1;
const REVISION: u64 = 1;
const RECORDER: &str = concat!("qamlink ", env!("CARGO_PKG_VERSION"));

#[derive(Serialize, Deserialize)]
struct CarrierFields {
    #[serde(deserialize_with = "lenient::whole")]
    scs_khz: usize,
    #[serde(deserialize_with = "lenient::whole")]
    prb: usize,
    #[serde(deserialize_with = "lenient::whole")]
    fft: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    occupied_prb: Option<usize>,
}
