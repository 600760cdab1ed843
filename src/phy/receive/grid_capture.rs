//! Lays open the slot just received, for meters that need more of it than a decoder does.

use std::ops::Range;

use super::channel_estimator::ChannelEstimate;
use super::{Parts, SlotReceiver};
use crate::dsp::{C32, Level, antennas::Streams, narrow, vector};
use crate::measure::distortion::WeakFit;
use crate::measure::papr::Synthesiser;
use crate::phy::block;
use crate::phy::codec::{CodecCache, KernelConfig};
use crate::phy::slot::Slot;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::sync::SlotEvent;
use crate::waveform::comb::Comb;
use crate::waveform::demodulator::{FrontEnd, TxImpairments};
use crate::waveform::layout::GridLayout;
use crate::waveform::precoder::TransformPrecoder;
use crate::waveform::shaper::SymbolShaper;

/// A symbol has a hole if this share more of its weak samples is unexplained than this many times
/// the best symbol's share.
const HOLE_SHARE: f64 = 0.1;
const HOLE_RATIO: f64 = 3.0;

/// Where spectral shaping leaves less than this amplitude, the channel's response is unknown.
const MIN_SHAPE: f32 = 0.1;

/// What a receiver may know of a slot beyond its header.
#[derive(Default)]
pub(crate) struct Foreknown {
    /// The other user's slot of a superposition, if that holds the test pattern.
    pub(crate) beside: Option<Slot>,
    /// With its shaping, its clipping and its level.
    pub(crate) signal: Option<TransmitFormat>,
}

/// One slot's data symbols as rows of FFT bins, from the lowest frequency up. The samples of a
/// symbol are the plain sum of its bins.
#[derive(Default)]
pub(crate) struct ResourceGrids {
    /// The part of a row that the signal fills.
    pub(crate) signal: Range<usize>,
    /// At unit mean power. Where the data is not known, the nearest points stand in for it.
    pub(crate) sent: Vec<C32>,
    /// The signal's part of those before any shaping and clipping, at unit energy; the shaping's gain
    /// on each subcarrier; and the subcarriers that are not copies.
    pub(crate) ideal: Vec<C32>,
    pub(crate) shape: Vec<f32>,
    pub(crate) core: Range<usize>,
    /// Below the sender's full scale, if that is known.
    pub(crate) backoff_db: Option<f64>,
    /// Whether its block decoded, or is the test pattern.
    pub(crate) known: bool,
    /// With only the carrier offset and the SFO taken out.
    pub(crate) received: Vec<C32>,
    /// Divided by the channel's response, so that its weak samples are those sent. Outside the
    /// signal, where the response is unknown, that of the strongest path stands in for it.
    pub(crate) equalised: Vec<C32>,
    /// The mean power gain that the division took out.
    pub(crate) gain: f64,
    /// The noise in one of the signal's bins, as received and as equalised.
    pub(crate) noise: [f64; 2],
    /// The power in every odd bin of the pilot symbols. Neither pilots nor their distortion fall
    /// there, so it is the noise across the whole band.
    pub(crate) floor: Vec<f64>,
    /// The whole slot as it came, and the place in it of each unbroken run of data symbols.
    pub(crate) samples: Vec<C32>,
    pub(crate) runs: Vec<Range<usize>>,
}

pub(crate) struct GridCapture {
    level: Level,
    precoder: TransformPrecoder,
    shaper: SymbolShaper,
    /// The other user's.
    codecs: CodecCache,
    row: Vec<C32>,
    response: Vec<C32>,
    synthesisers: [Synthesiser; 2],
    parts: ResourceGrids,
}

impl GridCapture {
    /// For slots with the carrier and the allocation of `slot_config`.
    pub(crate) fn new(engine: KernelConfig, slot_config: &SlotConfig) -> Self {
        let (carrier, width) = (slot_config.carrier(), slot_config.format.subcarriers());
        Self {
            level: engine.level,
            precoder: TransformPrecoder::new(width),
            shaper: SymbolShaper::new(engine.level, width, &slot_config.signal.reduction),
            codecs: CodecCache::new(engine),
            row: vec![C32::ZERO; carrier.fft()],
            response: vec![C32::ZERO; width],
            synthesisers: [carrier.fft(); 2].map(Synthesiser::new),
            parts: ResourceGrids::default(),
        }
    }

