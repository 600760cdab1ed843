//! Measures DC offset and IQ imbalance at both ends, on symbols whose content is known.
//!
//! What the channel estimate does not explain is fitted, by least squares, to the trace that each
//! impairment would leave. Known data makes this far more exact than the mean and the circularity
//! of the samples would be.
//!
//! The two ends' traces differ only by the carrier's phase. Under a small offset one header cannot
//! tell them apart, so the fit is carried on through later pilots and later bursts.

use super::regression::{Regression, TERMS};
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{C32, Level, history::SampleView, narrow, vector, widen};
use crate::phy::receive::RxChain;
use crate::waveform::demodulator::{FrontEnd, SyncEstimate, SyncedStream, TxImpairments};
use crate::waveform::layout::GridLayout;

/// An impairment is corrected only if its square is this many times its variance: the receiver's
/// image and DC, then the sender's. With no carrier offset the two ends' impairments look alike,
/// and the higher bar lays them at the receiver's door.
const SIGNIFICANCE: [f64; TERMS] = [5.0, 5.0, 25.0, 25.0];
/// The largest impairment expected, squared and relative to the signal. It steadies the fit where
/// the symbols do not show the impairment.
const PRIOR: f64 = 0.01;
/// The channel estimate absorbs part of each impairment, so the fit is repeated, up to this often.
const MAX_PASSES: usize = 6;
/// A wide carrier's header is too few symbols to show a notch every time, so each burst keeps this
/// share of what the last one showed.
const NOTCH_MEMORY: f64 = 0.7;

/// The share of the evidence that one burst hands on to the next.
const MEMORY: f64 = 0.7;
/// That is dropped if it fits the new symbols worse by this many times the noise, as after a change
/// of gain or of sender.
const CONTRADICTION: f64 = 40.0;
/// The two ends' images are told apart once this share of either is unlike the other.
const APART: f64 = 0.1;

/// The receiver turns `x` into `x + image * conj(x) + dc`.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct DcIqImbalance {
    image: C32,
    pub(super) dc: C32,
    sender: TxImpairments,
}

impl DcIqImbalance {
    /// A first guess for each antenna, from the mean of a layout of `symbols` OFDM symbols at `start`.
    /// The signal's own subcarrier at DC moves the mean, so a small one is left to the fit.
    pub(super) fn guess(
        level: Level,
        streams: Streams<'_>,
        start: i64,
        layout: &GridLayout,
        symbols: usize,
    ) -> PerAntenna<Self> {
        streams.map(|stream| {
            let samples = stream.get(start, layout.len).unwrap_or_default();
            let mean = vector::mean(level, samples);
            let power = vector::energy(level, samples) / samples.len() as f64;
            let clear = mean.norm_sqr() * (symbols * layout.width) as f64 > 20.0 * power;
            Self {
                dc: if clear { narrow(mean) } else { C32::ZERO },
                ..Self::default()
            }
        })
    }
}

/// `sync` with each antenna's correction. The sender's is the one that the first antenna shows.
pub(super) fn corrected(
    impairments: PerAntenna<DcIqImbalance>,
    sync: SyncEstimate,
) -> SyncEstimate {
    SyncEstimate {
        front_end: impairments.map(|own| FrontEnd::undoing(own.dc, own.image)),
        sender: impairments[0].sender,
        ..sync
    }
}

/// Symbols to measure on.
#[derive(Clone, Copy)]
pub(super) struct Known<'a> {
    pub(super) layout: &'a GridLayout,
    pub(super) symbols: Symbols<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Symbols<'a> {
    /// With the rows that its data symbols carried.
    Decoded(&'a [C32]),
    /// The pilots of a slot that follows those. They repeat, so they say nothing of DC.
    LaterPilots,
    /// Those of a slot that stands alone.
    OnlyPilots,
}

/// What earlier symbols left with nothing corrected, at a noise of 1, and their resource elements.
#[derive(Default, Clone, Copy)]
struct Evidence {
    regression: Regression,
    elements: f64,
}

