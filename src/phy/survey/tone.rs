//! Watches the mean spectrum for a steady tone that could harm the signal.

use crate::dsp::{C32, Level, fft::Fft, fft::hann, median, vector};
use crate::units::power_to_db;
use crate::waveform::carrier::Carrier;

/// After this many snippets, only one in so many is looked at.
const EAGER_SNIPPETS: u64 = 128;
const RARELY: u64 = 8;
const NEIGHBOURS: usize = 16;
/// The bins on each side of a tone's own that hold its power.
const LOBE: usize = 2;
/// Outside the band, only the skirts of a tone this strong matter.
const STRONG_DB: f64 = -5.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Tone {
    pub(crate) hz: f64,
    /// Its power over that of all else but DC.
    pub(crate) db: f64,
}

pub(super) struct ToneWatch {
    fft: Fft,
    window: Vec<C32>,
    bins: Vec<C32>,
    powers: Vec<f64>,
    offered: u64,
    /// The sum of the snippets' energies, and of the squares of those.
    energies: [f64; 2],
}

impl ToneWatch {
    /// For snippets of `len` samples.
    pub(super) fn new(len: usize) -> Self {
        Self {
            fft: Fft::forward(len),
            window: hann(len),
            bins: vec![C32::ZERO; len],
            powers: vec![0.0; len],
            offered: 0,
            energies: [0.0; 2],
        }
    }

    pub(super) fn add(&mut self, level: Level, snippet: &[C32]) {
        self.offered += 1;
        if self.offered > EAGER_SNIPPETS && !self.offered.is_multiple_of(RARELY) {
            return;
        }
        self.bins.copy_from_slice(snippet);
        vector::multiply(level, &mut self.bins, &self.window);
        self.fft.run(&mut self.bins);
        let energy = vector::energy(level, &self.bins[LOBE..=self.bins.len() - LOBE]);
        self.energies = [
            self.energies[0] + energy,
            self.energies[1] + energy * energy,
        ];
        for (sum, bin) in self.powers.iter_mut().zip(&self.bins) {
            *sum += f64::from(bin.norm_sqr());
        }
    }

    /// DC is left out, as the receiver corrects it.
    pub(super) fn tone(&self, carrier: Carrier) -> Option<Tone> {
        // Where a few loud snippets make up the sum, only those have been averaged.
        let len = self.powers.len();
        let taken = (self.energies[0].powi(2) / self.energies[1]) as f32;
        let bin_hz = carrier.sample_rate() / len as f64;
        if carrier.width_hz() < (3 * NEIGHBOURS) as f64 * bin_hz {
            return None;
        }
        let power = |bin: usize| {
            if (LOBE..=len - LOBE).contains(&(bin % len)) {
                self.powers[bin % len]
            } else {
                0.0
            }
        };
        let chance = 1.5 + 6.0 / taken.sqrt() + 20.0 / taken;
        let peak = (0..len).max_by(|a, b| power(*a).total_cmp(&power(*b)))?;
        let side = |first: usize| {
            median(&mut std::array::from_fn::<_, NEIGHBOURS, _>(|step| {
                power(first + step) as f32
            }))
        };
        let floor = side(peak + 1).max(side(peak + len - NEIGHBOURS));
        (power(peak) as f32 > chance * floor).then_some(())?;
        let own: f64 = (peak + len - LOBE..=peak + len + LOBE)
            .map(|bin| (power(bin) - f64::from(floor)).max(0.0))
            .sum();
        let rest = (0..len).map(power).sum::<f64>() - own;
        let hz = (((peak + len / 2) % len) as f64 - (len / 2) as f64) * bin_hz;
        let db = power_to_db(own / rest);
        (hz.abs() < carrier.width_hz() / 2.0 || db > STRONG_DB).then_some(Tone { hz, db })
    }
}
