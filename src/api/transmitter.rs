//! Payloads to samples.

use super::{Carrier, Error, Modulation, Waveform, engine};
use crate::coding::rate::CodeRate;
use crate::dsp::C32;
use crate::error::{self, invalid};
use crate::link::transfer::segmenter::Payload;
use crate::link::transfer::sender::Sender;
use crate::modulation::User;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::transmit::{self, mean_power};
use crate::phy::users::Users;
use crate::run::decodable::check_decodable;

/// Turns a payload into the bursts that `qamlink tx` sends.
///
/// Their mean power is 12 dB below full scale, or 14 dB on CP-OFDM. Unlike a converter, it does
/// not limit the rare sample that passes full scale.
#[derive(Debug, Clone)]
pub struct Transmitter {
    slot_configs: Users<SlotConfig>,
}

impl Transmitter {
    /// In a superposition, both users have this code rate.
    ///
    /// # Errors
    ///
    /// If the code rate is outside 0.01 to 0.95, or the four together give no signal that decodes.
    pub fn new(
        carrier: Carrier,
        waveform: Waveform,
        modulation: Modulation,
        code_rate: f64,
    ) -> Result<Self, Error> {
        let users = Users {
            far: modulation.0.modulation(),
            near: modulation.0.modulation().each_user().nth(1),
        };
        let slot_configs = users.try_map(|modulation| {
            let signal =
                TransmitFormat::plain(waveform.own(), modulation, CodeRate::new(code_rate)?, 1);
            let slot_config = SlotConfig::burst(carrier.0, &signal)?;
            check_decodable(engine().level, &slot_config).map(|()| slot_config)
        });
        slot_configs
            .map(|slot_configs| Self { slot_configs })
            .map_err(Error)
    }

    /// The payload bytes in one block, which fills one slot. In a superposition they are the far
    /// user's.
    pub fn block_bytes(&self) -> usize {
        self.slot_configs.far.payload_bytes()
    }

    /// In a superposition this is the far user's payload, and the near user has a test pattern.
    ///
    /// # Errors
    ///
    /// If there is no memory for the samples.
    pub fn modulate(&self, payload: &[u8]) -> Result<Vec<C32>, Error> {
        self.send(payload, None).map_err(Error)
    }

    /// Sends the payloads of two users at once.
    ///
    /// ```
    /// use qamlink::{Carrier, Receiver, Transmitter, Waveform};
    ///
    /// let (carrier, both) = (Carrier::default(), "must:far=qpsk:near=qam16:alpha=0.8".parse()?);
    /// let samples = Transmitter::new(carrier, Waveform::CpOfdm, both, 0.5)?.superpose(b"far", b"near")?;
    /// assert_eq!(Receiver::new(carrier).demodulate(&samples).payload, b"far");
    /// assert_eq!(Receiver::new(carrier).near_user().demodulate(&samples).payload, b"near");
    /// # Ok::<(), qamlink::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the modulation has only one user, or there is no memory for the samples.
    pub fn superpose(&self, far: &[u8], near: &[u8]) -> Result<Vec<C32>, Error> {
        if self.slot_configs.near.is_none() {
            let name = &self.slot_configs.far.signal.modulation;
            return Err(Error(invalid!(
                "{name} has one user; two need a modulation such as must:far=qpsk:near=qpsk:alpha=0.8"
            )));
        }
        self.send(far, Some(near)).map_err(Error)
    }

    fn send(&self, far: &[u8], near: Option<&[u8]>) -> error::Result<Vec<C32>> {
        let payloads = self.slot_configs.clone().try_map(|slot_config| {
            let bytes = if slot_config.user() == User::Far {
                Some(far)
            } else {
                near
            };
            let payload = bytes.map_or(Ok(Payload::Beside { seed: 0 }), Payload::of_bytes);
            payload.map(|payload| (slot_config, payload))
        })?;
        let (sender, slot_config) = (Sender::new(payloads)?, &self.slot_configs.far);
        let (mut samples, len) = (Vec::new(), sender.samples().unwrap_or(0));
        samples
            .try_reserve(len.try_into().unwrap_or(usize::MAX))
            .map_err(|_| {
                invalid!("there is no memory for the {len} samples that this payload takes")
            })?;
        let power = mean_power(slot_config, None, 1);
        sender.render(
            transmit::Transmitter::new(engine(), slot_config, power),
            &mut samples,
        )?;
        Ok(samples)
    }
}
