//! Finds our own bursts where the search does not look: far off centre, or with I and Q swapped.

use crate::dsp::{C32, C64, Level, antennas::PerAntenna, vector};
use crate::modulation::User;
use crate::phy::burst::BurstFormat;
use crate::phy::preamble::{PERIODS, Preamble};
use crate::phy::sync::{BurstRxConfig, Event, Framing, Synchroniser, reach_subcarriers};
use crate::waveform::carrier::Carrier;

/// The offsets that put the most energy into the band are tried.
const MAX_TRIED: usize = 12;

/// A preamble repeats at any offset, so `start` is where the samples best repeat, and `spectrum` is
/// that of one period there. Returns the offset in Hz, and whether I and Q are swapped.
pub(super) fn find(
    level: Level,
    ours: Carrier,
    samples: &[C32],
    start: usize,
    spectrum: &[C32],
) -> Option<(f64, bool)> {
    let (period, format) = (Preamble::period(ours), BurstFormat::new(ours));
    // It may as well have found pilots, so a whole burst from there is searched.
    let burst = 2 * format.prefix_len() + (format.slots() + 2) * ours.slot_len(0);
    let from = (start.saturating_sub(PERIODS * period)).min(samples.len().saturating_sub(burst));
    let excerpt = &samples[from..samples.len().min(from + burst)];

    let size = ours.fft() as isize;
    let half = (ours.subcarriers() * period / ours.fft() / 2) as isize;
    let energy = |subcarriers: isize| -> f32 {
        let centre = subcarriers * period as isize / size;
        let power = |bin: isize| spectrum[bin.rem_euclid(period as isize) as usize].norm_sqr();
        (centre - half..centre + half).map(power).sum()
    };
    let step = (1.5 * reach_subcarriers(ours)) as isize;
    let reach = size / 2 / step;
    let mut offsets: Vec<(isize, f32)> = (-reach..=reach)
        .map(|n| (n * step, energy(n * step)))
        .collect();
    offsets.sort_by(|a, b| b.1.total_cmp(&a.1));
    let attempt = |subcarriers: isize, swapped: bool| {
        let (mut moved, cycles) = (excerpt.to_vec(), subcarriers as f64 / size as f64);
        vector::rotate(level, &mut moved, C64::ONE, -cycles);
        if swapped {
            vector::swap_parts(&mut moved);
        }
        // What decodes only once something stronger is excised may be an alias of that.
        let config = BurstRxConfig {
            carrier: ours,
            user: User::Far,
            points: None,
            excises: false,
        };
        let mut synchroniser = Synchroniser::new(level, &Framing::Bursts(config));
        synchroniser.push(PerAntenna::one(&moved[..]));
        synchroniser.finish();
        let left_hz = std::iter::from_fn(|| synchroniser.next_event(&mut Default::default()))
            .find_map(|event| match event {
                Event::Slot(slot) => Some(slot.cfo_hz.value),
                Event::Burst(_) => None,
            })?;
        let offset_hz = left_hz + cycles * ours.sample_rate() * if swapped { -1.0 } else { 1.0 };
        Some((offset_hz, swapped))
    };
    (offsets.iter().take(MAX_TRIED)).find_map(|&(subcarriers, _)| {
        attempt(subcarriers, false).or_else(|| attempt(subcarriers, true))
    })
}
