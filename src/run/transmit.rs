//! A payload becomes a recording, or goes out from a radio.

use std::sync::Arc;

use serde::Serialize;

use super::Context;
use super::config::{EngineConfig, RadioSetConfig};
use super::payload::{PayloadConfig, any_piped};
use super::progress::ProgressLine;
use super::radio_session::{RadioSession, RadioSummary};
use super::recorder::{RecordConfig, create_recording, output_format};
use super::summary::{CarrierSummary, RunStatus, SignalSummary, Speed};
use crate::dsp::format::SampleFormat;
use crate::error::{Error, Result, ensure};
use crate::io::claim::is_replaceable;
use crate::io::recording::{Description, Location};
use crate::link::adaptation::required_snr::ample_snr_db;
use crate::link::transfer::sender::Repeat;
use crate::modulation::User;
use crate::phy::slot_config::SlotConfig;
use crate::phy::users::Users;
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::transmit::{Transmission, TxProgress};
use crate::units::power_to_db;

pub(crate) struct TransmitConfig {
    pub(crate) slot_configs: Users<SlotConfig>,
    pub(crate) payload: PayloadConfig,
    pub(crate) repeat: Option<Repeat>,
    pub(crate) output: TxOutput,
    pub(crate) engine: EngineConfig,
}

pub(crate) enum TxOutput {
    Recording(RecordConfig),
    Radio(Box<RadioSetConfig>),
}

#[derive(Debug, Serialize)]
pub(crate) struct TransmitResult {
    #[serde(flatten)]
    pub(crate) carrier: CarrierSummary,
    #[serde(flatten)]
    pub(crate) signal: SignalSummary,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) near: Option<NearUser>,
    #[serde(flatten)]
    pub(crate) sent: UserCounts,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) idle_slots: Option<u64>,
    pub(crate) passes: u64,
    pub(crate) complete: bool,
    pub(crate) samples: u64,
    #[serde(flatten)]
    pub(crate) radio: Option<RadioSummary>,
    #[serde(flatten)]
    pub(crate) written: Option<Written>,
    #[serde(flatten)]
    pub(crate) speed: Speed,
    /// Whether a number of passes was asked for.
    #[serde(skip)]
    pub(crate) repeated: bool,
    #[serde(skip)]
    pub(crate) status: RunStatus,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<TxDiagnosis>,
}

#[derive(Debug, Serialize)]
pub(crate) struct UserCounts {
    pub(crate) bytes: u64,
    pub(crate) blocks: u64,
    #[serde(skip)]
    pub(crate) pattern: bool,
}

#[derive(Debug, Serialize)]
pub(crate) struct NearUser {
    #[serde(flatten)]
    pub(crate) sent: UserCounts,
    code_rate: f64,
    tbs_bits: usize,
    #[serde(skip)]
    pub(crate) slot_config: SlotConfig,
}

#[derive(Debug, Serialize)]
pub(crate) struct Written {
    pub(crate) clipped_samples: u64,
    /// A recording has none of these two, and their keys are those of a radio.
    underflows: u64,
    late: u64,
    #[serde(skip)]
    pub(crate) format: SampleFormat,
    /// After a failure, these may be more than the samples of whole slots.
    #[serde(skip)]
    pub(crate) samples: u64,
    #[serde(skip)]
    pub(crate) mean_dbfs: f64,
}

#[derive(Debug)]
pub(crate) enum TxDiagnosis {
    /// The zeros that filled up PUSCH slots, and whose they were if there are two users.
    Padded(u64, Option<User>),
    Clipped(u64),
    /// The SNR that rounding to this format leaves, in dB.
    Quantised(SampleFormat, f64),
}

pub(crate) fn transmit(config: &TransmitConfig, context: &Context) -> Result<TransmitResult> {
    match &config.output {
        TxOutput::Recording(output) => config.write(context, output),
        TxOutput::Radio(radio) => config.send(context, radio),
    }
}

impl TransmitConfig {
    fn open(
        &self,
        context: &Context,
        location: Option<&Location>,
    ) -> Result<(Transmission, ProgressLine)> {
        let (payload, repeat) = (&self.payload, self.repeat.unwrap_or(Repeat::Times(1)));
        let outputs = location.iter().flat_map(|it| it.files("the recording"));
        context.keep_apart(payload.files(), outputs)?;
        let payloads =
            payload.open(self.slot_configs.clone(), location.is_none(), &context.stop)?;
        if repeat != Repeat::Times(1) {
            ensure!(
                payload.files().next().is_some(),
                "--repeat needs a file to send; the test pattern's length is set by --slots or --duration"
            );
            ensure!(
                !any_piped(&payloads),
                "--repeat cannot read a pipe again; save the payload to a file first"
            );
        }
        ensure!(
            repeat != Repeat::Forever || !location.is_some_and(|it| is_replaceable(&it.data)),
            "--repeat forever would fill the disk; give a number, or send to a radio or a pipe"
        );
        let mut transmission = payload.transmission(payloads, &self.engine, |mut sender| {
            sender.set_repeat(repeat);
            sender
        })?;
        let rate = self.slot_configs.far.carrier().sample_rate();
        let line = ProgressLine::of_samples(&*context.progress, transmission.samples(), rate);
        transmission.made = Arc::clone(&line.done);
        Ok((transmission, line))
    }

