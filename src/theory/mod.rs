//! What theory says of a constellation: exact symbol error rates, the best θ, and achievable rates.
//!
//! Nothing here is random. Symbols have unit mean energy, and an `snr` is Es/N0 as a power ratio,
//! so the noise on each axis has variance 1 / (2 snr).

pub(crate) mod angle;
mod axis;
mod craig;
mod cross;
mod entropy;
mod grid;
pub(crate) mod rate;
mod search;
pub(crate) mod ser;
mod steps;
#[cfg(test)]
mod tests;
mod voronoi;

pub(crate) use craig::FadingModel;

use crate::modulation::{Modulation, slicer::all_points};

/// The 2 or 4 coordinates of each label in turn, for labels that are equally likely.
fn coordinates(modulation: &Modulation) -> Vec<f64> {
    let mut all: Vec<f64> = if let Some(degrees) = modulation.theta_deg() {
        // The mapper's single precision would show in the lowest error rates.
        let layout = modulation.theta_layout(degrees);
        layout.into_iter().flat_map(|(_, point)| point).collect()
    } else {
        all_points(modulation, &*modulation.constellation())
            .iter()
            .flat_map(|x| [x.re.into(), x.im.into()])
            .collect()
    };
    normalise(&mut all);
    all
}

fn normalise(coordinates: &mut [f64]) {
    let energy = 2.0 * coordinates.iter().map(|x| x * x).sum::<f64>() / coordinates.len() as f64;
    coordinates.iter_mut().for_each(|x| *x /= energy.sqrt());
}
