//! A burst's header: all that a receiver needs beyond the carrier.

use super::slot::{Slot, Transfer};
use super::slot_config::{HarqFlags, SlotConfig, TransmitFormat};
use crate::coding::rate::CodeRate;
use crate::modulation::Modulation;
use crate::waveform::papr_reduction::{Fdss, MAX_TAP, PaprReduction};
use crate::waveform::{Waveform, carrier::Carrier};

const OFFSET_BITS: usize = 42;
/// Offsets and lengths on the air are below this.
pub(crate) const OFFSET_LIMIT: u64 = 1 << OFFSET_BITS;
/// In place of the taps of spectral shaping, for gains from a file.
const CUSTOM_SHAPING: u64 = 511;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum AirVersion {
    One,
    Two,
}

impl AirVersion {
    pub(crate) const ALL: [Self; 2] = [Self::One, Self::Two];

    pub(crate) fn number(self) -> u64 {
        self as u64 + 1
    }

    pub(crate) fn header_bytes(self) -> usize {
        FIELDS
            .iter()
            .map(|(_, bits)| bits[self as usize])
            .sum::<usize>()
            / 8
    }
}

#[derive(Clone, Copy)]
enum Field {
    Version,
    Reserved,
    FrameType,
    Retransmission,
    HarqEnabled,
    CpOfdm,
    DmrsAdditional,
    Slots,
    RedundancyVersion,
    Pattern,
    Family,
    Parameters,
    BlockBytes,
    Rate,
    TransferId,
    Offset,
    Remaining,
    Ends,
    Digest,
    MoreLayers,
    Extension,
    Shaping,
}

/// In the order sent, with their bits in each version. `docs/air-format.md` explains them.
const FIELDS: [(Field, [usize; 2]); 22] = [
    (Field::Version, [4, 4]),
    (Field::Reserved, [1, 5]),
    (Field::FrameType, [0, 3]),
    (Field::Retransmission, [1, 1]),
    (Field::HarqEnabled, [1, 1]),
    (Field::CpOfdm, [1, 1]),
    (Field::DmrsAdditional, [2, 2]),
    (Field::Slots, [8, 8]),
    (Field::RedundancyVersion, [2, 2]),
    (Field::Pattern, [1, 1]),
    (Field::Family, [6, 6]),
    (Field::Parameters, [32, 32]),
    (Field::BlockBytes, [16, 20]),
    (Field::Rate, [16, 16]),
    (Field::TransferId, [32, 32]),
    (Field::Offset, [OFFSET_BITS; 2]),
    (Field::Remaining, [OFFSET_BITS; 2]),
    (Field::Ends, [1, 1]),
    (Field::Digest, [16, 16]),
    (Field::MoreLayers, [0, 2]),
    (Field::Extension, [0, 10]),
    (Field::Shaping, [0, 9]),
];

