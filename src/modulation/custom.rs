//! A user's own points, checked and scaled.

use crc_fast::{CrcAlgorithm, Digest};

use super::points::Points;
use crate::dsp::C32;

pub(crate) const MAX_POINTS: usize = 4096;
/// Points closer than this, at unit mean energy, are the same point.
const SAME: f32 = 1e-5;
/// Coordinates are hashed in these steps, so the last digits of a few points seldom matter.
const STEPS_PER_UNIT: f32 = 1024.0;

/// Why some points are no constellation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum CustomError {
    /// They are not 2, 4, 8 ... or [`MAX_POINTS`].
    Count,
    /// These two labels have the same point.
    Duplicate(usize, usize),
}

#[derive(Debug)]
pub(crate) struct CustomConstellation {
    /// The file, as the user named it.
    pub(crate) path: String,
    pub(super) label_symbols: usize,
    pub(crate) symbols: Vec<C32>,
    /// What a header says of it: the bits of a label (4 bits), whether it has two symbols (1),
    /// and a hash of the points (27).
    pub(super) fingerprint: u32,
}

impl CustomConstellation {
    /// Takes the 2 or 4 finite coordinates of each label in turn, at any scale.
    pub(crate) fn new(
        path: &str,
        dimensions: usize,
        coordinates: &[f64],
    ) -> Result<Self, CustomError> {
        let count = coordinates.len() / dimensions;
        if !count.is_power_of_two() || !(2..=MAX_POINTS).contains(&count) {
            return Err(CustomError::Count);
        }
        let peak = coordinates
            .iter()
            .fold(f64::MIN_POSITIVE, |peak, x| x.abs().max(peak));
        let energy = coordinates
            .iter()
            .map(|x| (x / peak) * (x / peak))
            .sum::<f64>()
            / (coordinates.len() / 2) as f64;
        // Points that we saved must read back as they were, or their hash could change.
        let (first, second) = if (peak * energy.sqrt() - 1.0).abs() < 1e-6 {
            (1.0, 1.0)
        } else {
            (peak, energy.sqrt().max(f64::MIN_POSITIVE))
        };
        let narrowed: Vec<f32> = coordinates
            .iter()
            .map(|x| (x / first / second) as f32)
            .collect();
        let mut digest = Digest::new(CrcAlgorithm::Crc32Iscsi);
        narrowed
            .iter()
            .for_each(|x| digest.update(&((x * STEPS_PER_UNIT).round() as i32).to_be_bytes()));
        let points: Vec<&[f32]> = narrowed.chunks_exact(dimensions).collect();
        for (later, point) in points.iter().enumerate() {
            let same = |other: &&[f32]| other.iter().zip(*point).all(|(a, b)| (a - b).abs() < SAME);
            if let Some(earlier) = points[..later].iter().position(same) {
                return Err(CustomError::Duplicate(earlier, later));
            }
        }
        Ok(Self {
            path: path.to_owned(),
            label_symbols: dimensions / 2,
            symbols: bytemuck::cast_slice(&narrowed).to_vec(),
            fingerprint: count.ilog2() << 28
                | u32::from(dimensions == 4) << 27
                | digest.finalize() as u32 & ((1 << 27) - 1),
        })
    }

    pub(super) fn label_bits(&self) -> usize {
        (self.fingerprint >> 28) as usize
    }

    pub(super) fn points(&self) -> Points {
        Points::scaled(self.label_symbols, self.symbols.clone())
    }
}

impl PartialEq for CustomConstellation {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
            || self.symbols == other.symbols && self.label_symbols == other.label_symbols
    }
}

impl Eq for CustomConstellation {}
