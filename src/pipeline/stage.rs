//! Puts a step of signal processing behind a source, and carries the source's gaps through it.

use crate::dsp::antennas::PerAntenna;
use crate::dsp::gap::Gap;
use crate::dsp::mixer::Mixer;
use crate::dsp::resampler::Resampler;
use crate::dsp::{C32, vector};
use crate::error::Result;
use crate::io::{Arrival, SampleBlock, Source};

pub(super) trait Stage: Send + 'static {
    /// Replaces `samples` with the output that is ready. With `last`, a stretch ends, and that is
    /// all of it.
    fn process(&mut self, samples: &mut Vec<C32>, last: bool);

    /// Goes on after so many lost inputs, and returns the outputs that those would have made.
    fn resume(&mut self, lost: u64) -> u64 {
        lost
    }
}

/// Exchanges I and Q.
pub(super) struct IqSwap;

impl Stage for IqSwap {
    fn process(&mut self, samples: &mut Vec<C32>, _: bool) {
        vector::swap_parts(samples);
    }
}

impl Stage for Mixer {
    fn process(&mut self, samples: &mut Vec<C32>, _: bool) {
        self.mix(samples);
    }

    fn resume(&mut self, lost: u64) -> u64 {
        self.skip(lost);
        lost
    }
}

impl Stage for Resampler {
    fn process(&mut self, samples: &mut Vec<C32>, last: bool) {
        Resampler::process(self, samples, last);
    }

    fn resume(&mut self, lost: u64) -> u64 {
        Resampler::resume(self, lost)
    }
}

/// Each antenna gets a stage of its own from `make`.
pub(super) fn staged<S: Stage>(
    source: Box<dyn Source>,
    make: impl Fn() -> S + Send + 'static,
) -> Box<dyn Source> {
    Box::new(Staged {
        source,
        stages: PerAntenna::one(make()),
        make: Box::new(make),
        unflushed: false,
        held: None,
        gap: None,
    })
}

struct Staged<S> {
    source: Box<dyn Source>,
    stages: PerAntenna<S>,
    make: Box<dyn Fn() -> S + Send>,
    /// Whether the stage holds the end of a stretch.
    unflushed: bool,
    /// What the source gave after that stretch: a gap with its count of zeros, or its end.
    held: Option<Option<(Gap, usize)>>,
    gap: Option<Gap>,
}

impl<S: Stage> Staged<S> {
    fn process(&mut self, block: &mut SampleBlock, last: bool) {
        for (stage, samples) in self.stages.iter_mut().zip(block.iter_mut()) {
            stage.process(samples, last);
        }
    }
}

impl<S: Stage> Source for Staged<S> {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        self.gap = None;
        let after = match self.held.take() {
            Some(held) => held,
            None if !self.source.read(block)? => None,
            None if self.source.gap().is_none() => {
                self.stages.fit(block.len(), &self.make);
                self.process(block, false);
                self.unflushed = true;
                return Ok(true);
            }
            None => self.source.gap().map(|gap| (gap, block[0].len())),
        };
        block.iter_mut().for_each(Vec::clear);
        if std::mem::take(&mut self.unflushed) {
            self.process(block, true);
            self.held = Some(after);
            return Ok(true);
        }
        let Some((mut gap, zeros)) = after else {
            return Ok(false);
        };
        // A source that rations its zeros has a reason to.
        let most = if zeros < gap.stand_in() {
            zeros
        } else {
            usize::MAX
        };
        self.stages.fit(block.len(), &self.make);
        gap.lost = self.stages.map_mut(|_, stage| stage.resume(gap.lost))[0];
        for samples in block.iter_mut() {
            samples.resize(gap.stand_in().min(most), C32::ZERO);
        }
        self.gap = Some(gap);
        Ok(true)
    }

    fn gap(&self) -> Option<Gap> {
        self.gap
    }

    fn arrival(&self) -> Option<Arrival> {
        self.source.arrival()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::Level;
    use crate::testing::error_db;

    /// Two blocks of a constant on each antenna.
    struct Constants(usize);

    impl Source for Constants {
        fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
            *block = PerAntenna::from_fn(2, |antenna| vec![C32::ONE * (antenna + 1) as f32; 100]);
            self.0 += 1;
            Ok(self.0 <= 2)
        }
    }

    #[test]
    fn each_antenna_has_a_stage_of_its_own() {
        let mut source = staged(Box::new(Constants(0)), || Mixer::new(Level::new(), 0.013));
        let (mut block, mut streams) = (SampleBlock::default(), [Vec::new(), Vec::new()]);
        while source.read(&mut block).unwrap() {
            (streams.iter_mut().zip(block.iter())).for_each(|(all, new)| all.extend(new));
        }
        for (stream, amplitude) in streams.iter().zip([1.0, 2.0]) {
            let tone = |n| C32::from_polar(amplitude, std::f32::consts::TAU * 0.013 * n as f32);
            assert_eq!(stream.len(), 200);
            assert!(error_db(stream, &Vec::from_iter((0..200).map(tone))) < -80.0);
        }
    }
}
