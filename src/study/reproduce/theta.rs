//! The θ-QAM and stepped θ-QAM of source E.

use super::Section;
use super::claim::Stated::{About, Above, Below};
use super::claim::Unit::{Db, Degrees, Plain, Probability};
use super::lab::{Chart, ClaimRunner};
use crate::display::plot::Style::{Dashed, Dotted, Line, LineAndMarkers, Markers, Reference};
use crate::error::Result;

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
const SER: [(&str, &[(u32, f64)]); 4] = [
    (
        "awgn",
        &[
            (10, 0.66247),
            (16, 0.25411),
            (20, 0.039757),
            (24, 4.2685e-4),
        ],
    ),
    ("nakagami:m=1", &[(20, 0.2189)]),
    ("nakagami:m=3", &[(20, 0.1045)]),
    ("nakagami:m=10", &[(20, 0.05891)]),
];
/// Of `stepped64`: each channel, with its best angle at 10 to 30 dB and where that levels off.
const ANGLES_DEG: [(&str, [f64; 5], Option<f64>); 4] = [
    ("awgn", [48.8, 53.2, 57.5, 59.2, 59.8], None),
    ("nakagami:m=1", [49.8, 52.9, 54.8, 55.5, 55.8], Some(56.3)),
    ("nakagami:m=3", [49.5, 53.2, 56.2, 57.5, 57.8], Some(58.1)),
    ("nakagami:m=10", [49.2, 53.2, 56.8, 58.6, 59.1], Some(59.4)),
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

fn points(lab: &mut ClaimRunner<'_>) -> Result<()> {
    let (names, run) = (
        names(),
        lab.run(&format!("constellation {}", names().join(",")))?,
    );
    let energy = |index: usize| run.exact(&format!("/modulations/{index}/energy"));
    for (index, &stated) in ENERGIES.as_flattened().iter().enumerate() {
        lab.published(
            "E",
            &format!("Energy of {}", names[index]),
            About(stated, 0.02),
            Plain(3),
            energy(index),
        );
    }
    for (size, peaks_db) in PEAKS_DB.into_iter().enumerate() {
        for (family, peak_db) in (1..).zip(peaks_db) {
            let index = 3 * size + family;
            let (name, figure) = (&names[index], |key: &str| {
                run.exact(&format!("/modulations/{index}/{key}"))
            });
            let most = [1.34, if size == 0 { 1.4 } else { 1.45 }][family - 1];
            lab.reference(
                "E",
                &format!("Strongest symbol of {name} over the mean"),
                About(peak_db, 0.001),
                Db,
                figure("peak_db"),
            );
            lab.reference(
                "E",
                &format!("Gray penalty of {name}"),
                Below(most),
                Plain(3),
                figure("gray_penalty"),
            );
        }
    }
    let mut chart = Chart::new(
        "At the same minimum distance",
        "Bits a symbol",
        "Energy saved on square QAM (%)",
    );
    for family in [1, 2] {
        let saving = |size: usize| {
            (
                (6 + 2 * size) as f64,
                100.0 * (1.0 - energy(3 * size + family).value / energy(3 * size).value),
            )
        };
        chart.add(
            FAMILIES[family],
            (0..4).map(saving).collect(),
            LineAndMarkers,
            family,
        );
    }
    lab.draw(chart);
    Ok(())
}

fn errors(lab: &mut ClaimRunner<'_>) -> Result<()> {
    let mut chart = Chart::of_errors("stepped64: exact, and simulated", ["snr_db", "ser"]);
    for (colour, (channel, references)) in SER.into_iter().enumerate() {
        let signal = format!("--mod stepped64 --channel {channel}");
        let exact = lab.run(&format!("theory ser {signal} --snr 10:1:26"))?;
        let simulated = lab.sample(
            &format!("sweep {signal} --code none --prb 1 --snr 10:2:24 --blocks"),
            20_000,
            1,
        )?;
        for &(db, stated) in references {
            let ours = exact.exact(&format!("/curves/0/points/{}/ser", db - 10));
            let counted = simulated.sampled(
                &format!("/curves/0/points/{}", (db - 10) / 2),
                "ser",
                "ser_interval",
            );
            let text = format!("SER of stepped64 at {db} dB, {channel}");
            lab.reference(
                "E",
                &text,
                About(stated, stated / 1000.0),
                Probability,
                ours,
            );
            lab.reference(
                "E",
                &format!("{text}, simulated"),
                About(stated, stated / 100.0),
                Probability,
                counted,
            );
        }
        chart.add(channel, exact.line(0, ["snr_db", "ser"]), Line, colour);
        chart.add_errors("", &simulated, 0, Markers, colour);
    }
    lab.draw(chart);

    let names = names();
    let run = lab.run(&format!(
        "theory ser --mod {} --snr 16:0.5:46 --target-ser 1e-4",
        names.join(",")
    ))?;
    let mut chart = Chart::of_errors("64, 256, 1024 and 4096 points", ["snr_db", "ser"]);
    chart.0.y.range = Some((1e-6, 1.0));
    for (index, &db) in SNR_DB.as_flattened().iter().enumerate() {
        let (name, family) = (&names[index], index % 3);
        lab.reference(
            "E",
            &format!("Es/N0 for an SER of 0.0001, {name}"),
            About(db, 0.01),
            Db,
            run.snr(index),
        );
        if family > 0 {
            let text = format!("Gain of {name} over {} there", names[index - 1]);
            lab.published(
                "E",
                &text,
                Above(0.0),
                Db,
                &run.snr(index - 1) - &run.snr(index),
            );
        }
        let label = if index < 3 { FAMILIES[family] } else { "" };
        chart.add(
            label,
            run.line(index, ["snr_db", "ser"]),
            [Line, Dashed, Dotted][family],
            family,
        );
    }
    lab.draw(chart);
    Ok(())
}

fn angles(lab: &mut ClaimRunner<'_>) -> Result<()> {
    let mut chart = Chart::new("stepped64", "Es/N0 (dB)", "Best θ (degrees)");
    for (colour, (channel, reference, plateau)) in ANGLES_DEG.into_iter().enumerate() {
        let run = lab.run(&format!(
            "theory angle --mod stepped64 --channel {channel} --snr 5:2.5:60"
        ))?;
        let best =
            |db: usize| run.exact(&format!("/curves/0/points/{}/theta_deg", (db - 5) * 2 / 5));
        lab.published(
            "E",
            &format!("Best θ at high SNR, {channel}"),
            About(60.0, 0.5),
            Degrees,
            best(60),
        );
        if let Some(degrees) = plateau {
            lab.published(
                "E",
                &format!("Best θ at low SNR, {channel}"),
                About(60.0, 0.5),
                Degrees,
                best(5),
            );
            lab.reference(
                "E",
                &format!("Where it levels off, {channel}"),
                About(degrees, 0.2),
                Degrees,
                best(60),
            );
        }
        let places = || (10..).step_by(5).zip(reference);
        for (db, degrees) in places() {
            lab.reference(
                "E",
                &format!("Best θ at {db} dB, {channel}"),
                About(degrees, 0.2),
                Degrees,
                best(db),
            );
        }
        chart.add(channel, run.line(0, ["snr_db", "theta_deg"]), Line, colour);
        chart.add(
            if colour == 3 { "Reference" } else { "" },
            places().map(|(db, degrees)| (db as f64, degrees)).collect(),
            Reference,
            0,
        );
    }
    lab.draw(chart);
    Ok(())
}

fn sizes(lab: &mut ClaimRunner<'_>) -> Result<()> {
    let names = ["stepped256", "stepped1024", "stepped4096"];
    for channel in ["awgn", "nakagami:m=1"] {
        let run = lab.run(&format!(
            "theory angle --mod {} --channel {channel} --snr 15:5:60",
            names.join(",")
        ))?;
        let mut chart = Chart::new(channel, "Es/N0 (dB)", "Best θ (degrees)");
        for (curve, name) in names.into_iter().enumerate() {
            let ours = run.exact(&format!("/curves/{curve}/points/9/theta_deg"));
            lab.published(
                "E",
                &format!("Best θ of {name} at high SNR, {channel}"),
                About(60.0, 0.5),
                Degrees,
                ours,
            );
            chart.add(
                name,
                run.line(curve, ["snr_db", "theta_deg"]),
                LineAndMarkers,
                curve,
            );
        }
        lab.draw(chart);
    }
    Ok(())
}
