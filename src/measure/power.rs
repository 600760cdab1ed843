//! The mean power of a signal while it is on, in constant memory.

use super::Meter;
use super::gate::Gate;
use crate::dsp::C32;

#[derive(Default)]
pub(crate) struct PowerMeter(Gate);

impl PowerMeter {
    pub(crate) fn add(&mut self, samples: &[C32]) {
        // Exact zeros are silence, however few of them stand together.
        for piece in samples.split(|sample| *sample == C32::ZERO) {
            self.0.add(piece);
        }
    }

    /// `None` if there was only silence.
    pub(crate) fn power(mut self) -> Option<f64> {
        self.0.cut();
        self.0.split().signal.mean_power()
    }
}
