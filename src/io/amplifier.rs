//! An amplifier's file: the model that `qamlink amplifier` writes, or a table of AM/AM and AM/PM.

use std::collections::BTreeSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::csv_table::{CsvTable, is_number, parse_value, read_small};
use super::text::decode;
use crate::channel::Amplifier;
use crate::channel::amplifier::gmp::{MAX_DELAY, MAX_POWER, Term};
use crate::channel::amplifier::measured::{Measured, Response};
use crate::display::terminal::printable;
use crate::dsp::C64;
use crate::error::{Result, ensure, invalid};
use crate::stop::Stop;
use crate::units::{db_to_amplitude, fold_name};

pub(crate) const FORMAT: u64 = 1;
const MAX_TERMS: usize = 4096;
/// The gain for small signals is the mean over this many dB of the lowest inputs.
const SMALL_SIGNAL_DB: f64 = 3.0;
/// A table whose gain falls by more than this over those does not show that gain.
const MAX_FALL_DB: f64 = 0.5;
/// A series must begin within this of the lowest. One with a nearly constant envelope does not.
const LOW_ENOUGH_DB: f64 = 10.0;

/// Released files must keep opening, so a change of shape needs a new [`FORMAT`].
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct ModelFile {
    pub(crate) amplifier_format: u64,
    pub(crate) sample_rate: f64,
    pub(crate) bandwidth_hz: f64,
    pub(crate) max_input_dbfs: f64,
    pub(crate) max_output_dbfs: f64,
    pub(crate) terms: Vec<Term>,
}

pub(crate) fn read_amplifier(
    path: &Path,
    saturation_dbfs: Option<f64>,
    stop: &Stop,
) -> Result<Amplifier> {
    let (name, bytes) = (
        printable(&path.display().to_string()),
        read_small(path, stop)?,
    );

    let (response, max) =
        parse(&bytes).map_err(|cause| invalid!("cannot use the amplifier in {name}: {cause}"))?;
    let hash = crc_fast::checksum(crc_fast::CrcAlgorithm::Crc32Iscsi, &bytes) as u32;
    Ok(Amplifier::measured(
        Measured::new(name, hash, response, max),
        saturation_dbfs,
    ))
}

/// With the largest amplitudes of its input and its output.
pub(crate) fn parse(bytes: &[u8]) -> Result<(Response, [f64; 2])> {
    let text = decode(bytes);
    if text.trim_start().starts_with('{') {
        polynomial(&text)
    } else {
        table(bytes)
    }
}

