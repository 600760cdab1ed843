//! `qamlink constellation`: the points and figures of one modulation, or a table of several.

mod figure;

use clap::Args;
use serde_json::{Value, json};

use super::options::{ModulationList, PictureOptions};
use crate::coding::rate::CodeRate;
use crate::error::{Result, ensure};
use crate::modulation::Modulation;
use crate::modulation::figures::Figures;
use crate::modulation::sphere::BLOCK;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::report::Report;
use crate::run::Context;
use crate::run::decodable::not_gray;
use crate::waveform::{Waveform, carrier::Carrier};

/// The text report lists up to this many points, and otherwise only the first few.
const MAX_LISTED: usize = 4096;
const FEW_LISTED: usize = 16;
/// The keys of the figures that a table has, and their headings.
const COLUMNS: [(&str, &str); 7] = [
    ("bits_per_symbol", "bits/symbol"),
    ("symbols", "symbols"),
    ("energy", "energy"),
    ("peak_db", "peak dB"),
    ("min_distance", "distance"),
    ("neighbours", "neighbours"),
    ("gray_penalty", "Gray penalty"),
];

#[derive(Args)]
pub(super) struct ConstellationCommand {
    /// One modulation, or several with commas between them [default: a table of all]
    #[arg(value_name = "NAME", value_parser = ModulationList::parse)]
    names: Option<ModulationList>,
    /// The code rate for which a shaped modulation with no bits= is shaped
    #[arg(long, value_name = "RATE", default_value = "3/4")]
    code_rate: CodeRate,
    #[command(flatten)]
    picture: PictureOptions,
}

impl ConstellationCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let picture = &self.picture;
        ensure!(
            self.names.is_some() || !picture.wants_plot(),
            "--plot needs a modulation to draw, as in: constellation qam16 --plot qam16.svg"
        );
        let names = self.names.clone().unwrap_or_default();
        context.keep_apart(names.files(), picture.files())?;
        picture.prepare(&context.outputs)?;
        let modulations = names.or_all(&context.stop)?;
        let modulations = modulations
            .into_iter()
            .map(|modulation| self.settled(modulation))
            .collect::<Result<Vec<_>>>()?;
        let mut report = Report::default();
        let records = match modulations[..] {
            [only] => describe(&mut report, only),
            _ => tabulate(&mut report, &modulations),
        };
        if picture.wants_plot() {
            figure::check_room(&modulations)?;
            let (figure, hints) = figure::draw(&modulations);
            picture.write_plot(&figure)?;
            report.hints.extend(hints);
        }
        picture.write_csv(records)?;
        Ok(report)
    }

    /// With the shaping that the default carrier would have.
    fn settled(&self, modulation: Modulation) -> Result<Modulation> {
        if modulation
            .shaping()
            .is_none_or(|shaping| shaping.block_bits.is_some())
        {
            return Ok(modulation);
        }
        let signal = TransmitFormat {
            waveform: Waveform::CpOfdm,
            modulation,
            code_rate: self.code_rate,
            dmrs_additional: 1,
        };
        Ok(SlotConfig::burst(Carrier::DEFAULT, signal)?
            .signal
            .modulation)
    }
}

type Records = Box<dyn Iterator<Item = Vec<String>>>;

fn summary(modulation: Modulation, figures: &Figures) -> Value {
    let (near, symbols) = (figures.neighbourhood, modulation.label_symbols());
    json!({
        "name": modulation.to_string(),
        "bits": figures.label_bits,
        "symbols": symbols,
        "bits_per_symbol": modulation.entropy_per_symbol() + modulation.other_bits() as f64,
        "energy": 4.0 / near.min_distance.powi(2),
        "peak_db": figures.peak_db,
        "min_distance": near.min_distance,
        "neighbours": near.neighbours,
        "gray_penalty": near.gray_penalty,
    })
}

/// To three decimals and five digits at most, which is all that the points are good for.
fn rounded(value: &Value) -> String {
    value.as_f64().map_or("-".to_owned(), |value| {
        let scale = 10f64.powi((4 - value.max(1.0).log10() as i32).clamp(0, 3));
        ((value * scale).round() / scale).to_string()
    })
}

