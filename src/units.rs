//! Quantities as people type and read them.

use crate::error::{Result, ensure, invalid};

pub(crate) const MAX_COUNT: u64 = 1_000_000_000_000;

pub(crate) fn db_to_power(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

pub(crate) fn db_to_amplitude(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}

pub(crate) fn power_to_db(power: f64) -> f64 {
    10.0 * power.log10()
}

/// To so many decimals, and never -0.
pub(crate) fn round_to(value: f64, places: i32) -> f64 {
    let scale = 10f64.powi(places);
    (value * scale).round() / scale + 0.0
}

/// Without what binary arithmetic leaves beyond the ninth decimal.
pub(crate) fn tidy(value: f64) -> f64 {
    round_to(value, 9)
}

/// Parses a finite number followed by one of `units`, in any case, and returns it times that
/// unit's power of ten.
fn parse_with_units(text: &str, units: &[(&str, i32)], expected: &str) -> Result<f64> {
    let lower = text.trim().to_lowercase().replace('−', "-");
    let scaled = |&(unit, exponent): &(&str, i32)| {
        let digits = lower.strip_suffix(unit)?.trim_end();
        let number: f64 = digits.parse().ok()?;
        // Shifting the exponent in the text keeps 15.36M exact, which a product would not.
        let shifted = format!("{digits}e{exponent}").parse().ok();
        Some(shifted.unwrap_or(number * 10f64.powi(exponent)))
    };
    let value = units.iter().find_map(scaled);
    value
        .filter(|value| value.is_finite())
        .ok_or_else(|| invalid!("{text:?} is not {expected}"))
}

pub(crate) fn parse_number(text: &str) -> Result<f64> {
    parse_with_units(text, &[("", 0)], "a number")
}

/// A number, or one over another.
pub(crate) fn parse_ratio(text: &str) -> Result<f64> {
    let (top, bottom) = text.split_once('/').unwrap_or((text, "1"));
    let ratio = parse_number(top).and_then(|top| Ok(top / parse_number(bottom)?));
    ratio
        .ok()
        .filter(|ratio| ratio.is_finite())
        .ok_or_else(|| invalid!("{text:?} is not a number such as 0.75 or 3/4"))
}

/// A frequency or a sample rate. `m` means mega: nobody tunes in millihertz.
pub(crate) fn parse_hz(text: &str) -> Result<f64> {
    let lower = text.trim().to_lowercase();
    let mut units = ["hz", "sps", "s/s"].iter();
    let bare = units.find_map(|unit| lower.strip_suffix(unit));
    let prefixes = [("", 0), ("k", 3), ("m", 6), ("g", 9)];
    parse_with_units(bare.unwrap_or(&lower), &prefixes, "")
        .map_err(|_| invalid!("{text:?} is not a frequency such as 9k, 15.36MHz or 2450e6"))
}

pub(crate) fn parse_seconds(text: &str) -> Result<f64> {
    let units = [
        ("", 0),
        ("s", 0),
        ("ms", -3),
        ("us", -6),
        ("µs", -6),
        ("ns", -9),
    ];
    let seconds = parse_with_units(text, &units, "a time such as 2s, 10ms or 30ns")?;
    ensure!(seconds >= 0.0, "the time {text:?} is negative");
    Ok(seconds)
}

pub(crate) fn parse_degrees(text: &str) -> Result<f64> {
    parse_number(text.trim_end_matches("deg").trim_end_matches('°'))
}

pub(crate) fn parse_db(text: &str) -> Result<f64> {
    let db = parse_with_units(
        text,
        &[("", 0), ("db", 0), ("dbfs", 0)],
        "a level such as 12 or -3dB",
    )?;
    ensure!(db.abs() <= 200.0, "{db} dB is outside -200 to 200 dB");
    Ok(db)
}

pub(crate) fn parse_backoff(text: &str) -> Result<f64> {
    let db = parse_db(text)?;
    ensure!(
        (0.0..=100.0).contains(&db),
        "back-off counts down from full scale, from 0 to 100 dB; {} dBFS is a back-off of {}",
        -db.abs(),
        db.abs()
    );
    Ok(db)
}

pub(crate) fn parse_bytes(text: &str) -> Result<u64> {
    let units = [
        ("", 0),
        ("k", 3),
        ("kb", 3),
        ("m", 6),
        ("mb", 6),
        ("g", 9),
        ("gb", 9),
        ("t", 12),
        ("tb", 12),
    ];
    let bytes = parse_with_units(text, &units, "a size such as 4096, 20M or 1GB")?;
    ensure!(
        bytes >= 0.0 && bytes.fract() == 0.0,
        "{text:?} is not a whole number of bytes"
    );
    Ok(bytes as u64)
}

pub(crate) fn parse_count<const LEAST: u64>(text: &str) -> Result<u64> {
    let number = parse_number(text)?;
    ensure!(
        number.fract() == 0.0 && (LEAST as f64..=MAX_COUNT as f64).contains(&number),
        "a count is a whole number from {LEAST} to {MAX_COUNT:e}, such as 5000 or 1e6"
    );
    Ok(number as u64)
}

/// A frequency with the SI prefix that suits it and no more than three decimals.
pub(crate) fn format_si(value: f64, unit: &str) -> String {
    let (scale, prefix) = si_prefix(value);
    format!("{} {prefix}{unit}", round_to(value / scale, 3))
}

/// The same to the nearest 100 Hz, for a frequency that a radio is tuned to.
pub(crate) fn format_frequency(hz: f64) -> String {
    let rounded = (hz / 100.0).round() * 100.0 + 0.0;
    let (scale, prefix) = si_prefix(rounded);
    format!("{} {prefix}Hz", rounded / scale)
}

fn si_prefix(value: f64) -> (f64, &'static str) {
    [(1e9, "G"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|(scale, _)| value.abs() >= *scale)
        .unwrap_or((1.0, ""))
}

/// A number of things, such as "1 block" or "2 blocks".
pub(crate) fn count(number: u64, thing: &str) -> String {
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}

/// A name in lower case without its punctuation, so that `16-QAM` and `16qam` compare equal.
pub(crate) fn fold_name(name: &str) -> String {
    let kept = name.chars().filter(|c| c.is_alphanumeric());
    kept.flat_map(char::to_lowercase).collect()
}

/// One of two choices, named in any case. `what` is their kind, as in "a decoder".
pub(crate) fn parse_either<T: Copy>(text: &str, what: &str, choices: [(&str, T); 2]) -> Result<T> {
    let found = choices
        .iter()
        .find(|(name, _)| *name == text.to_lowercase());
    found.map(|(_, choice)| *choice).ok_or_else(|| {
        invalid!(
            "{text:?} is not {what}; choose {} or {}",
            choices[0].0,
            choices[1].0
        )
    })
}

/// What goes with the name that is most like `typed`. A name with the same letters wins, and among
/// those the one whose number is nearest.
pub(crate) fn nearest_name<T>(
    typed: &str,
    names: impl IntoIterator<Item = (impl AsRef<str>, T)>,
) -> Option<T> {
    let parts = |name: &str| {
        let (digits, letters): (String, String) = fold_name(name)
            .chars()
            .take(64)
            .partition(char::is_ascii_digit);
        (letters, digits.parse::<f64>().map_or(0.0, f64::ln_1p))
    };
    let (letters, size) = parts(typed);
    let unlikeness = |name: &str| {
        let other = parts(name);
        100.0 * (1.0 - strsim::normalized_damerau_levenshtein(&letters, &other.0))
            + (size - other.1).abs()
    };
    let scored = names
        .into_iter()
        .map(|(name, item)| (unlikeness(name.as_ref()), item));
    scored
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, item)| item)
}

