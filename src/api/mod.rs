//! The library's public items. They wrap the crate's own types, which stay free to change.

mod carrier;
mod modulation;
mod papr;
#[cfg(test)]
mod properties;
mod receiver;
#[cfg(test)]
mod related;
#[cfg(test)]
mod tests;
mod transmitter;

pub use carrier::{Carrier, Waveform};
pub use modulation::Modulation;
pub use papr::{Papr, papr};
pub use receiver::{Receiver, Reception};
pub use transmitter::Transmitter;

use crate::coding::ldpc::DecoderKind;
use crate::dsp::{C32, Level};
use crate::error;
use crate::phy::codec::KernelConfig;

/// Why a call was refused. Its text names the value and the limit, and may change between releases.
#[derive(Debug, Clone, thiserror::Error)]
#[error(transparent)]
pub struct Error(error::Error);

fn engine() -> KernelConfig {
    KernelConfig::new(Level::new(), DecoderKind::Fast)
}

fn is_within(value: &C32, most: f32) -> bool {
    value.re.abs() <= most && value.im.abs() <= most
}

fn check_within(values: &[C32], most: f32) -> error::Result<()> {
    match values.iter().position(|value| !is_within(value, most)) {
        Some(index) => Err(error::invalid!(
            "the value at index {index} is {}, and I and Q must be numbers within {most:e}",
            values[index]
        )),
        None => Ok(()),
    }
}
