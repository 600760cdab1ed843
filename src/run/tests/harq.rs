//! The receiver's store of soft bits, and its timeline, on bursts that all fail or are many.

use crate::channel::Impairments;
use crate::link::harq::receiver::HarqReceiver;
use crate::link::transfer::reassembler::{LengthLimit, Reassembler};
use crate::phy::slot_config::HarqFlags;
use crate::phy::sync::{Event, Framing};
use crate::phy::tests::{engine, slot_config};
use crate::run::air::{air, listen};

#[test]
fn soft_bits_stay_within_their_bound() {
    let mut slot_config = slot_config(24, "qpsk", "1/2");
    slot_config.harq = HarqFlags {
        retransmission: false,
        may_retransmit: true,
    };
    let impairments = Impairments {
        snr_db: Some(-3.0),
        ..Impairments::default()
    };
    let samples = air(engine(), &slot_config, &impairments, 20, 1).unwrap();
    // A block of 3496 bits has graph 2 with Z = 352, and so 52 Z soft bits.
    let each = 2 * 52 * 352;
    let mut harq = HarqReceiver::new(engine(), 5 * each + 100);
    listen(
        engine(),
        &Framing::bursts(slot_config.carrier()),
        &samples,
        |event, outcome| {
            if let (Event::Slot(event), Some(outcome)) = (event, outcome) {
                harq.combine(event, &mut outcome.clone());
            }
        },
    );
    assert_eq!(
        (harq.peak_bytes, harq.unkept, harq.settled_to()),
        (5 * each, 15, 0)
    );
}

#[test]
fn a_long_run_keeps_its_totals_in_few_periods_and_gives_up_on_old_holes() {
    let mut slot_config = slot_config(24, "qpsk", "1/2");
    slot_config.harq.may_retransmit = true;
    let samples = air(engine(), &slot_config, &Impairments::default(), 1, 1).unwrap();
    let (mut burst_event, mut received) = (None, None);
    listen(
        engine(),
        &Framing::bursts(slot_config.carrier()),
        &samples,
        |event, outcome| match event.clone() {
            Event::Burst(burst) => burst_event = Some(burst),
            Event::Slot(slot) => received = outcome.map(|outcome| (slot, outcome.clone())),
        },
    );
    let (mut burst_event, (mut event, mut outcome)) = (burst_event.unwrap(), received.unwrap());
    let mut reassembler = Reassembler::new(LengthLimit::ANY, true, None);
    let mut harq = HarqReceiver::new(engine(), 0);
    let size = slot_config.payload_bytes() as u64;
    // Burst 0 is never detected.
    for burst in 1..4500 {
        (burst_event.header.offset, event.slot.offset) = (burst * size, burst * size);
        reassembler.burst(&burst_event);
        harq.burst(&burst_event.header);
        harq.combine(&event, &mut outcome);
        reassembler.slot(&event, &outcome);
        let settled = if burst > 1024 { (burst + 1) * size } else { 0 };
        assert_eq!(harq.settled_to(), settled, "{burst}");
    }
    let timeline = reassembler.close(None, Default::default(), false).timeline;
    let blocks: Vec<u64> = timeline.iter().map(|period| period.blocks).collect();
    assert_eq!(blocks, [vec![8; 562], vec![3]].concat());
}
