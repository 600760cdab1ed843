//! Limits that turn a reception into a pass or a fail.

use super::rx::RxStatistics;

/// How the delivered bytes compare with the file that they should be.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Comparison {
    pub(crate) wrong_bytes: u64,
    pub(crate) same_length: bool,
    /// Whether the user named that file, all of which must then arrive.
    pub(crate) required: bool,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PassLimits {
    pub(crate) max_bler: Option<f64>,
    pub(crate) max_evm_percent: Option<f64>,
    pub(crate) max_evm_3gpp_percent: Option<f64>,
    pub(crate) min_blocks: Option<u64>,
}

/// The first four have the figure, if there is one, and then its limit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Breach {
    Bler(Option<f64>, f64),
    EvmPercent(Option<f64>, f64),
    Evm3gppPercent(Option<f64>, f64),
    Blocks(u64, u64),
    WrongBytes(u64),
    WrongLength(u64),
    /// More of the expected file is missing than the limit on BLER allows.
    Incomplete,
    /// Some of the signal was never held against the limits.
    Interrupted,
}

impl PassLimits {
    /// Whether the run passes, and the limits that it breaks. With no limits it passes if
    /// everything arrived. An `interrupted` run has left some of its samples unread.
    pub(crate) fn judge(
        &self,
        stats: &RxStatistics,
        comparison: Comparison,
        interrupted: bool,
    ) -> (bool, Vec<Breach>) {
        let exceeded = |value: Option<f64>, limit: Option<f64>, breach: fn(_, _) -> Breach| {
            let limit = limit.filter(|&limit| value.is_none_or(|value| value > limit))?;
            Some(breach(value, limit))
        };
        let block_bytes = stats
            .slot_config
            .as_ref()
            .map_or(1, |slot_config| slot_config.payload_bytes() as u64);
        let blocks = |bytes: u64| bytes.div_ceil(block_bytes) as f64;
        let allowed = self.max_bler.unwrap_or(0.0) * blocks(stats.len);
        let (wrong_bytes, required) = (comparison.wrong_bytes, comparison.required);
        let limited = self
            .max_bler
            .or(self.max_evm_percent)
            .or(self.max_evm_3gpp_percent)
            .is_some()
            || self.min_blocks.is_some();
        let too_few = self.min_blocks.filter(|&min| stats.blocks_ok < min);
        let breaches = [
            exceeded(stats.bler(), self.max_bler, Breach::Bler),
            exceeded(
                stats.quality.evm_percent(),
                self.max_evm_percent,
                Breach::EvmPercent,
            ),
            exceeded(
                stats.quality.evm_3gpp.percent(),
                self.max_evm_3gpp_percent,
                Breach::Evm3gppPercent,
            ),
            too_few.map(|min| Breach::Blocks(stats.blocks_ok, min)),
            (wrong_bytes > 0).then_some(Breach::WrongBytes(wrong_bytes)),
            (required && stats.ends && !comparison.same_length)
                .then_some(Breach::WrongLength(stats.len)),
            (required && (!stats.ends || blocks(stats.len - stats.bytes()) > allowed))
                .then_some(Breach::Incomplete),
            (interrupted && (limited || required)).then_some(Breach::Interrupted),
        ];
        let breaches: Vec<_> = breaches.into_iter().flatten().collect();
        let passed = breaches.is_empty() && stats.bursts > 0 && (limited || stats.complete());
        (passed, breaches)
    }
}
