//! A recording as an arbitrary waveform: measured once through, and then read round and round.

use std::io::{self, Read, Seek, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tempfile::SpooledTempFile;

use super::radio::Script;
use crate::dsp::resampler::Resampler;
use crate::dsp::{C32, Level, vector};
use crate::error::{Error, Result, ensure, invalid};
use crate::io::recording::{Excerpt, ReadWarnings, Reader, Recording};
use crate::io::{BLOCK_SAMPLES, SampleBlock, Source};
use crate::link::transfer::{sender::Repeat, tx_unit::TxCounts};
use crate::measure::spectrum::{Spectrum, Welch};
use crate::measure::{Meter, power::PowerMeter};
use crate::stop::Stop;

/// A recording this short is held in memory, since it may be read thousands of times a second.
const HELD_SAMPLES: u64 = 1 << 20;
/// The most of a pipe that is kept in a temporary file.
const MAX_PIPED_SAMPLES: u64 = 250_000_000;
const BINS: usize = 4096;
const CHUNK_SECONDS: f64 = 0.001;
/// Samples at this multiple of a signal's width come within `cos(π / 16)` of any peak between them.
const PEAK_OVERSAMPLING: f64 = 8.0;

#[expect(clippy::large_enum_variant, reason = "a run has one")]
enum Store {
    Spool(SpooledTempFile),
    File(Recording, Reader),
}

pub(crate) struct Arb {
    pub(crate) name: String,
    pub(crate) sample_rate: f64,
    pub(crate) len: u64,
    /// Of the samples as recorded: the mean while it is on, and the highest.
    pub(crate) power: Option<f64>,
    pub(crate) peak_power: f64,
    /// The largest I or Q among them.
    largest_part: f32,
    pub(crate) spectrum: Spectrum,
    pub(crate) read_warnings: Arc<ReadWarnings>,
    /// What every sample is multiplied by.
    pub(crate) gain: f32,
    level: Level,
    store: Store,
    stop: Stop,
    /// The latest block from the store, how much of it has been taken, and the pass's length so far.
    held: Vec<C32>,
    taken: usize,
    stored: u64,
}

fn largest_part(samples: &[C32]) -> f32 {
    // Magnitudes are in the order of their bits, and a maximum of integers vectorises.
    let parts: &[f32] = bytemuck::cast_slice(samples);
    let bits = parts.iter().map(|part| part.abs().to_bits());
    f32::from_bits(bits.fold(0, u32::max))
}

impl Arb {
    /// Reads all of `recording`, with zeros for its gaps. `done` counts the samples.
    pub(crate) fn load(
        level: Level,
        (name, recording): (String, Recording),
        sample_rate: f64,
        done: &AtomicU64,
        stop: &Stop,
    ) -> Result<Self> {
        let mut reader = Reader::open(level, &recording, Excerpt::default(), stop)?;
        let long = (reader.total_samples()).is_some_and(|total| total > HELD_SAMPLES);
        let mut spool =
            (!long).then(|| SpooledTempFile::new(HELD_SAMPLES as usize * size_of::<C32>()));
        let (mut power, mut welch) = (PowerMeter::default(), Welch::new(level, BINS, 2));
        let (mut len, mut peak_power, mut largest, mut block) =
            (0, 0f32, 0f32, SampleBlock::default());
        // With silence on both sides, the first and last samples weigh as much as the rest.
        welch.add(&[C32::ZERO; BINS]);
        while reader.read(&mut block)? {
            let block = block.only();
            stop.check()?;
            len += block.len() as u64;
            if let Some(spool) = &mut spool {
                ensure!(
                    len <= MAX_PIPED_SAMPLES,
                    "{name} is measured before any of it is sent, and a pipe may hold at most {MAX_PIPED_SAMPLES} samples; save it to a file, and use --repeat for an endless signal"
                );
                (spool.write_all(bytemuck::cast_slice(block)))
                    .map_err(|cause| Error::writing("a temporary file", &cause))?;
            }
            power.add(block);
            welch.add(block);
            peak_power = peak_power.max(vector::peak_power(level, block));
            largest = largest.max(largest_part(block));
            done.store(len, Relaxed);
        }
        ensure!(len > 0, "{name} holds no samples");
        welch.add(&[C32::ZERO; BINS]);
        let mut arb = Self {
            name,
            sample_rate,
            len,
            power: power.power(),
            peak_power: peak_power.into(),
            largest_part: largest,
            spectrum: welch.take(),
            read_warnings: reader.read_warnings(),
            gain: 1.0,
            level,
            store: spool.map_or(Store::File(recording, reader), Store::Spool),
            stop: stop.clone(),
            held: std::mem::take(block.only_mut()),
            taken: 0,
            stored: 0,
        };
        arb.rewind()?;
        Ok(arb)
    }

    /// The length of a pass at another rate. At its own rate that is a whole number.
    pub(crate) fn samples_at(&self, sample_rate: f64) -> f64 {
        self.len as f64 * (sample_rate / self.sample_rate)
    }

    /// The width about 0 Hz beyond which lies only this share of the power.
    pub(crate) fn width_hz(&self, share: f64) -> f64 {
        self.spectrum.centred_width(share) * self.sample_rate
    }

    fn rewind(&mut self) -> Result<()> {
        self.held.clear();
        (self.taken, self.stored) = (0, 0);
        match &mut self.store {
            Store::Spool(spool) => spool.rewind().map_err(unspooled),
            Store::File(recording, reader) => {
                *reader = Reader::open(self.level, recording, Excerpt::default(), &self.stop)?;
                Ok(())
            }
        }
    }

    fn refill(&mut self) -> Result<()> {
        if self.stored == self.len {
            self.rewind()?;
        }
        let left = self.len - self.stored;
        match &mut self.store {
            Store::Spool(spool) => {
                (self.held).resize(left.min(BLOCK_SAMPLES as u64) as usize, C32::ZERO);
                (spool.read_exact(bytemuck::cast_slice_mut(&mut self.held))).map_err(unspooled)?;
            }
            Store::File(_, reader) => {
                let mut block = SampleBlock::one(std::mem::take(&mut self.held));
                let more = reader.read(&mut block)?;
                self.held = std::mem::take(block.only_mut());
                self.held.truncate(left.try_into().unwrap_or(usize::MAX));
                // The level that was checked and announced must hold.
                if !more || largest_part(&self.held) > self.largest_part {
                    return Err(invalid!("{} changed while it was played", self.name));
                }
            }
        }
        (self.taken, self.stored) = (0, self.stored + self.held.len() as u64);
        Ok(())
    }

    /// Replaces `block` with the next samples of the endless loop: a moment's worth, or `most`.
    fn take(&mut self, most: u64, block: &mut Vec<C32>) -> Result<()> {
        let chunk = ((CHUNK_SECONDS * self.sample_rate) as u64).clamp(1, BLOCK_SAMPLES as u64);
        block.resize(chunk.min(most) as usize, C32::ZERO);
        let mut room = &mut block[..];
        while !room.is_empty() {
            if self.taken == self.held.len() {
                self.refill()?;
            }
            let ready = &self.held[self.taken..];
            let (now, later) = room.split_at_mut(ready.len().min(room.len()));
            vector::scale(self.level, &ready[..now.len()], self.gain.into(), now);
            self.taken += now.len();
            room = later;
        }
        Ok(())
    }

    /// Shows `see` the first `len` samples of the loop at another rate, for as long as it wants more.
    fn rehearse(
        &mut self,
        (mut len, rate, span_hz): (u64, f64, f64),
        mut see: impl FnMut(&[C32]) -> bool,
    ) -> Result<()> {
        let mut resampler = Resampler::if_needed(self.level, self.sample_rate, rate, span_hz);
        let (mut block, mut wanted) = (Vec::new(), true);
        while wanted && len > 0 {
            self.stop.check()?;
            self.take(len, &mut block)?;
            len -= block.len() as u64;
            if let Some(resampler) = &mut resampler {
                resampler.process(&mut block, len == 0);
            }
            wanted = see(&block);
        }
        self.rewind()
    }

    /// The largest I or Q that is sent as it is.
    pub(crate) fn largest_part(&self) -> f64 {
        (self.largest_part * self.gain).into()
    }

    /// The same once it is resampled, which brings out the peaks between its samples. The passes of
    /// a loop may each fall differently on the new samples, so for one it is that of any timing.
    pub(crate) fn largest_resampled(
        &mut self,
        rate: f64,
        span_hz: f64,
        looped: bool,
    ) -> Result<f64> {
        let (len, rate, shortfall) = if looped {
            let fine = rate * (PEAK_OVERSAMPLING * span_hz / rate).ceil();
            let shortfall = (std::f64::consts::FRAC_PI_2 * span_hz / fine).cos();
            // More than a resampler's filter reaches across the seam.
            (self.len + BLOCK_SAMPLES as u64, fine, shortfall)
        } else {
            (self.len, rate, 1.0)
        };
        let mut largest = 0f32;
        self.rehearse((len, rate, span_hz), |block| {
            largest = largest.max(largest_part(block));
            true
        })?;
        Ok(f64::from(largest) / shortfall)
    }

    /// At another rate: the count of quiet samples that it begins with, and the `len` after those.
    pub(crate) fn opening(
        &mut self,
        rate: f64,
        span_hz: f64,
        len: usize,
    ) -> Result<(u64, Vec<C32>)> {
        let loud = (0.1 * self.power.unwrap_or(0.0)) as f32 * self.gain.powi(2);
        let (mut quiet, mut opening) = (0, Vec::new());
        let endless = self
            .len
            .saturating_mul(2)
            .saturating_add(BLOCK_SAMPLES as u64);
        self.rehearse((endless, rate, span_hz), |block| {
            let is_quiet = |sample: &&C32| opening.is_empty() && sample.norm_sqr() < loud;
            let skipped = block.iter().take_while(is_quiet).count();
            quiet += skipped as u64;
            opening.extend(block[skipped..].iter().take(len - opening.len()));
            opening.len() < len
        })?;
        Ok((quiet, opening))
    }
}

fn unspooled(cause: io::Error) -> Error {
    Error::reading("a temporary file", &cause)
}

/// So many passes of an [`Arb`], each straight after the last.
pub(crate) struct Playback {
    arb: Arb,
    total: u64,
    made: Arc<AtomicU64>,
}

impl Playback {
    /// `made` counts the samples, from zero.
    pub(crate) fn new(arb: Arb, repeat: Repeat, made: Arc<AtomicU64>) -> Self {
        let total = match repeat {
            Repeat::Times(passes) => arb.len.saturating_mul(passes),
            Repeat::Forever => u64::MAX,
        };
        Self { arb, total, made }
    }
}

impl Script for Playback {
    fn next(&mut self, block: &mut Vec<C32>) -> Result<Option<TxCounts>> {
        let before = self.made.load(Relaxed);
        if before == self.total {
            return Ok(None);
        }
        self.arb.take(self.total - before, block)?;
        let samples = block.len() as u64;
        self.made.store(before + samples, Relaxed);
        Ok(Some(TxCounts {
            samples,
            breaks: 1,
            passes: (before + samples) / self.arb.len - before / self.arb.len,
            ..TxCounts::default()
        }))
    }

    fn exhausted(&self) -> bool {
        self.made.load(Relaxed) == self.total
    }

    fn loop_seconds(&self) -> Option<f64> {
        Some(self.arb.len as f64 / self.arb.sample_rate)
    }
}
