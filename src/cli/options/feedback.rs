//! What a sender does about its receiver's reports.

use clap::{Args, value_parser};
use serde_json::json;

use crate::error::{Result, ensure};
use crate::link::adaptation::olla::LinkAdaptation;
use crate::link::adaptation::thresholds::BLER;
use crate::link::transfer::scheduler::{MAX_DELAY, MAX_TRANSMISSIONS, Policy};
use crate::phy::slot_config::SlotConfig;
use crate::report::Report;
use crate::run::config::FeedbackConfig;
use crate::units::{count, tidy};

const DEFAULT_DELAY: u16 = 2;

#[derive(Args)]
#[command(next_help_heading = "Feedback")]
pub(crate) struct FeedbackOptions {
    /// Send a block up to this many times, and combine its tries [default: 1]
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

    pub(crate) fn retries(&self) -> bool {
        self.harq > Some(1)
    }

    /// For a run that has no feedback.
    pub(crate) fn refuse_delay(&self) -> Result<()> {
        ensure!(
            self.feedback_delay.is_none(),
            "--feedback-delay needs --mcs auto or --harq 2 or more, without which nothing is fed back"
        );
        Ok(())
    }

    fn delay(&self) -> u16 {
        self.feedback_delay.unwrap_or(DEFAULT_DELAY)
    }

    /// With an `adapter`, `slot_config` is its opening one.
    pub(crate) fn policy(
        &self,
        slot_config: SlotConfig,
        adapter: Option<LinkAdaptation>,
    ) -> Result<Policy> {
        ensure!(
            slot_config.signal.modulation.superposition().is_none(),
            "--harq is for one user, and a superposition has two; choose another --mod"
        );
        Ok(Policy {
            slot_config,
            adapter,
            transmissions: self.harq.unwrap_or(1),
            delay: self.delay().into(),
        })
    }

    /// `target` is that of `--mcs auto`.
    pub(crate) fn describe(&self, report: &mut Report, target: Option<f64>) {
        let transmissions = self.harq.unwrap_or(1);
        let parts = [
            target.map(|bler| format!("MCS for at most {}% block errors", tidy(100.0 * bler))),
            self.retries()
                .then(|| format!("up to {transmissions} tries of a block")),
            Some(format!("{} later", count(self.delay().into(), "burst"))),
        ];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        report.line("Feedback", parts.join(", "));
        report.keys(
            json!({ "harq": transmissions, "feedback_delay": self.delay(), "target_bler": target }),
        );
    }
}
