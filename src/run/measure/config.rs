//! What the config of every measurement holds.

use std::path::PathBuf;

use super::round_robin::RoundRobin;
use crate::dsp::resampler::MAX_OCCUPANCY;
use crate::error::{Result, ensure, invalid};
use crate::io::recording::{Description, Recording};
use crate::measure::spectrum::{ChannelOverrides, Channels};
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::users::Users;
use crate::radio::baseband::Baseband;
use crate::run::Context;
use crate::run::config::{CarrierConfig, EngineConfig, RadioSetConfig, RecordingConfig};
use crate::run::radio_session::RadioSession;
use crate::run::recorder::RecordConfig;
use crate::units::format_si;
use crate::waveform::{Waveform, carrier::Carrier};

#[derive(Clone, Default)]
pub(crate) struct MeasureConfig {
    /// Those to make, each with its name. With none, nothing is sent.
    pub(crate) signals: Vec<(String, Users<TransmitFormat>)>,
    /// Of a signal that is only received, if that is known.
    pub(crate) waveform: Option<Waveform>,
    pub(crate) carrier: CarrierConfig,
    pub(crate) seed: u64,
    pub(crate) radio: Option<RadioSetConfig>,
    pub(crate) record: Option<RecordConfig>,
    pub(crate) engine: EngineConfig,
}

/// The streams that a measurement only receives.
#[derive(Default)]
pub(crate) struct SourceConfig {
    /// Each path, with what `input` found there.
    pub(crate) recordings: Vec<(PathBuf, Recording)>,
    pub(crate) input: RecordingConfig,
    /// By default all of a recording, or one second from a radio.
    pub(crate) seconds: Option<f64>,
}

impl MeasureConfig {
    pub(crate) fn sends(&self) -> bool {
        !self.signals.is_empty()
    }

    /// That which the carrier must suit: DFT-s-OFDM if any signal to make is, or else the one known.
    pub(crate) fn waveform(&self) -> Option<Waveform> {
        self.waveforms()
            .max_by_key(|own| own.is_precoded())
            .or(self.waveform)
    }

    fn waveforms(&self) -> impl Iterator<Item = Waveform> {
        self.signals.iter().map(|(_, users)| users.far.waveform)
    }

    /// That of the signals to make, if they all have the same.
    pub(crate) fn common_waveform(&self) -> Option<Waveform> {
        self.waveform()
            .filter(|&first| self.waveforms().all(|own| own == first))
    }

    /// The carrier of a signal that is in no recording.
    pub(crate) fn own_carrier(&self) -> Result<Carrier> {
        (self.carrier).resolve(&Description::default(), self.waveform())
    }

    /// The bands of ACLR about `carrier`.
    pub(crate) fn channels(&self, carrier: Carrier, given: ChannelOverrides) -> Result<Channels> {
        ensure_apart(given.applied_to(self.carrier.channels(carrier)))
    }

    pub(crate) fn round_robin(&self, carrier: Carrier) -> Result<RoundRobin> {
        ensure!(self.sends(), "there is no modulation to measure");
        let signals = self.signals.iter();
        let slot_configs = signals.map(|(_, users)| SlotConfig::burst(carrier, &users.far));
        Ok(RoundRobin {
            engine: self.engine.kernels,
            threads: self.engine.threads(),
            slot_configs: slot_configs.collect::<Result<_>>()?,
            seed: self.seed,
            carrier,
            offset: 0,
        })
    }

    /// Nothing is sent yet.
    pub(crate) fn open_radio<'a>(
        &self,
        context: &'a Context,
        baseband: Baseband,
    ) -> Result<RadioSession<'a>> {
        let radio = (self.radio.as_ref()).ok_or_else(|| invalid!("give --radio PROFILE"))?;
        RadioSession::open(context, &radio.request(baseband), self.engine.level())
    }
}

pub(crate) fn ensure_apart(channels: Channels) -> Result<Channels> {
    ensure!(
        channels.are_apart(),
        "a --channel-spacing of {} makes bands {} wide overlap; raise it, or give a smaller --channel-width",
        format_si(channels.spacing_hz, "Hz"),
        format_si(channels.width_hz, "Hz")
    );
    Ok(channels)
}

/// `carrier` with room for a band this wide, and at least this much oversampling.
pub(crate) fn with_room(carrier: Carrier, span_hz: f64, least: usize) -> Result<Carrier> {
    let needed = (span_hz / (MAX_OCCUPANCY * carrier.sample_rate())).ceil() as usize;
    carrier.oversampled(needed.max(least)).map_err(|_| {
        invalid!(
            "the bands to measure span {}, which takes too large an FFT on this carrier ({carrier}); lower --channel-spacing or --fft",
            format_si(span_hz, "Hz"))
    })
}
