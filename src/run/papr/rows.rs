//! The rows of a PAPR result, and how each compares with the first of its kind.

use serde::Serialize;

use super::received::{Method, Stages};
use super::whole::{Noise, StreamPapr};
use crate::measure::clipping::Clipping;
use crate::measure::papr::{ByProbability, Difference, Papr};
use crate::run::measure::probe::ProbedSlots;
use crate::waveform::Waveform;

/// Where a signal that went through a channel was measured.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Place {
    Sent,
    Received,
    Equalised,
}

#[derive(Default, Serialize)]
pub(crate) struct PaprRow {
    pub(crate) name: String,
    #[serde(flatten)]
    pub(crate) papr: Papr,
    /// Per symbol, over its baseline: the first row at the same place.
    gain_db: ByProbability<f64>,
    pub(crate) evm_percent: Option<f64>,
    pub(crate) snr_db: Option<f64>,
    #[serde(flatten)]
    stage: Option<StageDetails>,
    #[serde(flatten)]
    stream: Option<StreamDetails>,
    /// `None` for a whole stream, which is compared with nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) waveform: Option<Waveform>,
    /// The name of its baseline, and how far it lies below that.
    #[serde(skip)]
    pub(crate) gain: Option<(String, Difference)>,
}

#[derive(Serialize)]
struct StageDetails {
    #[serde(rename = "where")]
    place: Place,
    slots_left_out: u64,
    fitted: bool,
}

#[derive(Serialize)]
struct StreamDetails {
    signals: Vec<PaprRow>,
    silent_samples: u64,
    silence_dbfs: Option<f64>,
    dc_db: f64,
    over_noise_db: Option<f64>,
    clipped_percent: f64,
}

impl PaprRow {
    pub(super) fn generated(name: &str, waveform: Waveform, papr: Papr) -> Self {
        Self {
            name: name.to_owned(),
            waveform: Some(waveform),
            papr,
            ..Self::default()
        }
    }

    /// One for each place.
    pub(super) fn stages(
        name: &str,
        waveform: Waveform,
        signal: &ProbedSlots<Stages>,
        sent_dbfs: Option<f64>,
    ) -> [Self; 3] {
        let (figures, quality) = (signal.sums.figures(sent_dbfs), signal.meter.quality());
        let row = |place: Place, papr: Papr| Self {
            evm_percent: quality.evm_percent().filter(|_| place != Place::Sent),
            snr_db: quality.snr_db().filter(|_| place != Place::Sent),
            stage: Some(StageDetails {
                place,
                slots_left_out: signal.left_out,
                fitted: place == Place::Equalised && matches!(figures.method, Method::Fitted(_)),
            }),
            ..Self::generated(name, waveform, papr)
        };
        [
            row(Place::Sent, figures.sent),
            row(Place::Received, figures.received),
            row(Place::Equalised, figures.equalised),
        ]
    }

    pub(super) fn stream(name: String, stream: StreamPapr, clipping: Option<Clipping>) -> Self {
        let mut signals = Vec::new();
        for (format, slots) in &stream.signals {
            let name = format.name();
            let [_, received, equalised] = Self::stages(&name, format.waveform, slots, None);
            signals.extend([received, equalised]);
        }
        compare(&mut signals);
        let only = signals.first().filter(|_| stream.signals.len() == 1);
        Self {
            name,
            papr: stream.papr,
            evm_percent: only.and_then(|row| row.evm_percent),
            snr_db: only.and_then(|row| row.snr_db),
            stream: Some(StreamDetails {
                signals,
                silent_samples: stream.silent_samples,
                silence_dbfs: stream.silence_dbfs,
                dc_db: stream.dc_db,
                over_noise_db: match stream.noise {
                    Noise::Below(db) => Some(db),
                    _ => None,
                },
                clipped_percent: clipping.map_or(0.0, |clipping| 100.0 * clipping.share),
            }),
            ..Self::default()
        }
    }

    pub(crate) fn place(&self) -> Option<Place> {
        self.stage.as_ref().map(|stage| stage.place)
    }

    /// The signals of ours that a stream holds, as received and equalised.
    pub(crate) fn signals(&self) -> &[Self] {
        self.stream.as_ref().map_or(&[], |stream| &stream.signals)
    }

    /// Itself, and then those.
    pub(crate) fn with_signals(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(self.signals())
    }
}

/// Gives each row its gain over its baseline.
pub(super) fn compare(rows: &mut [PaprRow]) {
    let mut baselines: Vec<&PaprRow> = Vec::new();
    for row in rows.iter_mut().filter(|row| row.waveform.is_some()) {
        let alike = |first: &&&PaprRow| first.place() == row.place();
        let Some(first) = baselines.iter().find(alike) else {
            baselines.push(row);
            continue;
        };
        let (base, own) = (&first.papr.per_symbol.table, &row.papr.per_symbol.table);
        row.gain_db = ByProbability(std::array::from_fn(|at| Some(base[at]?.db - own[at]?.db)));
        row.gain = (first.papr.over(&row.papr)).map(|gain| (first.name.clone(), gain));
    }
}