fn tabulate(report: &mut Report, modulations: &[Modulation]) -> Records {
    let rows: Vec<Value> = modulations
        .iter()
        .map(|&modulation| summary(modulation, &Figures::of(modulation)))
        .collect();
    let names: Vec<String> = modulations.iter().map(Modulation::to_string).collect();
    let width = names
        .iter()
        .map(|name| name.chars().count())
        .max()
        .unwrap_or(0);
    let line = |name: &str, cells: [String; 7]| {
        let cells = cells
            .iter()
            .zip(COLUMNS)
            .map(|(cell, (_, heading))| format!("{cell:>0$}", heading.len() + 2));
        format!("{name:<width$}{}", cells.collect::<String>())
    };
    report.text(line("name", COLUMNS.map(|(_, heading)| heading.to_owned())));
    let mut records = vec![
        ["name"]
            .into_iter()
            .chain(COLUMNS.map(|(key, _)| key))
            .map(str::to_owned)
            .collect(),
    ];
    for (name, row) in names.into_iter().zip(&rows) {
        report.text(line(&name, COLUMNS.map(|(key, _)| rounded(&row[key]))));
        records.push(
            [name]
                .into_iter()
                .chain(COLUMNS.map(|(key, _)| {
                    row[key]
                        .as_f64()
                        .map_or(String::new(), |value| value.to_string())
                }))
                .collect(),
        );
    }
    report.text("\nEnergy is the mean of a symbol at minimum distance 2; distance is the minimum at mean energy 1.".to_owned());
    report.text(
        "Name one for its points. file:path=points.csv is a constellation of your own.".to_owned(),
    );
    report.keys(json!({ "modulations": rows }));
    Box::new(records.into_iter())
}

fn describe(report: &mut Report, modulation: Modulation) -> Records {
    let figures = Figures::of(modulation);
    let (keys, bits, axes) = (
        summary(modulation, &figures),
        figures.label_bits,
        2 * modulation.label_symbols(),
    );
    let shown = |key: &str| rounded(&keys[key]);
    report.line("Name", modulation);
    report.line(
        "Label",
        format!(
            "{bits} bits on {}, carrying {} a symbol",
            if axes == 2 {
                "one symbol"
            } else {
                "two symbols"
            },
            shown("bits_per_symbol")
        ),
    );
    report.line("Peak", format!("{:.3} dB over the mean", figures.peak_db));
    report.line(
        "Distance",
        format!(
            "at least {:.5} at mean energy 1; mean energy {} at distance 2",
            figures.neighbourhood.min_distance,
            shown("energy")
        ),
    );
    report.line(
        "Gray",
        format!(
            "penalty {:.3}, with {} nearest neighbours on average",
            figures.neighbourhood.gray_penalty,
            shown("neighbours")
        ),
    );
    report.keys(keys);
    if let Some(shaper) = modulation.shaping().map(|shaping| shaping.shaper()) {
        let (max_energy, mean_energy) = (shaper.max_energy(), shaper.mean_energy());
        report.line("Shaper", format!("{} bits to {BLOCK} amplitudes with energy up to {max_energy}, and {mean_energy:.2} each on average", shaper.bits));
        report.keys(json!({ "shaper": { "bits": shaper.bits, "amplitudes": BLOCK, "max_energy": max_energy, "mean_energy": mean_energy }, "probabilities": figures.probabilities }));
    }
    if let Some(choice) = modulation.superposition() {
        report.keys(json!({ "gray": choice.is_gray() }));
        report.hints.extend(not_gray(modulation));
    }

    let coordinates: Vec<f32> = bytemuck::cast_slice(&figures.symbols).to_vec();
    let (count, probabilities) = (coordinates.len() / axes, figures.probabilities);
    report.keys(json!({ "points": coordinates.chunks(axes).collect::<Vec<_>>() }));
    let names = if axes == 2 {
        &["I", "Q"][..]
    } else {
        &["I1", "Q1", "I2", "Q2"]
    };
    let heading: Vec<String> = ["label", "bits"]
        .iter()
        .chain(names)
        .chain(probabilities.as_ref().map(|_| &"probability"))
        .map(|name| name.to_string())
        .collect();
    let record = move |label: usize, number: fn(f32) -> String| -> Vec<String> {
        let point = coordinates[label * axes..][..axes]
            .iter()
            .map(|&x| number(x));
        [label.to_string(), format!("{label:0bits$b}")]
            .into_iter()
            .chain(point)
            .chain(
                probabilities
                    .as_ref()
                    .map(|all| format!("{:.4e}", all[label])),
            )
            .collect()
    };
    let line = |cells: Vec<String>| {
        cells
            .iter()
            .enumerate()
            .map(|(index, cell)| {
                format!("{cell:>0$}", [6, bits.max(4) + 2].get(index).unwrap_or(&13))
            })
            .collect::<String>()
    };
    report.text(format!("\n{}", line(heading.clone())));
    let listed = if count <= MAX_LISTED {
        count
    } else {
        FEW_LISTED
    };
    (0..listed).for_each(|label| report.text(line(record(label, |x| format!("{x:.6}")))));
    if listed < count {
        report.text(format!(
            "and {} more, which --csv and --json list",
            count - listed
        ));
    }
    Box::new(
        [heading]
            .into_iter()
            .chain((0..count).map(move |label| record(label, |x| x.to_string()))),
    )
}
