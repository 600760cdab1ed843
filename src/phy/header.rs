//! A burst's header: all that a receiver needs beyond the carrier.

use super::slot::{Slot, Transfer};
use super::slot_config::{HarqFlags, SlotConfig, TransmitFormat};
use crate::coding::rate::CodeRate;
use crate::modulation::Modulation;
use crate::waveform::{Waveform, carrier::Carrier};

pub(crate) const HEADER_BYTES: usize = 28;
pub(crate) const VERSION: u64 = 1;
const OFFSET_BITS: usize = 42;
/// Offsets and lengths on the air are below this.
pub(crate) const OFFSET_LIMIT: u64 = 1 << OFFSET_BITS;

/// The width of each field, in the order sent. `docs/air-format.md` names them.
const FIELD_BITS: [usize; 18] = [
    4,
    1,
    1,
    1,
    1,
    2,
    8,
    2,
    1,
    6,
    32,
    16,
    16,
    32,
    OFFSET_BITS,
    OFFSET_BITS,
    1,
    16,
];

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Header {
    pub(crate) slot_config: SlotConfig,
    pub(crate) slots: usize,
    pub(crate) transfer: Transfer,
    /// Where in the payload this burst begins.
    pub(crate) offset: u64,
    /// Bytes from `offset` on that the sender knows of, in this burst and after it.
    pub(crate) remaining: u64,
    /// Whether the payload ends after those bytes. The sender of a pipe learns that last.
    pub(crate) ends: bool,
    /// For a pipe, a digest of the bytes before `offset`; otherwise zero.
    pub(crate) digest: u16,
}

/// Why a header that decoded cannot be followed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unknown {
    /// It has this version.
    Version(u64),
    /// A field has a value that means nothing yet.
    Format,
    /// They come from a file that the receiver was not given.
    Points,
}

impl Header {
    /// One past the last that it announces has no bytes.
    pub(crate) fn slot(&self, index: usize) -> Slot {
        let size = self.slot_config.payload_bytes() as u64;
        let before = index as u64 * size;
        let len = self.remaining.saturating_sub(before).min(size) as usize;
        Slot {
            slot_config: self.slot_config.clone(),
            number: index as u64,
            transfer: self.transfer,
            offset: self.offset + before,
            len,
        }
    }

    /// Whether the payload is a file, which alone can be sent again.
    pub(crate) fn repeatable(&self) -> bool {
        !self.transfer.pattern && self.digest == 0
    }

    /// Payload bytes in this burst.
    pub(crate) fn bytes(&self) -> u64 {
        self.remaining
            .min((self.slots * self.slot_config.payload_bytes()) as u64)
    }

    pub(crate) fn pack(&self) -> [u8; HEADER_BYTES] {
        let SlotConfig {
            signal,
            codec,
            harq,
            ..
        } = &self.slot_config;
        let (family, parameters) = signal.modulation.to_header();
        let fields: [u64; FIELD_BITS.len()] = [
            VERSION,
            0,
            harq.retransmission.into(),
            harq.may_retransmit.into(),
            (signal.waveform == Waveform::CpOfdm).into(),
            signal.dmrs_additional as u64,
            self.slots as u64,
            codec.rate_match().redundancy_version.into(),
            self.transfer.pattern.into(),
            family.into(),
            parameters.into(),
            codec.block_bytes() as u64,
            signal.code_rate.units().into(),
            self.transfer.id.into(),
            self.offset,
            self.remaining,
            self.ends.into(),
            self.digest.into(),
        ];
        let (mut bytes, mut at) = ([0; HEADER_BYTES], 0);
        for (value, width) in fields.into_iter().zip(FIELD_BITS) {
            assert!(value >> width == 0);
            for bit in (0..width).rev() {
                bytes[at / 8] |= (value >> bit & 1) as u8 * (0x80 >> (at % 8));
                at += 1;
            }
        }
        bytes
    }

