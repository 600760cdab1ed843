//! Lists of `key=value` for a driver. The `soapysdr` crate's parser drops what it cannot read.

use std::fmt;
use std::str::FromStr;

use serde::Deserialize;

use crate::error::{Error, Result, ensure, invalid};

#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct DeviceArgs(pub(crate) Vec<(String, String)>);

impl DeviceArgs {
    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        let found = self.0.iter().find(|(name, _)| name == key);
        found
            .map(|(_, value)| value.as_str())
            .filter(|value| !value.is_empty())
    }

    pub(crate) fn set(&mut self, key: &str, value: &str) {
        match self.0.iter_mut().find(|(name, _)| name == key) {
            Some((_, old)) => value.clone_into(old),
            None => self.0.push((key.to_owned(), value.to_owned())),
        }
    }

    /// Where both have a key, `other` wins.
    pub(crate) fn with(&self, other: &Self) -> Self {
        let mut both = self.clone();
        other.0.iter().for_each(|(key, value)| both.set(key, value));
        both
    }

    /// What tells one radio from another of its kind.
    pub(crate) fn unit(&self) -> Option<&str> {
        ["serial", "addr", "mgmt_addr", "resource"]
            .into_iter()
            .find_map(|key| self.get(key))
    }
}

impl FromStr for DeviceArgs {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        ensure!(
            !text.contains(char::is_control),
            "{text:?} has a control character in it"
        );
        let mut args = Self::default();
        for piece in text
            .split(',')
            .map(str::trim)
            .filter(|piece| !piece.is_empty())
        {
            let pair = piece
                .split_once('=')
                .map(|(key, value)| (key.trim(), value.trim()));
            let (key, value) = pair.filter(|(key, value)| !key.is_empty() && !value.is_empty()).ok_or_else(|| {
                invalid!("{piece:?} is not of the form key=value, as in serial=31A5C2F,master_clock_rate=30.72e6")
            })?;
            ensure!(args.get(key).is_none(), "{text:?} sets {key:?} twice");
            args.set(key, value);
        }
        Ok(args)
    }
}

impl TryFrom<String> for DeviceArgs {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl fmt::Display for DeviceArgs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs: Vec<String> = self
            .0
            .iter()
            .map(|(key, value)| format!("{key}={value}"))
            .collect();
        f.write_str(&pairs.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn later_keys_win_and_nothing_is_dropped_in_silence() {
        let parse = |text: &str| text.parse::<DeviceArgs>();
        let both = parse(" driver = lime, serial=1,")
            .unwrap()
            .with(&parse("driver=uhd,a=b=c").unwrap());
        assert_eq!(both.to_string(), "driver=uhd,serial=1,a=b=c");
        for wrong in ["31A5C2F", "a=1,b", "=1", "a=", "a=1,a=2", "a=\0"] {
            assert!(parse(wrong).is_err(), "{wrong}");
        }
    }
}
