//! Signals with their own keys: spectral shaping, spectrum extension and clipping.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use serde_json::Value;

use crate::support::*;

/// Subcarriers -144 to 143 of symbol `index` of the first slot on the default carrier, by the definition.
fn subcarriers(samples: &[Complex32], index: usize) -> Vec<Complex64> {
    let body = &samples[LEAD_SAMPLES + 8 + 548 * index + 36..][..512];
    let term = |k: i32, n: usize| {
        Complex64::new(body[n].re.into(), body[n].im.into())
            * Complex64::cis(-TAU * f64::from(k) * n as f64 / 512.0)
    };
    (-144..144)
        .map(|k| (0..512).map(|n| term(k, n)).sum())
        .collect()
}

fn taps(outer: f64, k: usize) -> f64 {
    1.0 + 2.0 * outer * (TAU * ((k as f64 + 0.5) / 288.0 - 0.5)).cos()
}

fn snrs(report: &Value) -> Vec<f64> {
    let curves = report["curves"].as_array().unwrap().iter();
    curves
        .map(|curve| number(&curve["snr_at_target_db"]))
        .collect()
}

/// The figures are those of a model in numpy that shares no code with ours.
#[test]
fn shaping_and_clipping_give_the_reference_peaks() {
    let rows = [
        ("pi2-bpsk", "1e-2", 5.85, Some(0.25)),
        ("pi2-bpsk:fdss=0.28", "1e-2", 2.3, Some(-0.8)),
        ("pi2-bpsk:fdss=0.335", "1e-2", 1.9, Some(-0.75)),
        ("qpsk", "1e-2", 7.35, Some(1.2)),
        ("qpsk:fdss=0.28", "1e-2", 4.55, Some(1.2)),
        ("qpsk:fdss=0.28:extension=1/4", "1e-2", 3.45, Some(0.25)),
        ("qpsk:fdss=0.335:extension=1/4", "1e-2", 3.3, Some(0.45)),
        ("qam16:waveform=cp-ofdm:cfr=5", "1e-3", 6.08, None),
        ("qam16:waveform=cp-ofdm:cfr=6", "1e-3", 6.84, None),
        ("qam16:waveform=cp-ofdm:cfr=7", "1e-3", 7.67, None),
        ("qam16:waveform=cp-ofdm:cfr=8", "1e-3", 8.54, None),
    ];
    let names = rows.map(|row| row.0).join(",");
    let report = Folder::new().report(0, &format!("papr --mod {names} --symbols 20000"));
    for (index, (name, at, papr_db, cubic_db)) in rows.into_iter().enumerate() {
        let result = &report["results"][index];
        assert_eq!(result["name"], name);
        assert_near(&result["papr_db"], at, papr_db, 0.1);
        assert_near(
            result,
            "mean_dbfs",
            if cubic_db.is_some() { -12.0 } else { -14.0 },
            0.02,
        );
        cubic_db.inspect(|db| assert_near(result, "cubic_metric_db", *db, 0.1));
    }
    assert_near(&report["results"][7]["gain_db"], "1e-2", 5.85 - 6.03, 0.1);
}

#[test]
fn clipping_costs_the_reference_evm() {
    let folder = Folder::new();
    let symbols = |keys: &str| {
        folder.report(
            0,
            &format!(
                "tx --mod qam16{keys} --waveform cp-ofdm --framing nr --slots 120 -o air.cf32"
            ),
        );
        let (samples, mut all) = (folder.samples("air.cf32"), Vec::new());
        let fft = rustfft::FftPlanner::new().plan_fft_forward(512);
        for symbol in samples
            .chunks(SLOT_SAMPLES)
            .flat_map(|slot| slot[8..].chunks(548).enumerate())
        {
            let mut body = symbol.1[36..].to_vec();
            fft.process(&mut body);
            all.extend(
                body.into_iter()
                    .filter(|_| ![2, 11].contains(&symbol.0))
                    .map(|x| Complex64::new(x.re.into(), x.im.into())),
            );
        }
        all
    };
    let plain = symbols("");
    let energy: f64 = plain.iter().map(Complex64::norm_sqr).sum();
    for (level, percent) in [(5, 8.12), (6, 5.16), (7, 2.89), (8, 1.40)] {
        let clipped = symbols(&format!(":cfr={level}"));
        let gain = clipped
            .iter()
            .zip(&plain)
            .map(|(y, x)| y * x.conj())
            .sum::<Complex64>()
            / energy;
        let error: f64 = clipped
            .iter()
            .zip(&plain)
            .map(|(y, x)| (y / gain - x).norm_sqr())
            .sum();
        let found = 100.0 * (error / energy).sqrt();
        assert!((found - percent).abs() < 0.2, "{level}: {found}");
        let line =
            format!("loopback --mod qam16:cfr={level} --waveform cp-ofdm --cfo 0 --slots 120");
        assert_near(&folder.report(0, &line), "evm_percent", percent, 0.2);
    }
}

