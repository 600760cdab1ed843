//! The passes that decode one slot's block, from the cheapest on.

use super::budget::{DecodeBudget, abandons};
use super::iterative::{IterativeReceiver, SlotSamples};
use super::{SlotResult, SnrEstimate};
use crate::dsp::Level;
use crate::phy::codec::{Codec, DecodeEffort, Decoded, Equalised, Mapper};
use crate::phy::slot::Slot;
use crate::waveform::carrier::Carrier;

/// More passes can win back this factor of the noise that the pilots show, at most. A block that is
/// beyond Shannon's limit even then gets none.
const RECOVERABLE: f32 = 1.3;

/// The pilots of so few cannot show that the noise is uneven, so the samples are searched instead.
const FEW_SUBCARRIERS: usize = 48;

pub(super) struct Passes {
    level: Level,
    carrier: Carrier,
    budget: DecodeBudget,
    /// Built for the first slot that needs it.
    iterative: Option<IterativeReceiver>,
    /// Whether the slot in hand has interference. If so, its symbols with that taken out.
    disturbed: bool,
    cleaned: Equalised,
    pub(super) pattern: Vec<u8>,
    /// The best guess at the block.
    pub(super) block: Vec<u8>,
}

impl Passes {
    pub(super) fn new(level: Level, carrier: Carrier) -> Self {
        Self {
            level,
            carrier,
            budget: DecodeBudget::default(),
            iterative: None,
            disturbed: false,
            cleaned: Equalised::default(),
            pattern: Vec::new(),
            block: Vec::new(),
        }
    }

    fn builder(&self, samples: SlotSamples<'_>) -> impl Fn() -> IterativeReceiver + Copy + use<> {
        let (level, carrier, width) = (self.level, self.carrier, samples.layout.width);
        move || IterativeReceiver::new(level, carrier, width)
    }

    /// Begins a slot. One that is `disturbed` gets its linear pass past the interference.
    pub(super) fn begin(&mut self, samples: SlotSamples<'_>, mapper: &Mapper, disturbed: bool) {
        let build = self.builder(samples);
        self.disturbed = disturbed
            || samples.layout.width <= FEW_SUBCARRIERS && {
                let grid = &mut self.iterative.get_or_insert_with(build).grids.antennas[0];
                grid.has_excess(samples.sync.antenna(&samples.streams, 0), samples.layout)
            };
        if self.disturbed {
            let iterative = self.iterative.get_or_insert_with(build);
            iterative.start(samples, mapper);
            self.cleaned.copy_from(iterative.equalised());
        }
    }

    /// The receiver that made that pass, and its symbols.
    pub(super) fn cleaned(&self) -> Option<(&IterativeReceiver, &Equalised)> {
        let iterative = self.iterative.as_ref().filter(|_| self.disturbed)?;
        Some((iterative, &self.cleaned))
    }

    /// Sets the block in `result`. `plain` are the symbols as they came, equalised for white noise.
    pub(super) fn decode(
        &mut self,
        slot: &Slot,
        samples: SlotSamples<'_>,
        codec: &mut Codec,
        plain: &Equalised,
        result: &mut SlotResult,
    ) {
        let (config, overloaded) = (&slot.slot_config, result.overloaded);
        result.abandoned = false;
        // A later redundancy version seldom decodes by itself.
        if config.codec.rate_match().redundancy_version != 0 && config.harq.retransmission {
            self.block.clear();
            self.block.resize(config.codec.block_bytes(), 0);
            return result.open(slot, false, &self.block, &mut self.pattern);
        }
        let build = self.builder(samples);
        let effort = self.budget.effort(slot, overloaded);
        let hopeful = codec.mapper.iterates(&*codec.code)
            && self.capacity(result.powers)
                > (config.codec.efficiency() * config.format.core_share()) as f32;
        let retries = hopeful && !overloaded;
        let mut take = |(checks, block): Decoded<'_>| {
            result.open(slot, checks, block, &mut self.pattern);
            block.clone_into(&mut self.block);
            checks
        };
        // Any later pass decodes every code block, and so counts the wrong bits.
        let first_effort = if retries {
            DecodeEffort::UntilFailure
        } else {
            effort
        };
        let mut checks = take(codec.decode_with(
            first_effort,
            if self.disturbed { &self.cleaned } else { plain },
        ));
        // The signal's own peaks may have been taken for interference.
        let excised = self.disturbed
            && self
                .iterative
                .as_ref()
                .is_some_and(|own| own.first().excised);
        if !checks && excised && !overloaded {
            let decoded = codec.decode_with(DecodeEffort::UntilFailure, plain);
            checks = decoded.0 && take(decoded);
        }
        if !checks && retries {
            let iterative = self.iterative.get_or_insert_with(build);
            if !self.disturbed {
                iterative.start(samples, &codec.mapper);
            }
            checks = iterative.iterate(samples, codec);
            take((checks, codec.code.decoded().1));
        }
        result.abandoned =
            abandons(effort, slot, result.crc_ok) || !checks && hopeful && overloaded;
        self.budget.note(result.crc_ok);
    }

    /// The most bits that a symbol could carry.
    fn capacity(&self, powers: SnrEstimate) -> f32 {
        let bits = |snr: f32| (1.0 + RECOVERABLE * snr).log2();
        let Some((iterative, _)) = self.cleaned() else {
            return bits((powers.signal / powers.empty.min(powers.noise)) as f32);
        };
        let snrs = iterative.grids.subcarriers.sinr.iter().step_by(7);
        bits(snrs.clone().sum::<f32>() / snrs.len() as f32)
    }
}
