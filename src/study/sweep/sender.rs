//! The ideal link's sender: the precoder and the shaper of `tx`, and then any amplifier.

use super::setup::Setup;
use crate::channel::drive::{BussgangGain, Drive};
use crate::dsp::{C32, Level};
use crate::error::Result;
use crate::waveform::papr_reduction::PaprReduction;
use crate::waveform::precoder::{Precoding, TransformPrecoder};
use crate::waveform::shaper::SymbolShaper;

/// What a sender does to its symbols, as the ideal receiver knows it.
#[derive(Clone)]
pub(super) struct Calibration {
    /// With the effect of any clipping.
    reduction: PaprReduction,
    /// The amplifier's mean output, with full scale at 1.
    pub(super) power: f64,
    /// For a signal whose whole power is 1, with what falls beside it.
    pub(super) bussgang: BussgangGain,
}

pub(super) struct IdealSender {
    level: Level,
    width: usize,
    precoder: TransformPrecoder,
    shaper: SymbolShaper,
    drive: Option<Drive>,
    /// The amplitude that brings the amplifier's whole output to 1.
    scale: f32,
    rows: Vec<C32>,
}

impl IdealSender {
    pub(super) fn new(setup: &Setup, calibration: Option<&Calibration>) -> Result<Self> {
        let (level, width) = (setup.engine.level, setup.slot.subcarriers());
        let reduction = calibration.map_or(&setup.reduction, |found| &found.reduction);
        let drive = |amplifier| Drive::new(amplifier, setup.slot.carrier, setup.power);
        Ok(Self {
            level,
            width,
            precoder: TransformPrecoder::new(width),
            shaper: SymbolShaper::new(level, width, reduction),
            drive: setup
                .impairments
                .amplifier
                .as_ref()
                .map(drive)
                .transpose()?,
            scale: calibration.map_or(1.0, |found| (setup.power / found.power).sqrt() as f32),
            rows: Vec::new(),
        })
    }

    /// Turns the modulation symbols of whole OFDM symbols into their subcarriers.
    pub(super) fn precode(&mut self, precoding: Precoding, symbols: &mut Vec<C32>) {
        if precoding.extension > 0 {
            precoding.lay(symbols, self.width, &mut self.rows);
            std::mem::swap(symbols, &mut self.rows);
        }
        self.precoder.precode_unitary(precoding, symbols);
    }

    /// Shapes, clips and amplifies those. Returns any amplifier's output over its nominal input.
    pub(super) fn distort(&mut self, rows: &mut [C32]) -> Option<f64> {
        self.shaper.data(rows);
        let drive = self.drive.as_mut()?;
        Some(drive.amplify(self.level, rows, self.scale))
    }

    /// Takes precoded symbols, enough to stand for the signal.
    pub(super) fn calibrate(&mut self, setup: &Setup, ideal: &[C32]) -> Calibration {
        let (mut reduction, mut rows) = (setup.reduction.clone(), ideal.to_vec());
        let effect = self.shaper.calibrate(ideal);
        reduction.cfr.iter_mut().for_each(|cfr| cfr.effect = effect);
        // The symbols' own mean energy is only nearly 1.
        let energy = crate::dsp::vector::energy(self.level, ideal) / ideal.len() as f64;
        let gain = self.distort(&mut rows).map_or(1.0, |gain| gain / energy);
        rows.iter_mut()
            .for_each(|value| *value /= gain.sqrt() as f32);
        Calibration {
            reduction,
            power: gain * setup.power,
            bussgang: BussgangGain::of(ideal, &rows, self.width),
        }
    }
}
