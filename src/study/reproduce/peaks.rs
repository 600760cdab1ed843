//! The peaks of the cross constellations of sources A and B, and what an amplifier makes of them.

use super::chart::{Chart, Exhibit};
use super::claim::Stated::{About, Between};
use super::command::{modulations, signal};
use super::measure::Unit::Db;
use super::runner::{ClaimRunner, Section};
use crate::coding::rate::CodeRate;
use crate::display::plot::Style::Line;
use crate::error::Result;
use crate::phy::users::Users;
use crate::run::measure::MeasureConfig;
use crate::run::papr::{self, PaprConfig};
use crate::study::backoff::{self, BackoffConfig};
use crate::study::completed;
use crate::waveform::Waveform::{self, CpOfdm, DftSOfdm};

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
const PAPR_DB: [(Waveform, [usize; 3], [f64; 8]); 6] = [
    (
        DftSOfdm,
        [12, 2048, 1],
        [6.88, 7.94, 7.32, 7.27, 8.14, 7.69, 8.19, 7.79],
    ),
    (
        DftSOfdm,
        [512, 2048, 1],
        [7.95, 8.92, 8.23, 8.13, 9.21, 8.65, 9.28, 8.77],
    ),
    (
        DftSOfdm,
        [2048, 2048, 1],
        [0.0, 2.55, 0.97, 3.01, 3.68, 2.32, 4.23, 2.98],
    ),
    (
        DftSOfdm,
        [2048, 2048, 4],
        [8.16, 9.20, 8.45, 8.32, 9.47, 8.87, 9.57, 9.02],
    ),
    (
        DftSOfdm,
        [288, 512, 4],
        [7.78, 8.80, 8.09, 8.02, 9.04, 8.52, 9.13, 8.61],
    ),
    (
        CpOfdm,
        [288, 512, 4],
        [11.32, 11.41, 11.38, 11.29, 11.40, 11.40, 11.38, 11.36],
    ),
];
/// The fewest symbols that give a PAPR at 0.001.
const MIN_SYMBOLS: u64 = 10_000;
/// Its place in a table of quantiles.
const ONE_IN_1000: usize = 2;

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

fn measurement(runner: &ClaimRunner, names: &str, waveform: Waveform) -> Result<MeasureConfig> {
    let sent = |(name, each)| (name, Users::one(signal(waveform, &each, CodeRate::HALF)));
    Ok(MeasureConfig {
        signals: modulations(names)?.into_iter().map(sent).collect(),
        seed: runner.seed,
        engine: runner.engine,
        ..MeasureConfig::default()
    })
}

fn papr(runner: &mut ClaimRunner) -> Result<()> {
    for (waveform, [subcarriers, fft, oversample], reference) in PAPR_DB {
        let with_d4 = oversample == 1 && subcarriers != 512;
        let names = NAMES[..8 + usize::from(with_d4)].join(",");
        // Where the samples are the points themselves, every symbol has the same peak.
        let symbols = match subcarriers == fft * oversample {
            true => MIN_SYMBOLS,
            false => runner.effort(100_000, MIN_SYMBOLS),
        };
        let words = format!(
            "papr --mod {names} --waveform {waveform} --subcarriers {subcarriers} --fft {fft} --oversample {oversample} --symbols {symbols}"
        );
        let mut config = PaprConfig::new(measurement(runner, &names, waveform)?);
        (config.subcarriers, config.measure.carrier.fft) = (Some(subcarriers), Some(fft));
        (config.oversample, config.symbols) = (oversample, symbols);
        let run = runner.sample(words, |context| {
            let result = papr::papr(&config, context)?;
            completed(&result.acquisition.status, context).map(|()| result)
        })?;
        let of = |index: usize| {
            let at = run.result.results[index].papr.per_symbol.table[ONE_IN_1000].as_ref();
            run.sampled(Db, at.map(|at| at.db), at.map(|at| at.interval_db))
        };
        let case = format!("{waveform}, {subcarriers}, {fft}, {oversample}×");
        let (text, gain) = (format!("qam16 over cross12: {case}"), of(1) - of(2));
        match (waveform, oversample) {
            (_, 1) => (runner.published(&text, Between(0.6, 1.6, 0.1), gain)).citing("A"),
            (CpOfdm, _) => _ = runner.reference(&text, About(0.0, 0.15), gain),
            (DftSOfdm, _) => _ = runner.reference(&text, About(0.7, 0.15), gain),
        }
        for rival in [3, 8].into_iter().filter(|_| with_d4) {
            let stated = match subcarriers {
                12 => Between(0.2, 0.5, 0.1),
                _ => Between(0.0, 2.0, 0.1),
            };
            let text = format!("{} over cross12: {case}", NAMES[rival]);
            runner
                .published(&text, stated, of(rival) - of(2))
                .citing("B");
        }
        for (index, (name, db)) in NAMES.into_iter().zip(reference).enumerate() {
            runner.reference(&format!("{name}: {case}"), About(db, 0.15), of(index));
        }
        (runner.exhibits).push(Exhibit::Ccdf(Box::new(run.result), case, reference));
    }
    Ok(())
}

fn backoff(runner: &mut ClaimRunner) -> Result<()> {
    let names = "qam16,cross12,qam64,cross48,qam256,cross192";
    for (p, reference) in [
        (3, [3.52, 3.20, 3.65, 3.40, 5.00, 4.64]),
        (2, [4.16, 3.86, 4.28, 4.05, 5.98, 5.58]),
    ] {
        let (amplifier, symbols) = (format!("rapp:p={p}"), runner.effort(4000, 1000));
        let words = format!("backoff --mod {names} --amplifier {amplifier} --symbols {symbols}");
        let mut config = BackoffConfig::new(measurement(runner, names, DftSOfdm)?);
        (config.amplifier, config.symbols) = (Some(amplifier.parse()?), symbols);
        let run = runner.sample(words, |context| {
            let result = backoff::backoff(&config, context)?;
            completed(&result.acquisition.status, context).map(|()| result)
        })?;
        let title = format!("Rapp amplifier, p = {p}");
        let mut chart = Chart::new(&title, "Mean output over saturation (dB)", "ACLR (dB)");
        chart.panel.x.range = Some((-8.0, -2.0));
        for (index, (name, db)) in names.split(',').zip(reference).enumerate() {
            let row = &run.result.results[index];
            let text = format!("Back-off of {name}, Rapp p = {p}");
            let ours = run.exact(Db, row.power_dbfs.map(|dbfs| -dbfs));
            runner.reference(&text, About(db, 0.15), ours);
            let line =
                (row.points.iter()).map(|at| (at.power_dbfs, at.aclr_db.unwrap_or(f64::NAN)));
            chart.add(name, line, Line, index);
        }
        runner.draw(chart);
    }
    Ok(())
}
