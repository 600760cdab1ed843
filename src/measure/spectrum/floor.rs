//! The noise floor under a spectrum, with its bounds, and the occupied bandwidth without it.

use std::ops::Range;

use super::calm::Excerpts;
use super::plateau::{Side, survey};
use super::{Channels, Spectrum, median};
use crate::dsp::Level;

/// The noise between the pilots is known no better than this share.
pub(crate) const PILOT_UNCERTAINTY: f64 = 0.02;
/// A tone there is told from the median of this many bins.
const TONE_BLOCK: usize = 32;
/// No skirt that is lost in the floor reaches further than this many of a signal's half-widths.
const SKIRT_REACH: f64 = 3.0;
/// The most that the floor's bounds may change an occupied bandwidth by, as a share.
const WIDTH_TOLERANCE: f64 = 0.03;

#[derive(Debug, Clone, Default)]
pub(crate) struct Floor {
    /// The least, the likeliest and the most that it may be.
    pub(super) bounds: [Spectrum; 3],
    /// Bins of the spectrum, far from the signal, that hold nothing else. Counted, so many would
    /// add up the floor's uncertainty to more than a weak signal's outer half percent.
    noise_only: Vec<usize>,
    /// Its power if it filled the sample rate, or `None` if none shows.
    power: Option<f64>,
}

impl Floor {
    /// From the spectrum and the samples of any stream.
    pub(crate) fn beside_signal(
        level: Level,
        spectrum: &Spectrum,
        excerpts: &Excerpts,
        channels: Option<&Channels>,
        sample_rate: f64,
    ) -> Self {
        if !spectrum.power().is_normal() {
            return Self::default();
        }
        let channels = channels.map(|channels| channels.as_shares_of(sample_rate));
        let (signal, sides) = survey(level, spectrum, excerpts, channels.as_ref());
        let present = || sides.iter().flatten();
        let (Some(lower), Some(upper)) = (present().next(), present().next_back()) else {
            return Self::default();
        };
        let bounds = [0, 1, 2].map(|bound| {
            let (from, to) = (lower.floor[bound], upper.floor[bound]);
            let along = |bin: usize| bin.saturating_sub(signal.start) as f64 / signal.len() as f64;
            let mut powers: Vec<f64> = (0..spectrum.len())
                .map(|bin| from + (to - from) * along(bin).min(1.0))
                .collect();
            for cell in present().flat_map(|side| &side.cells) {
                let most = cell.steady * (1.0 + 3.0 * cell.error);
                for power in &mut powers[cell.bins.clone()] {
                    *power = power.min(most);
                }
            }
            Spectrum::of(powers.into_iter())
        });
        let shown: Vec<f64> = (present().map(|side| side.floor[1]))
            .filter(|power| *power > 0.0)
            .collect();
        let (powers, sum) = (spectrum.powers(), shown.iter().sum::<f64>());
        Self {
            bounds,
            noise_only: present()
                .flat_map(|side| noise_only(side, &powers))
                .collect(),
            power: (sum > 0.0).then(|| sum / shown.len() as f64 * powers.len() as f64),
        }
    }

    /// From the noise between our own pilots, a segment for each symbol. That shows it at every
    /// frequency, whatever the receiver's filter and the amplifier do.
    pub(crate) fn between_pilots(noise: &Spectrum, channels: &Channels, sample_rate: f64) -> Self {
        // A tone may fall on those bins or beside them, so it is left for the signal's.
        let mut powers = noise.powers();
        for block in powers.chunks_mut(TONE_BLOCK) {
            let (usual, ceiling) = (median(block), noise.tone_ceiling(block));
            for power in block.iter_mut().filter(|power| **power > ceiling) {
                *power = usual;
            }
        }
        let share = channels.width_hz / sample_rate;
        let values = noise.segments as f64 * share * powers.len() as f64;
        let uncertainty = PILOT_UNCERTAINTY.hypot(2.0 / values.sqrt()).min(1.0);
        let bounds = [1.0 - uncertainty, 1.0, 1.0 + uncertainty]
            .map(|gain| Spectrum::of(powers.iter().map(|power| gain * power)));
        let [lower, _, upper] = channels.powers(&bounds[1], sample_rate);
        Self {
            bounds,
            noise_only: Vec::new(),
            power: Some(f64::midpoint(lower, upper) / share).filter(|power| *power > 0.0),
        }
    }

    /// The likeliest.
    pub(crate) fn spectrum(&self) -> &Spectrum {
        &self.bounds[1]
    }

    /// Its power in one hertz beside the signal, if any shows.
    pub(crate) fn density(&self, sample_rate: f64) -> Option<f64> {
        self.power.map(|power| power / sample_rate)
    }

    /// The band that `spectrum` occupies without it, unless that depends on where the floor lies
    /// between its bounds.
    pub(crate) fn occupied(&self, spectrum: &Spectrum) -> Option<Range<f64>> {
        let bin = (spectrum.len() as f64).recip();
        let [widest, band, narrowest] = self.bounds.each_ref().map(|floor| {
            let above = |(centre, power): (f64, f64)| {
                power - floor.power_in(centre - bin / 2.0..centre + bin / 2.0)
            };
            let mut powers: Vec<f64> = spectrum.bins().map(above).collect();
            self.noise_only.iter().for_each(|bin| powers[*bin] = 0.0);
            let signal = Spectrum::of(powers.into_iter());
            signal.occupied().filter(|_| signal.power() > 0.0)
        });
        let band = band?;
        let tolerance = (WIDTH_TOLERANCE * (band.end - band.start)).max(bin);
        let agrees = |other: Range<f64>| {
            (other.start - band.start).abs() + (other.end - band.end).abs() <= tolerance
        };
        (agrees(widest?) && agrees(narrowest?)).then_some(band)
    }
}

fn noise_only<'a>(side: &'a Side, powers: &'a [f64]) -> impl Iterator<Item = usize> + 'a {
    let ([low, likeliest, _], edge) = (side.floor, side.cells[0].distance.start);
    (side.cells.iter())
        .filter(move |cell| cell.distance.start > SKIRT_REACH * edge && cell.passing == 0.0)
        .filter(move |cell| cell.steady * (1.0 - 3.0 * cell.error) < 2.0 * likeliest - low)
        .flat_map(|cell| (cell.bins.clone()).filter(|bin| powers[*bin] <= cell.ceiling))
}
