//! Chooses a receive gain that puts the peaks near -10 dBFS.

use super::device::Span;

const TARGET_DBFS: f64 = -10.0;
const TOLERANCE_DB: f64 = 1.5;
/// A peak above this means that a stronger signal has come.
const TOO_HIGH_DBFS: f64 = -6.5;
/// Once the level has been steady a peak must pass this, lest a rare one cost the first burst.
const STEADY_HIGH_DBFS: f64 = -4.0;
const TOO_LOW_DBFS: f64 = -16.0;
/// A clipped peak hides how strong the signal is, so the gain drops by a fixed step.
const CLIPPED_DBFS: f64 = -0.5;
const CLIPPED_STEP_DB: f64 = 20.0;
/// Long enough to hold the peaks of a few bursts.
const OBSERVATION_SECONDS: f64 = 0.03;
/// The level must stay low for this long before the gain is raised again.
const LULL_SECONDS: f64 = 1.0;
/// A level that keeps moving is lived with after this many steps.
const MAX_STEPS: u32 = 8;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum AgcDecision {
    /// The samples are fit to use.
    Keep,
    /// They are not, as the gain may yet change.
    Drop,
    /// They are not, and the gain should be this.
    Set(f64),
}

pub(super) struct Agc {
    gains: Span,
    /// The steps taken so far, while it is settling.
    steps: Option<u32>,
    /// The highest peak of the time under observation.
    peak_dbfs: f64,
    seconds: f64,
    /// The time for which the peaks have been in range at this gain.
    steady_seconds: f64,
    /// The least time that holds the signal's highest peak.
    observation_seconds: f64,
}

impl Agc {
    pub(super) fn new(gains: Span) -> Self {
        Self {
            gains,
            steps: Some(0),
            peak_dbfs: f64::NEG_INFINITY,
            seconds: 0.0,
            steady_seconds: 0.0,
            observation_seconds: OBSERVATION_SECONDS,
        }
    }

    pub(super) fn watch_for(&mut self, seconds: f64) {
        self.observation_seconds = seconds.max(OBSERVATION_SECONDS);
    }

    pub(super) fn settled(&self) -> bool {
        self.steps.is_none()
    }

    /// Judges a block by its peak and its length. It was received at `gain_db`.
    pub(super) fn judge(&mut self, peak_dbfs: f64, seconds: f64, gain_db: f64) -> AgcDecision {
        let highest = if self.steady_seconds >= self.observation_seconds {
            STEADY_HIGH_DBFS
        } else {
            TOO_HIGH_DBFS
        };
        if self.settled() && (TOO_LOW_DBFS..=highest).contains(&peak_dbfs) {
            self.steady_seconds += seconds;
            self.restart();
            return AgcDecision::Keep;
        }
        (self.peak_dbfs, self.seconds) = (self.peak_dbfs.max(peak_dbfs), self.seconds + seconds);
        let clipped = self.peak_dbfs > CLIPPED_DBFS;
        let change = if clipped {
            -CLIPPED_STEP_DB
        } else {
            TARGET_DBFS - self.peak_dbfs
        };
        let better = Some(self.gains.nearest((gain_db + change).round()))
            .filter(|db| change.abs() > TOLERANCE_DB && (db - gain_db).abs() >= 1.0);
        let due = self.peak_dbfs > TOO_HIGH_DBFS
            || self.seconds
                >= if self.settled() {
                    LULL_SECONDS.max(self.observation_seconds)
                } else {
                    self.observation_seconds
                };
        if !due {
            return if self.settled() {
                AgcDecision::Keep
            } else {
                AgcDecision::Drop
            };
        }
        self.restart();
        self.steady_seconds = 0.0;
        let steps = self.steps.unwrap_or(0);
        let step = better.filter(|_| steps < MAX_STEPS);
        self.steps = step.map(|_| steps + 1);
        step.map_or(AgcDecision::Keep, AgcDecision::Set)
    }

    fn restart(&mut self) {
        (self.peak_dbfs, self.seconds) = (f64::NEG_INFINITY, 0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs blocks of 5 ms whose peak at no gain is `level`. Returns how many were not kept.
    fn run(agc: &mut Agc, gain_db: &mut f64, blocks: usize, level: impl Fn(usize) -> f64) -> usize {
        let mut dropped = |block: usize| {
            let decision = agc.judge((level(block) + *gain_db).min(3.0), 0.005, *gain_db);
            if let AgcDecision::Set(db) = decision {
                *gain_db = db;
            }
            decision != AgcDecision::Keep
        };
        (0..blocks).filter(|block| dropped(*block)).count()
    }

    #[test]
    fn any_signal_is_brought_to_the_target_within_the_lead_in_and_left_there() {
        for level in (-86..=-10).map(f64::from) {
            let (mut agc, mut gain) = (Agc::new(Span::new(0.0, 76.0)), 38.0);
            run(&mut agc, &mut gain, 40, |_| -101.0);
            assert_eq!((gain, agc.settled()), (76.0, true));
            assert!(run(&mut agc, &mut gain, 20, |_| level) < 20);
            assert!((-11.5..=-6.5).contains(&(level + gain)), "{level}: {gain}");
            assert_eq!(
                run(&mut agc, &mut gain, 1000, |block| level
                    - (block % 3) as f64),
                0
            );
        }
    }

    #[test]
    fn a_rare_peak_of_a_steady_signal_does_not_move_the_gain() {
        let (mut agc, mut gain) = (Agc::new(Span::new(0.0, 76.0)), 76.0);
        run(&mut agc, &mut gain, 40, |_| -120.0);
        let level = |block: usize| if block == 55 { -82.0 } else { -83.0 };
        assert_eq!((run(&mut agc, &mut gain, 60, level), gain), (0, 76.0));
        run(&mut agc, &mut gain, 20, |_| -79.0);
        assert_eq!(gain, 69.0);
    }

    #[test]
    fn the_gain_comes_back_after_an_interferer_but_does_not_follow_each_of_its_bursts() {
        let (mut agc, mut gain) = (Agc::new(Span::new(0.0, 76.0)), 38.0);
        let bursty = |block: usize| {
            if block.is_multiple_of(4) {
                -30.0
            } else {
                -70.0
            }
        };
        run(&mut agc, &mut gain, 40, bursty);
        assert_eq!((run(&mut agc, &mut gain, 1000, bursty), gain), (0, 20.0));
        run(&mut agc, &mut gain, 240, |_| -70.0);
        assert_eq!(gain, 60.0);
    }
}
