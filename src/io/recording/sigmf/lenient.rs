//! JSON values as other programs write them.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use serde_json::{Number, value::RawValue};

/// A count, which many writers give as a float.
pub(super) fn whole<'de, D: Deserializer<'de>, T: TryFrom<u64>>(from: D) -> Result<T, D::Error> {
    let number = Number::deserialize(from)?;
    let float = number
        .as_f64()
        .filter(|value| value.fract() == 0.0 && (0.0..1e19).contains(value));
    (number.as_u64().or(float.map(|value| value as u64)))
        .and_then(|count| count.try_into().ok())
        .ok_or_else(|| D::Error::custom(format!("{number} is not a count")))
}

/// `None` for a part that has another shape.
pub(super) fn part<'a, T: Deserialize<'a>>(json: &'a RawValue) -> Option<T> {
    serde_json::from_str(json.get()).ok()
}
