//! Transform precoding (38.211 6.3.1.4): the DFT that turns CP-OFDM into DFT-s-OFDM.
//!
//! Both directions leave out the clause's 1/√M, so that a caller can fold it into its own gain.

use super::Waveform;
use crate::dsp::{C32, fft::Fft};

/// It works in place on whole OFDM symbols, and leaves those of CP-OFDM as they are.
pub(crate) struct TransformPrecoder {
    width: usize,
    dft: Fft,
    idft: Fft,
}

impl TransformPrecoder {
    /// For symbols of `width` subcarriers.
    pub(crate) fn new(width: usize) -> Self {
        Self {
            width,
            dft: Fft::forward(width),
            idft: Fft::inverse(width),
        }
    }

    /// The power gain of either direction.
    pub(crate) fn gain(&self, waveform: Waveform) -> usize {
        if waveform.is_precoded() {
            self.width
        } else {
            1
        }
    }

    /// From modulation symbols to subcarriers.
    pub(crate) fn precode(&mut self, waveform: Waveform, symbols: &mut [C32]) {
        if waveform.is_precoded() {
            self.dft.run(symbols);
        }
    }

    /// The same with the 1/√M, which keeps their energy.
    pub(crate) fn precode_unitary(&mut self, waveform: Waveform, symbols: &mut [C32]) {
        self.precode(waveform, symbols);
        let scale = (self.gain(waveform) as f64).sqrt().recip() as f32;
        symbols.iter_mut().for_each(|value| *value *= scale);
    }

    /// From the subcarriers of DFT-s-OFDM to modulation symbols.
    pub(crate) fn deprecode(&mut self, subcarriers: &mut [C32]) {
        self.idft.run(subcarriers);
    }
}