    fn send(&self, context: &Context, radio: &RadioSetConfig) -> Result<TransmitResult> {
        let warnings = self
            .payload
            .check_for_radio([&self.slot_configs.far].into_iter())?;
        let (transmission, _line) = self.open(context, None)?;
        let request = radio.request(self.slot_configs.far.carrier().into());
        let mut session = RadioSession::open(context, &request, self.engine.level())?;
        session.warn(warnings);
        let (failure, stats) = (session.send(transmission), session.tx_stats());
        let broken = stats.fault_counts.underflows + stats.fault_counts.late > 0;
        Ok(TransmitResult {
            radio: Some(session.finish(failure.is_some())),
            ..self.result(stats.progress, failure, broken)
        })
    }

    fn write(&self, context: &Context, output: &RecordConfig) -> Result<TransmitResult> {
        let location = Location::for_output(&output.path)?;
        let (transmission, _line) = self.open(context, Some(&location))?;
        let format = output_format(&location, output.format, SampleFormat::CF32)?;
        let description = Description::of(format, &self.slot_configs.far.format);
        let mut writer =
            create_recording(context, self.engine.level(), &location, &description, true)?;
        let (power, mut progress) = (transmission.power, TxProgress::default());
        let failure = ThreadGroup::run(&context.stop, |threads| {
            transmission
                .start(threads)?
                .drain(&mut writer, &mut progress)
        });

        let (mut result, clipped) = (
            self.result(progress, failure, false),
            writer.clipped_samples(),
        );
        result.status.stdout_taken = location.is_standard();
        result.written = Some(Written {
            clipped_samples: clipped,
            underflows: 0,
            late: 0,
            format,
            samples: writer.samples(),
            mean_dbfs: power_to_db(power),
        });
        (result.diagnoses).extend((clipped > 0).then_some(TxDiagnosis::Clipped(clipped)));
        let snr_db = power_to_db(power / format.rounding_power() / description.occupancy());
        if (self.slot_configs.iter()).any(|config| snr_db < ample_snr_db(config) + 2.0) {
            result
                .diagnoses
                .push(TxDiagnosis::Quantised(format, snr_db));
        }
        Ok(result)
    }

    /// `broken` says that some of what was sent may not have gone out.
    fn result(&self, progress: TxProgress, failure: Option<Error>, broken: bool) -> TransmitResult {
        let (Users { far, near }, tally) = (&self.slot_configs, progress.tally);
        let sent = |config: &SlotConfig| UserCounts {
            bytes: tally.bytes[config.user() as usize],
            blocks: tally.blocks[config.user() as usize],
            pattern: self.payload.path(config.user()).is_none(),
        };
        let padded = |config: &SlotConfig| {
            let zeros = tally.slots * config.payload_bytes() as u64 - sent(config).bytes;
            (zeros > 0).then_some(TxDiagnosis::Padded(
                zeros,
                near.as_ref().map(|_| config.user()),
            ))
        };
        let pusch = self.slot_configs.iter().filter(|_| !far.is_burst_framing());
        let ended =
            progress.exhausted || (self.repeat == Some(Repeat::Forever) && tally.passes > 0);
        let complete = ended && !broken && failure.is_none();
        TransmitResult {
            carrier: far.carrier().into(),
            signal: Some(far).into(),
            near: near.as_ref().map(|near| NearUser {
                sent: sent(near),
                code_rate: near.signal.code_rate.value(),
                tbs_bits: 8 * near.codec.block_bytes(),
                slot_config: near.clone(),
            }),
            sent: sent(far),
            idle_slots: far.nr.as_ref().map(|_| tally.idle_slots),
            passes: tally.passes,
            complete,
            samples: tally.samples,
            radio: None,
            written: None,
            speed: Speed::measure(tally.samples, far.carrier().sample_rate(), self.engine.simd),
            repeated: self.repeat.is_some(),
            status: RunStatus {
                failure,
                lost: broken || (!complete && self.payload.files().next().is_some()),
                stdout_taken: false,
                seed: Some(self.payload.seed),
            },
            diagnoses: pusch.filter_map(padded).collect(),
        }
    }
}
