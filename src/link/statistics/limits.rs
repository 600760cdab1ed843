//! Limits that turn a reception into a pass or a fail.

use super::rx::RxStatistics;
use crate::units::count;

/// How the delivered bytes compare with the file that they should be.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Comparison {
    pub(crate) wrong_bytes: u64,
    pub(crate) same_length: bool,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PassLimits {
    pub(crate) max_bler: Option<f64>,
    pub(crate) max_evm_percent: Option<f64>,
    pub(crate) min_blocks: Option<u64>,
    /// Whether the user named the file to compare with.
    pub(crate) expect: bool,
}

impl PassLimits {
    /// Whether the run passes, and a sentence for each limit that it breaks. With no limits it
    /// passes if everything arrived. An `interrupted` run has left some of its samples unread.
    pub(crate) fn judge(
        &self,
        stats: &RxStatistics,
        comparison: Option<Comparison>,
        interrupted: bool,
    ) -> (bool, Vec<String>) {
        let mut broken = Vec::new();
        let mut at_most =
            |option: &str, limit: Option<f64>, what: &str, value: Option<f64>| match (limit, value)
            {
                (Some(limit), Some(value)) if value > limit => broken.push(format!(
                    "The {what} of {value:.4} is above {option} {limit}."
                )),
                (Some(limit), None) => broken.push(format!(
                    "There is no {what} to hold against {option} {limit}."
                )),
                _ => {}
            };
        at_most(
            "--max-bler",
            self.max_bler,
            "block error rate",
            stats.bler(),
        );
        at_most(
            "--max-evm",
            self.max_evm_percent,
            "EVM",
            stats.quality.evm_percent(),
        );
        if let Some(least) = self.min_blocks.filter(|&least| stats.blocks_ok < least) {
            broken.push(format!(
                "Only {} decoded, against --min-blocks {least}.",
                count(stats.blocks_ok, "block")
            ));
        }
        if let Some(comparison) = comparison {
            if comparison.wrong_bytes > 0 {
                broken.push(format!(
                    "The payload differs from what was expected in {}.",
                    count(comparison.wrong_bytes, "byte")
                ));
            }
            if self.expect && stats.ends && !comparison.same_length {
                broken.push(format!(
                    "The payload's length of {} is not that of the --expect file.",
                    count(stats.len, "byte")
                ));
            }
            let blocks = |bytes: u64| {
                bytes.div_ceil(
                    stats
                        .slot_config
                        .map_or(1, |slot_config| slot_config.payload_bytes() as u64),
                ) as f64
            };
            let allowed = self.max_bler.unwrap_or(0.0) * blocks(stats.len);
            if self.expect && (!stats.ends || blocks(stats.len - stats.bytes()) > allowed) {
                broken.push(
                    "More of the --expect file is missing than --max-bler allows.".to_owned(),
                );
            }
        }
        let limited =
            self.max_bler.is_some() || self.max_evm_percent.is_some() || self.min_blocks.is_some();
        if interrupted && (limited || self.expect) {
            broken.push(
                "The limits were not held against all of the signal, so they do not count as met."
                    .to_owned(),
            );
        }
        (
            broken.is_empty() && stats.bursts > 0 && (limited || stats.complete()),
            broken,
        )
    }
}
