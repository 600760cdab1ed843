//! What spoils a signal besides noise, and an EVM that cannot be given.

use super::Quality;
use crate::units::power_to_db;
use crate::waveform::carrier::Carrier;

/// The SINR is far below the SNR from this on.
const MIN_GAP_DB: f64 = 2.5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Impairment {
    Compression,
    PhaseNoise,
    PulsedInterference,
    FastFading,
    /// The equaliser magnifies the noise.
    SelectiveFading,
    /// This far from the centre, in Hz.
    Narrowband(f64),
}

impl Quality {
    /// Whether more power is not the cure for blocks that fail.
    pub(crate) fn is_impaired(&self) -> bool {
        self.causes.compression || self.causes.phase_noise || self.causes.interference()
    }

    pub(crate) fn fades(&self) -> bool {
        self.causes.doppler || self.causes.fading
    }

    /// Each that matters, and how far the SINR is below the SNR if that is far, in dB.
    pub(crate) fn impairments(&self, carrier: Carrier) -> (Vec<Impairment>, Option<f64>) {
        let (causes, likely_db) = (self.causes, -power_to_db(self.likely_error_power()));
        let gap_db = self.snr_db().map(|snr_db| snr_db - likely_db);
        let gap_db = gap_db.filter(|&db| db > MIN_GAP_DB);
        // Interference that hits the pilots too lowers both figures alike.
        if gap_db.is_none() && self.failed == 0 && !causes.interference() {
            return (Vec::new(), None);
        }
        let hz =
            |subcarrier| subcarrier as f64 * carrier.spacing_hz() + self.cfo_hz().unwrap_or(0.0);
        let linear = gap_db.is_some() && !self.is_impaired();
        let found = [
            causes.compression.then_some(Impairment::Compression),
            causes.phase_noise.then_some(Impairment::PhaseNoise),
            causes.pulses.then_some(Impairment::PulsedInterference),
            (linear && causes.doppler).then_some(Impairment::FastFading),
            (linear && causes.fading && !causes.doppler).then_some(Impairment::SelectiveFading),
            causes.narrowband.map(hz).map(Impairment::Narrowband),
        ];
        let gap_db = gap_db.filter(|_| self.sinr_db().is_some());
        (found.into_iter().flatten().collect(), gap_db)
    }

    /// A lower bound, where slots were measured but have no EVM.
    pub(crate) fn min_evm_percent(&self) -> Option<f64> {
        (self.slots > 0 && self.evm_percent().is_none())
            .then(|| 100.0 * self.min_error_power().sqrt())
    }
}
