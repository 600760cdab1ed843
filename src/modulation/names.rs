//! Modulations as people type and read them: `NAME[:key=value...]`.

use std::fmt;
use std::str::FromStr;

use super::catalogue::{Kind, MILLIDEGREES, Modulation};
use super::cross::BitOrder;
use super::listed::LISTED;
use super::shaped::Shaping;
use super::sphere::BLOCK;
use super::superposition::{MIN_POWER, Map, Superposition, User, WHOLE_POWER};
use crate::error::{Error, Result, ensure, invalid};
use crate::units::{Spec, fold_name, nearest_name, parse_number, parse_ratio};

const MAPS: [(&str, Map); 3] = [
    ("direct", Map::Direct),
    ("gnc", Map::Gnc),
    ("gnc-swapped", Map::GncSwapped),
];

impl Modulation {
    /// Every built-in modulation, with its usual parameters.
    pub(crate) fn built_in() -> impl Iterator<Item = Self> + Clone {
        let qam = (1..=6).map(|axis_bits| Kind::Qam { axis_bits });
        let cross = (0..4).map(|depth| Kind::Cross {
            depth,
            order: BitOrder::SignsFirst,
        });
        let theta = (0..8).map(|index| Kind::Theta {
            axis_bits: 3 + index % 4,
            stepped: index >= 4,
            millidegrees: 60_000,
        });
        let shaped = (1..=4).map(|letter_bits| {
            Kind::Shaped(Shaping {
                letter_bits,
                block_bits: None,
            })
        });
        let superposed = Superposition {
            axis_bits: [1, 1],
            far_power: WHOLE_POWER / 5 * 4,
            map: Map::Gnc,
            two_layers: false,
            user: User::Far,
        };
        let listed = (0..LISTED.len()).map(Kind::Listed);
        [Kind::Pi2Bpsk]
            .into_iter()
            .chain(qam)
            .chain(cross)
            .chain(listed)
            .chain(theta)
            .chain(shaped)
            .chain([Kind::Superposed(superposed)])
            .map(Self::of)
    }

    /// The name without its parameters.
    pub(crate) fn family(&self) -> String {
        let points = 1 << self.label_bits();
        match self.kind {
            Kind::Pi2Bpsk => "pi2-bpsk".to_owned(),
            Kind::Qam { axis_bits: 1 } => "qpsk".to_owned(),
            Kind::Qam { .. } => format!("qam{points}"),
            Kind::Cross { depth, .. } => format!("cross{}", 12 << (2 * depth)),
            Kind::SortedCross12 => "cross12".to_owned(),
            Kind::Listed(row) => LISTED[row].names[0].to_owned(),
            Kind::Theta { stepped: false, .. } => format!("theta{points}"),
            Kind::Theta { .. } => format!("stepped{points}"),
            Kind::Shaped(_) => format!("pas{points}"),
            Kind::Superposed(_) => "must".to_owned(),
            Kind::Custom => "file".to_owned(),
        }
    }

    /// Its name and the other ways to write it, without their punctuation.
    fn spellings(&self) -> Vec<String> {
        let (points, words): (usize, &[&str]) = match self.kind {
            Kind::Pi2Bpsk => {
                return ["pi2bpsk", "π2bpsk", "halfpibpsk"]
                    .map(str::to_owned)
                    .to_vec();
            }
            Kind::Qam { .. } => (1 << self.label_bits(), &["qam"]),
            Kind::Cross { depth, .. } => (12 << (2 * depth), &["cross", "qam", "crossqam"]),
            Kind::Listed(row) => {
                return LISTED[row]
                    .names
                    .iter()
                    .map(|name| fold_name(name))
                    .collect();
            }
            Kind::Theta { stepped: false, .. } => {
                (1 << self.label_bits(), &["theta", "θ", "thetaqam", "θqam"])
            }
            Kind::Theta { .. } => (
                1 << self.label_bits(),
                &["stepped", "steppedtheta", "steppedθ"],
            ),
            Kind::Shaped(_) => (1 << self.label_bits(), &["pas"]),
            _ => (0, &[]),
        };
        let others = words
            .iter()
            .flat_map(|word| [format!("{word}{points}"), format!("{points}{word}")]);
        [fold_name(&self.family())]
            .into_iter()
            .chain(others)
            .collect()
    }

    fn named(name: &str) -> Result<Self> {
        let wanted = fold_name(name);
        Self::built_in().find(|known| known.spellings().contains(&wanted)).ok_or_else(|| {
            let spellings = Self::built_in().flat_map(|known| known.spellings().into_iter().map(move |spelling| (spelling, known.family())));
            let nearest = nearest_name(name, spellings.chain([("file".to_owned(), "file:path=FILE".to_owned())]));
            invalid!("{name:?} is not a modulation; the nearest is {}, and `qamlink constellation` lists them all", nearest.unwrap_or_default())
        })
    }
}

fn cross(spec: &Spec<'_>, depth: usize) -> Result<Kind> {
    spec.allow(if depth == 0 {
        &["order", "labels"]
    } else {
        &["order"]
    })?;
    let order = spec.choice(
        "order",
        &[
            ("signs-first", BitOrder::SignsFirst),
            ("basis-first", BitOrder::BasisFirst),
        ],
    )?;
    if spec.choice("labels", &[("gray", false), ("sorted", true)])? == Some(true) {
        ensure!(
            order.is_none(),
            "sorted labels have no sign bits to put in order; give labels=sorted or order, not both"
        );
        return Ok(Kind::SortedCross12);
    }
    Ok(Kind::Cross {
        depth,
        order: order.unwrap_or(BitOrder::SignsFirst),
    })
}

