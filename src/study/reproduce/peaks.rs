//! The peaks of the cross constellations of sources A and B, and what an amplifier makes of them.

use super::Section;
use super::claim::Measure;
use super::claim::Stated::{About, Between};
use super::claim::Unit::Db;
use super::lab::{Chart, ClaimRunner};
use crate::display::plot::Style::{Line, Reference};
use crate::error::Result;

const NAMES: [&str; 9] = [
    "qpsk",
    "qam16",
    "cross12",
    "dicyclic128",
    "qam64",
    "cross48",
    "qam256",
    "cross192",
    "d4-128",
];

/// The waveform; the subcarriers, the FFT size and the oversampling; and the reference's PAPR for
/// all the names but the last.
const PAPR_DB: [(&str, [usize; 3], [f64; 8]); 6] = [
    (
        "dft-s-ofdm",
        [12, 2048, 1],
        [6.88, 7.94, 7.32, 7.27, 8.14, 7.69, 8.19, 7.79],
    ),
    (
        "dft-s-ofdm",
        [512, 2048, 1],
        [7.95, 8.92, 8.23, 8.13, 9.21, 8.65, 9.28, 8.77],
    ),
    (
        "dft-s-ofdm",
        [2048, 2048, 1],
        [0.0, 2.55, 0.97, 3.01, 3.68, 2.32, 4.23, 2.98],
    ),
    (
        "dft-s-ofdm",
        [2048, 2048, 4],
        [8.16, 9.20, 8.45, 8.32, 9.47, 8.87, 9.57, 9.02],
    ),
    (
        "dft-s-ofdm",
        [288, 512, 4],
        [7.78, 8.80, 8.09, 8.02, 9.04, 8.52, 9.13, 8.61],
    ),
    (
        "cp-ofdm",
        [288, 512, 4],
        [11.32, 11.41, 11.38, 11.29, 11.40, 11.40, 11.38, 11.36],
    ),
];
/// The fewest symbols that give a PAPR at 0.001.
const MIN_SYMBOLS: u64 = 10_000;

pub(super) const PAPR: Section = Section {
    key: "papr",
    sources: "AB",
    title: "Peak power over mean power",
    about: "The level that the peak of one OFDM symbol in 1000 exceeds. Each case gives the subcarriers, the FFT size and the oversampling. The sources do not oversample: with a full FFT their samples are then the constellation's own points, and the larger peaks between them go unseen. An amplifier sees the oversampled signal.",
    measure: papr,
};

pub(super) const BACKOFF: Section = Section {
    key: "backoff",
    sources: "AB",
    title: "What lower peaks buy from an amplifier",
    about: "The least back-off of the mean output from saturation at which DFT-s-OFDM on 24 PRB keeps NR's limits for a handset: an ACLR of 30 dB, and the EVM of the square QAM. The sources give no such figure. These runs give no interval.",
    measure: backoff,
};

fn papr(lab: &mut ClaimRunner<'_>) -> Result<()> {
    for (waveform, [subcarriers, fft, oversample], reference) in PAPR_DB {
        let names = &NAMES[..if oversample == 1 && subcarriers != 512 {
            9
        } else {
            8
        }];
        let command = format!(
            "papr --mod {} --waveform {waveform} --subcarriers {subcarriers} --fft {fft} --oversample {oversample} --symbols",
            names.join(",")
        );
        // Where the samples are the points themselves, every symbol has the same peak.
        let symbols = if subcarriers == fft * oversample {
            MIN_SYMBOLS
        } else {
            100_000
        };
        let run = lab.sample(&command, symbols, MIN_SYMBOLS)?;
        let of = |index: usize| {
            run.sampled(
                &format!("/results/{index}"),
                "papr_db/1e-3",
                "papr_interval_db/1e-3",
            )
        };
        let (case, over_cross) = (
            format!("{waveform}, {subcarriers}, {fft}, {oversample}×"),
            |index: usize| &of(index) - &of(2),
        );
        let gain = format!("qam16 over cross12: {case}");
        match (waveform, oversample) {
            (_, 1) => lab.published("A", &gain, Between(0.6, 1.6, 0.1), Db, over_cross(1)),
            ("cp-ofdm", _) => lab.reference("AB", &gain, About(0.0, 0.15), Db, over_cross(1)),
            _ => lab.reference("AB", &gain, About(0.7, 0.15), Db, over_cross(1)),
        }
        for rival in [3, 8].into_iter().filter(|_| names.len() == 9) {
            let stated = if subcarriers == 12 {
                Between(0.2, 0.5, 0.1)
            } else {
                Between(0.0, 2.0, 0.1)
            };
            lab.published(
                "B",
                &format!("{} over cross12: {case}", NAMES[rival]),
                stated,
                Db,
                over_cross(rival),
            );
        }
        for (index, db) in reference.into_iter().enumerate() {
            lab.reference(
                "AB",
                &format!("{}: {case}", NAMES[index]),
                About(db, 0.15),
                Db,
                of(index),
            );
        }
        if let Some(panel) = run.figure.as_ref().and_then(|figure| figure.panels.first()) {
            let mut chart = Chart(panel.clone());
            chart.0.title = case;
            chart.add(
                "Reference",
                reference.map(|db| (db, 1e-3)).to_vec(),
                Reference,
                0,
            );
            lab.draw(chart);
        }
    }
    Ok(())
}

fn backoff(lab: &mut ClaimRunner<'_>) -> Result<()> {
    let names = ["qam16", "cross12", "qam64", "cross48", "qam256", "cross192"];
    for (p, reference) in [
        (3, [3.52, 3.20, 3.65, 3.40, 5.00, 4.64]),
        (2, [4.16, 3.86, 4.28, 4.05, 5.98, 5.58]),
    ] {
        let run = lab.sample(
            &format!(
                "backoff --mod {} --amplifier rapp:p={p} --symbols",
                names.join(",")
            ),
            4000,
            1000,
        )?;
        let mut chart = Chart::new(
            &format!("Rapp amplifier, p = {p}"),
            "Mean output over saturation (dB)",
            "ACLR (dB)",
        );
        chart.0.x.range = Some((-8.0, -2.0));
        for (index, (name, db)) in names.into_iter().zip(reference).enumerate() {
            let power = run.exact(&format!("/results/{index}/power_dbfs"));
            let ours = Measure {
                value: -power.value,
                ..power
            };
            lab.reference(
                "AB",
                &format!("Back-off of {name}, Rapp p = {p}"),
                About(db, 0.15),
                Db,
                ours,
            );
            chart.add(
                name,
                run.line_of("results", index, ["power_dbfs", "aclr_db"]),
                Line,
                index,
            );
        }
        lab.draw(chart);
    }
    Ok(())
}
