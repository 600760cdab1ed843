//! The θ-QAM and stepped θ-QAM of source E.

use super::chart::Chart;
use super::claim::Stated::{About, Above, Below};
use super::command::Range;
use super::command::SweepOption::{Blocks, Channel, Mod, Prb, Snr, Uncoded};
use super::measure::Unit::{Db, Degrees, Plain, Probability};
use super::runner::{ClaimRunner, Section};
use crate::display::plot::Style::{Dashed, Dotted, Line, LineAndMarkers, Markers, Reference};
use crate::error::Result;
use crate::study::sweep::result::ErrorRatio::Symbol;
use crate::study::theory::SerPoint;
use crate::theory::FadingModel::{self, Awgn, Nakagami};
use crate::theory::angle::BestAngle;

const FAMILIES: [&str; 3] = ["qam", "theta", "stepped"];
const SIZES_OF: [u32; 4] = [64, 256, 1024, 4096];
/// By size and then by family: the energy at minimum distance 2, and Es/N0 for an SER of 1e-4.
const ENERGIES: [[f64; 3]; 4] = [
    [42.0, 37.0, 35.625],
    [170.0, 149.0, 143.5],
    [682.0, 597.0, 575.0],
    [2730.0, 2389.0, 2301.0],
];
const SNR_DB: [[f64; 3]; 4] = [
    [25.32, 24.94, 24.78],
    [31.42, 31.03, 30.87],
    [37.47, 37.08, 36.92],
    [43.51, 43.12, 42.95],
];
/// By size: the strongest symbol over the mean, for `theta` and for `stepped`.
const PEAKS_DB: [[f64; 2]; 4] = [
    [4.003, 3.116],
    [4.385, 3.577],
    [4.578, 3.805],
    [4.674, 3.919],
];
/// Of `stepped64`: each channel, with some SNRs and the SER at each.
const SER: [(FadingModel, &[(usize, f64)]); 4] = [
    (
        Awgn,
        &[
            (10, 0.66247),
            (16, 0.25411),
            (20, 0.039757),
            (24, 4.2685e-4),
        ],
    ),
    (Nakagami { m: 1.0 }, &[(20, 0.2189)]),
    (Nakagami { m: 3.0 }, &[(20, 0.1045)]),
    (Nakagami { m: 10.0 }, &[(20, 0.05891)]),
];
/// Of `stepped64`: each channel, with its best angle at 10 to 30 dB and where that levels off.
const ANGLES_DEG: [(FadingModel, [f64; 5], Option<f64>); 4] = [
    (Awgn, [48.8, 53.2, 57.5, 59.2, 59.8], None),
    (
        Nakagami { m: 1.0 },
        [49.8, 52.9, 54.8, 55.5, 55.8],
        Some(56.3),
    ),
    (
        Nakagami { m: 3.0 },
        [49.5, 53.2, 56.2, 57.5, 57.8],
        Some(58.1),
    ),
    (
        Nakagami { m: 10.0 },
        [49.2, 53.2, 56.8, 58.6, 59.1],
        Some(59.4),
    ),
];

pub(super) const POINTS: Section = Section {
    key: "theta",
    sources: "E",
    title: "θ-QAM: points and labels",
    about: "The mean energy at minimum distance 2 and θ = 60°. The source prints the offsets of its stepped rows twice as large as its own table of energies allows; the points here follow the table. It gives no labels, and no Gray ones exist.",
    measure: points,
};

pub(super) const ERRORS: Section = Section {
    key: "ser",
    sources: "E",
    title: "θ-QAM: symbol error rates",
    about: "Exact rates at θ = 60°, from the noise integrated over each point's decision region, and the same by simulation. The source shows the order of the three families at each size.",
    measure: errors,
};

pub(super) const ANGLES: Section = Section {
    key: "angle",
    sources: "E",
    title: "θ-QAM: the best angle of stepped64",
    about: "The θ with the lowest exact symbol error rate. The source says that it rises toward 60° with the SNR, which is taken at 60 dB, and that in fading it is 60° at low SNR, which is taken at 5 dB. In fading most errors come from deep fades at any mean SNR, so the best angle keeps some of its value for low SNR. The minimum is flat, so the reference is allowed 0.2°. Where we differ from it, a second integration by other means gave our angle.",
    measure: angles,
};

pub(super) const SIZES: Section = Section {
    key: "sizes",
    sources: "E",
    title: "θ-QAM: the best angle of the larger sizes",
    about: "The same for the other stepped constellations, in white noise and in Rayleigh fading.",
    measure: sizes,
};

fn names() -> Vec<String> {
    SIZES_OF
        .iter()
        .flat_map(|size| FAMILIES.map(|family| format!("{family}{size}")))
        .collect()
}

fn points(runner: &mut ClaimRunner) -> Result<()> {
    let run = runner.constellation(&names().join(","))?;
    let all = run.result.figures();
    for (own, &stated) in all.iter().zip(ENERGIES.as_flattened()) {
        let text = format!("Energy of {}", own.name);
        runner.published(&text, About(stated, 0.02), run.exact(Plain(3), own.energy));
    }
    for (size, peaks_db) in PEAKS_DB.into_iter().enumerate() {
        for (family, peak_db) in (1..).zip(peaks_db) {
            let own = &all[3 * size + family];
            let most = [1.34, if size == 0 { 1.4 } else { 1.45 }][family - 1];
            let text = format!("Strongest symbol of {} over the mean", own.name);
            runner.reference(&text, About(peak_db, 0.001), run.exact(Db, own.peak_db));
            let text = format!("Gray penalty of {}", own.name);
            runner.reference(&text, Below(most), run.exact(Plain(3), own.gray_penalty));
        }
    }
    let y = "Energy saved on square QAM (%)";
    let mut chart = Chart::new("At the same minimum distance", "Bits a symbol", y);
    for family in [1, 2] {
        let savings = (0..4).map(|size| {
            let share = all[3 * size + family].energy / all[3 * size].energy;
            ((6 + 2 * size) as f64, 100.0 * (1.0 - share))
        });
        chart.add(FAMILIES[family], savings, LineAndMarkers, family);
    }
    runner.draw(chart);
    Ok(())
}

