//! Reassembles one transfer: which blocks came, which bytes are in hand, what is missing.

mod missed;
mod nr;
mod undetected;

use std::ops::Range;

use rangemap::RangeSet;

use super::prefix_digest::PrefixTracker;
use crate::link::adaptation::{cqi::CqiMeter, thresholds::BLER};
use crate::link::statistics::quality::QualityMeter;
use crate::link::statistics::rx::RxStatistics;
use crate::link::statistics::timeline::Timeline;
use crate::phy::burst::BurstFormat;
use crate::phy::header::{Header, OFFSET_LIMIT};
use crate::phy::receive::SlotResult;
use crate::phy::slot::Transfer;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::{BurstEvent, HeaderFailures, SlotEvent};

/// A test pattern that announces more than this has no end in mind.
pub(crate) const ENDLESS_BYTES: u64 = OFFSET_LIMIT / 2;

/// What a sender in the same process knows that it sent.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sent {
    pub(crate) blocks: u64,
    pub(crate) idle_slots: u64,
    pub(crate) retransmissions: u64,
    pub(crate) bytes: u64,
    pub(crate) air_seconds: f64,
}

/// How long a transfer may claim to be, since a header can claim anything.
#[derive(Debug, Clone, Copy)]
pub(crate) enum LengthLimit {
    InAll(u64),
    /// So many bytes beyond those that have decoded, which bounds the zeros in a payload.
    Undetected(u64),
}

impl LengthLimit {
    pub(crate) const ANY: Self = Self::InAll(u64::MAX);
}

/// It follows the first transfer that it receives.
pub(crate) struct Reassembler {
    stats: RxStatistics,
    length_limit: LengthLimit,
    own_sender: bool,
    transfer: Option<Transfer>,
    /// The offset on the air of the payload's byte 0. The test pattern begins where it is joined,
    /// and goes on from where it was if its sender starts again.
    base: Option<i64>,
    /// The burst whose slots are coming, unless it is being passed over.
    burst: Option<Header>,
    /// The latest that was no retransmission, and its MCS.
    foremost: Option<BurstEvent>,
    mcs: Option<usize>,
    /// The positions in the stream where the transfer was last received, and where another took over.
    received_to: f64,
    superseded_at: Option<f64>,
    /// The offset on the air that the next block should have.
    expected: u64,
    delivered: RangeSet<u64>,
    prefixes: PrefixTracker,
    meter: QualityMeter,
    cqi: Option<CqiMeter>,
    timeline: Timeline,
}

impl Reassembler {
    /// With its `own_sender`, in this process, the test pattern too is expected from its first byte.
    pub(crate) fn new(length_limit: LengthLimit, own_sender: bool, cqi: Option<CqiMeter>) -> Self {
        Self {
            stats: RxStatistics::default(),
            length_limit,
            own_sender,
            transfer: None,
            base: own_sender.then_some(0),
            burst: None,
            foremost: None,
            mcs: None,
            received_to: 0.0,
            superseded_at: None,
            expected: 0,
            delivered: RangeSet::new(),
            prefixes: PrefixTracker::new(),
            meter: QualityMeter::default(),
            cqi,
            timeline: Timeline::default(),
        }
    }

    /// Says that the sender follows the channel, with this target.
    pub(crate) fn expect_changes(&mut self, target_bler: f64) {
        self.stats.target_bler = Some(target_bler);
    }

    /// The slot configuration of the bursts followed, if they all had the same signal.
    pub(crate) fn slot_config(&self) -> Option<&SlotConfig> {
        self.stats
            .slot_config
            .as_ref()
            .filter(|_| self.stats.changed_to.is_none())
    }

    fn longest(&self) -> u64 {
        match self.length_limit {
            LengthLimit::InAll(bytes) => bytes,
            LengthLimit::Undetected(bytes) => bytes + self.stats.decoded_bytes,
        }
    }

