//! The four-dimensional constellations of sources A and B: their points and their error rates.

use super::chart::Chart;
use super::claim::Stated::{About, Above, Between};
use super::command::SweepOption::{Ber, Bler, Mod, Prb, Rate, RegularCode, Uncoded};
use super::measure::Unit::{Db, Plain};
use super::runner::{ClaimRunner, Section};
use crate::display::plot::Style::{LineAndMarkers, Markers};
use crate::error::Result;
use crate::study::sweep::result::ErrorRatio::{Bit, Block};

const RIVALS: [&str; 3] = ["cross12:labels=sorted", "d4-128", "dicyclic128"];

pub(super) const POINTS: Section = Section {
    key: "points",
    sources: "AB",
    title: "Cross constellations: points and labels",
    about: "Measured on the points that the mappers give. The Gray penalty is the mean number of bits in which a point's nearest neighbours differ from it. d4-128 drops 17 points of its outer shell, and its count of neighbours depends on which. dicyclic128 is two rings of 64-PSK, to which we give Gray labels.",
    measure: points,
};

pub(super) const UNCODED: Section = Section {
    key: "uncoded",
    sources: "AB",
    title: "Cross constellations with no code",
    about: "White noise, and decisions on the nearest point. The sources give the order of the curves, which is compared at a bit error rate of 0.001. The points of d4-128 are further apart than those of cross12, so it must win once the noise is low enough, whatever its labels.",
    measure: uncoded,
};

pub(super) const CODED: Section = Section {
    key: "coded",
    sources: "AB",
    title: "cross12 with a regular LDPC code",
    about: "A random code of column weight 3 with belief propagation, in white noise: 2394 bits for 7-bit labels and 2400 for qam16. The baseline is qam16 at rate 1/2, and all gaps are in Eb/N0. At rate 4/7 cross12 carries as much as the baseline. A limit is the least Eb/N0 at which an ideal code could work, with bit-metric decoding. The reference figures are gaps between such limits, which a real code need not keep: this one comes closer to its limit at the higher rate.",
    measure: coded,
};

fn points(runner: &mut ClaimRunner) -> Result<()> {
    let crosses = [
        ("cross12", 8.0, 0.969),
        ("cross48", 34.0, 2.319),
        ("cross192", 138.0, 2.979),
        ("cross768", 554.0, 3.306),
    ];
    let run = runner.constellation(
        "cross12,cross48,cross192,cross768,d4-128,dicyclic128,frac24,qam16,qam64,qam256,qam1024",
    )?;
    let all = run.result.figures();
    let penalty = |index: usize| run.exact(Plain(3), all[index].gray_penalty);
    for (index, (name, energy, peak_db)) in crosses.into_iter().enumerate() {
        let text = format!("Gray penalty of {name}");
        runner.published(&text, About(1.0, 1e-6), penalty(index));
        let text = format!("Energy of {name} at minimum distance 2");
        runner.reference(
            &text,
            About(energy, 0.01),
            run.exact(Plain(2), all[index].energy),
        );
        let text = format!("Strongest symbol of {name} over the mean");
        runner.reference(
            &text,
            About(peak_db, 0.001),
            run.exact(Db, all[index].peak_db),
        );
    }
    let neighbours = run.exact(Plain(2), all[4].neighbours);
    let text = "Mean number of nearest neighbours in d4-128";
    runner
        .published(text, About(13.58, 0.005), neighbours.clone())
        .citing("B");
    let text = "The same, over the choices of points";
    runner
        .reference(text, Between(13.2, 13.7, 0.0), neighbours)
        .citing("B");
    let others = [
        (4, "d4-128", Above(1.0), "B"),
        (5, "dicyclic128", Above(1.0), "B"),
        (6, "frac24", Between(1.0, 1.13, 0.0), "A"),
    ];

    let title = "The strongest symbol";
    let mut chart = Chart::new(title, "Bits a symbol", "Over the mean (dB)");
    let place = |index: usize| (all[index].bits_per_symbol, all[index].peak_db);
    chart.add("Square", (7..11).map(place), LineAndMarkers, 0);
    chart.add("Cross", (0..4).map(place), LineAndMarkers, 1);
    for (index, name, stated, source) in others {
        let text = format!("Gray penalty of {name}");
        runner
            .reference(&text, stated, penalty(index))
            .citing(source);
        chart.add(name, [place(index)], Markers, index - 2);
    }
    runner.draw(chart);
    Ok(())
}

