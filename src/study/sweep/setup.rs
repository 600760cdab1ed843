//! What the curves of a sweep share.

use super::frames::SweepCode;
use crate::channel::{Impairments, drive::Drive};
use crate::phy::codec::KernelConfig;
use crate::run::config::FramingConfig;
use crate::waveform::{carrier::Carrier, slot_format::SlotFormat};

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
    /// The mean power sent, with full scale at 1.
    pub(crate) power: f64,
}

impl Setup {
    pub(super) fn drive(&self) -> Option<Drive> {
        let amplifier = self.impairments.amplifier?;
        Some(Drive::new(amplifier, self.slot.carrier, self.power))
    }
}
