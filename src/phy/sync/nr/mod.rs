//! Synchronisation in NR framing, where only the DMRS says where the slots are.
//!
//! What no lock explains is searched. A lock goes back over the samples that have been kept, and is
//! audited by the CRC now and then, and whenever its DMRS looks wrong. `docs/nr.md` has the method.

mod band;
mod correlation;
mod differential;
mod findings;
mod follow;
mod frequency;
pub(crate) mod identify;
mod lock;
mod numbering;
mod occupancy;
mod pattern;
mod prefix;
mod retuning;
mod scan;
mod search;

use super::{Event, NrRxConfig, SlotEvent, event::Framer};
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{Level, history::History};
pub(crate) use findings::NrFindings;
use follow::Progress;
use lock::Lock;
use occupancy::{Ending, Occupancy};
use scan::{Found, Outcome, Scan};

/// The largest carrier offset looked for, in whole subcarriers. Half of one more is found too.
pub(crate) const REACH: isize = 4;
/// The least step of the carrier offset that is reported, in spacings.
const NOTABLE_STEP: f64 = 0.01;

pub(super) struct NrSlotSync {
    level: Level,
    config: NrRxConfig,
    scan: Scan,
    lock: Lock,
    /// `None` until there is a lock.
    progress: Option<Progress>,
    /// A lock that takes over once the last one's slots have been given out.
    waiting: Option<Found>,
    occupancy: Occupancy,
    /// Whether any block has decoded.
    confirmed: bool,
    /// The idle slots that had the DMRS and did not decode, since one did.
    foreign: u64,
    /// Whether every slot of the stream has been followed, and then whether all of it has been searched.
    followed: bool,
    ended: bool,
    findings: NrFindings,
}

impl NrSlotSync {
    pub(super) fn new(level: Level, config: &NrRxConfig) -> Self {
        let occupancy = Occupancy::new(config);
        Self {
            level,
            foreign: 0,
            config: config.clone(),
            scan: Scan::new(level, &config.slot_config, occupancy.longest_period()),
            lock: Lock::new(level, &config.slot_config),
            progress: None,
            waiting: None,
            occupancy,
            confirmed: false,
            followed: false,
            ended: false,
            findings: NrFindings::default(),
        }
    }

    /// Whether the lock has passed over a whole window of the search without explaining it.
    fn is_search_due(&self) -> bool {
        self.progress.as_ref().is_none_or(|progress| {
            self.followed
                || progress.amiss
                    && progress.number > self.lock.anchor.number
                    && self.lock.sync(progress.number).start as i64 >= self.scan.window().end
        })
    }

    /// Whether nothing has decoded yet, and the slots so far are held back in case they are another
    /// sender's. Ours may then lie in their gaps.
    fn is_on_trial(&self) -> bool {
        !self.confirmed && self.progress.is_some() && self.occupancy.can_start_again()
    }

    /// Drops a lock on trial, which was on another sender, with all of its slots.
    fn start_again(&mut self, found: Found) {
        self.findings.strangers += self.progress.take().map_or(0, |progress| progress.on_trial);
        (self.waiting, self.occupancy) = (Some(found), Occupancy::new(&self.config));
        self.scan.forget_explained();
    }

    /// Searches the next window. `None` if more samples must come first.
    fn search(&mut self, history: &History, streams: Streams<'_>) -> Option<()> {
        let doubted = self
            .progress
            .as_ref()
            .is_some_and(|progress| progress.doubtful.is_some());
        let old = self
            .progress
            .as_ref()
            .map(|progress| (&self.lock, progress.number));
        if history
            .length()
            .is_some_and(|length| self.scan.is_past(length))
        {
            self.ended = true;
            return Some(());
        }
        let mut found = match self
            .scan
            .next(history, streams, old, doubted, self.confirmed)?
        {
            Some(Outcome::Later(_)) => return Some(()),
            Some(Outcome::Locked(found)) => Some(found),
            None => None,
        };
        self.scan.keeps_specimen &= !self.confirmed;
        // One slot that fails may only hold a cut, unless it can be one of a pattern's idle ones.
        let least = if self.occupancy.may_be_foreign(0) {
            1
        } else {
            2
        };
        let foreign = self.is_on_trial()
            && self
                .progress
                .as_ref()
                .is_some_and(|own| own.on_trial >= least);
        if let Some(found) = found.take_if(|found| foreign && found.decoded && !found.continues) {
            self.start_again(found);
            return Some(());
        }
        let Some(progress) = &mut self.progress else {
            self.waiting = found;
            return Some(());
        };
        if found.is_some() {
            self.occupancy.rewind(
                progress
                    .sure
                    .map_or(i64::MIN, |sure| progress.index(sure) + 1),
            );
            self.waiting = found;
        } else if progress.doubtful.take().is_some() {
            // Nothing fits better, so those were blocks that failed.
            let last = progress.accept_all();
            let end = self.lock.sync(last).start as i64 + self.lock.layout.used.end as i64;
            self.scan
                .explained(end - self.scan.slack(), end - self.scan.slack());
        }
        Some(())
    }

