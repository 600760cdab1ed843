//! Rows of results as the cells of a CSV file.

use serde::Serialize;
use serde_json::Value;

/// Each field of `row` with its name, written as in JSON. A null is an empty cell.
pub(super) fn fields(row: &impl Serialize) -> impl Iterator<Item = (String, String)> {
    let object = match serde_json::to_value(row) {
        Ok(Value::Object(object)) => object,
        _ => Default::default(),
    };
    object.into_iter().map(|(key, value)| match value {
        Value::Null => (key, String::new()),
        Value::String(text) => (key, text),
        other => (key, other.to_string()),
    })
}

pub(super) fn heading(keys: &[&str]) -> Vec<String> {
    keys.iter().map(|&key| key.to_owned()).collect()
}

pub(super) fn number(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| value.to_string())
}
