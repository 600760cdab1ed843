//! The Gray superposition (NOMA, or MUST) of source D.

use super::chart::Chart;
use super::claim::Basis::{Published, Reference};
use super::claim::Stated::{self, About, Above, Between};
use super::command::SweepOption::{Ber, Bler, Decoder, Mod, NearRate, Rate, Uncoded};
use super::measure::Unit::{Db, Plain};
use super::runner::{ClaimRunner, Section};
use crate::coding::ldpc::DecoderKind::Accurate;
use crate::display::plot::Style::{Dashed, Line, LineAndMarkers};
use crate::error::Result;
use crate::study::sweep::result::ErrorRatio::{Bit, Block};

/// The far and the near user's points, the near user's layers, and the ratio of their powers below
/// which `gnc` is Gray. The source leaves the last three open.
const THRESHOLDS: [([u32; 3], [u32; 2]); 15] = [
    ([4, 4, 1], [1, 1]),
    ([16, 4, 1], [1, 5]),
    ([4, 16, 1], [5, 9]),
    ([16, 16, 1], [1, 9]),
    ([64, 4, 1], [1, 21]),
    ([4, 64, 1], [3, 7]),
    ([4, 4, 2], [2, 1]),
    ([16, 4, 2], [2, 5]),
    ([4, 16, 2], [10, 9]),
    ([16, 16, 2], [2, 9]),
    ([64, 4, 2], [2, 21]),
    ([4, 64, 2], [6, 7]),
    ([64, 16, 1], [5, 189]),
    ([16, 64, 1], [3, 35]),
    ([64, 64, 1], [1, 49]),
];
const PUBLISHED_THRESHOLDS: usize = 12;
/// Of the threshold, in the plot. The middle two are the claims.
const FACTORS: [f64; 6] = [0.5, 0.8, 0.98, 1.02, 1.25, 2.0];

struct NomaCase {
    name: &'static str,
    modulation: &'static str,
    /// The far user's and the near one's: the code rate over 1024, and the bits of a symbol.
    users: [(u32, u32); 2],
    gain: Stated,
    target_db: f64,
    /// The reference's for the far user, and for the near one under `gnc` and `direct`.
    limits_db: [f64; 3],
}

const CASES: [NomaCase; 2] = [
    NomaCase {
        name: "qpsk with qpsk",
        modulation: "must:far=qpsk:near=qpsk:alpha=0.8",
        users: [(379, 2), (379, 2)],
        gain: About(2.0, 0.3),
        target_db: 1.9,
        limits_db: [0.13, 5.58, 7.77],
    },
    NomaCase {
        name: "qpsk with qam16",
        modulation: "must:far=qpsk:near=qam16:alpha=0.6",
        users: [(526, 2), (553, 4)],
        gain: Between(3.5, 4.0, 0.0),
        target_db: 2.4,
        limits_db: [7.88, 11.11, 13.86],
    },
];

pub(super) const GRAY: Section = Section {
    key: "gray",
    sources: "D",
    title: "When a superposition is Gray",
    about: "T is the ratio of the near user's power to the far user's below which the map gnc should be Gray. The Gray penalty, measured on the joint points, is 1 for a Gray map; it is taken 2% below T and 2% above. With two layers the points are those of the shared beam.",
    measure: gray,
};

pub(super) const GAINS: Section = Section {
    key: "superposition",
    sources: "D",
    title: "What a Gray superposition gains",
    about: "Es/N0 of both users together, in white noise. The coded cases are at 10% block errors on 24 PRB, with NR's code and the accurate decoder. The source uses LTE's turbo code and names only LTE's MCS 5, 7 and 14, so the rates are NR's at those indices: 379 over 1024 for both users, then 526 and 553. \"About 2 dB\" is read as 1.7 to 2.3, and \"almost 4 dB\" as 3.5 to 4. A limit is the least SNR at which an ideal code could work, with bit-metric decoding. With no code and qpsk for both, the far user decides on signs alone, just as one that knows nothing of the near user.",
    measure: gains,
};

