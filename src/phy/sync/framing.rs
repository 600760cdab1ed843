//! What a receiver is told beforehand about the slots to find.

use crate::modulation::{Modulation, User};
use crate::phy::slot::Transfer;
use crate::phy::slot_config::SlotConfig;
use crate::waveform::carrier::Carrier;

/// All that a receiver of bursts cannot learn from their headers.
#[derive(Debug, Clone)]
pub(crate) struct BurstRxConfig {
    pub(crate) carrier: Carrier,
    pub(crate) user: User,
    /// Points from a file, of which a header has only a hash.
    pub(crate) points: Option<Modulation>,
    /// Whether a burst is also sought under something stronger.
    pub(crate) excises: bool,
}

impl BurstRxConfig {
    /// `given` matters only if its points come from a file.
    pub(crate) fn new(carrier: Carrier, user: User, given: &Modulation) -> Self {
        Self {
            carrier,
            user,
            points: given.custom_points().map(|_| given.clone()),
            excises: true,
        }
    }
}

#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "a run has only one")]
pub(crate) enum Framing {
    Bursts(BurstRxConfig),
    /// NR framing. The transfer says only whether the payload is the test pattern.
    Nr(SlotConfig, Transfer),
}

impl Framing {
    /// Bursts of built-in modulations, for the far user or the only one.
    pub(crate) fn bursts(carrier: Carrier) -> Self {
        Self::Bursts(BurstRxConfig {
            carrier,
            user: User::Far,
            points: None,
            excises: true,
        })
    }

    /// For receiving what is sent with `slot_config`.
    pub(crate) fn of(slot_config: &SlotConfig, transfer: Transfer) -> Self {
        if slot_config.is_burst_framing() {
            Self::Bursts(BurstRxConfig::new(
                slot_config.carrier(),
                slot_config.user(),
                &slot_config.signal.modulation,
            ))
        } else {
            Self::Nr(slot_config.clone(), transfer)
        }
    }

    pub(crate) fn carrier(&self) -> Carrier {
        match self {
            Self::Bursts(config) => config.carrier,
            Self::Nr(slot_config, _) => slot_config.carrier(),
        }
    }
}
