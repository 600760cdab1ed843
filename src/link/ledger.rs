//! Keeps the account of one transfer: which blocks came, which bytes are in hand, what is missing.

use super::account::Account;
use super::cqi::CqiMeter;
use super::lineage::Lineage;
use super::quality::QualityMeter;
use super::timeline::Timeline;
use crate::phy::burst::BurstFormat;
use crate::phy::header::Header;
use crate::phy::receive::Outcome;
use crate::phy::scheme::Scheme;
use crate::phy::slot::Transfer;
use crate::phy::sync::{Misses, SlotEvent};
use crate::ranges::Ranges;

/// A pass that lacks more than this at its end, with the next heard from its very start, was
/// abandoned: a fade would hardly end just there.
const FADED_BURSTS: usize = 2;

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
    transfer: Option<Transfer>,
    /// The offset on the air of the payload's byte 0. The test pattern begins where it is joined,
    /// and goes on from where it was if its sender starts again.
    base: Option<i64>,
    /// The burst whose slots are coming, unless it is being passed over.
    burst: Option<Header>,
    /// The latest that was no retransmission, and its MCS.
    foremost: Option<Header>,
    mcs: Option<usize>,
    /// The offset on the air that the next block should have.
    expected: u64,
    delivered: Ranges,
    lineage: Lineage,
    meter: QualityMeter,
    cqi: Option<CqiMeter>,
    timeline: Timeline,
}

impl Ledger {
    /// With `from_start`, the test pattern too is expected from its first byte.
    pub(crate) fn new(allowance: Allowance, from_start: bool, cqi: Option<CqiMeter>) -> Self {
        Self {
            account: Account::default(),
            allowance,
            transfer: None,
            base: from_start.then_some(0),
            burst: None,
            foremost: None,
            mcs: None,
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

    pub(crate) fn burst(&mut self, header: &Header) {
        self.burst = None;
        let Transfer { pattern, .. } = header.transfer;
        let base = self.base.unwrap_or(if pattern {
            header.offset.cast_signed()
        } else {
            0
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
        let first = self.transfer.replace(header.transfer).is_none();
        if first {
            (self.base, self.expected) = (Some(base), header.offset);
            self.account.first_heard = header.offset.saturating_sub_signed(base);
            (self.account.scheme, self.account.pattern) = (Some(header.scheme), pattern);
        }
        let (carrier, format) = (header.scheme.carrier(), BurstFormat::of(&header.scheme));
        let attempt = header.scheme.attempt;
        self.account.retried |= attempt.again || attempt.more;
        let missed = if attempt.again {
            // Any of its blocks that are not counted yet were missed the first time.
            let end = header.offset + header.bytes();
            self.skip_to(end.max(self.expected), &header.scheme)
        } else {
            self.go_on(header)
        };
        let lead_seconds = format.lead_len() as f64 / carrier.sample_rate();
        self.account.air_seconds += (missed / format.slots() as u64) as f64 * lead_seconds;
        self.timeline.add_missed(&self.account);
        if !attempt.again {
            self.timeline.begin_burst();
        }
        // A superposed user who has finished still has a header in each of the other's bursts.
        let counted = u64::from(first || header.slots > 0);
        self.account.air_seconds += counted as f64 * lead_seconds;
        self.account.bursts += counted;
        self.account.ends |= header.ends || pattern;
        if !pattern {
            self.account.len = self.account.len.max(len);
        }
        self.burst = Some(*header);
    }

    /// Follows a sender to its next new blocks, and returns how many before them never came.
    fn go_on(&mut self, header: &Header) -> u64 {
        let (signal, before) = (header.scheme.signal, self.foremost.replace(*header));
        let changed = before.is_some_and(|before| before.scheme.signal != signal);
        if changed {
            self.account.changed_to = Some(signal);
        }
        if before.is_none() {
            self.account.scheme = Some(header.scheme);
        }
        if changed || before.is_none() {
            self.mcs = self.cqi.as_ref().and_then(|cqi| cqi.table.mcs_of(signal));
        }
        if header.offset < self.expected {
            return self.go_back(header, changed) + self.skip_to(header.offset, &header.scheme);
        }
        // If the signal changed on the way, this counts the fewest blocks that can have been lost.
        let larger =
            before.filter(|before| before.scheme.payload_bytes() > header.scheme.payload_bytes());
        self.skip_to(header.offset, &larger.unwrap_or(*header).scheme)
    }

    /// Follows a sender to an earlier offset, and returns the blocks that it sent to get round there.
    fn go_back(&mut self, header: &Header, signal_changed: bool) -> u64 {
        let (scheme, len) = (&header.scheme, self.account.len);
        if header.transfer.pattern {
            self.base = Some(header.offset.cast_signed() - len.cast_signed());
            self.account.restarts += 1;
        } else if header.repeatable() {
            let tail = len.saturating_sub(self.expected);
            let faded = FADED_BURSTS * BurstFormat::of(scheme).slots() * scheme.payload_bytes();
            let abandoned =
                tail > 0 && (signal_changed || (header.offset == 0 && tail > faded as u64));
            // It is a new pass, unless the way round by the end is the longer one.
            if !abandoned && tail + header.offset <= self.expected - header.offset {
                let missed = self.skip_to(len, scheme);
                self.expected = 0;
                return missed;
            }
            self.account.restarts += 1;
        }
        0
    }

    /// Counts the blocks before `offset` that never came, and returns how many they were.
    fn skip_to(&mut self, offset: u64, scheme: &Scheme) -> u64 {
        let missed = offset
            .saturating_sub(self.expected)
            .div_ceil(scheme.payload_bytes() as u64);
        self.count_blocks(missed, scheme);
        self.expected = offset;
        missed
    }

    fn count_blocks(&mut self, count: u64, scheme: &Scheme) {
        self.account.blocks += count;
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
        let offset = slot.offset.checked_sub_signed(self.base.unwrap_or(0));
        let range = offset.map(|offset| offset..offset + slot.len as u64);
        let new = range
            .clone()
            .is_some_and(|range| !self.delivered.holds(range));
        if !slot.scheme.attempt.again {
            self.count_blocks(1, &slot.scheme);
            self.expected = slot.offset + slot.len as u64;
            self.account.first_try_ok += u64::from(good);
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
        account.last_seconds =
            (event.lock.start + slot.samples() as f64) / slot.scheme.carrier().sample_rate();
        account.last_heard = account.last_heard.max(range?.end);
        account.len = account.len.max(account.last_heard);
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
        if self.lineage.wanted() {
            self.lineage.extend(offset, bytes);
        }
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
        if let Some(header) = self.foremost.filter(|_| self.follows() && !guessed) {
            // Bursts whose preambles came after the last good one were lost, not left early.
            let full = BurstFormat::of(&header.scheme).slots() * header.scheme.payload_bytes();
            // A test pattern that is sent beside a pipe does not know its length.
            let to_come = if header.transfer.pattern && !header.ends {
                u64::MAX
            } else {
                header.remaining - header.bytes()
            };
            let room = self.longest().saturating_sub(self.account.len);
            let lost = to_come.min(misses.failed_since_last * full as u64);
            let lost = if header.transfer.pattern {
                lost.min(room)
            } else {
                lost
            };
            if lost > 0 {
                let end = header.offset + header.bytes() + lost;
                self.skip_to(end.max(self.expected), &header.scheme);
                self.account.len = self
                    .account
                    .len
                    .max(end.saturating_sub_signed(self.base.unwrap_or(0)));
            }
            self.account.announced_after =
                (header.offset + header.remaining).saturating_sub(self.expected);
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
            account.blocks = counted.max(sent.blocks);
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
