//! The results of `papr` as text and as JSON.

use serde_json::{Map, Value, json};

use crate::link::statistics::quality::Quality;
use crate::measure::ccdf::Quantile;
use crate::measure::clipping::Clipping;
use crate::measure::papr::{Distribution, PROBABILITIES, Papr};
use crate::report::{Report, columns, decimals};
use crate::run::papr::received::{Method, Stages};
use crate::run::papr::whole::{Noise, StreamPapr};
use crate::run::probe::ProbedSlots;

const PLACES: [&str; 3] = ["sent", "received", "equalised"];

#[derive(Default)]
pub(super) struct Row {
    pub(super) name: String,
    /// One of [`PLACES`], for a signal that went through a channel.
    pub(super) place: Option<&'static str>,
    /// The waveform and its width, for a signal of our own making. Only those are compared.
    pub(super) setting: Option<String>,
    pub(super) papr: Papr,
    quality: Quality,
    /// More keys for JSON.
    keys: Value,
    /// The signals of ours that a stream holds, as received and equalised.
    pub(super) signals: Vec<Row>,
}

impl Row {
    pub(super) fn generated(name: String, setting: &str, papr: Papr) -> Self {
        Self {
            name,
            setting: Some(setting.to_owned()),
            papr,
            ..Self::default()
        }
    }

    /// As sent, as received and as equalised.
    pub(super) fn stages(
        name: &str,
        setting: &str,
        signal: &ProbedSlots<Stages>,
        sent_dbfs: Option<f64>,
    ) -> impl Iterator<Item = Self> {
        let figures = signal.sums.figures(sent_dbfs);
        let fitted = matches!(figures.method, Method::Fitted(_));
        let row = move |(place, papr): (&'static str, Papr)| Self {
            place: Some(place),
            quality: if place == PLACES[0] {
                Quality::default()
            } else {
                signal.meter.quality()
            },
            keys: json!({ "slots_left_out": signal.left_out, "fitted": fitted && place == PLACES[2] }),
            ..Self::generated(name.to_owned(), setting, papr)
        };
        PLACES
            .into_iter()
            .zip([figures.sent, figures.received, figures.equalised])
            .map(row)
    }

    pub(super) fn whole(name: String, whole: StreamPapr, clipping: Option<Clipping>) -> Self {
        let mut signals = Vec::new();
        for (signal, measured) in &whole.signals {
            signals.extend(
                Self::stages(
                    &signal.modulation.to_string(),
                    &signal.waveform.to_string(),
                    measured,
                    None,
                )
                .skip(1),
            );
        }
        Self {
            name,
            papr: whole.papr,
            quality: if signals.len() == 2 {
                signals[0].quality
            } else {
                Quality::default()
            },
            keys: json!({
                "silent_samples": whole.silent_samples,
                "silence_dbfs": whole.silence_dbfs,
                "dc_db": whole.dc_db,
                "over_noise_db": if let Noise::Below(db) = whole.noise { Some(db) } else { None },
                "clipped_percent": clipping.map_or(0.0, |clipping| 100.0 * clipping.share),
            }),
            signals,
            ..Self::default()
        }
    }

    /// With its place, if it has one.
    pub(super) fn title(&self) -> String {
        self.place
            .map_or(self.name.clone(), |place| format!("{}, {place}", self.name))
    }

    /// The first of `rows` that it can be compared with, unless that is itself.
    fn baseline<'a>(&self, rows: &'a [Self]) -> Option<&'a Self> {
        rows.iter()
            .find(|row| {
                row.setting.is_some() && (&row.setting, row.place) == (&self.setting, self.place)
            })
            .filter(|row| !std::ptr::eq(*row, self))
    }

    fn json(&self, rows: &[Self]) -> Value {
        let (papr, levels) = (&self.papr, |of: &Distribution| {
            by_probability(|at| json!(of.table[at].map(|level| level.db)))
        });
        let intervals = |of: &Distribution| {
            by_probability(|at| json!(of.table[at].map(|level| level.interval_db)))
        };
        let gain = |first: &Self, at: usize| {
            Some(first.papr.per_symbol.table[at]?.db - papr.per_symbol.table[at]?.db)
        };
        let mut keys = json!({
            "name": self.name,
            "papr_db": levels(&papr.per_symbol),
            "papr_interval_db": intervals(&papr.per_symbol),
            "papr_sample_db": levels(&papr.per_sample),
            "papr_sample_interval_db": intervals(&papr.per_sample),
            "gain_db": by_probability(|at| json!(self.baseline(rows).and_then(|first| gain(first, at)))),
            "peak_db": papr.peak_db,
            "mean_dbfs": papr.mean_dbfs,
            "cubic_metric_db": papr.cubic_metric_db(),
            "raw_cubic_metric_db": papr.raw_cubic_metric_db,
            "symbols": papr.symbols,
            "samples": papr.samples,
            "evm_percent": self.quality.evm_percent(),
            "snr_db": self.quality.snr_db(),
        });
        if let Some(place) = self.place {
            keys["where"] = place.into();
        }
        if self.setting.is_none() {
            keys["signals"] = self
                .signals
                .iter()
                .map(|row| row.json(&self.signals))
                .collect();
        }
        for (key, value) in self.keys.as_object().into_iter().flatten() {
            keys[key] = value.clone();
        }
        keys
    }
}

