//! How slots are put on the air.

use super::NrResults;
use crate::error::{Result, ensure};
use crate::modulation::User;
use crate::phy::pusch::PuschConfig;
use crate::phy::slot::Transfer;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::sync::{BurstRxConfig, Framing, NrRxConfig, SenderStart};
use crate::phy::users::Users;
use crate::waveform::{carrier::Carrier, slot_format::SlotFormat};

#[derive(Debug, Clone, Default)]
pub(crate) struct FramingConfig {
    /// For NR framing. Without it, slots are sent in bursts.
    pub(crate) pusch: Option<PuschConfig>,
    /// What a file of those settings says that they give.
    pub(crate) results: NrResults,
    /// Whether to use WOLA, which by default bursts do and NR framing does not.
    pub(crate) windowed: Option<bool>,
}

impl FramingConfig {
    pub(crate) fn allow_feedback(&self) -> Result<()> {
        ensure!(
            self.pusch.is_none(),
            "--mcs auto and --harq need a header to say what each burst holds; leave out --framing nr and --nr-config"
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
        let Some(pusch) = &self.pusch else {
            return Ok(Framing::Bursts(BurstRxConfig::new(
                carrier,
                user,
                &signals.far.modulation,
            )));
        };
        let transfer = Transfer {
            id: 0,
            pattern: false,
        };
        let (additional, position, port) = (
            signals.far.dmrs_additional,
            pusch.dmrs_type_a_position,
            pusch.dmrs_port,
        );
        let places =
            (0..=3).flat_map(|additional| [2, 3].map(|position| (additional, position, port)));
        let ports = (0..12).map(|port| (additional, position, port));
        let with = |(dmrs_additional, dmrs_type_a_position, dmrs_port)| {
            let pusch = PuschConfig {
                dmrs_type_a_position,
                dmrs_port,
                ..pusch.clone()
            };
            pusch
                .format(
                    carrier,
                    &TransmitFormat {
                        dmrs_additional,
                        ..signals.far.clone()
                    },
                )
                .ok()
        };
        Ok(Framing::Nr(NrRxConfig {
            alternatives: places.chain(ports).filter_map(with).collect(),
            slot_config: slot_config_of(self.slot_configs(carrier, signals)?, user)?,
            transfer,
            start: SenderStart::Unknown,
        }))
    }

    pub(crate) fn slot_configs(
        &self,
        carrier: Carrier,
        signals: Users<TransmitFormat>,
    ) -> Result<Users<SlotConfig>> {
        signals.try_map(|signal| {
            let mut slot_config = match &self.pusch {
                Some(pusch) => SlotConfig::pusch(carrier, &signal, pusch),
                None => SlotConfig::burst(carrier, &signal),
            }?;
            self.results.check(&slot_config)?;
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
