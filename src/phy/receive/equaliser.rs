//! From the samples of a layout to its data symbols, each with the precision it deserves.

use super::channel_estimator::{ChannelEstimate, ChannelEstimator, MAX_TERMS};
use super::symptoms::Motion;
use crate::dsp::lanes::{
    self, Complexes, LANES, Oscillator, load, splat, starts, store, unshuffle,
};
use crate::dsp::simd::dispatch;
use crate::dsp::{Aligned, C32, Level, fft::Fft, history::SampleView, vector, zeros};
use crate::phy::codec::Equalised;
use crate::waveform::carrier::Carrier;
use crate::waveform::demodulator::{Demodulator, Sideband, SyncEstimate};
use crate::waveform::layout::{GridLayout, PILOT_BOOST};

pub(crate) struct Equaliser {
    level: Level,
    fft_size: usize,
    pub(crate) demodulator: Demodulator,
    estimator: ChannelEstimator,
    despread: Fft,
    row: Aligned<C32>,
}

impl Equaliser {
    /// For layouts that are `width` subcarriers wide.
    pub(crate) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            level,
            fft_size: carrier.fft(),
            demodulator: Demodulator::new(level, carrier),
            estimator: ChannelEstimator::new(level, width),
            despread: Fft::inverse(width),
            row: zeros(width),
        }
    }

    /// Learns the channel from the pilots.
    pub(crate) fn estimate(
        &mut self,
        stream: SampleView<'_>,
        lock: &SyncEstimate,
        layout: &GridLayout,
    ) -> &ChannelEstimate {
        for (index, symbol) in layout.pilots.iter().enumerate() {
            self.demodulator
                .demodulate(stream, lock, layout, symbol, &mut self.row);
            self.estimator.add(layout, index, &self.row, lock.sender);
        }
        self.estimator
            .finish(&layout.pilots, lock.centre / self.fft_size as f64);
        self.latest()
    }

    /// Learns it again from the subcarriers of each data symbol, as heard and as sent.
    pub(super) fn refine<'a>(
        &mut self,
        lock: &SyncEstimate,
        layout: &'a GridLayout,
        received: impl Iterator<Item = &'a [C32]>,
        sent: &'a [C32],
    ) {
        let rows = layout
            .data
            .iter()
            .zip(received)
            .zip(sent.chunks_exact(layout.width));
        self.estimator
            .add_known(rows.map(|((symbol, received), sent)| (symbol, received, sent)));
        self.estimator
            .finish(&layout.data, lock.centre / self.fft_size as f64);
    }

    pub(crate) fn latest(&self) -> &ChannelEstimate {
        &self.estimator.estimate
    }

    pub(super) fn motion(&self) -> Option<Motion> {
        self.estimator.motion()
    }

    /// Sets `out` to the power that the latest estimate leaves of the first pilot symbol, for each
    /// pilot together with the empty subcarrier above it.
    pub(super) fn residual(
        &mut self,
        stream: SampleView<'_>,
        lock: &SyncEstimate,
        layout: &GridLayout,
        scratch: &mut Vec<C32>,
        out: &mut Vec<f64>,
    ) {
        let symbol = &layout.pilots[0];
        (self.demodulator).demodulate(stream, lock, layout, symbol, &mut self.row);
        scratch.resize(layout.width, C32::ZERO);
        self.latest().response(self.level, symbol, scratch);
        let pairs = (self.row.as_chunks().0.iter()).zip(scratch.as_chunks().0);
        let left = pairs
            .zip(layout.sequence(0))
            .map(|(([even, odd], [response, _]), sent)| {
                f64::from((even - response * sent * PILOT_BOOST).norm_sqr() + odd.norm_sqr()) / 2.0
            });
        out.clear();
        out.extend(left);
    }

    /// Equalises the data symbols with the latest estimate.
    pub(crate) fn equalise(
        &mut self,
        stream: SampleView<'_>,
        lock: &SyncEstimate,
        layout: &GridLayout,
        out: &mut Equalised,
    ) {
        let (level, width, estimate) = (self.level, layout.width, &self.estimator.estimate);
        let noise = (estimate.noise + estimate.uncertainty) as f32;
        out.symbols.resize(layout.data.len() * width, C32::ZERO);
        out.sinr.resize(layout.data.len() * width, 0.0);
        let rows = out
            .symbols
            .chunks_exact_mut(width)
            .zip(out.sinr.chunks_exact_mut(width));
        for (symbol, (symbols, sinr)) in layout.data.iter().zip(rows) {
            let (rotation, parts) = estimate.parts(symbol);
            let (mut terms, mut count) = ([(&[][..], 0.0); MAX_TERMS], 0);
            for (term, weight) in parts {
                (terms[count], count) = ((term, weight as f32), count + 1);
            }
            // Spread symbols need the least mean squared error; any others are just divided.
            let (row, floor) = if layout.precoded {
                (&mut self.row[..], noise)
            } else {
                (&mut *symbols, noise * 1e-6)
            };
            for side in self.demodulator.transform(stream, lock, layout, symbol) {
                let (part, first) = (
                    side.at..side.at + side.bins.len(),
                    side.first * rotation.conj(),
                );
                let terms = terms
                    .map(|(term, weight)| (term.get(part.clone()).unwrap_or_default(), weight));
                let divide = [divide::<1>, divide::<2>, divide::<3>][count - 1];
                divide(
                    level,
                    Sideband { first, ..side },
                    terms,
                    [noise, floor],
                    &mut row[part.clone()],
                    &mut sinr[part],
                );
            }
            if layout.precoded {
                let error = mean_error(level, sinr);
                lock.sender.undo(&mut self.row);
                self.despread.run(&mut self.row);
                // MMSE shrinks the symbols by 1 - error; undoing that leaves this much noise.
                let gain = (1.0 - error).max(1e-6);
                vector::scale(
                    level,
                    &self.row,
                    C32::from((gain * (width as f32).sqrt()).recip()),
                    symbols,
                );
                sinr.fill((1.0 - error).max(0.0) / error);
            } else {
                lock.sender.undo(symbols);
            }
        }
    }
}

