//! Sets a radio up in the order that drivers need, and reads every setting back.

use std::time::Duration;

use super::baseband::Baseband;
use super::device::{ChannelId, Direction, Quantity, Span};
use super::gain::GainControl;
use super::lime;
use super::mute_guard::TxMuteGuard;
use super::mute_guard::mute;
use super::open::Radio;
use super::plan::{self, Planner};
use super::profile::{Antenna, Timestamps};
use super::quirks::Driver;
use super::settings::{DirectionConfig, RadioConfig, Settings};
use super::tuning::Tuner;
use crate::dsp::resampler::same_rate;
use crate::error::{Error, Result, ensure, invalid};
use crate::units::{format_frequency, format_si};

/// A lock is waited for this many times, and this long each time.
const LOCK_WAIT: (u32, Duration) = (100, Duration::from_millis(20));
const REFERENCE_LOCK: &str = "ref_locked";
/// The LMS7002M refuses to calibrate for less.
const MIN_CALIBRATION_HZ: f64 = 2.5e6;

/// One direction of a radio that has been set up.
pub(super) struct Port {
    pub(super) channel_id: ChannelId,
    pub(super) baseband: Baseband,
    pub(super) settings: Settings,
    pub(super) gain: GainControl,
    /// The rate that its timestamps count by, if it has any.
    pub(super) stamp_rate: Option<f64>,
    pub(super) mute_guard: Option<TxMuteGuard>,
}

pub(super) struct Setup<'a> {
    pub(super) radio: &'a Radio,
    pub(super) config: &'a RadioConfig,
    pub(super) warnings: &'a mut Vec<String>,
}

