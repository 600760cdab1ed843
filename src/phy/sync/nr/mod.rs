//! Synchronisation in NR framing, where only the DMRS says where the slots are.
//!
//! What no lock explains is searched. A lock goes back over the samples that have been kept, and is
//! audited by the CRC now and then, and whenever its DMRS looks wrong. `docs/nr.md` has the method.

mod band;
mod correlation;
mod differential;
mod frequency;
pub(crate) mod identify;
mod lock;
mod numbering;
mod occupancy;
mod pattern;
mod prefix;
mod scan;
mod search;

use std::sync::Arc;

use super::{Event, NrRxConfig, SlotEvent, event::Framer};
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{Level, history::History};
use identify::Specimen;
use lock::Lock;
use occupancy::{Ending, Occupancy, SlotCounts};
use scan::{Found, Outcome, Scan};

/// The largest carrier offset looked for, in whole subcarriers. Half of one more is found too.
pub(crate) const REACH: isize = 4;
/// Slots between looks at where the paths lie.
const RECENTRE_SLOTS: u64 = 20;
/// Blocks between audits: at first, and once one has decoded or many have not.
const AUDIT_BLOCKS: [u64; 2] = [4, 256];
/// A slot is audited if its DMRS has less than this share of the usual coherence, or if one symbol
/// has less than the second share of another's.
const SUSPECT_COHERENCE: f64 = 0.7;
const SUSPECT_EVENNESS: f64 = 0.15;
/// The cuts whose places are kept.
const MAX_CUTS: usize = 4;

/// What a stream in NR framing has shown, besides its slots.
#[derive(Debug, Clone, Default)]
pub(crate) struct NrFindings {
    pub(crate) slots: SlotCounts,
    /// The blocks that were due after the last slot that was given out.
    pub(crate) lost_after: u64,
    /// How often the timing or the slot numbers jumped, and the stream positions of the first jumps.
    pub(crate) cuts: u64,
    pub(crate) cut_at: Vec<i64>,
    /// The DMRS's amplitude over the data's, once slots have been found.
    pub(crate) boost: Option<f32>,
    /// The carrier offset by the DMRS less that by the cyclic prefixes in Hz, if they clearly differ.
    pub(crate) disagreement_hz: Option<f64>,
    /// The most telling samples, unless a block has decoded.
    pub(crate) specimen: Option<Arc<Specimen>>,
}

impl NrFindings {
    fn add_cut(&mut self, position: i64) {
        self.cuts += 1;
        self.cut_at
            .extend((self.cut_at.len() < MAX_CUTS).then_some(position));
    }
}

/// How far a lock has got.
struct Progress {
    /// The next slot's number, and its index less that.
    number: u64,
    index_offset: i64,
    /// The last slot that was certainly in its place.
    sure: Option<u64>,
    /// The first found since then whose audit failed.
    doubtful: Option<u64>,
    /// Whether a block was due since then.
    amiss: bool,
    /// Whether the next slot found is the first after a cut, which may lie in it or in the one before.
    after_cut: bool,
    /// The running means of the DMRS's coherence and evidence.
    coherence: f64,
    evidence: f64,
    /// The blocks until the next audit, and between the last two.
    audit_in: u64,
    audit_blocks: u64,
}

impl Progress {
    fn index(&self, number: u64) -> i64 {
        number as i64 + self.index_offset
    }
}

pub(super) struct NrSlotSync {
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
    /// Whether every slot of the stream has been followed, and then whether all of it has been searched.
    followed: bool,
    ended: bool,
    findings: NrFindings,
}

