//! The probabilistic shaping of source C.

use super::chart::Chart;
use super::claim::Stated::{About, Above, Below, Between};
use super::command::Range;
use super::command::SweepOption::{self, Antennas, Bler, Channel, CpOfdm, Mod, Prb, Rate, Scs};
use super::measure::Unit::{Db, Plain};
use super::runner::{ClaimRunner, Section};
use crate::display::plot::Style::{Dashed, Line, LineAndMarkers};
use crate::error::Result;
use crate::study::constellation::ConstellationResult;
use crate::study::sweep::result::ErrorRatio::Block;
use crate::study::theory::RatePoint;

struct ShapingCase {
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

const CASES: [ShapingCase; 2] = [
    ShapingCase {
        rate: 853,
        shaped: "pas1024:bits=3.672",
        block_bits: 7168.0,
        gain_db: [0.90, 0.96],
        target_db: 0.85,
        energies: [23536.0, 160.97],
        snr_db: 26.38,
        limit: (8.3, 1.231),
    },
    ShapingCase {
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
const FADING: [SweepOption<'_>; 4] = [CpOfdm, Scs(15), Channel("tdl-a:delay=30ns"), Antennas(2)];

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

fn gains(runner: &mut ClaimRunner) -> Result<()> {
    for case in CASES {
        let (rate, shaped, [least, most]) = (case.rate, case.shaped, case.gain_db);
        let run = runner.constellation(shaped)?;
        let shaper = match &run.result {
            ConstellationResult::One(only) => only.shaper.as_ref(),
            ConstellationResult::Several { .. } => None,
        };
        let text = format!("Largest energy of 144 amplitudes, rate {rate}");
        let ours = run.exact(Plain(0), shaper.map(|shaper| shaper.max_energy as f64));
        runner.reference(&text, About(case.energies[0], 0.005), ours);
        let text = format!("Mean energy of an amplitude, rate {rate}");
        let ours = run.exact(Plain(2), shaper.map(|shaper| shaper.mean_energy));
        runner.reference(&text, About(case.energies[1], 0.005), ours);

        let names = format!("qam1024,{shaped}");
        let signal = [Prb(6), Mod(&names), Rate(rate, 1024)];
        // A gentle slope needs many more errors for the same uncertainty in dB.
        for (channel, fading, efforts) in [
            ("white noise", &[][..], [600, 200]),
            ("TDL-A", &FADING, [3000, 500]),
        ] {
            let mut chart = Chart::of_errors(&format!("Rate {rate}/1024, {channel}"), Block, false);
            for (percent, errors) in [10, 1].into_iter().zip(efforts) {
                let target = [Bler(f64::from(percent) / 100.0)];
                let run = runner.sweep(&[&signal, fading, &target].concat(), errors)?;
                let text = format!("Gain at rate {rate}, {channel}, {percent}% block errors");
                runner.published(&text, Between(least, most, 0.1), run.snr(0) - run.snr(1));
                if percent == 1 {
                    chart.add_errors("qam1024", &run, 0, LineAndMarkers, 0);
                    chart.add_errors(shaped, &run, 1, LineAndMarkers, 1);
                } else if fading.is_empty() {
                    runner.target(&text, Above(case.target_db), run.snr(0) - run.snr(1));
                    let text = format!("Bits in a block, rate {rate}");
                    let bits = run.result.curves[1].tbs_bits.map(|bits| bits as f64);
                    runner.published(
                        &text,
                        About(case.block_bits, 0.0),
                        run.exact(Plain(0), bits),
                    );
                    let text = format!("Es/N0 of pas1024 for 10%, rate {rate}");
                    runner.reference(&text, About(case.snr_db, 0.2), run.snr(1));
                }
            }
            runner.draw(chart);
        }
    }
    Ok(())
}

fn capacity(runner: &mut ClaimRunner) -> Result<()> {
    let rates = [3.0, 5.0, 6.5, 8.0, CASES[0].limit.0, CASES[1].limit.0];
    let run = runner.limits("qam1024,pas1024", &rates)?;
    // Under symbol-metric decoding, under bit-metric decoding, and at capacity.
    let snr = |curve: usize, index: usize, metric: usize| {
        let at = &run.result.curves[curve].limit.limits[index];
        run.exact(
            Db,
            [at.smd_snr_db, at.bmd_snr_db, Some(at.capacity_snr_db)][metric],
        )
    };
    for (metric, words) in ["symbol-metric", "bit-metric"].into_iter().enumerate() {
        let gap = |curve: usize, index: usize| snr(curve, index, metric) - snr(curve, index, 2);
        for index in [2, 3, 5] {
            let text = format!("Gap of qam1024 at {} bits, {words}", rates[index]);
            runner.published(&text, Above(1.0), gap(0, index));
        }
        for (index, bits) in rates[..4].iter().enumerate() {
            let text = format!("Gap of pas1024 at {bits} bits, {words}");
            runner.published(&text, Below(0.2), gap(1, index));
        }
    }
    for (index, (bits, db)) in (4..).zip(CASES.map(|case| case.limit)) {
        let text = format!("The most that shaping can gain at {bits} bits, bit-metric");
        runner.reference(&text, About(db, 0.01), snr(0, index, 1) - snr(1, index, 1));
    }

    let names = "qam64,qam256,qam1024,pas64,pas256,pas1024";
    let curves = runner.rates(names, Range(0.0, 1.0, 36.0))?.result.curves;
    for (metric, title) in ["Symbol-metric", "Bit-metric"].into_iter().enumerate() {
        let place = |at: &RatePoint| {
            let (bits, gap_db) =
                [(at.smd_bits, at.smd_gap_db), (at.bmd_bits, at.bmd_gap_db)][metric];
            (bits, gap_db.unwrap_or(f64::NAN))
        };
        let mut chart = Chart::new(title, "Bits a symbol", "Gap to capacity (dB)");
        chart.panel.y.range = Some((0.0, 2.5));
        for size in 0..3 {
            for (curve, style) in [(&curves[size], Line), (&curves[3 + size], Dashed)] {
                chart.add(&curve.name, curve.points.iter().map(place), style, size);
            }
        }
        runner.draw(chart);
    }
    Ok(())
}
