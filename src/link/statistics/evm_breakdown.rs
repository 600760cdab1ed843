//! Averages the closer look that some slots get: where in the grid the errors lie, the channel's
//! response, and the impairments of both mixers.

use super::interference::{Interference, Reference, SpectrumSums, Steady};
use crate::dsp::{C32, C64, widen};
use crate::phy::receive::SlotDiagnostics;
use crate::phy::sync::SlotEvent;
use crate::units::power_to_db;
use crate::waveform::carrier::SYMBOLS_PER_SLOT;

/// Equalised symbols kept for a picture, at most.
const MAX_POINTS: usize = 20_000;
/// The share of an impairment's power that its mean must hold.
const STEADY_SHARE: f64 = 0.8;
/// Slots with known data stand for all if their error power is within this factor of the whole's.
const MAX_MISMATCH: f64 = 1.2;

/// An impairment that the receiver corrects only in the bursts where it stands clear of the noise.
#[derive(Debug, Clone, Copy, Default)]
struct Impairment {
    sum: C64,
    energy: f64,
    slots: u64,
}

impl Impairment {
    fn add(&mut self, value: C32) {
        self.sum += widen(value);
        self.energy += widen(value).norm_sqr();
        self.slots += u64::from(value != C32::ZERO);
    }

    /// Noise alone makes it stand out now and then, and an impairment near the noise does so only when it
    /// reads high. So most of all the slots must have shown it. They must agree too: one that
    /// turns from burst to burst was laid at the wrong end's door.
    fn mean(self, all: u64) -> Option<C64> {
        let steady = self.sum.norm_sqr() > STEADY_SHARE * self.energy * self.slots as f64;
        (steady && 4 * self.slots > 3 * all).then(|| self.sum / self.slots as f64)
    }
}

/// The impairments of one end. Each is `None` unless it stood clear of the noise.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct MixerImpairments {
    /// Over the signal's mean power.
    pub(crate) dc_db: Option<f64>,
    pub(crate) image_db: Option<f64>,
    /// The gain of I over Q in dB, and their error from a right angle in degrees.
    pub(crate) imbalance: Option<(f64, f64)>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct EvmBreakdown {
    /// Of all slots: their count, their signal power, and each end's DC and image.
    slots: u64,
    signal: f64,
    impairments: [[Impairment; 2]; 2],
    /// The lowest subcarrier in use, counted from DC.
    pub(crate) first_subcarrier: isize,
    /// Of the slots that got a closer look.
    looks: u64,
    /// Each counts for the slots since the one before, as they are rarer among large blocks.
    looked_slots: u64,
    response_power: Vec<f64>,
    response: Vec<C64>,
    /// The slots behind those whose data was known.
    compared: u64,
    by_subcarrier: Vec<f64>,
    /// Of all the looks, since it can be estimated.
    by_symbol: [(f64, u64); SYMBOLS_PER_SLOT],
    residual: SpectrumSums,
    measured_slots: u64,
    spacing_hz: f64,
    /// Set when the run's figures are taken.
    pub(crate) interference: Vec<Interference>,
    /// The points of one look in every `2^thinned`, so that they span the run.
    points: Vec<C32>,
    thinned: u32,
}

impl EvmBreakdown {
    /// `signal` is the power on one subcarrier.
    pub(crate) fn add(&mut self, event: &SlotEvent, signal: f64, detail: Option<&SlotDiagnostics>) {
        let (format, (dc, image)) = (
            &event.slot.slot_config.format,
            event.sync.front_end[0].impairments(),
        );
        let (width, sender) = (format.subcarriers() as f32, event.sync.sender);
        let values = [[dc, image], [sender.leak / width.sqrt(), sender.image]];
        for (estimate, value) in self
            .impairments
            .iter_mut()
            .flatten()
            .zip(values.into_iter().flatten())
        {
            estimate.add(value);
        }
        self.slots += 1;
        self.signal += signal * f64::from(width);
        self.first_subcarrier = format.first_subcarrier();
        self.spacing_hz = format.carrier.spacing_hz();
        if let Some(detail) = detail {
            self.look(detail);
        }
    }