fn uncoded(runner: &mut ClaimRunner) -> Result<()> {
    let rising = ["qpsk", "cross12", "qam16", "cross48", "qam64"];
    let names = [&rising[..], &RIVALS].concat();
    let run = runner.sweep(&[Uncoded, Mod(&names.join(",")), Prb(2), Ber(0.001)], 2000)?;
    for (index, pair) in rising.windows(2).enumerate() {
        let text = format!("Eb/N0 that {} needs over {}", pair[1], pair[0]);
        runner.published(&text, Above(0.0), run.ebn0(index + 1) - run.ebn0(index));
    }
    for (index, rival) in (rising.len()..).zip(RIVALS) {
        let text = format!("Eb/N0 that {rival} needs over cross12");
        runner
            .published(&text, Above(0.0), run.ebn0(index) - run.ebn0(1))
            .citing("B");
    }
    for (title, curves) in [
        ("Square and cross", &[0, 1, 2, 3, 4][..]),
        ("cross12 and its rivals", &[1, 5, 6, 7]),
    ] {
        let mut chart = Chart::of_errors(title, Bit, true);
        for &curve in curves {
            chart.add_errors(names[curve], &run, curve, LineAndMarkers, curve);
        }
        runner.draw(chart);
    }
    Ok(())
}

fn coded(runner: &mut ClaimRunner) -> Result<()> {
    let gain_text = "Gain of cross12 at rate 1/2";
    let loss_text = "Loss of cross12 at rate 4/7";
    let (limit_gain, limit_loss) = (Between(0.18, 0.26, 0.02), Between(0.23, 0.34, 0.02));
    for (target, ratio, words, errors) in [
        (Bler(0.01), Block, "1% frame errors", 200),
        (Ber(0.001), Bit, "0.1% bit errors", 100),
    ] {
        let sweep = |names: &str, (bits, of), errors| {
            runner.sweep(&[RegularCode, Mod(names), Rate(bits, of), target], errors)
        };
        let half = sweep("qam16,cross12", (1, 2), errors)?;
        let equal = sweep("cross12", (4, 7), errors)?;
        let rivals = sweep(&RIVALS.join(","), (1, 2), 30)?;
        let gain = || half.ebn0(0) - half.ebn0(1);
        let loss = || equal.ebn0(0) - half.ebn0(0);
        runner.published(&format!("{gain_text}, at {words}"), About(0.2, 0.1), gain());
        runner.published(&format!("{loss_text}, at {words}"), About(0.1, 0.1), loss());
        for (index, rival) in RIVALS.into_iter().enumerate() {
            let text = format!("Loss of {rival} against cross12, at {words}");
            runner
                .published(&text, Above(0.0), rivals.ebn0(index) - half.ebn0(1))
                .citing("B");
        }
        if ratio == Block {
            let against = "against that in the limits";
            runner.reference(&format!("{gain_text}, {against}"), limit_gain, gain());
            runner.reference(&format!("{loss_text}, {against}"), limit_loss, loss());
        }
        let mut chart = Chart::of_errors(&format!("To {words}"), ratio, true);
        chart.add_errors("qam16, 1/2", &half, 0, LineAndMarkers, 0);
        chart.add_errors("cross12, 1/2", &half, 1, LineAndMarkers, 1);
        chart.add_errors("cross12, 4/7", &equal, 0, LineAndMarkers, 2);
        let mut wider = Chart::of_errors("The rivals at rate 1/2", ratio, true);
        wider.add_errors("cross12", &half, 1, LineAndMarkers, 1);
        for (index, rival) in RIVALS.into_iter().enumerate() {
            wider.add_errors(rival, &rivals, index, LineAndMarkers, 3 + index);
        }
        runner.draw(chart);
        runner.draw(wider);
    }
    let run = runner.limits("qam16,cross12,cross12:labels=sorted", &[1.75, 2.0])?;
    // The least Eb/N0 with bit-metric decoding.
    let limit = |curve: usize, index: usize| {
        let limit = &run.result.curves[curve].limit.limits[index];
        run.exact(Db, limit.bmd_ebn0_db)
    };
    let (gain, loss) = (limit(0, 1) - limit(1, 0), limit(1, 1) - limit(0, 1));
    runner.reference(&format!("{gain_text}, in the limit"), limit_gain, gain);
    runner.reference(&format!("{loss_text}, in the limit"), limit_loss, loss);
    let text = "Loss of sorted labels, in the limit";
    runner
        .reference(text, Between(2.5, 2.9, 0.05), limit(2, 0) - limit(1, 0))
        .citing("B");
    Ok(())
}
