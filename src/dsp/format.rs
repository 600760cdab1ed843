//! Sample formats on disk and on the wire: I then Q, little-endian.
//!
//! Signed integers are divided by 2^(bits - 1), and `cu8` is (v - 127.5) / 128.

use std::fmt;
use std::str::FromStr;

use super::simd::dispatch;
use super::{C32, Level};
use crate::error::{Error, Result, invalid};
use crate::units::fold_name;

/// A float beyond this is damage rather than signal, and its square would overflow later sums.
const LARGEST_FLOAT: f32 = 1e10;
/// Adding this leaves a small float's nearest integer in the low bits of the sum.
const ROUNDER: f32 = 12_582_912.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SampleFormat {
    Cf32,
    Ci16,
    Ci8,
    Cu8,
}

impl SampleFormat {
    pub(crate) fn bytes_per_sample(self) -> usize {
        match self {
            Self::Cf32 => 8,
            Self::Ci16 => 4,
            Self::Ci8 | Self::Cu8 => 2,
        }
    }

    /// The power of the error from rounding a sample.
    pub(crate) fn rounding_power(self) -> f64 {
        let step = if self == Self::Cf32 {
            0.0
        } else {
            2f64.powi(1 - 4 * self.bytes_per_sample() as i32)
        };
        step * step / 6.0
    }

    /// Fills `out` from `bytes`. Returns how many values were not usable numbers and became zero.
    pub(crate) fn decode(self, level: Level, bytes: &[u8], out: &mut [C32]) -> usize {
        let out: &mut [f32] = bytemuck::cast_slice_mut(out);
        dispatch!(level, _simd => match self {
            Self::Cf32 => {
                let mut damaged = 0u32;
                for (part, raw) in out.iter_mut().zip(bytes.as_chunks().0) {
                    let value = f32::from_le_bytes(*raw);
                    let usable = value.abs() <= LARGEST_FLOAT;
                    damaged = damaged.wrapping_add(u32::from(!usable));
                    *part = if usable { value } else { 0.0 };
                }
                damaged as usize
            }
            Self::Ci16 => expand(bytes, out, |raw| f32::from(i16::from_le_bytes(raw)) / 32768.0),
            Self::Ci8 => expand(bytes, out, |raw| f32::from(i8::from_le_bytes(raw)) / 128.0),
            Self::Cu8 => expand(bytes, out, |[raw]| (f32::from(raw) - 127.5) / 128.0),
        })
    }

    /// Fills `out` from `samples`, limiting I and Q to full scale. Returns how many samples were
    /// limited. Floats are limited only if `clip_floats` is set.
    pub(crate) fn encode(
        self,
        level: Level,
        samples: &[C32],
        clip_floats: bool,
        out: &mut [u8],
    ) -> usize {
        let parts: &[f32] = bytemuck::cast_slice(samples);
        let limit = if self == Self::Cf32 && !clip_floats {
            f32::INFINITY
        } else {
            1.0
        };
        let round = |x: f32, low: f32, high: f32| (x.clamp(low, high) + ROUNDER).to_bits();
        let any_over = dispatch!(level, _simd => match self {
            Self::Cf32 => pack(parts, limit, out, |x| x.clamp(-limit, limit).to_le_bytes()),
            Self::Ci16 => pack(parts, limit, out, |x| (round(x * 32768.0, -32768.0, 32767.0) as u16).to_le_bytes()),
            Self::Ci8 => pack(parts, limit, out, |x| [round(x * 128.0, -128.0, 127.0) as u8]),
            Self::Cu8 => pack(parts, limit, out, |x| [round(x * 128.0 + 127.5, 0.0, 255.0) as u8]),
        });
        if !any_over {
            return 0;
        }
        samples
            .iter()
            .filter(|sample| sample.re.abs().max(sample.im.abs()) > limit)
            .count()
    }
}

/// How many samples have I or Q on the last step of a converter of 8 bits, or of 12 or more, or beyond.
#[inline(always)]
pub(crate) fn at_full_scale(samples: &[C32]) -> u64 {
    let railed = |part: f32| {
        (part.abs() >= 0.9995) | (part == 127.0 / 128.0) | (part.abs() == 127.5 / 128.0)
    };
    samples
        .iter()
        .map(|sample| u64::from(railed(sample.re) | railed(sample.im)))
        .sum()
}

