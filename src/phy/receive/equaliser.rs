//! The linear MMSE equaliser, over receive antennas and layers. With one layer it is maximum ratio
//! combining (MRC).
//!
//! One antenna and one layer, straight from the FFT, take a fused SIMD kernel. All else takes the
//! plain form in `lmmse`, which is also that kernel's test twin.

use super::lmmse::{self, AntennaRows, PerLayer};
use super::time_basis::PILOT_TERMS;
use super::tx_impairments::RowImpairments;
use crate::dsp::antennas::{MAX_ANTENNAS, PerAntenna};
use crate::dsp::lanes::{
    self, Complexes, LANES, Oscillator, load, splat, starts, store, unshuffle,
};
use crate::dsp::simd::dispatch;
use crate::dsp::{Aligned, C32, Level, vector, zeros};
use crate::waveform::demodulator::Sideband;
use crate::waveform::precoder::{Precoding, TransformPrecoder};

/// The received subcarriers of one OFDM symbol.
#[derive(Clone, Copy)]
pub(crate) enum Subcarriers<'a> {
    Row(&'a [C32]),
    /// As the FFT leaves them.
    Bins([Sideband<'a>; 2]),
}

impl Subcarriers<'_> {
    fn row<'a>(&'a self, level: Level, scratch: &'a mut Vec<C32>) -> &'a [C32] {
        let sides = match self {
            Self::Row(row) => return row,
            Self::Bins(sides) => sides,
        };
        scratch.resize(sides[0].bins.len() + sides[1].bins.len(), C32::ZERO);
        sides.iter().for_each(|side| side.finish(level, scratch));
        scratch
    }
}

/// The channel's gain on each subcarrier, as a weighted sum of rows.
#[derive(Clone, Copy, Default)]
pub(crate) struct Response<'a> {
    terms: [(&'a [C32], f32); PILOT_TERMS],
    count: usize,
}

impl<'a> Response<'a> {
    pub(crate) fn known(row: &'a [C32]) -> Self {
        Self::sum([(row, 1.0)])
    }

    pub(super) fn sum(terms: impl IntoIterator<Item = (&'a [C32], f64)>) -> Self {
        let mut response = Self::default();
        for (row, weight) in terms {
            response.terms[response.count] = (row, weight as f32);
            response.count += 1;
        }
        response
    }

    fn row(&'a self, level: Level, scratch: &'a mut Vec<C32>) -> &'a [C32] {
        if let [(row, 1.0)] = self.terms[..self.count] {
            return row;
        }
        scratch.clear();
        scratch.resize(self.terms[0].0.len(), C32::ZERO);
        for &(row, weight) in &self.terms[..self.count] {
            vector::add_scaled(level, row, weight.into(), scratch);
        }
        scratch
    }
}

/// What one receive antenna has of an OFDM symbol.
#[derive(Clone, Copy)]
pub(crate) struct AntennaSymbol<'a> {
    pub(crate) received: Subcarriers<'a>,
    /// From each layer's symbols at unit energy.
    pub(crate) responses: PerLayer<Response<'a>>,
    /// The variance on a subcarrier: one for each PRB, or one for them all. The antennas have
    /// equally many, and their noises are independent.
    pub(crate) noise: &'a [f64],
}

pub(crate) struct OfdmSymbol<'a> {
    pub(crate) antennas: PerAntenna<AntennaSymbol<'a>>,
    /// The copies of any extension are combined, and the symbols are left in the row's core.
    pub(crate) precoding: Precoding,
    pub(crate) sender: RowImpairments,
    /// The sender's own, over its signal. No antenna can tell it from the signal.
    pub(crate) distortion: f64,
}

pub(crate) struct Equaliser {
    level: Level,
    precoder: TransformPrecoder,
    row: Aligned<C32>,
    /// For each antenna: its subcarriers, and each layer's response.
    scratch: [Vec<C32>; MAX_ANTENNAS * (1 + MAX_ANTENNAS)],
}

impl Equaliser {
    /// For symbols of `width` subcarriers. Those of CP-OFDM may have any number.
    pub(crate) fn new(level: Level, width: usize) -> Self {
        Self {
            level,
            precoder: TransformPrecoder::new(width),
            row: zeros(width),
            scratch: Default::default(),
        }
    }

    /// Writes one layer's modulation symbols, unbiased and at unit energy, and the SINR of each.
    pub(crate) fn equalise(
        &mut self,
        symbol: &OfdmSymbol<'_>,
        layer: usize,
        out: (&mut [C32], &mut [f32]),
    ) {
        if let [only] = &symbol.antennas[..]
            && let (Subcarriers::Bins(sides), [response]) = (only.received, &only.responses[..])
            && symbol.distortion == 0.0
        {
            self.fused(symbol, sides, response, out);
        } else {
            self.plain(symbol, layer, out);
        }
    }

    fn plain(
        &mut self,
        symbol: &OfdmSymbol<'_>,
        layer: usize,
        (symbols, sinr): (&mut [C32], &mut [f32]),
    ) {
        let (level, mut scratch) = (self.level, self.scratch.iter_mut());
        let mut spare = || scratch.next().expect("there is one for every row");
        let rows = symbol.antennas.map(|antenna| AntennaRows {
            received: antenna.received.row(level, spare()),
            responses: (antenna.responses).map(|response| response.row(level, spare())),
            noise: antenna.noise,
        });
        lmmse::equalise(&rows, layer, symbol.distortion, symbols, sinr);
        let precoding = symbol.precoding;
        if !precoding.waveform.is_precoded() {
            symbol.sender.undo(symbols);
            return precoding.combine(symbols, sinr, 0.0);
        }
        for (value, sinr) in symbols.iter_mut().zip(&*sinr) {
            *value *= sinr / (1.0 + sinr);
        }
        symbol.sender.undo(symbols);
        precoding.combine(symbols, sinr, 1.0);
        let (core, mut gain, mut error) = (precoding.core(symbols.len()), 0.0, 0.0);
        for sinr in &sinr[core.clone()] {
            let share = (1.0 + sinr).recip();
            (gain, error) = (gain + sinr * share, error + share);
        }
        let scale = (core.len() as f32).sqrt() / gain.max(1e-20);
        self.precoder.deprecode(&mut symbols[core]);
        symbols.iter_mut().for_each(|value| *value *= scale);
        sinr.fill(gain / error);
    }

