//! Published results, measured again.
//!
//! Every figure of ours is read from the report of a command that a user can type, so the command
//! shown beside it is the one that gave it. The sources' numbers serve only to be compared with.

pub(crate) mod claim;
mod cross;
pub(crate) mod lab;
mod peaks;
mod shaping;
mod superposition;
mod tables;
mod theta;

use crate::error::Result;
use lab::{ClaimRunner, Findings};

pub(crate) const SOURCES: [(char, &str); 5] = [
    (
        'A',
        "A 3GPP RAN1 contribution on fractional N-ary QAM with Gray mapping for NR",
    ),
    (
        'B',
        "Ma, Chung and Yi, \"Four-Dimension Cross Constellations with Gray Mapping\", 2017",
    ),
    (
        'C',
        "ZTE, \"Discussion on DL 1024QAM for NR FR1\", 3GPP R1-2007977",
    ),
    (
        'D',
        "A 3GPP RAN1 Release 13 contribution on Gray-mapped non-uniform constellations for multi-user superposition",
    ),
    (
        'E',
        "Lee, Hong and Yoon, \"Stepped θ-QAM for high-order modulation\", Electronics Letters 53(25), 2017",
    ),
];

/// The claims on one subject.
pub(crate) struct Section {
    pub(crate) key: &'static str,
    /// The letters of the sources that it draws on.
    pub(crate) sources: &'static str,
    pub(crate) title: &'static str,
    /// The conditions, and what a reader needs to judge a difference.
    pub(crate) about: &'static str,
    measure: fn(&mut ClaimRunner<'_>) -> Result<()>,
}

pub(crate) const SECTIONS: [Section; 15] = [
    cross::POINTS,
    peaks::PAPR,
    peaks::BACKOFF,
    cross::UNCODED,
    cross::CODED,
    tables::CQI,
    tables::MCS,
    shaping::GAINS,
    shaping::CAPACITY,
    superposition::GRAY,
    superposition::GAINS,
    theta::POINTS,
    theta::ERRORS,
    theta::ANGLES,
    theta::SIZES,
];

impl Section {
    pub(crate) fn measure(&self, lab: &mut ClaimRunner<'_>) -> Result<Findings> {
        (self.measure)(lab)?;
        Ok(std::mem::take(&mut lab.findings))
    }
}
