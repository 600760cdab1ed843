//! What a receiver is told beforehand about the slots to find.

use crate::modulation::{Modulation, User};
use crate::phy::slot::Transfer;
use crate::phy::slot_config::SlotConfig;
use crate::waveform::{carrier::Carrier, slot_format::SlotFormat};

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

/// What is known of where a sender's first PUSCH slot lies in the stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SenderStart {
    FirstSample,
    /// It is ours, and began after the stream did.
    Later,
    Unknown,
}

#[derive(Debug, Clone)]
pub(crate) struct NrRxConfig {
    pub(crate) slot_config: SlotConfig,
    /// It says only whether the payload is the test pattern, and which.
    pub(crate) transfer: Transfer,
    pub(crate) start: SenderStart,
    /// The same with the DMRS in other symbols or on another port, to be tried if nothing decodes.
    pub(crate) alternatives: Vec<SlotFormat>,
}

#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "a run has only one")]
pub(crate) enum Framing {
    Bursts(BurstRxConfig),
    Nr(NrRxConfig),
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

    /// For receiving what is sent with `slot_config`, from the stream's first sample on.
    pub(crate) fn of(slot_config: &SlotConfig, transfer: Transfer) -> Self {
        if slot_config.is_burst_framing() {
            Self::Bursts(BurstRxConfig::new(
                slot_config.carrier(),
                slot_config.user(),
                &slot_config.signal.modulation,
            ))
        } else {
            Self::Nr(NrRxConfig {
                slot_config: slot_config.clone(),
                transfer,
                start: SenderStart::FirstSample,
                alternatives: Vec::new(),
            })
        }
    }

    pub(crate) fn carrier(&self) -> Carrier {
        match self {
            Self::Bursts(config) => config.carrier,
            Self::Nr(config) => config.slot_config.carrier(),
        }
    }
}
