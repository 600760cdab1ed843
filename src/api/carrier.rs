//! The carrier and the waveform.

use std::fmt;
use std::str::FromStr;

use super::Error;
use crate::waveform::{self, carrier};

/// The subcarrier spacing, the width and the sample rate, on which both ends must agree.
///
/// The default is 24 PRB at 30 kHz.
///
/// ```
/// let carrier = qamlink::Carrier::new(30, 273)?;
/// assert_eq!(carrier.sample_rate(), 122.88e6);
/// assert_eq!(carrier.with_fft(8192)?.sample_rate(), 245.76e6);
/// # Ok::<(), qamlink::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Carrier(pub(super) carrier::Carrier);

impl Carrier {
    /// So many resource blocks of 12 subcarriers. The FFT size is the smallest power of two from
    /// 128 that is at most 85% full.
    ///
    /// # Errors
    ///
    /// If the spacing is not 15, 30, 60 or 120 kHz, or `prb` is outside 1 to 275.
    pub fn new(scs_khz: usize, prb: usize) -> Result<Self, Error> {
        carrier::Carrier::new(scs_khz, prb, None)
            .map(Self)
            .map_err(Error)
    }

    /// The same signal at another sample rate.
    ///
    /// # Errors
    ///
    /// Unless `fft` is a multiple of 128 that holds the subcarriers, up to 32,768.
    pub fn with_fft(self, fft: usize) -> Result<Self, Error> {
        carrier::Carrier::new(self.scs_khz(), self.prb(), Some(fft))
            .map(Self)
            .map_err(Error)
    }

    /// The subcarrier spacing.
    pub fn scs_khz(self) -> usize {
        self.0.scs_khz()
    }

    /// The count of resource blocks.
    pub fn prb(self) -> usize {
        self.0.prb()
    }

    /// The FFT size.
    pub fn fft(self) -> usize {
        self.0.fft()
    }

    /// In samples a second: the FFT size times the spacing.
    pub fn sample_rate(self) -> f64 {
        self.0.sample_rate()
    }
}

impl Default for Carrier {
    fn default() -> Self {
        Self(carrier::Carrier::DEFAULT)
    }
}

impl fmt::Display for Carrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// How symbols are put on the subcarriers. As text it is `dft-s-ofdm` or `cp-ofdm`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Waveform {
    /// Transform precoded, which lowers the peaks. It needs a PRB count of the form 2^a 3^b 5^c.
    DftSOfdm,
    /// One symbol on each subcarrier.
    CpOfdm,
}

impl Waveform {
    pub(super) fn of(own: waveform::Waveform) -> Self {
        match own {
            waveform::Waveform::DftSOfdm => Self::DftSOfdm,
            waveform::Waveform::CpOfdm => Self::CpOfdm,
        }
    }

    pub(super) fn own(self) -> waveform::Waveform {
        match self {
            Self::DftSOfdm => waveform::Waveform::DftSOfdm,
            Self::CpOfdm => waveform::Waveform::CpOfdm,
        }
    }
}

impl FromStr for Waveform {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        name.parse().map(Self::of).map_err(Error)
    }
}

impl fmt::Display for Waveform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.own().fmt(f)
    }
}