/// An option of the form `NAME[:key=value...]`.
pub(crate) struct Spec<'a> {
    pub(crate) name: &'a str,
    parameters: Vec<(String, &'a str)>,
}

impl<'a> Spec<'a> {
    pub(crate) fn parse(text: &'a str) -> Result<Self> {
        let mut parts = text.split(':');
        let name = parts.next().unwrap_or_default().trim();
        let mut parameters: Vec<(String, &str)> = Vec::new();
        for part in parts {
            let (key, value) = part
                .split_once('=')
                .ok_or_else(|| invalid!("{part:?} in {text:?} is not of the form key=value"))?;
            let key = key.trim().to_lowercase();
            ensure!(
                parameters.iter().all(|(seen, _)| *seen != key),
                "{text:?} sets {key:?} twice"
            );
            parameters.push((key, value.trim()));
        }
        Ok(Self { name, parameters })
    }

    /// Refuses any parameter that is not among `keys`.
    pub(crate) fn allow(&self, keys: &[&str]) -> Result<()> {
        let choices = if keys.is_empty() {
            "none".to_owned()
        } else {
            keys.join(", ")
        };
        for (key, _) in &self.parameters {
            ensure!(
                keys.contains(&key.as_str()),
                "{} has no parameter {key:?}; it takes {choices}",
                self.name
            );
        }
        Ok(())
    }