/// Multiplies each subcarrier by the conjugate of its response over `floor` plus that one's power,
/// and gives its SNR. The response is the weighted sum of the first `TERMS` terms.
fn divide<const TERMS: usize>(
    level: Level,
    side: Sideband<'_>,
    terms: [(&[C32], f32); MAX_TERMS],
    [noise, floor]: [f32; 2],
    out: &mut [C32],
    snrs: &mut [f32],
) {
    // Equal lengths leave one bounds check for them all.
    let len = side.bins.len();
    let (out, snrs) = (&mut out[..len], &mut snrs[..len]);
    let terms: [_; TERMS] = std::array::from_fn(|term| (&terms[term].0[..len], terms[term].1));
    dispatch!(level, simd => {
        let mut oscillator = Oscillator::new(simd, side.first, side.slope);
        for at in starts(len) {
            let mut response = Complexes::load_shuffled(simd, terms[0].0, at).scale(splat(simd, terms[0].1));
            for (term, weight) in &terms[1..] {
                response = response + Complexes::load_shuffled(simd, term, at).scale(splat(simd, *weight));
            }
            let (received, power) = (Complexes::load_shuffled(simd, side.bins, at) * oscillator.advance(), response.power());
            received.mul_conj(response).scale(splat(simd, 1.0) / (power + floor)).store_shuffled(out, at);
            store(unshuffle(power * noise.recip()), snrs, at);
        }
    });
}

/// The mean squared error that is left on subcarriers with these SNRs.
fn mean_error(level: Level, snrs: &[f32]) -> f32 {
    let total = dispatch!(level, simd => {
        let (mut total, ones) = (splat(simd, 0.0), [1.0; LANES]);
        for at in starts(snrs.len()) {
            total += load(simd, &ones[..(snrs.len() - at).min(LANES)], 0) / (load(simd, snrs, at) + 1.0);
        }
        lanes::sum(total)
    });
    total / snrs.len() as f32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{narrow, simd::levels, turn};
    use crate::phy::receive::channel_estimator::read_pilots;
    use crate::testing::{error_db, noise};
    use crate::waveform::layout::PILOT_BOOST;

    #[test]
    fn kernels_match_their_plain_twins() {
        let [row, response, slope, curve] = [1, 2, 3, 4].map(|seed| noise(seed, 60));
        let terms = [(&response[..], 0.7), (&slope[..], -0.2), (&curve[..], 0.1)];
        let side = Sideband {
            at: 0,
            bins: &row,
            first: turn(0.3) * 2.0,
            slope: 0.011,
        };
        for (level, count) in levels().flat_map(|level| [1, 2, 3].map(|count| (level, count))) {
            let h = |k: usize| {
                terms[..count]
                    .iter()
                    .map(|(term, weight)| term[k] * weight)
                    .sum::<C32>()
            };
            let y = |k: usize| row[k] * narrow(turn(0.3 + 0.011 * k as f64)) * 2.0;
            let (mut symbols, mut snrs) = (row.clone(), vec![0.0; 60]);
            [divide::<1>, divide::<2>, divide::<3>][count - 1](
                level,
                side,
                terms,
                [0.1, 0.05],
                &mut symbols,
                &mut snrs,
            );
            let plain: Vec<C32> = (0..60)
                .map(|k| y(k) * h(k).conj() / (h(k).norm_sqr() + 0.05))
                .collect();
            assert!(error_db(&symbols, &plain) < -120.0);
            assert!((0..60).all(|k| (snrs[k] * 0.1 / h(k).norm_sqr() - 1.0).abs() < 1e-4));
            let error = (0..60).map(|k| 0.1 / (h(k).norm_sqr() + 0.1)).sum::<f32>() / 60.0;
            assert!((mean_error(level, &snrs) - error).abs() < 1e-6);

            let empty = read_pilots(level, &row, &response[..30], &mut symbols[..30]);
            let pilots: Vec<C32> = (0..30)
                .map(|m| row[2 * m] * response[m].conj() / PILOT_BOOST)
                .collect();
            assert!(error_db(&symbols[..30], &pilots) < -120.0);
            assert!(
                (empty as f32 - (0..30).map(|m| row[2 * m + 1].norm_sqr()).sum::<f32>() / 30.0)
                    .abs()
                    < 1e-5
            );
        }
    }
}
