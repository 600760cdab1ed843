//! Two related payloads, one after the other and with losses anywhere, are never blended.

use std::io::{self, Cursor, Read};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{C32, Carrier, Receiver, engine};
use crate::link::transfer::segmenter::Payload;
use crate::link::transfer::sender::{Sender, Step};
use crate::link::transfer::tx_unit::TxUnit;
use crate::phy::tests::slot_config;
use crate::phy::transmit::Transmitter;
use crate::phy::users::Users;
use crate::testing::random_bytes;

/// Of QPSK at rate 1/2 on the default carrier.
const BLOCK_BYTES: usize = 433;
const BURST_BYTES: usize = 20 * BLOCK_BYTES;
const PREFIX_SAMPLES: usize = 8076;
const SLOT_SAMPLES: usize = 7680;
const BURST_SAMPLES: usize = PREFIX_SAMPLES + 20 * SLOT_SAMPLES;

#[derive(Debug, Clone, Copy, PartialEq)]
enum PayloadKind {
    File,
    Pipe,
    /// It pauses after every so many bytes.
    SlowPipe(usize),
    /// Its id says nothing of its later bursts, as in release 0.1.0.
    SharedId,
}

struct Pausing {
    bytes: Cursor<Vec<u8>>,
    period: usize,
    left: usize,
}

impl Read for Pausing {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.left == 0 {
            self.left = self.period;
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let count = (&mut self.bytes).take(self.left as u64).read(buffer)?;
        self.left -= count;
        Ok(count)
    }
}

fn send(payload: &[u8], kind: PayloadKind) -> Vec<C32> {
    let slot_config = slot_config(24, "qpsk", "1/2");
    assert_eq!(slot_config.payload_bytes(), BLOCK_BYTES);
    let pipe = |period| Payload::Pipe {
        name: "the pipe".into(),
        reader: Box::new(Pausing {
            bytes: Cursor::new(payload.to_vec()),
            period,
            left: period,
        }),
    };
    let payload = match kind {
        PayloadKind::File => Payload::of_bytes(payload).unwrap(),
        PayloadKind::SlowPipe(period) => pipe(period),
        PayloadKind::Pipe | PayloadKind::SharedId => pipe(usize::MAX),
    };
    let mut sender = Sender::new(Users::one((slot_config.clone(), payload))).unwrap();
    let mut transmitter = Transmitter::new(engine(), &slot_config, 0.05);
    let (mut bytes, mut own, mut samples) = (Default::default(), Vec::new(), Vec::new());
    while let Step::Send(mut unit, _) = sender.next(&mut bytes).unwrap() {
        match &mut unit {
            TxUnit::Prefix(headers) if kind == PayloadKind::SharedId => headers.far.transfer.id = 1,
            TxUnit::Slot(slots) if kind == PayloadKind::SharedId => slots.far.transfer.id = 1,
            _ => {}
        }
        unit.render(&mut transmitter, &bytes, &mut own);
        samples.extend_from_slice(&own);
    }
    samples
}

/// They share their first bytes; then each ends, or goes its own way for one byte or for good.
fn pairs() -> impl Strategy<Value = [Vec<u8>; 2]> {
    let own = || prop_oneof![1 => Just(0), 1 => Just(1), 4 => 0..2 * BURST_BYTES];
    let common = prop_oneof![Just(BURST_BYTES), BURST_BYTES..3 * BURST_BYTES];
    (common, [own(), own()], prop_oneof![Just(0), 0..BURST_BYTES]).prop_map(
        |(common, own, tail)| {
            [0, 1].map(|which| {
                let parts = [(0, common), (1 + which, own[which]), (3, tail)];
                parts
                    .map(|(seed, len)| random_bytes(seed as u64, len))
                    .concat()
            })
        },
    )
}

fn kinds() -> impl Strategy<Value = [PayloadKind; 2]> {
    let any = || {
        prop_oneof![
            Just(PayloadKind::File),
            Just(PayloadKind::Pipe),
            (3000..20_000usize).prop_map(PayloadKind::SlowPipe)
        ]
    };
    prop_oneof![
        [any(), any()],
        Just([PayloadKind::Pipe; 2]),
        Just([PayloadKind::SharedId; 2])
    ]
}

/// Where each begins and how long it is, as shares of a recording, and whether it is cut out.
fn losses() -> impl Strategy<Value = Vec<(f64, f64, bool)>> {
    let loss = (
        prop_oneof![1 => Just(0.0), 5 => 0.0..1.0],
        prop_oneof![0.0..0.05, 0.0..1.0],
        any::<bool>(),
    );
    prop::collection::vec(loss, 0..3)
}

/// It spares the first `spared` samples.
fn damage(mut samples: Vec<C32>, losses: &[(f64, f64, bool)], spared: usize) -> Vec<C32> {
    for &(place, share, cut) in losses {
        let at = |share: f64| spared + (share.min(1.0) * (samples.len() - spared) as f64) as usize;
        let part = at(place)..at(place + share);
        if cut {
            samples.drain(part);
        } else {
            samples[part].fill(C32::ZERO);
        }
    }
    samples
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 20,
        ..ProptestConfig::default()
    })]

    #[test]
    fn what_is_delivered_is_all_of_one_payload(
        payloads in pairs(),
        kinds in kinds(),
        losses in [losses(), losses()],
    ) {
        // With one id, only a header that goes back can show that another sender has begun.
        let spared = [0, if kinds[1] == PayloadKind::SharedId { PREFIX_SAMPLES } else { 0 }];
        let [first, second] = [0, 1].map(|at| damage(send(&payloads[at], kinds[at]), &losses[at], spared[at]));
        let received = [first, vec![C32::ZERO; 2 * SLOT_SAMPLES], second].concat();
        let reception = Receiver::new(Carrier::default()).demodulate(&received);
        let is_part_of = |payload: &Vec<u8>| {
            let mut part = payload.get(..reception.payload.len())?.to_vec();
            reception.missing.iter().for_each(|range| part[range.clone()].fill(0));
            Some(part == reception.payload && (!reception.complete || part == *payload))
        };
        prop_assert!(payloads.iter().any(|payload| is_part_of(payload) == Some(true)));
        prop_assert!(!losses[0].is_empty() || reception.complete && reception.payload == payloads[0]);
    }
}

#[test]
fn a_pipe_goes_on_after_samples_that_came_twice() {
    let payload = random_bytes(1, 4 * BURST_BYTES);
    let mut samples = send(&payload, PayloadKind::Pipe);
    samples[PREFIX_SAMPLES + SLOT_SAMPLES..][..SLOT_SAMPLES].fill(C32::ZERO);
    let received = [
        &samples[..5 * BURST_SAMPLES / 2],
        &samples[BURST_SAMPLES / 2..],
    ]
    .concat();
    let reception = Receiver::new(Carrier::default()).demodulate(&received);
    assert!(reception.missing.len() == 1 && reception.missing[0] == (BLOCK_BYTES..2 * BLOCK_BYTES));
    assert!(reception.payload[2 * BLOCK_BYTES..] == payload[2 * BLOCK_BYTES..]);
}
