//! A recording's samples go out from a radio as they are.

use std::sync::Arc;

use serde::Serialize;

use super::Context;
use super::arb::ArbConfig;
use super::config::{EngineConfig, RadioSetConfig, rate_of};
use super::progress::ProgressLine;
use super::radio_session::{RadioSession, RadioSummary};
use super::summary::{PlayedSummary, RunStatus, Speed};
use crate::error::{Result, ensure, invalid};
use crate::link::transfer::sender::Repeat;
use crate::pipeline::arb::Playback;
use crate::pipeline::thread_group::ThreadGroup;
use crate::radio::device::Direction;

pub(crate) struct PlayConfig {
    pub(crate) waveform: ArbConfig,
    /// Of a recording that does not tell its own.
    pub(crate) sample_rate: Option<f64>,
    pub(crate) repeat: Option<Repeat>,
    pub(crate) radio: RadioSetConfig,
    pub(crate) engine: EngineConfig,
}

#[derive(Debug, Serialize)]
pub(crate) struct PlayResult {
    pub(crate) played: PlayedSummary,
    pub(crate) samples: u64,
    pub(crate) sample_rate: f64,
    pub(crate) passes: u64,
    pub(crate) complete: bool,
    /// Both null, where a transmission has its payload's.
    bytes: (),
    blocks: (),
    #[serde(flatten)]
    pub(crate) radio: RadioSummary,
    #[serde(flatten)]
    pub(crate) speed: Speed,
    #[serde(skip)]
    pub(crate) status: RunStatus,
}

pub(crate) fn play(config: &PlayConfig, context: &Context) -> Result<PlayResult> {
    let (waveform, level) = (&config.waveform, config.engine.level());
    let (path, repeat) = (&waveform.path, config.repeat.unwrap_or(Repeat::Times(1)));
    let recording = waveform.container.find_as_named(path, &context.stop)?;
    recording.confirm_format(path, waveform.container.format)?;
    let sample_rate = rate_of(config.sample_rate, &recording.description)?.ok_or_else(|| {
        invalid!(
            "{} does not tell its sample rate; give --sample-rate",
            path.display()
        )
    })?;
    context.keep_apart(recording.location.files("the recording"), [])?;
    let mut arb = waveform.load(context, level, recording, sample_rate)?;
    let mut session = RadioSession::open(context, &config.radio.request(arb.baseband()), level)?;
    let radio = session.settings(Direction::Tx);
    let radio = radio.ok_or_else(|| invalid!("play needs a radio that sends"))?;
    let (played, warnings) = arb.clear(radio, repeat != Repeat::Times(1))?;
    let total = match repeat {
        Repeat::Times(passes) => arb.len.checked_mul(passes),
        Repeat::Forever => None,
    };
    ensure!(
        total.is_some() || repeat == Repeat::Forever,
        "--repeat has more samples than can be counted; give --repeat forever"
    );
    let line = ProgressLine::of_samples(&*context.progress, total, sample_rate);
    let playback = Playback::new(arb, repeat, Arc::clone(&line.done));
    session.warn(warnings);
    let failure = ThreadGroup::run(&context.stop, |threads| {
        session.play(threads, playback, &played, None).map(drop)
    });

    let stats = session.tx_stats();
    let (samples, passes) = (stats.progress.tally.samples, stats.progress.tally.passes);
    let ended = stats.progress.exhausted || repeat == Repeat::Forever && passes > 0;
    let complete = ended && stats.unbroken() && failure.is_none();
    Ok(PlayResult {
        played,
        samples,
        sample_rate,
        passes,
        complete,
        bytes: (),
        blocks: (),
        radio: session.finish(failure.is_some()),
        speed: Speed::measure(samples, sample_rate, config.engine.simd),
        status: RunStatus {
            failure,
            lost: !complete,
            ..RunStatus::default()
        },
    })
}