// These two loops are simple enough for the compiler to vectorise at each dispatched level.

#[inline(always)]
fn expand<const N: usize>(
    bytes: &[u8],
    out: &mut [f32],
    convert: impl Fn([u8; N]) -> f32,
) -> usize {
    for (part, raw) in out.iter_mut().zip(bytes.as_chunks().0) {
        *part = convert(*raw);
    }
    0
}

/// Returns whether any part is beyond `limit`.
#[inline(always)]
fn pack<const N: usize>(
    parts: &[f32],
    limit: f32,
    out: &mut [u8],
    convert: impl Fn(f32) -> [u8; N],
) -> bool {
    let mut peak = 0;
    for (raw, &part) in out.as_chunks_mut().0.iter_mut().zip(parts) {
        peak = part.abs().to_bits().max(peak);
        *raw = convert(part);
    }
    peak > limit.to_bits()
}

impl FromStr for SampleFormat {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match fold_name(text).as_str() {
            "cf32" | "cf32le" | "fc32" | "cfile" => Ok(Self::Cf32),
            "ci16" | "ci16le" | "cs16" | "sc16" => Ok(Self::Ci16),
            "ci8" | "cs8" | "sc8" => Ok(Self::Ci8),
            "cu8" => Ok(Self::Cu8),
            _ => Err(invalid!(
                "{text:?} is not a supported sample format; choose cf32, ci16, ci8 or cu8"
            )),
        }
    }
}

impl fmt::Display for SampleFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cf32 => "cf32",
            Self::Ci16 => "ci16",
            Self::Ci8 => "ci8",
            Self::Cu8 => "cu8",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;
    use crate::testing::noise;

    /// One value as its bytes, and as it reads back.
    fn plain(format: SampleFormat, x: f32) -> (Vec<u8>, f32) {
        match format {
            SampleFormat::Cf32 => (
                x.clamp(-1.0, 1.0).to_le_bytes().to_vec(),
                x.clamp(-1.0, 1.0),
            ),
            SampleFormat::Ci16 => {
                let v = (x * 32768.0).round_ties_even() as i16;
                (v.to_le_bytes().to_vec(), f32::from(v) / 32768.0)
            }
            SampleFormat::Ci8 => {
                let v = (x * 128.0).round_ties_even() as i8;
                (vec![v as u8], f32::from(v) / 128.0)
            }
            SampleFormat::Cu8 => {
                let v = (x * 128.0 + 127.5).round_ties_even() as u8;
                (vec![v], (f32::from(v) - 127.5) / 128.0)
            }
        }
    }

    #[test]
    fn conversion_matches_its_plain_twin() {
        let samples = noise(4, 1001);
        let over = samples
            .iter()
            .filter(|s| s.re.abs() > 1.0 || s.im.abs() > 1.0)
            .count();
        for format in [
            SampleFormat::Cf32,
            SampleFormat::Ci16,
            SampleFormat::Ci8,
            SampleFormat::Cu8,
        ] {
            let (bytes, values): (Vec<_>, Vec<_>) = samples
                .iter()
                .flat_map(|s| [s.re, s.im])
                .map(|x| plain(format, x))
                .unzip();
            for level in levels() {
                let mut encoded = vec![0; samples.len() * format.bytes_per_sample()];
                assert_eq!(format.encode(level, &samples, true, &mut encoded), over);
                assert_eq!(encoded, bytes.concat());
                let mut decoded = vec![C32::ZERO; samples.len()];
                assert_eq!(format.decode(level, &encoded, &mut decoded), 0);
                assert_eq!(bytemuck::cast_slice::<_, f32>(&decoded), values);
            }
        }
    }

    #[test]
    fn damaged_floats_become_zero_and_are_counted() {
        let bytes = [f32::NAN, 2.5, f32::NEG_INFINITY, 1e30]
            .map(f32::to_le_bytes)
            .concat();
        for level in levels() {
            let mut out = [C32::ONE; 2];
            assert_eq!(SampleFormat::Cf32.decode(level, &bytes, &mut out), 3);
            assert_eq!(out, [C32::new(0.0, 2.5), C32::ZERO]);
        }
    }
}