    fn look(&mut self, detail: &SlotDiagnostics) {
        let slots = if detail.singled_out {
            1
        } else {
            self.slots - self.looked_slots
        };
        self.looked_slots += slots;
        let weight = slots as f64;
        // The carrier's phase differs from slot to slot, and is no part of the response.
        let back = C64::cis(-widen(detail.response.iter().sum()).arg());
        self.response.resize(detail.response.len(), C64::ZERO);
        self.response_power.resize(detail.response.len(), 0.0);
        for ((sum, power), value) in self
            .response
            .iter_mut()
            .zip(&mut self.response_power)
            .zip(&detail.response)
        {
            *sum += widen(*value) * back * weight;
            *power += widen(*value).norm_sqr() * weight;
        }
        if !detail.by_subcarrier.is_empty() {
            self.compared += slots;
            self.by_subcarrier.resize(detail.by_subcarrier.len(), 0.0);
        }
        for (sum, error) in self.by_subcarrier.iter_mut().zip(&detail.by_subcarrier) {
            *sum += error * weight;
        }
        for ((sum, count), error) in self.by_symbol.iter_mut().zip(detail.by_symbol) {
            if let Some(error) = error {
                (*sum, *count) = (*sum + error * weight, *count + slots);
            }
        }
        if !detail.residual.bins.is_empty() {
            // One that was measured for its interference stands for no other slot.
            let since = self.slots - self.measured_slots;
            let slots = if detail.disturbed { 1 } else { since };
            self.measured_slots += slots;
            self.residual.add(&detail.residual, slots as f64);
        }
        if self.points.len() + detail.points.len() > MAX_POINTS {
            let (look, mut at) = (detail.points.len(), 0);
            self.points.retain(|_| {
                at += 1;
                ((at - 1) / look).is_multiple_of(2)
            });
            self.thinned += 1;
        }
        if self.looks.trailing_zeros() >= self.thinned {
            self.points
                .reserve_exact(MAX_POINTS.saturating_sub(self.points.len()));
            self.points.extend_from_slice(&detail.points);
        }
        self.looks += 1;
    }

    /// The receiver's, then the sender's.
    pub(crate) fn mixers(&self) -> [MixerImpairments; 2] {
        let references = [self.signal / self.slots as f64, 1.0];
        [0, 1].map(|end| {
            let [dc, image] = self.impairments[end].map(|estimate| estimate.mean(self.slots));
            let branches = image.map(|image| (1.0 + image) / (1.0 - image));
            MixerImpairments {
                dc_db: dc.map(|dc| power_to_db(dc.norm_sqr() / references[end])),
                image_db: image.map(|image| power_to_db(image.norm_sqr())),
                imbalance: branches
                    .map(|ratio| (power_to_db(ratio.norm_sqr()), ratio.arg().to_degrees())),
            }
        })
    }

    pub(super) fn steady_interferers(&self, cfo_hz: f64) -> Vec<Steady> {
        let steady: f64 = self.response.iter().map(C64::norm_sqr).sum();
        let all = self.response_power.iter().sum::<f64>() * self.looked_slots as f64;
        self.residual.interferers(&Reference {
            fading: 1.0 - steady / all,
            signal: self.signal / (self.slots * self.response.len() as u64) as f64,
            response: &self.response_power,
            first_subcarrier: self.first_subcarrier,
            spacing_hz: self.spacing_hz,
            cfo_hz,
        })
    }

    /// Drops the errors by subcarrier if they would flatter the run, being of known data only, and
    /// those by symbol unless the estimates for the other slots are `trusted`.
    pub(super) fn withhold(&mut self, trusted: bool) {
        let sums = self.by_symbol.iter();
        let (sum, count) = sums.fold((0.0, 0), |all, one| (all.0 + one.0, all.1 + one.1));
        let elements = (self.compared * self.by_subcarrier.len() as u64) as f64;
        let known = self.by_subcarrier.iter().sum::<f64>() / elements;
        if !trusted || sum / count as f64 > MAX_MISMATCH * known {
            self.by_subcarrier.clear();
        }
        if !trusted {
            self.by_symbol = Default::default();
        }
    }

    /// From the lowest up; empty if too little data was known.
    pub(crate) fn evm_by_subcarrier_percent(&self) -> Vec<f64> {
        let percent = |sum: &f64| 100.0 * (sum / self.compared as f64).sqrt();
        self.by_subcarrier.iter().map(percent).collect()
    }

    pub(crate) fn evm_by_symbol_percent(&self) -> [Option<f64>; SYMBOLS_PER_SLOT] {
        self.by_symbol
            .map(|(sum, count)| (count > 0).then(|| 100.0 * (sum.max(0.0) / count as f64).sqrt()))
    }

    /// For each subcarrier, its power over the mean in dB, and its phase in degrees.
    pub(crate) fn response(&self) -> (Vec<f64>, Vec<f64>) {
        let mean = self.response_power.iter().sum::<f64>() / self.response.len() as f64;
        (
            self.response_power
                .iter()
                .map(|power| power_to_db(power / mean))
                .collect(),
            self.response
                .iter()
                .map(|sum| sum.arg().to_degrees())
                .collect(),
        )
    }

    pub(crate) fn points(&self) -> impl Iterator<Item = &C32> {
        self.points.iter()
    }
}