#[test]
fn the_samples_are_the_shaped_and_extended_dft_and_so_is_the_dmrs() {
    let folder = Folder::new();
    let samples = folder.send(100, "--mod qpsk:fdss=0.28:extension=1/4").1;
    let unshaped = |index: usize| {
        Vec::from_iter(
            subcarriers(&samples, index)
                .iter()
                .enumerate()
                .map(|(k, x)| x / taps(0.28, k)),
        )
    };
    let (data, pilots) = (unshaped(5), unshaped(2));
    let scale = (data[36..252].iter().map(Complex64::norm_sqr).sum::<f64>() / 216.0).sqrt();
    assert!((0..72).all(|k| (data[k] - data[k + 216]).norm() < 1e-4 * scale));
    for n in 0..216 {
        let term = |k: usize| data[36 + k] * Complex64::cis(TAU * (k * n) as f64 / 216.0);
        let point = (0..216).map(term).sum::<Complex64>() / (scale * 108f64.sqrt());
        assert!(
            (point.re.abs() - 1.0).abs() + (point.im.abs() - 1.0).abs() < 1e-3,
            "{point}"
        );
    }
    for (m, [pilot, empty]) in pilots.as_chunks().0.iter().enumerate() {
        let x = (m as f64 + 0.25) / 144.0 - 0.5;
        let cycles = 144.0
            * (x * x / 2.0
                - 0.72 * (TAU * x).cos() / TAU.powi(2)
                - 0.32 * (2.0 * TAU * x).cos() / (2.0 * TAU).powi(2));
        let expected = Complex64::from_polar(scale * 10f64.powf(0.15), -TAU * cycles);
        assert!(
            (pilot - expected).norm() + empty.norm() < 1e-3 * scale,
            "{m}"
        );
    }
}

#[test]
fn no_part_of_a_burst_has_higher_peaks_than_its_data() {
    for name in [
        "pi2-bpsk:fdss=0.28",
        "pi2-bpsk:fdss=0.335",
        "qpsk:fdss=0.28",
        "qpsk:fdss=0.335:extension=1/4",
        "qpsk:cfr=2",
        "qam16:waveform=cp-ofdm:cfr=5",
    ] {
        let folder = Folder::new();
        folder.report(
            0,
            &format!("tx --mod {name} --oversample 4 --slots 20 -o air.cf32"),
        );
        let samples = folder.samples("air.cf32");
        let (lead, slots) = samples.split_at(4 * LEAD_SAMPLES);
        let peak = |part: &[Complex32]| part.iter().map(Complex32::norm_sqr).fold(0.0, f32::max);
        let (mut data, mut others) = (0f32, peak(lead));
        for (index, symbol) in slots
            .chunks(4 * SLOT_SAMPLES)
            .flat_map(|slot| slot[32..].chunks(4 * 548).enumerate())
        {
            let own = if [2, 11].contains(&index) {
                &mut others
            } else {
                &mut data
            };
            *own = own.max(peak(symbol));
        }
        assert!(others < 1.02 * data, "{name}: {others} {data}");
    }
}

#[test]
fn rx_needs_no_options_and_only_what_must_be_is_sent_as_version_2() {
    let folder = Folder::new();
    let plain = folder.send(20_000, "--mod qpsk").1;
    for (name, version) in [
        ("pi2-bpsk:fdss=0.28", 2),
        ("cross12:fdss=0.335", 1),
        ("qam64:fdss=0.28:extension=3/8:cfr=5", 2),
        ("pas64:extension=1/8", 2),
        ("qam16:waveform=cp-ofdm:cfr=6:rate=3/4:backoff=12", 1),
        ("must:fdss=0.2:extension=1/4", 2),
    ] {
        let (payload, samples) = folder.send(20_000, &format!("--mod {name}"));
        assert_eq!(samples[..2048] == plain[..2048], version == 1, "{name}");
        folder.report(0, "channel air.cf32 --snr 27 --cfo 9k --clock-ppm 20 --channel tdl-d:delay=50ns -o heard.cf32");
        let report = folder.receives(0, "heard.cf32", &payload);
        assert_eq!(
            report["fdss"].is_string(),
            version == 2 && name.contains("fdss")
        );
        assert_eq!(report["extension"].is_number(), name.contains("extension"));
    }
}

