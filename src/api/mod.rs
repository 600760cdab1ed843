//! The library's public items. They wrap the crate's own types, which stay free to change.

mod carrier;
mod modulation;
mod papr;
#[cfg(test)]
mod properties;
mod receiver;
#[cfg(test)]
mod tests;
mod transmitter;

pub use carrier::{Carrier, Waveform};
pub use modulation::Modulation;
pub use papr::{Papr, papr};
pub use receiver::{Receiver, Reception};
pub use transmitter::Transmitter;

use crate::coding::ldpc::DecoderKind;
use crate::dsp::{C32, Level, format::LARGEST_FLOAT};
use crate::error;
use crate::phy::codec::Engine;

/// Why a call was refused. Its text names the value and the limit, and may change between releases.
#[derive(Debug, Clone, thiserror::Error)]
#[error(transparent)]
pub struct Error(error::Error);

fn engine() -> Engine {
    Engine::new(Level::new(), DecoderKind::Fast)
}

/// Whether a signal could have this sample, by the rule for recordings.
fn is_sound(sample: &C32) -> bool {
    sample.re.abs() <= LARGEST_FLOAT && sample.im.abs() <= LARGEST_FLOAT
}

fn check_sound(samples: &[C32]) -> error::Result<()> {
    match samples.iter().position(|sample| !is_sound(sample)) {
        Some(index) => Err(error::invalid!(
            "the value at index {index} is {}, and I and Q must be numbers within {LARGEST_FLOAT:e}",
            samples[index]
        )),
        None => Ok(()),
    }
}