    fn fused(
        &mut self,
        symbol: &OfdmSymbol<'_>,
        sides: [Sideband<'_>; 2],
        response: &Response<'_>,
        (symbols, sinr): (&mut [C32], &mut [f32]),
    ) {
        let (level, noise, width) = (self.level, symbol.antennas[0].noise, symbols.len());
        // Precoded symbols need the least mean squared error; any others are just divided.
        let (precoding, precoded) = (symbol.precoding, symbol.precoding.waveform.is_precoded());
        let (row, floor) = if precoded {
            (&mut self.row[..], 1.0)
        } else {
            (&mut *symbols, 1e-6)
        };
        let divide = [divide::<1>, divide::<2>, divide::<3>][response.count - 1];
        let span = width / noise.len();
        for (&noise, first) in noise.iter().zip((0..).step_by(span)) {
            for side in sides
                .iter()
                .filter_map(|side| side.within(first..first + span))
            {
                let (part, noise) = (side.at..side.at + side.bins.len(), noise as f32);
                let terms = (response.terms)
                    .map(|(term, weight)| (term.get(part.clone()).unwrap_or_default(), weight));
                divide(
                    level,
                    side,
                    terms,
                    [noise, noise * floor],
                    &mut row[part.clone()],
                    &mut sinr[part],
                );
            }
        }
        symbol.sender.undo(row);
        precoding.combine(row, sinr, precoded.into());
        if precoded {
            let core = precoding.core(width);
            let error = mean_error(level, &sinr[core.clone()]);
            self.precoder.deprecode(&mut self.row[core.clone()]);
            // MMSE shrinks the symbols by 1 - error; undoing that leaves this much noise.
            let gain = (1.0 - error).max(1e-6);
            let scale = (gain * (core.len() as f32).sqrt()).recip();
            vector::scale(level, &self.row, scale.into(), symbols);
            sinr.fill((1.0 - error).max(0.0) / error);
        }
    }
}

/// Multiplies each subcarrier by the conjugate of its response over `floor` plus that one's power,
/// and gives its SNR. The response is the weighted sum of the first `TERMS` terms.
fn divide<const TERMS: usize>(
    level: Level,
    side: Sideband<'_>,
    terms: [(&[C32], f32); PILOT_TERMS],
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
    use crate::testing::{error_db, noise};
    use crate::waveform::Waveform;

    #[test]
    fn the_fused_kernel_matches_its_plain_twin() {
        let [bins, mean, slope, curve] = [1, 2, 3, 4].map(|seed| noise(seed, 60));
        let terms = [(&mean[..], 0.7), (&slope[..], -0.2), (&curve[..], 0.1)];
        let phasor = |k: usize| turn(0.3 + 0.011 * k as f64) * 2.0;
        let row: Vec<C32> = (0..60).map(|k| bins[k] * narrow(phasor(k))).collect();
        let sides = [0..30, 30..60].map(|part| Sideband {
            at: part.start,
            first: phasor(part.start),
            bins: &bins[part],
            slope: 0.011,
        });
        let own = crate::waveform::demodulator::TxImpairments {
            image: C32::new(0.02, 0.01),
            leak: C32::new(0.1, -0.2),
        };
        let sender = RowImpairments { own, dc: Some(30) };
        let noises: [&[f64]; 2] = [&[0.1], &[0.1, 0.02, 0.5, 0.1, 0.3]];
        for (level, count) in levels().flat_map(|level| [1, 2, 3].map(|count| (level, count))) {
            let cases = [Waveform::CpOfdm, Waveform::DftSOfdm].map(|waveform| {
                [0, 8].map(|extension| Precoding {
                    waveform,
                    extension,
                })
            });
            for (precoding, noise) in cases
                .into_iter()
                .flatten()
                .flat_map(|each| noises.map(|noise| (each, noise)))
            {
                let [fused, plain] =
                    [Subcarriers::Bins(sides), Subcarriers::Row(&row)].map(|received| {
                        let responses = PerLayer::one(Response::sum(terms.into_iter().take(count)));
                        let antennas = PerAntenna::one(AntennaSymbol {
                            received,
                            responses,
                            noise,
                        });
                        let symbol = OfdmSymbol {
                            antennas,
                            precoding,
                            sender,
                            distortion: 0.0,
                        };
                        let (mut symbols, mut sinr) = ([C32::ZERO; 60], [0.0; 60]);
                        Equaliser::new(level, 60).equalise(&symbol, 0, (&mut symbols, &mut sinr));
                        (symbols, sinr)
                    });
                // On CP-OFDM the kernel's divisor has a floor, 60 dB below the noise.
                let limit_db = if precoding.waveform.is_precoded() {
                    -110.0
                } else {
                    -70.0
                };
                let core = precoding.core(60);
                assert!(
                    error_db(&fused.0[core.clone()], &plain.0[core]) < limit_db,
                    "{precoding:?}"
                );
                assert!((0..60).all(|k| (fused.1[k] / plain.1[k] - 1.0).abs() < 1e-4));
            }
        }
    }
}
