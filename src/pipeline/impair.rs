//! Puts a simulated channel in a stream, measuring the signal's power first if it must.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use super::transmit::Counted;
use crate::channel::{Channel, Impairments, Input, RunningAmplifier};
use crate::dsp::{C32, Level};
use crate::error::Result;
use crate::io::{SampleBlock, Source};
use crate::link::transfer::segmenter::Length;
use crate::measure::power::PowerMeter;

/// A stream that cannot be read twice is measured on this many samples of signal.
const PREVIEW_SAMPLES: usize = 1 << 20;
/// The most samples held back while waiting for them.
const MAX_HELD: usize = 1 << 22;

/// Measures a stream's power after any amplifier.
pub(crate) struct OutputMeter {
    amplifier: Option<RunningAmplifier>,
    meter: PowerMeter,
    copy: Vec<C32>,
}

impl OutputMeter {
    pub(crate) fn new(impairments: &Impairments, input: Input) -> Result<Self> {
        Ok(Self {
            amplifier: impairments.start_amplifier(input)?,
            meter: PowerMeter::default(),
            copy: Vec::new(),
        })
    }

    fn add(&mut self, block: &[C32]) {
        let Some(amplifier) = &mut self.amplifier else {
            return self.meter.add(block);
        };
        for chunk in block.chunks(4096) {
            chunk.clone_into(&mut self.copy);
            amplifier.process(&mut self.copy, false);
            self.meter.add(&self.copy);
        }
    }

    fn power(&mut self) -> Option<f64> {
        std::mem::take(&mut self.meter).power()
    }
}

/// The mean power of all of `source` after the amplifier, or `None` for silence.
pub(crate) fn measure(source: &mut dyn Source, mut meter: OutputMeter) -> Result<Option<f64>> {
    let mut block = SampleBlock::default();
    while source.read(&mut block)? {
        meter.add(block.only());
    }
    Ok(meter.power())
}

/// The same for the start of `source`. Returns a source that has lost none of it.
pub(crate) fn preview(
    mut source: Box<dyn Source>,
    mut meter: OutputMeter,
) -> Result<(Option<f64>, Box<dyn Source>)> {
    let (mut held, mut block) = (VecDeque::new(), SampleBlock::default());
    let mut end = MAX_HELD;
    while held.len() < end && source.read(&mut block)? {
        let block = block.only();
        if let Some(first) = block.iter().position(|sample| *sample != C32::ZERO) {
            end = end.min(held.len() + first + PREVIEW_SAMPLES);
        }
        held.extend(block);
    }

    let end = end.min(held.len());
    meter.add(&held.make_contiguous()[..end]);
    Ok((meter.power(), Box::new(Replayed { held, source })))
}

struct Replayed {
    held: VecDeque<C32>,
    source: Box<dyn Source>,
}

impl Source for Replayed {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        if self.held.is_empty() {
            self.held.shrink_to_fit();
            return self.source.read(block);
        }
        let block = block.only_mut();
        block.clear();
        block.extend(self.held.drain(..self.held.len().min(1 << 15)));
        Ok(true)
    }
}

/// A source that is measured as it passes, to show afterwards whether a preview was typical.
pub(crate) struct Metered {
    pub(crate) source: Box<dyn Source>,
    pub(crate) meter: OutputMeter,
    /// Set at the end of the stream, unless it was silent.
    pub(crate) power: Arc<OnceLock<f64>>,
}

impl Source for Metered {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let more = self.source.read(block)?;
        if more {
            self.meter.add(block.only());
        } else if let Some(power) = self.meter.power() {
            self.power.get_or_init(|| power);
        }
        Ok(more)
    }
}

/// Our own transmission through a channel. The power of `input` is that before any amplifier.
pub(crate) fn impaired(
    mut source: Box<dyn Source>,
    level: Level,
    impairments: &Impairments,
    mut input: Input,
    seed: u64,
) -> Result<Box<dyn Source>> {
    if impairments.amplifier.is_some() && impairments.needs_power() {
        let (power, replayed) = preview(source, OutputMeter::new(impairments, input)?)?;
        (input.power, source) = (power.unwrap_or(input.power), replayed);
    }
    Ok(Box::new(Impaired::new(
        source,
        Channel::new(level, impairments, input, seed)?,
    )))
}

pub(crate) struct Impaired {
    /// `None` once it has ended.
    source: Option<Box<dyn Source>>,
    channel: Channel,
    begun: bool,
}

impl Impaired {
    pub(crate) fn new(source: Box<dyn Source>, channel: Channel) -> Self {
        Self {
            source: Some(source),
            channel,
            begun: false,
        }
    }
}

impl Source for Impaired {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let Some(source) = &mut self.source else {
            return Ok(false);
        };
        let more = source.read(block)?;
        let block = block.only_mut();
        if !more {
            self.source = None;
            block.clear();
        }
        // The filters' tails would make a few samples out of none.
        self.begun |= !block.is_empty();
        if self.begun {
            self.channel.process(block, self.source.is_none());
        }
        Ok(true)
    }
}

/// Our own transmission through a channel that is told how far it has got. It never reads ahead, so
/// it also suits a sender that waits for its receiver.
pub(crate) struct Paced {
    pub(crate) sent: Counted,
    pub(crate) channel: Channel,
    /// The user whose payload measures the run, and its length.
    pub(crate) length: Option<(usize, Length)>,
    pub(crate) ended: bool,
}

impl Paced {
    fn share(&self) -> f64 {
        let (done, whole) = match self.length {
            Some((user, Length::Slots(slots))) => (
                self.sent.tally.blocks[user] + self.sent.tally.idle_slots,
                slots,
            ),
            Some((user, Length::Bytes(bytes))) => (self.sent.tally.bytes[user], bytes),
            None => (0, 0),
        };
        done as f64 / whole.max(1) as f64
    }
}

impl Source for Paced {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        if self.ended {
            return Ok(false);
        }
        let before = self.share();
        self.ended = !self.sent.read(block)?;
        let block = block.only_mut();
        if self.ended {
            block.clear();
        }
        self.channel.advance_to(before.midpoint(self.share()));
        self.channel.process(block, self.ended);
        Ok(true)
    }
}
