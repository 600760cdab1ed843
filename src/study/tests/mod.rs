//! The whole link without its threads.

mod accuracy;
mod faults;
mod modulations;
mod streams;

use rand::RngExt;

use super::sweep::{Point, Sweep, snr_at};
use super::trial::{Errors, Receiver, Trial, air, listen};
use crate::backend::file::Stop;
use crate::channel::{Channel, Impairments, Input};
use crate::coding::ldpc::DecoderKind;
use crate::dsp::{C32, history::Stretch};
use crate::link::{
    quality::{Quality, QualityMeter},
    stream::pattern_transfer,
};
use crate::phy::burst::BurstFormat;
use crate::phy::codec::{Engine, Equalised};
use crate::phy::receive::Equaliser;
use crate::phy::scheme::{Bare, Scheme};
use crate::phy::sync::{Event, Framing, Synchroniser};
use crate::phy::tests::{engine, scheme, signal};
use crate::phy::transmit::mean_power;
use crate::testing::rng;
use crate::waveform::{Waveform, carrier::Carrier, layout::Layout};

fn sweep(engine: Engine, scheme: Scheme, receiver: Receiver, max_blocks: u64) -> Sweep {
    Sweep {
        trial: Trial {
            engine,
            scheme,
            receiver,
        },
        threads: 2,
        seed: 1,
        min_errors: 100,
        max_blocks,
        stop: Stop::default(),
        done: Default::default(),
    }
}

fn ten_percent_db(engine: Engine, scheme: Scheme) -> f64 {
    let mut points = Vec::new();
    sweep(engine, scheme, Receiver::Ideal, 2000)
        .bracket(0.1, &mut points)
        .unwrap();
    snr_at(&points, 0.1).unwrap()
}

/// Every fault that the receiver is specified for, at its limit.
fn worst(scs_hz: f64, sign: f64, snr_db: f64) -> Impairments {
    let (cfo_hz, clock_ppm) = (3.0 * scs_hz * sign, 50.0 * sign);
    Impairments {
        cfo_hz,
        clock_ppm,
        snr_db: Some(snr_db),
        dc_db: Some(-20.0),
        iq_imbalance: Some((0.5, 3.0)),
        ..Default::default()
    }
}

/// Bursts found, the offsets of the good blocks, and the signal's quality.
fn receive(scheme: Scheme, seed: u64, stream: &[C32]) -> (u64, Vec<u64>, Quality) {
    let framing = Framing::of(scheme, pattern_transfer(seed, scheme.user()));
    let (mut bursts, mut good, mut quality) = (0, Vec::new(), QualityMeter::default());
    listen(engine(), framing, stream, |event, outcome| {
        match (event, outcome) {
            (Event::Slot(slot), Some(outcome)) => {
                assert!(!outcome.good || outcome.bit_errors == 0);
                good.extend(outcome.good.then_some(slot.slot.offset));
                quality.add(slot, outcome);
            }
            _ => bursts += 1,
        }
    });
    (bursts, good, quality.quality())
}

fn good_blocks(scheme: Scheme, impairments: &Impairments, slots: u64) -> usize {
    receive(
        scheme,
        3,
        &air(engine(), scheme, impairments, slots, 3).unwrap(),
    )
    .1
    .len()
}
