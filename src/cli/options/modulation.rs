//! Modulations and signals as named on the command line, with any files that they name.

use std::path::{Path, PathBuf};

use super::typed_path;
use crate::error::{Result, ensure};
use crate::io::{gains::read_gains, points};
use crate::modulation::Modulation;
use crate::phy::signal_keys::{self, SignalKeys, names_file};
use crate::stop::Stop;
use crate::units::fold_name;
use crate::waveform::{Waveform, papr_reduction::Fdss};

/// A list of modulations, with commas between them.
#[derive(Clone, Default)]
pub(crate) struct ModulationList(Vec<Item>);

#[derive(Clone)]
struct Item {
    modulation: Named,
    /// The keys of a signal, as typed and as read. A file of gains is read only later.
    pairs: Vec<(&'static str, String)>,
    keys: SignalKeys,
    gains: Option<PathBuf>,
}

#[derive(Clone)]
enum Named {
    /// With its name as typed, if it has parameters.
    BuiltIn(Modulation, Option<String>),
    File(PathBuf),
}

/// What follows `file:`, if that is how `text` begins.
fn after_file(text: &str) -> Option<&str> {
    let (name, rest) = text.split_once(':').unwrap_or((text, ""));
    (fold_name(name) == "file").then_some(rest)
}

fn named(text: &str) -> Result<Named> {
    let Some(parameter) = after_file(text) else {
        return Ok(Named::BuiltIn(
            signal_keys::built_in(text)?,
            text.contains(':').then(|| text.trim().to_owned()),
        ));
    };
    let (key, path) = parameter.split_once('=').unwrap_or_default();
    ensure!(
        fold_name(key) == "path" && !path.is_empty(),
        "{text:?} names no file; write file:path=points.csv"
    );
    Ok(Named::File(typed_path(path)))
}

impl Item {
    fn parse(text: &str) -> Result<Self> {
        let ((own, pairs), mut gains) = (signal_keys::split(text), None);
        let modulation = named(&own)?;
        let keys = SignalKeys::parse(&pairs, &mut |path| {
            gains = Some(typed_path(&path.to_string_lossy()));
            Ok(Fdss::Unknown)
        })?;
        Ok(Self {
            modulation,
            pairs,
            keys,
            gains,
        })
    }

    /// With the name that it goes by in a list of results.
    fn load(&self, stop: &Stop) -> Result<(String, Modulation, SignalKeys)> {
        let (modulation, typed) = match &self.modulation {
            Named::BuiltIn(modulation, typed) => (modulation.clone(), typed.clone()),
            Named::File(path) => (points::read(path, stop)?, None),
        };
        let (mut name, mut keys) = (
            typed.unwrap_or_else(|| modulation.to_string()),
            self.keys.clone(),
        );
        name.extend(
            self.pairs
                .iter()
                .map(|(key, value)| format!(":{key}={value}")),
        );
        if let Some(path) = &self.gains {
            keys.reduction.fdss = Some(read_gains(path, stop)?);
        }
        Ok((name, modulation, keys))
    }
}

/// Whether `item` may end within a path.
fn ends_in_path(item: &str) -> bool {
    let last = signal_keys::split(item).1.pop();
    last.map_or(after_file(item).is_some(), |(key, value)| {
        key == "fdss" && names_file(&value)
    })
}

impl ModulationList {
    /// A path may hold colons, and commas too unless a modulation follows.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let mut items: Vec<String> = Vec::new();
        for part in text.split(',') {
            let begins_item = after_file(part).is_some()
                || part
                    .split(':')
                    .next()
                    .is_some_and(|name| name.parse::<Modulation>().is_ok());
            match items
                .last_mut()
                .filter(|last| ends_in_path(last) && !begins_item)
            {
                Some(path) => *path += &format!(",{part}"),
                None => items.push(part.to_owned()),
            }
        }
        items
            .iter()
            .map(|item| Item::parse(item))
            .collect::<Result<_>>()
            .map(Self)
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = (&str, &Path)> {
        self.0.iter().flat_map(|item| {
            let points = match &item.modulation {
                Named::File(path) => Some(("the points", path.as_path())),
                Named::BuiltIn(..) => None,
            };
            points.into_iter().chain(
                item.gains
                    .as_deref()
                    .map(|path| ("the shaping's gains", path)),
            )
        })
    }

    /// That of each signal, if it names one.
    pub(crate) fn waveforms(&self) -> impl Iterator<Item = Option<Waveform>> {
        self.0.iter().map(|item| item.keys.waveform)
    }

    pub(crate) fn signals(&self, stop: &Stop) -> Result<Vec<(String, Modulation, SignalKeys)>> {
        self.0.iter().map(|item| item.load(stop)).collect()
    }

    /// Whether each signal has its own code rate.
    pub(crate) fn own_rates(&self) -> impl Iterator<Item = bool> {
        self.0.iter().map(|item| item.keys.code_rate.is_some())
    }

    /// Each modulation with its name, for a command that makes no signal of it.
    pub(crate) fn load(&self, stop: &Stop) -> Result<Vec<(String, Modulation)>> {
        let load = |item: &Item| {
            let (name, modulation, _) = item.load(stop)?;
            ensure!(
                item.pairs.is_empty(),
                "{name} is a whole signal, and this command takes only a modulation; leave out {}=",
                item.pairs[0].0
            );
            Ok((name, modulation))
        };
        self.0.iter().map(load).collect()
    }

    /// Each modulation, or with none listed, all that are built in.
    pub(crate) fn or_all(&self, stop: &Stop) -> Result<Vec<Modulation>> {
        let listed = self
            .load(stop)?
            .into_iter()
            .map(|(_, modulation)| modulation);
        Ok(listed
            .chain(Modulation::built_in().filter(|_| self.0.is_empty()))
            .collect())
    }
}