/// A header's bits, of which an older version uses only the first bytes.
pub(crate) type HeaderBytes = [u8; 32];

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

    fn value(&self, field: Field) -> u64 {
        let SlotConfig {
            signal,
            format,
            codec,
            harq,
            ..
        } = &self.slot_config;
        match field {
            Field::Version => signal.air_version().number(),
            Field::Reserved | Field::FrameType | Field::MoreLayers => 0,
            Field::Retransmission => harq.retransmission.into(),
            Field::HarqEnabled => harq.may_retransmit.into(),
            Field::CpOfdm => (signal.waveform == Waveform::CpOfdm).into(),
            Field::DmrsAdditional => signal.dmrs_additional as u64,
            Field::Slots => self.slots as u64,
            Field::RedundancyVersion => codec.rate_match().redundancy_version.into(),
            Field::Pattern => self.transfer.pattern.into(),
            Field::Family => signal.modulation.to_header().0.into(),
            Field::Parameters => signal.modulation.to_header().1.into(),
            Field::BlockBytes => codec.block_bytes() as u64,
            Field::Rate => signal.code_rate.units().into(),
            Field::TransferId => self.transfer.id.into(),
            Field::Offset => self.offset,
            Field::Remaining => self.remaining,
            Field::Ends => self.ends.into(),
            Field::Digest => self.digest.into(),
            Field::Extension => format.extension as u64,
            Field::Shaping => match signal.reduction.fdss {
                None => 0,
                Some(Fdss::Taps(parts)) => parts.into(),
                Some(_) => CUSTOM_SHAPING,
            },
        }
    }

    /// In the version of its signal. Returns the bytes that this takes.
    pub(crate) fn pack<'a>(&self, bytes: &'a mut HeaderBytes) -> &'a [u8] {
        let (version, mut at) = (self.slot_config.signal.air_version(), 0);
        bytes.fill(0);
        for (field, widths) in FIELDS {
            let (value, width) = (self.value(field), widths[version as usize]);
            assert!(width == 0 || value >> width == 0);
            for bit in (0..width).rev() {
                bytes[at / 8] |= (value >> bit & 1) as u8 * (0x80 >> (at % 8));
                at += 1;
            }
        }
        &bytes[..at / 8]
    }

    /// The bytes came in the form of `version`, and are not trusted. `points` are any that the
    /// receiver was given.
    pub(crate) fn unpack(
        carrier: Carrier,
        points: Option<Modulation>,
        version: AirVersion,
        bytes: &[u8],
    ) -> Result<Self, Unknown> {
        let mut bits =
            (bytes.iter()).flat_map(|byte| (0..8).rev().map(move |bit| u64::from(byte >> bit & 1)));
        let mut values = [0; FIELDS.len()];
        for (field, widths) in FIELDS {
            values[field as usize] = (&mut bits)
                .take(widths[version as usize])
                .fold(0, |value, bit| value << 1 | bit);
        }
        let get = |field: Field| values[field as usize];
        if get(Field::Version) != version.number() {
            return Err(Unknown::Version(get(Field::Version)));
        } else if [Field::Reserved, Field::FrameType, Field::MoreLayers].map(get) != [0; 3] {
            return Err(Unknown::Format);
        }
        let (family, parameters) = (get(Field::Family) as u8, get(Field::Parameters) as u32);
        let modulation = if Modulation::needs_points(family) {
            points
                .filter(|points| points.to_header() == (family, parameters))
                .ok_or(Unknown::Points)?
        } else {
            Modulation::from_header(family, parameters).ok_or(Unknown::Format)?
        };
        let fdss = match get(Field::Shaping) {
            0 => None,
            CUSTOM_SHAPING => Some(Fdss::Unknown),
            parts if parts <= MAX_TAP.into() => Some(Fdss::Taps(parts as u16)),
            _ => return Err(Unknown::Format),
        };
        let signal = TransmitFormat {
            waveform: if get(Field::CpOfdm) == 1 {
                Waveform::CpOfdm
            } else {
                Waveform::DftSOfdm
            },
            modulation,
            code_rate: CodeRate::from_units(get(Field::Rate) as u16)
                .map_err(|_| Unknown::Format)?,
            dmrs_additional: get(Field::DmrsAdditional) as usize,
            reduction: PaprReduction {
                fdss,
                extension: 2.0 * get(Field::Extension) as f64 / carrier.subcarriers() as f64,
                cfr: None,
            },
            backoff_db: None,
        };
        let (size, rv) = (
            get(Field::BlockBytes) as usize,
            get(Field::RedundancyVersion) as u8,
        );
        // No slot of one layer holds more.
        if signal.air_version() != version || size > u16::MAX.into() {
            return Err(Unknown::Format);
        }
        let mut slot_config =
            SlotConfig::announced(carrier, &signal, Some(size), rv).map_err(|_| Unknown::Format)?;
        slot_config.harq = HarqFlags {
            retransmission: get(Field::Retransmission) == 1,
            may_retransmit: get(Field::HarqEnabled) == 1,
        };
        let (slots, remaining) = (get(Field::Slots), get(Field::Remaining));
        let every_slot_has_bytes = slots <= remaining.div_ceil(slot_config.payload_bytes() as u64);
        every_slot_has_bytes
            .then_some(Self {
                slot_config,
                slots: slots as usize,
                transfer: Transfer {
                    id: get(Field::TransferId) as u32,
                    pattern: get(Field::Pattern) == 1,
                },
                offset: get(Field::Offset),
                remaining,
                ends: get(Field::Ends) == 1,
                digest: get(Field::Digest) as u16,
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

    fn packed(header: &Header) -> Vec<u8> {
        header.pack(&mut HeaderBytes::default()).to_vec()
    }

    #[test]
    fn the_fields_of_version_2_lie_where_the_format_says() {
        let mut signal = example().slot_config.signal;
        (signal.reduction.fdss, signal.reduction.extension) = (Some(Fdss::Taps(280)), 0.25);
        let header = Header {
            slot_config: SlotConfig::burst(Carrier::DEFAULT, &signal).unwrap(),
            ..example()
        };
        // 216 subcarriers in 12 symbols at 1.75 bits round to NR's size of 4480.
        let expected = format!(
            "0010{:08b}000{:02b}{:08b}001{:06b}{:032b}{:020b}{:016b}{:032b}{:042b}{:042b}1100000000000000100{:010b}{:09b}",
            0,
            1,
            20,
            7,
            0,
            4480 / 8,
            30720,
            0xdead_beef_u32,
            0x123_4567_89ab_u64,
            0x1_0000,
            36,
            280
        );
        let bytes = packed(&header);
        assert_eq!(
            String::from_iter(unpack(&bytes).iter().map(u8::to_string)),
            expected
        );
        let read = |bytes: &[u8]| Header::unpack(Carrier::DEFAULT, None, AirVersion::Two, bytes);
        assert_eq!(read(&bytes), Ok(header));
        // A reserved bit, a frame type and a second layer.
        for bit in [8, 11, 236] {
            let mut other = bytes.clone();
            other[bit / 8] ^= 0x80 >> (bit % 8);
            assert_eq!(read(&other), Err(Unknown::Format));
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
        let actual: String = unpack(&packed(&example()))
            .iter()
            .map(u8::to_string)
            .collect();
        assert_eq!(actual, expected);
        assert_eq!(
            Header::unpack(Carrier::DEFAULT, None, AirVersion::One, &packed(&example())),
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
        .map(|name| Header {
            slot_config: crate::phy::tests::slot_config(24, name, "1/2"),
            ..example()
        })
        .map(|header| packed(&header));
        for seed in 0..3000 {
            let mut bytes = examples[seed as usize % examples.len()].clone();
            let noise = random_bytes(seed, 6);
            for pair in noise.chunks(2) {
                bytes[usize::from(pair[0]) % 12] ^= 1 << (pair[1] % 8);
            }
            if let Ok(header) = Header::unpack(Carrier::DEFAULT, None, AirVersion::One, &bytes) {
                assert_eq!(packed(&header), bytes);
                assert!((0..header.slots).all(|index| header.slot(index).len > 0));
                header.slot_config.decodes(engine.level);
                accepted += 1;
            }
        }
        assert!((100..1500).contains(&accepted), "{accepted}");
    }
}
