//! What each modulation is worth with a code, against published figures and exact LLRs.

use super::*;
use crate::modulation::{Metric, User};

/// An independent model's 10% points for ZTE's two cases, and the least gain over `qam1024`.
#[test]
fn shaping_has_the_reference_gains() {
    for (name, rate, reference_db, gain_db) in [
        ("pas1024:bits=3.672", "853/1024", 26.38, 0.85),
        ("pas1024:bits=3.8765", "948/1024", 29.71, 0.5),
    ] {
        let [given, chosen, plain] = [name, "pas1024", "qam1024"]
            .map(|name| ten_percent_db(engine(), &slot_config(6, name, rate)));
        assert!(
            (given - reference_db).abs() < 0.15 && plain - given > gain_db && chosen < given + 0.05,
            "{given} {chosen} {plain}"
        );
    }
}

#[test]
fn gray_superposition_helps_the_near_user_and_costs_the_far_one_nothing() {
    let [gnc, direct] = ["must:map=gnc", "must:map=direct"].map(|name| {
        let far = slot_config(6, name, "379/1024");
        let near = crate::phy::slot_config::TransmitFormat {
            modulation: far.signal.modulation.seen_by(User::Near),
            ..far.signal.clone()
        };
        [
            far.clone(),
            SlotConfig::burst(far.carrier(), &near).unwrap(),
        ]
        .map(|user| ten_percent_db(engine(), &user))
    });
    assert!(
        (gnc[0] - direct[0]).abs() < 0.1 && direct[1] - gnc[1] > 1.9,
        "{gnc:?} {direct:?}"
    );
}

/// Those for which max-log would fail this, and those that use it nearest to its limit.
#[test]
fn fast_demappers_lose_under_a_tenth_of_a_db() {
    for name in [
        "qam64",
        "qam4096",
        "cross12",
        "cross768",
        "d4-128",
        "dicyclic128",
        "theta64:theta=30",
        "stepped4096",
        "pas256",
        "must:near=qam16:alpha=0.6",
    ] {
        let slot_config = slot_config(2, name, "1/2");
        let exact = KernelConfig {
            metric: Metric::Exact,
            ..engine()
        };
        let loss_db = ten_percent_db(engine(), &slot_config) - ten_percent_db(exact, &slot_config);
        assert!(loss_db.abs() < 0.1, "{name}: {loss_db}");
    }
}

#[test]
fn both_superposed_users_are_followed_through_every_impairment() {
    for (prb, snr_db) in [(1, 16.0), (24, 13.0), (100, 13.0)] {
        let far = slot_config(prb, "must", "1/2");
        let slots = BurstFormat::of(&far).slots() as u64 + 3;
        for (user, sign) in [(far.clone(), 1.0), (far.partner().unwrap(), -1.0)] {
            assert_eq!(
                good_blocks(&user, &worst(30e3, sign, snr_db), slots) as u64,
                slots,
                "{prb} PRB, {}",
                user.signal
            );
        }
    }
}