    pub(crate) fn burst(&mut self, event: &BurstEvent) {
        let header = &event.header;
        self.burst = None;
        self.superseded_at.get_or_insert(event.start);
        let Transfer { pattern, .. } = header.transfer;
        let base = self.base.unwrap_or_else(|| match pattern {
            true => self.first_counted(event).cast_signed(),
            false => 0,
        });
        let len = (header.offset
            + if pattern {
                header.bytes()
            } else {
                header.remaining
            })
        .saturating_sub_signed(base);

        let too_long = !pattern && self.stats.ends && len > self.stats.len;
        if too_long
            || self
                .transfer
                .is_some_and(|transfer| transfer != header.transfer)
            || !self.prefixes.admits(header)
        {
            self.stats.foreign_bursts += 1;
            return;
        }
        if len > self.longest() {
            self.stats.refused_len = self.stats.refused_len.max(Some(len));
            return;
        }
        let carrier = header.slot_config.carrier();
        let format = BurstFormat::of(&header.slot_config);
        (self.burst, self.superseded_at) = (Some(header.clone()), None);
        if self.prefixes.is_ambiguous() {
            return;
        }
        let first = self.transfer.replace(header.transfer).is_none();
        if first {
            (self.base, self.expected) = (Some(base), self.first_counted(event));
            self.stats.sent_before = self.expected.saturating_sub_signed(base);
            self.stats.uncounted =
                !undetected::is_steady(header) && self.undetected_before(event) > 0;
            (self.stats.slot_config, self.stats.pattern) =
                (Some(header.slot_config.clone()), pattern);
        }
        let harq = header.slot_config.harq;
        self.stats.retried |= harq.retransmission || harq.may_retransmit;
        if harq.retransmission {
            // Any of its blocks that are not counted yet were missed the first time.
            let end = header.offset + header.bytes();
            self.skip_to(end.max(self.expected), &header.slot_config);
        } else {
            self.go_on(event);
        }
        self.received_to = event.start + format.prefix_len() as f64;
        self.timeline.add_missed(&self.stats);
        if !harq.retransmission {
            self.timeline.begin_burst();
        }
        // A superposed user who has finished still has a header in each of the other's bursts.
        let counted = u64::from(first || header.slots > 0);
        self.stats.air_seconds +=
            (counted * format.prefix_len() as u64) as f64 / carrier.sample_rate();
        self.stats.bursts += counted;
        self.stats.ends |= header.ends || pattern;
        if !pattern {
            self.stats.len = self.stats.len.max(len);
        }
    }

    /// Counts first transmissions.
    fn count_blocks(&mut self, count: u64, crc_ok: bool, slot_config: &SlotConfig) {
        self.stats.blocks += count;
        self.stats.first_try_ok += u64::from(crc_ok) * count;
        self.stats.error_runs.add(count, !crc_ok);
        self.count_slots(count, slot_config);
    }

    fn count_slots(&mut self, count: u64, slot_config: &SlotConfig) {
        self.stats.air_seconds += count as f64 * slot_config.carrier().slot_seconds();
    }

    /// Whether the slots that are coming belong to its transfer.
    pub(crate) fn follows(&self) -> bool {
        self.burst.is_some()
    }

    /// Returns the offset in the payload at which the block belongs, if it is good and new.
    pub(crate) fn slot(&mut self, event: &SlotEvent, outcome: &SlotResult) -> Option<u64> {
        let (slot, crc_ok) = (&event.slot, outcome.crc_ok);
        if !slot.slot_config.is_burst_framing() {
            self.enter_pusch(event, crc_ok).then_some(())?;
        } else if !self.follows() {
            return None;
        }
        self.received_to = event.sync.start + slot.samples() as f64;
        if self.prefixes.is_ambiguous() {
            if crc_ok {
                self.prefixes.confirm(slot.offset, &outcome.payload);
            }
            return None;
        }
        let offset = slot.offset.checked_sub_signed(self.base.unwrap_or(0));
        let range = offset.map(|offset| offset..offset + slot.len as u64);
        let new = range.as_ref().is_some_and(|range| !self.holds(range));
        if !slot.slot_config.harq.retransmission {
            self.count_blocks(1, crc_ok, &slot.slot_config);
            self.expected = slot.offset + slot.len as u64;
        } else {
            self.count_slots(1, &slot.slot_config);
            self.stats.retransmissions += 1;
        }
        // A block that had come already is sent again only if its ACK was late.
        let counts = new || !slot.slot_config.harq.retransmission;
        self.measure(
            event,
            outcome,
            counts && (crc_ok || !slot.slot_config.harq.may_retransmit),
        );

        let stats = &mut self.stats;
        stats.blocks_ok += u64::from(crc_ok && counts);
        stats.blocks = stats.blocks.max(stats.blocks_ok);
        stats.decoded_bytes += if crc_ok && new { slot.len as u64 } else { 0 };
        self.timeline.add(stats, event, outcome, self.mcs);
        stats.last_seconds = self.received_to / slot.slot_config.carrier().sample_rate();
        stats.len = stats.len.max(range?.end);
        offset.filter(|_| crc_ok && new)
    }

