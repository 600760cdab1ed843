//! `amplifier`, and amplifiers from files.

use num_complex::Complex32;

use crate::support::*;

const RAPP: &str = "rapp:p=2:saturation=-3:phase=-20";

/// The error of one recording against another after the best gain, in dB.
fn error_db(found: &[Complex32], expected: &[Complex32]) -> f32 {
    assert_eq!(found.len(), expected.len());
    let pairs = || found.iter().zip(expected);
    let energy: f64 = expected.iter().map(|x| f64::from(x.norm_sqr())).sum();
    let part = |of: fn(Complex32) -> f32| {
        (pairs()
            .map(|(y, x)| f64::from(of(y * x.conj())))
            .sum::<f64>()
            / energy) as f32
    };
    let gain = Complex32::new(part(|z| z.re), part(|z| z.im));
    10.0 * (pairs()
        .map(|(y, x)| f64::from((y / gain - x).norm_sqr()))
        .sum::<f64>()
        / energy)
        .log10() as f32
}

fn through(folder: &Folder, input: &str, options: &str) -> Vec<Complex32> {
    folder.report(
        0,
        &format!("channel {input}.sigmf-meta {options} -o through.cf32"),
    );
    folder.samples("through.cf32")
}

fn with_input() -> Folder {
    let folder = Folder::new();
    folder.report(0, "tx --mod qam16 --waveform cp-ofdm --prb 8 --oversample 4 --backoff 9 --slots 5 -o in.sigmf-meta");
    folder
}

#[test]
fn a_pair_is_aligned_and_its_model_gives_the_amplifiers_output_at_any_rate() {
    let folder = with_input();
    // Half a sample of delay comes from keeping the odd samples of twice as many.
    folder.report(0, "tx --mod qam16 --waveform cp-ofdm --prb 8 --oversample 8 --backoff 9 --slots 5 -o fine.sigmf-meta");
    folder.write_samples(
        "in.sigmf-data",
        folder.samples("fine.sigmf-data").into_iter().step_by(2),
    );
    let fine = through(
        &folder,
        "fine",
        &format!("--amplifier {RAPP} --cfo 23k --clock-ppm 30"),
    );
    let late = std::iter::repeat_n(Complex32::ZERO, 700).chain(fine.into_iter().skip(1).step_by(2));
    folder.write_samples(
        "out.cf32",
        late.map(|x| x * Complex32::from_polar(0.1, 1.0) + 0.001),
    );
    let report = folder.report(0, "amplifier in.sigmf-meta out.cf32 -o pa.json");
    for (key, value, tolerance) in [
        ("delay_samples", 699.5, 0.02),
        ("cfo_hz", 23e3, 2.0),
        ("clock_ppm", 30.0, 0.3),
        ("gain_db", -20.0, 0.05),
    ] {
        assert_near(&report, key, value, tolerance);
    }
    assert!(number(&report["nmse_db"]) < -48.0, "{}", report["nmse_db"]);
    for factor in [4, 6] {
        folder.report(0, &format!("tx --mod qam16 --prb 8 --oversample {factor} --backoff 7.5 --slots 5 --seed 3 -o other.sigmf-meta"));
        let [found, expected] = ["file:path=pa.json", RAPP]
            .map(|name| through(&folder, "other", &format!("--amplifier {name}")));
        assert!(
            error_db(&found, &expected) < -45.0,
            "{factor}: {}",
            error_db(&found, &expected)
        );
    }
}