    /// The bytes are not trusted. `points` are any that the receiver was given.
    pub(crate) fn unpack(
        carrier: Carrier,
        points: Option<Modulation>,
        bytes: &[u8],
    ) -> Result<Self, Unknown> {
        let mut bits =
            (bytes.iter()).flat_map(|byte| (0..8).rev().map(move |bit| u64::from(byte >> bit & 1)));
        let [
            version,
            reserved,
            again,
            more,
            cp_ofdm,
            dmrs,
            slots,
            rv,
            pattern,
            family,
            parameters,
            block_bytes,
            rate,
            id,
            offset,
            remaining,
            ends,
            digest,
        ] = FIELD_BITS.map(|width| {
            (&mut bits)
                .take(width)
                .fold(0, |value, bit| value << 1 | bit)
        });
        if version != VERSION {
            return Err(Unknown::Version(version));
        } else if reserved != 0 {
            return Err(Unknown::Format);
        }
        let (family, parameters) = (family as u8, parameters as u32);
        let modulation = if Modulation::needs_points(family) {
            points
                .filter(|points| points.to_header() == (family, parameters))
                .ok_or(Unknown::Points)?
        } else {
            Modulation::from_header(family, parameters).ok_or(Unknown::Format)?
        };
        let signal = TransmitFormat {
            waveform: if cp_ofdm == 1 {
                Waveform::CpOfdm
            } else {
                Waveform::DftSOfdm
            },
            modulation,
            code_rate: CodeRate::from_units(rate as u16).map_err(|_| Unknown::Format)?,
            dmrs_additional: dmrs as usize,
        };
        let mut slot_config =
            SlotConfig::announced(carrier, &signal, Some(block_bytes as usize), rv as u8)
                .map_err(|_| Unknown::Format)?;
        slot_config.harq = HarqFlags {
            retransmission: again == 1,
            may_retransmit: more == 1,
        };
        let transfer = Transfer {
            id: id as u32,
            pattern: pattern == 1,
        };
        let every_slot_has_bytes = slots <= remaining.div_ceil(slot_config.payload_bytes() as u64);
        every_slot_has_bytes
            .then_some(Self {
                slot_config,
                slots: slots as usize,
                transfer,
                offset,
                remaining,
                ends: ends == 1,
                digest: digest as u16,
            })
            .ok_or(Unknown::Format)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{random_bytes, unpack};

    fn example() -> Header {
        let mut slot_config = crate::phy::tests::slot_config(24, "cross12", "1/2");
        slot_config.harq.may_retransmit = true;
        let transfer = Transfer {
            id: 0xdead_beef,
            pattern: true,
        };
        Header {
            slot_config,
            slots: 20,
            transfer,
            offset: 0x123_4567_89ab,
            remaining: 0x1_0000,
            ends: true,
            digest: 0x8001,
        }
    }

    #[test]
    fn fields_lie_where_the_format_says() {
        let expected = format!(
            "0001{:03b}0{:02b}{:08b}001{:06b}{:032b}{:016b}{:016b}{:032b}{:042b}{:042b}11000000000000001",
            0b001,
            1,
            20,
            7,
            0,
            6016 / 8,
            30720,
            0xdead_beef_u32,
            0x123_4567_89ab_u64,
            0x1_0000
        );
        let actual: String = unpack(&example().pack())
            .iter()
            .map(u8::to_string)
            .collect();
        assert_eq!(actual, expected);
        assert_eq!(
            Header::unpack(Carrier::DEFAULT, None, &example().pack()),
            Ok(example())
        );
    }

    #[test]
    fn any_header_that_is_accepted_can_be_acted_on() {
        let engine = crate::phy::tests::engine();
        let mut accepted = 0;
        let examples = [
            "cross12",
            "stepped256",
            "pas64",
            "pas1024",
            "must:near=qam16",
        ]
        .map(|name| {
            Header {
                slot_config: crate::phy::tests::slot_config(24, name, "1/2"),
                ..example()
            }
            .pack()
        });
        for seed in 0..3000 {
            let mut bytes = examples[seed as usize % examples.len()];
            let noise = random_bytes(seed, 6);
            for pair in noise.chunks(2) {
                bytes[usize::from(pair[0]) % 12] ^= 1 << (pair[1] % 8);
            }
            if let Ok(header) = Header::unpack(Carrier::DEFAULT, None, &bytes) {
                assert_eq!(header.pack(), bytes);
                assert!((0..header.slots).all(|index| header.slot(index).len > 0));
                header.slot_config.decodes(engine.level);
                accepted += 1;
            }
        }
        assert!((100..1500).contains(&accepted), "{accepted}");
    }
}
