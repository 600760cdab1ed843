//! The table of modulations: their names, and their numbers in a burst's header.

use std::fmt;
use std::str::FromStr;

use super::{Constellation, cross::Cross12, pi2_bpsk::Pi2Bpsk, qam::Qam};
use crate::error::{Error, Result, invalid};
use crate::units::{Spec, fold_name};

struct Family {
    /// Part of the air format: never change or reuse one.
    id: u8,
    /// The name we print, then other spellings without their punctuation.
    names: &'static [&'static str],
    build: fn() -> Box<dyn Constellation>,
}

static FAMILIES: [Family; 8] = [
    Family {
        id: 0,
        names: &["pi2-bpsk", "π2bpsk", "halfpibpsk"],
        build: || Box::new(Pi2Bpsk),
    },
    Family {
        id: 1,
        names: &["qpsk", "qam4", "4qam"],
        build: || Box::new(Qam::new(2)),
    },
    Family {
        id: 2,
        names: &["qam16", "16qam"],
        build: || Box::new(Qam::new(4)),
    },
    Family {
        id: 3,
        names: &["qam64", "64qam"],
        build: || Box::new(Qam::new(6)),
    },
    Family {
        id: 4,
        names: &["qam256", "256qam"],
        build: || Box::new(Qam::new(8)),
    },
    Family {
        id: 5,
        names: &["qam1024", "1024qam"],
        build: || Box::new(Qam::new(10)),
    },
    Family {
        id: 6,
        names: &["qam4096", "4096qam"],
        build: || Box::new(Qam::new(12)),
    },
    Family {
        id: 7,
        names: &["cross12", "12qam", "qam12"],
        build: || Box::new(Cross12::new()),
    },
];

/// One modulation of the table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Modulation {
    index: usize,
    label_bits: usize,
    label_symbols: usize,
}

impl Modulation {
    fn at(index: usize) -> Self {
        let constellation = (FAMILIES[index].build)();
        Self {
            index,
            label_bits: constellation.label_bits(),
            label_symbols: constellation.label_symbols(),
        }
    }

    /// NR's modulation with this many bits a symbol, which must be 1 or an even number up to 12.
    pub(crate) fn of_order(bits: usize) -> Self {
        debug_assert!(bits == 1 || (bits.is_multiple_of(2) && bits <= 12));
        Self::at(bits / 2)
    }

    pub(crate) fn from_header(id: u8, parameters: u32) -> Option<Self> {
        FAMILIES
            .iter()
            .position(|family| family.id == id && parameters == 0)
            .map(Self::at)
    }

    /// The family's number and its parameters, of which no family has any yet.
    pub(crate) fn to_header(self) -> (u8, u32) {
        (FAMILIES[self.index].id, 0)
    }

    pub(crate) fn constellation(self) -> Box<dyn Constellation> {
        (FAMILIES[self.index].build)()
    }

    pub(crate) fn label_bits(self) -> usize {
        self.label_bits
    }

    pub(crate) fn label_symbols(self) -> usize {
        self.label_symbols
    }

    pub(crate) fn bits_per_symbol(self) -> f64 {
        self.label_bits as f64 / self.label_symbols as f64
    }
}

impl FromStr for Modulation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let spec = Spec::parse(text)?;
        let wanted = fold_name(spec.name);
        let found = FAMILIES
            .iter()
            .position(|family| family.names.iter().any(|name| fold_name(name) == wanted));
        let index = found.ok_or_else(|| {
            let names: Vec<&str> = FAMILIES.iter().map(|family| family.names[0]).collect();
            invalid!(
                "{:?} is not a modulation; choose {}",
                spec.name,
                names.join(", ")
            )
        })?;
        spec.allow(&[])?;
        Ok(Self::at(index))
    }
}

impl fmt::Display for Modulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(FAMILIES[self.index].names[0])
    }
}

#[cfg(test)]
pub(super) fn all() -> impl Iterator<Item = Modulation> {
    (0..FAMILIES.len()).map(Modulation::at)
}
