//! Synchronisation in NR framing, where slots follow one another from the stream's first sample.
//!
//! The cyclic prefixes give the carrier offset within one subcarrier, and the pilots the rest.

use super::dc_iq::{DcIqImbalance, Known, Symbols, corrected};
use super::delay_profile::{DelayProfile, DelayProfileEstimator};
use super::slot_tracker::{SlotArrival, SlotTracker};
use super::{Event, HeaderFailures, event::Framer};
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{C32, C64, Level, cycles, history::History, history::SampleView, vector};
use crate::phy::excision::{Excisor, Wanted, excise};
use crate::phy::receive::channel_estimator::PILOT_NOISE;
use crate::phy::receive::pilots::read_pilots;
use crate::phy::slot::{Slot, Transfer};
use crate::phy::slot_config::SlotConfig;
use crate::waveform::{carrier::SYMBOLS_PER_SLOT, demodulator::SyncEstimate, layout::GridLayout};

/// The largest carrier offset looked for, in whole subcarriers.
const REACH: i32 = 4;
/// Pilots count as found when their strongest path is this many times the noise.
const FOUND: f64 = 14.0;
/// The energy at the band's edges, in units of the noise, that outweighs a cyclic prefix of delay.
const EDGE_UNCERTAINTY: f64 = 30.0;
/// Subcarriers beyond which synchronisation is taken from one pilot symbol.
const WIDE: usize = 600;
/// Slots without pilots after which they are looked for afresh.
const TIMEOUT: u32 = 4;
/// Slots between looks at where the paths lie.
const RECENTRE_SLOTS: u64 = 20;

/// What the pilots show under one guess at the carrier offset.
struct Guess {
    sync: SyncEstimate,
    delay_profile: DelayProfile,
    /// On one subcarrier.
    noise: f64,
}

pub(super) struct NrSlotSync {
    level: Level,
    slot_config: SlotConfig,
    transfer: Transfer,
    /// Taken while their samples are read.
    excisors: Option<PerAntenna<Excisor>>,
    slot_tracker: SlotTracker,
    delay_estimator: DelayProfileEstimator,
    layout: GridLayout,
    /// A symbol's subcarriers, its pilots, and the pilots of all symbols summed.
    rows: [Vec<C32>; 3],
    index: u64,
    /// Slots since the pilots were last seen.
    unseen: u32,
    /// Where the latest slot started.
    position: i64,
    /// Whether the estimate has been renewed for the slot in hand.
    prepared: bool,
}

impl NrSlotSync {
    pub(super) fn new(level: Level, slot_config: &SlotConfig, transfer: Transfer) -> Self {
        let (carrier, width) = (slot_config.carrier(), slot_config.format.subcarriers());
        Self {
            level,
            slot_config: slot_config.clone(),
            transfer,
            excisors: Some(PerAntenna::one(Excisor::new(level, carrier))),
            slot_tracker: SlotTracker::new(level, carrier, width),
            delay_estimator: DelayProfileEstimator::new(carrier, width / 2),
            layout: GridLayout::default(),
            rows: [width, width / 2, width / 2].map(|len| vec![C32::ZERO; len]),
            index: 0,
            unseen: TIMEOUT,
            position: 0,
            prepared: false,
        }
    }

    fn excise_and_acquire(&mut self, streams: Streams<'_>, slot: &Slot, sent: f64) -> Option<()> {
        let (start, end) = self.slot_tracker.span(slot, sent);
        let margin = SlotTracker::margin(self.slot_config.carrier());
        self.layout.set_slot(&self.slot_config.format, slot.number);
        let wanted = Wanted {
            during: start..end,
            layout: &self.layout,
            spared: [Some(0.0), None],
            drowned: true,
            unwanted: &[],
        };
        let mut excisors = self.excisors.take()?;
        let excised = excise(
            &mut excisors,
            streams,
            start - margin..end + margin,
            &wanted,
        );
        self.slot_tracker.excising = excisors[0].filtered;
        let streams = if excised {
            excisors.map(Excisor::cleaned)
        } else {
            streams
        };
        let found = self.acquire(streams, slot.number, start, sent);
        self.excisors = Some(excisors);
        found
    }

