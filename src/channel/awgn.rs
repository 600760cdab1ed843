//! White Gaussian noise, and the generator that every simulation draws from.

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::dsp::C32;

pub(crate) type Random = Xoshiro256PlusPlus;

/// Adds complex Gaussian noise of this total power.
pub(crate) fn add_noise(random: &mut Random, power: f64, samples: &mut [C32]) {
    let deviation = (power / 2.0).sqrt() as f32;
    for sample in samples {
        *sample +=
            C32::new(random.sample(StandardNormal), random.sample(StandardNormal)) * deviation;
    }
}
