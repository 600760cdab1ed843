//! From the samples of a layout to its equalised data symbols: an FFT and a channel estimate for
//! each antenna, then one equaliser over them all.

use super::channel_estimator::{ChannelEstimate, ChannelEstimator, KnownSymbol};
use super::equaliser::{AntennaSymbol, Equaliser, OfdmSymbol, Response, Subcarriers};
use super::ptrs::PtrsTracker;
use super::smoother::Delays;
use super::symptoms::ChannelVariation;
use super::time_basis::PILOT_TERMS;
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{Aligned, C32, Level, vector, zeros};
use crate::phy::codec::Equalised;
use crate::waveform::carrier::Carrier;
use crate::waveform::demodulator::{Demodulator, SyncEstimate, SyncedStream};
use crate::waveform::layout::{GridLayout, Symbol};

/// One antenna's demodulator and channel estimator.
pub(crate) struct RxChain {
    level: Level,
    fft_size: usize,
    pub(crate) demodulator: Demodulator,
    estimator: ChannelEstimator,
    row: Aligned<C32>,
    /// For the equaliser. It is taken to be white, and includes the error of the channel estimate.
    noise: [f64; 1],
}

impl RxChain {
    fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            level,
            fft_size: carrier.fft(),
            demodulator: Demodulator::new(level, carrier),
            estimator: ChannelEstimator::new(level, width),
            row: zeros(width),
            noise: [0.0],
        }
    }

    /// Learns the channel from the DMRS.
    pub(crate) fn estimate(
        &mut self,
        stream: SyncedStream<'_>,
        layout: &GridLayout,
    ) -> &ChannelEstimate {
        for (index, symbol) in layout.pilots.iter().enumerate() {
            self.demodulator
                .demodulate(stream, layout, symbol, &mut self.row);
            self.estimator
                .add(layout, index, &self.row, stream.sync.sender);
        }
        self.estimator
            .estimate(layout, Delays::of(stream.sync.paths, self.fft_size));
        self.latest()
    }

    /// Learns it again from the subcarriers of each data symbol, as received and as sent. Their
    /// noise is all that the estimate so far leaves, so an amplifier's distortion is not taken for
    /// the channel.
    pub(super) fn refine<'a>(
        &mut self,
        sync: &SyncEstimate,
        layout: &'a GridLayout,
        received: impl Iterator<Item = &'a [C32]> + Clone,
        sent: &'a [C32],
    ) {
        let rows = (layout.data.iter().zip(received)).zip(sent.chunks_exact(layout.width));
        let mut left = 0.0;
        for ((symbol, received), sent) in rows.clone() {
            (self.estimator.estimate).response(self.level, symbol, &mut self.row);
            vector::multiply(self.level, &mut self.row, sent);
            vector::add_scaled(self.level, received, -C32::ONE, &mut self.row);
            left += vector::energy(self.level, &self.row);
        }
        let noise = left / sent.len() as f64;
        let known = rows.map(|((symbol, received), sent)| KnownSymbol {
            symbol,
            received,
            sent,
            noise,
        });
        (self.estimator).refit(
            known,
            &vec![1.0; layout.width],
            Delays::of(sync.paths, self.fft_size),
            PILOT_TERMS,
        );
    }

    /// Takes a response that was found without the interference.
    pub(super) fn adopt(&mut self, better: &ChannelEstimate) {
        self.estimator.estimate.adopt(better);
    }

    pub(crate) fn latest(&self) -> &ChannelEstimate {
        &self.estimator.estimate
    }

    pub(super) fn motion(&self, layout: &GridLayout) -> Option<ChannelVariation> {
        self.estimator.motion(layout)
    }

    /// One data symbol, with the latest estimate of its channel.
    fn symbol(
        &mut self,
        stream: SyncedStream<'_>,
        layout: &GridLayout,
        symbol: &Symbol,
    ) -> AntennaSymbol<'_> {
        let estimate = &self.estimator.estimate;
        let (rotation, terms) = estimate.parts(symbol);
        let mut sidebands = self.demodulator.transform(stream, layout, symbol);
        for side in &mut sidebands {
            side.first *= rotation.conj();
        }
        self.noise = [estimate.noise + estimate.uncertainty];
        AntennaSymbol {
            received: Subcarriers::Bins(sidebands),
            responses: PerAntenna::one(Response::sum(terms)),
            noise: &self.noise,
        }
    }
}

pub(crate) struct OfdmReceiver {
    carrier: Carrier,
    /// As many as there were streams in the latest estimate.
    pub(crate) chains: PerAntenna<RxChain>,
    equaliser: Equaliser,
    ptrs: PtrsTracker,
}

impl OfdmReceiver {
    /// For layouts that are `width` subcarriers wide.
    pub(crate) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            carrier,
            chains: PerAntenna::one(RxChain::new(level, carrier, width)),
            equaliser: Equaliser::new(level, width),
            ptrs: PtrsTracker::default(),
        }
    }

    /// Learns each antenna's channel from the DMRS, and returns that of the first.
    pub(crate) fn estimate(
        &mut self,
        streams: Streams<'_>,
        sync: &SyncEstimate,
        layout: &GridLayout,
    ) -> &ChannelEstimate {
        let level = self.chains[0].level;
        (self.chains).fit(streams.len(), || {
            RxChain::new(level, self.carrier, layout.width)
        });
        for (antenna, chain) in self.chains.iter_mut().enumerate() {
            chain.estimate(sync.antenna(&streams, antenna), layout);
        }
        self.chains[0].latest()
    }

    /// Equalises the data symbols with the latest estimates.
    pub(crate) fn equalise(
        &mut self,
        streams: Streams<'_>,
        sync: &SyncEstimate,
        layout: &GridLayout,
        out: &mut Equalised,
    ) {
        for (symbol, row) in layout
            .data
            .iter()
            .zip(out.rows(layout.data.len(), layout.width))
        {
            let antennas = (self.chains).map_mut(|antenna, chain| {
                chain.symbol(sync.antenna(&streams, antenna), layout, symbol)
            });
            let sender = sync.sender.on(layout, symbol);
            let symbol = OfdmSymbol {
                antennas,
                precoding: layout.precoding(),
                sender,
                distortion: 0.0,
            };
            self.equaliser.equalise(&symbol, 0, row);
        }
        self.ptrs.finish(self.chains[0].level, layout, out);
    }
}