    /// Synchronises on the slot that should begin at `start`. `None` if its pilots were not there.
    fn acquire(&mut self, streams: Streams<'_>, number: u64, start: i64, sent: f64) -> Option<()> {
        self.layout.set_slot(&self.slot_config.format, number);
        let (level, size, layout) = (self.level, self.slot_config.carrier().fft(), &self.layout);
        let stream = streams[0];
        let samples = stream.get(start, layout.len)?;
        let impairments = DcIqImbalance::guess(level, streams, start, layout, SYMBOLS_PER_SLOT);
        let repeats = layout.data.iter().chain(&layout.pilots).map(|symbol| {
            let prefix =
                |later: usize| &samples[symbol.body - symbol.prefix + later..][..symbol.prefix];
            vector::correlate(level, prefix(size), prefix(0))
                - f64::from(impairments[0].dc.norm_sqr()) * symbol.prefix as f64
        });
        let fraction = cycles(repeats.sum::<C64>());
        let guess = |whole: i32| {
            let frequency = (f64::from(whole) + fraction) / size as f64;
            corrected(impairments, SyncEstimate::at(start as f64, frequency))
        };
        let guesses: [Guess; 2 * REACH as usize + 1] =
            std::array::from_fn(|index| self.try_sync(stream, guess(index as i32 - REACH)));
        let strength = guesses
            .iter()
            .fold(0.0, |most, guess| guess.delay_profile.strength.max(most));
        let sync = if strength > FOUND {
            let close = guesses
                .iter()
                .filter(|guess| guess.delay_profile.strength > strength / 2.0);
            self.likeliest(stream, close)?
        } else if self.index == 0 {
            // With nothing better to go on, the first slot is taken as it stands.
            corrected(impairments, SyncEstimate::at(0.0, 0.0))
        } else {
            return None;
        };

        self.layout.pilots.truncate(self.usable_pilots());
        let (slot_tracker, layout) = (&mut self.slot_tracker, &mut self.layout);
        slot_tracker.ofdm.estimate(streams, &sync, layout);
        slot_tracker.start(stream, sync, impairments, layout, sent);
        layout.set_slot(&self.slot_config.format, number);
        slot_tracker.observe(stream, layout, sent);
        slot_tracker.measure_impairments(
            streams,
            Known {
                layout,
                symbols: Symbols::OnlyPilots,
            },
            sent,
        );
        (strength > FOUND).then_some(())
    }

    /// On a wide carrier an unknown clock smears pilots that lie apart, and one has energy enough.
    fn usable_pilots(&self) -> usize {
        if self.layout.width > WIDE {
            1
        } else {
            self.layout.pilots.len()
        }
    }

