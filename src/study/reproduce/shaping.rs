//! The probabilistic shaping of source C.

use super::Section;
use super::claim::Stated::{About, Above, Below, Between};
use super::claim::Unit::{Db, Plain};
use super::lab::{Chart, ClaimRunner};
use crate::display::plot::Style::{Dashed, Line, LineAndMarkers};
use crate::error::Result;

struct Case {
    rate: u32,
    shaped: &'static str,
    block_bits: f64,
    gain_db: [f64; 2],
    target_db: f64,
    /// The rest are the reference's: of the shaper, of the 10% point, and of the limit.
    energies: [f64; 2],
    snr_db: f64,
    limit: (f64, f64),
}

const CASES: [Case; 2] = [
    Case {
        rate: 853,
        shaped: "pas1024:bits=3.672",
        block_bits: 7168.0,
        gain_db: [0.90, 0.96],
        target_db: 0.85,
        energies: [23536.0, 160.97],
        snr_db: 26.38,
        limit: (8.3, 1.231),
    },
    Case {
        rate: 948,
        shaped: "pas1024:bits=3.8765",
        block_bits: 7936.0,
        gain_db: [0.54, 0.61],
        target_db: 0.5,
        energies: [33480.0, 227.88],
        snr_db: 29.71,
        limit: (9.2, 0.843),
    },
];
const FADING: &str = " --waveform cp-ofdm --scs 15 --channel tdl-a:delay=30ns --rx-antennas 2";

pub(super) const GAINS: Section = Section {
    key: "shaping",
    sources: "C",
    title: "Shaped 1024QAM",
    about: "The gain of pas1024 over qam1024 for the same block, on 6 PRB with the fast decoder and ideal knowledge. TDL-A has a delay spread of 30 ns, 15 kHz subcarriers and two receive antennas, and is drawn anew for each block. The first two columns of the code are left unsent, as in NR; sending all the direct bits as signs, which the source's text describes, loses nearly all the gain.",
    measure: gains,
};

pub(super) const CAPACITY: Section = Section {
    key: "capacity",
    sources: "C",
    title: "The gap to capacity",
    about: "How much more SNR an ideal code needs than Shannon's limit, in white noise. Symbol-metric decoding uses each symbol's likelihoods whole, and bit-metric decoding one LLR for each bit. The shaped points have the best Maxwell-Boltzmann distribution for each SNR.",
    measure: capacity,
};

fn gains(lab: &mut ClaimRunner<'_>) -> Result<()> {
    for Case {
        rate,
        shaped,
        block_bits,
        gain_db: [least, most],
        target_db,
        energies,
        snr_db,
        ..
    } in CASES
    {
        let shaper = lab.run(&format!("constellation {shaped}"))?;
        for ((key, what, places), energy) in [
            ("max", "Largest energy of 144 amplitudes", 0),
            ("mean", "Mean energy of an amplitude", 2),
        ]
        .into_iter()
        .zip(energies)
        {
            let ours = shaper.exact(&format!("/shaper/{key}_energy"));
            lab.reference(
                "C",
                &format!("{what}, rate {rate}"),
                About(energy, 0.005),
                Plain(places),
                ours,
            );
        }
        let signal = format!("--prb 6 --mod qam1024,{shaped} --code-rate {rate}/1024");
        // A gentle slope needs many more errors for the same doubt in dB.
        for (channel, options, efforts) in [
            ("white noise", "", [600, 200]),
            ("TDL-A", FADING, [3000, 500]),
        ] {
            let mut chart =
                Chart::of_errors(&format!("Rate {rate}/1024, {channel}"), ["snr_db", "bler"]);
            for (percent, errors) in [10, 1].into_iter().zip(efforts) {
                let run = lab.sweep(
                    &format!(
                        "{signal}{options} --target-bler {}",
                        f64::from(percent) / 100.0
                    ),
                    errors,
                )?;
                let text = format!("Gain at rate {rate}, {channel}, {percent}% block errors");
                lab.published(
                    "C",
                    &text,
                    Between(least, most, 0.1),
                    Db,
                    &run.snr(0) - &run.snr(1),
                );
                if percent == 1 {
                    chart.add_errors("qam1024", &run, 0, LineAndMarkers, 0);
                    chart.add_errors(shaped, &run, 1, LineAndMarkers, 1);
                } else if options.is_empty() {
                    lab.target("C", &text, Above(target_db), &run.snr(0) - &run.snr(1));
                    lab.published(
                        "C",
                        &format!("Bits in a block, rate {rate}"),
                        About(block_bits, 0.0),
                        Plain(0),
                        run.exact("/curves/1/tbs_bits"),
                    );
                    lab.reference(
                        "C",
                        &format!("Es/N0 of pas1024 for 10%, rate {rate}"),
                        About(snr_db, 0.2),
                        Db,
                        run.snr(1),
                    );
                }
            }
            lab.draw(chart);
        }
    }
    Ok(())
}

fn capacity(lab: &mut ClaimRunner<'_>) -> Result<()> {
    let rates = [3.0, 5.0, 6.5, 8.0, CASES[0].limit.0, CASES[1].limit.0];
    let run = lab.run(&format!(
        "theory rate --mod qam1024,pas1024 --bits {}",
        rates.map(|bits| bits.to_string()).join(",")
    ))?;
    let snr = |curve: usize, index: usize, metric: &str| {
        run.exact(&format!("/curves/{curve}/limits/{index}/{metric}_snr_db"))
    };
    for (metric, words) in [("smd", "symbol-metric"), ("bmd", "bit-metric")] {
        let gap = |curve: usize, index: usize| {
            &snr(curve, index, metric) - &snr(curve, index, "capacity")
        };
        for index in [2, 3, 5] {
            lab.published(
                "C",
                &format!("Gap of qam1024 at {} bits, {words}", rates[index]),
                Above(1.0),
                Db,
                gap(0, index),
            );
        }
        for (index, bits) in rates[..4].iter().enumerate() {
            lab.published(
                "C",
                &format!("Gap of pas1024 at {bits} bits, {words}"),
                Below(0.2),
                Db,
                gap(1, index),
            );
        }
    }
    for (
        index,
        Case {
            limit: (bits, db), ..
        },
    ) in (4..).zip(CASES)
    {
        let gain = &snr(0, index, "bmd") - &snr(1, index, "bmd");
        lab.reference(
            "C",
            &format!("The most that shaping can gain at {bits} bits, bit-metric"),
            About(db, 0.01),
            Db,
            gain,
        );
    }

    let curves =
        lab.run("theory rate --mod qam64,qam256,qam1024,pas64,pas256,pas1024 --snr 0:1:36")?;
    for (title, keys) in [
        ("Symbol-metric", ["smd_bits", "smd_gap_db"]),
        ("Bit-metric", ["bmd_bits", "bmd_gap_db"]),
    ] {
        let mut chart = Chart::new(title, "Bits a symbol", "Gap to capacity (dB)");
        chart.0.y.range = Some((0.0, 2.5));
        for (index, points) in [64, 256, 1024].into_iter().enumerate() {
            chart.add(
                &format!("qam{points}"),
                curves.line(index, keys),
                Line,
                index,
            );
            chart.add(
                &format!("pas{points}"),
                curves.line(3 + index, keys),
                Dashed,
                index,
            );
        }
        lab.draw(chart);
    }
    Ok(())
}