pub(super) struct DcIqEstimator {
    level: Level,
    response: Vec<C32>,
    expected: Vec<C32>,
    unexplained: Vec<C32>,
    traces: [Vec<C32>; TERMS],
    /// How much more noise the subcarrier at DC has than the others, relative to the signal.
    notch: f64,
    earlier: Evidence,
}

impl DcIqEstimator {
    pub(super) fn new(level: Level, width: usize) -> Self {
        let row = || vec![C32::ZERO; width];
        Self {
            level,
            response: row(),
            expected: row(),
            unexplained: row(),
            traces: std::array::from_fn(|_| row()),
            notch: 0.0,
            earlier: Evidence::default(),
        }
    }

    /// Whether there is an image, and it might be at either end.
    pub(super) fn is_undecided(&self, found: DcIqImbalance) -> bool {
        (found.image, found.sender.image) != Default::default()
            && self.earlier.regression.distinct(0, 2) < APART
    }

    /// Improves on one antenna's `impairments`.
    pub(super) fn refine(
        &mut self,
        chain: &mut RxChain,
        samples: SampleView<'_>,
        known: Known<'_>,
        sync: SyncEstimate,
        mut impairments: DcIqImbalance,
    ) -> DcIqImbalance {
        let remembered = NOTCH_MEMORY * self.notch;
        let kept = match known.symbols {
            Symbols::Decoded(_) => MEMORY,
            Symbols::LaterPilots => 1.0,
            Symbols::OnlyPilots => 0.0,
        };
        let mut earlier = Evidence {
            regression: Regression::default().and(&self.earlier.regression, kept),
            elements: kept * self.earlier.elements,
        };
        for _ in 0..MAX_PASSES {
            let sync = corrected(PerAntenna::one(impairments), sync);
            let stream = sync.antenna(&[samples], 0);
            let estimate = chain.estimate(stream, known.layout);
            let (noise, power) = (estimate.noise, estimate.signal.max(0.0) + estimate.noise);
            let (own, at_dc, symbols) = self.gather(chain, stream, known, impairments);
            let width = known.layout.width as f64;
            let elements = symbols * width + earlier.elements;
            // The noise has an image too, which counts twice: in the samples and in their trace.
            let ridge = |noise: f64| {
                [
                    1.0 / PRIOR + elements,
                    1.0 / (PRIOR * power * width),
                    1.0 / PRIOR,
                    1.0 / (PRIOR * width),
                ]
                .map(|share| share * noise)
            };
            // An amplifier distorts data far more than pilots, and that must not pass for an
            // impairment.
            let noise = noise.max(own.leftover(ridge(noise)) / (symbols * width));
            let before = [
                impairments.image,
                impairments.dc,
                impairments.sender.image,
                impairments.sender.leak,
            ]
            .map(widen);
            let carried = Regression::default().and(&earlier.regression.less(before), noise);
            let mut regression = own.and(&carried, 1.0);
            let apart = own.leftover(ridge(noise)) + carried.leftover(ridge(noise));
            let is_decoded = matches!(known.symbols, Symbols::Decoded(_));
            let clash =
                regression.leftover(ridge(noise)) - apart - CONTRADICTION * self.notch * power;
            if is_decoded && clash > CONTRADICTION * noise {
                (regression, earlier) = (own, Evidence::default());
            }
            self.earlier = Evidence {
                regression: earlier
                    .regression
                    .and(&own.less(before.map(|value| -value)), noise.recip()),
                elements: earlier.elements + symbols * width,
            };
            let mut bars = SIGNIFICANCE.map(|bar| bar * noise);
            // If the noise came after the mixer, its missing image must not point to the sender.
            bars[2] += PRIOR * elements * noise;
            // Two images that differ only by the noise would cancel, and fit that noise.
            if regression.distinct(0, 2) < (4.0 * noise / power).min(0.5) {
                bars[2] = f64::INFINITY;
            }
            // A DC notch takes the data off that one subcarrier. Under a small carrier offset the
            // two ends' impairments would fit what is missing with large values, which cancel only
            // here.
            if is_decoded {
                let excess = at_dc.leftover(ridge(noise)) / (symbols - 2.0).max(1.0) - noise;
                self.notch = if own.distinct(1, 3) < 0.5 {
                    remembered.max(excess / power)
                } else {
                    0.0
                };
            }
            for term in 1..TERMS {
                bars[term] += SIGNIFICANCE[term] * self.notch * power;
            }
            let (after, gain) = regression.refit(before, ridge(noise), bars);
            let [image, dc, sender_image, leak] = after.map(narrow);
            if !(image.norm() < 0.5 && sender_image.norm() < 0.5 && (dc + leak).is_finite()) {
                break;
            }
            impairments = DcIqImbalance {
                image,
                dc,
                sender: TxImpairments {
                    image: sender_image,
                    leak,
                },
            };
            if gain < 20.0 * noise {
                break;
            }
        }
        impairments
    }