fn polynomial(text: &str) -> Result<(Response, [f64; 2])> {
    #[derive(Deserialize)]
    struct Outline {
        amplifier_format: u64,
    }
    let foreign = |cause| invalid!("it is not a model that `qamlink amplifier -o` wrote ({cause})");
    let Outline { amplifier_format } = serde_json::from_str(text).map_err(foreign)?;
    ensure!(
        amplifier_format == FORMAT,
        "it has amplifier format {amplifier_format}, and this qamlink reads format {FORMAT}; use a later release"
    );
    let ModelFile {
        sample_rate,
        bandwidth_hz,
        max_input_dbfs,
        max_output_dbfs,
        terms,
        ..
    } = serde_json::from_str(text).map_err(foreign)?;
    ensure!(
        (1.0..1e12).contains(&sample_rate),
        "its sample_rate {sample_rate} is outside 1 to 1e12"
    );
    ensure!(
        bandwidth_hz > 0.0 && bandwidth_hz <= sample_rate,
        "its bandwidth_hz {bandwidth_hz} must be above 0, and at most its sample_rate"
    );
    let max_dbfs = [max_input_dbfs, max_output_dbfs];
    ensure!(
        max_dbfs.iter().all(|db| db.abs() <= 200.0),
        "its largest input and output, {max_dbfs:?}, must lie from -200 to 200 dBFS"
    );
    ensure!(
        (1..=MAX_TERMS).contains(&terms.len()),
        "it has {} terms, and needs 1 to {MAX_TERMS}",
        terms.len()
    );
    for Term {
        delay, lag, power, ..
    } in &terms
    {
        ensure!(
            [delay, lag]
                .iter()
                .all(|own| (-MAX_DELAY..=MAX_DELAY).contains(own))
                && *power <= MAX_POWER,
            "a term has delay {delay}, lag {lag} and power {power}; the first two may reach {MAX_DELAY} either way, and the power {MAX_POWER}"
        );
    }
    let response = Response::Polynomial {
        terms,
        sample_rate,
        width_hz: bandwidth_hz,
    };
    Ok((response, max_dbfs.map(db_to_amplitude)))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Column {
    Series,
    Input,
    Output,
    Gain,
    Phase,
}

fn column(name: &str) -> Option<Column> {
    let name = fold_name(name);
    let stem = ["dbfs", "dbm", "db"]
        .iter()
        .find_map(|unit| name.strip_suffix(unit));
    Some(match (stem.unwrap_or(&name), stem.is_some()) {
        ("series", _) => Column::Series,
        ("input" | "in" | "inputpower" | "pin", true) | ("pin", _) => Column::Input,
        ("output" | "out" | "outputpower" | "pout" | "amam", true) | ("pout", _) => Column::Output,
        ("gain", true) => Column::Gain,
        _ if name.contains("phase") || name.starts_with("ampm") => Column::Phase,
        _ => return None,
    })
}

/// Level beyond its ends.
fn interpolate(points: &[(f64, f64)], x: f64) -> f64 {
    let after = points.partition_point(|point| point.0 < x);
    match (points[..after].last(), points.get(after)) {
        (Some(a), Some(b)) => a.1 + (b.1 - a.1) * (x - a.0) / (b.0 - a.0),
        (a, b) => a.or(b).map_or(0.0, |point| point.1),
    }
}

/// AM/AM and AM/PM may be in different rows. Of the series that begin low enough, that with the largest
/// input counts.
fn table(bytes: &[u8]) -> Result<(Response, [f64; 2])> {
    let CsvTable { names, rows } =
        CsvTable::parse(bytes, |name| column(name).is_some(), is_number)?;
    let place = |kind: Column| names.iter().position(|name| column(name) == Some(kind));
    let (Some(input), Some(level)) = (
        place(Column::Input),
        place(Column::Output).or(place(Column::Gain)),
    ) else {
        return Err(invalid!(
            "its first row must name the columns, with units: input_dbfs or input_dbm; output_dbfs, output_dbm or gain_db; and for AM/PM phase_deg"
        ));
    };
    let phase_name = place(Column::Phase).map_or("", |place| &names[place]);
    ensure!(
        !fold_name(phase_name).contains("db"),
        "its column {phase_name:?} is no angle; give the phase itself, as phase_deg"
    );
    let to_degrees = |angle: f64| {
        if fold_name(phase_name).contains("rad") && !fold_name(phase_name).contains("grad") {
            angle.to_degrees()
        } else {
            angle
        }
    };
    let mut points = Vec::new();
    for row in &rows {
        let cell = |place: Option<usize>| {
            place
                .and_then(|place| row.cells.get(place))
                .map_or("", String::as_str)
        };
        let number = |place: Option<usize>| {
            let value = parse_value(cell(place))
                .filter(|(value, _)| value.im == 0.0 && value.re.abs() <= 1000.0);
            let (number, shown) = (row.number, String::from_iter(cell(place).chars().take(40)));
            ensure!(
                value.is_some() || shown.is_empty(),
                "row {number} has {shown:?} where a number from -1000 to 1000 belongs"
            );
            Ok(value.map(|(value, _)| value.re))
        };
        if let Some(input_db) = number(Some(input))? {
            let gain_db = number(Some(level))?.map(|db| {
                if place(Column::Output).is_some() {
                    db - input_db
                } else {
                    db
                }
            });
            points.push((
                cell(place(Column::Series)),
                input_db,
                [gain_db, number(place(Column::Phase))?.map(to_degrees)],
            ));
        }
    }
    points.sort_by(|a, b| a.1.total_cmp(&b.1));
    let with_gain = || points.iter().filter(|point| point.2[0].is_some());
    let lowest = with_gain().next().map_or(0.0, |point| point.1);
    let low = BTreeSet::from_iter(
        with_gain()
            .take_while(|point| point.1 <= lowest + LOW_ENOUGH_DB)
            .map(|point| point.0),
    );
    let series = with_gain()
        .rfind(|point| low.contains(point.0))
        .map_or("", |point| point.0);
    let [gains, mut phases] = [0, 1].map(|part| {
        let own = points.iter().filter(|point| point.0 == series);
        Vec::from_iter(own.filter_map(|point| Some((point.1, point.2[part]?))))
    });
    ensure!(
        gains.len() >= 3,
        "it has {} rows with both an input and an output, and needs at least 3",
        gains.len()
    );
    if let Some(pair) = gains.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        return Err(invalid!(
            "it has the input {} twice; keep one sweep, or tell them apart in a column named series",
            pair[0].0
        ));
    }
    for index in 1..phases.len() {
        phases[index].1 -= 360.0 * ((phases[index].1 - phases[index - 1].1) / 360.0).round();
    }
    let (first, last) = (gains[0], gains[gains.len() - 1]);
    let fall_db = first.1 - interpolate(&gains, first.0 + SMALL_SIGNAL_DB);
    ensure!(
        fall_db <= MAX_FALL_DB,
        "its gain falls by {fall_db:.1} dB over its lowest {SMALL_SIGNAL_DB} dB of input, so it does not show the gain for small signals; begin lower"
    );
    let small = &gains[..gains.partition_point(|point| point.0 <= first.0 + SMALL_SIGNAL_DB)];
    let linear_db = small.iter().map(|point| point.1).sum::<f64>() / small.len() as f64;
    let top_db = gains
        .iter()
        .map(|(input, gain)| input + gain - linear_db)
        .fold(f64::MIN, f64::max);
    // Only dBFS say where full scale is. Any other table saturates there.
    let full_scale_db = if fold_name(&names[input]).ends_with("dbfs") {
        0.0
    } else {
        top_db
    };
    let amplitude = |db: f64| db_to_amplitude(db - full_scale_db);
    let point = |&(input_db, gain_db): &(f64, f64)| {
        let degrees = interpolate(&phases, input_db) - interpolate(&phases, first.0);
        (
            amplitude(input_db),
            C64::from_polar(db_to_amplitude(gain_db - linear_db), degrees.to_radians()),
        )
    };
    Ok((
        Response::Curve(gains.iter().map(point).collect()),
        [last.0, top_db].map(amplitude),
    ))
}