impl Setup<'_> {
    /// Returns a port for each side, in their order. Nothing is sent.
    pub(super) fn run(mut self, sides: &[(Direction, &DirectionConfig)]) -> Result<Vec<Port>> {
        let radio = self.radio;
        let channel_ids: Vec<ChannelId> = sides
            .iter()
            .map(|(side, config)| self.channel_id(*side, config.channel))
            .collect::<Result<_>>()?;
        ensure!(
            channel_ids.len() < 2
                || channel_ids
                    .iter()
                    .all(|channel_id| radio.device.full_duplex(*channel_id)),
            "{} cannot send and receive at once; use two radios, with --tx-radio and --rx-radio",
            radio.title()
        );
        // Whatever gain an earlier program left, the LO must not leak at it while it is tuned.
        for &channel_id in channel_ids
            .iter()
            .filter(|channel_id| channel_id.side == Direction::Tx)
        {
            mute(radio.device.as_ref(), channel_id)
                .map_err(|cause| radio.refused("turn its transmit gain down", &cause))?;
        }
        if radio.quirks.is_lime() {
            lime::prepare(radio, &channel_ids)?;
        }
        let clock_source = self.clock_source()?;
        let wanted: Vec<Baseband> = sides.iter().map(|(_, config)| config.baseband).collect();
        let (requested, basebands) = self.set_rates(&channel_ids, &wanted)?;
        self.warnings.extend(radio.slow_port(requested));
        let mut ports = Vec::new();
        for ((&channel_id, (_, config)), baseband) in channel_ids.iter().zip(sides).zip(basebands) {
            let mut port = self.port(channel_id, baseband, requested)?;
            port.settings.clock_source.clone_from(&clock_source);
            port.settings.antenna = self.antenna(channel_id, config.antenna.as_deref())?;
            Tuner {
                radio,
                channel_id,
                config: self.config,
                baseband,
                settings: &mut port.settings,
                warnings: self.warnings,
            }
            .run()?;
            self.await_lock(
                Some(lime::synthesiser(radio, channel_id)),
                "lo_locked",
                &format!("lock its {} LO", channel_id.side),
                "try another --freq or --clock-source",
            )?;
            ports.push(port);
        }
        if let [a, b] = &ports[..] {
            ensure!(
                a.channel_id.channel != b.channel_id.channel
                    || a.settings.antenna != b.settings.antenna
                    || !a
                        .settings
                        .antenna
                        .as_ref()
                        .is_some_and(|name| name.contains("TX/RX")),
                "one port cannot send and receive at once; choose another --rx-antenna"
            );
        }
        for (port, (_, config)) in ports.iter_mut().zip(sides) {
            port.gain = GainControl::of(radio, port.channel_id);
            port.mute_guard =
                (port.channel_id.side == Direction::Tx).then(|| port.gain.mute_guard());
            (port.settings.gain_db, port.settings.auto_gain) =
                port.gain.start(radio, config.gain, self.warnings)?;
        }
        Ok(ports)
    }

    fn channel_id(&self, side: Direction, channel: usize) -> Result<ChannelId> {
        let (channels, title) = (self.radio.device.channels(side), self.radio.title());
        ensure!(channels > 0, "{title} cannot {side}");
        ensure!(
            channel < channels,
            "--{}-channel {channel} is beyond {title}, whose last is {}",
            side.prefix(),
            channels - 1
        );
        Ok(ChannelId { side, channel })
    }

    fn clock_source(&mut self) -> Result<Option<String>> {
        let (radio, device) = (self.radio, &self.radio.device);
        let current = || device.clock_source().ok().filter(|name| !name.is_empty());
        let (mut sources, usable) = (device.clock_sources(), &radio.profile.clock.sources);
        let too_old = radio.quirks == Driver::LimeSuite && sources.is_empty();
        sources.retain(|name| usable.is_empty() || usable.iter().any(|usable| usable.0 == *name));
        let wanted = self.config.clock_source.as_deref();
        let Some(wanted) = wanted.filter(|wanted| {
            *wanted != "internal" || current().is_some_and(|name| name != "internal")
        }) else {
            return Ok(current());
        };
        ensure!(
            !(too_old && (usable.is_empty() || usable.iter().any(|name| name.0 == wanted))),
            "--clock-source {wanted} needs LimeSuite 23.10 or later; this one has no choice of reference, and LimeUtil --info shows its version"
        );
        let name = one_of(&sources, wanted, "--clock-source", &radio.title())?;
        let action = format!("lock to its {name} reference");
        let reference = radio
            .profile
            .clock
            .reference_hz
            .filter(|_| name != "internal");
        let set = reference
            .map_or(Ok(()), |hz| device.set_reference(hz.0))
            .and_then(|()| device.set_clock_source(name));
        let actual = set
            .and_then(|()| device.clock_source())
            .map_err(|cause| radio.refused(&action, &cause))?;
        if actual != name {
            return Err(radio.refused(action, &format!("it reads back {actual}")));
        }
        if name != "internal" {
            if device.sensor(None, REFERENCE_LOCK).is_none() {
                self.warnings.push(format!("{} cannot tell whether it has locked to its {name} reference; a carrier offset that should not be there shows that it has not.", radio.title()));
            }
            self.await_lock(
                None,
                REFERENCE_LOCK,
                &action,
                "check that the reference is connected and on",
            )?;
        }
        Ok(Some(actual))
    }

    fn await_lock(
        &self,
        channel_id: Option<ChannelId>,
        sensor: &str,
        action: &str,
        advice: &str,
    ) -> Result<()> {
        for _ in 0..LOCK_WAIT.0 {
            if self
                .radio
                .device
                .sensor(channel_id, sensor)
                .is_none_or(|value| value != "false")
            {
                return Ok(());
            }
            std::thread::sleep(LOCK_WAIT.1);
        }
        Err(self
            .radio
            .refused(action, &format!("{sensor} stays false; {advice}")))
    }

    /// Returns the rate asked for, and what each channel is to carry. One direction's rate may move
    /// the other's, so none is read yet.
    fn set_rates(
        &self,
        channel_ids: &[ChannelId],
        wanted: &[Baseband],
    ) -> Result<(f64, Vec<Baseband>)> {
        let (radio, first) = (self.radio, channel_ids[0]);
        let mut listed = radio.device.spans(first, Quantity::Rate);
        if radio.quirks.takes_any_rate() {
            listed = Span::around(&listed).into_iter().collect();
        }
        let planner = Planner {
            profile: &radio.profile,
            listed: &listed,
            master_hz: radio.master_hz,
            offset_hz: self.config.lo_offset_hz,
            usb2: radio.usb2,
            directions: channel_ids.len(),
        };
        let basebands: Vec<Baseband> = wanted.iter().map(|each| planner.fitted(*each)).collect();
        let widest = Baseband::widest(&basebands).ok_or(Error::Stopped)?;
        let rate = planner.rates(widest)?.sample_hz;
        let rx_keeps_time = radio.profile.stream.tx_needs_rx || radio.quirks.times_by_rx_rate();
        let timekeeper = (rx_keeps_time
            && channel_ids
                .iter()
                .all(|channel_id| channel_id.side == Direction::Tx))
        .then_some(ChannelId {
            side: Direction::Rx,
            ..first
        });
        for channel_id in channel_ids.iter().copied().chain(timekeeper) {
            let set = radio.device.set(channel_id, Quantity::Rate, rate);
            set.map_err(|cause| {
                radio.refused(
                    format!("{} at {}", channel_id.side, format_si(rate, "S/s")),
                    &cause,
                )
            })?;
        }
        if radio.quirks.times_by_rx_rate() {
            (radio.device.zero_time()).map_err(|cause| radio.refused("set its time", &cause))?;
        }
        Ok((rate, basebands))
    }

    fn port(&mut self, channel_id: ChannelId, baseband: Baseband, requested: f64) -> Result<Port> {
        let radio = self.radio;
        let action = format!("{} at {}", channel_id.side, format_si(requested, "S/s"));
        let rate = radio
            .device
            .get(channel_id, Quantity::Rate)
            .map_err(|cause| radio.refused(&action, &cause))?;
        if !(plan::holds(rate, baseband) && rate < 1e10) {
            return Err(radio.refused(
                action,
                &format!(
                    "it reads back {}, which cannot hold {baseband}",
                    format_si(rate, "S/s")
                ),
            ));
        }
        let (master_clock_hz, resampled) = (
            (radio.device.master_clock_hz()).filter(|_| radio.quirks.knows_master_clock()),
            !same_rate(rate, baseband.sample_rate),
        );
        if let Some(master) = master_clock_hz
            .filter(|master| radio.master_hz.is_some() && plan::droops(master / rate))
        {
            self.warnings.push(format!("The master clock is an odd multiple ({:.0}) of the sample rate, so the band's edges droop.", master / rate));
        }
        if resampled && plan::crowds(rate, baseband) {
            self.warnings.push(format!(
                "The signal nearly fills the radio's {}, so its edges are weakened; {}.",
                format_si(rate, "S/s"),
                baseband.narrowing()
            ));
        }
        let stamp_rate = match radio.profile.stream.timestamps {
            Timestamps::ActualRate => Some(rate),
            Timestamps::RequestedRate => Some(requested),
            Timestamps::None => None,
        }
        .filter(|_| radio.device.has_time() && radio.quirks.stamps_in_the_radio());
        let settings = Settings {
            profile: radio.profile.name.clone(),
            driver: radio.driver.clone(),
            hardware: radio.hardware.clone(),
            serial: radio.serial.clone(),
            usb2: radio.usb2,
            timestamps: stamp_rate.is_some(),
            master_clock_hz,
            sample_rate: rate,
            resampled,
            channel: channel_id.channel,
            title: radio.title(),
            ..Settings::default()
        };
        Ok(Port {
            channel_id,
            baseband,
            settings,
            gain: GainControl::of(radio, channel_id),
            stamp_rate,
            mute_guard: None,
        })
    }

    fn antenna(&mut self, channel_id: ChannelId, given: Option<&str>) -> Result<Option<String>> {
        let (radio, hz) = (self.radio, self.config.frequency_hz);
        let known = &radio.profile.side(channel_id.side).antennas;
        let distance = |antenna: &Antenna| {
            antenna
                .band_hz
                .map_or(0.0, |band| (band.0.nearest(hz) - hz).abs())
        };
        let best = known
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let Some(wanted) = given.or(best.map(|antenna| antenna.name.0.as_str())) else {
            return Ok(radio
                .device
                .antenna(channel_id)
                .ok()
                .filter(|name| !name.is_empty()));
        };
        let (names, option) = (
            radio.device.antennas(channel_id),
            format!("--{}-antenna", channel_id.side.prefix()),
        );
        let name = one_of(
            &names,
            wanted,
            if given.is_some() {
                &option
            } else {
                "the profile's antenna"
            },
            &radio.title(),
        )?;
        let action = format!("{} on port {name}", channel_id.side);
        let actual = radio
            .device
            .set_antenna(channel_id, name)
            .and_then(|()| radio.device.antenna(channel_id));
        let actual = actual.map_err(|cause| radio.refused(&action, &cause))?;
        // `Auto` may read back as the port that it stands for.
        if actual != name && !name.eq_ignore_ascii_case("auto") {
            return Err(radio.refused(action, &format!("it reads back {actual}")));
        }
        let entries = known
            .iter()
            .filter(|antenna| antenna.name.0.eq_ignore_ascii_case(name));
        if let Some(Antenna {
            band_hz: Some(band),
            ..
        }) = entries
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .filter(|entry| distance(entry) > 0.0)
        {
            let other = best
                .filter(|best| distance(best) == 0.0)
                .map_or(String::new(), |best| {
                    format!("; {option} {} suits it", best.name.0)
                });
            self.warnings.push(format!(
                "The {} port {name} is matched for {band}, so expect a loss at {}{other}.",
                channel_id.side,
                format_frequency(hz)
            ));
        }
        Ok(Some(actual))
    }
}