#[test]
fn memory_is_fitted_and_a_model_is_its_formula() {
    let folder = with_input();
    let input = folder.samples("in.sigmf-data");
    let at = |n: usize, delay: isize| {
        n.checked_add_signed(-delay)
            .and_then(|n| input.get(n))
            .copied()
            .unwrap_or_default()
    };
    let formula = |n: usize| {
        at(n, 0) + at(n, 3) * Complex32::new(0.05, 0.1) - at(n, 0) * at(n, -2).norm_sqr() * 0.3
            + at(n, 2) * at(n, 3).norm() * Complex32::I * 0.1
    };
    let expected = Vec::from_iter((0..input.len()).map(formula));
    let terms = [
        (0, 0, 0, 1.0, 0.0),
        (3, 0, 0, 0.05, 0.1),
        (0, -2, 2, -0.3, 0.0),
        (2, 1, 1, 0.0, 0.1),
    ];
    let terms = terms.map(|(delay, lag, power, re, im)| serde_json::json!({"delay": delay, "lag": lag, "power": power, "re": re, "im": im}));
    let model = serde_json::json!({"amplifier_format": 1, "sample_rate": 15.36e6, "bandwidth_hz": 3e6, "max_input_dbfs": 6, "max_output_dbfs": 0, "terms": terms});
    folder.write("typed.json", model.to_string());
    let found = through(&folder, "in", "--amplifier file:path=typed.json");
    assert!(
        found.len() == expected.len()
            && found
                .iter()
                .zip(&expected)
                .all(|(a, b)| (a - b).norm() < 1e-5)
    );
    let report = folder.report(0, "amplifier in.sigmf-meta through.cf32");
    assert!(
        number(&report["nmse_db"]) < -50.0 && number(&report["memoryless_nmse_db"]) > -40.0,
        "{report}"
    );
}

#[test]
fn rapps_phase_follows_its_formula() {
    let folder = with_input();
    let output = through(
        &folder,
        "in",
        "--amplifier rapp:saturation=-3:phase=-30:q=3:knee=-2",
    );
    for (x, y) in folder
        .samples("in.sigmf-data")
        .iter()
        .zip(output)
        .filter(|(x, _)| x.norm() > 0.01)
    {
        let cubed = (x.norm() / 10f32.powf(-0.25)).powi(3);
        assert!(((y / x).arg().to_degrees() + 30.0 * cubed / (1.0 + cubed)).abs() < 0.01);
    }
}

#[test]
fn a_table_from_backoff_or_from_a_data_sheet_stands_for_its_amplifier() {
    let folder = Folder::new();
    let line = "backoff --mod qam16,qpsk --prb 8 --symbols 2000 --amplifier";
    folder.report(1, &format!("backoff --mod qam16,pi2-bpsk:fdss=0.28 --prb 8 --symbols 2000 --amplifier {RAPP} --evm 30 --aclr 25 --csv mixed.csv"));
    let expected = folder.report(0, &format!("{line} {RAPP} --csv own.csv"));
    let row = |dbm: i32| {
        let drive = 10f64.powf(f64::from(dbm + 5) / 10.0);
        let (loss_db, degrees) = (
            5.0 * (1.0 + drive * drive).log10(),
            170.0 + 20.0 * drive * drive / (1.0 + drive * drive),
        );
        format!(
            "{dbm}\t{:.4}\t{:.3}\r\n",
            f64::from(dbm) + 28.0 - loss_db,
            -(degrees + 180.0) % 360.0 + 180.0
        )
    };
    folder.write(
        "sheet.txt",
        format!(
            "Pin (dBm)\tPout (dBm)\tPhase (deg)\r\n{}",
            String::from_iter((-30..12).rev().map(row))
        ),
    );
    let in_radians = |dbm: i32| {
        let row = row(dbm);
        let (levels, degrees) = row.trim().rsplit_once('\t').unwrap();
        format!(
            "{levels}\t{}\n",
            degrees.parse::<f64>().unwrap().to_radians()
        )
    };
    folder.write(
        "radians.txt",
        format!(
            "Pin\tPout\tPhase (rad)\n{}",
            String::from_iter((-30..12).map(in_radians))
        ),
    );
    for file in [
        "own.csv",
        "mixed.csv",
        "sheet.txt:saturation=-3",
        "radians.txt:saturation=-3",
    ] {
        let report = folder.report(0, &format!("{line} file:path={file}"));
        for index in 0..2 {
            assert_near(
                &report["results"][index],
                "power_dbfs",
                number(&expected["results"][index]["power_dbfs"]),
                0.06,
            );
        }
    }
    folder.refuses(
        &format!("{line} file:path=own.csv --csv own.csv"),
        &["own.csv"],
    );
}

