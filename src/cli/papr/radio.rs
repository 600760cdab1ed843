//! Opens a radio wide enough to pass an amplifier's distortion, which shapes the peaks.

use super::PaprCommand;
use crate::cli::on_air::RadioSession;
use crate::error::Result;
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::run::Context;
use crate::run::papr::received::THIRD_ORDER;
use crate::waveform::carrier::{Carrier, LARGEST_FFT};

/// The share of its sample rate that a radio's filters pass.
const PASSED_SHARE: f64 = 0.88;

/// `own` at the lowest rate that holds the distortion. It is doubled, as radios' clocks halve.
fn widened(own: Carrier, most: usize) -> Result<Carrier> {
    let needed = (THIRD_ORDER * own.occupancy() / PASSED_SHARE).ceil() as usize;
    own.oversampled((needed.next_power_of_two()).min(most.min(LARGEST_FFT / own.fft())))
}

impl PaprCommand {
    /// It runs on `own` with a larger FFT, as far as the radios and their links go. A rate that the user chose is kept.
    pub(super) fn open_wide<'a>(
        &self,
        context: &'a Context,
        sends: bool,
        own: Carrier,
    ) -> Result<RadioSession<'a>> {
        let radio_rate = self.carrier.through_radio(Some(self.signal.waveform()))?.1;
        let chosen = self.carrier.chooses_fft() || self.carrier.chooses_rate();
        let mut carrier = widened(own, if chosen { 1 } else { self.oversample.into() })?;
        loop {
            let baseband = Baseband::from(carrier).spanning(PASSED_SHARE * carrier.sample_rate());
            let request =
                (self.measure).request(sends, baseband.through(radio_rate), &context.stop)?;
            let on_air = RadioSession::open(context, &request, self.engine.engine().level)?;
            let slowest_hz = [Direction::Tx, Direction::Rx]
                .into_iter()
                .filter_map(|side| Some(on_air.settings(side)?.sample_rate))
                .fold(f64::INFINITY, f64::min);
            // A rate may read back a little low.
            let bins = (1.0001 * slowest_hz / own.spacing_hz()) as usize;
            let fft = (bins / 128 * 128).max(own.fft());
            if fft >= carrier.fft() {
                return Ok(on_air);
            }
            carrier = Carrier::new(own.scs_khz(), own.prb(), Some(fft))?;
        }
    }
}
