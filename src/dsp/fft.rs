//! FFT plans, shared by the whole process, each paired with its owner's scratch.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use rustfft::{FftDirection, FftPlanner};

use super::{Aligned, C32, zeros};

static PLANNER: LazyLock<Mutex<FftPlanner<f32>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));

/// An unnormalised transform of one size and direction.
pub(crate) struct Fft {
    plan: Arc<dyn rustfft::Fft<f32>>,
    scratch: Aligned<C32>,
}

impl Fft {
    pub(crate) fn forward(len: usize) -> Self {
        Self::new(len, FftDirection::Forward)
    }

    pub(crate) fn inverse(len: usize) -> Self {
        Self::new(len, FftDirection::Inverse)
    }

    fn new(len: usize, direction: FftDirection) -> Self {
        let plan = PLANNER
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .plan_fft(len, direction);
        let scratch = zeros(plan.get_inplace_scratch_len());
        Self { plan, scratch }
    }

    /// Transforms `samples` in place, one transform length after another.
    pub(crate) fn run(&mut self, samples: &mut [C32]) {
        self.plan.process_with_scratch(samples, &mut self.scratch);
    }
}

/// The periodic Hann window, whose copies sum to one where they overlap by half.
pub(crate) fn hann(len: usize) -> Vec<C32> {
    let weight = |n: usize| (std::f64::consts::PI * n as f64 / len as f64).sin().powi(2);
    (0..len).map(|n| C32::from(weight(n) as f32)).collect()
}