    /// Sums the products of the traces and what is unexplained, over the carrier and for the two
    /// constants at DC alone, and counts the symbols used.
    fn gather(
        &mut self,
        chain: &mut RxChain,
        stream: SyncedStream<'_>,
        Known {
            layout,
            symbols: kind,
        }: Known<'_>,
        impairments: DcIqImbalance,
    ) -> (Regression, Regression, f64) {
        let (level, width) = (self.level, layout.width);
        let data = if let Symbols::Decoded(data) = kind {
            data
        } else {
            &[]
        };
        let through = |image: C32, offset: C32| {
            stream.through(FrontEnd {
                direct: 0.0,
                image,
                offset,
            })
        };
        let (mut regression, mut at_dc, mut symbols) = <(Regression, Regression, f64)>::default();
        let (centre, comb) = (layout.dc(), layout.comb);
        let rows = data
            .chunks_exact(width)
            .zip(&layout.data)
            .map(|(row, symbol)| (symbol, None, row));
        // A pilot symbol that has data too is among the rows, if those are known.
        let apart = data.is_empty() || comb.data_per_prb() == 0;
        let pilots = (layout.pilots.iter().enumerate())
            .filter(|_| apart)
            .map(|(index, symbol)| (symbol, Some(index), &[][..]));
        for (symbol, pilot, row) in pilots.chain(rows) {
            match pilot {
                Some(index) => layout.pilot_row(index, &mut self.expected),
                None => self.expected.copy_from_slice(row),
            }
            chain.latest().response(level, symbol, &mut self.response);
            let [image, dc, sender_image, leak] = &mut self.traces;
            let mut demodulate = |stream: SyncedStream<'_>, row: &mut [C32]| {
                chain.demodulator.demodulate(stream, layout, symbol, row)
            };
            demodulate(stream, &mut self.unexplained);
            demodulate(through(C32::ONE, -impairments.dc.conj()), image);
            demodulate(through(C32::ZERO, C32::ONE), dc);
            let unit = TxImpairments {
                image: C32::ONE,
                leak: C32::ONE,
            };
            unit.on(layout, symbol)
                .traces(&self.expected, [sender_image, leak]);
            vector::multiply(level, sender_image, &self.response);
            vector::multiply(level, leak, &self.response);
            impairments
                .sender
                .on(layout, symbol)
                .apply(&mut self.expected);
            vector::multiply(level, &mut self.expected, &self.response);
            vector::add_scaled(level, &self.expected, -C32::ONE, &mut self.unexplained);
            let later = matches!(kind, Symbols::LaterPilots);
            let unknown = (0..width).filter(|&k| pilot.is_some() && comb.is_data(k));
            for k in unknown.chain(centre.filter(|_| later)) {
                self.traces
                    .iter_mut()
                    .for_each(|trace| trace[k] = C32::ZERO);
                self.unexplained[k] = C32::ZERO;
            }
            if later {
                self.traces[1].fill(C32::ZERO);
            }
            let traces = self.traces.each_ref().map(Vec::as_slice);
            regression.add(level, traces, &self.unexplained);
            if let Some(k) = centre {
                let [dc, leak, unexplained] =
                    [traces[1], traces[3], &self.unexplained].map(|row| &row[k..][..1]);
                at_dc.add(level, [&[C32::ZERO], dc, &[C32::ZERO], leak], unexplained);
            }
            symbols += 1.0;
        }
        (regression, at_dc, symbols)
    }
}
