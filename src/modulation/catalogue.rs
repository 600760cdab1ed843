//! The modulations there are, and their numbers in a burst's header.

use std::sync::Arc;

use super::cross::{BitOrder, Cross};
use super::custom::CustomConstellation;
use super::listed::LISTED;
use super::shaped::Shaping;
use super::sphere::BLOCK;
use super::superposed::Superposed;
use super::superposition::{MIN_POWER, Map, Superposition, User, WHOLE_POWER};
use super::{Constellation, cross, listed, pam, pi2_bpsk::Pi2Bpsk, qam::Qam, theta, theta::Theta};

/// The numbers of the families in a header. They are part of the air format: never change or
/// reuse one. Each is followed by those of its larger sizes.
mod id {
    pub(super) const PI2_BPSK: u8 = 0;
    pub(super) const QPSK: u8 = 1;
    pub(super) const CROSS12: u8 = 7;
    /// The first of those that [`LISTED`](super::LISTED) numbers.
    pub(super) const LISTED: u8 = 11;
    pub(super) const THETA64: u8 = 14;
    pub(super) const STEPPED64: u8 = 18;
    pub(super) const PAS16: u8 = 22;
    pub(super) const MUST: u8 = 26;
    pub(super) const FILE: u8 = 27;
}

pub(super) const MILLIDEGREES: std::ops::RangeInclusive<u32> = 30_000..=90_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Pi2Bpsk,
    Qam {
        axis_bits: usize,
    },
    /// With `depth` bits on each axis of a cluster.
    Cross {
        depth: usize,
        order: BitOrder,
    },
    SortedCross12,
    /// A row of [`LISTED`].
    Listed(usize),
    Theta {
        axis_bits: usize,
        stepped: bool,
        millidegrees: u32,
    },
    Shaped(Shaping),
    Superposed(Superposition),
    /// Its points are beside it.
    Custom,
}

/// A modulation with its parameters. A superposition is seen by one of its users.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Modulation {
    pub(super) kind: Kind,
    custom: Option<Arc<CustomConstellation>>,
}

/// One that needs no points from a user, and so can be copied.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct BuiltIn(Kind);

impl BuiltIn {
    pub(crate) fn of(modulation: &Modulation) -> Option<Self> {
        modulation.custom.is_none().then_some(Self(modulation.kind))
    }

    pub(crate) fn modulation(self) -> Modulation {
        Modulation::of(self.0)
    }
}

impl Modulation {
    pub(super) fn of(kind: Kind) -> Self {
        Self { kind, custom: None }
    }

    pub(super) fn points(&self) -> &CustomConstellation {
        (self.custom_points()).expect("only `of_points` makes a custom modulation")
    }

    /// NR's modulation with this many bits a symbol, which must be 1 or an even number up to 12.
    pub(crate) fn of_order(bits: usize) -> Self {
        assert!(bits == 1 || (bits.is_multiple_of(2) && bits <= 12));
        Self::of(if bits == 1 {
            Kind::Pi2Bpsk
        } else {
            Kind::Qam {
                axis_bits: bits / 2,
            }
        })
    }

    pub(crate) fn of_points(own: CustomConstellation) -> Self {
        Self {
            kind: Kind::Custom,
            custom: Some(Arc::new(own)),
        }
    }

    pub(crate) fn of_shaping(shaping: Shaping) -> Self {
        Self::of(Kind::Shaped(shaping))
    }

    /// Whether a header with this family's number means points from a file.
    pub(crate) fn needs_points(family: u8) -> bool {
        family == id::FILE
    }

