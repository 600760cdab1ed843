//! What the curves of a sweep share.

use super::frames::SweepCode;
use crate::channel::Impairments;
use crate::phy::codec::KernelConfig;
use crate::phy::slot_config::TransmitFormat;
use crate::phy::transmit::default_backoff_db;
use crate::run::config::FramingConfig;
use crate::units::db_to_power;
use crate::waveform::{carrier::Carrier, papr_reduction::PaprReduction, slot_format::SlotFormat};

#[derive(Debug, Clone)]
pub(crate) struct Setup {
    pub(crate) engine: KernelConfig,
    /// On a carrier that it fills.
    pub(crate) slot: SlotFormat,
    /// In NR framing: the whole carrier, and the settings.
    pub(crate) nr: Option<(Carrier, FramingConfig)>,
    /// Whether the receiver is that of `rx`, which has one antenna and NR's code in whole slots.
    pub(crate) real: bool,
    pub(crate) code: SweepCode,
    pub(crate) block_bits: Option<usize>,
    pub(crate) antennas: usize,
    /// The ideal receiver is given only the amplifier and the fading.
    pub(crate) impairments: Impairments,
    /// That of a signal with none of its own.
    pub(crate) backoff_db: Option<f64>,
    /// The mean power sent, with full scale at 1.
    pub(crate) power: f64,
    pub(crate) reduction: PaprReduction,
}

impl Setup {
    pub(super) fn distorts(&self) -> bool {
        self.impairments.amplifier.is_some() || !self.reduction.is_none()
    }

    /// With the waveform, the level and the peak reduction of one curve.
    pub(super) fn for_signal(&self, signal: &TransmitFormat) -> Self {
        let (waveform, reduction) = (signal.waveform, signal.reduction.clone());
        let backoff_db = signal.backoff_db.or(self.backoff_db);
        Self {
            slot: SlotFormat {
                waveform,
                extension: reduction.extension_in(self.slot.subcarriers()),
                ..self.slot
            },
            power: db_to_power(-backoff_db.unwrap_or(default_backoff_db(waveform))),
            reduction,
            ..self.clone()
        }
    }
}
