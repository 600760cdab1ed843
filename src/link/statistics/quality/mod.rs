//! Averages what the slots of a run say about the signal.

mod blind;
mod causes;
mod continuity;
pub(crate) mod impairments;

use std::collections::VecDeque;

use super::evm_breakdown::EvmBreakdown;
use super::interference::Interference;
use crate::phy::receive::{
    Evm3gpp, NOISE_FLOOR, SlotDiagnostics, SlotResult, SnrEstimate, Symptoms,
};
use crate::phy::sync::{Measured, SlotEvent};
use crate::units::power_to_db;
use blind::Blind;
use continuity::{Continuity, Place, Timing};

/// An SFO is reported only if its standard error is below this, in ppm.
const SFO_UNCERTAINTY: f64 = 3.0;
/// Slots over which the tracker's errors are alike, about a burst.
const SLOTS_ALIKE: f64 = 20.0;
/// An EVM is given if estimates leave its power unsure by no more than this share.
const MAX_UNCERTAINTY: f64 = 0.25;
/// Slots wait for evidence until the next burst, and in NR framing for as long as one can last.
const MAX_HELD: usize = 256;
/// The noise floor is followed upwards by this factor a slot. Noise far above it came suddenly.
const FLOOR_RISE: f64 = 1.25;
const SUDDEN_RATIO: f64 = 8.0;
/// A pulse that raises the pilots' noise has at least this share of that rise over the whole slot.
const PULSE_SHARE: f64 = 0.03;

/// An interferer is listed if it has this share of the other errors' power: the second, if those are
/// distortion.
const LISTED_SHARE: [f64; 2] = [0.02, 0.1];

/// Sums for a mean weighted by inverse variance.
#[derive(Debug, Clone, Copy, Default)]
struct Weighted {
    weight: f64,
    sum: f64,
    squares: f64,
    /// The weight of the best one alone.
    best: f64,
}

impl Weighted {
    fn of(Measured { value, variance }: Measured) -> Self {
        let weight = variance.recip();
        let one = Self {
            weight,
            sum: value * weight,
            squares: value * value * weight,
            best: weight,
        };
        if one.squares.is_finite() {
            one
        } else {
            Self::default()
        }
    }

    fn add(&mut self, other: Self) {
        self.weight += other.weight;
        self.sum += other.sum;
        self.squares += other.squares;
        self.best = self.best.max(other.best);
    }

    fn mean(self) -> Option<f64> {
        finite(self.sum / self.weight)
    }
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// What the shape of the errors shows.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct Causes {
    compression: bool,
    phase_noise: bool,
    pulses: bool,
    /// The tone or band that does most harm, if they matter together.
    steady: Option<Interference>,
    /// Whether the channel changes within a slot, and whether the equaliser magnifies the noise.
    doppler: bool,
    fading: bool,
}

/// Sums over some slots. Each figure is `None` until something has been measured.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Quality {
    slots: u64,
    decoded: u64,
    /// Whether nothing but a block that decodes could show that the modulation is the one assumed.
    assumed: bool,
    /// Of those slots, the ones that were detected and whose block was lost.
    pub(crate) failed: u64,
    /// Further slots, in or beside which samples were lost.
    pub(crate) left_out: u64,
    powers: SnrEstimate,
    failed_powers: SnrEstimate,
    power: f64,
    /// The mean of each slot, summed, since they differ in how many symbols are compared. It lacks
    /// those in `blind`.
    error_power: f64,
    blind: Blind,
    pub(crate) evm_3gpp: Evm3gpp,
    /// The same of what the pilots' noise accounts for.
    foreseen: f64,
    symptoms: Symptoms,
    /// The noise on one subcarrier that came suddenly.
    noise_rise: f64,
    causes: Causes,
    cfo_hz: Weighted,
    clock_ppm: Weighted,
}

impl Quality {
    fn add(&mut self, other: &Self) {
        self.slots += other.slots;
        self.decoded += other.decoded;
        self.assumed |= other.assumed;
        self.failed += other.failed;
        self.powers.add(other.powers);
        self.failed_powers.add(other.failed_powers);
        self.power += other.power;
        self.error_power += other.error_power;
        self.blind.add(&other.blind);
        self.evm_3gpp.add(other.evm_3gpp);
        self.foreseen += other.foreseen;
        self.symptoms.add(&other.symptoms);
        self.noise_rise += other.noise_rise;
        self.cfo_hz.add(other.cfo_hz);
        self.clock_ppm.add(other.clock_ppm);
    }

    pub(crate) fn any_decoded(&self) -> bool {
        self.decoded > 0
    }

    /// False if no CRC bears out settings that were only assumed.
    fn is_founded(&self) -> bool {
        !self.assumed || self.any_decoded()
    }