    pub(crate) fn value(
        &self,
        key: &str,
        parse: fn(&str) -> Result<f64>,
        default: f64,
    ) -> Result<f64> {
        self.text(key).map_or(Ok(default), parse)
    }

    pub(crate) fn text(&self, key: &str) -> Option<&'a str> {
        self.parameters
            .iter()
            .find(|(name, _)| name == key)
            .map(|(_, value)| *value)
    }

    /// The one of `choices` that `key` names, if it is given.
    pub(crate) fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let find = |text: &str| {
            let found = choices
                .iter()
                .find(|(name, _)| fold_name(name) == fold_name(text));
            found.map(|(_, choice)| *choice).ok_or_else(|| {
                let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
                let nearest = nearest_name(text, names.iter().zip(&names)).unwrap_or(&"");
                invalid!(
                    "{} has no {key}={text}; the nearest is {key}={nearest}, of {}",
                    self.name,
                    names.join(", ")
                )
            })
        };
        self.text(key).map(find).transpose()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frequencies_take_the_usual_spellings() {
        for text in [
            "2.45G",
            "2.45GHz",
            "2450e6",
            "2450 MHz",
            "2450000k",
            " 2.45 ghz ",
        ] {
            assert_eq!(parse_hz(text), Ok(2.45e9), "{text}");
        }
        assert_eq!(parse_hz("15.36MS/s"), Ok(15_360_000.0));
        assert_eq!(parse_hz("-9k"), Ok(-9000.0));
        for text in ["", "k", "nan", "inf", "9x", "1e999"] {
            assert!(parse_hz(text).is_err(), "{text}");
        }
    }

    #[test]
    fn times_levels_and_sizes_parse() {
        assert_eq!(parse_seconds("30ns"), Ok(30e-9));
        assert_eq!(parse_seconds("2"), Ok(2.0));
        assert!(parse_seconds("-1s").is_err());
        assert_eq!(parse_db("-3 dBFS"), Ok(-3.0));
        assert_eq!(parse_bytes("1.5M"), Ok(1_500_000));
        assert!(parse_bytes("0.5").is_err());
        assert_eq!(format_si(15.36e6, "S/s"), "15.36 MS/s");
    }

    #[test]
    fn a_spec_names_the_parameter_it_refuses() {
        let spec = Spec::parse("rapp:p=3:sat=1").unwrap();
        assert_eq!(spec.value("p", parse_number, 0.0), Ok(3.0));
        assert!(
            spec.allow(&["p"])
                .unwrap_err()
                .to_string()
                .contains("\"sat\"")
        );
        assert!(Spec::parse("rapp:p").is_err());
        assert!(Spec::parse("rapp:p=1:p=2").is_err());
    }
}
