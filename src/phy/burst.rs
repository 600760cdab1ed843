//! The shape of a burst on a given carrier: preamble, a header for each user, then slots.

use super::codec::{CodecSpec, Coding};
use super::header::AirVersion;
use super::preamble::{PERIODS, Preamble};
use super::slot_config::SlotConfig;
use crate::coding::crc::Crc;
use crate::coding::ldpc::Graph;
use crate::coding::segmentation::{RateMatchConfig, Segmentation};
use crate::modulation::Modulation;
use crate::waveform::{carrier::Carrier, layout::GridLayout};

/// Resource elements of header data and DMRS that suffice at -8.5 dB. A carrier takes as many
/// whole symbols as it needs to have them.
const HEADER_RESOURCE_ELEMENTS: usize = 2592;
const DMRS_RESOURCE_ELEMENTS: usize = 576;
/// The header's pilots differ from those of a slot, so neither is taken for the other.
const HEADER_N_ID: u32 = 17;
const HEADER_C_INIT: u32 = 0x5141_4d4c;

#[derive(Debug, Clone, Copy)]
pub(crate) struct BurstFormat {
    carrier: Carrier,
    data_symbols: usize,
    pilot_symbols: usize,
    pub(super) headers: usize,
}

impl BurstFormat {
    /// For one user.
    pub(crate) fn new(carrier: Carrier) -> Self {
        let width = carrier.subcarriers();
        Self {
            carrier,
            data_symbols: HEADER_RESOURCE_ELEMENTS.div_ceil(width),
            pilot_symbols: DMRS_RESOURCE_ELEMENTS.div_ceil(width).max(2),
            headers: 1,
        }
    }

    pub(crate) fn of(slot_config: &SlotConfig) -> Self {
        Self {
            headers: if slot_config.signal.modulation.superposition().is_some() {
                2
            } else {
                1
            },
            ..Self::new(slot_config.carrier())
        }
    }

    pub(super) fn preamble_len(self) -> usize {
        PERIODS * Preamble::period(self.carrier)
    }

    /// Samples of preamble and headers.
    pub(crate) fn prefix_len(self) -> usize {
        self.preamble_len()
            + self.headers
                * (self.data_symbols + self.pilot_symbols)
                * (self.carrier.fft() + self.carrier.cyclic_prefix())
    }

    /// Slots in a full burst: 10 ms, or enough that preamble and header take under 5% of the
    /// time, or under 20% on a carrier narrower than the default.
    pub(crate) fn slots(self) -> usize {
        let width = |carrier: Carrier| carrier.prb() * carrier.scs_khz();
        let data_per_overhead = if width(self.carrier) >= width(Carrier::DEFAULT) {
            19
        } else {
            4
        };
        let mut slots = 10 * self.carrier.slots_per_ms();
        while self.carrier.slot_start(slots) <= (data_per_overhead * self.prefix_len()) as u64 {
            slots += 1;
        }
        slots as usize
    }

    pub(super) fn header_layout(self, version: AirVersion) -> GridLayout {
        GridLayout::header(
            self.carrier,
            [self.data_symbols, self.pilot_symbols],
            HEADER_N_ID,
            version == AirVersion::Two,
        )
    }

    /// The code repeats its bits on QPSK, so π/2-BPSK costs it nothing.
    pub(super) fn header_codec(self, version: AirVersion) -> CodecSpec {
        let label_bits = if version == AirVersion::One { 2 } else { 1 };
        let rate_match = RateMatchConfig {
            labels: self.data_symbols * self.carrier.subcarriers(),
            label_bits,
            redundancy_version: 0,
        };
        let plan = Segmentation::with(
            version.header_bytes(),
            Crc::Block24A,
            Graph::Two,
            rate_match,
        )
        .expect("a header is one code block");
        CodecSpec {
            modulation: Modulation::of_order(label_bits),
            coding: Coding::Plain(plan),
            c_init: HEADER_C_INIT,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overhead_is_within_its_limits_on_every_carrier() {
        for (scs, prb, headers) in [15, 30, 60, 120]
            .into_iter()
            .flat_map(|scs| (1..=275).flat_map(move |prb| [(scs, prb, 1), (scs, prb, 2)]))
        {
            let carrier = Carrier::new(scs, prb, None).unwrap();
            let format = BurstFormat {
                headers,
                ..BurstFormat::new(carrier)
            };
            let share = format.prefix_len() as f64
                / (format.prefix_len() as u64 + carrier.slot_start(format.slots() as u64)) as f64;
            assert!(
                share < if scs * prb >= 720 { 0.05 } else { 0.2 },
                "{carrier}"
            );
            assert!(format.slots() < 256, "{carrier}");
            assert_eq!(
                format.preamble_len() + headers * format.header_layout(AirVersion::Two).len,
                format.prefix_len()
            );
        }
        assert_eq!(BurstFormat::new(Carrier::DEFAULT).slots(), 20);
    }
}