    pub(crate) fn snr_db(&self) -> Option<f64> {
        finite(power_to_db(self.powers.snr()))
    }

    pub(crate) fn failed_snr_db(&self) -> Option<f64> {
        finite(power_to_db(self.failed_powers.snr()))
    }

    pub(crate) fn level_dbfs(&self) -> Option<f64> {
        finite(power_to_db(self.power / self.slots as f64))
    }

    /// `None` also if it rests on an estimate that cannot be trusted.
    fn error_power(&self) -> Option<f64> {
        let (estimate, uncertainty) = self.blind.best();
        let total = self.error_power + estimate;

        finite(total / self.slots as f64)
            .filter(|_| self.is_founded() && uncertainty <= MAX_UNCERTAINTY * total)
    }

    /// Good enough to tell what matters, even where there is no figure.
    fn likely_error_power(&self) -> f64 {
        (self.error_power + self.blind.best().0) / self.slots as f64
    }

    fn min_error_power(&self) -> f64 {
        (self.error_power + self.blind.nearest) / self.slots as f64
    }

    pub(crate) fn evm_percent(&self) -> Option<f64> {
        Some(100.0 * self.error_power()?.sqrt())
    }

    /// It levels off where the SNR does.
    pub(crate) fn sinr_db(&self) -> Option<f64> {
        Some(-power_to_db(self.error_power()?.max(NOISE_FLOOR)))
    }

    pub(crate) fn cfo_hz(&self) -> Option<f64> {
        self.cfo_hz.mean().filter(|_| self.is_founded())
    }

    /// Fading can pass for SFO within a burst, but then the bursts disagree.
    pub(crate) fn clock_ppm(&self) -> Option<f64> {
        let (clock, mean) = (self.clock_ppm, self.clock_ppm.mean()?);
        let variance = (clock.squares / clock.weight - mean * mean).max(clock.best.recip());
        (variance / (self.slots as f64 / SLOTS_ALIKE).max(1.0) < SFO_UNCERTAINTY * SFO_UNCERTAINTY)
            .then_some(mean)
    }
}

/// A slot that later evidence may yet leave out.
struct Held {
    event: SlotEvent,
    place: Place,
    sums: Quality,
    detail: Option<SlotDiagnostics>,
}

impl Held {
    fn count(&self, quality: &mut Quality, profile: &mut EvmBreakdown) {
        quality.add(&self.sums);
        profile.add(&self.event, self.sums.powers.signal, self.detail.as_ref());
    }

    /// Whether it counts even if the signal is never found again.
    fn stands_alone(&self) -> bool {
        matches!(self.place, Place::Decoded | Place::Seen | Place::Drowned)
    }
}

/// Measures every slot, however damaged, but those that there is evidence of lost samples against.
#[derive(Default)]
pub(crate) struct QualityMeter {
    quality: Quality,
    profile: EvmBreakdown,
    continuity: Continuity,
    /// From the last slot that was certainly in its place.
    held: VecDeque<Held>,
    spare: Vec<SlotDiagnostics>,
    noise_floor: Option<f64>,
}

impl QualityMeter {
    /// Returns whether the slot counts, as far as can be told yet. A block that has another HARQ
    /// transmission to come is not `lost`.
    pub(crate) fn add(&mut self, event: &SlotEvent, outcome: &SlotResult, lost: bool) -> bool {
        if let Some(timing) = self.continuity.timing(event) {
            self.leave_out(match timing {
                Timing::OnTime => 0,
                Timing::Early => self.held.len(),
                Timing::Late => self.unconfirmed(),
            });
            self.settle();
        }
        let limits = self.continuity.error_limits(event, outcome);
        let place = self.continuity.place(event, outcome);
        match place {
            Place::Lost { earlier } => {
                let unsure = self.held.iter().rev();
                let unsure = unsure.take_while(|held| !held.stands_alone()).count();
                self.leave_out(self.with_one_more(unsure, earlier));
                self.quality.left_out += 1;
                return false;
            }
            Place::Decoded => self.settle(),
            // NR framing has no next burst to wait for.
            Place::Seen if !event.slot.slot_config.is_burst_framing() => self.settle(),
            _ if self.held.len() == MAX_HELD => {
                self.leave_out(self.unconfirmed());
                self.settle();
            }
            _ => {}
        }
        let held = self.hold(event, outcome, place, limits, lost);
        self.held.push_back(held);
        true
    }

