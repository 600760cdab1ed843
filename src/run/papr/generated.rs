//! PAPR of data symbols straight from the encoder, on any number of subcarriers.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::AMPLE_OVERSAMPLING;

use crate::coding::whitening::split_mix;

use crate::error::{Error, Result};
use crate::measure::Sums;
use crate::measure::papr::{Papr, Peaks, Synthesiser};
use crate::phy::codec::KernelConfig;
use crate::phy::random_symbols::RandomSymbols;
use crate::phy::slot_config::SlotConfig;
use crate::pipeline::parallel::in_order;

use crate::run::{Context, measure::MeasureConfig, progress::ProgressLine};
use crate::stop::Stop;
use crate::waveform::shaper::SymbolShaper;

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

/// The PAPR that one symbol in a thousand of these slots passes, to about 0.05 dB.
pub(crate) fn per_symbol_db(
    measure: &MeasureConfig,
    slot_config: &SlotConfig,
    context: &Context,
) -> Result<Option<f64>> {
    const SYMBOLS: u64 = 30_000;
    let carrier = slot_config.carrier();
    let generator = Generator {
        engine: measure.engine.kernels,
        threads: measure.engine.all_threads(),
        seed: measure.seed,
        stop: context.stop.clone(),
        subcarriers: carrier.subcarriers(),
        fft: carrier.fft(),
        oversample: AMPLE_OVERSAMPLING,
        symbols: SYMBOLS,
    };
    let line = ProgressLine::of_symbols(&*context.progress, Some(SYMBOLS));
    let papr = generator.run(slot_config, &line.done)?.papr;
    (papr.symbols == SYMBOLS)
        .then(|| papr.per_symbol.table[2].map(|own| own.db))
        .ok_or(Error::Stopped)
}

impl Generator {
    /// The slots of `slot_config` supply the symbols, whatever its own carrier. `done` counts them.
    /// If it is stopped, it gives the figures so far.
    pub(crate) fn run(&self, slot_config: &SlotConfig, done: &AtomicU64) -> Result<Generated> {
        let signal = &slot_config.signal;
        signal.reduction.check(signal.waveform, self.subcarriers)?;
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
        let (width, mut synthesiser) = (self.subcarriers, Synthesiser::new(self.fft * finest));
        let mut symbols = RandomSymbols::new(self.engine, slot_config, width, seed);
        let mut shaper = SymbolShaper::new(self.engine.level, width, &slot_config.signal.reduction);
        let (scale, mut peaks, mut seen) = (
            (width as f32).sqrt().recip(),
            <[Peaks; 2]>::default(),
            Vec::new(),
        );
        for _ in 0..count {
            let row = symbols.row();
            shaper.data(row);
            row.iter_mut().for_each(|value| *value *= scale);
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