impl NrSlotSync {
    pub(super) fn new(level: Level, config: &NrRxConfig) -> Self {
        let occupancy = Occupancy::new(config);
        Self {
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

    /// Takes the lock's next slot. `None` if more samples must come first.
    fn follow(&mut self, history: &History, streams: Streams<'_>) -> Option<()> {
        let (lock, progress) = (&mut self.lock, self.progress.as_mut()?);
        let (number, index) = (progress.number, progress.index(progress.number));
        let samples = lock.enter(number);
        let (sync, prefix) = (
            lock.sync(number),
            lock.slot_config.carrier().cyclic_prefix() as i64,
        );
        let used = sync.span(&lock.layout.used);
        match history.length() {
            // An audit may move the slot a little, or begin to excise it.
            None if history.end() < samples.end + self.scan.slack() => return None,
            // The last window closes before the slot does, so one that is a little short is whole.
            Some(length) if length < used.end - prefix => {
                self.followed = true;
                return Some(());
            }
            _ => {}
        }
        let correlator = &mut self.scan.search.correlator;
        let (dmrs, bar) = (
            correlator.test(sync.antenna(&streams, 0), &lock.layout),
            correlator.bars[0],
        );
        let (due, weak) = (self.occupancy.expects(index), progress.evidence < 2.5 * bar);
        let arbiter = &mut self.scan.arbiter;
        let hidden = dmrs.evidence <= bar
            && (weak || lock.slot_tracker.excising || number == lock.anchor.number)
            && dmrs.evidence > 0.0;
        let decoded = hidden && {
            let event = lock.event(streams, number, false);
            arbiter.decodes(streams, &event)
        };
        let found = decoded || dmrs.evidence > bar;
        if found
            && progress.sure.is_some()
            && number.is_multiple_of(RECENTRE_SLOTS)
                | progress
                    .sure
                    .is_some_and(|sure| number / RECENTRE_SLOTS > sure / RECENTRE_SLOTS)
            && !weak
        {
            lock.slot_tracker.tracker.recentre(&lock.layout);
        }
        let mut event = lock.event(streams, number, found || due && dmrs.evidence > bar / 2.0);
        // A slot whose first FFT window opens before the stream may decode, but is not measured.
        event.cut = used.start + prefix < prefix / 4;
        (event.present, event.slot.transfer) = (found || weak, self.config.transfer);
        event.numbered = lock.aliases.is_empty();
        if event.slipped && (event.sync.start - sync.start).abs() > prefix as f64 / 2.0 {
            self.findings.add_cut(used.start);
        }
        if found {
            event.slipped |= std::mem::take(&mut progress.after_cut);
            lock.rule_out_aliases(number);
            let suspect = dmrs.coherence < SUSPECT_COHERENCE * progress.coherence
                || dmrs.evenness < SUSPECT_EVENNESS;
            let trusted = decoded || number <= lock.anchor.number;
            let passes = if progress.audit_in == 0 && !event.slipped {
                progress.audit_blocks = (2 * progress.audit_blocks).min(AUDIT_BLOCKS[1]);
                progress.audit_in = progress.audit_blocks;
                Some(arbiter.audit(lock, streams, number))
            } else {
                (!trusted && (suspect || progress.doubtful.is_some()))
                    .then(|| arbiter.decodes(streams, &event))
            };
            progress.audit_in = progress.audit_in.saturating_sub(1);
            self.confirmed |= decoded || passes == Some(true);
            if trusted || passes != Some(false) {
                (progress.sure, progress.doubtful, progress.amiss) = (Some(number), None, false);
                progress.coherence += (dmrs.coherence - progress.coherence) / 4.0;
                self.scan.explained(
                    sync.start as i64
                        + lock.layout.pilots[lock.layout.pilots.len() - 1].body as i64,
                    used.end - prefix,
                );
            } else {
                progress.doubtful.get_or_insert(number);
            }
            progress.evidence += (dmrs.evidence - progress.evidence) / 8.0;
        }
        progress.amiss |= progress.sure != Some(number) && (due || found);
        if !progress.amiss {
            self.scan.skip_to(used.start);
        }
        progress.number += 1;
        self.occupancy.push(index, found, event);
        Some(())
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
        let found = match self.scan.next(history, streams, old, doubted)? {
            Some(Outcome::Later(_)) => return Some(()),
            Some(Outcome::Locked(found)) => Some(found),
            None => None,
        };
        self.scan.keeps_specimen &= !self.confirmed;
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
            let last = progress.number - 1;
            (progress.sure, progress.amiss, progress.coherence) =
                (Some(last), false, progress.coherence * SUSPECT_COHERENCE);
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
        } else {
            self.occupancy.clues = place.clues;
        }
        self.confirmed |= found.decoded;
        self.findings.disagreement_hz = found.disagreement_hz;
        let audit_blocks = if found.decoded {
            AUDIT_BLOCKS[1]
        } else {
            before.map_or(AUDIT_BLOCKS[0], |before| before.1.audit_blocks)
        };
        self.progress = Some(Progress {
            number,
            index_offset,
            sure: None,
            doubtful: None,
            amiss: false,
            after_cut,
            coherence: 0.0,
            evidence: lock.anchor.evidence / 1.5,
            audit_in: audit_blocks,
            audit_blocks,
        });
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
            if let event @ Some(_) = self.occupancy.next(doubtful.unwrap_or(i64::MAX), ending) {
                return event;
            } else if self.ended {
                return None;
            } else if let Some(found) = self.waiting.take() {
                self.adopt(streams, found);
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
        waiting.fold(self.scan.floor() - slot, i64::min) - self.scan.slack()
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
