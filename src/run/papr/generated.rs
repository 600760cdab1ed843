//! PAPR of data symbols straight from the encoder, on any number of subcarriers.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rand::SeedableRng;

use super::AMPLE_OVERSAMPLING;
use crate::channel::Random;
use crate::coding::whitening::split_mix;
use crate::dsp::C32;
use crate::error::{Error, Result};
use crate::measure::Sums;
use crate::measure::papr::{Papr, Peaks, Synthesiser};
use crate::phy::codec::{Codec, KernelConfig};
use crate::phy::slot_config::SlotConfig;
use crate::pipeline::parallel::in_order;

use crate::stop::Stop;
use crate::waveform::precoder::TransformPrecoder;

/// A piece of work has about this many samples.
const PIECE_SAMPLES: usize = 1 << 21;

pub(crate) struct Generator {
    pub(crate) engine: KernelConfig,
    pub(crate) threads: usize,
    pub(crate) seed: u64,
    pub(crate) stop: Stop,
    pub(crate) subcarriers: usize,
    pub(crate) fft: usize,
    pub(crate) oversample: usize,
    pub(crate) symbols: u64,
}

/// The same symbols, seen in two ways.
pub(crate) struct Generated {
    pub(crate) papr: Papr,
    /// With no oversampling if that was ample, and otherwise with ample.
    pub(crate) other: Papr,
}

impl Generator {
    /// The slots of `slot_config` supply the symbols, whatever its own carrier. `done` counts them.
    /// If it is stopped, it gives the figures so far.
    pub(crate) fn run(&self, slot_config: &SlotConfig, done: &AtomicU64) -> Result<Generated> {
        let finest = AMPLE_OVERSAMPLING.next_multiple_of(self.oversample);
        let other = if finest == self.oversample { finest } else { 1 };
        let strides = [finest / self.oversample, other];
        let per_piece = PIECE_SAMPLES.div_ceil(self.fft * finest) as u64;
        let piece = |index: u64| {
            let count = per_piece.min(self.symbols - index * per_piece);
            let peaks = self.piece(
                slot_config,
                split_mix(self.seed, index),
                count,
                finest,
                strides,
            );
            done.fetch_add(count, Relaxed);
            Ok(peaks)
        };
        let mut totals: [Peaks; 2] = Default::default();
        let ended = in_order(
            self.threads,
            self.symbols.div_ceil(per_piece),
            &self.stop,
            piece,
            |peaks| {
                totals
                    .iter_mut()
                    .zip(&peaks)
                    .for_each(|(total, part)| total.merge(part));
                true
            },
        );
        let [papr, other] = totals.map(|peaks| peaks.of_symbols(self.subcarriers));
        match ended {
            Ok(()) | Err(Error::Stopped) => Ok(Generated { papr, other }),
            Err(error) => Err(error),
        }
    }

    fn piece(
        &self,
        slot_config: &SlotConfig,
        seed: u64,
        count: u64,
        finest: usize,
        strides: [usize; 2],
    ) -> [Peaks; 2] {
        let Codec {
            mut code,
            mut mapper,
        } = slot_config.codec.build(self.engine);
        let mut block = vec![0; slot_config.codec.block_bytes()];
        let mut random = Random::seed_from_u64(seed);
        let (width, mut synthesiser) = (self.subcarriers, Synthesiser::new(self.fft * finest));
        let (waveform, mut precoder) = (slot_config.signal.waveform, TransformPrecoder::new(width));
        let scale = if waveform.is_precoded() {
            1.0 / width as f32
        } else {
            (width as f32).sqrt().recip()
        };
        let (mut held, mut used, mut peaks) = (Vec::new(), 0, <[Peaks; 2]>::default());
        let mut seen = Vec::new();
        for _ in 0..count {
            while held.len() - used < width {
                held.drain(..std::mem::take(&mut used));
                let end = held.len();
                held.resize(end + slot_config.codec.symbols(), C32::ZERO);
                code.load_random(&mut mapper, &mut random, &mut block);
                code.modulate(&mut mapper, &mut held[end..]);
            }
            let row = &mut held[used..][..width];
            used += width;
            row.iter_mut().for_each(|value| *value *= scale);
            precoder.precode(waveform, row);
            let samples = synthesiser.samples(row);
            for (peaks, stride) in peaks.iter_mut().zip(strides) {
                seen.clear();
                seen.extend(samples.chunks_exact(stride).map(|group| group[0]));
                peaks.add_symbol(&seen);
            }
        }
        peaks
    }
}
