//! Sentences on what spoils a signal besides noise, and on an EVM that cannot be given.

use super::Quality;
use crate::units::{format_si, power_to_db};
use crate::waveform::carrier::Carrier;

/// The SINR is far below the SNR from this on.
const MIN_GAP_DB: f64 = 2.5;

impl Quality {
    /// Whether more power is not the cure for blocks that fail.
    pub(crate) fn is_impaired(&self) -> bool {
        self.causes.compression || self.causes.phase_noise || self.causes.interference()
    }

    pub(crate) fn fades(&self) -> bool {
        self.causes.doppler || self.causes.fading
    }

    /// A sentence for each cause that matters.
    pub(crate) fn impairments(&self, carrier: Carrier) -> Vec<String> {
        let (causes, likely_db) = (self.causes, -power_to_db(self.likely_error_power()));
        let gap_db = self.snr_db().map(|snr_db| snr_db - likely_db);
        let gap_db = gap_db.filter(|&db| db > MIN_GAP_DB);
        // Interference that hits the pilots too lowers both figures alike.
        if gap_db.is_none() && self.failed == 0 && !causes.interference() {
            return Vec::new();
        }
        let narrowband = causes.narrowband.map(|subcarrier| {
            let hz = subcarrier as f64 * carrier.spacing_hz() + self.cfo_hz().unwrap_or(0.0);
            format!(
                "The errors show interference near {} from the centre; try another frequency, or `rx --notch` if it is a tone.",
                format_si((hz / 1e4).round() * 1e4 + 0.0, "Hz")
            )
        });
        let linear = gap_db.is_some() && !self.is_impaired();
        let sentences = [
            (
                causes.compression,
                "The errors show compression: they grow with the signal's peaks. Send with more --backoff or less gain, or lower the receiver's gain.",
            ),
            (
                causes.phase_noise,
                "The errors show phase noise, which more power does not cure. Use a better reference, a wider --scs, more pilots (--dmrs-additional) or a smaller modulation.",
            ),
            (
                causes.pulses,
                "The errors show interference that comes in pulses; try another frequency, a lower code rate or --harq.",
            ),
            (
                linear && causes.doppler,
                "The channel changes between the pilots, as in fast fading; --dmrs-additional 2 or 3 follows it better.",
            ),
            (
                linear && causes.fading && !causes.doppler,
                "The channel is fading, and the equaliser magnifies the noise where it is weak.",
            ),
        ];
        let mut sentences: Vec<String> = (sentences.into_iter())
            .filter(|(shown, _)| *shown)
            .map(|(_, sentence)| sentence.to_owned())
            .chain(narrowband)
            .collect();
        if let (Some(first), Some(db), Some(_)) = (sentences.first_mut(), gap_db, self.sinr_db()) {
            first.insert_str(0, &format!("The SINR is {db:.1} dB below the SNR. "));
        }
        sentences
    }

    /// Why slots were measured but have no EVM.
    pub(crate) fn no_evm(&self) -> Option<String> {
        (self.slots > 0 && self.evm_percent().is_none()).then(|| {
            format!(
                "There is no EVM or SINR: where a block failed or has a second user, the symbols sent are unknown, and here the errors cannot be estimated without them. The EVM is at least {:.2}%; one user's test pattern measures it.",
                100.0 * self.min_error_power().sqrt()
            )
        })
    }
}
