//! Keeps the account of one transfer: which blocks came, which bytes are in hand, what is missing.

use super::lineage::Lineage;
use super::profile::Profile;
use super::quality::{Quality, QualityMeter};
use super::sender::samples_of;
use crate::phy::burst::BurstFormat;
use crate::phy::header::Header;
use crate::phy::receive::Outcome;
use crate::phy::scheme::{Scheme, Signal, Transfer};
use crate::phy::sync::{Misses, SlotEvent};
use crate::ranges::Ranges;

/// A pass that lacks more than this at its end, with the next heard from its very start, was
/// abandoned: a fade would hardly end just there.
const FADED_BURSTS: usize = 2;

/// What a sender in the same process knows that it sent.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sent {
    pub(crate) scheme: Scheme,
    pub(crate) blocks: u64,
    pub(crate) bytes: u64,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Account {
    /// Of the first burst followed.
    pub(crate) scheme: Option<Scheme>,
    /// The latest signal, if it was not always the same, and the latest of which a block failed.
    pub(crate) changed_to: Option<Signal>,
    pub(crate) failing: Option<Scheme>,
    pub(crate) pattern: bool,
    /// How often the sender went back without having come to an end.
    pub(crate) restarts: u64,
    pub(crate) bursts: u64,
    /// With those that were missed between the first one heard and the last.
    pub(crate) blocks: u64,
    pub(crate) blocks_ok: u64,

    /// The payload's length as far as it is known, and whether that is all of it.
    pub(crate) len: u64,
    pub(crate) ends: bool,
    /// Where the first burst heard began, and where the last slot heard ended.
    pub(crate) first_heard: u64,
    pub(crate) last_heard: u64,
    /// Bytes that the last header announced beyond the last block counted.
    pub(crate) announced_after: u64,
    pub(crate) missing: Vec<[u64; 2]>,
    pub(crate) bit_errors: u64,
    pub(crate) bits_compared: u64,
    pub(crate) air_seconds: f64,
    /// Bursts of any other transfer.
    pub(crate) foreign_bursts: u64,
    /// The greatest length claimed by a burst that was refused for it.
    pub(crate) refused_len: Option<u64>,
    pub(crate) quality: Quality,
    pub(crate) profile: Profile,
}

impl Account {
    pub(crate) fn bytes(&self) -> u64 {
        self.len - self.missing.iter().map(|[_, len]| len).sum::<u64>()
    }

    pub(crate) fn complete(&self) -> bool {
        self.bursts > 0 && self.ends && self.missing.is_empty() && !(self.pattern && self.len == 0)
    }

    pub(crate) fn bler(&self) -> Option<f64> {
        (self.blocks > 0).then(|| (self.blocks - self.blocks_ok) as f64 / self.blocks as f64)
    }

    pub(crate) fn ber(&self) -> Option<f64> {
        (self.bits_compared > 0).then(|| self.bit_errors as f64 / self.bits_compared as f64)
    }

    pub(crate) fn goodput_mbps(&self) -> f64 {
        if self.air_seconds > 0.0 {
            8e-6 * self.bytes() as f64 / self.air_seconds
        } else {
            0.0
        }
    }
}

/// It follows the first transfer that it hears.
pub(crate) struct Ledger {
    account: Account,
    max_bytes: u64,
    transfer: Option<Transfer>,
    /// The offset on the air of the payload's byte 0. The test pattern begins where it is joined,
    /// and goes on from where it was if its sender starts again.
    base: Option<i64>,
    /// The burst whose slots are coming, unless it is being passed over.
    burst: Option<Header>,
    /// The offset on the air that the next block should have.
    expected: u64,
    delivered: Ranges,
    lineage: Lineage,
    meter: QualityMeter,
}

impl Ledger {
    /// With `from_start`, the test pattern too is expected from its first byte.
    pub(crate) fn new(max_bytes: u64, from_start: bool) -> Self {
        Self {
            account: Account::default(),
            max_bytes,
            transfer: None,
            base: from_start.then_some(0),
            burst: None,
            expected: 0,
            delivered: Ranges::default(),
            lineage: Lineage::new(),
            meter: QualityMeter::default(),
        }
    }

