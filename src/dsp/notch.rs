//! Finds steady tones in a stream, and subtracts them.
//!
//! Each Hann-windowed frame gives a tone's frequency, amplitude and phase, and the frames' tones
//! fade into each other. So a tone may drift, and it costs the signal only about two bins of a
//! frame, however strong it is. Where there is none, the samples come out as they went in. DC stays,
//! since the receiver corrects it at no cost.

use super::{C32, C64, Level, fft::Fft, fft::hann, narrow, vector};

/// A signal should cover this many bins of a frame. In a frame beyond the usual length, fewer do.
const SIGNAL_BINS: f64 = 8192.0;
const DEFAULT_FRAME: f64 = 131_072.0;
const MIN_BINS: f64 = 1024.0;
const MAX_TONES: usize = 4;
/// A tone's bin is this many times the median on either side of it, which noise never is.
const PROMINENCE: f32 = 32.0;
const NEIGHBOURS: usize = 64;
/// Pilots repeat, and so make lines too, but many alike. A tone is this many times as strong as the
/// peak of this rank.
const OVER_RIVAL: f32 = 5.0;
const RIVAL_RANK: usize = 6;

pub(crate) struct Notch {
    level: Level,
    fft: Fft,
    window: Vec<C32>,
    /// From the start of the next frame on: the input, and the tones that earlier frames found in it.
    input: Vec<C32>,
    tones: Vec<C32>,
    /// The zeros before a stretch, which are not output.
    lead: usize,
    /// What is left of the frame in hand, and the same under its window.
    frame: Vec<C32>,
    shaped: Vec<C32>,
    scratch: Vec<C32>,
}

/// The strongest bin, if it stands so many times above the median of `reach` bins on either side.
pub(crate) fn prominent(
    powers: impl Fn(usize) -> f32,
    len: usize,
    reach: usize,
    times: f32,
) -> Option<(usize, f32)> {
    let peak = (0..len).max_by(|a, b| powers(*a).total_cmp(&powers(*b)))?;
    let median = |first: usize| {
        let mut side: [f32; NEIGHBOURS] = std::array::from_fn(|step| powers((first + step) % len));
        *side[..reach]
            .select_nth_unstable_by(reach / 2, f32::total_cmp)
            .1
    };
    let floor = median(peak + 1).max(median(peak + len - reach));
    (powers(peak) > times * floor).then_some((peak, floor))
}

/// The height of the peak that has [`RIVAL_RANK`].
fn rival(bins: &[C32]) -> f32 {
    let mut highest = [0.0; RIVAL_RANK];
    for three in bins.array_windows::<3>() {
        let [before, power, after] = three.map(|bin| bin.norm_sqr());
        if power > highest[0] && power > before && power >= after {
            highest[0] = power;
            highest.sort_unstable_by(f32::total_cmp);
        }
    }
    highest[0]
}

impl Notch {
    /// For a signal that fills this share of the sample rate.
    pub(crate) fn new(level: Level, occupancy: f64) -> Self {
        let longest = DEFAULT_FRAME.max(MIN_BINS / occupancy);
        let len = ((SIGNAL_BINS / occupancy).min(longest) as usize).next_power_of_two();
        let mut notch = Self {
            level,
            fft: Fft::forward(len),
            window: hann(len),
            input: Vec::new(),
            tones: vec![C32::ZERO; len],
            lead: 0,
            frame: vec![C32::ZERO; len],
            shaped: vec![C32::ZERO; len],
            scratch: vec![C32::ZERO; len],
        };
        notch.restart();
        notch
    }

    fn restart(&mut self) {
        self.lead = self.window.len() / 2;
        self.input.clear();
        self.input.resize(self.lead, C32::ZERO);
        self.tones.fill(C32::ZERO);
    }

    /// The samples that it has taken and not yet given.
    pub(crate) fn held(&self) -> usize {
        self.input.len() - self.lead
    }

    /// Replaces `samples` with the output that is ready. With `last`, that is all of it, and the
    /// next piece begins a new stretch.
    pub(crate) fn process(&mut self, samples: &mut Vec<C32>, last: bool) {
        let (len, hop) = (self.window.len(), self.window.len() / 2);
        self.input.append(samples);
        while self.input.len() >= len || last && self.held() > 0 {
            let real = self.lead..self.input.len().min(len);
            self.find_tones(real.clone());
            let ready = self.lead..real.end.min(hop);
            let pairs = self.input[ready.clone()]
                .iter()
                .zip(&self.tones[ready.clone()]);
            samples.extend(pairs.map(|(sample, tones)| sample - tones));
            self.input.drain(..ready.end);
            self.tones.copy_within(hop.., 0);
            self.tones[hop..].fill(C32::ZERO);
            self.lead = 0;
        }
        if last {
            self.restart();
        }
    }

