//! A constellation's figures, measured on the points that its mapper gives.

use super::kd_tree::{KdTree, Neighbourhood};
use super::slicer::all_points;
use super::{Modulation, User};
use crate::dsp::C32;
use crate::units::power_to_db;

pub(crate) struct Figures {
    /// Of both users, where there are two.
    pub(crate) label_bits: usize,
    /// The symbols of each label in turn. The far user's bits come first.
    pub(crate) symbols: Vec<C32>,
    /// How often each label is sent, if not equally often.
    pub(crate) probabilities: Option<Vec<f64>>,
    /// The strongest symbol that is sent, over the mean.
    pub(crate) peak_db: f64,
    pub(crate) neighbourhood: Neighbourhood,
}

impl Figures {
    pub(crate) fn of(modulation: &Modulation) -> Self {
        let (joint, span) = (modulation.seen_by(User::Near), modulation.label_symbols());
        let label_bits = joint.label_bits() + joint.other_bits();
        let symbols = all_points(&joint, &*joint.constellation());
        let probabilities = modulation.shaping().map(|shaping| shaping.probabilities());
        let (mut mean, mut peak) = (0.0, 0.0);
        for (index, symbol) in symbols.iter().enumerate() {
            let share = probabilities
                .as_ref()
                .map_or((symbols.len() as f64).recip(), |all| all[index]);
            mean += share * f64::from(symbol.norm_sqr());
            peak = if share > 0.0 {
                symbol.norm_sqr().max(peak)
            } else {
                peak
            };
        }
        let neighbourhood = KdTree::new(&symbols, span).neighbourhood();
        Self {
            label_bits,
            symbols,
            probabilities,
            peak_db: power_to_db(f64::from(peak) / mean).max(0.0),
            neighbourhood,
        }
    }
}

/// The mean of a symbol's fourth power.
pub(crate) fn kurtosis(modulation: &Modulation) -> f64 {
    let joint = modulation.seen_by(User::Near);
    let symbols = all_points(&joint, &*joint.constellation());
    let probabilities = modulation.shaping().map(|shaping| shaping.probabilities());
    let moment = |order: i32| {
        let share = |index: usize| {
            probabilities
                .as_ref()
                .map_or((symbols.len() as f64).recip(), |all| all[index])
        };
        let terms = symbols.iter().enumerate();
        terms
            .map(|(index, x)| share(index) * f64::from(x.norm_sqr()).powi(order))
            .sum::<f64>()
    };
    moment(2) / moment(1).powi(2)
}
