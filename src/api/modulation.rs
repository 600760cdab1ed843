//! A modulation, and its mapper and demapper alone.

use std::fmt;
use std::str::FromStr;

use super::{Error, check_within};
use crate::dsp::{C32, Level};
use crate::error::{self, ensure, invalid};
use crate::modulation::{self, BuiltIn, DemapInput, Metric};

const NOISE_VARIANCES: std::ops::RangeInclusive<f32> = 1e-10..=1e10;
/// Further out, single precision no longer tells the distances to two points apart.
const LARGEST_SYMBOL: f32 = 1e3;

/// A built-in modulation, parsed from a name as `--mod` takes it: `qam16`, `cross48`,
/// `stepped256:theta=55`, `pas1024` or `must:far=qpsk:near=qam16:alpha=0.8`.
///
/// ```
/// let cross: qamlink::Modulation = "12-QAM".parse()?;
/// assert_eq!(cross.to_string(), "cross12");
/// assert_eq!((cross.label_bits(), cross.label_symbols()), (7, 2));
///
/// let bits = [1, 0, 1, 1, 0, 0, 1];
/// let llrs = cross.demap(&cross.map(&bits)?, 0.1)?;
/// let decided: Vec<u8> = llrs.iter().map(|llr| u8::from(*llr < 0.0)).collect();
/// assert_eq!(decided, bits);
/// # Ok::<(), qamlink::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Modulation(pub(super) BuiltIn);

impl Modulation {
    pub(super) fn of(modulation: &modulation::Modulation) -> Option<Self> {
        BuiltIn::of(modulation).map(Self)
    }

    /// The bits that choose one point. In a superposition they are the far user's.
    pub fn label_bits(self) -> usize {
        self.0.modulation().label_bits()
    }

    /// The symbols that one point takes: 2 in four dimensions, and otherwise 1.
    pub fn label_symbols(self) -> usize {
        self.0.modulation().label_symbols()
    }

    /// Turns bits, one to a byte, into symbols of mean energy 1. A label's first bit is its most
    /// significant.
    ///
    /// # Errors
    ///
    /// Unless `bits` is whole labels of zeros and ones; and for shaping and superposition, which
    /// mix coding with mapping and so need a [`Transmitter`](super::Transmitter).
    pub fn map(self, bits: &[u8]) -> Result<Vec<C32>, Error> {
        let count = self
            .labels_in(bits.len(), self.label_bits(), "bits")
            .map_err(Error)?;
        if let Some(index) = bits.iter().position(|bit| *bit > 1) {
            return Err(Error(invalid!(
                "the bit at index {index} is {}, not 0 or 1",
                bits[index]
            )));
        }
        let join = |label: &[u8]| label.iter().fold(0, |sum, bit| sum << 1 | u32::from(*bit));
        let labels: Vec<u32> = bits.chunks(self.label_bits()).map(join).collect();
        let mut symbols = vec![C32::ZERO; count * self.label_symbols()];
        self.0
            .modulation()
            .constellation()
            .map(0, &labels, &mut symbols);
        Ok(symbols)
    }

    /// Gives ln(P(0) / P(1)) for each bit of `symbols`, in the order that [`map`](Self::map) takes
    /// them. Each is exact for white noise of this power, but levels off beyond 30.
    ///
    /// # Errors
    ///
    /// Unless `symbols` is whole labels with I and Q within 1000, and `noise_variance` is from
    /// 1e-10 to 1e10; and for shaping and superposition.
    pub fn demap(self, symbols: &[C32], noise_variance: f32) -> Result<Vec<f32>, Error> {
        self.llrs(symbols, noise_variance).map_err(Error)
    }

    fn llrs(self, symbols: &[C32], noise_variance: f32) -> error::Result<Vec<f32>> {
        let count = self.labels_in(symbols.len(), self.label_symbols(), "symbols")?;
        check_within(symbols, LARGEST_SYMBOL)?;
        ensure!(
            NOISE_VARIANCES.contains(&noise_variance),
            "the noise variance {noise_variance} is outside {NOISE_VARIANCES:?}"
        );
        let width = self.label_bits();
        let sinr = vec![noise_variance.recip(); symbols.len()];
        let mut planes = vec![0.0; count * width];
        if count > 0 {
            let received = DemapInput::plain(symbols, &sinr);
            (self.0.modulation().constellation()).demap(
                Level::new(),
                Metric::Exact,
                received,
                &mut planes,
            );
        }
        Ok((0..count * width)
            .map(|bit| planes[bit % width * count + bit / width])
            .collect())
    }

    fn labels_in(self, len: usize, each: usize, unit: &str) -> error::Result<usize> {
        ensure!(
            self.0.modulation().shaping().is_none()
                && self.0.modulation().superposition().is_none(),
            "{self} mixes coding with mapping, so it needs a Transmitter and a Receiver"
        );
        ensure!(
            len.is_multiple_of(each),
            "a label of {self} takes {each} {unit}, which does not divide {len}"
        );
        Ok(len / each)
    }
}

impl FromStr for Modulation {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let from_file = name.trim_start().to_lowercase().starts_with("file");
        let parsed = (!from_file)
            .then(|| name.parse())
            .transpose()
            .map_err(Error)?;
        parsed.as_ref().and_then(Self::of).ok_or_else(|| {
            Error(invalid!(
                "{name:?} is not built in; only the qamlink program reads points from a file"
            ))
        })
    }
}

impl fmt::Display for Modulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.modulation().fmt(f)
    }
}
