//! Measures a slot once it is decoded: its errors, their causes, and what it could have carried.

use super::channel_estimator::ChannelEstimate;
use super::diagnostics::DiagnosticsMeter;
use super::evm_3gpp::{ConformanceMeter, Evm3gpp};
use super::interference::{Heard, InterferenceMeter, Pulses};
use super::iterative::SlotSamples;
use super::passes::Passes;
use super::post_eq_sinr::turbo_gain;
use super::symptoms::{Errors, ImpairmentClassifier};
use super::{RxChain, SlotResult, SnrEstimate, Symptoms};
use crate::coding::whitening::split_mix;
use crate::dsp::{C32, Level};
use crate::phy::codec::{Codec, Equalised, ErrorMeter, ErrorVectors};
use crate::phy::slot::Slot;
use crate::waveform::carrier::{Carrier, SYMBOLS_PER_SLOT};

/// A closer look costs the encoding of a whole slot. One slot in this many gets it at least.
const RAREST_LOOK: usize = 16;
/// The shape of the errors is examined in one such look in this many.
const LOOKS_PER_EXAMINATION: u64 = 4;

#[derive(Clone, Copy)]
pub(super) struct DecodedSlot<'a> {
    pub(super) slot: &'a Slot,
    pub(super) samples: SlotSamples<'a>,
    /// The first antenna's.
    pub(super) chain: &'a RxChain,
    pub(super) passes: &'a Passes,
    pub(super) received: &'a Equalised,
    /// The one that was sent, if that is known.
    pub(super) block: Option<&'a [u8]>,
    /// Its power on a subcarrier.
    pub(super) signal: f64,
}

pub(super) struct SlotMeter {
    level: Level,
    errors: ErrorMeter,
    diagnostics: DiagnosticsMeter,
    classifier: ImpairmentClassifier,
    interference: InterferenceMeter,
    /// The slot's symbols, if they were needed and could be known; otherwise empty.
    pub(super) sent: Vec<C32>,
    /// The rows of the data symbols, as sent and as received.
    rows: [Vec<C32>; 2],
    response: Vec<C32>,
    /// Built for the first slot in NR framing.
    pub(super) conformance: Option<ConformanceMeter>,
}

/// The slot's place in its transfer, and whether it is due for a look and for an examination.
fn schedule(slot: &Slot) -> (u64, [bool; 2]) {
    let turn = slot.offset / slot.slot_config.payload_bytes() as u64;
    let period = (2 * slot.slot_config.codec.code_blocks() - 1).min(RAREST_LOOK) as u64;
    let due = |period: u64| turn == 0 || slot.ordinal().is_multiple_of(period);
    (turn, [due(period), due(period * LOOKS_PER_EXAMINATION)])
}

