//! What to send, and how strongly.

use std::io::{BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use clap::Args;

use super::EngineOptions;
use crate::error::{Error, Result, ensure, invalid};
use crate::io::file::{Handle, is_standard};
use crate::io::payload::{ChangeCheckedFile, PayloadPipe};
use crate::io::recording::{Likeness, likeness};
use crate::link::transfer::segmenter::{Identity, Payload};
use crate::link::transfer::sender::{Repeat, slots_within};
use crate::modulation::User;
use crate::phy::header::OFFSET_LIMIT;
use crate::phy::slot_config::SlotConfig;
use crate::phy::transmit::mean_power;
use crate::phy::users::Users;
use crate::pipeline::feed::Feed;
use crate::pipeline::transmit::Transmission;
use crate::run::decodable::check_decodable;
use crate::stop::Stop;
use crate::units::{parse_count, parse_db, parse_seconds};

const DEFAULT_SLOTS: u64 = 200;
/// A year of signal: more than any transfer holds, and little enough to count in samples.
const LONGEST_SECONDS: f64 = 3.2e7;

#[derive(Args)]
pub(crate) struct PayloadOptions {
    /// The file to send, or - for standard input [default: a test pattern]
    #[arg(value_name = "PAYLOAD")]
    path: Option<PathBuf>,
    /// In a superposition, the near user's file; PAYLOAD is the far user's [default: a test pattern]
    #[arg(long, value_name = "PAYLOAD")]
    near: Option<PathBuf>,
    /// The test pattern's length in slots [default: 200; from tx to a radio, until Ctrl-C]
    #[arg(long, value_name = "N", value_parser = parse_count::<1>, conflicts_with_all = ["path", "near", "duration"])]
    slots: Option<u64>,
    /// The test pattern's length in time, such as 2s
    #[arg(long, value_name = "TIME", value_parser = parse_seconds, conflicts_with_all = ["path", "near"])]
    duration: Option<f64>,
    /// Mean power below full scale [default: 12 for dft-s-ofdm, 14 for cp-ofdm]
    #[arg(long, value_name = "DB", value_parser = parse_backoff, allow_hyphen_values = true, help_heading = "Signal")]
    backoff: Option<f64>,
    /// Multiply the FFT size and the sample rate, which leaves room for the adjacent channels
    #[arg(
        long,
        value_name = "N",
        default_value_t = 1,
        conflicts_with = "sample_rate",
        help_heading = "Carrier"
    )]
    pub(crate) oversample: usize,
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

pub(crate) fn parse_repeat(text: &str) -> Result<Repeat> {
    match text.trim().parse() {
        Ok(times @ 1..) => Ok(Repeat::Times(times)),
        _ if text.trim().eq_ignore_ascii_case("forever") => Ok(Repeat::Forever),
        _ => Err(invalid!("give a whole number from 1 up, or forever")),
    }
}

impl PayloadOptions {
    pub(crate) fn path(&self, user: User) -> Option<&Path> {
        if user == User::Far {
            &self.path
        } else {
            &self.near
        }
        .as_deref()
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = (&str, &Path)> {
        self.path
            .iter()
            .chain(&self.near)
            .map(|path| ("the payload to send", path.as_path()))
    }

    /// With a radio, refuses a payload that is named as samples, and warns of one that may be.
    pub(crate) fn doubts_for_radio(&self, radio: bool) -> Result<Vec<String>> {
        let uncertainty = |(_, path): (&str, &Path)| {
            let name = path.display();
            Some(match likeness(path)? {
                Likeness::Samples => Err(invalid!(
                    "{name} is named as a recording, and as a payload its bytes would be modulated; `qamlink play` sends its samples. To send its bytes all the same, rename it, or give - as the payload and the file as standard input"
                )),
                Likeness::Possible => Ok(format!(
                    "The bytes of {name} are sent as a payload. If it holds samples, `qamlink play` sends those."
                )),
            })
        };
        self.files()
            .filter(|_| radio)
            .filter_map(uncertainty)
            .collect()
    }

    /// Opens each user's payload. A file is read once through for its id. With `endless`, a test
    /// pattern whose length is not given is as long as a transfer can be.
    pub(crate) fn open(
        &self,
        slot_configs: Users<SlotConfig>,
        seed: u64,
        endless: bool,
        stop: &Stop,
    ) -> Result<Users<(SlotConfig, Payload)>> {
        ensure!(
            self.near.is_none() || slot_configs.near.is_some(),
            "--near needs two users, as with --mod must:far=qpsk:near=qpsk:alpha=0.8"
        );
        ensure!(
            self.files().filter(|(_, path)| is_standard(path)).count() < 2,
            "standard input cannot be both users' payload; give one of them a file"
        );
        slot_configs.try_map(|slot_config| {
            Ok((
                slot_config,
                self.open_for(&slot_config, seed, endless, stop)?,
            ))
        })
    }

    fn open_for(
        &self,
        slot_config: &SlotConfig,
        seed: u64,
        endless: bool,
        stop: &Stop,
    ) -> Result<Payload> {
        let Some(path) = self.path(slot_config.user()) else {
            if self.files().next().is_some() {
                return Ok(Payload::Beside { seed });
            }
            let within = |seconds: f64| {
                slots_within(
                    slot_config,
                    (seconds.min(LONGEST_SECONDS) * slot_config.carrier().sample_rate()).round()
                        as u64,
                )
            };
            let slots = self
                .slots
                .or(self.duration.map(within))
                .unwrap_or(if endless {
                    (OFFSET_LIMIT - 1) / slot_config.payload_bytes() as u64
                } else {
                    DEFAULT_SLOTS
                });
            ensure!(
                slots > 0,
                "a duration of {} s has no room for one slot; lengthen it, or give --slots 1",
                self.duration.unwrap_or(0.0)
            );
            return Ok(Payload::Pattern { slots, seed });
        };
        let handle = Handle::open(path, stop)?;
        let name = handle.name.clone();
        if handle.len.is_none() {
            return Ok(Payload::Pipe {
                name,
                reader: Box::new(PayloadPipe::new(handle)),
            });
        }
        let mut reader = Box::new(ChangeCheckedFile::new(handle));
        let hashed = Identity::of(BufReader::with_capacity(1 << 16, reader.by_ref()))
            .and_then(|found| reader.rewind().map(|()| found));
        let identity = hashed.map_err(|cause| Error::reading(&name, &cause))?;
        Ok(Payload::File {
            name,
            reader,
            identity,
        })
    }

    /// The mean power, with full scale at 1.
    pub(crate) fn power(&self, slot_config: &SlotConfig) -> f64 {
        mean_power(slot_config, self.backoff, self.oversample)
    }

    /// `feed` is given the payloads once they are known to be sendable.
    pub(crate) fn transmission(
        &self,
        payloads: Users<(SlotConfig, Payload)>,
        options: &EngineOptions,
        feed: impl FnOnce(Users<(SlotConfig, Payload)>) -> Result<Feed>,
    ) -> Result<Transmission> {
        let (engine, slot_config) = (options.engine(), payloads.far.0);
        for (slot_config, _) in payloads.iter() {
            // NR's own slots also serve as test vectors, which need not be decodable.
            if slot_config.is_burst_framing() || !slot_config.signal.modulation.is_standard() {
                check_decodable(engine.level, slot_config)?;
            }
        }
        Ok(Transmission {
            engine,
            threads: options.threads(),
            slot_config,
            power: self.power(&slot_config),
            feed: feed(payloads)?,
            made: Default::default(),
        })
    }
}
