//! Keeps the account of one transfer: which blocks came, which bytes are in hand, what is missing.

mod missed;
mod undetected;

use super::prefix_digest::Lineage;
use crate::link::adaptation::cqi::CqiMeter;
use crate::link::statistics::quality::QualityMeter;
use crate::link::statistics::rx::Account;
use crate::link::statistics::timeline::Timeline;
use crate::phy::burst::BurstFormat;
use crate::phy::header::{Header, OFFSET_LIMIT};
use crate::phy::receive::Outcome;
use crate::phy::slot::Transfer;
use crate::phy::slot_config::Scheme;
use crate::phy::sync::{BurstEvent, Misses, SlotEvent};
use crate::ranges::Ranges;

/// A test pattern that announces more than this has no end in mind.
pub(crate) const ENDLESS_BYTES: u64 = OFFSET_LIMIT / 2;

/// What a sender in the same process knows that it sent.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sent {
    pub(crate) blocks: u64,
    pub(crate) retransmissions: u64,
    pub(crate) bytes: u64,
    pub(crate) air_seconds: f64,
}

/// How long a transfer may claim to be, since a header can claim anything.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Allowance {
    InAll(u64),
    /// So many bytes beyond those that have decoded, which bounds the zeros in a payload.
    Unheard(u64),
}

impl Allowance {
    pub(crate) const ANY: Self = Self::InAll(u64::MAX);
}

/// It follows the first transfer that it hears.
pub(crate) struct Ledger {
    account: Account,
    allowance: Allowance,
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
    /// The positions in the stream where the transfer was last heard, and where another took over.
    heard_to: f64,
    superseded_at: Option<f64>,
    /// The offset on the air that the next block should have.
    expected: u64,
    delivered: Ranges,
    lineage: Lineage,
    meter: QualityMeter,
    cqi: Option<CqiMeter>,
    timeline: Timeline,
}

impl Ledger {
    /// With its `own_sender`, in this process, the test pattern too is expected from its first byte.
    pub(crate) fn new(allowance: Allowance, own_sender: bool, cqi: Option<CqiMeter>) -> Self {
        Self {
            account: Account::default(),
            allowance,
            own_sender,
            transfer: None,
            base: own_sender.then_some(0),
            burst: None,
            foremost: None,
            mcs: None,
            heard_to: 0.0,
            superseded_at: None,
            expected: 0,
            delivered: Ranges::default(),
            lineage: Lineage::new(),
            meter: QualityMeter::default(),
            cqi,
            timeline: Timeline::default(),
        }
    }

    /// Says that the sender follows the channel, with this target.
    pub(crate) fn expect_changes(&mut self, target_bler: f64) {
        self.account.target_bler = Some(target_bler);
    }

    /// The scheme of the bursts followed, if they all had the same signal.
    pub(crate) fn scheme(&self) -> Option<&Scheme> {
        self.account
            .scheme
            .as_ref()
            .filter(|_| self.account.changed_to.is_none())
    }

