//! The link that one curve simulates, checked and ready to run.

use super::error_count::ErrorCount;
use super::frames::{FrameFormat, SweepCode};
use super::ideal::IdealLink;
use super::record::CurveRecord;
use super::sender::Calibration;
use super::session;
use super::setup::Setup;
use super::tally::Tally;
use crate::channel::{Amplifier, Excess, Impairments};

use crate::error::{Result, ensure};
use crate::link::adaptation::mcs::{McsRow, McsTable};
use crate::link::adaptation::olla::LinkAdaptation;
use crate::link::transfer::scheduler::Policy;
use crate::link::transfer::segmenter::pattern_transfer;
use crate::modulation::User;
use crate::phy::burst::BurstFormat;
use crate::phy::signal_keys::SignalKeys;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::sync::Framing;
use crate::phy::users::Users;
use crate::run::air::{air_at, listen};
use crate::run::decodable::not_gray;
use crate::units::{count, power_to_db};

/// A run with feedback has this many bursts, or this many times the delay, so that its first
/// CSI reports cost about 1%.
const RUN_BURSTS: usize = 25;
const RUN_DELAYS: usize = 10;
/// A run of PUSCH slots is long enough for the search on one PRB.
const NR_RUN_BLOCKS: usize = 40;

pub(crate) struct Link {
    setup: Setup,
    signal: TransmitFormat,
    /// For each layer.
    formats: Vec<FrameFormat>,
    calibration: Option<Calibration>,
    /// The keys in which it differs from the sweep's settings.
    keys: String,
    /// The peaks beyond a measured amplifier's range, if there are a few.
    excess: Option<Excess>,
    /// For the real receiver.
    slot_config: Option<SlotConfig>,
    /// For a link with feedback.
    policy: Option<Policy>,
}

/// A thread's buffers, made when it first needs them.
#[derive(Default)]
pub(super) struct TrialBuffers(Option<IdealLink>);

impl Link {
    pub(crate) fn new(setup: &Setup, signal: &TransmitFormat) -> Result<Self> {
        let keys = SignalKeys {
            waveform: Some(signal.waveform).filter(|own| *own != setup.slot.waveform),
            backoff_db: signal
                .backoff_db
                .filter(|_| setup.impairments.amplifier.is_some()),
            ..SignalKeys::default()
        };
        let (keys, setup) = (
            keys.typed() + &signal.reduction.identity(),
            &setup.for_signal(signal),
        );
        let build = || match &setup.nr {
            Some((carrier, framing)) => framing
                .slot_configs(*carrier, Users::one(signal.clone()))
                .map(|users| users.far),
            None => SlotConfig::burst(setup.slot.carrier, signal),
        };
        let slot_config = setup.real.then(build).transpose()?;
        let format = |signal| {
            FrameFormat::new(
                setup.engine,
                setup.slot,
                signal,
                setup.code,
                setup.block_bits,
            )
        };
        let mut formats = vec![format(signal)?];
        if let Some(modulation) = signal.modulation.second_layer() {
            ensure!(
                !setup.distorts(),
                "layers=2 would need an amplifier and a shaper for each beam; leave out --amplifier, fdss, extension and cfr"
            );
            formats.push(match signal.modulation.user() {
                User::Far => formats[0].filler(&modulation),
                User::Near => format(&TransmitFormat {
                    modulation,
                    ..signal.clone()
                })?,
            });
        }
        let amplifier = setup.impairments.amplifier.as_ref();
        amplifier.inspect(|own| own.forget_excess());
        let calibration = IdealLink::calibrate(setup, &formats)?;
        let excess = amplifier.map_or(Ok(None), Amplifier::take_excess)?;
        Ok(Self {
            setup: setup.clone(),
            signal: signal.clone(),
            calibration,
            keys,
            excess,
            formats,
            slot_config,
            policy: None,
        })
    }

    /// For the real receiver. An amplifier's output is taken to be that for the first signal.
    pub(crate) fn with_feedback(setup: &Setup, policy: Policy) -> Result<Self> {
        let link = Self::new(setup, &policy.slot_config.signal)?;
        Ok(Self {
            policy: Some(policy),
            ..link
        })
    }

    /// The blocks that this user gets in each slot.
    fn layers(&self) -> usize {
        if self.signal.modulation.user() == User::Near {
            self.formats.len()
        } else {
            1
        }
    }

    /// The blocks that share a draw of the channel: a slot's for the ideal receiver, a burst's for the
    /// real one, and with feedback a run's.
    pub(crate) fn blocks_per_trial(&self) -> u64 {
        let bursts = self
            .policy
            .as_ref()
            .map_or(1, |policy| RUN_BURSTS.max(RUN_DELAYS * policy.delay));
        let slots = |slot_config: &SlotConfig| match slot_config.nr {
            Some(_) => NR_RUN_BLOCKS,
            None => bursts * BurstFormat::of(slot_config).slots(),
        };
        self.slot_config.as_ref().map_or(self.layers(), slots) as u64
    }

    /// The same where there are to be `total` in all. Runs with feedback share them out evenly, since
    /// a short one has a lower goodput.
    pub(super) fn blocks_per_trial_of(&self, total: u64) -> u64 {
        let default = self.blocks_per_trial();
        match self.policy {
            Some(_) => total.div_ceil(((total + default / 2) / default).max(1)),
            None => default,
        }
    }

