//! What a sender does about its receiver's ACK/NACK and CSI.

use std::fmt;

use serde::Serialize;

use crate::error::{Result, ensure};
use crate::link::adaptation::olla::LinkAdaptation;
use crate::link::transfer::scheduler::Policy;
use crate::phy::slot_config::SlotConfig;
use crate::units::{count, tidy};

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct FeedbackConfig {
    /// The most HARQ transmissions of a block.
    pub(crate) harq: u8,
    /// In bursts, from 1.
    pub(crate) feedback_delay: u16,
    /// What OLLA steers for. Without one, the MCS is fixed.
    pub(crate) target_bler: Option<f64>,
}

impl Default for FeedbackConfig {
    fn default() -> Self {
        Self {
            harq: 1,
            feedback_delay: 2,
            target_bler: None,
        }
    }
}

impl FeedbackConfig {
    pub(crate) fn retries(&self) -> bool {
        self.harq > 1
    }

    /// With an `link_adaptation`, `slot_config` is its opening one.
    pub(crate) fn policy(
        &self,
        slot_config: &SlotConfig,
        link_adaptation: Option<LinkAdaptation>,
    ) -> Result<Policy> {
        ensure!(
            slot_config.signal.modulation.superposition().is_none(),
            "--harq is for one user, and a superposition has two; choose another --mod"
        );
        Ok(Policy {
            slot_config: slot_config.clone(),
            link_adaptation,
            transmissions: self.harq,
            delay: self.feedback_delay.into(),
        })
    }
}

impl fmt::Display for FeedbackConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let target = self.target_bler.map(|bler| tidy(100.0 * bler));
        let parts = [
            target.map(|percent| format!("MCS for at most {percent}% block errors")),
            self.retries()
                .then(|| format!("up to {} transmissions of a block", self.harq)),
            Some(count(self.feedback_delay.into(), "burst") + " later"),
        ];
        f.write_str(&Vec::from_iter(parts.into_iter().flatten()).join(", "))
    }
}
