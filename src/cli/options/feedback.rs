//! What a sender does about its receiver's ACK/NACK and CSI.

use clap::{Args, value_parser};

use crate::error::{Result, ensure};
use crate::link::adaptation::thresholds::BLER;
use crate::link::transfer::scheduler::{MAX_DELAY, MAX_TRANSMISSIONS};
use crate::run::config::FeedbackConfig;

#[derive(Args)]
#[command(next_help_heading = "Feedback")]
pub(crate) struct FeedbackOptions {
    /// Send a block up to this many times, with soft combining [default: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=i64::from(MAX_TRANSMISSIONS)))]
    harq: Option<u8>,
    /// The report on a burst takes effect this many bursts later [default: 2]
    #[arg(long, value_name = "BURSTS", value_parser = value_parser!(u16).range(1..=i64::from(MAX_DELAY)))]
    feedback_delay: Option<u16>,
}

/// The block error rate that `--mcs auto` is to keep.
pub(crate) fn auto_target(given: Option<f64>) -> Result<f64> {
    let target = given.unwrap_or(BLER);
    ensure!(
        (1e-4..=0.5).contains(&target),
        "--target-bler {target} is outside 0.0001 to 0.5, what --mcs auto can steer for"
    );
    Ok(target)
}

impl FeedbackOptions {
    /// `target_bler` is that of `--mcs auto`.
    pub(crate) fn config(&self, target_bler: Option<f64>) -> FeedbackConfig {
        let default = FeedbackConfig::default();
        FeedbackConfig {
            harq: self.harq.unwrap_or(default.harq),
            feedback_delay: self.feedback_delay.unwrap_or(default.feedback_delay),
            target_bler,
        }
    }

    pub(crate) fn names_harq(&self) -> bool {
        self.harq.is_some()
    }

    /// For a run that has no feedback.
    pub(crate) fn refuse_delay(&self) -> Result<()> {
        ensure!(
            self.feedback_delay.is_none(),
            "--feedback-delay needs --mcs auto or --harq 2 or more, without which nothing is fed back"
        );
        Ok(())
    }
}