    /// Makes the scan's lock its own, and takes it back to the first slot that nothing has explained.
    fn adopt(&mut self, streams: Streams<'_>, found: Found) {
        std::mem::swap(&mut self.lock, &mut self.scan.lock);
        let (lock, old) = (&mut self.lock, &self.scan.lock);
        let (mut number, mut earliest, floor) =
            (lock.anchor.number, lock.anchor.number, self.scan.floor());
        let correlator = &mut self.scan.search.correlator;
        loop {
            lock.enter(number - 1);
            let (sync, layout) = (lock.sync(number - 1), &lock.layout);
            let first_body = sync.start + (layout.used.start + layout.pilots[0].prefix) as f64;
            if first_body < -0.5 * layout.pilots[0].prefix as f64
                || sync.start + (layout.pilots[0].body as f64) < floor as f64
            {
                break;
            }
            number -= 1;
            if correlator.test(sync.antenna(&streams, 0), layout).evidence
                > 0.6 * correlator.bars[0]
            {
                lock.event(streams, number, true);
                earliest = number;
            }
        }
        lock.slot_tracker.tracker.loosen(3.0);
        let before = self
            .progress
            .take()
            .and_then(|progress| Some((progress.sure?, progress)));
        let last = before
            .as_ref()
            .map(|(sure, progress)| (old, *sure, progress.index(*sure)));
        let place = numbering::place(&self.config, lock, &found, earliest, last, self.confirmed);
        let after_cut = last.is_some() && !found.continues;
        let index_offset = place.index - lock.anchor.number as i64;
        if let Some((_, _, index)) = last {
            number = number
                .max((index + 1 - index_offset) as u64)
                .min(lock.anchor.number);
            if after_cut {
                self.occupancy.resume();
            }
            if after_cut && self.confirmed {
                self.findings.add_cut(self.scan.floor());
            }
            let step =
                lock.sync(lock.anchor.number).frequency - old.sync(old.anchor.number).frequency;
            let notable = step.abs() * lock.slot_config.carrier().fft() as f64 > NOTABLE_STEP
                && !lock.slot_tracker.excising
                && !old.slot_tracker.excising;
            self.findings.retunings += u64::from(found.continues && self.confirmed && notable);
        } else {
            self.occupancy.clues = place.clues;
        }
        self.confirmed |= found.decoded;
        self.findings.disagreement_hz = found.disagreement_hz;
        let before = before.map(|before| before.1);
        self.progress = Some(Progress::new(
            lock,
            (number, index_offset),
            found.decoded,
            after_cut,
            before,
        ));
        self.followed = false;
    }

    fn next_slot(&mut self, histories: &PerAntenna<History>) -> Option<SlotEvent> {
        let (history, streams) = (&histories[0], histories.map(History::stretch));
        loop {
            let cut = self.waiting.as_ref().is_some_and(|found| !found.continues);
            let ending = if self.ended {
                Some(Ending::Stream)
            } else {
                cut.then_some(Ending::Cut)
            };
            let doubtful = self
                .progress
                .as_ref()
                .and_then(|progress| Some(progress.index(progress.doubtful?)));
            let doubtful = self.is_on_trial().then_some(i64::MIN).or(doubtful);
            if let event @ Some(_) = self.occupancy.next(doubtful.unwrap_or(i64::MAX), ending) {
                return event;
            } else if self.ended {
                return None;
            } else if let Some(found) = self.waiting.take() {
                self.adopt(streams, found);
            } else if let Some(gap) = self
                .progress
                .as_mut()
                .and_then(|progress| progress.gap.take())
            {
                if self.is_on_trial()
                    && let Some(found) = self.scan.search_gap(streams, gap)
                {
                    self.start_again(found);
                }
            } else if self.is_search_due() {
                self.search(history, streams)?;
            } else {
                self.follow(history, streams)?;
            }
        }
    }
}

impl Framer for NrSlotSync {
    fn next(&mut self, histories: &PerAntenna<History>) -> Option<Event> {
        self.next_slot(histories).map(Event::Slot)
    }

    fn oldest_needed(&self) -> i64 {
        let next = self
            .progress
            .as_ref()
            .map(|progress| self.lock.sync(progress.number).start as i64);
        let waiting = next.into_iter().chain(self.occupancy.oldest_needed());
        // The first slot that nothing has explained may begin well before its DMRS.
        let slot = self.config.slot_config.carrier().slot_len(0) as i64;
        let floor = if self.confirmed {
            self.scan.floor()
        } else {
            self.scan.horizon()
        };
        waiting.fold(floor - slot, i64::min) - self.scan.slack()
    }

    fn padding(&self) -> usize {
        2 * self.config.slot_config.carrier().slot_len(0)
    }

    fn nr_findings(&self) -> NrFindings {
        NrFindings {
            slots: self.occupancy.counts,
            lost_after: self.occupancy.counts.blocks - self.occupancy.given_out,
            boost: self
                .progress
                .as_ref()
                .map(|_| self.lock.slot_config.format.dmrs.boost),
            specimen: self.scan.specimen.clone().filter(|_| !self.confirmed),
            ..self.findings.clone()
        }
    }
}
