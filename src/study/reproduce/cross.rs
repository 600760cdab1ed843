//! The four-dimensional constellations of sources A and B: their points and their error rates.

use super::Section;
use super::claim::Measure;
use super::claim::Stated::{About, Above, Between};
use super::claim::Unit::{Db, Plain};
use super::lab::{Chart, ClaimRunner, Run};
use crate::display::plot::Style::{LineAndMarkers, Markers};
use crate::error::Result;
use crate::units::power_to_db;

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

fn points(lab: &mut ClaimRunner<'_>) -> Result<()> {
    let crosses = [
        ("cross12", 8.0, 0.969),
        ("cross48", 34.0, 2.319),
        ("cross192", 138.0, 2.979),
        ("cross768", 554.0, 3.306),
    ];
    let run = lab.run("constellation cross12,cross48,cross192,cross768,d4-128,dicyclic128,frac24,qam16,qam64,qam256,qam1024")?;
    let figure = |index: usize, key: &str| run.exact(&format!("/modulations/{index}/{key}"));
    for (index, (name, energy, peak_db)) in crosses.into_iter().enumerate() {
        lab.published(
            "AB",
            &format!("Gray penalty of {name}"),
            About(1.0, 1e-6),
            Plain(3),
            figure(index, "gray_penalty"),
        );
        lab.reference(
            "AB",
            &format!("Energy of {name} at minimum distance 2"),
            About(energy, 0.01),
            Plain(2),
            figure(index, "energy"),
        );
        lab.reference(
            "AB",
            &format!("Strongest symbol of {name} over the mean"),
            About(peak_db, 0.001),
            Db,
            figure(index, "peak_db"),
        );
    }
    lab.published(
        "B",
        "Mean number of nearest neighbours in d4-128",
        About(13.58, 0.005),
        Plain(2),
        figure(4, "neighbours"),
    );
    lab.reference(
        "B",
        "The same, over the choices of points",
        Between(13.2, 13.7, 0.0),
        Plain(2),
        figure(4, "neighbours"),
    );
    for (index, name) in [(4, "d4-128"), (5, "dicyclic128")] {
        lab.reference(
            "B",
            &format!("Gray penalty of {name}"),
            Above(1.0),
            Plain(3),
            figure(index, "gray_penalty"),
        );
    }
    lab.reference(
        "A",
        "Gray penalty of frac24",
        Between(1.0, 1.13, 0.0),
        Plain(3),
        figure(6, "gray_penalty"),
    );

    let mut chart = Chart::new(
        "The strongest symbol",
        "Bits a symbol",
        "Over the mean (dB)",
    );
    let place = |index: usize| {
        (
            figure(index, "bits_per_symbol").value,
            figure(index, "peak_db").value,
        )
    };
    chart.add("Square", (7..11).map(place).collect(), LineAndMarkers, 0);
    chart.add("Cross", (0..4).map(place).collect(), LineAndMarkers, 1);
    for (index, name) in [(4, "d4-128"), (5, "dicyclic128"), (6, "frac24")] {
        chart.add(name, vec![place(index)], Markers, index - 2);
    }
    lab.draw(chart);
    Ok(())
}

fn uncoded(lab: &mut ClaimRunner<'_>) -> Result<()> {
    let sinr_map = ["qpsk", "cross12", "qam16", "cross48", "qam64"];
    let names = [&sinr_map[..], &RIVALS].concat();
    let run = lab.sweep(
        &format!(
            "--code none --mod {} --prb 2 --target-ber 0.001",
            names.join(",")
        ),
        2000,
    )?;
    for (index, pair) in sinr_map.windows(2).enumerate() {
        let text = format!("Eb/N0 that {} needs over {}", pair[1], pair[0]);
        lab.published(
            "AB",
            &text,
            Above(0.0),
            Db,
            &run.ebn0(index + 1) - &run.ebn0(index),
        );
    }
    for (index, rival) in (sinr_map.len()..).zip(RIVALS) {
        let text = format!("Eb/N0 that {rival} needs over cross12");
        lab.published("B", &text, Above(0.0), Db, &run.ebn0(index) - &run.ebn0(1));
    }
    for (title, curves) in [
        ("Square and cross", &[0, 1, 2, 3, 4][..]),
        ("cross12 and its rivals", &[1, 5, 6, 7]),
    ] {
        let mut chart = Chart::of_errors(title, ["ebn0_db", "ber"]);
        for &curve in curves {
            chart.add_errors(names[curve], &run, curve, LineAndMarkers, curve);
        }
        lab.draw(chart);
    }
    Ok(())
}

