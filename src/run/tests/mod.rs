//! The whole link without its threads.

mod accuracy;
mod channels;
mod harq;
mod impairments;
mod interference;
mod iterative;
mod modulations;
mod nr;
mod radios;
mod streams;

use rand::RngExt;

use super::air::{air, listen};
use crate::channel::{Channel, Impairments, Input, PhaseNoise};
use crate::coding::ldpc::DecoderKind;
use crate::dsp::antennas::PerAntenna;
use crate::dsp::{C32, history::SampleView};
use crate::link::statistics::quality::{Quality, QualityMeter};
use crate::link::transfer::segmenter::pattern_transfer;
use crate::phy::burst::BurstFormat;
use crate::phy::codec::{Equalised, KernelConfig};
use crate::phy::receive::OfdmReceiver;
use crate::phy::sync::{Event, Framing, Synchroniser};
use crate::phy::tests::{engine, signal, slot_config};
use crate::phy::transmit::mean_power;
use crate::phy::{pusch::PuschConfig, schedule::Schedule, slot_config::SlotConfig};
use crate::stop::Stop;
use crate::study::sweep::Sweep;
use crate::study::sweep::frames::SweepCode;
use crate::study::sweep::record::{FORMAT, Point, Record, Shard, StoppingRule};
use crate::study::sweep::tally::Tally;
use crate::study::sweep::target::Target;
use crate::study::sweep::{link::Link, setup::Setup};
use crate::testing::rng;
use crate::waveform::{Waveform, carrier::Carrier, layout::GridLayout};

fn config(waveform: Waveform, modulation: &str, rate: &str) -> SlotConfig {
    SlotConfig::burst(Carrier::DEFAULT, &signal(waveform, modulation, rate)).unwrap()
}

/// The ideal receiver in white noise.
fn setup(engine: KernelConfig, slot_config: &SlotConfig) -> Setup {
    Setup {
        engine,
        slot: slot_config.format,
        nr: None,
        real: false,
        code: SweepCode::Nr,
        block_bits: None,
        antennas: 1,
        impairments: Impairments::default(),
        backoff_db: Some(10.0),
        power: 0.1,
        reduction: Default::default(),
    }
}

/// One point of so many blocks, or else a search for 10% block errors.
fn sweep(setup: &Setup, slot_config: &SlotConfig, point: Option<(f64, u64)>) -> Vec<Point> {
    let link = Link::new(setup, &slot_config.signal).unwrap();
    let mut curve = link.curve("");
    curve
        .points
        .extend(point.map(|(snr_db, _)| Point::planned(snr_db)));
    let mut record = Record {
        format: FORMAT,
        versions: Vec::new(),
        settings: Default::default(),
        heading: Vec::new(),
        seed: 1,
        limits: StoppingRule {
            min_errors: point.is_none().then_some(100),
            max_blocks: point.map_or(4000, |(_, blocks)| blocks),
        },
        shard: Shard::WHOLE,
        parts: 1,
        target: Some(Target::Bler(0.1)),
        searches: point.is_none(),
        against_ebn0: false,
        finished: false,
        curves: vec![curve],
    };
    let mut sweep = Sweep {
        shoulder: true,
        record: &mut record,
        threads: 2,
        stop: &Stop::default(),
        watch: &mut |_, _, _| Ok(()),
    };
    sweep.run(&[link]).unwrap();
    record.curves.remove(0).points
}

fn tally(setup: &Setup, slot_config: &SlotConfig, snr_db: f64, blocks: u64) -> Tally {
    sweep(setup, slot_config, Some((snr_db, blocks)))[0].tally
}

fn ten_percent_db(engine: KernelConfig, slot_config: &SlotConfig) -> f64 {
    let points = sweep(&setup(engine, slot_config), slot_config, None);
    Target::Bler(0.1)
        .crossing(&points, Default::default())
        .unwrap()
        .snr_db
}

/// Every impairment that the receiver is specified for, at its limit.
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
fn receive(slot_config: &SlotConfig, seed: u64, stream: &[C32]) -> (u64, Vec<u64>, Quality) {
    let (bursts, crc_ok, meter) = metered(slot_config, seed, stream);
    (bursts, crc_ok, meter.quality())
}

fn metered(slot_config: &SlotConfig, seed: u64, stream: &[C32]) -> (u64, Vec<u64>, QualityMeter) {
    let framing = Framing::of(slot_config, pattern_transfer(seed, slot_config.user()));
    let (mut bursts, mut crc_ok, mut quality) = (0, Vec::new(), QualityMeter::default());
    listen(engine(), &framing, stream, |event, outcome| {
        match (event, outcome) {
            (Event::Slot(slot), Some(outcome)) => {
                assert!(!outcome.crc_ok || outcome.bit_errors == 0);
                crc_ok.extend(outcome.crc_ok.then_some(slot.slot.offset));
                quality.add(slot, outcome, !outcome.crc_ok);
            }
            _ => bursts += 1,
        }
    });
    (bursts, crc_ok, quality)
}

fn good_blocks(slot_config: &SlotConfig, impairments: &Impairments, slots: u64) -> usize {
    receive(
        slot_config,
        3,
        &air(engine(), slot_config, impairments, slots, 3).unwrap(),
    )
    .1
    .len()
}
