//! From the samples of a layout to its data symbols, each with the precision it deserves.

use super::estimator::{Estimate, Estimator};
use crate::dsp::lanes::{self, Complexes, splat, starts, store};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, Level, fft::Fft, history::Stretch, vector};
use crate::phy::codec::Equalised;
use crate::waveform::carrier::Carrier;
use crate::waveform::demodulator::{Demodulator, Lock};
use crate::waveform::layout::Layout;

pub(crate) struct Equaliser {
    level: Level,
    fft_size: usize,
    pub(crate) demodulator: Demodulator,
    estimator: Estimator,
    despread: Fft,
    row: Vec<C32>,
    response: Vec<C32>,
}

impl Equaliser {
    /// For layouts that are `width` subcarriers wide.
    pub(crate) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            level,
            fft_size: carrier.fft(),
            demodulator: Demodulator::new(level, carrier),
            estimator: Estimator::new(level, width),
            despread: Fft::inverse(width),
            row: vec![C32::ZERO; width],
            response: vec![C32::ZERO; width],
        }
    }

    /// Learns the channel from the pilots.
    pub(crate) fn estimate(
        &mut self,
        stream: Stretch<'_>,
        lock: &Lock,
        layout: &Layout,
    ) -> &Estimate {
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
        lock: &Lock,
        layout: &'a Layout,
        heard: impl Iterator<Item = &'a [C32]>,
        sent: &'a [C32],
    ) {
        let rows = layout
            .data
            .iter()
            .zip(heard)
            .zip(sent.chunks_exact(layout.width));
        self.estimator
            .add_known(rows.map(|((symbol, heard), sent)| (symbol, heard, sent)));
        self.estimator
            .finish(&layout.data, lock.centre / self.fft_size as f64);
    }

    pub(crate) fn latest(&self) -> &Estimate {
        &self.estimator.estimate
    }

    /// Equalises the data symbols with the latest estimate.
    pub(crate) fn equalise(
        &mut self,
        stream: Stretch<'_>,
        lock: &Lock,
        layout: &Layout,
        out: &mut Equalised,
    ) {
        let (level, width, estimate) = (self.level, layout.width, &self.estimator.estimate);
        let noise = (estimate.noise + estimate.uncertainty) as f32;
        out.symbols.resize(layout.data.len() * width, C32::ZERO);
        out.precision.resize(layout.data.len() * width, 0.0);
        let rows = out
            .symbols
            .chunks_exact_mut(width)
            .zip(out.precision.chunks_exact_mut(width));
        for (symbol, (symbols, precision)) in layout.data.iter().zip(rows) {
            self.demodulator
                .demodulate(stream, lock, layout, symbol, &mut self.row);
            estimate.response(level, symbol, &mut self.response);
            if layout.spread {
                let error = mmse(level, &mut self.row, &self.response, noise);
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
                precision.fill((1.0 - error).max(0.0) / error);
            } else {
                zero_force(level, &self.row, &self.response, noise, symbols, precision);
                lock.sender.undo(symbols);
            }
        }
    }
}

/// Divides each subcarrier by its response.
fn zero_force(
    level: Level,
    row: &[C32],
    response: &[C32],
    noise: f32,
    symbols: &mut [C32],
    precision: &mut [f32],
) {
    dispatch!(level, simd => {
        for at in starts(row.len()) {
            let response = Complexes::load(simd, response, at);
            let inverse = splat(simd, 1.0) / (response.power() + noise * 1e-6);
            Complexes::load(simd, row, at).mul_conj(response).scale(inverse).store(symbols, at);
            store(response.power() * noise.recip(), precision, at);
        }
    });
}

/// Weights each subcarrier for the least mean squared error, and returns that error.
fn mmse(level: Level, row: &mut [C32], response: &[C32], noise: f32) -> f32 {
    let total = dispatch!(level, simd => {
        let (mut total, ones) = (splat(simd, 0.0), [1.0; lanes::LANES]);
        for at in starts(row.len()) {
            let response = Complexes::load(simd, response, at);
            let inverse = lanes::load(simd, &ones[..(row.len() - at).min(lanes::LANES)], 0) / (response.power() + noise);
            Complexes::load(simd, row, at).mul_conj(response).scale(inverse).store(row, at);
            total += inverse;
        }
        lanes::sum(total)
    });
    total * noise / row.len() as f32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;
    use crate::phy::receive::estimator::read_pilots;
    use crate::testing::{error_db, noise};
    use crate::waveform::layout::PILOT_BOOST;

    #[test]
    fn kernels_match_their_plain_twins() {
        let (row, response) = (noise(1, 60), noise(2, 60));
        let plain = |f: &dyn Fn(C32, C32) -> C32| {
            row.iter()
                .zip(&response)
                .map(|(&y, &h)| f(y, h))
                .collect::<Vec<_>>()
        };
        for level in levels() {
            let (mut symbols, mut precision) = (row.clone(), vec![0.0; 60]);
            zero_force(level, &row, &response, 0.1, &mut symbols, &mut precision);
            assert!(error_db(&symbols, &plain(&|y, h| y / h)) < -90.0);
            assert!(
                precision
                    .iter()
                    .zip(&response)
                    .all(|(p, h)| (p * 0.1 / h.norm_sqr() - 1.0).abs() < 1e-5)
            );

            symbols.clone_from(&row);
            let error = mmse(level, &mut symbols, &response, 0.1);
            assert!(
                error_db(
                    &symbols,
                    &plain(&|y, h| y * h.conj() / (h.norm_sqr() + 0.1))
                ) < -120.0
            );
            assert!(
                (error
                    - response
                        .iter()
                        .map(|h| 0.1 / (h.norm_sqr() + 0.1))
                        .sum::<f32>()
                        / 60.0)
                    .abs()
                    < 1e-6
            );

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
