//! The SNRs of source C's CQI and MCS tables.

use super::Section;
use super::claim::Measure;
use super::claim::Stated::{About, Below};
use super::claim::Unit::Db;
use super::lab::{Chart, ClaimRunner};
use crate::display::plot::Style::{Guide, LineAndMarkers, Markers, Reference};
use crate::error::Result;
use crate::link::adaptation::mcs::PUBLISHED_SNR_DB;

const TOLERANCE_DB: f64 = 0.2;

/// The step to each of MCS 1 to 26 from the one before, with the option that sizes the block.
const STEPS_DB: [(&str, &str, [f64; 26]); 2] = [
    (
        "6 PRB",
        "--prb 6",
        [
            1.75, 2.22, 1.91, 1.74, 2.58, 2.00, 1.64, 1.08, 1.68, 2.01, 0.86, 1.06, 0.74, 0.99,
            1.18, 0.46, 1.24, 0.94, 0.85, 0.92, 1.05, 1.30, 1.02, 1.24, 1.35, 1.61,
        ],
    ),
    (
        "8424 bits",
        "--tbs 8424",
        [
            2.06, 2.38, 1.90, 1.80, 2.82, 1.82, 1.57, 1.71, 1.77, 1.81, 0.95, 0.88, 0.91, 1.02,
            1.29, 0.56, 0.95, 0.94, 0.99, 0.98, 0.93, 1.11, 1.28, 1.20, 1.43, 1.73,
        ],
    ),
];
/// The rates over 1024 that the appendix gives to MCS 5, 6 and 7.
const APPENDIX_RATES: [u32; 3] = [378, 490, 616];

pub(super) const CQI: Section = Section {
    key: "cqi",
    sources: "C",
    title: "The CQI table for 1024QAM",
    about: "Es/N0 for 10% block errors in white noise, on 6 PRB of 144 data elements, with ideal knowledge. The source uses min-sum scaled by 0.75, as the fast decoder does in 8 bits. The accurate decoder is sum-product, and should be at least 0.1 dB better.",
    measure: cqi,
};

pub(super) const MCS: Section = Section {
    key: "mcs",
    sources: "C",
    title: "The steps of the proposed MCS table",
    about: "How much more Es/N0 each MCS needs than the one before, for 10% block errors in white noise with the fast decoder: on 6 PRB, and for a block of 8424 bits on as many elements as its rate needs. The source's table gives MCS 5 to 7 the rates 434, 553 and 658 over 1024, and its appendix labels them 378, 490 and 616. The steps to MCS 5 to 8 are measured both ways.",
    measure: mcs,
};

fn cqi(lab: &mut ClaimRunner<'_>) -> Result<()> {
    let mut waterfalls = Chart::of_errors("The fast decoder, CQI 1 to 15", ["snr_db", "bler"]);
    let mut gaps = Chart::new("At 10% block errors", "CQI", "Ours less published (dB)");
    for (colour, decoder) in ["fast", "accurate"].into_iter().enumerate() {
        let mut differences = Vec::new();
        for (cqi, db) in (1..).zip(PUBLISHED_SNR_DB) {
            let run = lab.sweep(
                &format!("--prb 6 --cqi {cqi} --decoder {decoder} --target-bler 0.1"),
                400,
            )?;
            let text = format!("CQI {cqi}, {decoder} decoder");
            if decoder == "fast" {
                lab.published("C", &text, About(db, TOLERANCE_DB), Db, run.snr(0));
                waterfalls.add_errors("", &run, 0, LineAndMarkers, 0);
            } else {
                lab.target("C", &text, Below(db - 0.1), run.snr(0));
            }
            differences.push((f64::from(cqi), run.snr(0).plus(-db)));
        }
        gaps.add_measures(decoder, &differences, LineAndMarkers, colour);
    }
    waterfalls.add(
        "Published",
        PUBLISHED_SNR_DB.map(|db| (db, 0.1)).to_vec(),
        Reference,
        0,
    );
    gaps.add("", vec![(1.0, 0.0), (15.0, 0.0)], Guide, 0);
    lab.draw(waterfalls);
    lab.draw(gaps);
    Ok(())
}

/// Each step, at the number of the MCS that it leads to.
fn steps(first: u32, snrs: &[Measure]) -> Vec<(f64, Measure)> {
    (first + 1..)
        .map(f64::from)
        .zip(snrs.windows(2).map(|pair| &pair[1] - &pair[0]))
        .collect()
}

fn mcs(lab: &mut ClaimRunner<'_>) -> Result<()> {
    for (case, size, published) in STEPS_DB {
        let mut snr = |signal: String| {
            Ok(lab
                .sweep(&format!("{size} {signal} --target-bler 0.1"), 200)?
                .snr(0))
        };
        let table: Vec<Measure> = (0..=26)
            .map(|mcs| snr(format!("--table qam1024-proposed --mcs {mcs}")))
            .collect::<Result<_>>()?;
        let mut appendix = table[4..=8].to_vec();
        for (measure, rate) in appendix[1..].iter_mut().zip(APPENDIX_RATES) {
            *measure = snr(format!("--mod qam16 --code-rate {rate}/1024"))?;
        }
        let mut chart = Chart::new(case, "MCS", "Step from the one before (dB)");
        for (colour, (name, suffix, steps)) in [
            ("The table's rates", "", steps(0, &table)),
            (
                "The appendix's",
                ", at the appendix's rates",
                steps(4, &appendix),
            ),
        ]
        .into_iter()
        .enumerate()
        {
            for (mcs, step) in &steps {
                let stated = About(published[*mcs as usize - 1], TOLERANCE_DB);
                lab.published(
                    "C",
                    &format!("Step to MCS {mcs}, {case}{suffix}"),
                    stated,
                    Db,
                    step.clone(),
                );
            }
            chart.add_measures(
                name,
                &steps,
                if colour == 0 { LineAndMarkers } else { Markers },
                colour,
            );
        }
        chart.add(
            "Published",
            (1..).map(f64::from).zip(published).collect(),
            Reference,
            0,
        );
        lab.draw(chart);
    }
    Ok(())
}