fn millidegrees(spec: &Spec<'_>) -> Result<u32> {
    spec.allow(&["theta"])?;
    let degrees = spec.value(
        "theta",
        |text| parse_number(text.trim_end_matches('°').trim_end_matches("deg")),
        60.0,
    )?;
    let rounded = (degrees * 1e3).round() as u32;
    ensure!(
        MILLIDEGREES.contains(&rounded),
        "theta={degrees} is outside 30 to 90 degrees; the nearest valid choice is theta={}",
        degrees.clamp(30.0, 90.0)
    );
    Ok(rounded)
}

fn shaping(spec: &Spec<'_>, open: Shaping) -> Result<Shaping> {
    spec.allow(&["bits"])?;
    let Some(bits) = spec.text("bits").map(parse_ratio).transpose()? else {
        return Ok(open);
    };
    let (block_bits, most) = (
        (bits * BLOCK as f64).round() as usize,
        open.max_block_bits(),
    );
    ensure!(
        (1..=most).contains(&block_bits),
        "bits={bits} must be above 0 and below {}, all the bits of an amplitude of {1}; how many fit depends on the code rate, and plain {1} chooses a good value",
        open.letter_bits,
        spec.name
    );
    Ok(Shaping {
        block_bits: Some(block_bits),
        ..open
    })
}

fn superposition(spec: &Spec<'_>) -> Result<Superposition> {
    spec.allow(&["far", "near", "alpha", "map", "layers"])?;
    let two_layers = spec.choice("layers", &[("1", false), ("2", true)])? == Some(true);
    let axis_bits = |key: &str| match spec
        .text(key)
        .map(|name| (name, Modulation::named(name).map(|found| found.kind)))
    {
        None => Ok(1),
        Some((
            _,
            Ok(Kind::Qam {
                axis_bits: bits @ ..=4,
            }),
        )) => Ok(bits),
        Some((name, _)) => Err(invalid!(
            "{key}={name} cannot be superposed; choose qpsk, qam16, qam64 or qam256"
        )),
    };
    let axis_bits = [axis_bits("far")?, axis_bits("near")?];
    let (alpha, whole) = (
        spec.value(
            "alpha",
            parse_ratio,
            Superposition::even_share(axis_bits, two_layers),
        )?,
        f64::from(WHOLE_POWER),
    );
    let far_power = (alpha * whole).round() as u32;
    let nearest = far_power.clamp(MIN_POWER, WHOLE_POWER - MIN_POWER);
    ensure!(
        far_power == nearest,
        "alpha={alpha} is the far user's share of the power, and must lie from 0.0001 to 0.9999; the nearest valid choice is alpha={}, and alpha={:.4} spaces the points evenly",
        f64::from(nearest) / whole,
        Superposition::even_share(axis_bits, two_layers)
    );
    let [direct, gnc, swapped] = MAPS.map(|(name, map)| (name, (map, false)));
    let maps = [
        ("auto", (Map::Gnc, true)),
        ("auto-direct", (Map::Direct, true)),
        gnc,
        swapped,
        direct,
    ];
    let (map, seek_gray) = spec.choice("map", &maps)?.unwrap_or(maps[0].1);
    let choice = Superposition {
        axis_bits,
        far_power,
        map,
        two_layers,
        user: User::Far,
    };
    Ok(if seek_gray {
        choice.with_gray_map(map)
    } else {
        choice
    })
}

/// A built-in modulation. Points from a file come through [`Modulation::of_points`].
impl FromStr for Modulation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let spec = Spec::parse(text)?;
        Ok(Self::of(match Self::named(spec.name)?.kind {
            Kind::Cross { depth, .. } => cross(&spec, depth)?,
            Kind::Theta {
                axis_bits, stepped, ..
            } => Kind::Theta {
                axis_bits,
                stepped,
                millidegrees: millidegrees(&spec)?,
            },
            Kind::Shaped(open) => Kind::Shaped(shaping(&spec, open)?),
            Kind::Superposed(_) => Kind::Superposed(superposition(&spec)?),
            plain => spec.allow(&[]).map(|()| plain)?,
        }))
    }
}

impl fmt::Display for Modulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parameters = match self.kind {
            Kind::Cross {
                order: BitOrder::BasisFirst,
                ..
            } => ":order=basis-first".to_owned(),
            Kind::SortedCross12 => ":labels=sorted".to_owned(),
            Kind::Theta { millidegrees, .. } if millidegrees != 60_000 => {
                format!(":theta={}", f64::from(millidegrees) / 1e3)
            }
            Kind::Shaped(Shaping {
                block_bits: Some(bits),
                ..
            }) => format!(":bits={}", (bits as f64 * 1e3 / BLOCK as f64).round() / 1e3),
            Kind::Superposed(choice) => {
                let [far, near] = choice.axis_bits.map(|bits| Self::of_order(2 * bits));
                format!(
                    ":far={far}:near={near}:alpha={}:map={}{}",
                    choice.alpha(),
                    MAPS[choice.map as usize].0,
                    if choice.two_layers { ":layers=2" } else { "" }
                )
            }
            Kind::Custom => format!(":path={}", self.points().path),
            _ => String::new(),
        };
        f.pad(&(self.family() + &parameters))
    }
}