/// The driver's own spelling of `wanted`.
pub(super) fn one_of<'a>(
    names: &'a [String],
    wanted: &str,
    what: &str,
    title: &str,
) -> Result<&'a str> {
    let found = names.iter().find(|name| name.eq_ignore_ascii_case(wanted));
    let choices = if names.is_empty() {
        "none".to_owned()
    } else {
        names.join(", ")
    };
    found
        .map(String::as_str)
        .ok_or_else(|| invalid!("{what} {wanted:?} is not one that {title} has; it has {choices}"))
}

/// Calibrates DC and IQ balance, if the profile says how. A transmitter may emit while it does.
pub(super) fn calibrate(radio: &Radio, port: &mut Port) -> Option<String> {
    let key = radio
        .profile
        .side(port.channel_id.side)
        .calibrate
        .as_ref()?;
    let hz =
        (2.0 * port.settings.lo_offset_hz.abs() + port.baseband.width_hz).max(MIN_CALIBRATION_HZ);
    let outcome = radio
        .device
        .write_setting(port.channel_id, &key.0, &format!("{hz:.0}"));
    if outcome.is_ok() && !radio.quirks.reports_calibration() {
        return Some(format!(
            "The driver of {} does not say whether a calibration succeeded; `qamlink spectrum` would show the LO leakage and IQ image of one that failed.",
            radio.title()
        ));
    }
    port.settings.calibrated = Some(outcome.is_ok());
    outcome.err().map(|cause| {
        format!("The {} calibration of {} failed ({cause}), so expect LO leakage and an IQ image. It may succeed with more gain, or with no strong signal at the port.", port.channel_id.side, radio.title())
    })
}
