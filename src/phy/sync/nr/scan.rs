//! Walks the search along whatever no lock has explained, one window at a time.

use std::ops::Range;
use std::sync::Arc;

use super::identify::Specimen;
use super::lock::{Arbiter, Lock};
use super::search::{Candidate, SlotSearch};
use crate::dsp::antennas::Streams;
use crate::dsp::{Level, history::History};
use crate::phy::excision::Excisor;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::slot_tracker::SlotTracker;
use crate::waveform::{carrier::SYMBOLS_PER_SLOT, dmrs::Hopping};

/// A window is this many slots on from the last, and overlaps the next by one.
const WINDOW_SLOTS: i64 = 4;
/// A weak signal also gets long windows, of up to so many slots. They are long enough for these
/// scores of the prefixes and of the DMRS, at this many times the SNR of Shannon's limit.
const MAX_LONG_SLOTS: f64 = 40.0;
const NEEDED_SCORES: [f64; 2] = [25.0, 60.0];
const WEAKEST_SNR: f64 = 1.5;
/// The slots that it takes to number them by a hopping DMRS or by the longer prefixes, even in a
/// TDD pattern.
const NUMBERING_SLOTS: i64 = 24;
/// A recording of a weak signal may be too short for a long window, if it is within so many slots.
const THOROUGH_SLOTS: i64 = 16;
/// After the first lock, the decoder is given only the candidates within this of the likeliest.
const WITHIN_NATS: f64 = 25.0;
/// A candidate this many spacings from a lock's carrier offset is not one that it foresees.
const OTHER_OFFSET: f64 = 0.05;
/// How far a clock may drift unseen.
const SFO_SLACK: f64 = 2e-5;
/// Two measures of the carrier offset disagree beyond so many standard deviations and spacings.
const DISAGREEMENT: [f64; 2] = [8.0, 0.003];

/// What is known of the lock that the scan has just made.
pub(super) struct Found {
    pub(super) decoded: bool,
    /// The anchor's block, if it decoded.
    pub(super) payload: Vec<u8>,
    /// Whether it has the timing and the slot numbers of the lock before.
    pub(super) continues: bool,
    pub(super) disagreement_hz: Option<f64>,
}

pub(super) enum Outcome {
    Locked(Found),
    /// The slots begin at this position, well into the window, and a window that they fill is surer.
    Later(i64),
}

pub(super) struct Scan {
    slot_config: SlotConfig,
    pub(super) search: SlotSearch,
    pub(super) arbiter: Arbiter,
    pub(super) lock: Lock,
    /// In samples: a slot, a long window, what a candidate is judged on, and how far a lock goes back.
    slot: i64,
    long: i64,
    judged: i64,
    memory: i64,
    /// The windows that begin up to here are searched thoroughly if need be, as is the last.
    thorough_to: i64,
    /// Stream positions: the last DMRS that was explained, the next window, and the next long one.
    explained: i64,
    next: i64,
    long_from: i64,
    /// The first window with slots that do not decode, since those of a lock that did. They may be
    /// another sender's, and get a lock only if its own stay away for `patience` samples.
    stranger: Option<i64>,
    patience: i64,
    /// Whether they did, and whether a lock has ever gone on after such slots.
    impatient: bool,
    shared: bool,
    /// Whether the stream has been searched up to its end.
    finished: bool,
    pub(super) keeps_specimen: bool,
    pub(super) specimen: Option<Arc<Specimen>>,
}

fn long_slots(slot_config: &SlotConfig) -> i64 {
    let format = &slot_config.format;
    let snr = WEAKEST_SNR * (slot_config.codec.efficiency().exp2() - 1.0);
    let coherence = |snr: f64| (snr / (1.0 + snr)).powi(2);
    let prefixes = (format.subcarriers() * format.symbol_count) as f64 / 14.0 * coherence(snr);
    let products = (format.pilots() - format.dmrs.symbols.len() * format.dmrs.comb.tooth()) as f64;
    let dmrs = products * coherence(snr * f64::from(format.dmrs.boost).powi(2));
    (NEEDED_SCORES[0] / prefixes)
        .max(NEEDED_SCORES[1] / dmrs)
        .min(MAX_LONG_SLOTS)
        .ceil() as i64
}

/// What a candidate adds to the slot numbers of `lock`, if its slots are where that foresees them.
/// `number` is a slot near them.
fn renumbering(candidate: &Candidate, (lock, number): (&Lock, u64)) -> Option<u64> {
    let (carrier, slot, here) = (
        lock.slot_config.carrier(),
        candidate.slots[candidate.slots.len() / 2],
        lock.sync(number),
    );
    let slots =
        (slot.start - here.start) / (here.step * carrier.slot_seconds() * carrier.sample_rate());
    let number = number.saturating_add_signed(slots.round() as i64);
    let slack = carrier.cyclic_prefix() as f64
        + SFO_SLACK
            * (slot.start - lock.anchor.start)
                .abs()
                .min(carrier.sample_rate());
    let added =
        (slot.number as i64 - number as i64).rem_euclid(carrier.slots_per_frame() as i64) as u64;
    let timely =
        (lock.sync(number).start - slot.start).abs() < slack.min(carrier.fft() as f64 / 4.0);
    timely.then_some(if lock.slot_config.format.tells_slot_number() {
        added
    } else {
        0
    })
}

