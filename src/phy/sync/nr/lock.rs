//! Follows slots from a search's candidate, and puts that to the test of the CRC.

use std::ops::Range;

use super::search::{Candidate, SightedSlot};
use crate::coding::ldpc::DecoderKind;
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{C32, Level};
use crate::phy::codec::{EqualiserKind, KernelConfig};
use crate::phy::excision::{Excisor, Wanted, excise};
use crate::phy::receive::{SlotReceiver, SlotResult};
use crate::phy::slot::{Slot, Transfer};
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::SlotEvent;
use crate::phy::sync::dc_iq::{DcIqImbalance, Known, Symbols, corrected};
use crate::phy::sync::slot_tracker::SlotTracker;
use crate::waveform::demodulator::SyncEstimate;
use crate::waveform::{layout::GridLayout, precoder::TransformPrecoder};

/// The candidates that the decoder is given, and the slots of each.
const MAX_TRIES: usize = 12;
const ANCHORS: usize = 2;
/// Of a candidate's slots, so many of the nearest are observed before one is decoded.
const PRIMING_SLOTS: usize = 12;
/// The least standard deviation of the carrier offset in spacings, with one DMRS position and with
/// more. One position cannot tell a drift from a sender that does not keep its phase.
const MIN_DEVIATIONS: [f64; 2] = [3e-4, 2e-3];
/// The DMRS's power is measured up to so often on one slot, and is the standard's within this share.
const GAIN_PASSES: usize = 3;
const STANDARD_BOOST: f32 = 2e-4;

/// Slots that are being followed.
pub(super) struct Lock {
    /// With the DMRS's power as it was measured.
    pub(super) slot_config: SlotConfig,
    pub(super) slot_tracker: SlotTracker,
    /// Of the slot in hand.
    pub(super) layout: GridLayout,
    /// The slot that it was started on.
    pub(super) anchor: SightedSlot,
    /// What could be added to its slot numbers and give the same DMRS in every slot so far.
    pub(super) aliases: Vec<u64>,
}

impl Lock {
    pub(super) fn new(level: Level, slot_config: &SlotConfig) -> Self {
        let format = &slot_config.format;
        Self {
            slot_config: slot_config.clone(),
            slot_tracker: SlotTracker::new(
                level,
                format.carrier,
                format.subcarriers(),
                format.dmrs.comb,
            ),
            layout: GridLayout::default(),
            aliases: Vec::new(),
            anchor: SightedSlot {
                number: 0,
                start: 0.0,
                evidence: 0.0,
            },
        }
    }

    /// The samples that the sender sent from the anchor to this slot.
    pub(super) fn sent(&self, number: u64) -> f64 {
        let carrier = self.slot_config.carrier();
        carrier.slot_start(number) as f64 - carrier.slot_start(self.anchor.number) as f64
    }

    pub(super) fn sync(&self, number: u64) -> SyncEstimate {
        self.slot_tracker.tracker.sync(self.sent(number))
    }

    pub(super) fn slot(&self, number: u64) -> Slot {
        Slot::pusch(
            &self.slot_config,
            Transfer {
                id: 0,
                pattern: false,
            },
            number,
        )
    }

    /// Takes the DMRS of this slot as seen.
    pub(super) fn rule_out_aliases(&mut self, number: u64) {
        let format = &self.slot_config.format;
        if format.tells_slot_number() {
            self.aliases
                .retain(|alias| format.has_same_dmrs(number, number + alias));
        }
    }

    /// Takes a slot in hand, and returns the samples that receiving it needs.
    pub(super) fn enter(&mut self, number: u64) -> Range<i64> {
        self.layout.set_slot(&self.slot_config.format, number);
        let (span, margin) = (
            self.sync(number).span(&(0..self.layout.len)),
            self.slot_tracker.next_margin(),
        );
        span.start - margin..span.end + margin
    }

    /// With `learn`, its pilots are taken to be there.
    pub(super) fn event(&mut self, streams: Streams<'_>, number: u64, learn: bool) -> SlotEvent {
        let (samples, slot, sent) = (self.enter(number), self.slot(number), self.sent(number));
        if learn {
            self.slot_tracker.follow(streams, &slot, sent).0
        } else {
            self.slot_tracker.coast(&slot, sent, samples)
        }
    }
}

