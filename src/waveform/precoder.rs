//! Transform precoding (38.211 6.3.1.4): the DFT that turns CP-OFDM into DFT-s-OFDM, with any
//! spectrum extension.
//!
//! Both directions leave out the clause's 1/√M, so that a caller can fold it into its own gain.

use std::ops::Range;

use super::Waveform;
use crate::dsp::{C32, fft::Fft};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Precoding {
    pub(crate) waveform: Waveform,
    /// The subcarriers on each side of the DFT's output that continue it cyclically.
    pub(crate) extension: usize,
}

impl From<Waveform> for Precoding {
    fn from(waveform: Waveform) -> Self {
        Self {
            waveform,
            extension: 0,
        }
    }
}

impl Precoding {
    /// The part of a row that has the modulation symbols, and then their DFT.
    pub(crate) fn core(self, width: usize) -> Range<usize> {
        self.extension..width - self.extension
    }

    /// Fills the sides of a row from its core.
    pub(crate) fn extend<T: Copy>(self, row: &mut [T]) {
        let Range { start, end } = self.core(row.len());
        row.copy_within(end - start..end, 0);
        row.copy_within(start..2 * start, end);
    }

    /// Sets `rows` to whole rows of `width` with `symbols` in their cores.
    pub(crate) fn lay(self, symbols: &[C32], width: usize, rows: &mut Vec<C32>) {
        rows.clear();
        for own in symbols.chunks_exact(self.core(width).len()) {
            let start = rows.len();
            rows.resize(start + width, C32::ZERO);
            rows[start..][self.core(width)].copy_from_slice(own);
        }
    }

    /// Drops all but the cores of such rows.
    pub(crate) fn keep_cores<T>(self, rows: &mut Vec<T>, width: usize) {
        if self.extension > 0 {
            let mut columns = (0..width).cycle();
            rows.retain(|_| {
                columns
                    .next()
                    .is_some_and(|k| self.core(width).contains(&k))
            });
        }
    }

    /// Maximum ratio combining of the two copies of each extended subcarrier. With a `prior` of 0
    /// the row is unbiased, and with 1 it is the MMSE estimate, before and after.
    pub(crate) fn combine(self, row: &mut [C32], snrs: &mut [f32], prior: f32) {
        let apart = self.core(row.len()).len();
        for low in 0..2 * self.extension {
            let (high, snr) = (low + apart, snrs[low] + snrs[low + apart]);
            let sum = row[low] * (prior + snrs[low]) + row[high] * (prior + snrs[high]);
            row[low] = sum / (prior + snr).max(f32::MIN_POSITIVE);
            (row[high], snrs[low], snrs[high]) = (row[low], snr, snr);
        }
    }
}

/// It works in place on whole OFDM symbols, and leaves those of CP-OFDM as they are.
pub(crate) struct TransformPrecoder {
    width: usize,
    /// Of the transforms.
    size: usize,
    dft: Fft,
    idft: Fft,
}

impl TransformPrecoder {
    /// For symbols of `width` subcarriers.
    pub(crate) fn new(width: usize) -> Self {
        Self {
            width,
            size: width,
            dft: Fft::forward(width),
            idft: Fft::inverse(width),
        }
    }

    fn fit(&mut self, size: usize) {
        if self.size != size {
            *self = Self {
                width: self.width,
                ..Self::new(size)
            };
        }
    }

    /// The power gain of either direction.
    pub(crate) fn gain(&self, precoding: impl Into<Precoding>) -> usize {
        let precoding = precoding.into();
        if precoding.waveform.is_precoded() {
            precoding.core(self.width).len()
        } else {
            1
        }
    }

    /// From the modulation symbols in the core of each row to its subcarriers.
    pub(crate) fn precode(&mut self, precoding: impl Into<Precoding>, rows: &mut [C32]) {
        let precoding = precoding.into();
        if precoding.waveform.is_precoded() {
            let core = precoding.core(self.width);
            self.fit(core.len());
            for row in rows.chunks_exact_mut(self.width) {
                self.dft.run(&mut row[core.clone()]);
                precoding.extend(row);
            }
        }
    }

    /// The same with the 1/√M, which keeps their energy.
    pub(crate) fn precode_unitary(&mut self, precoding: impl Into<Precoding>, rows: &mut [C32]) {
        let precoding = precoding.into();
        self.precode(precoding, rows);
        let scale = (self.gain(precoding) as f64).sqrt().recip() as f32;
        rows.iter_mut().for_each(|value| *value *= scale);
    }

    /// From the core of one row of DFT-s-OFDM to modulation symbols.
    pub(crate) fn deprecode(&mut self, core: &mut [C32]) {
        self.fit(core.len());
        self.idft.run(core);
    }
}
