//! The OFDM waveform: carrier, time-frequency layout, pilots, and the transforms both ways.

pub(crate) mod carrier;
pub(crate) mod demodulator;
mod dmrs;
pub(crate) mod layout;
pub(crate) mod modulator;
pub(crate) mod wola;

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, invalid};
use crate::units::fold_name;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waveform {
    DftSOfdm,
    CpOfdm,
}

impl Waveform {
    /// Transform precoding needs a count with no prime factor above 5 (38.211 6.3.1.4).
    pub(crate) fn allows(self, prb: usize) -> bool {
        // A large enough power of 30 is a multiple of every such count.
        self == Self::CpOfdm || 30u64.pow(8).is_multiple_of(prb as u64)
    }

    pub(crate) fn check(self, prb: usize) -> Result<()> {
        if self.allows(prb) {
            return Ok(());
        }
        let below = (1..prb).rfind(|&count| self.allows(count));
        let above = (prb..=carrier::MAX_PRB).find(|&count| self.allows(count));
        let nearest: Vec<String> = below.iter().chain(&above).map(usize::to_string).collect();
        Err(invalid!(
            "dft-s-ofdm needs a PRB count of the form 2^a 3^b 5^c, which {prb} is not; use {} PRB, or --waveform cp-ofdm",
            nearest.join(" or ")
        ))
    }
}

impl FromStr for Waveform {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match fold_name(text).as_str() {
            "dftsofdm" | "dfts" | "dft" | "scfdma" => Ok(Self::DftSOfdm),
            "cpofdm" | "cp" | "ofdm" => Ok(Self::CpOfdm),
            _ => Err(invalid!(
                "{text:?} is not a waveform; choose dft-s-ofdm or cp-ofdm"
            )),
        }
    }
}

impl fmt::Display for Waveform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::CpOfdm {
            "cp-ofdm"
        } else {
            "dft-s-ofdm"
        })
    }
}
