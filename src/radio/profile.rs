//! A profile: all that differs between radios, as read from TOML. `docs/profiles.md` has the keys.

use serde::{Deserialize, Deserializer, de};

use super::args::DeviceArgs;
use super::device::{Direction, Span};
use crate::error::{Error, Result, ensure, invalid};
use crate::units::{format_si, nearest_name, parse_db, parse_hz};

const FORMAT: i64 = 1;

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Profile {
    /// What it was asked for by.
    #[serde(skip)]
    pub(crate) name: String,
    #[serde(rename = "format")]
    _format: i64,
    pub(crate) description: Text,
    pub(crate) args: DeviceArgs,
    pub(super) hardware: Vec<Text>,
    pub(crate) frequency_hz: Option<Band>,
    pub(crate) pad_db: Option<Db>,
    pub(super) help: Help,
    pub(super) clock: Clock,
    pub(super) tuning: Tuning,
    pub(super) stream: Streaming,
    pub(crate) tx: DirectionProfile,
    pub(crate) rx: DirectionProfile,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Help {
    pub(super) module: Option<Text>,
    pub(super) permission: Option<Text>,
    pub(super) absent: Option<Text>,
    pub(super) usb_ids: Vec<Text>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Clock {
    pub(super) master_hz: Vec<Hz>,
    pub(super) master_range_hz: Option<Band>,
    pub(super) lowest_rate_hz: Option<Hz>,
    pub(super) highest_rate_hz: Option<Hz>,
    pub(super) reference_hz: Option<Hz>,
    pub(super) sources: Vec<Text>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Tuning {
    pub(super) lo_offset: OffsetMethod,
    pub(super) lowest_lo_hz: Option<Hz>,
    pub(super) widest_filter_hz: Option<Hz>,
    pub(super) fixed_filter: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum OffsetMethod {
    #[default]
    None,
    Argument,
    Components,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Streaming {
    pub(super) timestamps: Timestamps,
    pub(super) packet_samples: Option<std::num::NonZeroU16>,
    pub(super) tx_needs_rx: bool,
    /// Samples a second, of both directions together.
    pub(super) link_rate_hz: Option<Hz>,
}

/// The rate by which a driver turns sample counts into time.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Timestamps {
    #[default]
    ActualRate,
    RequestedRate,
    None,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DirectionProfile {
    pub(crate) gain_db: Option<Db>,
    /// The most that it gives, or that it may be given.
    pub(crate) max_dbm: Option<Db>,
    pub(super) antennas: Vec<Antenna>,
    pub(super) widest_filter_hz: Option<Hz>,
    pub(super) calibrate: Option<Text>,
    pub(super) stream_args: DeviceArgs,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Antenna {
    pub(super) name: Text,
    pub(super) band_hz: Option<Band>,
}

/// Text that is safe for a terminal and for a C string.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Text(pub(crate) String);

impl TryFrom<String> for Text {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        ensure!(
            !text.contains(char::is_control),
            "{text:?} has a control character in it"
        );
        Ok(Self(text))
    }
}

/// Reads a number, or text with a unit.
fn quantity<'de, D: Deserializer<'de>>(
    from: D,
    parse: impl Fn(&str) -> Result<f64>,
) -> std::result::Result<f64, D::Error> {
    #[derive(Deserialize)]
    #[serde(
        untagged,
        expecting = "a number, or one with a unit in quotes, belongs here"
    )]
    enum Written {
        Number(f64),
        Text(String),
    }
    let parsed = match Written::deserialize(from)? {
        Written::Number(number) => parse(&number.to_string()),
        Written::Text(text) => parse(&text),
    };
    parsed.map_err(de::Error::custom)
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Hz(pub(crate) f64);

impl<'de> Deserialize<'de> for Hz {
    fn deserialize<D: Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
        let plausible = |text: &str| {
            let hz = parse_hz(text)?;
            ensure!(
                hz == 0.0 || (1e3..=1e12).contains(&hz),
                "{hz} Hz is outside 1 kHz to 1000 GHz; write megahertz as \"70M\" or 70e6"
            );
            Ok(hz)
        };
        quantity(from, plausible).map(Self)
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Db(pub(crate) f64);

impl<'de> Deserialize<'de> for Db {
    fn deserialize<D: Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
        quantity(from, |text| parse_db(text.trim().trim_end_matches("dBm"))).map(Self)
    }
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(try_from = "Vec<Hz>")]
pub(crate) struct Band(pub(crate) Span);

impl TryFrom<Vec<Hz>> for Band {
    type Error = Error;

    fn try_from(ends: Vec<Hz>) -> Result<Self> {
        match ends[..] {
            [Hz(low), Hz(high)] if low <= high => Ok(Self(Span::new(low, high))),
            _ => Err(invalid!(
                "a range is its lowest value and then its highest, as in [\"70M\", \"6G\"]"
            )),
        }
    }
}

impl std::fmt::Display for Band {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} to {}",
            format_si(self.0.low, "Hz"),
            format_si(self.0.high, "Hz")
        )
    }
}

impl Profile {
    pub(crate) fn parse(name: &str, text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: Option<i64>,
        }
        let placed = |error: toml::de::Error| locate(name, text, &error);
        let format = toml::from_str::<Version>(text)
            .map_err(placed)?
            .format
            .unwrap_or(FORMAT);
        ensure!(
            format == FORMAT,
            "{name} is in profile format {format}, and this qamlink reads format {FORMAT}"
        );
        let profile = Self {
            name: name.to_owned(),
            ..toml::from_str(text).map_err(placed)?
        };
        let clock = &profile.clock;
        ensure!(
            clock.master_hz.is_empty() || clock.master_range_hz.is_none(),
            "{name}: [clock] has both master_hz and master_range_hz; keep one"
        );
        let rates = clock
            .master_hz
            .iter()
            .chain(&clock.highest_rate_hz)
            .map(|hz| hz.0);
        ensure!(
            rates
                .chain(clock.master_range_hz.map(|band| band.0.high))
                .all(|hz| hz > 0.0),
            "{name}: [clock] has a rate of zero"
        );
        ensure!(
            (clock.lowest_rate_hz.zip(clock.highest_rate_hz))
                .is_none_or(|(low, high)| low.0 <= high.0),
            "{name}: [clock] has a lowest_rate_hz above its highest_rate_hz"
        );
        ensure!(
            profile.stream.link_rate_hz.is_none_or(|hz| hz.0 > 0.0),
            "{name}: [stream] has a link_rate_hz of zero"
        );
        Ok(profile)
    }

    /// Takes the limits that no driver tells from the board's own profile, where it has none.
    pub(super) fn limit_by(&mut self, board: &Self) {
        for (ours, its) in [
            (&mut self.stream.link_rate_hz, board.stream.link_rate_hz),
            (&mut self.clock.lowest_rate_hz, board.clock.lowest_rate_hz),
            (&mut self.tx.widest_filter_hz, board.tx.widest_filter_hz),
            (&mut self.rx.widest_filter_hz, board.rx.widest_filter_hz),
        ] {
            *ours = ours.or(its);
        }
        let (ours, its) = (&mut self.stream, &board.stream);
        ours.packet_samples = ours.packet_samples.or(its.packet_samples);
        if ours.timestamps == Timestamps::default() {
            ours.timestamps = its.timestamps;
        }
    }

    pub(crate) fn side(&self, side: Direction) -> &DirectionProfile {
        match side {
            Direction::Tx => &self.tx,
            Direction::Rx => &self.rx,
        }
    }

    /// Whether it is meant for a board of this model.
    pub(super) fn claims(&self, hardware: &str) -> bool {
        self.hardware
            .iter()
            .any(|name| name.0.eq_ignore_ascii_case(hardware))
    }

    /// The same, or whether it names no model at all.
    pub(super) fn admits(&self, hardware: &str) -> bool {
        self.hardware.is_empty() || self.claims(hardware)
    }

    /// The attenuation that keeps our full power from harming `receiver` over a cable.
    pub(crate) fn pad_db_into(&self, receiver: &Self) -> Option<f64> {
        let needed = self
            .tx
            .max_dbm
            .zip(receiver.rx.max_dbm)
            .map(|(given, borne)| given.0 - borne.0);
        self.pad_db
            .map(|pad| pad.0)
            .into_iter()
            .chain(needed)
            .reduce(f64::max)
    }
}