impl Scan {
    /// A lock goes back at least `period` slots.
    pub(super) fn new(level: Level, slot_config: &SlotConfig, period: i64) -> Self {
        let (search, slot) = (
            SlotSearch::new(level, &slot_config.format),
            slot_config.carrier().slot_len(0) as i64,
        );
        let long = long_slots(slot_config).max(WINDOW_SLOTS);
        let numbering = if search.unknown_numbers() > 1
            || slot_config.format.dmrs.hopping != Hopping::Neither
        {
            NUMBERING_SLOTS
        } else {
            0
        };
        Self {
            slot_config: slot_config.clone(),
            search,
            arbiter: Arbiter::new(level, slot_config),
            lock: Lock::new(level, slot_config),
            slot,
            long: long * slot,
            judged: (long.max(numbering) + 1) * slot,
            memory: (period + 2 * long) * slot,
            thorough_to: if long > WINDOW_SLOTS {
                THOROUGH_SLOTS * slot
            } else {
                0
            },
            explained: i64::MIN,
            next: 0,
            long_from: 0,
            stranger: None,
            patience: period * slot,
            impatient: false,
            shared: false,
            finished: false,
            keeps_specimen: true,
            specimen: None,
        }
    }

    /// The most that is read beyond a slot or a window.
    pub(super) fn slack(&self) -> i64 {
        let carrier = self.slot_config.carrier();
        2 * SlotTracker::margin(carrier) + Excisor::margin(carrier)
    }

    pub(super) fn window(&self) -> Range<i64> {
        self.next..self.next + (WINDOW_SLOTS + 1) * self.slot
    }

    /// The position from which a new lock's DMRS symbols count.
    pub(super) fn floor(&self) -> i64 {
        self.explained
            .saturating_add(self.slot_config.carrier().fft() as i64 / 2)
            .max(self.horizon())
    }

    /// The same if nothing had been explained.
    pub(super) fn horizon(&self) -> i64 {
        self.stranger.unwrap_or(self.next) - self.memory
    }

    pub(super) fn forget_explained(&mut self) {
        self.explained = i64::MIN;
    }

    /// Starts its lock on slots that decode within `gap`, whatever has been explained.
    pub(super) fn search_gap(&mut self, streams: Streams<'_>, gap: Range<i64>) -> Option<Found> {
        let (explained, end) = (std::mem::replace(&mut self.explained, i64::MIN), gap.end);
        let outcome = self.attempt(streams, gap, end + self.slack(), (None, false), false);
        self.explained = explained;
        match outcome? {
            Outcome::Locked(found) if found.decoded => Some(found),
            _ => None,
        }
    }

    /// Says that a lock explains the DMRS at `dmrs`, and the samples before `end`.
    pub(super) fn explained(&mut self, dmrs: i64, end: i64) {
        (self.explained, self.next, self.long_from, self.finished) = (dmrs, end, end, false);
        self.shared |= self.stranger.take().is_some();
        self.impatient = false;
    }

    /// Passes over slots that were meant to be idle.
    pub(super) fn skip_to(&mut self, position: i64) {
        self.next = self.next.max(position);
        self.long_from = self.next;
    }

    /// Whether no slot is left to be found in a stream of this length.
    pub(super) fn is_past(&mut self, length: i64) -> bool {
        let format = &self.slot_config.format;
        let past = self.finished
            || length - self.next < (format.symbol_count * format.carrier.fft()) as i64;
        past && (self.shared || !self.return_to_stranger())
    }

    /// Returns whether there is one.
    fn return_to_stranger(&mut self) -> bool {
        let Some(start) = self.stranger.take() else {
            return false;
        };
        (self.next, self.long_from, self.finished, self.impatient) = (start, start, false, true);
        true
    }

