//! Finds the ways in which slots may lie in a stretch of a stream, and ranks them.
//!
//! The cyclic prefixes give the symbol timing, the differential detector gives the slot timing, the
//! slot number and the whole carrier offset, and the matched filter makes them exact.

use std::ops::Range;

use super::band::BandFilter;
use super::correlation::DmrsCorrelator;
use super::differential::{DifferentialDetector, Hypothesis, Templates};
use super::frequency::{Phasor, likely_offsets};
use super::prefix::{PrefixSums, SymbolTiming, TimingFinder};
use crate::dsp::{C32, Level, history::SampleView, vector, widen};
use crate::waveform::demodulator::SyncEstimate;
use crate::waveform::{layout::GridLayout, slot_format::SlotFormat};

/// A timing is searched if its prefixes are this strong, and this share of the strongest.
const MIN_PREFIX: f64 = 4.0;
const PREFIX_SHARE: f64 = 0.15;
/// Noise gets past the differential detector about once in `exp` of this many times.
const GATE_NATS: f64 = 3.5;
/// The hypotheses that are examined: so many at most, down to this share of the best score.
const MAX_HYPOTHESES: usize = 20;
const SCORE_SHARE: f64 = 0.45;
/// A slot is taken to be occupied if it has this share of the best one's power.
const OCCUPIED_SHARE: f64 = 0.25;
/// A candidate's slots stand this many standard deviations clear of noise.
const SIGNIFICANCE: f64 = 6.0;
/// Fading keeps a DMRS symbol's phase from being worth more than this SNR.
const MAX_PHASOR_SNR: f64 = 200.0;
/// The prefixes place the carrier to no better than the first of these many spacings. If they are
/// too weak to say, the detector does to the second.
const OFFSET_DEVIATIONS: [f64; 2] = [1e-5, 0.12];
/// Slot numbers begin this many frames in, which leaves room to go back.
const FIRST_FRAME: u64 = 1 << 10;

/// One slot that seems to be occupied.
#[derive(Debug, Clone, Copy)]
pub(super) struct SightedSlot {
    pub(super) number: u64,
    pub(super) start: f64,
    pub(super) evidence: f64,
}

/// A timing, a slot number and a carrier offset.
#[derive(Debug, Clone)]
pub(super) struct Candidate {
    /// In the order of time, and not empty.
    pub(super) slots: Vec<SightedSlot>,
    /// In cycles per sample: the offset and its standard deviation, and the same by the prefixes alone.
    pub(super) frequency: f64,
    pub(super) deviation: f64,
    pub(super) prefix_frequency: f64,
    pub(super) prefix_deviation: f64,
    /// Its log-likelihood, against the others of its search.
    pub(super) nats: f64,
    /// Whether the DMRS alone leaves no doubt that slots are there.
    pub(super) certain: bool,
}

impl Candidate {
    /// A slot that is taken on trust.
    pub(super) fn assumed(format: &SlotFormat, number: u64, start: f64) -> Self {
        let frame = format.carrier.slots_per_frame();
        Self {
            slots: vec![SightedSlot {
                number: FIRST_FRAME * frame + number % frame,
                start,
                evidence: 0.0,
            }],
            frequency: 0.0,
            deviation: 0.01 / format.carrier.fft() as f64,
            prefix_frequency: 0.0,
            prefix_deviation: 1.0,
            nats: f64::MIN,
            certain: false,
        }
    }
}

pub(super) struct SlotSearch {
    level: Level,
    format: SlotFormat,
    filter: BandFilter,
    timings: TimingFinder,
    templates: Templates,
    detector: DifferentialDetector,
    pub(super) correlator: DmrsCorrelator,
    layout: GridLayout,
    hypotheses: Vec<Hypothesis>,
    /// Of the last stretch: its strongest timing, and the mean power in its band.
    pub(super) timing: SymbolTiming,
    pub(super) power: f64,
}

impl SlotSearch {
    pub(super) fn new(level: Level, format: &SlotFormat) -> Self {
        let mut templates = Templates::default();
        templates.set(format);
        Self {
            level,
            format: *format,
            filter: BandFilter::new(level, format),
            timings: TimingFinder::default(),
            templates,
            detector: DifferentialDetector::new(level, format),
            correlator: DmrsCorrelator::new(level, format),
            layout: GridLayout::default(),
            hypotheses: Vec::new(),
            timing: SymbolTiming::guess(format.carrier.fft(), 0, 0.0, 0.0),
            power: 0.0,
        }
    }

