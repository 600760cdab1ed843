//! The settings that lower a signal's peaks: frequency-domain spectral shaping (FDSS), spectrum
//! extension, and crest factor reduction (CFR) by clipping and filtering.

use std::f64::consts::TAU;
use std::fmt;
use std::sync::Arc;

use super::Waveform;
use crate::error::{Result, ensure};
use crate::units::round_to;

/// The outer taps are kept in these parts of 1, and are at most so many.
pub(crate) const TAP_UNIT: f64 = 1000.0;
pub(crate) const MAX_TAP: u16 = 500;

/// A real gain on each subcarrier of DFT-s-OFDM.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Fdss {
    /// The taps [a 1 a], in time.
    Taps(u16),
    /// Amplitudes from the lowest subcarrier to the highest, and the file that they came from.
    Gains(Arc<(Vec<f64>, String)>),
    /// As a header describes those. A receiver takes them for part of the channel.
    Unknown,
}

impl Fdss {
    /// `None` for outer taps of zero.
    pub(crate) fn of_taps(outer: f64) -> Result<Option<Self>> {
        ensure!(
            (0.0..=0.5).contains(&outer),
            "fdss={outer} is outside 0 to 0.5; the taps [A 1 A] weaken the edges of the allocation, as with fdss=0.28"
        );
        let parts = (outer * TAP_UNIT).round() as u16;
        Ok((parts > 0).then_some(Self::Taps(parts)))
    }

    /// On each of `width` subcarriers, at unit mean power.
    pub(crate) fn gains(&self, width: usize) -> Vec<f64> {
        let gain = |k: usize| match self {
            Self::Taps(parts) => {
                let from_centre = (k as f64 + 0.5) / width as f64 - 0.5;
                1.0 + 2.0 * f64::from(*parts) / TAP_UNIT * (TAU * from_centre).cos()
            }
            Self::Gains(file) => {
                let points = &file.0;
                let at = (k * (points.len() - 1)) as f64 / (width - 1).max(1) as f64;
                let [below, above] = [at.floor(), at.ceil()].map(|at| points[at as usize]);
                below + (above - below) * at.fract()
            }
            Self::Unknown => 1.0,
        };
        let power = (0..width).map(|k| gain(k).powi(2)).sum::<f64>() / width as f64;
        let scale = power.max(f64::MIN_POSITIVE).sqrt().recip();
        (0..width).map(|k| gain(k) * scale).collect()
    }
}

impl fmt::Display for Fdss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Taps(parts) => write!(f, "{}", f64::from(*parts) / TAP_UNIT),
            Self::Gains(file) => f.write_str(&file.1),
            Self::Unknown => f.write_str("custom"),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Cfr {
    /// Over the mean power before clipping.
    pub(crate) level_db: f64,
    /// It depends on the data, so it is measured once the modulation and the width are known.
    pub(crate) effect: Option<CfrEffect>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct CfrEffect {
    /// The amplitude that gives the signal its mean power back.
    pub(crate) makeup: f32,
    /// The error's power over the signal's.
    pub(crate) distortion: f64,
}

impl Cfr {
    pub(crate) fn new(level_db: f64) -> Result<Self> {
        ensure!(
            (0.0..=20.0).contains(&level_db),
            "cfr={level_db} is outside 0 to 20 dB above the mean power"
        );
        Ok(Self {
            level_db,
            effect: None,
        })
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct PaprReduction {
    pub(crate) fdss: Option<Fdss>,
    /// The share of the allocation that repeats the DFT's output.
    pub(crate) extension: f64,
    pub(crate) cfr: Option<Cfr>,
}

impl PaprReduction {
    pub(crate) fn is_none(&self) -> bool {
        *self == Self::default()
    }

    /// The subcarriers that extend each side of an allocation of `width`.
    pub(crate) fn extension_in(&self, width: usize) -> usize {
        (self.extension * width as f64 / 2.0).round() as usize
    }

    pub(crate) fn check(&self, waveform: Waveform, width: usize) -> Result<()> {
        let share = self.extension;
        ensure!(
            waveform.is_precoded() || self.fdss.is_none() && share == 0.0,
            "fdss and extension exist only for the waveform dft-s-ofdm; cfr lowers the peaks of {waveform}"
        );
        ensure!(
            (0.0..=0.5).contains(&share),
            "extension={share} is outside 0 to 1/2; give a share of the allocation, such as 1/4"
        );
        let side = self.extension_in(width);
        ensure!(
            (share == 0.0 || side > 0) && 4 * side <= width,
            "extension={share} rounds to {side} of the {width} subcarriers on each side, which must be from 1 to a quarter of them"
        );
        Ok(())
    }

    /// As it is displayed, but with a hash of a file's gains in place of its path.
    pub(crate) fn identity(&self) -> String {
        let Some(Fdss::Gains(file)) = &self.fdss else {
            return self.to_string();
        };
        let bytes = Vec::from_iter(file.0.iter().flat_map(|gain| gain.to_le_bytes()));
        let hash = crc_fast::checksum(crc_fast::CrcAlgorithm::Crc32Iscsi, &bytes);
        let rest = Self {
            fdss: None,
            ..self.clone()
        };
        format!(":fdss=file with the hash {hash:08x}{rest}")
    }
}

/// The keys that follow a modulation's name.
impl fmt::Display for PaprReduction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(fdss) = &self.fdss {
            write!(f, ":fdss={fdss}")?;
        }
        let top = |bottom: u32| round_to(self.extension * f64::from(bottom), 9);
        match (2..=24).find(|&bottom| top(bottom).fract() == 0.0) {
            _ if self.extension == 0.0 => {}
            Some(bottom) => write!(f, ":extension={}/{bottom}", top(bottom))?,
            None => write!(f, ":extension={}", round_to(self.extension, 4))?,
        }
        (self.cfr).map_or(Ok(()), |cfr| write!(f, ":cfr={}", cfr.level_db))
    }
}
