//! Weighs the evidence that samples were lost, which alone keeps a slot out of the measurements.
//!
//! Interference adds to the power that comes, and a fade takes it away gradually; after either the
//! signal is where it was. A loss leaves a hole with sharp edges, or other samples in the signal's
//! place, or the next burst at the wrong time.

use crate::phy::burst::BurstFormat;
use crate::phy::receive::{SlotResult, SnrEstimate};
use crate::phy::sync::SlotEvent;

/// Pilots are there, and noise has risen, if it is by this many standard deviations.
const SIGNIFICANCE: f64 = 4.0;
/// A hole is below this share of the signal's power, and below this many times the noise's.
const HOLE_SHARE: f64 = 0.2;
const HOLE_OVER_NOISE: f64 = 3.0;
/// Its edge rises to this many times its floor.
const HOLE_EDGE: f64 = 5.0;
/// The signal is at its usual level down to this share of it.
const DEFAULT_SHARE: f64 = 0.25;
/// It is steady if it changes by less than this share from slot to slot.
const STEADY_CHANGE: f64 = 0.25;
/// Slots over which that level and that change are averaged.
const DEFAULT_SLOTS: u32 = 32;
/// Under interference, pilots with less SNR than this may give a wild channel estimate.
const JAMMED_SNR: f64 = 3.0;
/// Where the synchroniser cannot tell that pilots are absent, this SNR makes it plain.
const PLAIN_SNR: f64 = 30.0;
/// The SFO that may be left over bursts that were missed.
const SFO_SLACK: f64 = 1e-4;

/// When a burst came, against the end of the one before.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Timing {
    OnTime,
    Early,
    /// Its sender may only have paused.
    Late,
}

/// What one slot shows, by itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    /// It decoded, so it is where it should be.
    Decoded,
    /// Its pilots are there.
    Seen,
    /// They are hidden by more power than the signal's.
    Drowned,
    /// They are too weak to be found.
    Faded,
    /// Some of them have given way to other samples.
    Garbled,
    /// Samples were lost. With `earlier`, that may have been at the end of the slot before.
    Lost { earlier: bool },
}

#[derive(Clone, Copy)]
struct Reference {
    powers: SnrEstimate,
    /// Of the samples.
    power: f64,
}

#[derive(Default)]
pub(super) struct Continuity {
    /// The last slot whose pilots were plain.
    reference: Option<Reference>,
    references: u32,
    default_signal: f64,
    default_change: f64,
    /// The last slot's number, and where it ended.
    last: Option<(u64, f64)>,
    /// Whether the signal has not been found since samples were lost.
    adrift: bool,
    /// Whether the last slot ended in a hole, and whether the last that counted had decoded.
    in_hole: bool,
    decoding: bool,
    /// Whether the slots are not those that they are taken for, and whether any has been.
    displaced: bool,
    proved: bool,
}

/// The least SNR that a slot's pilots can show.
fn min_snr(event: &SlotEvent) -> f64 {
    let format = &event.slot.slot_config.format;
    SIGNIFICANCE / (format.pilots() as f64).sqrt()
}

fn has_pilots(event: &SlotEvent, outcome: &SlotResult) -> bool {
    outcome.crc_ok || outcome.powers.snr() > min_snr(event)
}

impl Continuity {
    /// `None` unless this slot begins a burst that follows another.
    pub(super) fn timing(&mut self, event: &SlotEvent) -> Option<Timing> {
        let (slot, sync) = (&event.slot, &event.sync);
        let end = sync.start + slot.samples() as f64 * sync.step;
        let (number, before) = self.last.replace((slot.number, end))?;
        if slot.number > number {
            return None;
        }
        (self.adrift, self.in_hole, self.displaced) = (false, false, false);
        let (carrier, format) = (
            slot.slot_config.carrier(),
            BurstFormat::of(&slot.slot_config),
        );
        let lead = format.prefix_len() as f64 * sync.step;
        let period = lead + carrier.slot_start(format.slots() as u64) as f64 * sync.step;
        let late = sync.start - lead - before;
        let missed = (late / period).round().max(0.0) * period;
        // Each burst is timed by its own strongest path.
        let resolution = carrier.fft() as f64 / carrier.subcarriers() as f64;
        let slack = (0.75 * carrier.cyclic_prefix() as f64).max(resolution) + SFO_SLACK * missed;
        Some(if (late - missed).abs() <= slack {
            Timing::OnTime
        } else if late < 0.0 {
            Timing::Early
        } else {
            Timing::Late
        })
    }

    pub(super) fn place(&mut self, event: &SlotEvent, outcome: &SlotResult) -> Place {
        let (powers, pilots) = (outcome.powers, has_pilots(event, outcome));
        let garbled = self.garbled(event, powers);
        let found = event.present && !garbled;
        // A test pattern in NR framing may just be another one than the receiver was told.
        self.displaced |=
            outcome.displaced && (self.proved || event.slot.slot_config.is_burst_framing());
        self.proved |= outcome.crc_ok && !outcome.displaced;
        let replaced = garbled && !event.present && !outcome.crc_ok;
        let moved = event.slipped || replaced || self.displaced;
        let (hole, silent) = (
            self.has_hole(event, outcome),
            self.is_silent(event, outcome),
        );
        // A hole that reaches an edge goes on beyond it, unless it is one of NR's idle slots.
        let [opens, closes] = (outcome.dip.rims).map(|rim| {
            event.slot.slot_config.is_burst_framing()
                && !event.cut
                && (silent || hole && rim == 0.0)
        });
        let after_hole = std::mem::replace(&mut self.in_hole, closes);
        let missing = event.cut || hole || silent || after_hole;
        // Pilots can match at a wrong place, so a signal that decoded must do so again.
        let regained = found && pilots && (outcome.crc_ok || !self.decoding);
        if moved || missing || (self.adrift && !regained) {
            let earlier = !std::mem::replace(&mut self.adrift, true) && (opens || !missing);
            return Place::Lost { earlier };
        }
        if self.reference.is_none() && !event.present && !outcome.crc_ok {
            return Place::Lost { earlier: false };
        }
        (self.adrift, self.decoding) = (false, outcome.crc_ok);
        let (drowned, before) = (self.drowns(outcome), self.reference);
        if pilots && !garbled && !self.jams(outcome) {
            self.refer_to(outcome);
        }
        let as_strong = before.is_none_or(|before| 2.0 * powers.signal > before.powers.signal);
        if outcome.crc_ok {
            Place::Decoded
        } else if pilots && !garbled || found && as_strong {
            Place::Seen
        } else if garbled {
            Place::Garbled
        } else if drowned {
            Place::Drowned
        } else {
            Place::Faded
        }
    }