    fn hold(
        &mut self,
        event: &SlotEvent,
        outcome: &SlotResult,
        place: Place,
        limits: Option<(f64, f64)>,
        lost: bool,
    ) -> Held {
        let (errors, powers) = (&outcome.error_vectors, outcome.powers);
        let measured = errors.energy / errors.symbols as f64;
        let (min, max) = limits.unwrap_or((f64::MIN, f64::MAX));
        let error_power = measured.max(min).min(max);
        let blind = limits.map_or_else(|| Blind::of(event, outcome), |_| Blind::default());
        let floor = self
            .noise_floor
            .unwrap_or(powers.empty)
            .max(NOISE_FLOOR * powers.signal);
        self.noise_floor = Some(powers.empty.min(FLOOR_RISE * floor));
        let failed = lost && event.present;
        let noise_rise = if powers.empty > SUDDEN_RATIO * floor {
            powers.empty - floor
        } else {
            0.0
        };
        let mut symptoms = outcome.symptoms;
        let risen = noise_rise / powers.signal.abs().max(powers.empty / 1e3);
        if symptoms.pulses.power < PULSE_SHARE * risen {
            symptoms.pulses.swamped = risen;
        }
        let sums = Quality {
            slots: 1,
            decoded: (!lost && event.measurable(outcome.crc_ok)).into(),
            assumed: !event.slot.slot_config.is_burst_framing() && !event.slot.transfer.pattern,
            failed: failed.into(),
            powers,
            failed_powers: if failed {
                powers
            } else {
                SnrEstimate::default()
            },
            power: outcome.power,
            error_power: if blind.any() { 0.0 } else { error_power },
            blind,
            evm_3gpp: outcome.evm_3gpp,
            foreseen: (errors.foreseen / errors.symbols as f64).min(max),
            symptoms,
            noise_rise,
            cfo_hz: Weighted::of(event.cfo_hz),
            clock_ppm: Weighted::of(event.clock_ppm),
            ..Quality::default()
        };
        let detail = outcome.detail().map(|original| {
            let mut detail = self.spare.pop().unwrap_or_default();
            detail.reserve(
                original.response.len(),
                event.slot.slot_config.carrier().fft(),
            );
            detail.copy_from(original);
            if error_power != measured {
                let by_symbol = detail.by_symbol.iter_mut().flatten();
                (by_symbol.chain(&mut detail.by_subcarrier)).for_each(|error| *error = error_power);
            }
            detail
        });
        Held {
            event: event.clone(),
            place,
            sums,
            detail,
        }
    }

    /// The latest slots held that do not count unless the signal is found again in its place.
    fn unconfirmed(&self) -> usize {
        let last = self.held.iter().rposition(Held::stands_alone);
        let first = last.map_or(0, |last| last + 1);
        let garbled = (self.held.get(first)).is_some_and(|held| held.place == Place::Garbled);
        self.with_one_more(self.held.len() - first, garbled)
    }

    /// The slot before may hold the cut after its last pilot. It stays if it is all there is.
    fn with_one_more(&self, count: usize, wanted: bool) -> usize {
        let others = self.quality.slots > 0 || self.held.len() > count + 1;
        (count + usize::from(wanted && others)).min(self.held.len())
    }

    /// Drops the latest `count` of the slots held.
    fn leave_out(&mut self, count: usize) {
        self.quality.left_out += count as u64;
        let dropped = self.held.drain(self.held.len() - count..);
        self.spare.extend(dropped.filter_map(|held| held.detail));
    }

    fn settle(&mut self) {
        for held in self.held.drain(..) {
            held.count(&mut self.quality, &mut self.profile);
            self.spare.extend(held.detail);
        }
    }

    /// The measurements, if no more slots were to come.
    pub(crate) fn measurements(&self) -> (Quality, EvmBreakdown) {
        let (mut quality, mut profile) = (self.quality, self.profile.clone());
        let unconfirmed = self.unconfirmed();
        for held in self.held.range(..self.held.len() - unconfirmed) {
            held.count(&mut quality, &mut profile);
        }
        quality.left_out += unconfirmed as u64;
        let steady = profile.steady_interferers(quality.cfo_hz().unwrap_or(0.0));
        quality.causes = Causes::of(&quality, &steady);
        // The link's own errors have a spectrum too, which only something strong stands clear of.
        let distorted = quality.causes.compression || quality.causes.phase_noise;
        let others = steady.iter().map(|found| found.1).sum::<f64>()
            + quality.symptoms.pulses.power / quality.slots as f64;
        let own = quality.likely_error_power() - 2.0 * others;
        let least = own * LISTED_SHARE[usize::from(distorted)];
        let listed = steady
            .iter()
            .map(|found| found.0)
            .filter(|found| found.power() > least);
        profile.interference = listed.chain(quality.pulses()).collect();
        profile.withhold(quality.evm_percent().is_some());
        (quality, profile)
    }

    pub(crate) fn quality(&self) -> Quality {
        self.measurements().0
    }

    /// Starts the sums afresh, and keeps what it knows of the stream.
    pub(crate) fn restart(&mut self) {
        (self.quality, self.profile) = Default::default();
    }
}
