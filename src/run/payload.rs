//! What to send, and how strongly.

use std::io::{BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use super::config::EngineConfig;
use super::decodable::check_decodable;
use super::diagnosis::radio::RadioDiagnosis;
use crate::error::{Error, Result, ensure, invalid};
use crate::io::file::{Handle, is_standard};
use crate::io::payload::{ChangeCheckedFile, PayloadPipe};
use crate::io::recording::{Likeness, likeness};
use crate::link::transfer::segmenter::{Identity, Payload};
use crate::link::transfer::{sender::Sender, timing::slots_within};
use crate::modulation::User;
use crate::phy::header::OFFSET_LIMIT;
use crate::phy::slot_config::SlotConfig;
use crate::phy::transmit::mean_power;
use crate::phy::users::Users;
use crate::pipeline::transmit::Transmission;
use crate::stop::Stop;

const DEFAULT_SLOTS: u64 = 200;
/// A year of signal: more than any transfer holds, and little enough to count in samples.
const LONGEST_SECONDS: f64 = 3.2e7;

/// A user who has no file is sent the test pattern.
#[derive(Debug, Clone, Default)]
pub(crate) struct PayloadConfig {
    pub(crate) path: Option<PathBuf>,
    /// The near user's, in a superposition.
    pub(crate) near: Option<PathBuf>,
    /// The test pattern's length, as either of these two.
    pub(crate) slots: Option<u64>,
    pub(crate) seconds: Option<f64>,
    /// Chooses the test pattern, and a simulated channel's noise and fading.
    pub(crate) seed: u64,
    pub(crate) backoff_db: Option<f64>,
    /// By which the carrier's FFT was multiplied, if at all.
    pub(crate) oversample: Option<usize>,
}

impl PayloadConfig {
    pub(super) fn path(&self, user: User) -> Option<&Path> {
        match user {
            User::Far => self.path.as_deref(),
            User::Near => self.near.as_deref(),
        }
    }

    pub(super) fn files(&self) -> impl Iterator<Item = (&str, &Path)> {
        self.path
            .iter()
            .chain(&self.near)
            .map(|path| ("the payload to send", path.as_path()))
    }

    /// Refuses a payload that is named as samples, and warns of one that may be. It also warns if
    /// one of the `slot_configs` that may be sent is stronger than the level given.
    pub(super) fn check_for_radio<'a>(
        &self,
        slot_configs: impl Iterator<Item = &'a SlotConfig>,
    ) -> Result<Vec<RadioDiagnosis>> {
        let check = |(_, path): (&str, &Path)| {
            let name = path.display();
            Some(match likeness(path)? {
                Likeness::Samples => Err(invalid!(
                    "{name} is named as a recording, and as a payload its bytes would be modulated; `qamlink play` sends its samples. To send its bytes all the same, rename it, or give - as the payload and the file as standard input"
                )),
                Likeness::Possible => Ok(RadioDiagnosis::MayBeSamples(path.to_owned())),
            })
        };
        let least = slot_configs
            .filter_map(|own| own.signal.backoff_db)
            .reduce(f64::min);
        let stronger = least
            .zip(self.backoff_db)
            .filter(|(own, given)| own < given);
        let level = stronger.map(|(own, given)| Ok(RadioDiagnosis::OwnLevel { own, given }));
        self.files().filter_map(check).chain(level).collect()
    }

    /// Opens each user's payload. A file is read once through for its id. With `endless`, a test
    /// pattern whose length is not given is as long as a transfer can be.
    pub(super) fn open(
        &self,
        slot_configs: Users<SlotConfig>,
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
                slot_config.clone(),
                self.open_for(&slot_config, endless, stop)?,
            ))
        })
    }

    fn open_for(&self, slot_config: &SlotConfig, endless: bool, stop: &Stop) -> Result<Payload> {
        let Some(path) = self.path(slot_config.user()) else {
            if self.files().next().is_some() {
                return Ok(Payload::Beside { seed: self.seed });
            }
            let within = |seconds: f64| {
                let samples = seconds.min(LONGEST_SECONDS) * slot_config.carrier().sample_rate();
                slots_within(slot_config, samples.round() as u64)
            };
            let longest = (OFFSET_LIMIT - 1) / slot_config.payload_bytes() as u64;
            let slots = self.slots.or(self.seconds.map(within));
            let slots = slots.unwrap_or(if endless { longest } else { DEFAULT_SLOTS });
            ensure!(
                slots > 0,
                "a duration of {} s has no room for one slot; lengthen it, or give --slots 1",
                self.seconds.unwrap_or(0.0)
            );
            ensure!(
                slot_config.blocks_in(slots) > 0,
                "none of the first {slots} slots is among occupied_slots; send more with --slots"
            );
            return Ok(Payload::Pattern {
                slots,
                seed: self.seed,
            });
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
    pub(super) fn power(&self, slot_config: &SlotConfig) -> f64 {
        mean_power(slot_config, self.backoff_db, self.oversample.unwrap_or(1))
    }

    /// `prepare` is given the sender once the payloads are known to be sendable.
    pub(super) fn transmission(
        &self,
        payloads: Users<(SlotConfig, Payload)>,
        engine: &EngineConfig,
        prepare: impl FnOnce(Sender) -> Sender,
    ) -> Result<Transmission> {
        for (slot_config, _) in payloads.iter() {
            // NR's own slots also serve as test vectors, which need not be decodable.
            let vector = slot_config.signal.modulation.is_standard()
                || slot_config.codec.rate_match().redundancy_version != 0;
            if slot_config.is_burst_framing() || !vector {
                check_decodable(engine.level(), slot_config)?;
            }
        }
        let power = self.power(&payloads.far.0);
        let sender = prepare(Sender::new(payloads)?);
        Ok(Transmission::new(
            engine.kernels,
            engine.threads(),
            power,
            sender,
        ))
    }
}

pub(super) fn any_piped(payloads: &Users<(SlotConfig, Payload)>) -> bool {
    (payloads.iter()).any(|(_, payload)| matches!(payload, Payload::Pipe { .. }))
}
