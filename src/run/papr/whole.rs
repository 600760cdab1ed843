//! PAPR of a recording or of whatever a radio receives, and of any bursts of ours that are in it.

use super::received::{PeakProbe, ReceivePath, Stages};
use crate::dsp::Level;
use crate::error::{Error, Result};
use crate::io::Source;
use crate::measure::papr::Papr;
use crate::measure::spectrum::Welch;
use crate::measure::stream::StreamPeaks;
use crate::phy::receive::grid_capture::Foreknown;
use crate::phy::slot::Slot;
use crate::phy::slot_config::TransmitFormat;
use crate::phy::sync::{Event, Framing};
use crate::pipeline::relay::relay;
use crate::pipeline::slots::{Job, Slots};
use crate::pipeline::tap::{exhaust, tap};
use crate::pipeline::thread_group::ThreadGroup;
use crate::run::measure::probe::{self, ProbedSlots};
use crate::units::power_to_db;

/// Different signals that are told apart. Any more are passed over.
const MAX_SIGNALS: usize = 32;
const BINS: usize = 1024;
/// A spectrum whose quietest part is within this of its mean has no floor to be seen.
const FLAT_DB: f64 = 6.0;

/// What shows how noisy a stream is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Noise {
    /// The signal is this many dB above it.
    Below(f64),
    /// The quietest part of the spectrum is this far down, which may be the signal's own skirts.
    AtLeast(f64),
    /// Nothing: it fills the band, and no silence has any.
    Unseen,
}

pub(crate) struct StreamPapr {
    pub(crate) papr: Papr,
    pub(crate) silent_samples: u64,
    /// The level of the silence, unless that is only exact zeros.
    pub(crate) silence_dbfs: Option<f64>,
    /// The share of what was counted that is nearly empty.
    pub(crate) empty_share: f64,
    /// Over the mean power.
    pub(crate) dc_db: f64,
    pub(crate) noise: Noise,
    /// Ours, in the order first received.
    pub(crate) signals: Vec<(TransmitFormat, ProbedSlots<Stages>)>,
}

pub(crate) struct WholeStream {
    pub(crate) level: Level,
    pub(crate) oversample: usize,
    pub(crate) gate: bool,
    /// The power of the error from rounding a sample to its format.
    pub(crate) rounding: f64,
    pub(crate) path: ReceivePath,
    /// A receiver for our bursts, if the stream could hold any.
    pub(crate) slots: Option<Slots>,
    /// A signal in it whose shaping or clipping was given, since a header may not tell.
    pub(crate) expected: Option<TransmitFormat>,
}

impl WholeStream {
    pub(crate) fn run(
        &self,
        thread_group: &mut ThreadGroup,
        source: Box<dyn Source>,
    ) -> Result<StreamPapr> {
        let peaks = StreamPeaks::new(self.level, self.oversample);
        let (source, meters) = tap(source, (peaks, Welch::new(self.level, BINS, 1)));
        let signals = match &self.slots {
            Some(slots) => self.signals(thread_group, slots, source)?,
            None => exhaust(source).map(|()| Vec::new())?,
        };
        let (peaks, mut welch) = meters.recv().map_err(|_| Error::Stopped)?;

        let (gated, spectrum) = (peaks.gated(self.gate), welch.take());
        let band = spectrum
            .occupied()
            .map_or(1.0, |band| band.end - band.start);
        let mut papr = gated.peaks.figures(gated.mean, gated.samples as f64 * band);
        papr.samples = gated.samples;
        if let [(_, only)] = &signals[..] {
            let figures = only.sums.figures(None);
            let data = figures.received;
            papr.symbols = data.symbols;
            if figures.cut_off {
                papr = papr.without_peaks();
            } else if self.gate {
                (papr.per_symbol, papr.per_sample) = (data.per_symbol, data.per_sample);
                papr.raw_cubic_metric_db = data.raw_cubic_metric_db;
            } else {
                papr.per_symbol = only.sums.received.figures(gated.mean, 0.0).per_symbol;
            }
        }
        let ours = signals
            .iter()
            .filter_map(|(_, measured)| Some(measured.sums.snr_db()?[0]));
        let snr_db = ours.min_by(f64::total_cmp).or(gated
            .contrast
            .map(|(silence, bursts)| power_to_db(bursts / silence - 1.0)));
        // Rounding treats both halves of a pilot symbol alike, so it never shows between the pilots.
        let rounding_db = power_to_db(gated.mean / self.rounding);
        let noise = match (snr_db, spectrum.over_floor_db()) {
            (Some(db), _) => Noise::Below(db.min(rounding_db)),
            (None, Some(db)) if db > FLAT_DB => Noise::AtLeast(db),
            (None, _) => Noise::Unseen,
        };
        Ok(StreamPapr {
            papr,
            silent_samples: gated.silent_samples,
            silence_dbfs: gated.contrast.map(|(silence, _)| power_to_db(silence)),
            empty_share: gated.empty_share,
            dc_db: power_to_db(gated.dc / gated.mean),
            noise,
            signals,
        })
    }

    fn signals(
        &self,
        thread_group: &mut ThreadGroup,
        slots: &Slots,
        source: Box<dyn Source>,
    ) -> Result<Vec<(TransmitFormat, ProbedSlots<Stages>)>> {
        let carrier = slots.framing.carrier();
        let probe = PeakProbe {
            level: self.level,
            carrier,
            samples: carrier.fft() * self.oversample,
            path: self.path,
        };
        let expected = self.expected.clone();
        let foreknown = move |slot: &Slot| {
            let announced =
                |own: &TransmitFormat| (own.waveform, own.modulation.family(), own.air_version());
            let signal = expected
                .clone()
                .filter(|own| announced(own) == announced(&slot.slot_config.signal));
            Foreknown {
                beside: None,
                signal,
            }
        };
        let source = relay(thread_group, "meters", source)?;
        let (mut readings, mut signals) = (
            probe::start(thread_group, slots, source, probe, foreknown)?,
            Vec::new(),
        );
        let mut file = |job: &mut Job<Option<Stages>>| {
            let Some(Event::Slot(event)) = &job.event else {
                return;
            };
            let signal = &event.slot.slot_config.signal;
            if job.reading.is_some()
                && signals.len() < MAX_SIGNALS
                && signals.iter().all(|(known, _)| known != signal)
            {
                signals.push((signal.clone(), ProbedSlots::default()));
            }
            if let Some((_, measured)) = signals
                .iter_mut()
                .find(|(known, _)| *known == signal.clone())
            {
                measured.add(event, &job.outcome, job.reading.as_ref());
            }
        };
        while readings.next(&mut file).is_some() {}
        // Without a header, only decoding shows that the signal is what the options say.
        if matches!(slots.framing, Framing::Nr(..)) {
            signals.retain(|(_, measured)| measured.meter.quality().any_decoded());
        }
        Ok(signals)
    }
}
