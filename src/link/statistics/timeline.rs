//! How a reception went over time, in a bounded number of periods.

use super::period::Period;
use super::rx::RxStatistics;
use crate::phy::receive::SlotResult;
use crate::phy::sync::SlotEvent;

/// With more periods than this, they are joined in pairs.
const MAX_PERIODS: usize = 1000;

#[derive(Default)]
pub(crate) struct Timeline {
    periods: Vec<Period>,
    /// The statistics' counts after the last slot, and the time of that slot's end.
    before: Period,
    /// The bursts in the last period. A full one has two to the power of `joins`.
    bursts: u64,
    joins: u32,
}

impl Timeline {
    pub(crate) fn begin_burst(&mut self) {
        self.bursts += 1;
    }

    /// What `stats` has counted since it was last seen.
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

    /// If `stats` has counted blocks that were never received, they are a period of their own.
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
        slot.seconds = event.sync.start.max(0.0) / rate;
        self.before.seconds = slot.seconds + event.slot.samples() as f64 / rate;
        if !slot_config.harq.retransmission {
            (slot.received, slot.efficiency) = (1.0, slot_config.codec.efficiency());
            slot.mcs = mcs.map_or(f64::NAN, |mcs| mcs as f64);
        }
        if event.measurable(outcome.crc_ok) && !(event.slipped || outcome.dip.zeros) {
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
