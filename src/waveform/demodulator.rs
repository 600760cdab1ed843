//! Turns samples into subcarriers, undoing what is known of the radio's impairments on the way.

use std::ops::Range;

use super::carrier::Carrier;
use super::layout::{GridLayout, Symbol};
use super::wola::taper_len;
use crate::dsp::antennas::PerAntenna;
use crate::dsp::fractional_delay::{GROUP, REACH, resample};
use crate::dsp::lanes::{Complexes, Oscillator, splat, starts};
use crate::dsp::simd::dispatch;
use crate::dsp::{Aligned, C32, C64, Level, fft::Fft, history::SampleView, turn, vector, zeros};

/// The map `direct * x + image * conj(x) + offset`, which can undo DC and IQ imbalance.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct FrontEnd {
    pub(crate) direct: f32,
    pub(crate) image: C32,
    pub(crate) offset: C32,
}

impl FrontEnd {
    /// Changes nothing.
    pub(crate) fn identity() -> Self {
        Self::undoing(C32::ZERO, C32::ZERO)
    }

    /// Undoes a receiver that turned `x` into `x + image * conj(x) + dc`.
    pub(crate) fn undoing(dc: C32, image: C32) -> Self {
        Self {
            direct: 1.0,
            image: -image,
            offset: image * dc.conj() - dc,
        }
    }

    /// The `dc` and the `image` that it undoes.
    pub(crate) fn impairments(self) -> (C32, C32) {
        let dc = (self.image * self.offset.conj() - self.offset) / (1.0 - self.image.norm_sqr());
        (dc, -self.image)
    }
}

/// What the sender's mixer added to each symbol's subcarriers. The equaliser undoes it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct TxImpairments {
    /// The share of its mirror's conjugate in each.
    pub(crate) image: C32,
    /// On the one at DC, where data has unit energy.
    pub(crate) leak: C32,
}

/// Where the paths lie, in samples after the strongest.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct PathSpan {
    /// Between the first and the last, and how far those are from it if they do not fit in the
    /// cyclic prefix.
    pub(crate) middle: f64,
    pub(crate) reach: f64,
    /// The FFT's window is centred on what WOLA leaves of the prefix of a path at this delay.
    pub(crate) window: f64,
}

/// How a layout sits in the received streams. Timing and frequency are common to the antennas.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SyncEstimate {
    /// The stream position of the layout's first sample, by the strongest path.
    pub(crate) start: f64,
    /// Stream samples for each sample sent.
    pub(crate) step: f64,
    /// Whether `step` is far enough from 1 to need resampling within a symbol.
    pub(crate) resample: bool,
    /// The carrier offset in cycles per stream sample, and its phase at `start` in cycles.
    pub(crate) frequency: f64,
    pub(crate) phase: f64,
    pub(crate) paths: PathSpan,
    /// Whether tones or bands had to be excised to find all this.
    pub(crate) jammed: bool,
    /// The correction of each antenna's own DC offset and IQ imbalance.
    pub(crate) front_end: PerAntenna<FrontEnd>,
    pub(crate) sender: TxImpairments,
}

impl SyncEstimate {
    /// A first guess, with a perfect clock and front end and no multipath.
    pub(crate) fn at(start: f64, frequency: f64) -> Self {
        Self {
            start,
            step: 1.0,
            resample: false,
            frequency,
            phase: 0.0,
            paths: PathSpan::default(),
            jammed: false,
            front_end: PerAntenna::one(FrontEnd::identity()),
            sender: TxImpairments::default(),
        }
    }

    /// The stream positions of some of the layout's samples.
    pub(crate) fn span(&self, samples: &Range<usize>) -> Range<i64> {
        let [start, end] =
            [samples.start, samples.end].map(|at| (self.start + at as f64 * self.step) as i64);
        start..end
    }

    /// One antenna's stream under this estimate. One that has not been measured is not corrected.
    pub(crate) fn antenna<'a>(
        &'a self,
        streams: &[SampleView<'a>],
        index: usize,
    ) -> SyncedStream<'a> {
        SyncedStream {
            samples: streams[index],
            sync: self,
            front_end: self
                .front_end
                .get(index)
                .map_or(FrontEnd::identity(), |own| *own),
        }
    }
}

/// One antenna's samples, with all that is needed to demodulate them.
#[derive(Clone, Copy)]
pub(crate) struct SyncedStream<'a> {
    pub(crate) samples: SampleView<'a>,
    pub(crate) sync: &'a SyncEstimate,
    pub(crate) front_end: FrontEnd,
}

