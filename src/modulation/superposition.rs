//! The choices in superposing a far user and a near one, and the levels that they give.

use std::fmt;
use std::str::FromStr;

use super::pam;
use crate::error::{Error, Result};
use crate::units::parse_either;

/// The far user's share of the power is a whole number of these parts.
pub(super) const WHOLE_POWER: u32 = 10_000_000;
/// Neither user may have fewer parts, which is 40 dB down.
pub(super) const MIN_POWER: u32 = 1000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum User {
    /// Also the only user, where there is one.
    #[default]
    Far,
    Near,
}

impl FromStr for User {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse_either(text, "a user", [("far", Self::Far), ("near", Self::Near)])
    }
}

impl fmt::Display for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Far { "far" } else { "near" })
    }
}

/// In the order of their numbers in a header.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Map {
    /// The plain sum.
    Direct,
    /// The near user's axis is mirrored from each level of the far user to the next.
    Gnc,
    /// The far user's is mirrored from each level of the near user to the next.
    GncSwapped,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Superposition {
    /// Of the far user and of the near one, 1 to 4.
    pub(super) axis_bits: [usize; 2],
    pub(super) far_power: u32,
    pub(super) map: Map,
    /// Whether the near user has a second layer, on a beam of its own, with half of its power.
    /// The levels here are then those of the first beam.
    pub(super) two_layers: bool,
    /// Whose bits are wanted.
    pub(crate) user: User,
}

impl Superposition {
    /// The far user's share of the power at which the levels are evenly spaced.
    pub(super) fn even_share([far, near]: [usize; 2], two_layers: bool) -> f64 {
        let parts = f64::from(((1 << (2 * far)) - 1) << (2 * near));
        Self::of_whole(parts / f64::from((1 << (2 * (far + near))) - 1), two_layers)
    }

    /// From the far user's share of the first beam to its share of all the power.
    fn of_whole(share: f64, two_layers: bool) -> f64 {
        if two_layers {
            share / (2.0 - share)
        } else {
            share
        }
    }

    /// The share of all the power on the beam that the two users share.
    pub(crate) fn first_beam_power(self) -> f64 {
        if self.two_layers {
            f64::midpoint(1.0, self.alpha())
        } else {
            1.0
        }
    }

    pub(super) fn alpha(self) -> f64 {
        f64::from(self.far_power) / f64::from(WHOLE_POWER)
    }

    /// This user's bits on an axis, and the other's.
    pub(super) fn own_and_other_bits(self) -> (usize, usize) {
        (
            self.axis_bits[self.user as usize],
            self.axis_bits[1 - self.user as usize],
        )
    }

    /// The `alpha` below which `gnc-swapped` is Gray, and that above which `gnc` is. Between
    /// them the inner user's clusters overlap either way.
    pub(crate) fn gray_limits(self) -> (f64, f64) {
        let outer_share = |outer: usize, inner: usize| {
            let reach = f64::from((1 << inner) - 1) * pam::unit(inner) / pam::unit(outer);
            reach * reach / (1.0 + reach * reach)
        };
        let [far, near] = self.axis_bits;
        [1.0 - outer_share(near, far), outer_share(far, near)]
            .map(|share| Self::of_whole(share, self.two_layers))
            .into()
    }

    /// Whether each level differs from the next in one bit.
    pub(crate) fn is_gray(self) -> bool {
        // At a limit two levels coincide, and `alpha` is only rounded to it.
        let (margin, (below, above)) = (1.0 / f64::from(WHOLE_POWER), self.gray_limits());
        match self.map {
            Map::Direct => false,
            Map::Gnc => self.alpha() > above + margin / 2.0,
            Map::GncSwapped => self.alpha() < below - margin / 2.0,
        }
    }

    /// Takes the map that is Gray, or else `fallback`.
    pub(super) fn with_gray_map(self, fallback: Map) -> Self {
        let with = |map: Map| Self { map, ..self };
        [Map::Gnc, Map::GncSwapped]
            .map(with)
            .into_iter()
            .find(|choice| choice.is_gray())
            .unwrap_or(with(fallback))
    }

    /// Half the distance between the levels of the far user alone, and of the near one.
    pub(super) fn units(self) -> [f64; 2] {
        let share = self.alpha() / self.first_beam_power();
        [(0, share), (1, 1.0 - share)]
            .map(|(user, power)| power.sqrt() * pam::unit(self.axis_bits[user]))
    }

    /// The coordinate for this user's bits on an axis and the other's.
    pub(super) fn level(self, own: usize, other: usize) -> f64 {
        let labels = if self.user == User::Far {
            [own, other]
        } else {
            [other, own]
        };
        let [far, near] = [0, 1].map(|user| {
            self.units()[user] * f64::from(pam::level(labels[user], self.axis_bits[user]))
        });
        let mirror = |user: usize| {
            if (self.axis_bits[user] + labels[user].count_ones() as usize).is_multiple_of(2) {
                1.0
            } else {
                -1.0
            }
        };
        match self.map {
            Map::Direct => far + near,
            Map::Gnc => far + mirror(0) * near,
            Map::GncSwapped => mirror(1) * far + near,
        }
    }
}