    /// Searches the next window, and starts its lock on what it finds. That is left to the `old` one
    /// if it foresees it, unless it is `doubted`. It is `proven` if a block has decoded. `None` if more
    /// samples must come first.
    pub(super) fn next(
        &mut self,
        history: &History,
        streams: Streams<'_>,
        old: Option<(&Lock, u64)>,
        doubted: bool,
        proven: bool,
    ) -> Option<Option<Outcome>> {
        if self
            .stranger
            .is_some_and(|start| self.next - start > self.patience)
        {
            self.return_to_stranger();
        }
        let (window, length) = (self.window(), history.length());
        (length.is_some() || history.end() > window.start + self.judged + self.slack())
            .then_some(())?;
        let until = length.unwrap_or(i64::MAX).min(window.start + self.judged);
        let (first, last) = (
            window.start <= self.thorough_to,
            length.is_some_and(|length| length <= window.end),
        );
        let window = window.start..window.end.min(until);
        let mut outcome = self.attempt(streams, window.clone(), until, (old, doubted), false);
        // A cut may have left other slots before those.
        if let Some(Outcome::Later(start)) = outcome {
            let end = start.min(window.end);
            outcome = self
                .attempt(streams, window.start..end, end, (old, doubted), false)
                .or(outcome);
        }
        if outcome.is_none() && old.is_none() && (first || last) {
            outcome = self.attempt(streams, window.clone(), window.end, (None, false), true);
        }
        let long_due = window.start > self.long_from
            && (last || window.end >= self.long_from + self.long + self.slot);
        if outcome.is_none() && self.long > WINDOW_SLOTS * self.slot && long_due {
            let long = std::mem::replace(&mut self.long_from, window.end - self.slot)..window.end;
            outcome = self.attempt(streams, long, window.end, (old, doubted), false);
        }
        let wary = proven && !doubted && !self.impatient;
        if outcome
            .take_if(|own| {
                wary && matches!(
                    own,
                    Outcome::Locked(Found {
                        decoded: false,
                        continues: false,
                        ..
                    })
                )
            })
            .is_some()
        {
            self.stranger.get_or_insert(window.start);
        }
        let next = self.next + WINDOW_SLOTS * self.slot;
        match outcome {
            Some(Outcome::Locked(_)) => {}
            Some(Outcome::Later(start)) => self.next = start.min(next),
            None => (self.next, self.finished) = (next, last),
        }
        Some(outcome)
    }

    fn attempt(
        &mut self,
        streams: Streams<'_>,
        window: Range<i64>,
        until: i64,
        (old, doubted): (Option<(&Lock, u64)>, bool),
        thorough: bool,
    ) -> Option<Outcome> {
        let format = self.slot_config.format;
        let mut candidates = self.search.run(streams[0], window.clone(), until, thorough);
        if thorough && window.start == 0 {
            let number = self
                .slot_config
                .nr
                .as_ref()
                .map_or(0, |schedule| schedule.first_number());
            candidates.truncate(8);
            candidates.push(Candidate::assumed(&format, number, 0.0));
        }
        if self.keeps_specimen {
            let certain = candidates.first().is_some_and(|best| best.certain);
            let end = window.end.min(window.start + 2 * WINDOW_SLOTS * self.slot);
            Specimen::offer(
                &mut self.specimen,
                &self.search,
                certain,
                streams[0],
                window.start..end,
            );
        }
        let best = candidates.first()?;
        if let Some(old) = old {
            let apart =
                (best.frequency - old.0.sync(old.1).frequency).abs() * format.carrier.fft() as f64;
            (doubted || apart > OTHER_OFFSET || renumbering(best, old) != Some(0)).then_some(())?;
            let least = best.nats - WITHIN_NATS;
            candidates.retain(|candidate| candidate.nats > least);
        }
        let (symbol, fft) = (
            self.slot / SYMBOLS_PER_SLOT as i64,
            format.carrier.fft() as i64,
        );
        let start =
            candidates[0].slots[0].start as i64 + format.start_symbol as i64 * symbol - fft / 4;
        if candidates[0].certain
            && window.start == self.next
            && start - window.start >= (format.symbol_count as i64 - 1).max(1) * fft
        {
            return Some(Outcome::Later(start));
        }
        self.lock.slot_config.format.dmrs.boost = old
            .map_or(&self.slot_config, |old| &old.0.slot_config)
            .format
            .dmrs
            .boost;
        let within = if old.is_some() {
            self.floor() - self.slot / 2
        } else {
            self.floor()
        }
        .max(0)..until;
        let (chosen, decoded) =
            self.arbiter
                .choose(&mut self.lock, streams, &candidates, within)?;
        let added = old.and_then(|old| renumbering(chosen, old));
        let continues = added
            .zip(old)
            .is_some_and(|(added, old)| added == 0 || old.0.aliases.contains(&added));
        let fresh =
            self.lock.anchor.start as i64 + self.lock.layout.pilots[0].body as i64 >= self.floor();
        (fresh && (decoded || added != Some(0))).then_some(())?;
        let (carrier, apart) = (
            format.carrier,
            self.lock.sync(self.lock.anchor.number).frequency - chosen.prefix_frequency,
        );
        let disagrees = apart.abs()
            > (DISAGREEMENT[0] * chosen.prefix_deviation)
                .max(DISAGREEMENT[1] / carrier.fft() as f64);
        let found = Found {
            decoded,
            payload: if decoded {
                self.arbiter.result.payload.clone()
            } else {
                Vec::new()
            },
            continues,
            disagreement_hz: disagrees.then(|| apart * carrier.sample_rate()),
        };
        Some(Outcome::Locked(found))
    }
}