impl SyncedStream<'_> {
    /// The same samples through another front end.
    pub(crate) fn through(self, front_end: FrontEnd) -> Self {
        Self { front_end, ..self }
    }

    /// The frequencies of the receiver's DC offset and of the sender's, where they are corrected.
    pub(crate) fn corrected_tones(&self) -> [Option<f64>; 2] {
        [
            (self.front_end.offset != C32::ZERO).then_some(0.0),
            (self.sync.sender.leak != C32::ZERO).then_some(self.sync.frequency),
        ]
    }
}

/// The subcarriers on one side of DC, as the FFT leaves them: `bins[n]` is yet to be multiplied by
/// `first`, and turned by `n * slope` cycles.
#[derive(Clone, Copy)]
pub(crate) struct Sideband<'a> {
    /// The index in the layout of the first of them.
    pub(crate) at: usize,
    pub(crate) bins: &'a [C32],
    pub(crate) first: C64,
    pub(crate) slope: f64,
}

impl Sideband<'_> {
    /// Takes that last step, into its place among the layout's subcarriers.
    pub(crate) fn finish(&self, level: Level, row: &mut [C32]) {
        let part = &mut row[self.at..][..self.bins.len()];
        vector::mix(level, self.bins, self.first, self.slope, part);
    }

    /// Its part among these subcarriers of the layout, if it has one.
    pub(crate) fn within(&self, subcarriers: Range<usize>) -> Option<Self> {
        let skipped = subcarriers.start.saturating_sub(self.at);
        let end = subcarriers.end.checked_sub(self.at)?.min(self.bins.len());
        Some(Self {
            at: self.at + skipped,
            bins: self
                .bins
                .get(skipped..end)
                .filter(|bins| !bins.is_empty())?,
            first: match skipped {
                0 => self.first,
                _ => self.first * turn(self.slope * skipped as f64),
            },
            slope: self.slope,
        })
    }
}

pub(crate) struct Demodulator {
    level: Level,
    carrier: Carrier,
    fft: Fft,
    bins: Aligned<C32>,
    corrected: Vec<C32>,
}

impl Demodulator {
    pub(crate) fn new(level: Level, carrier: Carrier) -> Self {
        Self {
            level,
            carrier,
            fft: Fft::forward(carrier.fft()),
            bins: zeros(carrier.fft()),
            corrected: Vec::new(),
        }
    }

    /// The most that [`Self::demodulate`] reads outside a layout, in samples.
    pub(crate) fn margin(carrier: Carrier) -> usize {
        carrier.cyclic_prefix() + REACH + GROUP + 4
    }

    /// Writes the subcarriers of one symbol to `row`, at the amplitude they have in the stream.
    /// A symbol that is not all in the stream reads as silence.
    pub(crate) fn demodulate(
        &mut self,
        stream: SyncedStream<'_>,
        layout: &GridLayout,
        symbol: &Symbol,
        row: &mut [C32],
    ) {
        let level = self.level;
        for side in self.transform(stream, layout, symbol) {
            side.finish(level, row);
        }
    }

    /// The samples by which the FFT's window opens before the end of the strongest path's cyclic
    /// prefix.
    pub(crate) fn early(&self, layout: &GridLayout, sync: &SyncEstimate) -> f64 {
        let clean = self.carrier.cyclic_prefix() as f64 - taper_len(self.carrier, layout.windowed);
        clean / 2.0 - sync.paths.window
    }

    /// The same, short of the last step, for a caller that takes that along with its own.
    pub(crate) fn transform(
        &mut self,
        stream: SyncedStream<'_>,
        layout: &GridLayout,
        symbol: &Symbol,
    ) -> [Sideband<'_>; 2] {
        let (size, sync) = (self.bins.len(), stream.sync);
        let early = self.early(layout, sync);
        let position = sync.start + (symbol.body as f64 - early) * sync.step;
        let late = self.window(stream, position);
        match late {
            Some(_) => self.fft.run(&mut self.bins),
            None => self.bins.fill(C32::ZERO),
        }

        let slope = (early - late.unwrap_or(0.0)) / size as f64;
        let ((low_bin, high_bin), below) = (layout.bins(size), layout.below_dc());
        [
            (0..below, low_bin, layout.first_subcarrier),
            (below..layout.width, high_bin, high_bin as isize),
        ]
        .map(|(part, bin, subcarrier)| Sideband {
            at: part.start,
            bins: &self.bins[bin..][..part.len()],
            first: turn(slope * subcarrier as f64 - symbol.phase) / size as f64,
            slope,
        })
    }