fn errors(runner: &mut ClaimRunner) -> Result<()> {
    let place = |at: &SerPoint| (at.snr_db, at.ser.value());
    let mut chart = Chart::of_errors("stepped64: exact, and simulated", Symbol, false);
    for (colour, (model, references)) in SER.into_iter().enumerate() {
        let (name, channel) = ("stepped64", &model.to_string());
        let exact = runner.ser(name, model, Range(10.0, 1.0, 26.0))?;
        let (snr, blocks) = (
            Snr(Range(10.0, 2.0, 24.0)),
            Blocks(runner.effort(20_000, 1)),
        );
        let run = runner.simulate(&[Mod(name), Channel(channel), Uncoded, Prb(1), snr, blocks])?;
        let points = &exact.result.curves[0].points;
        for &(db, stated) in references {
            let text = format!("SER of {name} at {db} dB, {channel}");
            let ours = exact.exact(Probability, points[db - 10].ser.value());
            runner.reference(&text, About(stated, stated / 1000.0), ours);
            let at = &run.result.curves[0].points[(db - 10) / 2];
            let ours = run.sampled(Probability, at.ser, at.ser_interval);
            runner.reference(&(text + ", simulated"), About(stated, stated / 100.0), ours);
        }
        chart.add(channel, points.iter().map(place), Line, colour);
        chart.add_errors("", &run, 0, Markers, colour);
    }
    runner.draw(chart);

    let run = runner.ser_to(&names().join(","), Range(16.0, 0.5, 46.0), 1e-4)?;
    let curves = &run.result.curves;
    let snr = |index: usize| run.exact(Db, curves[index].limit.snr_at_target_db);
    let mut chart = Chart::of_errors("64, 256, 1024 and 4096 points", Symbol, false);
    chart.panel.y.range = Some((1e-6, 1.0));
    for (index, &db) in SNR_DB.as_flattened().iter().enumerate() {
        let (name, family) = (&curves[index].name, index % 3);
        let text = format!("Es/N0 for an SER of 0.0001, {name}");
        runner.reference(&text, About(db, 0.01), snr(index));
        if family > 0 {
            let text = format!("Gain of {name} over {} there", curves[index - 1].name);
            runner.published(&text, Above(0.0), snr(index - 1) - snr(index));
        }
        let label = if index < 3 { FAMILIES[family] } else { "" };
        let line = curves[index].points.iter().map(place);
        chart.add(label, line, [Line, Dashed, Dotted][family], family);
    }
    runner.draw(chart);
    Ok(())
}

fn line(points: &[BestAngle]) -> impl Iterator<Item = (f64, f64)> {
    (points.iter()).map(|best| (best.snr_db, best.theta_deg.unwrap_or(f64::NAN)))
}

fn angles(runner: &mut ClaimRunner) -> Result<()> {
    let mut chart = Chart::new("stepped64", "Es/N0 (dB)", "Best θ (degrees)");
    for (colour, (channel, reference, plateau)) in ANGLES_DEG.into_iter().enumerate() {
        let run = runner.angle("stepped64", channel, Range(5.0, 2.5, 60.0))?;
        let points = &run.result.curves[0].points;
        let best = |db: usize| run.exact(Degrees, points[(db - 5) * 2 / 5].theta_deg);
        let text = format!("Best θ at high SNR, {channel}");
        runner.published(&text, About(60.0, 0.5), best(60));
        if let Some(degrees) = plateau {
            let text = format!("Best θ at low SNR, {channel}");
            runner.published(&text, About(60.0, 0.5), best(5));
            let text = format!("Where it levels off, {channel}");
            runner.reference(&text, About(degrees, 0.2), best(60));
        }
        let places = (10..).step_by(5).zip(reference);
        for (db, degrees) in places.clone() {
            let text = format!("Best θ at {db} dB, {channel}");
            runner.reference(&text, About(degrees, 0.2), best(db));
        }
        chart.add(&channel.to_string(), line(points), Line, colour);
        let name = if colour == 3 { "Reference" } else { "" };
        chart.add(name, places.map(|(db, y)| (db as f64, y)), Reference, 0);
    }
    runner.draw(chart);
    Ok(())
}

fn sizes(runner: &mut ClaimRunner) -> Result<()> {
    let names = "stepped256,stepped1024,stepped4096";
    for channel in [Awgn, Nakagami { m: 1.0 }] {
        let run = runner.angle(names, channel, Range(15.0, 5.0, 60.0))?;
        let mut chart = Chart::new(&channel.to_string(), "Es/N0 (dB)", "Best θ (degrees)");
        for (colour, curve) in run.result.curves.iter().enumerate() {
            let text = format!("Best θ of {} at high SNR, {channel}", curve.name);
            let ours = run.exact(Degrees, curve.points[9].theta_deg);
            runner.published(&text, About(60.0, 0.5), ours);
            chart.add(&curve.name, line(&curve.points), LineAndMarkers, colour);
        }
        runner.draw(chart);
    }
    Ok(())
}
