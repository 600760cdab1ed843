//! The file in which a study saves its state as it goes, and from which it resumes.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::error::{Error, Result, ensure, invalid};
use crate::io::claim::Claim;
use crate::io::text::read_text;
use crate::run::Context;

/// Released files must keep opening, so a change in the shape of a state needs a new one.
const FORMAT: u64 = 1;
const MAX_BYTES: u64 = 100_000_000;
pub(super) const INSTEAD: &str = "--json prints the result";
pub(super) const ADVICE: &str = "give -o another name, or delete that file";

/// A struct as the keys that a file has for it.
pub(super) fn keys_of(fields: &impl Serialize) -> Map<String, Value> {
    match serde_json::to_value(fields) {
        Ok(Value::Object(keys)) => keys,
        _ => Map::new(),
    }
}

/// The first key whose value is not the same in both, however deep it lies.
pub(super) fn first_difference(
    own: &Map<String, Value>,
    other: &Map<String, Value>,
) -> Option<String> {
    own.keys().chain(other.keys()).find_map(|key| {
        match [own, other].map(|map| map.get(key).unwrap_or(&Value::Null)) {
            [Value::Object(own), Value::Object(other)] => first_difference(own, other),
            [own, other] => {
                (own != other).then(|| format!("its {} is {own}, not {other}", key.escape_debug()))
            }
        }
    })
}

/// A running study's file is saved in place. It only ever gains work, so nothing old is lost.
pub(super) fn claim(path: &Path) -> Result<Claim> {
    Claim::for_option("-o", path, INSTEAD)
}

/// Whether there is anything in the file to resume from.
pub(super) fn holds_work(path: &Path) -> Result<bool> {
    let (name, ending) = (
        path.display(),
        path.extension().unwrap_or_default().to_ascii_lowercase(),
    );
    ensure!(
        !["csv", "svg", "png"].iter().any(|other| ending == *other),
        "-o saves the run as JSON, which {name} should not hold; --csv writes the table and --plot the picture"
    );
    let Ok(metadata) = path.metadata() else {
        return Ok(false);
    };
    ensure!(
        metadata.is_file(),
        "-o needs an ordinary file to resume from, which {name} is not; {INSTEAD}"
    );
    Ok(metadata.len() > 0)
}

/// What there is to say of a study's file.
#[derive(Clone)]
pub(crate) enum Resumption {
    AlreadyWhole(PathBuf),
    Resumed(PathBuf),
    /// With the file that it can go on from.
    Interrupted(Option<PathBuf>),
}

#[derive(Serialize, Deserialize)]
struct Contents<T> {
    format: u64,
    /// All that the state depends on.
    settings: Map<String, Value>,
    state: T,
}

/// The state is under the key of its command, beside the keys of any result.
pub(super) struct StudyFile {
    claim: Option<Claim>,
    command: &'static str,
    settings: Map<String, Value>,
}

impl StudyFile {
    /// Returns the state that it holds. A file that holds anything else is left alone.
    pub(super) fn open<T: DeserializeOwned>(
        context: &Context,
        path: Option<&Path>,
        command: &'static str,
        settings: Map<String, Value>,
    ) -> Result<(Self, Option<T>)> {
        let file = Self {
            claim: path.map(claim).transpose()?,
            command,
            settings,
        };
        let earlier = match path {
            Some(path) if holds_work(path)? => Some(file.read(context, path)?),
            _ => None,
        };
        Ok((file, earlier))
    }

    fn read<T: DeserializeOwned>(&self, context: &Context, path: &Path) -> Result<T> {
        let (name, command) = (path.display(), self.command);
        let foreign =
            |cause| invalid!("{name} is not a file of `qamlink {command} -o` ({cause}); {ADVICE}");
        let text = read_text(path, MAX_BYTES, "a saved run", &context.stop)?;
        let mut whole: Map<String, Value> = serde_json::from_str(&text).map_err(foreign)?;
        let own = whole
            .remove(command)
            .ok_or_else(|| foreign(serde::de::Error::missing_field(command)))?;
        let format = &own["format"];
        ensure!(
            *format == FORMAT,
            "{name} has {command} format {format}, and this qamlink reads format {FORMAT}; use a later release"
        );
        let Contents {
            settings, state, ..
        } = serde_json::from_value(own).map_err(foreign)?;
        first_difference(&settings, &self.settings)
            .map_or(Ok(state), |cause| Err(self.foreign(&cause)))
    }

    pub(super) fn foreign(&self, cause: &str) -> Error {
        let name = self
            .claim
            .as_ref()
            .map_or(Path::new(""), Claim::name)
            .display();
        invalid!("{name} holds another run: {cause}; {ADVICE}")
    }

    pub(super) fn damaged(&self) -> Error {
        self.foreign("what it holds contradicts its settings")
    }

    pub(super) fn save(&self, state: &impl Serialize, result: &impl Serialize) -> Result<()> {
        let Some(claim) = &self.claim else {
            return Ok(());
        };
        let (mut keys, settings) = (keys_of(result), self.settings.clone());
        keys.insert(
            self.command.to_owned(),
            keys_of(&Contents {
                format: FORMAT,
                settings,
                state,
            })
            .into(),
        );
        claim.save(format!("{}\n", Value::Object(keys)).as_bytes())
    }

    /// `before` says whether an earlier run had finished, if there was one.
    pub(super) fn resumption(&self, before: Option<bool>, stopped: bool) -> Vec<Resumption> {
        let path = self.claim.as_ref().map(|claim| claim.name().to_owned());
        let began = before.zip(path.clone()).map(|(whole, path)| {
            if whole {
                Resumption::AlreadyWhole(path)
            } else {
                Resumption::Resumed(path)
            }
        });
        began
            .into_iter()
            .chain(stopped.then_some(Resumption::Interrupted(path)))
            .collect()
    }
}