    /// Filters `window`, and returns its likeliest symbol timings.
    pub(super) fn survey(
        &mut self,
        stream: SampleView<'_>,
        window: Range<i64>,
    ) -> [SymbolTiming; 3] {
        self.filter.run(stream, window);
        let band = self.filter.output();
        let timings = self.timings.find(
            band,
            self.format.carrier.fft(),
            BandFilter::subcarriers(&self.format),
        );
        (self.timing, self.power) = (
            timings[0],
            vector::energy(self.level, band.samples) / band.samples.len() as f64,
        );
        timings
    }

    /// The best score that each of some other DMRS settings has on the last survey's strongest timing.
    pub(super) fn scores(&mut self, formats: &[SlotFormat]) -> Vec<f64> {
        self.detector.read(self.filter.output(), self.timing);
        let mut templates = Templates::default();
        let score = |format| {
            templates.set(format);
            self.hypotheses.clear();
            let least = (templates.hypotheses() as f64)
                .ln()
                .min(templates.full_score());
            self.detector
                .search(&templates, least, &mut self.hypotheses);
            self.hypotheses
                .iter()
                .fold(0.0, |best, own| own.score.max(best))
        };
        formats.iter().map(score).collect()
    }

    /// The candidates that `window` suggests, the likeliest first. They are judged on the slots up to
    /// `until`. A `thorough` search does without the prefixes, which can be too weak in a short one.
    pub(super) fn run(
        &mut self,
        stream: SampleView<'_>,
        window: Range<i64>,
        until: i64,
        thorough: bool,
    ) -> Vec<Candidate> {
        let (fft, found) = (
            self.format.carrier.fft(),
            self.survey(stream, window.clone()),
        );
        let least = if thorough {
            0.0
        } else {
            MIN_PREFIX.max(PREFIX_SHARE * found[0].strength)
        };
        let guesses = (0..if thorough { 15 } else { 0 }).map(|index| {
            SymbolTiming::guess(
                fft,
                window.start,
                f64::from(index / 3) / 5.0,
                f64::from(index % 3 - 1) / 3.0,
            )
        });
        let gate = (self.templates.hypotheses() as f64).ln() + GATE_NATS;
        let gate = gate.min(0.75 * self.templates.full_score()) / if thorough { 1.3 } else { 1.0 };
        self.hypotheses.clear();
        for timing in found
            .into_iter()
            .filter(|timing| timing.strength > least)
            .chain(guesses)
            .filter(|_| self.power > 0.0)
        {
            self.detector.read(self.filter.output(), timing);
            self.detector
                .search(&self.templates, gate, &mut self.hypotheses);
        }
        let mut hypotheses = std::mem::take(&mut self.hypotheses);
        hypotheses.sort_by(|a, b| b.score.total_cmp(&a.score));
        // A few slots of a hopping DMRS fit many slot numbers alike.
        let hops = self.format.waveform.is_precoded() && self.format.tells_slot_number();
        hypotheses.truncate(MAX_HYPOTHESES * if hops { 8 } else { 1 + usize::from(thorough) });
        if until > window.end && !hypotheses.is_empty() {
            self.filter.run(stream, window.start..until);
        }
        let mut candidates = Vec::new();
        for hypothesis in hypotheses
            .iter()
            .take_while(|own| own.score > SCORE_SHARE * hypotheses[0].score)
        {
            for number in hypothesis.number..hypothesis.number + self.unknown_numbers() {
                self.examine(stream, hypothesis, number, &mut candidates);
            }
        }
        self.hypotheses = hypotheses;
        candidates.sort_by(|a, b| b.nats.total_cmp(&a.nats));
        self.distinct(candidates)
    }

    /// The slot numbers that only the longer prefix of each half millisecond tells apart.
    pub(super) fn unknown_numbers(&self) -> u64 {
        if self.format.tells_slot_number() {
            1
        } else {
            self.format.carrier.slots_per_ms().div_ceil(2)
        }
    }

    /// Several timings can lead to the same candidate.
    fn distinct(&self, mut candidates: Vec<Candidate>) -> Vec<Candidate> {
        let carrier = self.format.carrier;
        let alike = |a: &Candidate, b: &Candidate| {
            let (near, first) = (
                carrier.fft() as f64 / self.format.subcarriers() as f64 / 2.0,
                a.slots[0],
            );
            (a.frequency - b.frequency).abs() < a.deviation.max(b.deviation)
                && b.slots
                    .iter()
                    .any(|own| (own.start - first.start).abs() < near)
        };
        let mut kept = 0;
        for index in 0..candidates.len() {
            if !candidates[..kept]
                .iter()
                .any(|better| alike(better, &candidates[index]))
            {
                candidates.swap(kept, index);
                kept += 1;
            }
        }
        candidates.truncate(kept);
        candidates
    }