    /// `receiver` must just have received this slot. Returns `None` for a slot that is not all there.
    /// The grids are those of the first antenna.
    pub(crate) fn open(
        &mut self,
        receiver: &mut SlotReceiver,
        event: &SlotEvent,
        streams: Streams<'_>,
        Foreknown { beside, signal }: Foreknown,
    ) -> Option<&ResourceGrids> {
        if !event.present || event.cut {
            return None;
        }
        self.find_sent(receiver, &event.slot, beside);
        let signal = signal.as_ref().unwrap_or(&event.slot.slot_config.signal);
        self.shaper.set(&signal.reduction);
        self.parts.backoff_db = signal.backoff_db;
        self.parts.known = receiver.block_known;
        let (layout, parts) = (&receiver.layout, &mut self.parts);
        let (bins, width, sync) = (self.row.len(), layout.width, &event.sync);
        let first = (bins / 2).saturating_add_signed(layout.first_subcarrier);
        parts.signal = first..first + width;
        let wide = layout.widened(bins);
        let Parts { ofdm, meter, .. } = receiver.parts.as_mut()?;
        let chain = &mut ofdm.chains[0];
        let stream = sync.antenna(&streams, 0);
        let raw = stream.through(FrontEnd::identity());
        for rows in [&mut parts.sent, &mut parts.received, &mut parts.equalised] {
            rows.resize(layout.data.len() * bins, C32::ZERO);
        }
        let mut rows = Vec::new();
        if !layout.is_plain() {
            layout.to_rows(&meter.sent, &mut rows);
            meter.sent = rows;
        }
        self.precoder
            .precode_unitary(layout.precoding(), &mut meter.sent);
        parts.ideal.clone_from(&meter.sent);
        parts.core = layout.precoding().core(width);
        parts.shape.clear();
        parts
            .shape
            .extend(self.shaper.gains().iter().map(|gain| gain.re));
        parts.shape.resize(width, 1.0);
        let sent = meter.sent.chunks_exact_mut(width);
        for (index, (symbol, data)) in layout.data.iter().zip(sent).enumerate() {
            let row = index * bins..(index + 1) * bins;
            let shaped = &mut parts.sent[row.clone()][first..][..width];
            shaped.copy_from_slice(data);
            self.shaper.data(shaped);
            // The channel's estimate has the shaping in it.
            for ((value, shaped), &shape) in data.iter_mut().zip(shaped).zip(&parts.shape) {
                if shape > MIN_SHAPE {
                    *value = *shaped / shape;
                }
                *shaped /= (width as f32).sqrt();
            }
            sync.sender.on(layout, symbol).apply(data);
            for (stream, rows) in [(raw, &mut parts.received), (stream, &mut parts.equalised)] {
                chain
                    .demodulator
                    .demodulate(stream, &wide, symbol, &mut rows[row.clone()]);
            }
        }
        parts.floor.clear();
        parts.floor.resize(bins / 2, 0.0);
        for symbol in &layout.pilots {
            chain
                .demodulator
                .demodulate(raw, &wide, symbol, &mut self.row);
            for (sum, [_, odd]) in parts.floor.iter_mut().zip(self.row.as_chunks().0) {
                *sum += f64::from(odd.norm_sqr()) / layout.pilots.len() as f64;
            }
        }
        streams[0]
            .get(sync.start.round() as i64, layout.len)?
            .clone_into(&mut parts.samples);
        let runs = layout
            .data
            .chunk_by(|a, b| a.body + bins + b.prefix == b.body);
        parts.runs.clear();
        parts
            .runs
            .extend(runs.map(|run| run[0].body - run[0].prefix..run[run.len() - 1].body + bins));

        let noise = chain.latest().empty;
        if layout.comb != Comb::EVEN {
            parts.floor[first / 2..][..width / 2].fill(noise);
        }
        let received = parts
            .equalised
            .chunks_exact(bins)
            .map(|row| &row[first..][..width]);
        chain.refine(sync, layout, received, &meter.sent);
        self.equalise(layout, chain.latest(), sync.sender, noise)
            .then_some(&self.parts)
    }