#[test]
fn versions_may_alternate_and_each_signal_keeps_its_own_level() {
    let names = "qpsk:fdss=0.28:backoff=20,pi2-bpsk:fdss=0.28,qam16:waveform=cp-ofdm:cfr=6,qpsk:fdss=0.28:extension=1/4";
    let report = Folder::new().report(
        0,
        &format!("papr --mod {names} --symbols 1500 --channel tdl-a:delay=100ns"),
    );
    for (index, (papr_db, dbfs)) in [(4.55, -20.0), (2.3, -12.0), (6.78, -14.0), (3.45, -12.0)]
        .into_iter()
        .enumerate()
    {
        let [sent, equalised] = [0, 2].map(|place| &report["results"][3 * index + place]);
        assert_near(&sent["papr_db"], "1e-2", papr_db, 0.12);
        assert_near(&equalised["papr_db"], "1e-2", papr_db, 0.15);
        assert_near(sent, "mean_dbfs", dbfs, 0.05);
    }
}

/// With half of the allocation as copies, every subcarrier has two.
#[test]
fn the_receiver_combines_the_copies() {
    let folder = Folder::new();
    let report = folder.report(
        0,
        "sweep --mod qpsk:extension=1/2 --code none --snr 4 --blocks 300",
    );
    let ber = libm::erfc(10f64.powf(0.2)) / 2.0;
    assert_near(&report["curves"][0]["points"][0], "ber", ber, 0.04 * ber);
    assert_near(&report["curves"][0], "efficiency", 1.0, 1e-9);
    let report = folder.report(0, "loopback --mod qpsk:extension=1/2 --snr 15 --slots 60");
    assert_near(&report, "sinr_db", 18.0, 0.15);
}

#[test]
fn shaping_costs_pi2_bpsk_nothing_and_the_real_receiver_is_close() {
    let (folder, line) = (
        Folder::new(),
        "sweep --mod pi2-bpsk,pi2-bpsk:fdss=0.28,qpsk:fdss=0.28:extension=1/4 --efficiency 0.5 --target-bler 0.1 --min-errors 40",
    );
    let [ideal, linear, real] = ["", "--equaliser linear", "--receiver real"]
        .map(|more| snrs(&folder.report(0, &format!("{line} {more}"))));
    assert!(
        (ideal[1] - ideal[0]).abs() < 0.1 && linear[1] > ideal[1] + 0.2,
        "{ideal:?} {linear:?}"
    );
    assert!(
        (0..3).all(|index| (real[index] - ideal[index]).abs() < 0.2),
        "{real:?} {ideal:?}"
    );
}

#[test]
fn a_key_overrules_its_flag_and_tells_sweeps_apart() {
    let folder = Folder::new();
    let line = "sweep --prb 4 --snr 9 --blocks 20 --amplifier rapp --efficiency 1 --backoff 10 -o run.json --mod qpsk:rate=3/4:backoff=3,qam16:waveform=cp-ofdm";
    let report = folder.report(0, line);
    assert_eq!(
        [0, 1].map(|index| number(&report["curves"][index]["code_rate"])),
        [0.75, 0.25]
    );
    assert_near(&report["curves"][0], "output_dbfs", -3.5, 0.1);
    assert_near(&report["curves"][1], "output_dbfs", -10.0, 0.1);
    folder.refuses(&format!("{line}:cfr=6"), &["another sweep", "cfr=6"]);
    let report = folder.report(0, "tx --mod qpsk:waveform=dft-s-ofdm --waveform cp-ofdm --bandwidth 20M --slots 1 -o air.cf32");
    assert!(report["prb"] == 50 && report["waveform"] == "dft-s-ofdm");
}