    fn refer_to(&mut self, outcome: &SlotResult) {
        let (powers, power) = (outcome.powers, outcome.power);
        let before = self.reference.replace(Reference { powers, power });
        let before = before.map_or(powers.signal, |before| before.powers.signal);
        let change = 2.0 * (powers.signal - before).abs() / (powers.signal.abs() + before.abs());
        self.references = DEFAULT_SLOTS.min(self.references + 1);
        let weight = f64::from(self.references).recip();
        self.default_signal += (powers.signal - self.default_signal) * weight;
        self.default_change += (change.min(2.0) - self.default_change) * weight;
    }

    /// The least and the most that a slot's error power can be, if its pilots are of little use.
    /// Its symbols are then divided by a guess, and may come out at any size.
    pub(super) fn error_limits(
        &self,
        event: &SlotEvent,
        outcome: &SlotResult,
    ) -> Option<(f64, f64)> {
        let pilots = has_pilots(event, outcome);
        let before = self.reference.filter(|_| !pilots || self.jams(outcome))?;
        let slot_config = &event.slot.slot_config;
        // The power that was added may fill the sample rate, or only the band.
        let added = (outcome.power - before.power).max(0.0);
        let [min, max] = [
            slot_config.carrier().fft(),
            slot_config.format.subcarriers(),
        ]
        .map(|bins| added / bins as f64);
        let on_pilots = outcome.powers.noise - before.powers.noise;
        let added = if on_pilots > 1.2 * max {
            min
        } else {
            on_pilots.max(min)
        };
        let noise = (added + before.powers.noise) / before.powers.signal.max(f64::MIN_POSITIVE);
        Some(if self.drowns(outcome) {
            (if pilots { 0.0 } else { noise }, 1.0 + noise)
        } else {
            let min = if event.present { 0.0 } else { 1.0 };
            (min, 1.0 + noise.max(min_snr(event).recip()))
        })
    }

    fn jams(&self, outcome: &SlotResult) -> bool {
        let noisier = |before: Reference| outcome.powers.noise > before.powers.signal;
        !outcome.crc_ok
            && self.drowns(outcome)
            && outcome.powers.snr() < JAMMED_SNR
            && self.reference.is_some_and(noisier)
    }

    fn drowns(&self, outcome: &SlotResult) -> bool {
        let total = |powers: SnrEstimate| powers.signal + powers.noise;
        (self.reference).is_some_and(|before| total(outcome.powers) > 2.0 * total(before.powers))
    }

    /// Whether power has moved from the pilots to the subcarriers between them, with none added.
    fn garbled(&self, event: &SlotEvent, now: SnrEstimate) -> bool {
        self.reference.is_some_and(|Reference { powers, .. }| {
            let total = (now.signal + now.noise) / (powers.signal + powers.noise);
            let (fall, rise) = (powers.signal - now.signal, now.noise - powers.noise);
            let moved = fall > 0.3 * powers.signal && rise > 0.4 * fall;
            // Another slot's pilots lie on the same subcarriers, and only fit no channel.
            let foreign = !event.present && rise > 0.1 * powers.signal;
            (0.6..1.4).contains(&total)
                && (moved || foreign)
                && rise > min_snr(event) * powers.noise
        })
    }

    /// Whether the signal stops dead within the slot.
    fn has_hole(&self, event: &SlotEvent, outcome: &SlotResult) -> bool {
        let own = has_pilots(event, outcome).then_some(outcome.powers);
        let (dip, slot_config) = (outcome.dip, &event.slot.slot_config);
        let usual = self.reference.map(|before| before.powers).or(own);
        dip.zeros
            || usual.is_some_and(|powers| {
                let signal = powers.signal * slot_config.format.subcarriers() as f64;
                let noise = powers.noise * slot_config.carrier().fft() as f64;
                dip.floor < (HOLE_SHARE * signal).min(HOLE_OVER_NOISE * noise)
                    && dip.rims[0].max(dip.rims[1]) > (0.5 * signal).max(HOLE_EDGE * dip.floor)
            })
    }

    /// Whether the signal is gone, having been steady and at its usual level a slot ago.
    fn is_silent(&self, event: &SlotEvent, outcome: &SlotResult) -> bool {
        self.reference.is_some_and(|Reference { powers, .. }| {
            let now = outcome.powers;
            !has_pilots(event, outcome)
                && (!event.present || powers.snr() > PLAIN_SNR)
                && powers.signal > DEFAULT_SHARE * self.default_signal
                && self.default_change < STEADY_CHANGE
                && now.noise < 2.0 * powers.noise + powers.signal / PLAIN_SNR
                && now.noise - powers.noise < 0.4 * powers.signal
        })
    }
}
