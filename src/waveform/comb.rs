//! Which subcarriers of a DMRS symbol hold a port's pilots, which are empty, and which hold data
//! (38.211 6.4.1.1.3).

use std::ops::Range;

use super::carrier::SUBCARRIERS_PER_PRB;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Comb {
    /// Configuration type 2, whose pilots lie in pairs.
    pub(crate) paired: bool,
    /// The port's CDM group, and the count of groups without data.
    pub(crate) group: usize,
    pub(crate) groups: usize,
}

impl Default for Comb {
    fn default() -> Self {
        Self::EVEN
    }
}

impl Comb {
    /// That of bursts: pilots on the even subcarriers, and nothing on the odd ones.
    pub(crate) const EVEN: Self = Self {
        paired: false,
        group: 0,
        groups: 2,
    };

    pub(crate) fn all_groups(self) -> usize {
        2 + usize::from(self.paired)
    }

    /// The pilots among so many subcarriers.
    pub(crate) fn count(self, width: usize) -> usize {
        width / self.all_groups()
    }

    /// That of pilot `m`.
    pub(crate) fn subcarrier(self, m: usize) -> usize {
        if self.paired {
            6 * (m / 2) + m % 2 + 2 * self.group
        } else {
            2 * m + self.group
        }
    }

    /// The subcarriers that pilot `m` stands for. The last may reach past the allocation.
    pub(crate) fn nearest(self, m: usize) -> Range<usize> {
        let own = self.subcarrier(m);
        match (self.paired, m % 2) {
            (false, _) => 2 * m..2 * m + 2,
            (true, 0) => own.saturating_sub(2)..own + 1,
            (true, _) => own..own + 3,
        }
    }

    fn group_of(self, subcarrier: usize) -> usize {
        if self.paired {
            subcarrier % 6 / 2
        } else {
            subcarrier % 2
        }
    }

    pub(crate) fn has_empties(self) -> bool {
        self.groups > 1
    }

    pub(crate) fn is_empty(self, subcarrier: usize) -> bool {
        !self.is_data(subcarrier) && self.group_of(subcarrier) != self.group
    }

    pub(crate) fn is_data(self, subcarrier: usize) -> bool {
        self.group_of(subcarrier) >= self.groups
    }

    pub(crate) fn data_per_prb(self) -> usize {
        SUBCARRIERS_PER_PRB - self.groups * self.count(SUBCARRIERS_PER_PRB)
    }

    /// A pilot's amplitude over the data's: 0, 3 or 4.77 dB (38.214 6.2.2).
    pub(crate) fn boost(self) -> f32 {
        [1.0, 1.412_537_5, 1.731_809_4][self.groups - 1]
    }

    /// The pilots in one tooth of the comb, which lie side by side.
    pub(crate) fn tooth(self) -> usize {
        1 + usize::from(self.paired)
    }

    /// The subcarriers from one tooth to the next.
    pub(crate) fn pitch(self) -> usize {
        self.tooth() * self.all_groups()
    }

    /// The middle of the lowest tooth.
    pub(crate) fn first_tooth(self) -> f64 {
        self.subcarrier(0) as f64 + (self.tooth() - 1) as f64 / 2.0
    }
}