#[test]
fn gains_from_a_file_are_those_of_the_taps_however_they_were_saved() {
    let folder = Folder::new();
    let expected = folder.send(100, "--mod qpsk:fdss=0.28").1;
    let each = |cell: &dyn Fn(usize, f64) -> String| {
        String::from_iter((0..288).map(|k| cell(k, taps(0.28, k))))
    };
    for (name, content) in [
        ("a.txt", each(&|_, gain| format!("{}\n", 7.0 * gain))),
        ("b,c.csv", each(&|_, gain| format!("{gain},"))),
        (
            "d.csv",
            format!(
                "\u{feff}Index;Gain (dB)\r\n{}",
                each(&|k, gain| format!("{k};{:.5}\r\n", 20.0 * gain.log10()).replace('.', ","))
            ),
        ),
    ] {
        folder.write(name, content);
        let samples = folder
            .send(100, &format!("--mod qpsk:fdss={name}:backoff=12"))
            .1;
        assert!(
            samples
                .iter()
                .zip(&expected)
                .all(|(a, b)| (a - b).norm() < 1e-4),
            "{name}"
        );
    }
    folder.write("few.csv", "0\n1\n1\n1\n0\n");
    let (payload, _) = folder.send(5000, "--mod pi2-bpsk:fdss=few.csv:extension=1/4");
    assert_eq!(folder.receives(0, "air.cf32", &payload)["fdss"], "custom");
    folder.refuses("tx --mod qpsk:fdss=few.csv -o few.csv", &["few.csv"]);
    for (content, words) in [
        ("-6\n0\n0\n-6\n", "gain_db"),
        ("0.28\n1\n0.28\n", "fdss=A"),
        ("0\n0\n0\n0\n", "largest gain"),
        ("gain\n#DIV/0!\n1\n2\n2\n1\n", "#DIV/0!"),
        ("Attenuation (dB)\n6\n0\n0\n6\n", "losses"),
        ("0,1\n1,2\n5,2\n6,1\n", "even steps"),
    ] {
        folder.write("bad.csv", content);
        folder.refuses("papr --mod qpsk:fdss=bad.csv", &["bad.csv", words]);
    }
}

#[test]
fn a_table_adapts_among_unlike_signals() {
    let folder = Folder::new();
    folder.write("table.csv", "modulation,code_rate\npi2-bpsk:fdss=0.28:backoff=6,0.3\nqpsk:fdss=0.28:extension=1/4:backoff=8,0.6\nqam64:waveform=cp-ofdm:cfr=7:backoff=12:rate=0.6,\n");
    folder.report(0, "table table.csv --csv again.csv");
    let [estimated, measured] =
        ["", "--measure"].map(|more| folder.report(0, &format!("table again.csv {more}")));
    for row in 0..3 {
        assert_near(
            &estimated["tables"][0]["rows"][row],
            "snr_db",
            number(&measured["tables"][0]["rows"][row]["snr_db"]),
            0.3,
        );
    }
    // The SNR is that at 12 dB of back-off, and the rows need -4.9, 1.2 and 12.5 dB at their own.
    for (snr, mcs) in [(-6.0, 0.0), (0.0, 1.0), (10.5, 1.0), (15.0, 2.0)] {
        let report = folder.report(
            0,
            &format!("loopback --mcs auto --harq 4 --table table.csv --snr {snr} --slots 300"),
        );
        assert_near(&report, "mean_mcs", mcs, 0.1);
    }
    let report = folder.report(0, "tx --mcs 1 --table table.csv --slots 1 -o air.cf32");
    assert!(report["extension"] == 0.25 && report["fdss"] == "0.28");
}

#[test]
fn impossible_keys_are_refused_by_name() {
    let folder = Folder::new();
    for (signal, words) in [
        (
            "qpsk:fdss=0.28:waveform=cp-ofdm",
            "only for the waveform dft-s-ofdm",
        ),
        ("qpsk:fdss=-0.28", "0 to 0.5"),
        ("qpsk:fdss=missing.csv", "missing.csv"),
        ("qpsk:extension=3/4", "0 to 1/2"),
        ("qpsk:extension=0.001", "rounds to 0"),
        ("qpsk:extension=1/4 --framing nr", "burst framing"),
        ("qpsk:cfr=-1", "0 to 20"),
        ("qpsk:cfr=5:cfr=6", "twice"),
        ("qpsk:backoff=-3", "back-off of 3"),
        ("qpsk:fds=0.28", "waveform, rate, backoff, fdss"),
    ] {
        folder.refuses(&format!("tx -o air.cf32 --mod {signal}"), &[words]);
    }
    folder.refuses("constellation qpsk:cfr=5", &["only a modulation"]);
}
