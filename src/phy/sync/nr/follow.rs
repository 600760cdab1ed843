//! Takes a lock's slots one by one, and tells those that are certainly in their place.

use std::ops::Range;

use super::NrSlotSync;
use super::lock::Lock;
use super::occupancy::Sighting;
use super::prefix::PrefixSums;
use super::retuning::RetuningDetector;
use crate::dsp::{antennas::Streams, history::History};

/// Slots between looks at where the paths lie.
const RECENTRE_SLOTS: u64 = 20;
/// Blocks between audits: at first, and once one has decoded or many have not.
const AUDIT_BLOCKS: [u64; 2] = [4, 256];
/// The most with one DMRS position, where only the audits follow a drift of the carrier.
const LONE_AUDIT_BLOCKS: u64 = 32;
/// A slot is audited if its DMRS has less than this share of the usual coherence, or if one symbol
/// has less than the second share of another's.
const SUSPECT_COHERENCE: f64 = 0.7;
const SUSPECT_EVENNESS: f64 = 0.15;
/// After so many slots of other traffic, the idle slots of a given pattern are not decoded.
const MAX_FOREIGN: u64 = 16;
/// A clock that is not yet known may move the timing by this share of the idle time.
const IDLE_DRIFT: f64 = 2e-4;

/// How far a lock has got.
#[derive(Default)]
pub(super) struct Progress {
    /// The next slot's number, and its index less that.
    pub(super) number: u64,
    index_offset: i64,
    /// The last slot that was certainly in its place.
    pub(super) sure: Option<u64>,
    /// The first found since then whose audit failed.
    pub(super) doubtful: Option<u64>,
    /// Whether the carrier offset has stepped since then, which no CRC can make up for.
    retuned: bool,
    retuning: RetuningDetector,
    /// The slots found while it was on trial, the last one, and the samples that it passed over before that.
    pub(super) on_trial: u64,
    found: Option<u64>,
    pub(super) gap: Option<Range<i64>>,
    /// Whether a block was due since the last sure one.
    pub(super) amiss: bool,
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
    /// For a lock that goes on from slot `number`, and whose anchor has `decoded` or not.
    pub(super) fn new(
        lock: &Lock,
        (number, index_offset): (u64, i64),
        decoded: bool,
        after_cut: bool,
        before: Option<Self>,
    ) -> Self {
        let audit_blocks = if decoded {
            most_audit_blocks(lock)
        } else {
            before.map_or(AUDIT_BLOCKS[0], |before| before.audit_blocks)
        };
        Self {
            number,
            index_offset,
            after_cut,
            evidence: lock.anchor.evidence / 1.5,
            audit_in: audit_blocks,
            audit_blocks,
            ..Self::default()
        }
    }

    /// Takes every slot so far to be in its place, and returns the last.
    pub(super) fn accept_all(&mut self) -> u64 {
        (self.sure, self.amiss, self.retuned) = (Some(self.number - 1), false, false);
        self.coherence *= SUSPECT_COHERENCE;
        self.number - 1
    }

    pub(super) fn index(&self, number: u64) -> i64 {
        number as i64 + self.index_offset
    }
}

fn most_audit_blocks(lock: &Lock) -> u64 {
    if lock.layout.positions == 1 {
        LONE_AUDIT_BLOCKS
    } else {
        AUDIT_BLOCKS[1]
    }
}

impl NrSlotSync {
    /// Takes the lock's next slot. `None` if more samples must come first.
    pub(super) fn follow(&mut self, history: &History, streams: Streams<'_>) -> Option<()> {
        let on_trial = self.is_on_trial();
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
        // A cell's downlink and its other handsets may well have the same DMRS.
        let shared = dmrs.evidence > bar && self.occupancy.may_be_foreign(index);
        let decoded = (hidden
            || on_trial && dmrs.evidence > bar
            || shared && (due || self.foreign < MAX_FOREIGN))
            && {
                let event = lock.event(streams, number, false);
                arbiter.decodes(streams, &event)
            };
        let failed = shared && !decoded;
        if shared && !due {
            self.foreign = if decoded { 0 } else { self.foreign + 1 };
        }
        let found = decoded || dmrs.evidence > bar && !(failed && self.confirmed);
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
        let mut event = lock.event(
            streams,
            number,
            found || due && !failed && dmrs.evidence > bar / 2.0,
        );
        // A slot whose first FFT window opens before the stream may decode, but is not measured.
        event.cut = used.start + prefix < prefix / 4;
        (event.present, event.slot.transfer) = (found || failed || weak, self.config.transfer);
        event.numbered = lock.aliases.is_empty();
        let idle = progress
            .sure
            .map_or(0.0, |sure| lock.sent(number) - lock.sent(sure + 1));
        let drift = (IDLE_DRIFT * idle).min(2.0 * prefix as f64);
        if event.slipped && (event.sync.start - sync.start).abs() > prefix as f64 / 2.0 + drift {
            self.findings.add_cut(used.start);
        }
        if found {
            event.slipped |= std::mem::take(&mut progress.after_cut);
            lock.rule_out_aliases(number);
            let suspect = dmrs.coherence < SUSPECT_COHERENCE * progress.coherence
                || dmrs.evenness < SUSPECT_EVENNESS;
            let trusted = decoded || number <= lock.anchor.number;
            let (mut prefixes, fft) = (PrefixSums::default(), lock.slot_config.carrier().fft());
            prefixes.add(
                self.level,
                streams[0].part(samples),
                fft,
                &lock.layout,
                sync.start,
            );
            let stepped = progress
                .retuning
                .has_stepped(prefixes, sync.frequency * fft as f64);
            progress.retuned |= stepped
                && self.confirmed
                && !event.slipped
                && !lock.slot_tracker.excising
                && number > lock.anchor.number;
            let passes = if progress.retuned {
                Some(false)
            } else if progress.audit_in == 0 && !event.slipped {
                progress.audit_blocks = (2 * progress.audit_blocks).min(most_audit_blocks(lock));
                progress.audit_in = progress.audit_blocks;
                Some(arbiter.audit(lock, streams, number))
            } else {
                (!trusted && !failed && (suspect || progress.doubtful.is_some()))
                    .then(|| arbiter.decodes(streams, &event))
            };
            progress.audit_in = progress.audit_in.saturating_sub(1);
            self.confirmed |= decoded || passes == Some(true);
            progress.on_trial += u64::from(on_trial);
            progress.gap = progress
                .found
                .filter(|last| on_trial && number > last + 1)
                .map(|last| lock.sync(last).start as i64 + lock.layout.used.end as i64..used.start);
            progress.found = Some(number);
            if trusted && !progress.retuned || passes != Some(false) {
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
        let sighting = match (failed, found) {
            (true, _) => Sighting::Failed,
            (false, true) => Sighting::Found,
            (false, false) => Sighting::Empty,
        };
        self.occupancy.push(index, sighting, event);
        Some(())
    }
}
