//! The OFDM waveform: carrier, time-frequency layout, DMRS, and the transforms both ways.

pub(crate) mod carrier;
pub(crate) mod comb;
pub(crate) mod demodulator;
pub(crate) mod dmrs;
pub(crate) mod layout;
pub(crate) mod modulator;
pub(crate) mod papr_reduction;
pub(crate) mod precoder;
pub(crate) mod ptrs;
pub(crate) mod shaper;
pub(crate) mod slot_format;
pub(crate) mod wola;

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, invalid};
use crate::units::fold_name;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Waveform {
    #[default]
    DftSOfdm,
    CpOfdm,
}

impl Waveform {
    /// Whether it has transform precoding.
    pub(crate) fn is_precoded(self) -> bool {
        self == Self::DftSOfdm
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

impl serde::Serialize for Waveform {
    fn serialize<S: serde::Serializer>(
        &self,
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_str(self)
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
