//! Code rates, and the transport block size that follows from one (38.214 5.1.3.2).

use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

use crate::error::{Error, Result, ensure, invalid};
use crate::table;
use crate::units::parse_ratio;

/// Rates are whole multiples of 1 / 61440, which holds NR's tables, thirds and fifths exactly.
const UNIT: u64 = 2048 * 30;

static SMALL_SIZES: LazyLock<Vec<u64>> = LazyLock::new(|| {
    table::rows(include_str!("tables/tbs_small.csv"))
        .map(|row| table::number(row[1]))
        .collect()
});

/// The target ratio of message bits to coded bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct CodeRate(u16);

impl CodeRate {
    pub(crate) const HALF: Self = Self((UNIT / 2) as u16);

    pub(crate) fn new(rate: f64) -> Result<Self> {
        ensure!(
            (0.01..=0.95).contains(&rate),
            "the code rate {rate} is outside 0.01 to 0.95; write it as 0.5, 1/2 or 948/1024"
        );
        Ok(Self((rate * UNIT as f64).round() as u16))
    }

    pub(crate) fn from_units(units: u16) -> Result<Self> {
        Self::new(f64::from(units) / UNIT as f64).or_else(|error| {
            // Rounding puts the lowest rate just below its limit.
            Self::new(0.01)
                .ok()
                .filter(|lowest| lowest.0 == units)
                .ok_or(error)
        })
    }

    pub(crate) fn units(self) -> u16 {
        self.0
    }

    pub(crate) fn value(self) -> f64 {
        f64::from(self.0) / UNIT as f64
    }

    /// The block size in bits for so many data resource elements, each of which carries
    /// `bits_per_symbol` coded bits (a multiple of a half).
    pub(crate) fn block_bits(self, elements: usize, bits_per_symbol: f64) -> usize {
        let coded_bits = (elements as f64 * bits_per_symbol) as u64;
        // The clause's unrounded N_info, times UNIT.
        let information = coded_bits * u64::from(self.0);
        let log2 = |scaled: u64| (scaled / UNIT).max(1).ilog2();
        if information <= 3824 * UNIT {
            let step = 1 << log2(information).saturating_sub(6).max(3);
            let quantised = information / (step * UNIT) * step;
            return SMALL_SIZES[SMALL_SIZES.partition_point(|&size| size < quantised)] as usize;
        }
        let excess = information - 24 * UNIT;
        let step = 1 << (log2(excess) - 5);
        let with_crc = ((2 * excess + step * UNIT) / (2 * step * UNIT) * step).max(3840) + 24;
        let blocks = match with_crc {
            _ if self.value() <= 0.25 => with_crc.div_ceil(3816),
            8449.. => with_crc.div_ceil(8424),
            _ => 1,
        };
        (with_crc.next_multiple_of(8 * blocks) - 24) as usize
    }
}

impl FromStr for CodeRate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::new(
            parse_ratio(text).map_err(|_| {
                invalid!("{text:?} is not a code rate such as 0.5, 1/2 or 948/1024")
            })?,
        )
    }
}

impl fmt::Display for CodeRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = u64::from(self.0);
        match (2..=10).find(|bottom| (units * bottom).is_multiple_of(UNIT)) {
            Some(bottom) => write!(f, "{}/{bottom}", units * bottom / UNIT),
            None if units.is_multiple_of(30) => write!(f, "{}/1024", self.value() * 1024.0),
            None => write!(f, "{:.4}", self.value()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cases, int};

    #[test]
    fn block_sizes_match_the_vectors() {
        for case in cases("tbs") {
            let rate = CodeRate::new(case["code_rate_x1024"].as_f64().unwrap() / 1024.0).unwrap();
            let size = rate.block_bits(
                int(&case["prb"]) * int(&case["data_re_per_prb"]).min(156),
                int(&case["qm"]) as f64,
            );
            assert_eq!(size, int(&case["tbs_bits"]), "{case}");
        }
    }

    #[test]
    fn rates_read_back_as_written() {
        for text in ["1/2", "5/6", "948/1024", "682.5/1024", "0.6700", "0.0100"] {
            let rate: CodeRate = text.parse().unwrap();
            assert_eq!(rate.to_string(), text);
            assert_eq!(CodeRate::from_units(rate.units()), Ok(rate));
        }
        for text in ["0", "1", "1/0", "0/0", "948", "-0.5", "half"] {
            assert!(text.parse::<CodeRate>().is_err(), "{text}");
        }
    }
}
