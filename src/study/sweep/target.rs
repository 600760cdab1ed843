//! An error rate whose SNR is wanted.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::error_count::ErrorCount;
use super::tally::Tally;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Target {
    Bler(f64),
    Ber(f64),
}

impl Target {
    pub(crate) fn rate(self) -> f64 {
        let (Self::Bler(rate) | Self::Ber(rate)) = self;
        rate
    }

    /// About the block error rate that goes with it. A failed block has some percent of its bits wrong.
    pub(crate) fn block_rate(self) -> f64 {
        match self {
            Self::Bler(rate) => rate,
            Self::Ber(rate) => (30.0 * rate).min(0.1),
        }
    }

    pub(crate) fn count(self, tally: &Tally) -> ErrorCount {
        match self {
            Self::Bler(_) => tally.blocks,
            Self::Ber(_) => tally.bits,
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bler(rate) => write!(f, "BLER {rate}"),
            Self::Ber(rate) => write!(f, "BER {rate}"),
        }
    }
}
