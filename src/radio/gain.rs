//! Sets the gain of one direction, so that what reads back is what is in force.

use std::sync::Arc;

use super::device::{ChannelId, Device, Direction, Quantity, Reply, Span};
use super::mute_guard::TxMuteGuard;
use super::open::Radio;
use super::quirks::Driver;
use super::settings::Gain;
use crate::error::{Result, ensure};

/// More than the coarsest step of any radio's gain that we know.
const TOLERANCE_DB: f64 = 2.0;
/// A transmitter whose profile names no gain starts this far below its highest.
const UNKNOWN_TX_MARGIN_DB: f64 = 40.0;

#[derive(Clone)]
pub(super) struct GainControl {
    device: Arc<dyn Device>,
    channel_id: ChannelId,
    driver: Driver,
    /// All that the user may ask for.
    range: Span,
}

impl GainControl {
    /// The range may depend on the frequency, so the channel is to be tuned first.
    pub(super) fn of(radio: &Radio, channel_id: ChannelId) -> Self {
        let range = Span::around(&radio.device.spans(channel_id, Quantity::Gain));
        Self {
            device: Arc::clone(&radio.device),
            channel_id,
            driver: radio.quirks,
            range: range.unwrap_or(Span::new(0.0, 0.0)),
        }
    }

    /// The gains that we may choose by ourselves, which need no amplifier.
    pub(super) fn automatic_range(&self) -> Span {
        self.driver
            .gain_stages(self.channel_id.side)
            .map_or(self.range, |(stages, _)| {
                Span::new(0.0, stages.iter().map(|stage| stage.max_db).sum())
            })
    }

    pub(super) fn mute_guard(&self) -> TxMuteGuard {
        TxMuteGuard::of(&self.device, self.channel_id, self.range.low)
    }

    /// Returns the gain as read back.
    pub(super) fn set(&self, db: f64) -> Reply<f64> {
        let (device, channel_id) = (&self.device, self.channel_id);
        let read = || device.get(channel_id, Quantity::Gain);
        if let Some((stages, amplifier)) = self.driver.gain_stages(channel_id.side) {
            let amplified = db > self.automatic_range().high;
            let amplifier_db = if amplified { amplifier.max_db } else { 0.0 };
            device.set_stage(channel_id, amplifier.name, amplifier_db)?;
            let mut left_db = db - amplifier_db;
            for stage in stages {
                let part_db = ((left_db / stage.step_db).floor() * stage.step_db).min(stage.max_db);
                device.set_stage(channel_id, stage.name, part_db)?;
                left_db -= part_db;
            }
            return read();
        }
        let mut actual = f64::NAN;
        // A receiver that ignores a gain beyond its band's table is asked for less.
        for shortfall_db in 0..=self.driver.rx_gain_shortfall_db() {
            let asked = db - f64::from(shortfall_db);
            device.set(channel_id, Quantity::Gain, asked)?;
            actual = read()?;
            if channel_id.side == Direction::Tx || actual >= asked - TOLERANCE_DB {
                break;
            }
        }
        Ok(actual)
    }

    /// Sets the gain that a run starts with. Returns it, and whether the signal is to move it.
    pub(super) fn start(
        &self,
        radio: &Radio,
        gain: Gain,
        warnings: &mut Vec<String>,
    ) -> Result<(f64, bool)> {
        let (side, range, automatic) = (self.channel_id.side, self.range, self.automatic_range());
        let given = match gain {
            Gain::Profile => radio.profile.side(side).gain_db.map(|db| db.0),
            Gain::Db(db) => Some(db),
            Gain::Auto | Gain::Middle => None,
        };
        let follows = side == Direction::Rx && given.is_none() && gain != Gain::Middle;
        let wanted = given.unwrap_or(match side {
            Direction::Tx => automatic.nearest(range.high - UNKNOWN_TX_MARGIN_DB),
            Direction::Rx if follows && self.driver.searches_gain_downwards() => automatic.high,
            Direction::Rx => ((automatic.low + automatic.high) / 2.0).round(),
        });
        ensure!(
            range.holds(wanted),
            "a {side} gain of {wanted} dB is outside the range of {} at this frequency; give --{}-gain from {} to {}",
            radio.title(),
            side.prefix(),
            range.low,
            range.high
        );
        let action = format!("set its {side} gain to {wanted} dB");
        let manual = match side {
            Direction::Tx => Ok(()),
            Direction::Rx => self.device.hold_gain(self.channel_id),
        };
        let actual = (manual.and_then(|()| self.set(wanted)))
            .map_err(|cause| radio.refused(&action, &cause))?;
        if side == Direction::Tx && actual > wanted + TOLERANCE_DB {
            return Err(radio.refused(
                action,
                &format!("it reads back {actual} dB, so nothing was sent"),
            ));
        }
        if (actual - wanted).abs() > TOLERANCE_DB {
            warnings.push(format!(
                "The {side} gain reads back as {actual} dB, not the {wanted} dB asked for."
            ));
        }
        if wanted > automatic.high {
            warnings.push(format!(
                "A {side} gain over {} dB turns on the RF amplifier of {}, which a strong signal at its port destroys.",
                automatic.high,
                radio.title()
            ));
        }
        Ok((actual, follows))
    }
}
