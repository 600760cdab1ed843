//! How a reception went over time, in a bounded number of periods.

use super::rx::RxStatistics;
use crate::phy::receive::{SlotResult, SnrEstimate};
use crate::phy::sync::SlotEvent;
use crate::units::power_to_db;

/// With more periods than this, they are joined in pairs.
const MAX_PERIODS: usize = 1000;

/// One or more bursts of new blocks, heard or missed, with the retransmissions that follow them.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Period {
    /// Of the stream, where its first slot begins.
    pub(crate) seconds: f64,
    pub(crate) blocks: u64,
    first_try_ok: u64,
    bytes: u64,
    air_seconds: f64,
    /// The first tries that were heard, their summed efficiency, and their summed MCS. That is NaN
    /// if any is not in the table.
    received: f64,
    efficiency: f64,
    mcs: f64,
    powers: SnrEstimate,
}

impl Period {
    pub(crate) fn sum(periods: &[Self]) -> Self {
        let mut sum = Self::default();
        periods.iter().for_each(|period| sum.join(period));
        sum
    }

    fn join(&mut self, next: &Self) {
        self.blocks += next.blocks;
        self.first_try_ok += next.first_try_ok;
        self.bytes += next.bytes;
        self.air_seconds += next.air_seconds;
        self.received += next.received;
        self.efficiency += next.efficiency;
        self.mcs += next.mcs;
        self.powers.add(next.powers);
    }

    pub(crate) fn first_try_errors(&self) -> u64 {
        self.blocks - self.first_try_ok
    }

    /// This and the next two are means, and not finite where there is none.
    pub(crate) fn mcs(&self) -> f64 {
        self.mcs / self.received
    }

    pub(crate) fn efficiency(&self) -> f64 {
        self.efficiency / self.received
    }

    pub(crate) fn snr_db(&self) -> f64 {
        power_to_db(self.powers.snr())
    }

    pub(crate) fn goodput_mbps(&self) -> f64 {
        8e-6 * self.bytes as f64 / self.air_seconds
    }
}

#[derive(Default)]
pub(crate) struct Timeline {
    periods: Vec<Period>,
    /// The account's counts after the last slot, and the time of that slot's end.
    before: Period,
    /// The bursts in the last period. A full one has two to the power of `joins`.
    bursts: u64,
    joins: u32,
}

impl Timeline {
    pub(crate) fn begin_burst(&mut self) {
        self.bursts += 1;
    }

    /// What the account has counted since it was last seen.
    fn since(&mut self, stats: &RxStatistics) -> Period {
        let now = Period {
            blocks: stats.blocks,
            first_try_ok: stats.first_try_ok,
            bytes: stats.decoded_bytes,
            air_seconds: stats.air_seconds,
            ..self.before
        };
        let before = std::mem::replace(&mut self.before, now);
        Period {
            blocks: now.blocks.saturating_sub(before.blocks),
            first_try_ok: now.first_try_ok - before.first_try_ok,
            bytes: now.bytes - before.bytes,
            air_seconds: (now.air_seconds - before.air_seconds).max(f64::MIN_POSITIVE),
            seconds: before.seconds,
            ..Period::default()
        }
    }

    /// If `stats` has counted blocks that were never heard, they are a period of their own.
    pub(crate) fn add_missed(&mut self, stats: &RxStatistics) {
        if stats.blocks > self.before.blocks {
            let missed = self.since(stats);
            self.bursts += 1;
            self.push(missed);
        }
    }

    /// `stats` has counted the slot.
    pub(crate) fn add(
        &mut self,
        stats: &RxStatistics,
        event: &SlotEvent,
        outcome: &SlotResult,
        mcs: Option<usize>,
    ) {
        let (slot_config, mut slot) = (&event.slot.slot_config, self.since(stats));
        let rate = slot_config.carrier().sample_rate();
        slot.seconds = event.lock.start.max(0.0) / rate;
        self.before.seconds = slot.seconds + event.slot.samples() as f64 / rate;
        if !slot_config.attempt.again {
            (slot.received, slot.efficiency) = (1.0, slot_config.codec.efficiency());
            slot.mcs = mcs.map_or(f64::NAN, |mcs| mcs as f64);
        }
        if event.measurable(outcome.good) && !(event.slipped || outcome.dip.zeros) {
            slot.powers = outcome.powers;
        }
        self.push(slot);
    }

    fn push(&mut self, part: Period) {
        match self.periods.last_mut() {
            Some(last) if self.bursts <= 1 << self.joins => last.join(&part),
            _ => self.open(part),
        }
    }

    fn open(&mut self, period: Period) {
        if self.periods.len() == MAX_PERIODS {
            for pair in 0..MAX_PERIODS / 2 {
                let [mut first, second] = [0, 1].map(|half| self.periods[2 * pair + half]);
                first.join(&second);
                self.periods[pair] = first;
            }
            self.periods.truncate(MAX_PERIODS / 2);
            self.joins += 1;
        }
        self.periods.reserve_exact(MAX_PERIODS - self.periods.len());
        self.periods.push(period);
        self.bursts = 1;
    }

    pub(crate) fn periods(self) -> Vec<Period> {
        self.periods
    }
}
