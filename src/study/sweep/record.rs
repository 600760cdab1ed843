//! A sweep as plain data: what was asked, and what has been counted so far.
//!
//! This is the `sweep` key of a sweep file. Released files must keep opening, so a change of shape
//! needs a new [`FORMAT`] and a way up from the old one.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, value::RawValue};

use super::tally::{Clustering, Tally};
use super::target::Target;
use crate::display::terminal::printable;
use crate::error::{Error, Result, ensure, invalid};
use crate::io::text::read_text;
use crate::stop::Stop;
use crate::study::saved::first_difference;

pub(crate) const FORMAT: u64 = 1;
/// It rises whenever the same samples would give other counts. A file that names none has 1.
pub(super) const RECEIVER_VERSION: u64 = 2;
const MAX_BYTES: u64 = 100_000_000;
/// Over all curves. Reporting one takes some 13 kB.
const MAX_POINTS: usize = 20_000;
/// A value can take 100 times its bytes in memory. A point has up to 31.
const MAX_VALUES: usize = 1_000_000;
const MAX_SETTINGS_BYTES: usize = 1_000_000;
const MAX_SHARDS: u64 = 100_000;

/// Runs every `of`th trial, beginning with trial `number`, which counts from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub(crate) number: u64,
    pub(crate) of: u64,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self { number: 1, of: 1 };

    fn is_possible(self) -> bool {
        (1..=self.of).contains(&self.number) && self.of <= MAX_SHARDS
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = |(number, of): (&str, &str)| {
            Some(Self {
                number: number.trim().parse().ok()?,
                of: of.trim().parse().ok()?,
            })
        };
        let shard = text
            .split_once('/')
            .and_then(parse)
            .filter(|shard| shard.is_possible());
        shard.ok_or_else(|| {
            invalid!("a shard is I/N, such as 3/16, with I from 1 to N and N at most {MAX_SHARDS}")
        })
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.of)
    }
}

/// A point ends at whichever it reaches first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StoppingRule {
    pub(crate) min_errors: Option<u64>,
    pub(crate) max_blocks: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Point {
    pub(crate) snr_db: f64,
    #[serde(flatten)]
    pub(crate) tally: Tally,
    pub(crate) finished: bool,
}

