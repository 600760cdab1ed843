//! The chance that noise leaves a decision region, by Craig's form.
//!
//! Noise has no favoured direction, and reaches beyond r with probability exp(-snr r²). So an edge
//! at distance h is crossed with probability 1/2π times the integral of exp(-snr h² / cos² φ) over
//! the angles that it spans. Fading replaces the exponential with its mean, the MGF of the SNR.
//!
//! With tan φ = sinh u the integrand is smooth at any SNR. Results are logarithms, so none underflows.

use std::f64::consts::{PI, TAU};
use std::fmt;
use std::sync::LazyLock;

use super::voronoi::Edge;

/// What is this many nepers below a sum does not change it.
pub(super) const NEGLIGIBLE: f64 = 38.0;
/// The most nepers by which the integrand may fall across one panel of the rule.
const PANEL_FALL: f64 = 5.0;
const ORDER: usize = 12;
/// Wedges that agree to this are one.
const ALIKE: f64 = 1e-11;

/// Flat fading, which the receiver knows, or none.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum FadingModel {
    Awgn,
    Nakagami { m: f64 },
}

impl fmt::Display for FadingModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Awgn => write!(f, "awgn"),
            Self::Nakagami { m } => write!(f, "nakagami:m={m}"),
        }
    }
}

impl FadingModel {
    /// The nepers by which the mean of exp(-gain x) falls as x rises from `from` by `rise`.
    fn fall(self, from: f64, rise: f64) -> f64 {
        match self {
            Self::Awgn => rise,
            Self::Nakagami { m } => m * (rise / (m + from)).ln_1p(),
        }
    }
}

/// The logarithm of the sum of two numbers, from theirs. One of them may be zero.
pub(super) fn ln_add(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

/// The places and weights of the Gauss-Legendre rule from 0 to 1, by Newton's method.
static RULE: LazyLock<[(f64, f64); ORDER]> = LazyLock::new(|| {
    let order = ORDER as f64;
    let legendre = |x: f64| {
        let (before, value) = (1..ORDER)
            .map(|k| k as f64)
            .fold((1.0, x), |(before, value), k| {
                (
                    value,
                    ((2.0 * k + 1.0) * x * value - k * before) / (k + 1.0),
                )
            });
        (value, order * (x * value - before) / (x * x - 1.0))
    };
    std::array::from_fn(|index| {
        let guess = (PI * (index as f64 + 0.75) / (order + 0.5)).cos();
        let x = (0..6).fold(guess, |x, _| x - legendre(x).0 / legendre(x).1);
        (
            (1.0 - x) / 2.0,
            ((1.0 - x * x) * legendre(x).1.powi(2)).recip(),
        )
    })
});

/// The part of an edge on one side of the perpendicular from its region's point.
struct Wedge {
    distance_squared: f64,
    /// In u, with 0 <= `from` < `to`.
    from: f64,
    to: f64,
    /// How often a symbol is sent that has such an edge.
    weight: f64,
}

impl Wedge {
    fn nearest_squared(&self) -> f64 {
        self.distance_squared * self.from.cosh().powi(2)
    }

    /// The integral, over the value of the MGF at the wedge's nearest place.
    fn spread(&self, channel: FadingModel, snr: f64) -> f64 {
        let (x, start) = (snr * self.distance_squared, snr * self.nearest_squared());
        // This product is the difference of two cosh², without its cancellation.
        let fall = |v: f64| channel.fall(start, x * v.sinh() * (2.0 * self.from + v).sinh());
        let integrand = |v: f64| (-fall(v)).exp() / (self.from + v).cosh();
        let (length, mut at, mut width, mut sum) = (self.to - self.from, 0.0, 1f64, 0.0);
        while at < length && fall(at) + at < NEGLIGIBLE {
            width = (2.0 * width).min(1.0);
            while fall(at + width) - fall(at) > PANEL_FALL {
                width /= 2.0;
            }
            let span = width.min(length - at);
            let panel = RULE
                .iter()
                .map(|(place, weight)| weight * integrand(at + span * place));
            sum += span * panel.sum::<f64>();
            at += width;
        }
        sum
    }
}

/// All the edges of a constellation, the nearest first.
pub(super) struct Wedges(Vec<Wedge>);

impl Wedges {
    /// Takes each region with the probability of its point.
    pub(super) fn new(regions: impl IntoIterator<Item = (Vec<Edge>, f64)>) -> Self {
        let mut wedges = Vec::new();
        for (edges, weight) in regions {
            for edge in edges {
                let [low, high] = edge
                    .ends
                    .map(|tangent| tangent.asinh().clamp(-NEGLIGIBLE, NEGLIGIBLE));
                let sides = [(low.max(0.0), high), ((-high).max(0.0), -low)];
                wedges.extend(sides.into_iter().filter(|(from, to)| from < to).map(
                    |(from, to)| Wedge {
                        distance_squared: edge.distance_squared(),
                        from,
                        to,
                        weight,
                    },
                ));
            }
        }
        let shape = |wedge: &Wedge| {
            [wedge.distance_squared.ln(), wedge.from, wedge.to].map(|x| (x / ALIKE).round() as i64)
        };
        wedges.sort_by_cached_key(shape);
        wedges.dedup_by(|next, kept| {
            let alike = shape(next) == shape(kept);
            if alike {
                kept.weight += next.weight;
            }
            alike
        });
        wedges.sort_by_cached_key(|wedge| wedge.nearest_squared().to_bits());
        Self(wedges)
    }

    pub(super) fn ln_ser(&self, channel: FadingModel, snr: f64) -> f64 {
        let nearest = snr * self.0[0].nearest_squared();
        let mut sum = 0.0;
        for wedge in &self.0 {
            let scale = (-channel.fall(nearest, snr * wedge.nearest_squared() - nearest)).exp();
            // The wedges that remain span no more than a turn for each symbol.
            if scale * TAU < sum * (-NEGLIGIBLE).exp() {
                break;
            }
            sum += scale * wedge.weight * wedge.spread(channel, snr);
        }
        (sum / TAU).ln() - channel.fall(0.0, nearest)
    }
}