    /// Takes the channel out of `equalised`, whose bins have this much noise. Returns false if the
    /// sender dropped samples, which a receiver has no other way to know.
    fn equalise(
        &mut self,
        layout: &GridLayout,
        estimate: &ChannelEstimate,
        sender: TxImpairments,
        noise: f64,
    ) -> bool {
        let (level, parts, [input, output]) = (self.level, &mut self.parts, &mut self.synthesisers);
        let bins = self.row.len();
        let width = layout.width as f64;
        let rows = layout.data.len() as f64;
        let (mut least, mut most) = (1.0f64, 0.0f64);
        (parts.gain, parts.noise) = (0.0, [noise, 0.0]);
        let pairs = parts
            .sent
            .chunks_exact(bins)
            .zip(parts.equalised.chunks_exact_mut(bins));
        for (symbol, (sent, received)) in layout.data.iter().zip(pairs) {
            estimate.response(level, symbol, &mut self.response);
            if !self.shaper.gains().is_empty() {
                let mean = narrow(vector::mean(level, &self.response)) * width as f32
                    / parts.shape.iter().sum::<f32>();
                for (response, &shape) in self.response.iter_mut().zip(&parts.shape) {
                    *response = if shape > MIN_SHAPE {
                        *response / shape
                    } else {
                        mean
                    };
                }
            }
            let power = vector::energy(level, &self.response) / width;
            let strongest = vector::mean(level, &self.response).conj() / (power + noise);
            vector::scale(level, received, narrow(strongest), &mut self.row);
            let (inside, mut weights) = (&mut self.row[parts.signal.clone()], 0.0);
            for ((out, bin), response) in inside
                .iter_mut()
                .zip(&received[parts.signal.clone()])
                .zip(&self.response)
            {
                // The noise in the divisor keeps a notch from filling the symbol with noise.
                let weight =
                    response.conj() / (response.norm_sqr() + noise as f32).max(f32::MIN_POSITIVE);
                *out = bin * weight;
                weights += f64::from(weight.norm_sqr());
            }
            sender.on(layout, symbol).undo(inside);
            // The response includes how much an amplifier compressed these very symbols.
            let fit = WeakFit::new(input.samples(sent), output.samples(&self.row), width.sqrt());
            vector::scale(level, &self.row, narrow(fit.gain.inv()), received);
            parts.gain += power * fit.gain.norm_sqr() / rows;
            parts.noise[1] += noise * weights / (width * fit.gain.norm_sqr() * rows);
            (least, most) = (least.min(fit.unexplained), most.max(fit.unexplained));
        }
        most < (HOLE_SHARE + HOLE_RATIO * least).min((1.0 + least) / 2.0)
    }

    /// Leaves the slot's symbols in the meter's `sent`, as well as they can be known.
    fn find_sent(&mut self, receiver: &mut SlotReceiver, slot: &Slot, beside: Option<Slot>) {
        let unknown = receiver
            .parts
            .as_mut()
            .filter(|parts| parts.meter.sent.is_empty());
        let Some(Parts { passes, meter, .. }) = unknown else {
            return;
        };
        let codec = receiver.codecs.get(&slot.slot_config.codec);
        meter.sent.clone_from(&receiver.received.symbols);
        if let Some(other) = &beside {
            let (mut pattern, mut sealed) = (Vec::new(), Vec::new());
            block::pattern(other.transfer.id, other.offset, other.len, &mut pattern);
            block::seal(other, &pattern, &mut sealed);
            codec.load_beside(self.codecs.get(&other.slot_config.codec), &sealed);
        }
        if receiver.block_known
            && (beside.is_some() || slot.slot_config.signal.modulation.other_bits() == 0)
        {
            codec.encode(&passes.block, &mut meter.sent);
        } else {
            codec.mapper.decide(&mut meter.sent);
        }
    }
}