    /// Adds the next frame's share of the tones. Only its `real` part lies within the stretch.
    fn find_tones(&mut self, real: std::ops::Range<usize>) {
        let (level, len, count) = (self.level, self.window.len(), real.len());
        // So few samples spread a tone over all its neighbours.
        if count < 2 * len / NEIGHBOURS {
            return;
        }
        // A frame that the stretch cuts is judged through a window of its own length.
        let taper = |n: usize| self.window[(2 * n + 1) * len / (2 * count)];
        let (frame, shaped) = (&mut self.frame[..count], &mut self.shaped[..count]);
        frame.copy_from_slice(&self.input[real.clone()]);
        let mut found = 0;
        // One more turn is for DC.
        for _ in 0..=MAX_TONES {
            for (n, (out, sample)) in shaped.iter_mut().zip(&*frame).enumerate() {
                *out = sample * taper(n).re;
            }
            self.scratch[..count].copy_from_slice(shaped);
            self.scratch[count..].fill(C32::ZERO);
            self.fft.run(&mut self.scratch);
            let power = |bin: usize| self.scratch[bin].norm_sqr();
            let Some((peak, _)) = prominent(power, len, NEIGHBOURS, PROMINENCE)
                .filter(|&(peak, _)| power(peak) > OVER_RIVAL * rival(&self.scratch))
            else {
                return;
            };
            // The tone's amplitude at a frequency. Three of them, a bin apart, give its own exactly.
            let mut amplitude = |cycles: f64| {
                self.scratch[..count].copy_from_slice(shaped);
                vector::rotate(level, &mut self.scratch[..count], C64::ONE, -cycles);
                vector::mean(level, &self.scratch[..count]) * 2.0
            };
            let (near, bin) = (peak as f64 / len as f64, 1.0 / count as f64);
            let [below, at, above] =
                [near - bin, near, near + bin].map(|cycles| amplitude(cycles).norm());
            let cycles = near + bin * 2.0 * (above - below) / (below + 2.0 * at + above);
            let (first, tone) = (amplitude(cycles), &mut self.scratch[..count]);
            tone.fill(narrow(first));
            vector::rotate(level, tone, C64::ONE, cycles);
            vector::add_scaled(level, tone, -C32::ONE, frame);
            if (cycles - cycles.round()).abs() < bin / 2.0 {
                continue;
            }
            vector::multiply(level, tone, &self.window[real.clone()]);
            vector::add_scaled(level, tone, C32::ONE, &mut self.tones[real.clone()]);
            found += 1;
            if found == MAX_TONES {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::turn;
    use crate::testing::{error_db, noise};

    fn notched(input: &[C32], piece: usize) -> Vec<C32> {
        let (mut notch, mut output) = (Notch::new(Level::new(), 0.56), Vec::new());
        for (chunk, last) in input
            .chunks(piece)
            .map(|chunk| (chunk, false))
            .chain([(&[][..], true)])
        {
            let mut block = chunk.to_vec();
            notch.process(&mut block, last);
            output.extend(block);
        }
        output
    }

    #[test]
    fn noise_passes_untouched_whatever_its_length() {
        for len in [0, 1, 100, 8192, 16_384, 100_001] {
            let input = noise(1, len);
            assert_eq!(notched(&input, 777), input);
        }
    }

    #[test]
    fn strong_and_weak_tones_go_from_the_first_sample_to_the_last() {
        let signal = noise(2, 100_000);
        let tones = |n: f64| 30.0 * turn(0.081_37 * n + 1e-13 * n * n) + 0.2 * turn(-0.3 * n);
        let input: Vec<C32> = (signal.iter().zip(0..))
            .map(|(x, n)| x + narrow(tones(f64::from(n))))
            .collect();
        let output = notched(&input, 5000);
        assert!(
            error_db(&output, &signal) < -28.0,
            "{}",
            error_db(&output, &signal)
        );
        assert!(error_db(&output[..1000], &signal[..1000]) < -20.0);
        assert_eq!(notched(&input, 1), output);
    }
}
