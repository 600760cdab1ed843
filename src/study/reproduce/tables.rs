//! The SNRs of source C's CQI and MCS tables.

use super::chart::Chart;
use super::claim::Stated::{About, Below};
use super::command::SweepOption::{self, Bler, Cqi, Decoder, Mcs, Mod, Prb, Rate, Tbs};
use super::measure::Measure;
use super::runner::{ClaimRunner, Section};
use crate::coding::ldpc::DecoderKind::{Accurate, Fast};
use crate::display::plot::Style::{Guide, LineAndMarkers, Markers, Reference};
use crate::error::Result;
use crate::link::adaptation::mcs::PUBLISHED_SNR_DB;
use crate::study::sweep::result::ErrorRatio::Block;

const TOLERANCE_DB: f64 = 0.2;

/// The step to each of MCS 1 to 26 from the one before, with what sizes the block.
const STEPS_DB: [(&str, SweepOption<'_>, [f64; 26]); 2] = [
    (
        "6 PRB",
        Prb(6),
        [
            1.75, 2.22, 1.91, 1.74, 2.58, 2.00, 1.64, 1.08, 1.68, 2.01, 0.86, 1.06, 0.74, 0.99,
            1.18, 0.46, 1.24, 0.94, 0.85, 0.92, 1.05, 1.30, 1.02, 1.24, 1.35, 1.61,
        ],
    ),
    (
        "8424 bits",
        Tbs(8424),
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
    about: "Es/N0 for 10% block errors in white noise, on 6 PRB of 144 data elements, with ideal knowledge. The source uses min-sum scaled by 0.75. The fast decoder corrects min-sum more closely, so it agrees if it needs less, or at most 0.2 dB more. The accurate decoder is sum-product, and should be at least 0.1 dB better.",
    measure: cqi,
};

pub(super) const MCS: Section = Section {
    key: "mcs",
    sources: "C",
    title: "The steps of the proposed MCS table",
    about: "How much more Es/N0 each MCS needs than the one before, for 10% block errors in white noise with the fast decoder: on 6 PRB, and for a block of 8424 bits on as many elements as its rate needs. The source's table gives MCS 5 to 7 the rates 434, 553 and 658 over 1024, and its appendix labels them 378, 490 and 616. The steps to MCS 5 to 8 are measured both ways.",
    measure: mcs,
};

fn cqi(runner: &mut ClaimRunner) -> Result<()> {
    let mut waterfalls = Chart::of_errors("The fast decoder, CQI 1 to 15", Block, false);
    let mut gaps = Chart::new("At 10% block errors", "CQI", "Ours less published (dB)");
    for (colour, name, decoder) in [(0, "fast", Fast), (1, "accurate", Accurate)] {
        let mut differences = Vec::new();
        for (cqi, db) in (1..).zip(PUBLISHED_SNR_DB) {
            let run = runner.sweep(&[Prb(6), Cqi(cqi), Decoder(decoder), Bler(0.1)], 400)?;
            let text = format!("CQI {cqi}, {name} decoder");
            if decoder == Fast {
                runner.published(&text, Below(db + TOLERANCE_DB), run.snr(0));
                waterfalls.add_errors("", &run, 0, LineAndMarkers, 0);
            } else {
                runner.target(&text, Below(db - 0.1), run.snr(0));
            }
            differences.push((cqi as f64, run.snr(0).plus(-db)));
        }
        gaps.add_measures(name, &differences, LineAndMarkers, colour);
    }
    let published = PUBLISHED_SNR_DB.map(|db| (db, 0.1));
    waterfalls.add("Published", published, Reference, 0);
    gaps.add("", [(1.0, 0.0), (15.0, 0.0)], Guide, 0);
    runner.draw(waterfalls);
    runner.draw(gaps);
    Ok(())
}

/// Each step, at the number of the MCS that it leads to.
fn steps(first: u32, snrs: &[Measure]) -> Vec<(f64, Measure)> {
    let steps = (snrs.windows(2)).map(|pair| pair[1].clone() - pair[0].clone());
    (first + 1..).map(f64::from).zip(steps).collect()
}

fn mcs(runner: &mut ClaimRunner) -> Result<()> {
    for (case, size, published) in STEPS_DB {
        let snr = |options: &[SweepOption<'_>]| Ok(runner.sweep(options, 200)?.snr(0));
        let table: Vec<Measure> = (0..=26)
            .map(|mcs| snr(&[size, Mcs("qam1024-proposed", mcs), Bler(0.1)]))
            .collect::<Result<_>>()?;
        let mut appendix = table[4..=8].to_vec();
        for (measure, rate) in appendix[1..].iter_mut().zip(APPENDIX_RATES) {
            *measure = snr(&[size, Mod("qam16"), Rate(rate, 1024), Bler(0.1)])?;
        }
        let (table, appendix) = (steps(0, &table), steps(4, &appendix));
        for (suffix, steps) in [("", &table), (", at the appendix's rates", &appendix)] {
            for (mcs, step) in steps {
                let stated = About(published[*mcs as usize - 1], TOLERANCE_DB);
                let text = format!("Step to MCS {mcs}, {case}{suffix}");
                runner.published(&text, stated, step.clone());
            }
        }
        let mut chart = Chart::new(case, "MCS", "Step from the one before (dB)");
        chart.add_measures("The table's rates", &table, LineAndMarkers, 0);
        chart.add_measures("The appendix's", &appendix, Markers, 1);
        let published = (1..).map(f64::from).zip(published);
        chart.add("Published", published, Reference, 0);
        runner.draw(chart);
    }
    Ok(())
}
