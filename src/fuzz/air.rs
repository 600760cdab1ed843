//! What comes over the air.

use crate::coding::whitening::split_mix;
use crate::coding::{ldpc::DecoderKind, rate::CodeRate};
use crate::dsp::{C32, Level};
use crate::modulation::Modulation;
use crate::phy::codec::KernelConfig;
use crate::phy::header::{AirVersion, Header, HeaderBytes};
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::{slot::Transfer, transmit::Transmitter, users::Users};
use crate::waveform::{Waveform, carrier::Carrier};

const MAX_STEPS: usize = 12;
const MAX_SLOTS: usize = 3;
const MAX_BYTES: usize = 1 << 20;

/// The fuzzer's bytes, and zeros after them.
struct Dice<'a>(&'a [u8]);

impl Dice<'_> {
    fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    fn below(&mut self, limit: usize) -> usize {
        (usize::from(u16::from_le_bytes([self.byte(), self.byte()])) * limit) >> 16
    }

    fn float(&mut self) -> f32 {
        f32::from_le_bytes([0; 4].map(|_| self.byte()))
    }

    fn carrier(&mut self, widths: &[usize]) -> Carrier {
        let (scs_khz, prb) = (15 << self.below(4), widths[self.below(widths.len())]);
        Carrier::new(scs_khz, prb, None).expect("a valid carrier")
    }

    /// A sound header with some of its bytes changed, if a receiver would still take that.
    fn header(&mut self, carrier: Carrier) -> Option<Header> {
        let mut signal =
            TransmitFormat::plain(Waveform::CpOfdm, Modulation::of_order(2), CodeRate::HALF, 1);
        if self.byte() % 2 == 1 {
            (signal.waveform, signal.reduction.extension) = (Waveform::DftSOfdm, 0.25);
        }
        let (version, mut room) = (signal.air_version(), HeaderBytes::default());
        let slot_config = SlotConfig::burst(carrier, &signal).ok()?;
        let mut bytes = Header {
            slot_config: slot_config.clone(),
            slots: 2,
            transfer: Transfer {
                id: 0,
                pattern: false,
            },
            offset: 0,
            remaining: 2 * slot_config.payload_bytes() as u64,
            ends: true,
            digest: 0,
        }
        .pack(&mut room)
        .to_vec();
        for _ in 0..self.byte() % 16 {
            bytes[usize::from(self.byte()) % version.header_bytes()] ^= self.byte();
        }
        let header = Header::unpack(carrier, None, version, &bytes).ok()?;
        assert_eq!(header.pack(&mut room), bytes);
        Some(header)
    }
}

/// A codec can be built and run for any header that is accepted.
pub(super) fn header(bytes: &[u8]) {
    let mut dice = Dice(bytes);
    let carrier = dice.carrier(&[1, 2, 7, 24]);
    for version in AirVersion::ALL {
        Header::unpack(carrier, None, version, dice.0).ok();
    }
    if let Some(header) = dice.header(carrier) {
        assert!((0..header.slots).all(|index| header.slot(index).len > 0));
        header.slot_config.decodes(Level::new());
    }
}

fn byte_at(offset: u64) -> u8 {
    split_mix(0, offset) as u8
}

fn send(header: &Header, stream: &mut Vec<C32>) {
    let other = header.slot_config.partner().map(|slot_config| Header {
        slot_config,
        slots: 0,
        remaining: 0,
        ..header.clone()
    });
    let headers = Users::paired(header.slot_config.user(), header.clone(), other);
    let engine = KernelConfig::new(Level::new(), DecoderKind::Fast);
    let mut transmitter = Transmitter::new(engine, &header.slot_config, 0.1);
    let mut samples = Vec::new();
    transmitter.burst_prefix(&headers, &mut samples);
    stream.extend_from_slice(&samples);
    for index in 0..header.slots.min(MAX_SLOTS) {
        let (slots, mut payloads) = (
            headers.clone().map(|header| header.slot(index)),
            [vec![], vec![]],
        );
        for (slot, payload) in slots.iter().zip(&mut payloads) {
            payload.extend((slot.offset..).take(slot.len).map(byte_at));
        }
        transmitter.slot(&slots, &payloads, &mut samples);
        stream.extend_from_slice(&samples);
    }
}

/// Forged bursts, damaged in any way, never give a wrong byte or a payload beyond the limit.
pub(super) fn receiver(bytes: &[u8]) {
    blocks_received(bytes);
}

pub(super) fn blocks_received(bytes: &[u8]) -> u64 {
    let (mut dice, mut stream, mut any_pattern) = (Dice(bytes), Vec::new(), false);
    let carrier = dice.carrier(&[4, 9, 9, 24]);
    for _ in 0..=usize::from(dice.byte()) % MAX_STEPS {
        let (step, start) = (dice.byte() % 10, dice.below(stream.len()));
        let part = start..start + (dice.below(stream.len() - start + 1) >> (dice.byte() % 12));
        let value = C32::new(dice.float(), dice.float());
        match step {
            0..4 => {
                if let Some(header) = dice.header(carrier) {
                    any_pattern |= header.transfer.pattern;
                    send(&header, &mut stream);
                }
            }
            4 => drop(stream.drain(part)),
            5 if stream.len() < 100_000 => stream.extend_from_within(part),
            6 => stream[part].fill(value),
            7 => stream[part].iter_mut().for_each(|sample| *sample *= value),
            8 => (stream[part].iter_mut().zip(0u16..=u16::MAX)).for_each(|(sample, n)| {
                *sample += C32::from_polar(value.re, value.im * f32::from(n))
            }),
            _ => (stream[part].iter_mut().zip(0..))
                .for_each(|(sample, n)| *sample += value * C32::cis(byte_at(n).into())),
        }
    }
    let carrier = crate::Carrier::new(carrier.scs_khz(), carrier.prb()).expect("a valid carrier");
    let receiver = crate::Receiver::new(carrier).with_max_bytes(MAX_BYTES);
    let receiver = if dice.byte() == 1 {
        receiver.near_user()
    } else {
        receiver
    };
    let reception = receiver.in_reads(stream.chunks(10_000 - dice.below(9900)));
    assert!(reception.payload.len() <= MAX_BYTES && reception.blocks_ok <= reception.blocks);
    let mut expected: Vec<u8> = (0..).take(reception.payload.len()).map(byte_at).collect();
    reception
        .missing
        .into_iter()
        .for_each(|range| expected[range].fill(0));
    // The test pattern's offsets begin where it was joined.
    assert!(any_pattern || reception.payload == expected);
    reception.blocks_ok
}