fn by_probability(value: impl Fn(usize) -> Value) -> Value {
    let entry = |(at, (key, _)): (usize, (&str, f64))| (key.to_owned(), value(at));
    PROBABILITIES
        .into_iter()
        .enumerate()
        .map(entry)
        .collect::<Map<_, _>>()
        .into()
}

/// The longer half of its interval.
fn uncertainty_db(level: Quantile) -> f64 {
    (level.db - level.interval_db[0]).max(level.interval_db[1] - level.db)
}

fn cells(of: &Distribution) -> [String; 3] {
    of.table.map(|level| {
        level.map_or("-".to_owned(), |level| {
            format!(
                "{} ±{:.2}",
                decimals(Some(level.db), 2),
                uncertainty_db(level)
            )
        })
    })
}

pub(super) fn describe(report: &mut Report, rows: &[Row], oversample: u8) {
    report.keys(json!({ "results": rows.iter().map(|row| row.json(rows)).collect::<Vec<_>>() }));
    if rows.is_empty() {
        return;
    }
    let shown = || {
        rows.iter().flat_map(|row| {
            [(String::new(), row)]
                .into_iter()
                .chain(row.signals.iter().map(|row| ("  ".to_owned(), row)))
        })
    };
    let mut table = |heading: &[&str], cells: &dyn Fn(&Row) -> Vec<String>| {
        let body = shown().map(|(indent, row)| [vec![indent + &row.title()], cells(row)].concat());
        report.text(format!("\n{}", columns(heading, body.collect())));
    };
    let [first, second, third] = PROBABILITIES.map(|(name, _)| name);
    if shown().any(|(_, row)| row.papr.symbols > 0) {
        table(
            &["Per OFDM symbol", first, second, third, "symbols"],
            &|row| {
                [
                    &cells(&row.papr.per_symbol)[..],
                    &[row.papr.symbols.to_string()],
                ]
                .concat()
            },
        );
    }
    table(
        &[
            "Per sample",
            first,
            second,
            third,
            "peak",
            "cubic metric",
            "mean dBFS",
        ],
        &|row| {
            let rest = [
                row.papr.peak_db,
                row.papr.cubic_metric_db(),
                row.papr.mean_dbfs,
            ]
            .map(|value| decimals(value, 2));
            [cells(&row.papr.per_sample), rest].concat()
        },
    );
    let sampling = if oversample == 1 {
        "not oversampled".to_owned()
    } else {
        format!("{oversample} times oversampled")
    };
    report.text(format!(
        "\nIn dB over the mean, with 95% intervals; {sampling}."
    ));

    for group in [rows]
        .into_iter()
        .chain(rows.iter().map(|row| &row.signals[..]))
    {
        for row in group.iter().filter(|row| row.place == Some(PLACES[1])) {
            let (evm, snr) = (row.quality.evm_percent(), row.quality.snr_db());
            report.line(
                "Received",
                format!(
                    "{}: EVM {}%, SNR {} dB",
                    row.name,
                    decimals(evm, 2),
                    decimals(snr, 1)
                ),
            );
        }
        for row in group {
            let Some(first) = row.baseline(group) else {
                continue;
            };
            if let Some((at, base, own)) = first.papr.per_symbol.deepest_with(&row.papr.per_symbol)
            {
                let (gain, uncertainty) = (
                    base.db - own.db,
                    uncertainty_db(base).hypot(uncertainty_db(own)),
                );
                let side = if gain < 0.0 { "above" } else { "below" };
                let text = format!(
                    "{}: {:.2} ±{uncertainty:.2} dB {side} {} at {}",
                    row.title(),
                    gain.abs(),
                    first.name,
                    PROBABILITIES[at].0
                );
                report.line("Gain", text);
            }
        }
    }
}
