//! A range of SNRs, and a ramp.

use crate::error::{Result, ensure, invalid};
use crate::units::{parse_db, tidy};

const MAX_POINTS: f64 = 1000.0;

/// Rising values in dB.
#[derive(Clone)]
pub(crate) struct SnrRange(pub(crate) Vec<f64>);

impl SnrRange {
    /// One value, `FROM:STEP:TO`, or several of those with commas between them.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let mut values = Vec::new();
        for part in text.split(',') {
            values.extend(steps(part)?);
            ensure!(
                values.len() as f64 <= MAX_POINTS,
                "a range may have at most {MAX_POINTS} points"
            );
        }
        // This is also what a decimal comma comes to, as in 7,5.
        ensure!(
            values.is_sorted_by(|a, b| a < b),
            "the values must rise, and a decimal takes a point, as in 4,6.5,8"
        );
        Ok(Self(values))
    }
}

fn steps(text: &str) -> Result<Vec<f64>> {
    let numbers: Vec<f64> = text.split(':').map(parse_db).collect::<Result<_>>()?;
    match numbers[..] {
        [only] => Ok(vec![only]),
        [from, step, to] => {
            let steps = ((to - from) / step + 1e-9).floor();
            ensure!(
                step > 0.0 && (0.0..MAX_POINTS).contains(&steps),
                "a range is FROM:STEP:TO, and must rise in at most {MAX_POINTS} points"
            );
            ensure!(
                steps > 0.0 || from == to,
                "a step of {step} goes past {to}; a range is FROM:STEP:TO, such as 0:2:10"
            );
            let value = |index: u32| tidy(from + f64::from(index) * step);
            Ok((0..=steps as u32).map(value).collect())
        }
        _ => Err(invalid!("a range is FROM:STEP:TO, such as 4:0.5:8")),
    }
}

/// One SNR, or `FROM..TO` for one that moves.
pub(crate) fn parse_ramp(text: &str) -> Result<(f64, Option<f64>)> {
    let Some((from, to)) = text.split_once("..") else {
        let one = parse_db(text).map_err(|cause| invalid!("{cause}; one that moves is FROM..TO"));
        return Ok((one?, None));
    };
    // In 5...30 the end would be read as 0.30.
    ensure!(!to.starts_with('.'), "a ramp has two points, as in 5..30");
    Ok((parse_db(from)?, Some(parse_db(to)?)))
}
