//! The points and figures of one constellation, or the figures of several.

use serde::Serialize;

use crate::coding::rate::CodeRate;
use crate::error::Result;
use crate::modulation::Modulation;
use crate::modulation::figures::Figures;
use crate::modulation::sphere::BLOCK;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::waveform::{Waveform, carrier::Carrier};

pub(crate) const DEFAULT_CODE_RATE: &str = "3/4";

pub(crate) struct ConstellationConfig {
    pub(crate) modulations: Vec<Modulation>,
    /// That for which a shaped modulation is shaped, unless it names its own bits.
    pub(crate) code_rate: CodeRate,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum ConstellationResult {
    One(Box<ConstellationDetails>),
    Several {
        modulations: Vec<ConstellationFigures>,
    },
}

impl ConstellationResult {
    pub(crate) fn figures(&self) -> &[ConstellationFigures] {
        match self {
            Self::One(only) => std::slice::from_ref(&only.figures),
            Self::Several { modulations } => modulations,
        }
    }
}

#[derive(Serialize)]
pub(crate) struct ConstellationFigures {
    #[serde(skip)]
    pub(crate) modulation: Modulation,
    pub(crate) name: String,
    /// A label has so many bits, and takes so many symbols.
    pub(crate) bits: usize,
    pub(crate) symbols: usize,
    pub(crate) bits_per_symbol: f64,
    /// The mean of a symbol at minimum distance 2.
    pub(crate) energy: f64,
    pub(crate) peak_db: f64,
    /// At mean energy 1.
    pub(crate) min_distance: f64,
    pub(crate) neighbours: f64,
    pub(crate) gray_penalty: f64,
}

#[derive(Serialize)]
pub(crate) struct ConstellationDetails {
    #[serde(flatten)]
    pub(crate) figures: ConstellationFigures,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) shaper: Option<ShaperFigures>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) probabilities: Option<Vec<f64>>,
    /// For a superposition.
    #[serde(skip_serializing_if = "Option::is_none")]
    gray: Option<bool>,
    /// The 2 or 4 coordinates of each label.
    pub(crate) points: Vec<Vec<f32>>,
}

#[derive(Serialize)]
pub(crate) struct ShaperFigures {
    pub(crate) bits: usize,
    pub(crate) amplitudes: usize,
    pub(crate) max_energy: usize,
    pub(crate) mean_energy: f64,
}

impl ConstellationFigures {
    fn new(modulation: &Modulation, figures: &Figures) -> Self {
        let near = figures.neighbourhood;
        Self {
            name: modulation.to_string(),
            bits: figures.label_bits,
            symbols: modulation.label_symbols(),
            bits_per_symbol: modulation.entropy_per_symbol() + modulation.other_bits() as f64,
            energy: 4.0 / near.min_distance.powi(2),
            peak_db: figures.peak_db,
            min_distance: near.min_distance,
            neighbours: near.neighbours,
            gray_penalty: near.gray_penalty,
            modulation: modulation.clone(),
        }
    }
}

/// With the shaping that the default carrier would have.
fn settled(modulation: &Modulation, code_rate: CodeRate) -> Result<Modulation> {
    if (modulation.shaping()).is_none_or(|shaping| shaping.block_bits.is_some()) {
        return Ok(modulation.clone());
    }
    let signal = TransmitFormat::plain(Waveform::CpOfdm, modulation.clone(), code_rate, 1);
    let slot_config = SlotConfig::burst(Carrier::DEFAULT, &signal)?;
    Ok(slot_config.signal.modulation)
}

pub(crate) fn constellation(config: &ConstellationConfig) -> Result<ConstellationResult> {
    let modulations = (config.modulations.iter())
        .map(|modulation| settled(modulation, config.code_rate))
        .collect::<Result<Vec<_>>>()?;
    let [modulation] = &modulations[..] else {
        let figures = |each| ConstellationFigures::new(each, &Figures::of(each));
        let modulations = modulations.iter().map(figures).collect();
        return Ok(ConstellationResult::Several { modulations });
    };
    let figures = Figures::of(modulation);
    let labels = figures.symbols.chunks(modulation.label_symbols());
    let shaper = modulation.shaping().map(|shaping| shaping.shaper());
    Ok(ConstellationResult::One(Box::new(ConstellationDetails {
        figures: ConstellationFigures::new(modulation, &figures),
        shaper: shaper.map(|shaper| ShaperFigures {
            bits: shaper.bits,
            amplitudes: BLOCK,
            max_energy: shaper.max_energy(),
            mean_energy: shaper.mean_energy(),
        }),
        gray: modulation.superposition().map(|choice| choice.is_gray()),
        points: labels.map(|at| bytemuck::cast_slice(at).to_vec()).collect(),
        probabilities: figures.probabilities,
    })))
}
