//! Opens a radio wide enough to pass an amplifier's distortion, which shapes the peaks.

use super::PaprConfig;
use super::received::THIRD_ORDER;
use crate::error::Result;
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::run::Context;
use crate::run::radio_session::RadioSession;
use crate::waveform::carrier::{Carrier, LARGEST_FFT};

/// The share of its sample rate that a radio's filters pass.
const PASSED_SHARE: f64 = 0.88;

/// `own` at the lowest rate that holds the distortion. It is doubled, as radios' clocks halve.
fn widened(own: Carrier, most: usize) -> Result<Carrier> {
    let needed = (THIRD_ORDER * own.occupancy() / PASSED_SHARE).ceil() as usize;
    own.oversampled((needed.next_power_of_two()).min(most.min(LARGEST_FFT / own.fft())))
}

/// It runs on `own` with a larger FFT, as far as the radios and their links go. A rate that the user chose is kept.
pub(super) fn open_wide<'a>(
    config: &PaprConfig,
    context: &'a Context,
    own: Carrier,
) -> Result<RadioSession<'a>> {
    let (measure, given) = (&config.measure, &config.measure.carrier);
    let (_, radio_rate) = given.through_radio(measure.waveform())?;
    let chosen = given.chooses_fft() || given.chooses_rate();
    let mut carrier = widened(own, if chosen { 1 } else { config.oversample })?;
    loop {
        let baseband = Baseband::from(carrier).spanning(PASSED_SHARE * carrier.sample_rate());
        let radio = measure.open_radio(context, baseband.through(radio_rate))?;
        let slowest_hz = [Direction::Tx, Direction::Rx]
            .into_iter()
            .filter_map(|side| Some(radio.settings(side)?.sample_rate))
            .fold(f64::INFINITY, f64::min);
        // A rate may read back a little low.
        let bins = (1.0001 * slowest_hz / own.spacing_hz()) as usize;
        let fft = (bins / 128 * 128).max(own.fft());
        if fft >= carrier.fft() {
            return Ok(radio);
        }
        carrier = Carrier::new(own.scs_khz(), own.prb(), Some(fft))?;
    }
}
