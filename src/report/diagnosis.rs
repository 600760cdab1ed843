//! The sentence about another carrier.

use crate::link::transfer::scanner::Origin;
use crate::phy::survey::Findings;
use crate::waveform::carrier::Carrier;

pub(crate) fn other_carrier(findings: &Findings, ours: Carrier, origin: Origin) -> Option<String> {
    crate::run::diagnosis::samples::other_carrier(findings, ours, origin)
        .map(|found| found.to_string())
}