    /// Its curve, with no points yet.
    pub(crate) fn curve(&self, name: &str) -> CurveRecord {
        let (
            format,
            TransmitFormat {
                waveform,
                code_rate,
                ..
            },
        ) = (&self.formats[0], self.signal.clone());
        let (modulation, choice) = (&format.modulation, format.modulation.superposition());
        let (code_rate, coding) = match self.setup.code {
            SweepCode::Nr => (code_rate.value(), format!("at rate {code_rate}")),
            SweepCode::Regular => (
                format.block_bits as f64 / format.coded_bits() as f64,
                format!("with a regular code of {} bits", format.coded_bits()),
            ),
            SweepCode::None => (1.0, "with no code".to_owned()),
        };
        let elements = (format.symbols() as f64 / self.setup.slot.core_share()).round();
        let user = choice.map(|choice| choice.user.to_string());
        let whose = user
            .as_ref()
            .map_or(String::new(), |user| format!(", {user} user"));
        let burst = self.slot_config.as_ref().map_or(String::new(), |_| {
            let blocks = self.blocks_per_trial();
            match self.policy {
                Some(_) => format!(", about {blocks} to a run"),
                None if self.setup.nr.is_some() => format!(", {blocks} to a run"),
                None => format!(", {blocks} to a burst"),
            }
        });
        let drive = (self
            .signal
            .backoff_db
            .filter(|_| self.setup.impairments.amplifier.is_some()))
        .map_or(String::new(), |db| {
            format!(", at its own back-off of {db} dB")
        });
        CurveRecord {
            name: name.to_owned(),
            modulation: modulation.to_string(),
            identity: match modulation.custom_points() {
                Some(_) => format!("file with the hash {:08x}", modulation.to_header().1),
                None => format!("{modulation}{whose}"),
            } + &self.keys,
            user,
            gray: choice.map(|choice| choice.is_gray()),
            code_rate,
            block_bits: format.block_bits as u64,
            efficiency: (self.layers() * format.block_bits) as f64 / elements,
            output_dbfs: self
                .setup
                .impairments
                .amplifier
                .as_ref()
                .map(|_| power_to_db(self.amplified())),
            title: format!(
                "{modulation}{} {coding}, {waveform}{whose}, blocks of {} bits on {elements} elements{burst}{drive}",
                self.signal.reduction, format.block_bits
            ),
            remark: not_gray(modulation)
                .filter(|_| modulation.user() == User::Far)
                .map(|hint| hint.to_string())
                .or(self.excess.map(|excess| excess.to_string()))
                .map(|hint| format!("{name}: {hint}")),
            points: Vec::new(),
            glances: Vec::new(),
        }
    }

    /// That of a link that follows the channel with this table.
    pub(crate) fn adaptive_curve(&self, table: &McsTable) -> CurveRecord {
        let rows = table.rows.iter().filter(|row| row.mcs.is_some());
        let row = |row: &McsRow| {
            let own = row
                .snr_db
                .map_or(String::new(), |db| format!(" from {db} dB"));
            format!("{} at {}{own}", row.name(), row.code_rate)
        };
        let link_adaptation = self
            .policy
            .as_ref()
            .and_then(|policy| policy.link_adaptation.as_ref());
        let estimated = link_adaptation.map_or(0, LinkAdaptation::estimated_rows);
        CurveRecord {
            identity: rows.map(row).collect::<Vec<_>>().join(", "),
            title: format!(
                "Any MCS of table {}, {}, about {} blocks to a run",
                table.name,
                self.signal.waveform,
                self.blocks_per_trial()
            ),
            remark: (estimated > 0).then(|| {
                format!("{}: The SNR needed is only estimated for {} of the table; `qamlink table TABLE --measure --csv FILE` writes it with measured ones.", table.name, count(estimated, "row"))
            }),
            ..self.curve(&table.name)
        }
    }

    pub(super) fn trial(
        &self,
        worker: &mut TrialBuffers,
        snr_db: f64,
        blocks: u64,
        seed: u64,
    ) -> Result<Tally> {
        if let Some(policy) = &self.policy {
            return session::run(
                &self.setup,
                policy,
                self.amplified(),
                (snr_db, blocks, seed),
            );
        }
        if let Some(slot_config) = &self.slot_config {
            return self.burst(slot_config, snr_db, blocks, seed);
        }
        let link = match &mut worker.0 {
            Some(link) => link,
            none => none.insert(IdealLink::new(
                &self.setup,
                &self.formats,
                self.calibration.as_ref(),
            )?),
        };
        Ok(link.run(snr_db, blocks as usize, seed))
    }

    fn amplified(&self) -> f64 {
        self.calibration
            .as_ref()
            .map_or(self.setup.power, |found| found.power)
    }

    fn burst(
        &self,
        slot_config: &SlotConfig,
        snr_db: f64,
        blocks: u64,
        seed: u64,
    ) -> Result<Tally> {
        let Setup { engine, power, .. } = self.setup;
        let impairments = Impairments {
            snr_db: Some(snr_db),
            ..self.setup.impairments.clone()
        };
        let powers = [power, self.amplified()];
        let samples = air_at(engine, slot_config, &impairments, powers, blocks, seed)?;
        let (mut crc_ok, mut bits, mut wrong_bits) = (0, 0, 0);
        let framing = Framing::of(slot_config, pattern_transfer(seed, slot_config.user()));
        listen(engine, &framing, &samples, |_, outcome| {
            let Some(outcome) = outcome else { return };
            crc_ok += u64::from(outcome.crc_ok && outcome.bit_errors == 0);
            bits += 8 * outcome.payload.len() as u64;
            wrong_bits += outcome.bit_errors;
        });
        // A block that was never detected can only be guessed at.
        let sent = 8 * blocks * slot_config.payload_bytes() as u64;
        Ok(Tally {
            blocks: ErrorCount::trial(blocks, blocks.saturating_sub(crc_ok)),
            bits: ErrorCount::trial(sent.max(bits), wrong_bits + sent.saturating_sub(bits) / 2),
            ..Tally::default()
        })
    }
}
