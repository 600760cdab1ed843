//! Whether a sender keeps its carrier's phase from one slot to the next. NR does not ask for that,
//! and a handset that switches off between its slots does not.

/// A phase that is this many standard deviations from the one foreseen has jumped.
const JUMP: f64 = 4.0;
/// The share of the count of jumps that one slot hands on, and the count beyond which a phase that
/// seems to go on is taken for chance.
const MEMORY: f64 = 0.9;
const HABIT: f64 = 1.5;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PhaseBreaks {
    jumps: f64,
}

impl PhaseBreaks {
    /// Whether a slot whose phase is `surprise` from the one foreseen starts afresh.
    pub(super) fn restarts(&mut self, surprise: f64, variance: f64) -> bool {
        let jumped = surprise * surprise > JUMP * JUMP * variance;
        self.jumps = MEMORY * self.jumps + f64::from(jumped);
        jumped || self.jumps > HABIT
    }
}