fn gray(runner: &mut ClaimRunner) -> Result<()> {
    let x = "Near user's power over far user's, over T";
    let mut chart = Chart::new("One layer, by the users' points", x, "Gray penalty");
    for (index, ([far, near, layers], [top, bottom])) in THRESHOLDS.into_iter().enumerate() {
        let basis = if index < PUBLISHED_THRESHOLDS {
            Published
        } else {
            Reference
        };
        let suffix = if layers == 2 { ", two layers" } else { "" };
        let mut line = Vec::new();
        for (place, factor) in FACTORS.into_iter().enumerate() {
            let alpha = 1.0 / (1.0 + factor * f64::from(top) / f64::from(bottom));
            let run = runner.constellation(&format!(
                "must:far=qam{far}:near=qam{near}:alpha={alpha:.5}:map=gnc:layers={layers}"
            ))?;
            let penalty = run.result.figures()[0].gray_penalty;
            line.push((factor, penalty));
            let (side, stated) = match place {
                2 => ("below", About(1.0, 1e-6)),
                3 => ("above", Above(1.0)),
                _ => continue,
            };
            let text =
                format!("Gray penalty {side} T = {top}/{bottom}: {far} with {near} points{suffix}");
            runner.claim(basis, &text, stated, run.exact(Plain(3), penalty));
        }
        if layers == 1 {
            let colour = chart.panel.series.len();
            chart.add(&format!("{far}, {near}"), line, LineAndMarkers, colour);
        }
    }
    runner.draw(chart);
    for (far, near, alpha, energy) in [
        (4, 4, "4/5", 10.0),
        (4, 16, "32/42", 42.0),
        (16, 4, "40/42", 42.0),
        (16, 16, "160/170", 170.0),
    ] {
        let name = format!("must:far=qam{far}:near=qam{near}:alpha={alpha}:map=gnc");
        let (run, points) = (runner.constellation(&name)?, far * near);
        let text = format!(
            "Energy at minimum distance 2, as that of qam{points}: {far} with {near} points at {alpha}"
        );
        let ours = run.exact(Plain(2), run.result.figures()[0].energy);
        runner.published(&text, About(energy, 0.01), ours);
    }
    Ok(())
}

fn gains(runner: &mut ClaimRunner) -> Result<()> {
    for case in CASES {
        let (name, users) = (case.name, case.users);
        let both = format!("{0}:map=gnc,{0}:map=direct", case.modulation);
        let curves = ["far, gnc", "near, gnc", "far, direct", "near, direct"];
        let (far, near) = (Rate(users[0].0, 1024), NearRate(users[1].0, 1024));
        let coded = runner.sweep(&[Mod(&both), far, near, Decoder(Accurate), Bler(0.1)], 200)?;
        let uncoded = runner.sweep(&[Mod(&both), Uncoded, Ber(0.1)], 1000)?;
        let text = format!("Near user's gain from gnc: {name}, coded");
        runner.target(&text, Above(case.target_db), coded.snr(3) - coded.snr(1));
        for (run, how, at, stated, ratio) in [
            (coded, "coded", "", case.gain, Block),
            (uncoded, "uncoded", ", at 10% bit errors", Above(0.0), Bit),
        ] {
            let text = format!("Near user's gain from gnc: {name}, {how}{at}");
            runner.published(&text, stated, run.snr(3) - run.snr(1));
            let text = format!("Far user's loss from gnc: {name}, {how}{at}");
            runner.published(&text, About(0.0, 0.1), run.snr(0) - run.snr(2));
            let mut chart = Chart::of_errors(&format!("{name}, {how}"), ratio, false);
            for (curve, label) in curves.into_iter().enumerate() {
                chart.add_errors(label, &run, curve, [Line, Dashed][curve / 2], curve);
            }
            runner.draw(chart);
        }
        let limits = [
            (0, "Far user's limit"),
            (1, "Near user's limit under gnc"),
            (3, "Near user's limit under direct"),
        ];
        for ((curve, what), db) in limits.into_iter().zip(case.limits_db) {
            let (rate, bits) = users[curve % 2];
            let run = runner.limits(&both, &[f64::from(rate * bits) / 1024.0])?;
            let ours = run.exact(Db, run.result.curves[curve].limit.limits[0].bmd_snr_db);
            runner.reference(&format!("{what}: {name}"), About(db, 0.03), ours);
        }
    }
    Ok(())
}