    /// A built-in modulation. The numbers are not trusted.
    pub(crate) fn from_header(family: u8, parameters: u32) -> Option<Self> {
        let size = |first: u8| usize::from(family - first);
        let field = |shift: u32, bits: u32| (parameters >> shift & ((1 << bits) - 1)) as usize;
        let kind = match family {
            id::PI2_BPSK => Kind::Pi2Bpsk,
            id::QPSK..id::CROSS12 => Kind::Qam {
                axis_bits: 1 + size(id::QPSK),
            },
            id::CROSS12 if parameters == 2 => Kind::SortedCross12,
            id::CROSS12..id::LISTED => Kind::Cross {
                depth: size(id::CROSS12),
                order: [BitOrder::SignsFirst, BitOrder::BasisFirst][field(0, 1)],
            },

            id::THETA64..id::PAS16 if MILLIDEGREES.contains(&parameters) => Kind::Theta {
                axis_bits: 3 + size(id::THETA64) % 4,
                stepped: family >= id::STEPPED64,
                millidegrees: parameters,
            },
            id::PAS16..id::MUST => {
                let open = Shaping {
                    letter_bits: 1 + size(id::PAS16),
                    block_bits: None,
                };
                let block_bits = Some(parameters as usize)
                    .filter(|bits| (1..=open.max_block_bits()).contains(bits))?;
                Kind::Shaped(Shaping {
                    block_bits: Some(block_bits),
                    ..open
                })
            }
            id::MUST => Kind::Superposed(Superposition {
                user: [User::Far, User::Near][field(30, 1)],
                map: *[Map::Direct, Map::Gnc, Map::GncSwapped].get(field(28, 2))?,
                axis_bits: [1 + field(26, 2), 1 + field(24, 2)],
                two_layers: false,
                far_power: Some(field(0, 24) as u32)
                    .filter(|power| (MIN_POWER..=WHOLE_POWER - MIN_POWER).contains(power))?,
            }),
            _ => Kind::Listed(LISTED.iter().position(|listed| listed.id == family)?),
        };
        Some(Self::of(kind)).filter(|found| found.to_header() == (family, parameters))
    }

    /// The family's number and its parameters.
    pub(crate) fn to_header(&self) -> (u8, u32) {
        let (first, size, parameters) = match self.kind {
            Kind::Pi2Bpsk => (id::PI2_BPSK, 0, 0),
            Kind::Qam { axis_bits } => (id::QPSK, axis_bits - 1, 0),
            Kind::Cross { depth, order } => (id::CROSS12, depth, order as u32),
            Kind::SortedCross12 => (id::CROSS12, 0, 2),
            Kind::Listed(row) => (LISTED[row].id, 0, 0),
            Kind::Theta {
                axis_bits,
                stepped,
                millidegrees,
            } => (
                if stepped { id::STEPPED64 } else { id::THETA64 },
                axis_bits - 3,
                millidegrees,
            ),
            Kind::Shaped(shaping) => (
                id::PAS16,
                shaping.letter_bits - 1,
                shaping.block_bits.unwrap_or(0) as u32,
            ),
            Kind::Superposed(Superposition {
                axis_bits: [far, near],
                far_power,
                map,
                user,
                ..
            }) => (
                id::MUST,
                0,
                (user as u32) << 30
                    | (map as u32) << 28
                    | (far as u32 - 1) << 26
                    | (near as u32 - 1) << 24
                    | far_power,
            ),
            Kind::Custom => (id::FILE, 0, self.points().fingerprint),
        };
        (first + size as u8, parameters)
    }

    pub(crate) fn constellation(&self) -> Box<dyn Constellation> {
        match self.kind {
            Kind::Pi2Bpsk => Box::new(Pi2Bpsk),
            Kind::Qam { axis_bits } => Box::new(Qam::new(axis_bits)),
            Kind::Cross { depth, order } => Box::new(Cross::new(depth, order)),
            Kind::SortedCross12 => Box::new(listed::sorted_cross12()),
            Kind::Listed(row) => Box::new((LISTED[row].points)()),
            Kind::Theta {
                axis_bits,
                stepped,
                millidegrees,
            } => Box::new(Theta::new(
                axis_bits,
                stepped,
                f64::from(millidegrees) / 1e3,
            )),
            Kind::Shaped(shaping) => shaping.constellation(shaping.shaper().mean_energy()),
            Kind::Superposed(choice) => Box::new(Superposed::new(choice)),
            Kind::Custom => Box::new(self.points().points()),
        }
    }

    /// Without those of a superposed user.
    pub(crate) fn label_bits(&self) -> usize {
        match self.kind {
            Kind::Pi2Bpsk => 1,
            Kind::Qam { axis_bits } | Kind::Theta { axis_bits, .. } => 2 * axis_bits,
            Kind::Cross { depth, .. } => 7 + 4 * depth,
            Kind::SortedCross12 => 7,
            Kind::Listed(row) => LISTED[row].label_bits,
            Kind::Shaped(shaping) => 2 * (shaping.letter_bits + 1),
            Kind::Superposed(choice) => 2 * choice.own_and_other_bits().0,
            Kind::Custom => self.points().label_bits(),
        }
    }

    /// The bits of the other user on the same symbol.
    pub(crate) fn other_bits(&self) -> usize {
        self.superposition()
            .map_or(0, |choice| 2 * choice.own_and_other_bits().1)
    }