/// Puts the line, and for a misspelt key or word the likely one, into a parser's message.
fn locate(name: &str, text: &str, error: &toml::de::Error) -> Error {
    let before = &text.as_bytes()[..error.span().map_or(0, |span| span.start).min(text.len())];
    let line = 1 + before.iter().filter(|byte| **byte == b'\n').count();
    let message = error.message().trim().replace(char::is_control, " ");
    let mut quoted = message.split('`').skip(1).step_by(2);
    let kind = [("unknown field", "key"), ("unknown variant", "value")]
        .into_iter()
        .find(|(start, _)| message.starts_with(start));
    if let (Some((_, kind)), Some(typed)) = (kind, quoted.next()) {
        let known: Vec<&str> = quoted.collect();
        let nearest = nearest_name(typed, known.iter().map(|name| (name, name))).unwrap_or(&"");
        return invalid!(
            "{name}, line {line}: unknown {kind} `{typed}`; did you mean `{nearest}`? The {kind}s here are {}",
            known.join(", ")
        );
    }
    invalid!("{name}, line {line}: {message}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(text: &str) -> String {
        Profile::parse("my.toml", text).unwrap_err().to_string()
    }

    #[test]
    fn numbers_may_have_units() {
        let profile = Profile::parse("my.toml", "frequency_hz = [70_000_000, '6 GHz']\n[tx]\ngain_db = '-3 dB'\nmax_dbm = '20 dBm'\n[rx]\nmax_dbm = -15.5").unwrap();
        assert_eq!(profile.frequency_hz.unwrap().0, Span::new(70e6, 6e9));
        assert_eq!(profile.tx.gain_db.unwrap().0, -3.0);
        assert_eq!(profile.pad_db_into(&profile), Some(35.5));
    }

    #[test]
    fn a_mistake_is_named_with_its_line() {
        for (text, words) in [
            (
                "\n[tx]\ngian_db = 3",
                "line 3: unknown key `gian_db`; did you mean `gain_db`?",
            ),
            (
                "[tunning]",
                "line 1: unknown key `tunning`; did you mean `tuning`?",
            ),
            (
                "[rx]\nantennas = [\n{ name = 'A', band = [1e6, 2e6] }]",
                "line 3: unknown key `band`; did you mean `band_hz`?",
            ),
            (
                "[tuning]\nlo_offset = 'component'",
                "line 2: unknown value `component`; did you mean `components`?",
            ),
            ("\nfrequency_hz = [70, 6000]", "line 2: 70 Hz is outside"),
            ("frequency_hz = ['6G', '70M']", "line 1: a range is"),
            ("\n\npad_db = nan", "line 3: \"NaN\" is not a level"),
            ("pad_db = true", "line 1: a number"),
            (
                "args = 'uhd'",
                "line 1: \"uhd\" is not of the form key=value",
            ),
            ("description = \"\\u001b[2J\"", "control character"),
            ("[clock]\nmaster_hz = [0]", "rate of zero"),
            ("stream.link_rate_hz = 0", "link_rate_hz of zero"),
            (
                "[clock]\nlowest_rate_hz = 2e6\nhighest_rate_hz = 1e6",
                "above",
            ),
            ("format = 2\nnew_key = 1", "format 2"),
        ] {
            assert!(refusal(text).contains(words), "{}", refusal(text));
        }
    }
}
