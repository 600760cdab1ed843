//! Counts the blocks of bursts that were never detected: before, between and after those that were.

use super::{ENDLESS_BYTES, Reassembler, undetected};
use crate::phy::burst::BurstFormat;
use crate::phy::header::Header;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::{BurstEvent, HeaderFailures};

/// A pass that lacks more than this at its end, with the next received from its very start, was
/// abandoned unless their timing shows otherwise: a fade would hardly end just there.
const FADED_BURSTS: u64 = 2;

impl Reassembler {
    /// The bytes that there was time to send, undetected, just before this burst.
    pub(super) fn undetected_before(&self, event: &BurstEvent) -> u64 {
        let since = self.received_to.max(event.settled_at);
        undetected::bytes_before(&event.header, event.start - since)
    }

    /// The offset from which a sender that has just been found was sending during the samples.
    pub(super) fn first_counted(&self, event: &BurstEvent) -> u64 {
        let steady = undetected::is_steady(&event.header);
        event.header.offset - u64::from(steady) * self.undetected_before(event)
    }

    /// Follows a sender to its next new blocks, and counts those before them that never came.
    pub(super) fn go_on(&mut self, event: &BurstEvent) {
        let (header, earlier) = (&event.header, self.foremost.replace(event.clone()));
        let signal = &header.slot_config.signal;
        let before = earlier.as_ref().map(|earlier| &earlier.header);
        let changed = before.is_some_and(|before| before.slot_config.signal != *signal);
        if changed {
            self.stats.changed_to = Some(signal.clone());
        }
        if before.is_none() {
            self.stats.slot_config = Some(header.slot_config.clone());
        }
        if changed || before.is_none() {
            self.mcs = self.cqi.as_ref().and_then(|cqi| cqi.table.mcs_of(signal));
        }
        // If the signal changed on the way, this counts the fewest blocks that can have been lost.
        let larger = before.filter(|before| {
            before.slot_config.payload_bytes() > header.slot_config.payload_bytes()
        });
        let mut slot_config = larger.unwrap_or(header).slot_config.clone();
        match earlier
            .as_ref()
            .and_then(|earlier| undetected::passes_between(earlier, event))
        {
            Some(passes @ 1..) => self.go_round(passes, &slot_config),
            _ if header.offset < self.expected => {
                self.go_back(event, changed);
                slot_config = header.slot_config.clone();
            }
            _ => {}
        }
        // A pipe that paused has sent short blocks, and nothing shows how many.
        let gap = before.map_or(0, |before| {
            header.offset.saturating_sub(before.offset + before.bytes())
        });
        let paused = !gap.is_multiple_of(undetected::burst_bytes(&slot_config));
        let piped = !undetected::is_steady(header) && !header.transfer.pattern;
        self.stats.uncounted |= piped && paused && !self.stats.retried;
        self.skip_to(header.offset, &slot_config);
    }

    /// Follows a sender to the end of a file and back to its start, so many times.
    fn go_round(&mut self, passes: u64, slot_config: &SlotConfig) {
        for _ in 0..passes {
            self.skip_to(self.stats.len, slot_config);
            self.expected = 0;
        }
    }

    /// Follows a sender to an earlier offset, where their timing does not say how it got there.
    fn go_back(&mut self, event: &BurstEvent, signal_changed: bool) {
        let (header, len) = (&event.header, self.stats.len);
        let tail = len.saturating_sub(self.expected);
        let faded = FADED_BURSTS * undetected::burst_bytes(&header.slot_config);
        let abandoned = tail > 0 && (signal_changed || (header.offset == 0 && tail > faded));
        // It is a new pass, unless the way round by the end is the longer one.
        let round = !abandoned && tail + header.offset <= self.expected - header.offset;
        if header.repeatable() && round {
            return self.go_round(1, &header.slot_config);
        }
        self.expected = self.first_counted(event);
        self.stats.restarts += 1;
        if header.transfer.pattern {
            self.base = Some(self.expected.cast_signed() - len.cast_signed());
        }
    }

    /// Counts the blocks before `offset` that never came, with the prefixes of their bursts.
    pub(super) fn skip_to(&mut self, offset: u64, slot_config: &SlotConfig) {
        let missed = offset
            .saturating_sub(self.expected)
            .div_ceil(slot_config.payload_bytes() as u64);
        self.count_blocks(missed, false, slot_config);
        let [from, to] =
            [self.expected, offset].map(|at| at.div_ceil(undetected::burst_bytes(slot_config)));
        let prefixes =
            to.saturating_sub(from) as f64 * BurstFormat::of(slot_config).prefix_len() as f64;
        self.stats.air_seconds += prefixes / slot_config.carrier().sample_rate();
        self.expected = offset;
    }

    /// Counts what was sent between the last burst received and the end of the samples.
    pub(super) fn count_rest(&mut self, header: &Header, header_failures: HeaderFailures) {
        let (slot_config, received) = (&header.slot_config, header.offset + header.bytes());
        let until = self
            .superseded_at
            .unwrap_or(header_failures.searched_to as f64);
        let in_time = undetected::bytes_after(slot_config, until - self.received_to);
        let announced = header.remaining - header.bytes();
        // Of a sender that may have been stopped, only the preambles show that it went on.
        let detected =
            in_time.min(header_failures.failed_since_last * undetected::burst_bytes(slot_config));
        let lost = if !undetected::is_steady(header) {
            // The test pattern beside a pipe fills its blocks, but the pipe may have paused.
            let lost = u64::from(header.transfer.pattern) * detected;
            self.stats.uncounted |= !header.ends && in_time > lost;
            lost
        } else if announced > ENDLESS_BYTES || self.own_sender {
            detected.min(announced)
        } else {
            in_time.min(announced)
        };
        if lost > 0 {
            self.skip_to((received + lost).max(self.expected), slot_config);
            let end = (received + lost).saturating_sub_signed(self.base.unwrap_or(0));
            self.stats.len = self.stats.len.max(end.min(self.longest()));
        }
        self.stats.announced_after =
            (header.offset + header.remaining).saturating_sub(self.expected);
    }
}
