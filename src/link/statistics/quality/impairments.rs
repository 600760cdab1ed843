//! What spoils a signal besides noise, and an EVM that cannot be given.

use super::Quality;
use crate::link::statistics::interference::Interference;
use crate::units::{power_to_db, round_to};

/// The SINR is far below the SNR from this on.
const MIN_GAP_DB: f64 = 2.5;
/// Pulses of this many times the signal's power are all found without its data.
const PLAIN_PULSE: f64 = 10.0;
/// The share of the slots in which weaker ones may have gone unseen.
const MAX_UNSEEN: f64 = 0.03;
/// The share of their power that may lie in slots that they swamped.
const MAX_SWAMPED: f64 = 0.2;
/// Weaker ones than this may be a late path's interference.
const FAINT_PULSE: f64 = 3e-3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Impairment {
    Compression,
    PhaseNoise,
    PulsedInterference,
    FastFading,
    /// The equaliser magnifies the noise.
    SelectiveFading,
    /// The tone or band that does most harm.
    Steady(Interference),
}

impl Quality {
    /// Whether more power is not the cure for blocks that fail.
    pub(crate) fn is_impaired(&self) -> bool {
        self.causes.compression || self.causes.phase_noise || self.causes.interference()
    }

    pub(crate) fn is_compressed(&self) -> bool {
        self.causes.compression
    }

    pub(crate) fn has_phase_noise(&self) -> bool {
        self.causes.phase_noise
    }

    pub(crate) fn fades(&self) -> bool {
        self.causes.doppler || self.causes.fading
    }

    /// Each that matters, and how far the SINR is below the SNR if that is far, in dB.
    pub(crate) fn impairments(&self) -> (Vec<Impairment>, Option<f64>) {
        let (causes, likely_db) = (self.causes, -power_to_db(self.likely_error_power()));
        let gap_db = self.snr_db().map(|snr_db| snr_db - likely_db);
        let gap_db = gap_db.filter(|&db| db > MIN_GAP_DB);
        // Interference that hits the pilots too lowers both figures alike.
        if gap_db.is_none() && self.failed == 0 && !causes.interference() {
            return (Vec::new(), None);
        }
        let linear = gap_db.is_some() && !self.is_impaired();
        let found = [
            causes.compression.then_some(Impairment::Compression),
            causes.phase_noise.then_some(Impairment::PhaseNoise),
            causes.pulses.then_some(Impairment::PulsedInterference),
            (linear && causes.doppler).then_some(Impairment::FastFading),
            (linear && causes.fading && !causes.doppler).then_some(Impairment::SelectiveFading),
            causes.steady.map(Impairment::Steady),
        ];
        let gap_db = gap_db.filter(|_| self.sinr_db().is_some());
        (found.into_iter().flatten().collect(), gap_db)
    }

    /// Their figures need every pulse to have been seen: by its strength, or against known data.
    pub(super) fn pulses(&self) -> Option<Interference> {
        let (sums, slots) = (self.symptoms.pulses, self.slots as f64);
        let level = sums.power / sums.duty;
        let complete = level > PLAIN_PULSE || (sums.unseen as f64) < MAX_UNSEEN * slots;
        let known = sums.duty > 0.0 && complete;
        let whole = known && sums.swamped < MAX_SWAMPED * sums.power;
        let absent = complete && sums.swamped == 0.0 && (sums.duty == 0.0 || level < FAINT_PULSE);
        let found = (self.causes.pulses || sums.were_blanked()) && !absent;
        found.then(|| Interference::Pulses {
            level_db: known.then(|| round_to(power_to_db(level), 2)),
            duty: whole.then(|| round_to(sums.duty / slots, 6)),
        })
    }

    /// A lower bound, where slots were measured but have no EVM.
    pub(crate) fn min_evm_percent(&self) -> Option<f64> {
        (self.slots > 0 && self.evm_percent().is_none())
            .then(|| 100.0 * self.min_error_power().sqrt())
    }
}
