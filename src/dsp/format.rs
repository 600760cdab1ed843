//! Sample formats on disk and on the wire: I then Q.
//!
//! Signed integers are divided by 2^(bits - 1). Unsigned ones first lose the middle of their range,
//! so `cu8` is (v - 127.5) / 128.

use std::fmt;
use std::str::FromStr;

use super::simd::dispatch;
use super::{C32, Level};
use crate::error::{Error, Result, invalid};
use crate::units::fold_name;

/// A float beyond this is damage rather than signal, and its square would overflow later sums.
pub(crate) const LARGEST_FLOAT: f32 = 1e10;
/// Adding this leaves a small float's nearest integer in the low bits of the sum.
const ROUNDER: f32 = 12_582_912.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Number {
    Float,
    Signed,
    Unsigned,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct SampleFormat {
    number: Number,
    /// Of I or of Q.
    bytes: usize,
    big_endian: bool,
}

impl SampleFormat {
    /// The usual ones, which have kernels of their own.
    pub(crate) const CF32: Self = Self::little(Number::Float, 4);
    pub(crate) const CI16: Self = Self::little(Number::Signed, 2);
    pub(crate) const CI8: Self = Self::little(Number::Signed, 1);
    pub(crate) const CU8: Self = Self::little(Number::Unsigned, 1);

    const fn little(number: Number, bytes: usize) -> Self {
        Self {
            number,
            bytes,
            big_endian: false,
        }
    }

    /// With so many `bytes` for each of I and Q, if there is such a format.
    pub(crate) fn new(number: Number, bytes: usize, big_endian: bool) -> Option<Self> {
        let exists = matches!(
            (number, bytes),
            (Number::Float, 4 | 8) | (Number::Signed | Number::Unsigned, 1..=4)
        );
        exists.then_some(Self {
            number,
            bytes,
            big_endian: big_endian && bytes > 1,
        })
    }

    pub(crate) fn bytes_per_sample(self) -> usize {
        2 * self.bytes
    }

    pub(crate) fn is_float(self) -> bool {
        self.number == Number::Float
    }

    /// Itself, or one that holds the same values where SigMF has no name for it.
    pub(crate) fn storable(self) -> Self {
        if self.bytes == 3 { Self::CF32 } else { self }
    }

    /// Its name in SigMF.
    pub(crate) fn datatype(self) -> String {
        let marked = self.big_endian || self.bytes == 1;
        format!("{self}{}", if marked { "" } else { "_le" })
    }

    /// Of an integer format: full scale, and the value that stands for zero.
    fn range(self) -> (f64, f64) {
        let scale = f64::from(1u32 << (8 * self.bytes - 1));
        let unsigned = self.number == Number::Unsigned;
        (scale, if unsigned { scale - 0.5 } else { 0.0 })
    }

    /// The power of the error from rounding a sample.
    pub(crate) fn rounding_power(self) -> f64 {
        if self.is_float() {
            0.0
        } else {
            self.range().0.powi(-2) / 6.0
        }
    }

    /// One value of any format.
    fn read(self, raw: &[u8]) -> f32 {
        let join = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
        let word = if self.big_endian {
            raw.iter().fold(0, join)
        } else {
            raw.iter().rfold(0, join)
        };
        let spare = 64 - 8 * self.bytes;
        let integer = match self.number {
            Number::Float if self.bytes == 4 => return f32::from_bits(word as u32),
            Number::Float => return f64::from_bits(word) as f32,
            Number::Signed => (word << spare).cast_signed() >> spare,
            Number::Unsigned => word.cast_signed(),
        };
        let (scale, zero) = self.range();
        ((integer as f64 - zero) / scale) as f32
    }

    fn write(self, value: f32, raw: &mut [u8]) {
        let word = match self.number {
            Number::Float if self.bytes == 4 => value.to_bits().into(),
            Number::Float => f64::from(value).to_bits(),
            _ => {
                let (scale, zero) = self.range();
                let exact = (f64::from(value) * scale + zero)
                    .clamp(zero.ceil() - scale, zero.ceil() + scale - 1.0);
                (exact.round_ties_even() as i64).cast_unsigned()
            }
        };
        raw.copy_from_slice(&word.to_le_bytes()[..self.bytes]);
        if self.big_endian {
            raw.reverse();
        }
    }

    /// Fills `out` from `bytes`. Returns how many values were not usable numbers and became zero.
    pub(crate) fn decode(self, level: Level, bytes: &[u8], out: &mut [C32]) -> usize {
        let out: &mut [f32] = bytemuck::cast_slice_mut(out);
        dispatch!(level, _simd => match self {
            Self::CF32 => sift(bytes.as_chunks().0.iter().map(|raw| f32::from_le_bytes(*raw)), out),
            Self::CI16 => expand(bytes, out, |raw| f32::from(i16::from_le_bytes(raw)) / 32768.0),
            Self::CI8 => expand(bytes, out, |raw| f32::from(i8::from_le_bytes(raw)) / 128.0),
            Self::CU8 => expand(bytes, out, |[raw]| (f32::from(raw) - 127.5) / 128.0),
            _ => sift(bytes.chunks_exact(self.bytes).map(|raw| self.read(raw)), out),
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
        let limit = if self.is_float() && !clip_floats {
            f32::INFINITY
        } else {
            1.0
        };
        let round = |x: f32, low: f32, high: f32| (x.clamp(low, high) + ROUNDER).to_bits();
        let may_be_over = dispatch!(level, _simd => match self {
            Self::CF32 => pack(parts, limit, out, |x| x.clamp(-limit, limit).to_le_bytes()),
            Self::CI16 => pack(parts, limit, out, |x| (round(x * 32768.0, -32768.0, 32767.0) as u16).to_le_bytes()),
            Self::CI8 => pack(parts, limit, out, |x| [round(x * 128.0, -128.0, 127.0) as u8]),
            Self::CU8 => pack(parts, limit, out, |x| [round(x * 128.0 + 127.5, 0.0, 255.0) as u8]),
            _ => {
                for (raw, part) in out.chunks_exact_mut(self.bytes).zip(parts) {
                    self.write(part.clamp(-limit, limit), raw);
                }
                true
            }
        });
        if !may_be_over {
            return 0;
        }
        samples
            .iter()
            .filter(|sample| sample.re.abs().max(sample.im.abs()) > limit)
            .count()
    }
}

// These loops are simple enough for the compiler to vectorise at each dispatched level.

/// Returns how many values were damage.
#[inline(always)]
fn sift(values: impl Iterator<Item = f32>, out: &mut [f32]) -> usize {
    let mut damaged = 0u32;
    for (part, value) in out.iter_mut().zip(values) {
        let usable = value.abs() <= LARGEST_FLOAT;
        damaged = damaged.wrapping_add(u32::from(!usable));
        *part = if usable { value } else { 0.0 };
    }
    damaged as usize
}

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
        let name = fold_name(text);
        let (name, big_endian) = match name.as_str() {
            "cfile" | "complex64" => ("cf32", false),
            "complex128" => ("cf64", false),
            name => (
                name.strip_suffix("be")
                    .or(name.strip_suffix("le"))
                    .unwrap_or(name),
                name.ends_with("be"),
            ),
        };
        let parse = || {
            let number = match name.get(..2)? {
                "cf" | "fc" => Number::Float,
                "ci" | "cs" | "sc" => Number::Signed,
                "cu" => Number::Unsigned,
                _ => return None,
            };
            let power = ["8", "16", "32", "64"]
                .iter()
                .position(|bits| *bits == &name[2..])?;
            Self::new(number, 1 << power, big_endian)
        };
        parse().ok_or_else(|| {
            invalid!("{text:?} is not a sample format; choose cf32, ci16, ci8, cu8, or another complex datatype of SigMF such as cf64 or ci16_be")
        })
    }
}

impl fmt::Display for SampleFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letter = ["f", "i", "u"][self.number as usize];
        let order = if self.big_endian { "_be" } else { "" };
        write!(f, "c{letter}{}{order}", 8 * self.bytes)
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
            SampleFormat::CF32 => (
                x.clamp(-1.0, 1.0).to_le_bytes().to_vec(),
                x.clamp(-1.0, 1.0),
            ),
            SampleFormat::CI16 => {
                let v = (x * 32768.0).round_ties_even() as i16;
                (v.to_le_bytes().to_vec(), f32::from(v) / 32768.0)
            }
            SampleFormat::CI8 => {
                let v = (x * 128.0).round_ties_even() as i8;
                (vec![v as u8], f32::from(v) / 128.0)
            }
            _ => {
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
            SampleFormat::CF32,
            SampleFormat::CI16,
            SampleFormat::CI8,
            SampleFormat::CU8,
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
    fn every_other_format_has_its_known_bytes() {
        let cases: [(&str, &[u8], [f32; 2]); 8] = [
            ("ci16_be", &[0x40, 0, 0x80, 0], [0.5, -1.0]),
            (
                "cu16_le",
                &[0, 0x80, 0xff, 0x3f],
                [0.5 / 32768.0, -0.5 - 0.5 / 32768.0],
            ),
            (
                "cu16_be",
                &[0xff, 0xff, 0, 0],
                [32767.5 / 32768.0, -32767.5 / 32768.0],
            ),
            ("ci32_le", &[0, 0, 0, 0x20, 0, 0, 0, 0xc0], [0.25, -0.5]),
            (
                "ci32_be",
                &[0, 0, 1, 0, 0xff, 0xff, 0xff, 0xff],
                [2f32.powi(-23), -(2f32.powi(-31))],
            ),
            ("cu32_be", &[0xc0, 0, 0, 0, 0x40, 0, 0, 0], [0.5, -0.5]),
            ("cf32_be", &[0x3f, 0, 0, 0, 0xbe, 0x80, 0, 0], [0.5, -0.25]),
            (
                "cf64_le",
                &[0, 0, 0, 0, 0, 0, 0xe0, 0x3f, 0, 0, 0, 0, 0, 0, 0xf0, 0xbf],
                [0.5, -1.0],
            ),
        ];
        for (name, bytes, [i, q]) in cases {
            let format: SampleFormat = name.parse().unwrap();
            assert_eq!(format.datatype(), name);
            for level in levels() {
                let (mut sample, mut written) = ([C32::ZERO], vec![0; bytes.len()]);
                format.decode(level, bytes, &mut sample);
                assert_eq!(sample, [C32::new(i, q)], "{name}");
                assert_eq!(format.encode(level, &sample, true, &mut written), 0);
                assert_eq!(written, bytes, "{name}");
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
            assert_eq!(SampleFormat::CF32.decode(level, &bytes, &mut out), 3);
            assert_eq!(out, [C32::new(0.0, 2.5), C32::ZERO]);
        }
    }
}