/// Decodes single slots, to tell a true lock from a false one.
pub(super) struct Arbiter {
    level: Level,
    pub(super) receiver: SlotReceiver,
    pub(super) result: SlotResult,
    excisors: PerAntenna<Excisor>,
    precoder: TransformPrecoder,
    rows: [Vec<C32>; 2],
}

impl Arbiter {
    pub(super) fn new(level: Level, slot_config: &SlotConfig) -> Self {
        let engine = KernelConfig {
            equaliser: EqualiserKind::Linear,
            ..KernelConfig::new(level, DecoderKind::Fast)
        };
        Self {
            level,
            receiver: SlotReceiver::new(engine),
            result: SlotResult::default(),
            excisors: PerAntenna::one(Excisor::new(level, slot_config.carrier())),
            precoder: TransformPrecoder::new(slot_config.format.subcarriers()),
            rows: Default::default(),
        }
    }

    pub(super) fn decodes(&mut self, streams: Streams<'_>, event: &SlotEvent) -> bool {
        let own = streams.map(|stream| stream.part(event.origin..event.origin + event.len as i64));
        self.receiver
            .receive(&event.slot, own, &event.sync, &mut self.result);
        self.result.crc_ok
    }

    /// The same, learning what the slot shows of the DMRS's power and of both ends' mixers, and of the
    /// carrier offset where one DMRS position cannot.
    pub(super) fn audit(&mut self, lock: &mut Lock, streams: Streams<'_>, number: u64) -> bool {
        let (before, mut passed) = (lock.slot_config.format.dmrs.boost, None);
        for _ in 0..GAIN_PASSES {
            let event = lock.event(streams, number, false);
            let dmrs = &mut lock.slot_config.format.dmrs;
            if self.decodes(streams, &event) {
                passed = Some(dmrs.boost);
            } else if let Some(boost) = passed {
                dmrs.boost = boost;
                return true;
            }
            let Some(gain) = self.receiver.data_gain() else {
                break;
            };
            dmrs.boost /= gain;
            if (dmrs.boost / dmrs.comb.boost() - 1.0).abs() < STANDARD_BOOST {
                dmrs.boost = dmrs.comb.boost();
            }
        }
        let alone = lock.layout.positions == 1;
        if let Some(error) = self.receiver.frequency_error().filter(|_| alone) {
            let at = lock.sent(number) + lock.layout.pilots[0].body as f64;
            lock.slot_tracker.tracker.correct_frequency(at, error);
        }
        if passed.is_none() {
            lock.slot_config.format.dmrs.boost = before;
        } else if !self.receiver.sent().is_empty() && !lock.slot_tracker.excising {
            let samples = lock.enter(number);
            let [rows, precoded] = &mut self.rows;
            lock.layout
                .to_rows(self.receiver.sent(), rows)
                .clone_into(precoded);
            self.precoder
                .precode_unitary(lock.layout.waveform, precoded);
            let (sent, own) = (
                lock.sent(number),
                streams.map(|stream| stream.part(samples.clone())),
            );
            lock.slot_tracker.measure_impairments(
                own,
                Known {
                    layout: &lock.layout,
                    symbols: Symbols::Decoded(precoded),
                },
                sent,
            );
        }
        passed.is_some()
    }