impl<'a> SlotSamples<'a> {
    fn through(self, channel: &'a ChannelEstimate) -> Heard<'a> {
        Heard {
            stream: self.sync.antenna(&self.streams, 0),
            layout: self.layout,
            channel,
        }
    }
}

impl SlotMeter {
    pub(super) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            level,
            errors: ErrorMeter::new(width),
            diagnostics: DiagnosticsMeter::new(level, width),
            classifier: ImpairmentClassifier::new(level, width),
            interference: InterferenceMeter::new(level, carrier, width),
            sent: Vec::new(),
            rows: Default::default(),
            conformance: None,
            response: vec![C32::ZERO; width],
        }
    }

    /// Looks for steady interference, where that is due. If some was excised, the pilots as they came
    /// cannot tell it from the signal, so this also sets their powers. `block` is the one sent, if
    /// that is known by now.
    pub(super) fn read_spectrum(
        &mut self,
        slot: &Slot,
        samples: SlotSamples<'_>,
        channel: &ChannelEstimate,
        passes: &Passes,
        block: Option<(&mut Codec, &[u8])>,
        result: &mut SlotResult,
    ) {
        let (grid, diagnostics) = (
            passes.cleaned().map(|own| own.0.first()),
            &mut result.diagnostics,
        );
        diagnostics.reserve(samples.layout.width, slot.slot_config.carrier().fft());
        diagnostics.disturbed = grid.is_some();
        diagnostics.residual.bins.clear();
        let due = diagnostics.disturbed || schedule(slot).1[1];
        // Data beside the pilots would pass for interference.
        let alone = samples.layout.comb.data_per_prb() == 0;
        if let Some((codec, block)) = block.filter(|_| due && !alone) {
            self.sent.resize(samples.layout.element_count(), C32::ZERO);
            codec.encode(block, &mut self.sent);
        } else if !(due && alone) {
            return;
        }
        let noise = (self.interference).spectrum(
            samples.through(channel),
            &self.sent,
            &mut diagnostics.residual,
        );
        if let Some(grid) = grid.filter(|grid| grid.excised) {
            let signal = grid.signal.into();
            result.powers = SnrEstimate {
                signal,
                noise,
                empty: noise,
            };
        }
    }

    pub(super) fn measure(
        &mut self,
        decoded: DecodedSlot<'_>,
        codec: &mut Codec,
        result: &mut SlotResult,
    ) {
        let DecodedSlot {
            slot,
            samples,
            received,
            ..
        } = decoded;
        let (spec, layout) = (&slot.slot_config.codec, samples.layout);
        let (turn, [due, _]) = schedule(slot);
        self.errors.width = layout.row_elements();
        let failed = decoded.block.is_none() && !result.overloaded;
        let diagnostics = &mut result.diagnostics;
        diagnostics.singled_out = spec.code_blocks() > 1
            && (failed || self.errors.is_uneven(&codec.mapper, &received.symbols));
        result.looked = due || diagnostics.singled_out || diagnostics.disturbed;
        diagnostics.singled_out |= !due;
        self.sent.clear();
        self.sent.reserve(received.symbols.len());
        // The other user of a superposition is never decoded.
        let known = decoded
            .block
            .filter(|_| slot.slot_config.signal.modulation.other_bits() == 0);
        let conforms = !slot.slot_config.is_burst_framing() && !result.overloaded;
        if let Some(block) = known.filter(|_| result.looked || conforms) {
            self.sent.resize(received.symbols.len(), C32::ZERO);
            codec.encode(block, &mut self.sent);
        }
        result.evm_3gpp = match known {
            _ if slot.slot_config.is_burst_framing() => Evm3gpp::default(),
            None => Evm3gpp::UNKNOWN,
            Some(_) if !conforms => Evm3gpp::default(),
            Some(_) => {
                let build =
                    || ConformanceMeter::new(self.level, slot.slot_config.carrier(), layout.width);
                let stream = samples.sync.antenna(&samples.streams, 0);
                self.conformance
                    .get_or_insert_with(build)
                    .measure(stream, layout, &self.sent)
            }
        };
        if result.looked {
            self.look(decoded, codec, failed, result);
        } else {
            result.error_vectors = self
                .errors
                .sample_errors(spec, codec, known, received, turn);
            result.symptoms = Symptoms::default();
        }
        self.rate(decoded, codec, result);
    }

    /// Finds the errors of all of the slot, and their shape.
    fn look(
        &mut self,
        decoded: DecodedSlot<'_>,
        codec: &Codec,
        failed: bool,
        result: &mut SlotResult,
    ) {
        let DecodedSlot {
            slot,
            samples,
            chain,
            received,
            ..
        } = decoded;
        let (spec, carrier) = (&slot.slot_config.codec, slot.slot_config.carrier());
        let (layout, estimate, known) = (samples.layout, chain.latest(), !self.sent.is_empty());
        let diagnostics = &mut result.diagnostics;
        (self.diagnostics).look(layout, estimate, &received.symbols, diagnostics);
        let [sent_rows, received_rows] = &mut self.rows;
        let sent_rows = layout.to_rows(&self.sent, sent_rows);
        let received_rows = layout.to_rows(&received.symbols, received_rows);
        if known {
            (self.diagnostics).compare(layout, sent_rows, received_rows, diagnostics);
        }
        let (pilots, mut total) = (result.powers, ErrorVectors::default());
        let (signal, mut powers) = (
            pilots.signal.max(pilots.noise / 4.0),
            [0.0; SYMBOLS_PER_SLOT],
        );
        for (row, symbol) in layout.data.iter().enumerate() {
            let (range, width) = (layout.labelled(row), layout.labelled(row).len());
            let sent = self.sent.get(range.clone());
            let errors = self
                .errors
                .errors(spec, &codec.mapper, sent, received, range);
            let place = symbol.body / (carrier.fft() + carrier.cyclic_prefix());
            diagnostics.by_symbol[place] = Some(errors.energy / width as f64);
            let excess = if known {
                errors.weighted / width as f64
            } else {
                errors.energy / errors.foreseen
            };
            powers[row] = excess * pilots.noise / signal;
            total.add(errors);
        }
        let errors = Errors {
            layout,
            received: received_rows,
            sent: sent_rows,
            powers: &powers[..layout.data.len()],
            noise: pilots.empty / signal,
        };
        let (turn, [_, routine]) = schedule(slot);
        let turn = (routine || failed).then(|| split_mix(0, turn));
        result.symptoms = self.classifier.examine(&errors, chain.motion(layout), turn);
        result.error_vectors = total;
        if diagnostics.disturbed || result.symptoms.outlier_power > 0.0 {
            result.symptoms.pulses = self.pulses(decoded);
        }
    }

    /// Known data shows weak ones too, unless a strong steady interferer hides them.
    fn pulses(&mut self, decoded: DecodedSlot<'_>) -> Pulses {
        let (samples, layout) = (decoded.samples, decoded.samples.layout);
        let excisor = decoded.passes.cleaned().map(|own| &own.0.first().excisor);
        let first = excisor.map_or(0.0, |own| samples.sync.start - own.cleaned().origin as f64);
        let blanked = excisor.iter().flat_map(|own| &own.blanked).map(|pulse| {
            let [start, end] = [pulse.place.start, pulse.place.end]
                .map(|at| (at as f64 - first).clamp(0.0, layout.len as f64));
            let share = (end - start) / (pulse.place.len() * layout.len) as f64;
            (pulse.len * share, pulse.energy * share)
        });
        let blanked = blanked.fold((0.0, 0.0), |sums, one| (sums.0 + one.0, sums.1 + one.1));
        let unseen = self.sent.is_empty() || excisor.is_some_and(|own| own.filtered);
        let (duty, power) = if unseen {
            blanked
        } else {
            (self.interference).pulses(samples.through(decoded.chain.latest()), &self.sent)
        };
        Pulses {
            duty,
            power: power / (decoded.signal.max(f64::MIN_POSITIVE) * layout.width as f64),
            blanked: u64::from(blanked.0 > 0.0 && decoded.block.is_some()),
            unseen: unseen.into(),
            swamped: 0.0,
        }
    }

    /// Sets the SINRs that the receiver makes of the slot, for the CQI.
    fn rate(&mut self, decoded: DecodedSlot<'_>, codec: &Codec, result: &mut SlotResult) {
        let (spec, layout) = (&decoded.slot.slot_config.codec, decoded.samples.layout);
        let (mut errors, mut best) = (result.error_vectors, decoded.received);
        let (cleaned, mut snr) = (decoded.passes.cleaned(), result.powers.snr());
        if let Some((iterative, symbols)) = cleaned {
            let sent = Some(&self.sent[..]).filter(|sent| !sent.is_empty());
            errors =
                (self.errors).errors(spec, &codec.mapper, sent, symbols, 0..symbols.sinr.len());
            (best, snr) = (
                symbols,
                f64::from(iterative.first().signal) / iterative.first().noise_left(),
            );
        }
        if errors.blind.is_some() {
            // Decisions flatter a noisy signal, and the noise alone misses distortion.
            errors.weighted = errors.weighted.max(errors.symbols as f64);
        }
        let iterates = codec.mapper.iterates(&*codec.code);
        if iterates {
            errors.weighted -= errors.common;
        }
        let scale = (errors.symbols as f64 / errors.weighted.max(1e-3)) as f32;
        let (middle, estimate) = (layout.data.len() / 2, decoded.chain.latest());
        let gain = if !layout.waveform.is_precoded() || !iterates {
            1.0
        } else if let Some((iterative, _)) = cleaned {
            let snrs = &iterative.grids.subcarriers.sinr[layout.elements(middle)];
            turbo_gain(snrs.len(), |k| snrs[k] * scale)
        } else {
            estimate.response(self.level, &layout.data[middle], &mut self.response);
            let factor = scale / estimate.noise as f32;
            let (side, core) = (layout.precoding().extension, layout.row_elements());
            let copies = |k: usize| self.response[(k + side) % core..].iter().step_by(core);
            turbo_gain(core, |k| copies(k).map(C32::norm_sqr).sum::<f32>() * factor)
        };
        result.post_eq_sinr.distortion = (1.0 - f64::from(scale)).max(0.0);
        result.post_eq_sinr.failed = !result.crc_ok;
        result.post_eq_sinr.blind = decoded.block.is_none();
        (result.post_eq_sinr).take(layout, &best.sinr, scale * gain, errors.symbols, snr);
    }
}
