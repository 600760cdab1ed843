//! Modulations as named on the command line, with any points read from their files.

use std::path::{Path, PathBuf};

use crate::error::{Result, ensure};
use crate::io::points;
use crate::modulation::Modulation;
use crate::stop::Stop;
use crate::units::fold_name;

/// A list of modulations, with commas between them.
#[derive(Clone, Default)]
pub(crate) struct ModulationList(Vec<Named>);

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
            text.parse()?,
            text.contains(':').then(|| text.trim().to_owned()),
        ));
    };
    let (key, path) = parameter.split_once('=').unwrap_or_default();
    ensure!(
        fold_name(key) == "path" && !path.is_empty(),
        "{text:?} names no file; write file:path=points.csv"
    );
    // No shell expands a tilde in the middle of a word.
    let at_home = path
        .strip_prefix("~/")
        .zip(std::env::home_dir())
        .map(|(rest, home)| home.join(rest));
    Ok(Named::File(at_home.unwrap_or_else(|| path.into())))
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
                .filter(|last| after_file(last).is_some() && !begins_item)
            {
                Some(path) => *path += &format!(",{part}"),
                None => items.push(part.to_owned()),
            }
        }
        items
            .iter()
            .map(|item| named(item))
            .collect::<Result<_>>()
            .map(Self)
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = (&str, &Path)> {
        self.0.iter().filter_map(|named| match named {
            Named::File(path) => Some(("the points", path.as_path())),
            Named::BuiltIn(..) => None,
        })
    }

    /// Each modulation, with the name that it goes by in a list of results.
    pub(crate) fn load(&self, stop: &Stop) -> Result<Vec<(String, Modulation)>> {
        let load = |named: &Named| {
            let (modulation, typed) = match named {
                Named::BuiltIn(modulation, typed) => (modulation.clone(), typed.clone()),
                Named::File(path) => (points::read(path, stop)?, None),
            };
            Ok((typed.unwrap_or_else(|| modulation.to_string()), modulation))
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