    /// Starts `lock` on one of a candidate's slots, and lets it observe the others that are `whole`.
    pub(super) fn start(
        &mut self,
        lock: &mut Lock,
        streams: Streams<'_>,
        candidate: &Candidate,
        whole: &[SightedSlot],
        anchor: SightedSlot,
    ) {
        let (format, start) = (lock.slot_config.format, anchor.start.round() as i64);
        let (layout, slot_tracker) = (&mut lock.layout, &mut lock.slot_tracker);
        layout.set_slot(&format, anchor.number);
        let rough = SyncEstimate::at(anchor.start, candidate.frequency);
        let margin = SlotTracker::margin(format.carrier);
        let span = start - margin..start + layout.len as i64 + margin;
        let wanted = Wanted {
            during: rough.span(&layout.used),
            layout,
            spared: [Some(0.0), None],
            drowned: true,
            unwanted: &[],
        };
        let excised = excise(&mut self.excisors, streams, span.clone(), &wanted);
        slot_tracker.excising = self.excisors[0].filtered;
        let clean = if excised {
            self.excisors.map(Excisor::cleaned)
        } else {
            streams.map(|stream| stream.part(span.clone()))
        };
        let impairments =
            DcIqImbalance::guess(self.level, clean, start, layout, format.symbol_count);
        let sync = corrected(impairments, rough);
        let least = MIN_DEVIATIONS[usize::from(layout.positions > 1)] / format.carrier.fft() as f64;
        // On a wide carrier an unknown clock smears pilots that lie apart, and one has energy enough.
        if layout.width > 600 {
            layout.pilots.truncate(1);
            layout.positions = 1;
        }
        slot_tracker.ofdm.estimate(clean, &sync, layout);
        slot_tracker.start(
            clean[0],
            sync,
            impairments,
            layout,
            0.0,
            Some(candidate.deviation.max(least)),
        );
        layout.set_slot(&format, anchor.number);
        slot_tracker.observe(clean[0], layout, 0.0);
        slot_tracker.measure_impairments(
            clean,
            Known {
                layout,
                symbols: Symbols::OnlyPilots,
            },
            0.0,
        );
        lock.anchor = anchor;
        lock.aliases.clear();
        lock.aliases.extend(1..format.carrier.slots_per_frame());
        whole
            .iter()
            .for_each(|slot| lock.rule_out_aliases(slot.number));
        let later = whole
            .iter()
            .filter(|slot| slot.number > anchor.number)
            .take(PRIMING_SLOTS);
        let earlier = whole
            .iter()
            .rev()
            .filter(|slot| slot.number < anchor.number)
            .take(PRIMING_SLOTS);
        for slot in later
            .clone()
            .chain(later.collect::<Vec<_>>().into_iter().rev().skip(1))
            .chain([&anchor])
            .chain(earlier)
        {
            lock.event(streams, slot.number, true);
        }
    }

    /// Starts `lock` on the first of the candidates whose block decodes, or else on the likeliest if
    /// that is certain. Returns that one, and whether it decoded. Only slots `within` count.
    pub(super) fn choose<'a>(
        &mut self,
        lock: &mut Lock,
        streams: Streams<'_>,
        candidates: &'a [Candidate],
        within: Range<i64>,
    ) -> Option<(&'a Candidate, bool)> {
        let format = lock.slot_config.format;
        let mut layout = GridLayout::default();
        let mut whole = |candidate: &'a Candidate| {
            let inside = |slot: &SightedSlot| {
                layout.set_slot(&format, slot.number);
                let (used, slack) = (
                    SyncEstimate::at(slot.start, 0.0).span(&layout.used),
                    layout.pilots[0].prefix as i64,
                );
                used.start + slack + slack / 2 >= within.start && used.end - slack <= within.end
            };
            let slots = Vec::from_iter(candidate.slots.iter().copied().filter(inside));
            let mut best = slots.clone();
            best.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
            (candidate, slots, best)
        };
        let tried = Vec::from_iter(candidates.iter().take(MAX_TRIES).map(&mut whole));
        for rank in 0..ANCHORS {
            for (candidate, slots, best) in &tried {
                let Some(&anchor) = best.get(rank) else {
                    continue;
                };
                self.start(lock, streams, candidate, slots, anchor);
                if self.audit(lock, streams, anchor.number) {
                    return Some((candidate, true));
                }
            }
        }
        let (candidate, slots, best) = tried.first().filter(|first| first.0.certain)?;
        self.start(lock, streams, candidate, slots, *best.first()?);
        // Without a block that decodes, the data's power alone must show the DMRS's.
        let event = lock.event(streams, lock.anchor.number, false);
        self.decodes(streams, &event);
        lock.slot_config.format.dmrs.boost /= self.receiver.data_gain().unwrap_or(1.0);
        Some((candidate, false))
    }
}