/// The least Eb/N0 with bit-metric decoding, for one of a run's `--bits`.
fn limit(run: &Run, curve: usize, index: usize, bits: f64) -> Measure {
    run.exact(&format!("/curves/{curve}/limits/{index}/bmd_snr_db"))
        .plus(-power_to_db(bits))
}

fn coded(lab: &mut ClaimRunner<'_>) -> Result<()> {
    for (target, key, words, errors) in [
        ("bler 0.01", "bler", "1% frame errors", 200),
        ("ber 0.001", "ber", "0.1% bit errors", 100),
    ] {
        let mut sweep = |options: &str, errors: u64| {
            lab.sweep(
                &format!("--code regular-ldpc --mod {options} --target-{target}"),
                errors,
            )
        };
        let half = sweep("qam16,cross12 --code-rate 1/2", errors)?;
        let equal = sweep("cross12 --code-rate 4/7", errors)?;
        let rivals = sweep(&format!("{} --code-rate 1/2", RIVALS.join(",")), 30)?;
        let (gain, loss) = (
            &half.ebn0(0) - &half.ebn0(1),
            &equal.ebn0(0) - &half.ebn0(0),
        );
        lab.published(
            "AB",
            &format!("Gain of cross12 at rate 1/2, at {words}"),
            About(0.2, 0.1),
            Db,
            gain.clone(),
        );
        lab.published(
            "AB",
            &format!("Loss of cross12 at rate 4/7, at {words}"),
            About(0.1, 0.1),
            Db,
            loss.clone(),
        );
        for (index, rival) in RIVALS.into_iter().enumerate() {
            let text = format!("Loss of {rival} against cross12, at {words}");
            lab.published(
                "B",
                &text,
                Above(0.0),
                Db,
                &rivals.ebn0(index) - &half.ebn0(1),
            );
        }
        if key == "bler" {
            lab.reference(
                "AB",
                "Gain of cross12 at rate 1/2, against that in the limits",
                Between(0.18, 0.26, 0.02),
                Db,
                gain,
            );
            lab.reference(
                "AB",
                "Loss of cross12 at rate 4/7, against that in the limits",
                Between(0.23, 0.34, 0.02),
                Db,
                loss,
            );
        }
        let mut chart = Chart::of_errors(&format!("To {words}"), ["ebn0_db", key]);
        chart.add_errors("qam16, 1/2", &half, 0, LineAndMarkers, 0);
        chart.add_errors("cross12, 1/2", &half, 1, LineAndMarkers, 1);
        chart.add_errors("cross12, 4/7", &equal, 0, LineAndMarkers, 2);
        let mut wider = Chart::of_errors("The rivals at rate 1/2", ["ebn0_db", key]);
        wider.add_errors("cross12", &half, 1, LineAndMarkers, 1);
        for (index, rival) in RIVALS.into_iter().enumerate() {
            wider.add_errors(rival, &rivals, index, LineAndMarkers, 3 + index);
        }
        lab.draw(chart);
        lab.draw(wider);
    }
    let run = lab.run("theory rate --mod qam16,cross12,cross12:labels=sorted --bits 1.75,2")?;
    let (square, cross) = (limit(&run, 0, 1, 2.0), limit(&run, 1, 0, 1.75));
    lab.reference(
        "AB",
        "Gain of cross12 at rate 1/2, in the limit",
        Between(0.18, 0.26, 0.02),
        Db,
        &square - &cross,
    );
    lab.reference(
        "AB",
        "Loss of cross12 at rate 4/7, in the limit",
        Between(0.23, 0.34, 0.02),
        Db,
        &limit(&run, 1, 1, 2.0) - &square,
    );
    lab.reference(
        "B",
        "Loss of sorted labels, in the limit",
        Between(2.5, 2.9, 0.05),
        Db,
        &limit(&run, 2, 0, 1.75) - &cross,
    );
    Ok(())
}
