//! Meters for peaks, spectrum and distortion. `docs/measuring.md` defines what they read.

pub(crate) mod align;
pub(crate) mod am_am;
pub(crate) mod ccdf;
pub(crate) mod clipping;
pub(crate) mod distortion;
pub(crate) mod gate;
pub(crate) mod handset;
pub(crate) mod locate;
pub(crate) mod papr;
pub(crate) mod power;
pub(crate) mod spectrum;
pub(crate) mod stream;
#[cfg(test)]
mod tests;

use crate::dsp::{C32, gap::Gap};

/// Measures a stream in constant memory. How it is cut into pieces changes nothing.
pub(crate) trait Meter: Send + 'static {
    fn add(&mut self, samples: &[C32]);

    /// Says that the next samples, if any, do not follow on from the last.
    fn cut(&mut self) {}

    fn gap(&mut self, _: Gap) {
        self.cut();
    }
}

impl<A: Meter, B: Meter> Meter for (A, B) {
    fn add(&mut self, samples: &[C32]) {
        self.0.add(samples);
        self.1.add(samples);
    }

    fn cut(&mut self) {
        self.0.cut();
        self.1.cut();
    }
}

/// Sums over part of a signal, to which those over another part can be added.
pub(crate) trait Sums: Default + Send + 'static {
    fn merge(&mut self, other: &Self);
}

/// Adds `other` to `sums` element by element. An empty `sums` counts as zeros.
pub(crate) fn add_each<T: Copy + Default + std::ops::AddAssign>(sums: &mut Vec<T>, other: &[T]) {
    sums.resize(sums.len().max(other.len()), T::default());
    for (sum, value) in sums.iter_mut().zip(other) {
        *sum += *value;
    }
}
