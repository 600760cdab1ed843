//! The profiles in `hw-profiles/`, and the user's own.

use std::path::Path;

use super::profile::Profile;
use crate::error::{Result, ensure, invalid};
use crate::io::text::read_text;
use crate::stop::Stop;
use crate::units::{fold_name, nearest_name};

/// The name and text of each, as listed by the build script.
const BUILT_IN: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/profiles.rs"));
const LARGEST_FILE: u64 = 1 << 20;

pub(crate) fn built_in() -> Result<Vec<Profile>> {
    BUILT_IN
        .iter()
        .map(|(name, text)| Profile::parse(name, text))
        .collect()
}

/// The file that a `--radio` option names, unless it names a built-in profile.
pub(crate) fn file_of(name: &str) -> Option<&Path> {
    let path = Path::new(name);
    (path.extension().is_some() || name.contains(std::path::is_separator))
        .then_some(path)
        .filter(|_| !name.contains('='))
}

/// A profile, and the text that it was read from.
pub(crate) fn load(name: &str, stop: &Stop) -> Result<(Profile, String)> {
    let (name, text) = match file_of(name) {
        Some(path) => (name, read_text(path, LARGEST_FILE, "a profile", stop)?),
        None => named(name).map(|(name, text)| (name, text.to_owned()))?,
    };
    Ok((Profile::parse(name, &text)?, text))
}

fn named(typed: &str) -> Result<(&'static str, &'static str)> {
    ensure!(
        !typed.contains('='),
        "{typed:?} is not a profile; give it as --device-args, with --radio generic or a profile that `qamlink radios` lists"
    );
    let folded = fold_name(typed)
        .replace("usrp", "")
        .replace("limesdr", "lime")
        .replace("adalm", "")
        .replace("plutosdr", "pluto");
    let found = BUILT_IN.iter().find(|(name, _)| fold_name(name) == folded);
    found.copied().ok_or_else(|| {
        let names: Vec<&str> = BUILT_IN.iter().map(|(name, _)| *name).collect();
        invalid!(
            "there is no radio profile {typed:?}; did you mean {}? The profiles are {}, or FILE.toml for your own",
            nearest_name(&folded, names.iter().map(|name| (name, name))).unwrap_or(&"generic"),
            names.join(", ")
        )
    })
}

#[cfg(test)]
pub(super) fn profile(name: &str) -> Profile {
    load(name, &Stop::default()).unwrap().0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_profile_loads_and_its_pad_protects_its_own_receiver() {
        let profiles = built_in().unwrap();
        assert!(profiles.len() >= 12);
        let sends = |profile: &&Profile| !["generic", "rtl-sdr"].contains(&profile.name.as_str());
        for profile in profiles.iter().filter(sends) {
            let (given, borne) = (profile.tx.max_dbm.unwrap().0, profile.rx.max_dbm.unwrap().0);
            assert!(
                given - profile.pad_db.unwrap().0 <= borne - 5.0,
                "{}",
                profile.name
            );
            assert!(profile.args.get("driver").is_some() && profile.tx.gain_db.is_some());
        }
    }

    #[test]
    fn usual_spellings_find_their_profile() {
        for (typed, name) in [
            ("USRP-B210", "b210"),
            ("LimeSDR-Mini", "lime-mini"),
            ("lime_usb", "lime-usb"),
            ("ADALM-Pluto", "pluto"),
            ("rtlsdr", "rtl-sdr"),
        ] {
            assert_eq!(named(typed).unwrap().0, name);
        }
        assert!(
            named("b211")
                .unwrap_err()
                .to_string()
                .contains("did you mean b210?")
        );
    }
}