    /// 1, or 2 for a four-dimensional constellation.
    pub(crate) fn label_symbols(&self) -> usize {
        match self.kind {
            Kind::Cross { .. } | Kind::SortedCross12 => 2,
            Kind::Listed(row) => LISTED[row].label_symbols,
            Kind::Custom => self.points().label_symbols,
            Kind::Pi2Bpsk | Kind::Qam { .. } | Kind::Theta { .. } => 1,
            Kind::Shaped(_) | Kind::Superposed(_) => 1,
        }
    }

    pub(crate) fn bits_per_symbol(&self) -> f64 {
        self.label_bits() as f64 / self.label_symbols() as f64
    }

    /// The same, less what shaping gives up. A shaped symbol has two signs and two amplitudes.
    pub(crate) fn entropy_per_symbol(&self) -> f64 {
        let shaped = self.shaping().and_then(|shaping| shaping.block_bits);
        shaped.map_or(self.bits_per_symbol(), |bits| {
            2.0 + 2.0 * bits as f64 / BLOCK as f64
        })
    }

    /// Whether it is one of NR's, or `qam4096`.
    pub(crate) fn is_standard(&self) -> bool {
        matches!(self.kind, Kind::Pi2Bpsk | Kind::Qam { .. })
    }

    pub(crate) fn shaping(&self) -> Option<Shaping> {
        if let Kind::Shaped(shaping) = self.kind {
            Some(shaping)
        } else {
            None
        }
    }

    pub(crate) fn superposition(&self) -> Option<Superposition> {
        if let Kind::Superposed(choice) = self.kind {
            Some(choice)
        } else {
            None
        }
    }

    /// What the second beam carries, where the near user has two layers.
    pub(crate) fn second_layer(&self) -> Option<Self> {
        let choice = self.superposition().filter(|choice| choice.two_layers)?;
        Some(Self::of_order(2 * choice.axis_bits[1]))
    }

    /// Where I and Q are alike and independent: the levels of either at some scale, each with this
    /// user's bits.
    pub(crate) fn axis_levels(&self) -> Option<Vec<(f64, usize)>> {
        let (bits, others) = (self.label_bits() / 2, self.other_bits() / 2);
        let level = |label: usize| {
            let own = label & ((1 << bits) - 1);
            match self.kind {
                Kind::Qam { .. } | Kind::Shaped(_) => Some((pam::level(own, bits).into(), own)),
                Kind::Superposed(choice) => Some((choice.level(own, label >> bits), own)),
                _ => None,
            }
        };
        (0..1 << (bits + others)).map(level).collect()
    }

    /// Of θ-QAM, stepped or not.
    pub(crate) fn theta_deg(&self) -> Option<f64> {
        if let Kind::Theta { millidegrees, .. } = self.kind {
            Some(f64::from(millidegrees) / 1e3)
        } else {
            None
        }
    }

    /// Of θ-QAM at any angle: each label's place on the grid of odd integers, and its point before
    /// scaling. Other modulations have none.
    pub(crate) fn theta_layout(&self, degrees: f64) -> Vec<([i32; 2], [f64; 2])> {
        match self.kind {
            Kind::Theta {
                axis_bits, stepped, ..
            } => theta::layout(axis_bits, stepped, degrees),
            _ => Vec::new(),
        }
    }

    /// Of a Gray cross constellation: the odd integers on an axis, by label, of the inner clusters
    /// and then of the outer ones; and which axes are outer for each value of the magnitude bits.
    pub(crate) fn cross_parts(&self) -> Option<(Vec<i32>, [[bool; 4]; 8])> {
        let Kind::Cross { depth, .. } = self.kind else {
            return None;
        };
        let class = |magnitude| {
            (0..2 << depth).map(move |label| cross::axis_level(magnitude, label, depth))
        };
        Some((class(1).chain(class(3)).collect(), cross::outer_axes()))
    }

    pub(crate) fn custom_points(&self) -> Option<&CustomConstellation> {
        self.custom.as_deref()
    }

    pub(crate) fn user(&self) -> User {
        self.superposition().map_or(User::Far, |choice| choice.user)
    }

    /// A superposition as each of its users sees it, and anything else once.
    pub(crate) fn each_user(&self) -> impl Iterator<Item = Self> + use<> {
        [self.seen_by(User::Far)]
            .into_iter()
            .chain(self.superposition().map(|_| self.seen_by(User::Near)))
    }

    /// Changes nothing unless it is a superposition.
    pub(crate) fn seen_by(&self, user: User) -> Self {
        self.superposition().map_or_else(
            || self.clone(),
            |choice| Self::of(Kind::Superposed(Superposition { user, ..choice })),
        )
    }
}