    /// The scheme of the bursts followed, if they all had the same signal.
    pub(crate) fn scheme(&self) -> Option<&Scheme> {
        self.account
            .scheme
            .as_ref()
            .filter(|_| self.account.changed_to.is_none())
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
        if len > self.max_bytes {
            self.account.refused_len = self.account.refused_len.max(Some(len));
            return;
        }
        let first = self.transfer.replace(header.transfer).is_none();
        if first {
            (self.base, self.expected) = (Some(base), header.offset);
            self.account.first_heard = header.offset.saturating_sub_signed(base);
            (self.account.scheme, self.account.pattern) = (Some(header.scheme), pattern);
        }
        let carrier = header.scheme.carrier();
        let format = BurstFormat::of(&header.scheme);
        let before = self
            .account
            .changed_to
            .or(self.account.scheme.map(|first| first.signal));
        let changed = before != Some(header.scheme.signal);
        if changed {
            self.account.changed_to = Some(header.scheme.signal);
        }
        let missed = if header.offset < self.expected {
            self.go_back(header, changed)
        } else {
            0
        };
        let whole_bursts_missed =
            (missed + self.skip_to(header.offset, &header.scheme)) / format.slots() as u64;
        // A superposed user who has finished still has a header in each of the other's bursts.
        let counted = u64::from(first || header.slots > 0);
        self.account.air_seconds += ((counted + whole_bursts_missed) * format.lead_len() as u64)
            as f64
            / carrier.sample_rate();
        self.account.bursts += counted;
        self.account.ends |= header.ends || pattern;
        if !pattern {
            self.account.len = self.account.len.max(len);
        }
        self.burst = Some(*header);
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
        self.account.air_seconds += count as f64 * 1e-3 / scheme.carrier().slots_per_ms() as f64;
    }

    /// Returns the offset in the payload at which the block belongs, if it is good and new.
    pub(crate) fn slot(&mut self, event: &SlotEvent, outcome: &Outcome) -> Option<u64> {
        let slot = &event.slot;
        if !slot.scheme.guarded() {
            // A run of bare slots counts as one burst, which ends where the stream does.
            let account = &mut self.account;
            (account.scheme, account.pattern, account.ends) =
                (Some(slot.scheme), slot.transfer.pattern, true);
            account.bursts |= u64::from(event.present || outcome.good);
        } else if self.burst.is_none() {
            return None;
        }
        self.count_blocks(1, &slot.scheme);
        self.expected = slot.offset + slot.len as u64;
        let account = &mut self.account;
        account.blocks_ok += u64::from(outcome.good);
        if !outcome.good && event.measurable(false) {
            account.failing = Some(slot.scheme);
        }

        if self.meter.add(event, outcome) {
            account.profile.add(event, outcome);
        }
        if slot.transfer.pattern && event.measurable(outcome.good) {
            account.bit_errors += outcome.bit_errors;
            account.bits_compared += 8 * slot.len as u64;
        }
        let offset = slot.offset.checked_sub_signed(self.base.unwrap_or(0))?;
        account.last_heard = account.last_heard.max(offset + slot.len as u64);
        account.len = account.len.max(account.last_heard);
        (outcome.good && !self.delivered.holds(offset..offset + slot.len as u64)).then_some(offset)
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

    /// Whether a later pass may fill the holes.
    pub(crate) fn repeatable(&self) -> bool {
        self.burst.is_some_and(|header| header.repeatable())
    }

    /// Whether listening on could add nothing: a file is whole, or anything else has ended.
    pub(crate) fn finished(&self) -> bool {
        self.burst.is_some_and(|header| {
            if header.repeatable() {
                self.account.len == 0 || self.delivered.holds(0..self.account.len)
            } else {
                header.ends && self.expected == header.offset + header.remaining
            }
        })
    }

    /// The blocks so far, and those among them that decoded.
    pub(crate) fn blocks(&self) -> (u64, u64) {
        (self.account.blocks, self.account.blocks_ok)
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
        if let Some(header) = self.burst {
            // Bursts whose preambles came after the last good one were lost, not left early.
            let full = BurstFormat::of(&header.scheme).slots() * header.scheme.payload_bytes();
            // A test pattern that is sent beside a pipe does not know its length.
            let to_come = if header.transfer.pattern && !header.ends {
                u64::MAX
            } else {
                header.remaining - header.bytes()
            };
            let lost = to_come.min(misses.failed_since_last * full as u64);
            if lost > 0 {
                let end = header.offset + header.bytes() + lost;
                self.skip_to(end, &header.scheme);
                self.account.len = self
                    .account
                    .len
                    .max(end.saturating_sub_signed(self.base.unwrap_or(0)));
            }
            self.account.announced_after =
                (header.offset + header.remaining).saturating_sub(self.expected);
        }
        let mut account = Account {
            quality: self.meter.quality(),
            ..self.account
        };
        let bare_payload =
            account.scheme.is_some_and(|scheme| !scheme.guarded()) && !account.pattern;
        account.ends &= account.refused_len.is_none() && !(bare_payload && interrupted);
        if let Some(sent) = sent {
            account.blocks = account.blocks.max(sent.blocks);
            account.len = account.len.max(sent.bytes);
            account.air_seconds =
                samples_of(&sent.scheme, sent.blocks) as f64 / sent.scheme.carrier().sample_rate();
            (account.ends, account.announced_after) = (true, 0);
        }
        account.missing = self.delivered.gaps(account.len);
        account
    }
}