impl Point {
    pub(crate) fn planned(snr_db: f64) -> Self {
        Self {
            snr_db,
            tally: Tally::default(),
            finished: false,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct CurveRecord {
    /// As typed, and with all its parameters.
    pub(crate) name: String,
    pub(crate) modulation: String,
    /// The same, but with a hash of the points in place of a file's path.
    pub(crate) identity: String,
    pub(crate) user: Option<String>,
    pub(crate) gray: Option<bool>,
    pub(crate) code_rate: f64,
    pub(crate) block_bits: u64,
    /// Of message, on each resource element.
    pub(crate) efficiency: f64,
    /// The amplifier's mean output.
    pub(crate) output_dbfs: Option<f64>,
    pub(crate) title: String,
    pub(crate) remark: Option<String>,
    /// By rising SNR.
    pub(crate) points: Vec<Point>,
    /// The rough points of a search.
    pub(crate) glances: Vec<Point>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    pub(crate) format: u64,
    /// Of the programs that counted.
    pub(crate) versions: Vec<String>,
    /// What the counts depend on beside the curves and the keys below, as a report's keys and lines.
    pub(crate) settings: Map<String, Value>,
    pub(crate) heading: Vec<String>,
    pub(crate) seed: u64,
    pub(crate) limits: StoppingRule,
    pub(crate) shard: Shard,
    /// How many shards it was joined from.
    pub(crate) parts: u64,
    pub(crate) target: Option<Target>,
    /// Whether the target chooses the points.
    pub(crate) searches: bool,
    pub(crate) against_ebn0: bool,
    pub(crate) finished: bool,
    pub(crate) curves: Vec<CurveRecord>,
}

impl CurveRecord {
    pub(super) fn label(&self) -> String {
        let name = &self.name;
        (self.user.as_ref()).map_or(name.clone(), |user| format!("{name}, {user}"))
    }
}

impl Record {
    pub(crate) fn check_size(&self) -> Result<()> {
        let points: usize = self.curves.iter().map(|curve| curve.points.len()).sum();
        ensure!(
            points <= MAX_POINTS,
            "the curves have {points} points in all, and a sweep may have {MAX_POINTS}"
        );
        Ok(())
    }

    pub(crate) fn read(path: &Path, stop: &Stop) -> Result<Self> {
        Self::parse(
            &path.display(),
            &read_text(path, MAX_BYTES, "a sweep file", stop)?,
        )
    }

    pub(crate) fn parse(name: &dyn fmt::Display, text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Whole<'a> {
            #[serde(borrow)]
            sweep: Option<&'a RawValue>,
        }
        #[derive(Deserialize)]
        struct Outline<'a> {
            format: u64,
            #[serde(borrow)]
            settings: Option<&'a RawValue>,
        }
        let foreign = |cause: &dyn fmt::Display| {
            invalid!(
                "{name} is not a whole sweep file ({cause}); one comes from `qamlink sweep` with -o, --report or --json"
            )
        };
        let Whole { sweep } = serde_json::from_str(text).map_err(|cause| foreign(&cause))?;
        let own = sweep
            .ok_or_else(|| foreign(&"it has no key \"sweep\""))?
            .get();
        let Outline { format, settings } =
            serde_json::from_str(own).map_err(|cause| foreign(&cause))?;
        ensure!(
            format == FORMAT,
            "{name} has sweep format {format}, and this qamlink reads format {FORMAT}; use a later release"
        );
        let values = own.bytes().filter(|byte| b",[{".contains(byte)).count();
        ensure!(
            values <= MAX_VALUES,
            "{name} holds about {values} values, and a sweep may have at most {MAX_VALUES}"
        );
        ensure!(
            settings.is_none_or(|settings| settings.get().len() <= MAX_SETTINGS_BYTES),
            "{name} has over {MAX_SETTINGS_BYTES} bytes of settings, the most that a sweep may have"
        );
        let mut record: Self = serde_json::from_str(own).map_err(|cause| foreign(&cause))?;
        record
            .check_size()
            .map_err(|error| invalid!("{name}: {error}"))?;
        if !record.is_possible() {
            return Err(foreign(&"its counts contradict each other"));
        }
        let curves = record.curves.iter_mut().flat_map(|curve| {
            [&mut curve.name, &mut curve.title, &mut curve.identity]
                .into_iter()
                .chain(&mut curve.user)
                .chain(&mut curve.remark)
        });
        for text in curves
            .chain(&mut record.heading)
            .chain(&mut record.versions)
        {
            *text = printable(text);
        }
        Ok(record)
    }

    pub(crate) fn is_possible(&self) -> bool {
        let fixed = self.shard == Shard::WHOLE && self.limits.min_errors.is_none();
        let mut finished = self
            .curves
            .iter()
            .flat_map(|curve| &curve.points)
            .filter(|point| point.finished);
        if fixed && finished.any(|point| point.tally.blocks.of != self.limits.max_blocks) {
            return false;
        }
        let sound = |points: &[Point], finished: bool| {
            points.is_sorted_by(|a, b| a.snr_db < b.snr_db)
                && points
                    .iter()
                    .all(|point| point.tally.is_possible() && (point.finished || !finished))
        };
        self.shard.is_possible()
            && self
                .target
                .is_none_or(|target| target.rate() > 0.0 && target.rate() < 1.0)
            && (self.curves.iter()).all(|curve| {
                curve.efficiency > 0.0
                    && sound(&curve.points, self.finished)
                    && sound(&curve.glances, false)
            })
    }

    /// All that makes it the sweep that it is, whichever shard.
    fn identity(&self) -> Map<String, Value> {
        let mut keys = self.settings.clone();
        let each =
            |of: &dyn Fn(&CurveRecord) -> Value| self.curves.iter().map(of).collect::<Value>();
        let search = self
            .target
            .filter(|_| self.searches)
            .map(|target| target.to_string());
        let more = [
            (
                "list of modulations",
                each(&|curve| curve.identity.clone().into()),
            ),
            ("list of code rates", each(&|curve| curve.code_rate.into())),
            (
                "list of block sizes",
                each(&|curve| curve.block_bits.into()),
            ),
            (
                "list of efficiencies",
                each(&|curve| curve.efficiency.into()),
            ),
            ("seed", self.seed.into()),
            ("search's target", search.into()),
            ("--min-errors", self.limits.min_errors.unwrap_or(0).into()),
            ("--max-blocks", self.limits.max_blocks.into()),
        ];
        keys.extend(more.map(|(key, value)| (key.to_owned(), value)));
        keys
    }

    /// What tells it from `other`, as a clause.
    pub(crate) fn difference(&self, other: &Self) -> Option<String> {
        let [own, others] =
            [self, other].map(|record| record.setting("receiver_version").as_u64().unwrap_or(1));
        if own != others {
            return Some(format!(
                "it was counted by version {own} of the receiver, not {others}, and counts from two receivers cannot be added"
            ));
        }
        first_difference(&self.identity(), &other.identity()).or_else(|| {
            let snrs = |curve: &CurveRecord| {
                curve
                    .points
                    .iter()
                    .map(|point| point.snr_db)
                    .collect::<Vec<_>>()
            };
            let mut pairs = self
                .curves
                .iter()
                .zip(&other.curves)
                .map(|(own, other)| (snrs(own), snrs(other)));
            let (own, other) = pairs.find(|(own, other)| !self.searches && own != other)?;
            Some(format!("its SNRs are {own:?}, not {other:?}"))
        })
    }

    /// Takes over the counts of an earlier run of the same sweep.
    pub(crate) fn resume(&mut self, earlier: Self) {
        self.add_versions(&earlier);
        (self.finished, self.parts) = (earlier.finished, earlier.parts);
        for (curve, earlier) in self.curves.iter_mut().zip(earlier.curves) {
            (curve.points, curve.glances) = (earlier.points, earlier.glances);
        }
    }

    pub(super) fn add_versions(&mut self, other: &Self) {
        self.versions.extend_from_slice(&other.versions);
        self.versions.sort();
        self.versions.dedup();
    }

    pub(super) fn show_against_ebn0(&mut self, ebn0: bool) -> Result<()> {
        ensure!(
            self.has_ebn0() || !ebn0,
            "with --mcs auto or --harq a bit has no fixed energy, and so no Eb/N0; leave out --against"
        );
        self.against_ebn0 = ebn0;
        Ok(())
    }

    fn setting(&self, key: &str) -> &Value {
        self.settings.get(key).unwrap_or(&Value::Null)
    }

    /// The names of its fading and of its receiver, and the receiver's antennas.
    pub(crate) fn conditions(&self) -> (&str, &str, u64) {
        let names = [&self.setting("channel")["fading"], self.setting("receiver")];
        let [fading, receiver] = names.map(|name| name.as_str().unwrap_or_default());
        let antennas = self.setting("rx_antennas").as_u64();
        (fading, receiver, antennas.unwrap_or(1))
    }

    pub(crate) fn clustering(&self) -> Clustering {
        let channel = self.setting("channel");
        Clustering {
            uneven_channel: channel["fading"] != "awgn" || !channel["amplifier"].is_null(),
            code: self.setting("code") != "none",
        }
    }

    pub(crate) fn has_feedback(&self) -> bool {
        self.settings.contains_key("harq")
    }

    /// Whether its curves are of tables. Their signals and sizes are then only the first ones sent.
    pub(crate) fn adapts(&self) -> bool {
        self.setting("target_bler").is_number()
    }

    /// Whether a bit has one energy, which neither a changing rate nor a retransmission allows.
    pub(crate) fn has_ebn0(&self) -> bool {
        !self.adapts() && !self.has_harq()
    }

    pub(crate) fn has_harq(&self) -> bool {
        self.has_feedback() && self.setting("harq") != 1
    }

    pub(crate) fn blocks(&self) -> u64 {
        let points = self
            .curves
            .iter()
            .flat_map(|curve| curve.points.iter().chain(&curve.glances));
        points.fold(0, |sum, point| sum.saturating_add(point.tally.blocks.of))
    }
}
