//! A closer look at one slot's symbols, which only some slots get.

use super::channel_estimator::ChannelEstimate;
use super::interference::ResidualSpectrum;
use crate::dsp::{C32, Level, vector};
use crate::waveform::carrier::SYMBOLS_PER_SLOT;
use crate::waveform::{layout::GridLayout, precoder::TransformPrecoder};

/// Equalised symbols kept for a picture.
const MAX_POINTS: usize = 1024;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct SlotDiagnostics {
    /// The mean power of the error on each subcarrier; empty unless the data sent is known.
    pub(crate) by_subcarrier: Vec<f64>,
    /// The same in each symbol of the slot that has data, estimated if that is unknown.
    pub(crate) by_symbol: [Option<f64>; SYMBOLS_PER_SLOT],
    /// On each subcarrier in the middle of the slot, with the strongest path at zero delay.
    pub(crate) response: Vec<C32>,
    pub(crate) points: Vec<C32>,
    /// Whether it was picked for its errors, and so stands for no other slot.
    pub(crate) singled_out: bool,
    /// Whether it seemed to hold interference.
    pub(crate) disturbed: bool,
    pub(crate) residual: ResidualSpectrum,
}

impl SlotDiagnostics {
    /// Makes room now, since its first look may be long in coming.
    pub(crate) fn reserve(&mut self, width: usize, bins: usize) {
        self.by_subcarrier
            .reserve(width.saturating_sub(self.by_subcarrier.len()));
        self.response
            .reserve(width.saturating_sub(self.response.len()));
        self.points.reserve(MAX_POINTS - self.points.len());
        self.residual.reserve(bins);
    }

    /// Unlike a derived `clone_from`, it keeps the buffers.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.by_subcarrier.clone_from(&other.by_subcarrier);
        self.response.clone_from(&other.response);
        self.points.clone_from(&other.points);
        self.residual.copy_from(&other.residual);
        self.disturbed = other.disturbed;
        self.by_symbol = other.by_symbol;
        self.singled_out = other.singled_out;
    }
}

pub(super) struct DiagnosticsMeter {
    level: Level,
    precoder: TransformPrecoder,
    error: Vec<C32>,
    /// The data elements on each subcarrier.
    counts: Vec<u8>,
}

impl DiagnosticsMeter {
    pub(super) fn new(level: Level, width: usize) -> Self {
        Self {
            level,
            precoder: TransformPrecoder::new(width),
            error: Vec::with_capacity(width),
            counts: Vec::new(),
        }
    }

    /// Sets all but the errors.
    pub(super) fn look(
        &self,
        layout: &GridLayout,
        estimate: &ChannelEstimate,
        received: &[C32],
        diagnostics: &mut SlotDiagnostics,
    ) {
        diagnostics.response.resize(layout.width, C32::ZERO);
        estimate.response(
            self.level,
            &layout.data[layout.data.len() / 2],
            &mut diagnostics.response,
        );
        // An odd step takes both symbols of a pair, and both of pi/2-BPSK's axes.
        let step = received.len().div_ceil(MAX_POINTS) | 1;
        diagnostics.points.clear();
        diagnostics.points.extend(received.iter().step_by(step));
        diagnostics.by_subcarrier.clear();
        diagnostics.by_symbol.fill(None);
    }

    /// Sets the errors by subcarrier, from the rows of the data symbols. DFT-s-OFDM's are precoded
    /// again, to find the subcarriers that they came from.
    pub(super) fn compare(
        &mut self,
        layout: &GridLayout,
        sent: &[C32],
        received: &[C32],
        diagnostics: &mut SlotDiagnostics,
    ) {
        let width = layout.width;
        let weight = ((layout.data.len() * self.precoder.gain(layout.precoding())) as f64).recip();
        diagnostics.by_subcarrier.resize(width, 0.0);
        let rows = sent.chunks_exact(width).zip(received.chunks_exact(width));
        for (sent, received) in rows {
            received.clone_into(&mut self.error);
            vector::add_scaled(self.level, sent, -C32::ONE, &mut self.error);
            self.precoder.precode(layout.precoding(), &mut self.error);
            for (sum, error) in diagnostics.by_subcarrier.iter_mut().zip(&self.error) {
                *sum += f64::from(error.norm_sqr()) * weight;
            }
        }
        if !layout.is_plain() && !layout.waveform.is_precoded() {
            self.counts.clear();
            self.counts.resize(width, 0);
            (0..layout.data.len())
                .flat_map(|index| layout.places(index))
                .for_each(|k| self.counts[k] += 1);
            for (mean, &count) in diagnostics.by_subcarrier.iter_mut().zip(&self.counts) {
                *mean *= layout.data.len() as f64 / f64::from(count.max(1));
            }
        }
    }
}