    /// Fills the FFT's input from about `position`, and returns how many samples late it is.
    fn window(&mut self, stream: SyncedStream<'_>, position: f64) -> Option<f64> {
        let (size, sync) = (self.bins.len(), stream.sync);
        let derotation =
            |first: i64| turn(-sync.phase - sync.frequency * (first as f64 - sync.start));
        if sync.resample {
            let first = position.floor() as i64 - REACH as i64;
            let input = stream.samples.get(
                first,
                (size as f64 * sync.step) as usize + 2 * REACH + GROUP + 2,
            )?;
            self.corrected.resize(input.len(), C32::ZERO);
            correct(
                self.level,
                input,
                stream,
                derotation(first),
                &mut self.corrected,
            );
            resample(
                self.level,
                &self.corrected,
                position - first as f64,
                sync.step,
                &mut self.bins,
            );
            Some(0.0)
        } else {
            // The clocks drift apart within the window, so it is their middles that must agree.
            let matched = position + (sync.step - 1.0) * size as f64 / 2.0;
            let first = matched.round() as i64;
            correct(
                self.level,
                stream.samples.get(first, size)?,
                stream,
                derotation(first),
                &mut self.bins,
            );
            Some(first as f64 - matched)
        }
    }
}

/// Applies the front end, then removes the carrier offset, starting from the phasor `first`.
fn correct(level: Level, input: &[C32], stream: SyncedStream<'_>, first: C64, out: &mut [C32]) {
    let SyncedStream {
        sync, front_end, ..
    } = stream;
    if front_end == FrontEnd::identity() {
        return vector::mix(level, input, first, -sync.frequency, out);
    }
    dispatch!(level, simd => {
        let mut oscillator = Oscillator::new(simd, first, -sync.frequency);
        let direct = splat(simd, front_end.direct);
        let image = Complexes::splat(simd, front_end.image);
        let offset = Complexes::splat(simd, front_end.offset);
        for at in starts(input.len()) {
            let x = Complexes::load_shuffled(simd, input, at);
            ((x.scale(direct) + image.mul_conj(x) + offset) * oscillator.advance()).store_shuffled(out, at);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{narrow, simd::levels, widen};
    use crate::testing::{error_db, noise};

    /// One symbol, evaluated from its formula with SFO, DC offset and IQ imbalance.
    #[test]
    fn undoes_known_impairments_at_every_level() {
        let carrier = Carrier::new(30, 35, None).unwrap();
        let layout = GridLayout::header(carrier, [1, 2], 0, false);
        let (symbol, sent) = (layout.data[0], noise(5, layout.width));
        let (dc, image) = (C32::new(3.0, -1.0), C32::new(0.03, 0.02));
        for (step, resample, limit_db) in [
            (1.0, false, -90.0),
            (1.0001, false, -32.0),
            (1.0001, true, -62.0),
        ] {
            let sync = SyncEstimate {
                start: 1000.37,
                step,
                resample,
                frequency: 0.004,
                phase: 0.2,
                paths: PathSpan {
                    window: 3.0,
                    ..PathSpan::default()
                },
                jammed: false,
                front_end: PerAntenna::one(FrontEnd::undoing(dc, image)),
                sender: TxImpairments::default(),
            };
            let sample = |n: i32| {
                let since = f64::from(n) - sync.start;
                let t = (since / step - symbol.body as f64) / 512.0;
                let clean: C64 = sent
                    .iter()
                    .zip(-210..)
                    .map(|(x, k)| widen(*x) * turn(f64::from(k) * t))
                    .sum();
                let x = narrow(clean * turn(sync.phase + sync.frequency * since));
                (x + image * x.conj()) / (1.0 - image.norm_sqr()) + dc
            };
            let samples: Vec<C32> = (1500..2200).map(sample).collect();
            for level in levels() {
                let mut row = vec![C32::ZERO; layout.width];
                let stream = SampleView {
                    origin: 1500,
                    samples: &samples,
                };
                Demodulator::new(level, carrier).demodulate(
                    sync.antenna(&[stream], 0),
                    &layout,
                    &symbol,
                    &mut row,
                );
                let error = error_db(&row, &sent);
                assert!(error < limit_db, "{error} dB at step {step}");
            }
        }
    }
}
