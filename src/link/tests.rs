//! The policy by itself: with scripted feedback, and with SNRs that are made up.

use super::adaptation::mcs::McsTable;
use super::adaptation::miesm::EffectiveSinrMap;
use super::adaptation::olla::LinkAdaptation;
use super::harq::processes::{Feedback, FeedbackPath, HarqAck};
use super::transfer::scheduler::Policy;
use super::transfer::segmenter::Payload;
use super::transfer::sender::{Sender, Step};
use super::transfer::tx_unit::TxUnit;
use crate::dsp::Level;
use crate::phy::header::Header;
use crate::phy::receive::PostEqSinr;
use crate::phy::slot::Slot;
use crate::phy::slot_config::SlotConfig;
use crate::phy::tests::slot_config;
use crate::phy::users::Users;
use crate::units::{db_to_power, power_to_db};

/// The headers sent when `judge` gives each slot's fate and SNR, or `None` for DTX.
fn script(
    policy: Policy,
    slots: u64,
    mut judge: impl FnMut(usize, &Slot) -> Option<(bool, f64)>,
) -> Vec<Header> {
    let payload = Payload::Pattern { slots, seed: 0 };
    let sender = Sender::new(Users::one((policy.slot_config.clone(), payload))).unwrap();
    let mut sender = sender.with_policy(policy, FeedbackPath::Radio);
    let (mut headers, mut bytes, mut now) = (Vec::new(), Default::default(), 0);
    loop {
        match sender.next(&mut bytes).unwrap() {
            Step::Send(TxUnit::Prefix(prefix), _) => headers.push(prefix.far),
            Step::Send(TxUnit::Slot(slots), _) => {
                let Some((ack, db)) = judge(headers.len() - 1, &slots.far) else {
                    continue;
                };
                let post_eq_sinr = Some(PostEqSinr {
                    distortion: 0.0,
                    failed: false,
                    snrs: vec![db_to_power(db) as f32; 12],
                    deviation_db: 0.1,
                    blind: false,
                });
                sender.take_feedback(Feedback::HarqAck(slots.far, HarqAck { ack, post_eq_sinr }));
            }
            Step::Send(TxUnit::Silence(_), _) => panic!("a radio needs no silence"),
            Step::Wait => {
                now += 1_000_000;
                sender.take_feedback(Feedback::Reached(now));
            }
            Step::Idle => panic!("the test pattern never pauses"),
            Step::End => return headers,
        }
    }
}

fn policy(
    slot_config: &SlotConfig,
    link_adaptation: Option<LinkAdaptation>,
    transmissions: u8,
) -> Policy {
    Policy {
        slot_config: slot_config.clone(),
        link_adaptation,
        transmissions,
        delay: 2,
    }
}

#[test]
fn nacked_neighbours_are_retransmitted_together_in_nrs_rv_sequence() {
    let slot_config = slot_config(24, "qpsk", "1/2");
    let size = slot_config.payload_bytes() as u64;
    // Blocks 3 and 4 never decode, and the first transmission of block 9 is not detected.
    let headers = script(policy(&slot_config, None, 5), 60, |burst, slot| {
        let block = slot.offset / size;
        (burst > 0 || block != 9).then_some((!(3..=4).contains(&block), 10.0))
    });
    let gist = |header: &Header| {
        let version = header.slot_config.codec.rate_match().redundancy_version;
        let harq = header.slot_config.harq;
        (
            header.offset / size,
            header.slots,
            version,
            harq.retransmission,
            harq.may_retransmit,
        )
    };
    assert_eq!(
        headers.iter().map(gist).collect::<Vec<_>>(),
        [
            (0, 20, 0, false, true),
            (20, 20, 0, false, true),
            (3, 2, 2, true, true),
            (9, 1, 0, true, true),
            (3, 2, 3, true, true),
            (40, 20, 0, false, true),
            (3, 2, 1, true, true),
            (3, 2, 0, true, false),
        ]
    );
}

#[test]
fn a_block_keeps_its_size_on_the_modulation_of_the_moment() {
    let format = slot_config(24, "qpsk", "1/2").format;
    let link_adaptation =
        LinkAdaptation::new(Level::new(), &McsTable::default(), format, None, 0.1).unwrap();
    // The channel falls from 35 dB to 2 dB before burst 4.
    let headers = script(
        policy(&link_adaptation.opening(), Some(link_adaptation), 2),
        600,
        |burst, slot| {
            let fallen = burst >= 4;
            Some((
                !fallen || slot.slot_config.codec.efficiency() < 1.0,
                if fallen { 2.0 } else { 35.0 },
            ))
        },
    );
    let (first, again) = (headers[4].clone(), headers[6].clone());
    assert_eq!(first.slot_config.signal.modulation.to_string(), "qam1024");
    assert_eq!(again.slot_config.signal.modulation.to_string(), "qpsk");
    let block = |header: Header| {
        (
            header.offset,
            header.slots,
            header.slot_config.codec.block_bytes(),
        )
    };
    assert_eq!(block(again), block(first));
    assert!((0.3..1.0).contains(&headers.last().unwrap().slot_config.codec.efficiency()));
}

#[test]
fn miesm_gives_the_effective_sinr_of_the_worst_code_block() {
    let format = slot_config(24, "qpsk", "1/2").format;
    let mut sinr_map =
        EffectiveSinrMap::new(Level::new(), &McsTable::default(), |_| true, format, true);
    let mut effective = |snrs: &[f32]| {
        let mut margins = Vec::new();
        sinr_map.margins(snrs, &mut margins);
        let snr_db = |entry: usize| margins[entry] + sinr_map.entries[entry].snr_db;
        [snr_db(0), snr_db(sinr_map.entries.len() - 1)]
    };
    // Half the elements carry nothing and half carry all, and QPSK carries 1 bit at 0.19 dB.
    let [qpsk, _] = effective(&[1e-6, 1e6].repeat(60));
    assert!((qpsk - 0.19).abs() < 0.15, "{qpsk}");
    // Far from its limit, 1024QAM has the slope of Shannon's capacity.
    let [_, qam] = effective(&[20.0, 200.0].repeat(60));
    assert!(
        (qam - power_to_db((21.0f64 * 201.0).sqrt() - 1.0)).abs() < 0.3,
        "{qam}"
    );
    // The first of its four code blocks has all the weak elements.
    let [_, qam] = effective(&[[20.0; 30], [200.0; 30], [200.0; 30], [200.0; 30]].concat());
    assert!((qam - power_to_db(20.0)).abs() < 0.01, "{qam}");
}