    /// Runs the matched filter over the filtered slots of a hypothesis, and returns their numbers and
    /// starts.
    fn correlate(&mut self, hypothesis: &Hypothesis, number: u64) -> Vec<(u64, f64)> {
        let (carrier, band) = (self.format.carrier, self.filter.output());
        let first = FIRST_FRAME * carrier.slots_per_frame() + number;
        self.layout.set_slot(&self.format, first);
        let origin = hypothesis.body - self.layout.pilots[0].body as f64;
        let (frequency, end) = (
            hypothesis.offset / carrier.fft() as f64,
            band.origin + band.samples.len() as i64,
        );
        let place = |number: u64| {
            (
                number,
                origin + (carrier.slot_start(number) - carrier.slot_start(first)) as f64,
            )
        };
        let slots = Vec::from_iter((first..).map(place).take_while(|slot| slot.1 < end as f64));
        self.correlator.clear();
        for &(number, start) in &slots {
            self.layout.set_slot(&self.format, number);
            let sync = SyncEstimate {
                phase: (frequency * (start - origin)).fract(),
                ..SyncEstimate::at(start, frequency)
            };
            self.correlator.add(sync.antenna(&[band], 0), &self.layout);
        }
        slots
    }

    fn examine(
        &mut self,
        stream: SampleView<'_>,
        hypothesis: &Hypothesis,
        number: u64,
        candidates: &mut Vec<Candidate>,
    ) {
        let (places, symbols) = (
            self.correlate(hypothesis, number),
            self.format.dmrs.symbols.len(),
        );
        let (correlator, band, fft) = (
            &self.correlator,
            self.filter.output(),
            self.format.carrier.fft(),
        );
        let (cell, delay) = correlator.strongest(symbols);
        let correlations = Vec::from_iter(correlator.at(cell));
        let excess =
            |slot: &[C32]| f64::from(slot.iter().map(C32::norm_sqr).sum::<f32>()) - symbols as f64;
        let best = correlations
            .chunks_exact(symbols)
            .map(excess)
            .fold(0.0, f64::max);
        // No further than the band, which is as far as the stream is sure to have come.
        let raw = stream.part(
            band.origin.max(stream.origin)
                ..(band.origin + band.samples.len() as i64)
                    .min(stream.origin + stream.samples.len() as i64),
        );
        let (mut slots, mut phasors, mut power) = (Vec::new(), Vec::<Phasor>::new(), 0.0);
        let [mut prefixes, mut raw_prefixes] = [PrefixSums::default(); 2];
        for (&(number, start), own) in places.iter().zip(correlations.chunks_exact(symbols)) {
            power += excess(own).max(0.0);
            if excess(own) <= OCCUPIED_SHARE * best {
                continue;
            }
            self.layout.set_slot(&self.format, number);
            prefixes.add(self.level, band, fft, &self.layout, start + delay);
            raw_prefixes.add(self.level, raw, fft, &self.layout, start + delay);
            phasors.extend(self.layout.pilots.iter().zip(own).map(|(symbol, value)| {
                let noise = (1.0 - f64::from(value.norm_sqr()) / correlator.pilots())
                    .max(f64::from(value.norm_sqr()) / MAX_PHASOR_SNR);
                (
                    (start - places[0].1 + symbol.body as f64) / fft as f64,
                    widen(*value) / noise.sqrt(),
                )
            }));
            slots.push(SightedSlot {
                number,
                start: start + delay,
                evidence: correlator.judge(own.iter().copied()).evidence,
            });
        }
        let most = slots.iter().fold(0.0, |most, slot| slot.evidence.max(most));
        // Only what is above its mean was added of each slot.
        let chance = 0.4 * places.len() as f64 * (symbols as f64).sqrt();
        if most < 0.8 * correlator.bars[0]
            && power < chance + SIGNIFICANCE * (correlations.len() as f64).sqrt()
        {
            return;
        }
        // The filter blurs the prefixes a little, so it is left out where it has nothing to remove.
        let clean = raw_prefixes.energy < 1.02 * prefixes.energy
            && raw_prefixes.strength() > prefixes.strength();
        let (rough, deviation) =
            match if clean { raw_prefixes } else { prefixes }.offset(hypothesis.offset) {
                _ if prefixes.strength() < 3.0 => (hypothesis.offset, OFFSET_DEVIATIONS[1]),
                (offset, deviation) => (offset, deviation.max(OFFSET_DEVIATIONS[0])),
            };
        for offset in likely_offsets(&phasors, symbols, (rough - hypothesis.offset, deviation)) {
            candidates.push(Candidate {
                slots: slots.clone(),
                frequency: (hypothesis.offset + offset.value) / fft as f64,
                deviation: offset.deviation / fft as f64,
                prefix_frequency: rough / fft as f64,
                prefix_deviation: deviation / fft as f64,
                nats: power + prefixes.strength() + hypothesis.edges + offset.nats,
                certain: most > correlator.bars[1],
            });
        }
    }
}