    /// `last` says that this transmission decides the block's fate.
    fn measure(&mut self, event: &SlotEvent, outcome: &SlotResult, last: bool) {
        let (stats, slot) = (&mut self.stats, &event.slot);
        let lost = last && !outcome.crc_ok;
        stats.given_up += u64::from(lost);
        self.meter.add(event, outcome, lost);
        if !event.measurable(outcome.crc_ok) {
            return;
        }
        stats.abandoned += u64::from(outcome.abandoned && lost);
        stats.abandoned_transmissions += u64::from(outcome.abandoned && !lost);
        // Such a failure says nothing of the channel.
        if let Some(cqi) = self.cqi.as_mut().filter(|_| !outcome.abandoned) {
            cqi.add(slot, &outcome.post_eq_sinr);
        }
        if lost && !outcome.abandoned {
            stats.failing = Some(slot.slot_config.clone());
        }
        if last && slot.transfer.pattern {
            stats.bit_errors += outcome.bit_errors;
            stats.bits_compared += 8 * slot.len as u64;
        }
    }

    /// Notes that these bytes of the payload are in the user's hands.
    pub(crate) fn deliver(&mut self, offset: u64, bytes: &[u8]) {
        self.delivered.insert(offset..offset + bytes.len() as u64);
        self.prefixes.deliver(offset, bytes);
    }

    /// Takes back what was delivered from this offset on.
    pub(crate) fn withdraw(&mut self, offset: u64) {
        self.delivered.remove(offset..u64::MAX);
    }

    fn holds(&self, range: &Range<u64>) -> bool {
        self.delivered.gaps(range).next().is_none()
    }

    /// Whether a later pass or a retransmission may fill the holes.
    pub(crate) fn repeatable(&self) -> bool {
        self.stats.retried
            || self
                .burst
                .as_ref()
                .is_some_and(|header| header.repeatable())
    }

    /// Whether listening on could add nothing: a file is whole, or anything else has ended.
    pub(crate) fn finished(&self) -> bool {
        self.burst.as_ref().is_some_and(|header| {
            let whole = self.holds(&(0..self.stats.len));
            let ended = header.ends && self.expected == header.offset + header.remaining;
            match (header.repeatable(), self.stats.retried) {
                (true, _) => whole,
                (false, retried) => ended && (whole || !retried),
            }
        })
    }

    /// The counts so far, and the latest MCS.
    pub(crate) fn standing(&self) -> (&RxStatistics, Option<usize>) {
        (&self.stats, self.mcs)
    }

    /// The statistics so far.
    pub(crate) fn stats(&self) -> RxStatistics {
        RxStatistics {
            quality: self.meter.quality(),
            missing: missing(&self.delivered, self.stats.len),
            ..self.stats.clone()
        }
    }

    /// `interrupted` says that the stream did not run to its own end.
    pub(crate) fn close(
        mut self,
        sent: Option<Sent>,
        header_failures: HeaderFailures,
        interrupted: bool,
    ) -> RxStatistics {
        // The blocks that the headers suggest are only a guess where their size can change.
        let guessed = sent.is_some() && self.stats.eventful();
        if let Some(last) = self.foremost.clone().filter(|_| !guessed) {
            self.count_rest(&last.header, header_failures);
        }
        let (quality, profile) = self.meter.measurements();
        let mut stats = RxStatistics {
            quality,
            profile,
            cqi: self.cqi.and_then(|cqi| cqi.cqi(&quality)),
            ..self.stats
        };
        let nr_payload = stats.is_nr_framing() && !stats.pattern;
        stats.ends &= stats.refused_len.is_none() && !(nr_payload && interrupted);
        if let Some(sent) = sent {
            let counted = if guessed {
                stats.blocks_ok
            } else {
                stats.blocks
            };
            let unnoticed = sent.blocks.saturating_sub(stats.blocks);
            stats.error_runs.add(unnoticed, true);
            (stats.blocks, stats.uncounted) = (counted.max(sent.blocks), false);
            stats.len = stats.len.max(sent.bytes);
            (stats.retransmissions, stats.air_seconds) = (sent.retransmissions, sent.air_seconds);
            (stats.ends, stats.announced_after, stats.nr.slots.idle) = (true, 0, sent.idle_slots);
        }
        // Bursts that phase noise hides are lost at any CQI.
        let undetected = (stats.blocks - stats.blocks_ok).saturating_sub(quality.failed);
        if quality.has_phase_noise() && undetected as f64 > BLER * stats.blocks as f64 {
            stats
                .cqi
                .iter_mut()
                .for_each(|cqi| (cqi.index, cqi.signal) = (0, None));
        }
        stats.missing = missing(&self.delivered, stats.len);
        self.timeline.add_missed(&stats);
        stats.timeline = self.timeline.periods();
        stats
    }
}

/// What has not been delivered of the first `len` bytes, as offsets and lengths.
fn missing(delivered: &RangeSet<u64>, len: u64) -> Vec<[u64; 2]> {
    (delivered
        .gaps(&(0..len))
        .map(|gap| [gap.start, gap.end - gap.start]))
    .collect()
}