#[test]
fn a_model_is_never_silently_taken_beyond_what_was_measured() {
    let folder = with_input();
    through(&folder, "in", "--amplifier rapp:saturation=3");
    let largest = number(
        &folder.report(0, "amplifier in.sigmf-meta through.cf32 -o pa.json")["max_input_dbfs"],
    );
    let model = "--amplifier file:path=pa.json --prb 8 --waveform cp-ofdm --mod qpsk";
    for command in [
        "loopback --oversample 4 --slots 40",
        "sweep --snr 5 --blocks 10",
        "papr --symbols 500",
    ] {
        folder.refuses(
            &format!("{command} {model} --backoff 2"),
            &["pa.json", "measured up to"],
        );
        let near = folder.report(
            0,
            &format!("{command} {model} --backoff {}", 10.0 - largest),
        );
        assert_hint(&near, &["measured up to", "held"]);
        assert!(!hinted(
            &folder.report(0, &format!("{command} {model} --backoff 20")),
            &["measured up to"]
        ));
    }
    let report = folder.report(1, &format!("backoff {model} --symbols 1000"));
    assert!(
        report["results"][0]["limited_by"] == "range"
            && report["results"][0]["power_dbfs"].is_null()
    );
    folder.refuses(
        "loopback --amplifier file:path=pa.json",
        &["MHz wide", "8.64 MHz"],
    );
    folder.refuses(
        "channel through.cf32 --sample-rate 10M --amplifier file:path=pa.json -o x.cf32",
        &["15.36 MS/s", "10 MS/s"],
    );
}

#[test]
fn what_is_no_pair_or_no_model_is_refused() {
    let folder = with_input();
    folder.write_samples("noise.cf32", noise(-10.0, 50_000));
    folder.write_samples("short.cf32", noise(-10.0, 100));
    folder.refuses(
        "amplifier in.sigmf-meta noise.cf32 -o pa.json",
        &["does not hold"],
    );
    folder.refuses(
        "amplifier in.sigmf-meta short.cf32 -o pa.json",
        &["100 samples"],
    );
    folder.refuses("amplifier noise.cf32 noise.cf32", &["--sample-rate"]);
    folder.refuses(
        "amplifier in.sigmf-meta noise.cf32 -o noise.cf32",
        &["noise.cf32"],
    );
    assert!(!folder.path("pa.json").exists());
    for (content, words) in [
        ("{\"amplifier_format\": 2}", "format 2"),
        ("{\"nmse_db\": -30}", "qamlink amplifier -o"),
        ("0,0\n1,1\n2,2\n", "input_dbfs"),
        ("Pin,Pout,AM/PM (deg/dB)\n0,0,0\n4,4,1\n8,7,2\n", "no angle"),
        ("input_dbm,gain_db\n0,20\n0,21\n5,19\n", "twice"),
        ("input_dbm,gain_db\n0,20\n2,19\n4,17\n", "small signals"),
    ] {
        folder.write("bad", content);
        folder.refuses("loopback --amplifier file:path=bad", &["bad", words]);
    }
}

/// The figures are those of the same model, fitted in numpy.
#[test]
#[ignore = "needs other people's recordings"]
fn other_peoples_amplifiers_are_modelled_as_well_as_by_the_reference() {
    let folder = Folder::new();
    for (name, rate, nmse_db) in [
        ("APA_200MHz", "983.04M", -32.1),
        ("DPA_160MHz", "640M", -40.0),
        ("DPA_200MHz", "800M", -31.5),
    ] {
        for side in ["input", "output"] {
            folder.copy_in(
                &captures().join(format!("../amplifiers/opendpd_{name}_{side}.npy")),
                &format!("{side}.npy"),
            );
        }
        let report = folder.report(
            0,
            &format!("amplifier input.npy output.npy --sample-rate {rate}"),
        );
        assert!(
            number(&report["nmse_db"]) < nmse_db + 0.5,
            "{name}: {}",
            report["nmse_db"]
        );
    }
}
