//! Reads a user's spectral shaping: a gain for each point across the allocation.

use std::path::Path;
use std::sync::Arc;

use super::arrays;
use super::csv_table::{CsvTable, is_number, parse_value, read_small};
use crate::error::{Result, ensure, invalid};
use crate::stop::Stop;
use crate::units::{db_to_amplitude, fold_name};
use crate::waveform::papr_reduction::Fdss;

const NAMES: [&str; 6] = [
    "gain",
    "amplitude",
    "magnitude",
    "weight",
    "window",
    "coefficient",
];
/// Places count as evenly spaced if no step is further than this share from the mean.
const UNEVEN: f64 = 0.02;

pub(crate) fn read_gains(path: &Path, stop: &Stop) -> Result<Fdss> {
    let name = path.display().to_string();
    let gains = parse(&read_small(path, stop)?)
        .map_err(|cause| invalid!("cannot use the gains in {name}: {cause}"))?;
    Ok(Fdss::Gains(Arc::new((gains, name))))
}

fn is_name(cell: &str) -> bool {
    let name = fold_name(cell);
    name == "db" || is_loss(cell) || NAMES.iter().any(|own| name.starts_with(own))
}

fn is_loss(cell: &str) -> bool {
    ["atten", "loss"]
        .iter()
        .any(|word| fold_name(cell).contains(word))
}

fn number(row: usize, cell: &str) -> Result<f64> {
    let value = parse_value(cell).filter(|(value, _)| value.is_finite() && value.im == 0.0);
    value.map(|(value, _)| value.re).ok_or_else(|| {
        let cell: String = cell.chars().take(40).collect();
        invalid!("row {row} has {cell:?} where a real number belongs")
    })
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Vec<f64>> {
    let CsvTable { names, rows } =
        arrays::parse(bytes).unwrap_or_else(|| CsvTable::parse(bytes, is_name, is_number))?;
    if let Some(name) = names.iter().find(|name| is_loss(name)) {
        return Err(invalid!(
            "its column {name:?} holds losses; give gains, named gain or gain_db"
        ));
    }
    let column = |index: usize| -> Result<Vec<f64>> {
        rows.iter()
            .map(|row| number(row.number, &row.cells[index]))
            .collect()
    };
    let (named, width) = (
        names.iter().position(|name| is_name(name)),
        rows[0].cells.len(),
    );
    let heading = names
        .get(named.unwrap_or(width - 1))
        .map(|name| fold_name(name));
    let mut gains = if let [only] = &rows[..] {
        only.cells
            .iter()
            .map(|cell| number(only.number, cell))
            .collect::<Result<_>>()?
    } else {
        let own = named.unwrap_or(width - 1);
        ensure!(
            own < width && (named.is_some() || width <= 2),
            "it has {width} columns; name one of them gain or gain_db"
        );
        if width == 2 && own == 1 {
            let places = column(0)?;
            let step = (places[places.len() - 1] - places[0]) / (places.len() - 1) as f64;
            ensure!(
                step > 0.0
                    && places
                        .windows(2)
                        .all(|pair| (pair[1] - pair[0] - step).abs() <= UNEVEN * step),
                "its first column does not rise in even steps; give the gains alone, evenly spaced from the lowest subcarrier to the highest"
            );
        }
        column(own)?
    };
    if heading.is_some_and(|name| name.ends_with("db")) {
        gains
            .iter_mut()
            .for_each(|gain| *gain = db_to_amplitude(*gain));
    }
    ensure!(
        gains.len() >= 4,
        "it has {} values, and needs at least 4 across the allocation; for the taps [A 1 A], give fdss=A",
        gains.len()
    );
    let (least, most) = gains.iter().fold((0f64, 0f64), |(least, most), gain| {
        (least.min(*gain), most.max(*gain))
    });
    // A window's ends may be below zero by rounding.
    ensure!(
        least >= -1e-9 * most,
        "it has the negative gain {least}; give amplitudes across frequency, or name the column gain_db"
    );
    ensure!(most.is_normal(), "its largest gain is {most}");
    Ok(gains.into_iter().map(|gain| gain.max(0.0) / most).collect())
}
