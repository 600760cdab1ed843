//! How slots are put on the air.

use crate::error::{Result, ensure};
use crate::modulation::User;
use crate::phy::slot::Transfer;
use crate::phy::slot_config::{PuschConfig, SlotConfig, TransmitFormat};
use crate::phy::sync::{BurstRxConfig, Framing};
use crate::phy::users::Users;
use crate::waveform::{carrier::Carrier, layout::SlotFormat};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct FramingConfig {
    /// For NR framing. Without it, slots are sent in bursts.
    pub(crate) pusch: Option<PuschConfig>,
    /// Whether to use WOLA, which by default bursts do and NR framing does not.
    pub(crate) windowed: Option<bool>,
}

impl FramingConfig {
    pub(crate) fn refuse_nr_from_radio(&self) -> Result<()> {
        ensure!(
            self.pusch.is_none(),
            "--framing nr has no preamble, so its slots cannot be found in what a radio receives; use --framing burst"
        );
        Ok(())
    }

    /// Whether it asks for anything but the usual bursts.
    pub(crate) fn given(&self) -> bool {
        self.pusch.is_some() || self.windowed.is_some()
    }

    /// What a receiver of `user`'s payload is told.
    pub(crate) fn for_receiver(
        &self,
        carrier: Carrier,
        signals: Users<TransmitFormat>,
        user: User,
    ) -> Result<Framing> {
        if self.pusch.is_none() {
            return Ok(Framing::Bursts(BurstRxConfig::new(
                carrier,
                user,
                &signals.far.modulation,
            )));
        }
        let transfer = Transfer {
            id: 0,
            pattern: false,
        };
        Ok(Framing::Nr(
            slot_config_of(self.slot_configs(carrier, signals)?, user)?,
            transfer,
        ))
    }

    pub(crate) fn slot_configs(
        &self,
        carrier: Carrier,
        signals: Users<TransmitFormat>,
    ) -> Result<Users<SlotConfig>> {
        signals.try_map(|signal| {
            let mut slot_config = match self.pusch {
                Some(pusch) => SlotConfig::pusch(carrier, &signal, pusch),
                None => SlotConfig::burst(carrier, &signal),
            }?;
            slot_config.format = self.shape(slot_config.format);
            Ok(slot_config)
        })
    }

    /// With the windowing that were asked for.
    pub(crate) fn shape(&self, format: SlotFormat) -> SlotFormat {
        SlotFormat {
            windowed: self.windowed.unwrap_or(format.windowed),
            ..format
        }
    }
}

/// The slots of the user who is to be received.
pub(crate) fn slot_config_of(slot_configs: Users<SlotConfig>, user: User) -> Result<SlotConfig> {
    ensure!(
        user == User::Far || slot_configs.near.is_some(),
        "--user near needs two users, as with --mod must:far=qpsk:near=qpsk:alpha=0.8"
    );
    Ok(slot_configs.of(user))
}