    fn longest(&self) -> u64 {
        match self.allowance {
            Allowance::InAll(bytes) => bytes,
            Allowance::Unheard(bytes) => bytes + self.account.decoded_bytes,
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

        let too_long = !pattern && self.account.ends && len > self.account.len;
        if too_long
            || self
                .transfer
                .is_some_and(|transfer| transfer != header.transfer)
            || !self.lineage.admits(header)
        {
            self.account.foreign_bursts += 1;
            return;
        }
        if len > self.longest() {
            self.account.refused_len = self.account.refused_len.max(Some(len));
            return;
        }
        let (carrier, format) = (header.scheme.carrier(), BurstFormat::of(&header.scheme));
        (self.burst, self.superseded_at) = (Some(*header), None);
        if self.lineage.in_doubt() {
            return;
        }
        let first = self.transfer.replace(header.transfer).is_none();
        if first {
            (self.base, self.expected) = (Some(base), self.first_counted(event));
            self.account.sent_before = self.expected.saturating_sub_signed(base);
            self.account.uncounted =
                !undetected::is_steady(header) && self.unheard_before(event) > 0;
            (self.account.scheme, self.account.pattern) = (Some(header.scheme), pattern);
        }
        let attempt = header.scheme.attempt;
        self.account.retried |= attempt.again || attempt.more;
        if attempt.again {
            // Any of its blocks that are not counted yet were missed the first time.
            let end = header.offset + header.bytes();
            self.skip_to(end.max(self.expected), &header.scheme);
        } else {
            self.go_on(event);
        }
        self.heard_to = event.start + format.lead_len() as f64;
        self.timeline.add_missed(&self.account);
        if !attempt.again {
            self.timeline.begin_burst();
        }
        // A superposed user who has finished still has a header in each of the other's bursts.
        let counted = u64::from(first || header.slots > 0);
        self.account.air_seconds +=
            (counted * format.lead_len() as u64) as f64 / carrier.sample_rate();
        self.account.bursts += counted;
        self.account.ends |= header.ends || pattern;
        if !pattern {
            self.account.len = self.account.len.max(len);
        }
    }

    /// Counts first tries.
    fn count_blocks(&mut self, count: u64, good: bool, scheme: &Scheme) {
        self.account.blocks += count;
        self.account.first_try_ok += u64::from(good) * count;
        self.account.error_runs.add(count, !good);
        self.count_slots(count, scheme);
    }

    fn count_slots(&mut self, count: u64, scheme: &Scheme) {
        self.account.air_seconds += count as f64 * scheme.carrier().slot_seconds();
    }

    /// Whether the slots that are coming belong to its transfer.
    pub(crate) fn follows(&self) -> bool {
        self.burst.is_some()
    }

    /// Returns the offset in the payload at which the block belongs, if it is good and new.
    pub(crate) fn slot(&mut self, event: &SlotEvent, outcome: &Outcome) -> Option<u64> {
        let (slot, good) = (&event.slot, outcome.good);
        if !slot.scheme.guarded() {
            // A run of bare slots counts as one burst, which ends where the stream does.
            let account = &mut self.account;
            (account.scheme, account.pattern, account.ends) =
                (Some(slot.scheme), slot.transfer.pattern, true);
            account.bursts |= u64::from(event.present || good);
        } else if !self.follows() {
            return None;
        }
        self.heard_to = event.lock.start + slot.samples() as f64;
        if self.lineage.in_doubt() {
            if good {
                self.lineage.confirm(slot.offset, &outcome.payload);
            }
            return None;
        }
        let offset = slot.offset.checked_sub_signed(self.base.unwrap_or(0));
        let range = offset.map(|offset| offset..offset + slot.len as u64);
        let new = range
            .clone()
            .is_some_and(|range| !self.delivered.holds(range));
        if !slot.scheme.attempt.again {
            self.count_blocks(1, good, &slot.scheme);
            self.expected = slot.offset + slot.len as u64;
        } else {
            self.count_slots(1, &slot.scheme);
            self.account.retransmissions += 1;
        }
        // A block that had come already is sent again only if the news of that was late.
        let counts = new || !slot.scheme.attempt.again;
        self.measure(
            event,
            outcome,
            counts && (good || !slot.scheme.attempt.more),
        );

        let account = &mut self.account;
        account.blocks_ok += u64::from(good && counts);
        account.blocks = account.blocks.max(account.blocks_ok);
        account.decoded_bytes += if good && new { slot.len as u64 } else { 0 };
        self.timeline.add(account, event, outcome, self.mcs);
        account.last_seconds = self.heard_to / slot.scheme.carrier().sample_rate();
        account.len = account.len.max(range?.end);
        offset.filter(|_| good && new)
    }

    /// `last` says that this try decides the block's fate.
    fn measure(&mut self, event: &SlotEvent, outcome: &Outcome, last: bool) {
        let (account, slot) = (&mut self.account, &event.slot);
        let lost = last && !outcome.good;
        account.given_up += u64::from(lost);
        self.meter.add(event, outcome, lost);
        if !event.measurable(outcome.good) {
            return;
        }
        account.abandoned += u64::from(outcome.abandoned && lost);
        account.abandoned_tries += u64::from(outcome.abandoned && !lost);
        // Such a failure says nothing of the channel.
        if let Some(cqi) = self.cqi.as_mut().filter(|_| !outcome.abandoned) {
            cqi.add(slot, &outcome.sounding);
        }
        if lost && !outcome.abandoned {
            account.failing = Some(slot.scheme);
        }
        if last && slot.transfer.pattern {
            account.bit_errors += outcome.bit_errors;
            account.bits_compared += 8 * slot.len as u64;
        }
    }

    /// Notes that these bytes of the payload are in the user's hands.
    pub(crate) fn deliver(&mut self, offset: u64, bytes: &[u8]) {
        self.delivered.insert(offset..offset + bytes.len() as u64);
        self.lineage.deliver(offset, bytes);
    }

    /// Takes back what was delivered from this offset on.
    pub(crate) fn withdraw(&mut self, offset: u64) {
        self.delivered.truncate(offset);
    }

    /// Whether a later pass or a retransmission may fill the holes.
    pub(crate) fn repeatable(&self) -> bool {
        self.account.retried || self.burst.is_some_and(|header| header.repeatable())
    }

    /// Whether listening on could add nothing: a file is whole, or anything else has ended.
    pub(crate) fn finished(&self) -> bool {
        self.burst.is_some_and(|header| {
            let whole = self.account.len == 0 || self.delivered.holds(0..self.account.len);
            let ended = header.ends && self.expected == header.offset + header.remaining;
            match (header.repeatable(), self.account.retried) {
                (true, _) => whole,
                (false, retried) => ended && (whole || !retried),
            }
        })
    }

    /// The counts so far, and the latest MCS.
    pub(crate) fn standing(&self) -> (&Account, Option<usize>) {
        (&self.account, self.mcs)
    }

    /// The account so far.
    pub(crate) fn account(&self) -> Account {
        Account {
            quality: self.meter.quality(),
            missing: self.delivered.gaps(self.account.len),
            ..self.account.clone()
        }
    }

    /// `interrupted` says that the stream did not run to its own end.
    pub(crate) fn close(
        mut self,
        sent: Option<Sent>,
        misses: Misses,
        interrupted: bool,
    ) -> Account {
        // The blocks that the headers suggest are only a guess where their size can change.
        let guessed = sent.is_some() && self.account.eventful();
        if let Some(last) = self.foremost.filter(|_| !guessed) {
            self.count_rest(&last.header, misses);
        }
        let (quality, profile) = self.meter.measurements();
        let mut account = Account {
            quality,
            profile,
            cqi: self.cqi.and_then(|cqi| cqi.cqi()),
            ..self.account
        };
        let bare_payload =
            account.scheme.is_some_and(|scheme| !scheme.guarded()) && !account.pattern;
        account.ends &= account.refused_len.is_none() && !(bare_payload && interrupted);
        if let Some(sent) = sent {
            let counted = if guessed {
                account.blocks_ok
            } else {
                account.blocks
            };
            let unnoticed = sent.blocks.saturating_sub(account.blocks);
            account.error_runs.add(unnoticed, true);
            (account.blocks, account.uncounted) = (counted.max(sent.blocks), false);
            account.len = account.len.max(sent.bytes);
            (account.retransmissions, account.air_seconds) =
                (sent.retransmissions, sent.air_seconds);
            (account.ends, account.announced_after) = (true, 0);
        }
        account.missing = self.delivered.gaps(account.len);
        self.timeline.add_missed(&account);
        account.timeline = self.timeline.periods();
        account
    }
}
