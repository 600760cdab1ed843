//! The receiver for a slot that has interference, or whose block has failed: each antenna's grid
//! estimator, in a loop with the decoder.

use super::blind_search::BlindSearch;
use super::cpe;
use super::equaliser::{Equaliser, OfdmSymbol};
use super::grid::GridEstimator;
use super::ptrs::PtrsTracker;
use super::turbo::{Observation, Prior, TurboEqualiser};
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{C32, Level};
use crate::phy::codec::{Codec, Equalised, Mapper};
use crate::waveform::demodulator::SyncEstimate;
use crate::waveform::precoder::Precoding;
use crate::waveform::{Waveform, carrier::Carrier, layout::GridLayout};

/// A slot's samples, and where its symbols lie in them.
#[derive(Clone, Copy)]
pub(super) struct SlotSamples<'a> {
    pub(super) streams: Streams<'a>,
    pub(super) sync: &'a SyncEstimate,
    pub(super) layout: &'a GridLayout,
}

pub(super) struct Grids {
    pub(super) antennas: PerAntenna<GridEstimator>,
    level: Level,
    equaliser: Equaliser,
    ptrs: PtrsTracker,
    /// Each data subcarrier, with the antennas combined.
    pub(super) subcarriers: Equalised,
}

impl Observation for (&mut Grids, SlotSamples<'_>) {
    fn subcarriers(&mut self, prior: Option<&Prior>) -> &Equalised {
        let (grids, SlotSamples { sync, layout, .. }) = self;
        for grid in grids.antennas.iter_mut() {
            prior.inspect(|prior| grid.learn(prior, sync.sender, layout));
        }
        let rows = grids.subcarriers.rows(layout.data.len(), layout.width);
        for (index, out) in rows.enumerate() {
            let symbol = OfdmSymbol {
                antennas: grids.antennas.map_mut(|_, grid| grid.symbol(index)),
                precoding: Precoding {
                    waveform: Waveform::CpOfdm,
                    ..layout.precoding()
                },
                sender: sync.sender.on(layout, &layout.data[index]),
                distortion: 0.0,
            };
            grids.equaliser.equalise(&symbol, 0, out);
        }
        grids
            .ptrs
            .finish(grids.level, layout, &mut grids.subcarriers);
        &grids.subcarriers
    }

    /// Antennas that are combined no longer have their own moments, and nor do subcarriers.
    fn localise(&mut self, row: usize, changes: &mut [C32], sinr: &mut [f32]) {
        if let [only] = &mut self.0.antennas[..]
            && changes.len() == self.1.layout.width
        {
            only.localise(row, changes, sinr);
        }
    }
}

pub(super) struct IterativeReceiver {
    level: Level,
    carrier: Carrier,
    pub(super) grids: Grids,
    search: BlindSearch,
    turbo: TurboEqualiser,
}

impl IterativeReceiver {
    pub(super) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            level,
            carrier,
            grids: Grids {
                antennas: PerAntenna::one(GridEstimator::new(level, carrier, width)),
                level,
                equaliser: Equaliser::new(level, width),
                ptrs: PtrsTracker::default(),
                subcarriers: Equalised::default(),
            },
            search: BlindSearch::default(),
            turbo: TurboEqualiser::new(width),
        }
    }

    /// The first antenna's.
    pub(super) fn first(&self) -> &GridEstimator {
        &self.grids.antennas[0]
    }

    /// What the latest pass gave the decoder.
    pub(super) fn equalised(&self) -> &Equalised {
        &self.turbo.equalised
    }

    /// The linear pass: with interference taken out or weighted, by what the pilots show.
    pub(super) fn start(&mut self, slot: SlotSamples<'_>, mapper: &Mapper) {
        let SlotSamples {
            streams,
            sync,
            layout,
        } = slot;
        let antennas = &mut self.grids.antennas;
        antennas.fit(streams.len(), || {
            GridEstimator::new(self.level, self.carrier, layout.width)
        });
        for (antenna, grid) in antennas.iter_mut().enumerate() {
            grid.start(sync.antenna(&streams, antenna), layout);
        }
        let len = layout.element_count();
        (self.turbo).start(layout.precoding(), len, &mut (&mut self.grids, slot));
        cpe::track(self.level, layout, mapper, &mut self.turbo.equalised);
    }

    /// The passes that follow. Returns whether the block checks.
    pub(super) fn iterate(
        &mut self,
        slot: SlotSamples<'_>,
        Codec { code, mapper }: &mut Codec,
    ) -> bool {
        if let Some(map) = mapper.density() {
            let len = self.turbo.equalised.symbols.len();
            (self.turbo).start(slot.layout.precoding(), len, &mut (&mut self.grids, slot));
            self.search
                .correct(map, slot.layout, &mut self.turbo.equalised);
        }
        (self.turbo).run(&mut **code, mapper, &mut (&mut self.grids, slot))
    }
}
