//! Radios: profiles, opening and setting up, and streams that keep to the drivers' rules.
//!
//! Only `soapy` knows the SoapySDR library. The rest is built, and tested, without it.

mod agc;
pub(crate) mod args;
pub(crate) mod baseband;
pub(crate) mod catalogue;
pub(crate) mod check;
#[cfg_attr(
    not(feature = "soapy"),
    allow(dead_code, reason = "only a driver makes its values")
)]
pub(crate) mod device;
mod gain;
mod lime;
pub(crate) mod mute_guard;
pub(crate) mod open;
mod open_failure;
mod plan;
pub(crate) mod profile;
mod quirks;
pub(crate) mod rx_streamer;
pub(crate) mod set;
pub(crate) mod settings;
mod setup;
#[cfg(feature = "soapy")]
mod soapy;
mod tuning;
pub(crate) mod tx_streamer;
mod untimed;
mod watchdog;

pub(crate) use plan::FLAT_SHARE;

use crate::error::Result;
use device::Library;

#[cfg(feature = "soapy")]
pub(crate) fn library() -> Result<&'static dyn Library> {
    Ok(soapy::library())
}

#[cfg(not(feature = "soapy"))]
pub(crate) fn library() -> Result<&'static dyn Library> {
    Err(crate::error::invalid!(
        "this qamlink was built without radio support; install SoapySDR (Debian: apt install libsoapysdr-dev pkg-config), then run `cargo install --path . --features soapy` in qamlink's source folder"
    ))
}