    /// To DFT-s-OFDM's pilots an offset of two subcarriers looks like a delay. But it moves the
    /// band's edges too; and where those are lost in noise, the smaller delay is the likelier.
    fn likeliest<'a>(
        &mut self,
        stream: SampleView<'_>,
        guesses: impl Iterator<Item = &'a Guess> + Clone,
    ) -> Option<SyncEstimate> {
        let noise = guesses
            .clone()
            .fold(f64::MAX, |least, guess| guess.noise.min(least));
        let layout = &self.layout;
        let row = &mut self.rows[0];
        let prefix = self.slot_config.carrier().cyclic_prefix() as f64;
        let demodulator = &mut self.slot_tracker.ofdm.chains[0].demodulator;
        let scored = guesses.map(|guess| {
            let mut energy = 0.0;
            for symbol in &layout.data {
                demodulator.demodulate(guess.sync.antenna(&[stream], 0), layout, symbol, row);
                energy += vector::energy(self.level, row);
            }
            (
                guess.sync,
                energy / (EDGE_UNCERTAINTY * noise) - guess.delay_profile.strongest.abs() / prefix,
            )
        });
        scored
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(sync, _)| sync)
    }

    fn try_sync(&mut self, stream: SampleView<'_>, sync: SyncEstimate) -> Guess {
        let used = self.usable_pilots();
        let [row, pilots, sum] = &mut self.rows;
        let mut power = f64::MIN_POSITIVE;
        let demodulator = &mut self.slot_tracker.ofdm.chains[0].demodulator;
        sum.fill(C32::ZERO);
        for (index, symbol) in self.layout.pilots.iter().enumerate().take(used) {
            demodulator.demodulate(sync.antenna(&[stream], 0), &self.layout, symbol, row);
            power += read_pilots(self.level, row, self.layout.sequence(index), pilots).power()
                * PILOT_NOISE;
            vector::add_scaled(self.level, pilots, C32::ONE, sum);
        }
        // The empty subcarriers of a clean signal are so quiet that their power says nothing.
        let noise = power + 0.01 * vector::energy(self.level, sum) / sum.len() as f64;
        Guess {
            sync,
            delay_profile: self.delay_estimator.find(sum.iter().copied(), noise),
            noise: noise / (used as f64 * PILOT_NOISE),
        }
    }

    /// Whether the signal goes on into a slot that the stream ends in, as against silence or noise.
    fn goes_on(&self, history: &History, start: i64) -> bool {
        let power = |from: i64, to: i64| {
            let samples = history
                .stretch()
                .get(from, (to - from).max(1) as usize)
                .unwrap_or_default();
            vector::energy(self.level, samples) / samples.len() as f64
        };
        let before = power(start - self.slot_config.carrier().fft() as i64, start);
        power(start, history.length().unwrap_or(start)) > before / 2.0
    }
}

impl Framer for NrSlotSync {
    fn next(&mut self, histories: &PerAntenna<History>) -> Option<Event> {
        let (history, streams) = (&histories[0], histories.map(History::stretch));
        let slot = Slot::pusch(&self.slot_config, self.transfer, self.index);
        let carrier = self.slot_config.carrier();
        let sent =
            (carrier.slot_start(slot.number) - carrier.slot_start(slot.number - self.index)) as f64;
        let ready = |this: &Self| match this.slot_tracker.arrival(history, &slot, sent) {
            SlotArrival::Pending | SlotArrival::Never => None,
            SlotArrival::Partial
                if this.transfer.pattern
                    || !this.goes_on(history, this.slot_tracker.span(&slot, sent).0) =>
            {
                None
            }
            SlotArrival::Partial | SlotArrival::Whole => Some(()),
        };
        ready(self)?;
        if !std::mem::replace(&mut self.prepared, true) {
            self.position = self.slot_tracker.span(&slot, sent).0;
            if self.unseen >= TIMEOUT {
                if self.excise_and_acquire(streams, &slot, sent).is_some() {
                    self.unseen = 0;
                }
            } else if self.index.is_multiple_of(RECENTRE_SLOTS) {
                self.slot_tracker.tracker.recentre(&self.layout);
            }
            // Either may have moved the slot past what has been read.
            ready(self)?;
        }
        self.prepared = false;
        let (mut event, observation) = self.slot_tracker.follow(streams, &slot, sent);
        let locked = self.unseen < TIMEOUT;
        if let Event::Slot(event) = &mut event {
            event.present &= locked;
        }
        self.unseen = if locked && observation.present {
            0
        } else {
            (self.unseen + 1).min(TIMEOUT)
        };
        self.index += 1;
        Some(event)
    }

    fn oldest_needed(&self) -> i64 {
        let carrier = self.slot_config.carrier();
        self.position
            - 2 * SlotTracker::margin(carrier)
            - Excisor::margin(carrier)
            - carrier.fft() as i64
    }

    fn padding(&self) -> usize {
        2 * self.slot_config.carrier().slot_len(0)
    }

    fn header_failures(&self) -> HeaderFailures {
        HeaderFailures::default()
    }
}
