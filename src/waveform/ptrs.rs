//! Where CP-OFDM's phase-tracking reference signal (PT-RS) lies (38.211 6.4.1.2.2.1).

use std::ops::Range;

use super::carrier::SUBCARRIERS_PER_PRB;
use super::dmrs::{DmrsConfig, SymbolSet};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct PtrsConfig {
    /// It is in one symbol in so many, and one PRB in so many.
    pub(crate) time_density: usize,
    pub(crate) frequency_density: usize,
    pub(crate) re_offset: usize,
    /// Chooses the first of those PRBs.
    pub(crate) rnti: u16,
}

impl PtrsConfig {
    pub(crate) fn symbols(self, allocated: Range<usize>, dmrs: SymbolSet) -> SymbolSet {
        let mut latest = None;
        let own = allocated.filter(|&symbol| {
            let due = latest.is_none_or(|latest| symbol == latest + self.time_density);
            if due || dmrs.contains(symbol) {
                latest = Some(symbol);
            }
            due && !dmrs.contains(symbol)
        });
        own.collect()
    }

    /// The DMRS pilots, of those on `prb` PRBs, whose subcarriers and values it takes.
    pub(crate) fn pilots(
        self,
        dmrs: &DmrsConfig,
        prb: usize,
    ) -> impl Iterator<Item = usize> + use<> {
        let per_prb = dmrs.comb.count(SUBCARRIERS_PER_PRB);
        let even_port = if dmrs.comb.paired {
            [0, 1, 2, 3]
        } else {
            [0, 1, 3, 4]
        };
        let within = (even_port[self.re_offset] + dmrs.port % 2) % per_prb;
        let choices = (prb - 1) % self.frequency_density + 1;
        let blocks = (usize::from(self.rnti) % choices..prb).step_by(self.frequency_density);
        blocks.map(move |block| block * per_prb + within)
    }
}
