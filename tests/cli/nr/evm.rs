//! EVM as 3GPP measures it, the DMRS's power, and the sender's IQ imbalance.

use num_complex::Complex64;

use super::*;

/// 8 PRB at 30 kHz.
const FFT: usize = 128;
const PREFIX: usize = 9;

/// The 96 subcarriers of each symbol of a slot, by a plain DFT that opens so many samples early.
fn grid(slot: &[Complex32], early: usize) -> Vec<Vec<Complex64>> {
    let bin = |symbol: usize, k: i32| {
        let window = &slot[2 + PREFIX + symbol * (FFT + PREFIX) - early..][..FFT];
        let term = |(n, x): (usize, &Complex32)| {
            Complex64::new(x.re.into(), x.im.into())
                * Complex64::cis(-std::f64::consts::TAU * f64::from(k) * n as f64 / FFT as f64)
        };
        window.iter().enumerate().map(term).sum()
    };
    (0..14)
        .map(|symbol| (-48..48).map(|k| bin(symbol, k)).collect())
        .collect()
}

/// 38.101-1 Annex F, on samples with no offset or leakage.
fn plain_evm_percent(ideal: &[Complex32], received: &[Complex32]) -> [f64; 2] {
    [2, 7].map(|early| {
        let slots =
            ideal
                .chunks(15 * FFT)
                .zip(received.chunks(15 * FFT))
                .map(|(ideal, received)| {
                    let (ideal, received, mut error, mut power) =
                        (grid(ideal, 0), grid(received, early), 0.0, 0.0);
                    for k in 0..96 {
                        let along: Complex64 =
                            (0..14).map(|l| received[l][k] * ideal[l][k].conj()).sum();
                        let gain = along / (0..14).map(|l| ideal[l][k].norm_sqr()).sum::<f64>();
                        for l in (0..14).filter(|l| ![2, 11].contains(l)) {
                            error += (received[l][k] / gain - ideal[l][k]).norm_sqr();
                            power += ideal[l][k].norm_sqr();
                        }
                    }
                    error / power
                });
        100.0 * (slots.sum::<f64>() * (15 * FFT) as f64 / ideal.len() as f64).sqrt()
    })
}

#[test]
fn the_3gpp_evm_matches_its_plain_twin_at_the_worse_end_of_the_window() {
    for (waveform, delay, worse) in [("cp-ofdm", 6, 1), ("dft-s-ofdm", -6, 0)] {
        let (folder, options) = (
            Folder::new(),
            format!("--framing nr --prb 8 --mod qam16 --waveform {waveform}"),
        );
        let (_, ideal) = send_blocks(&folder, 20, &options);
        let floor = noise(-50.0, ideal.len());
        let impaired = |n: usize| {
            let echo = ideal
                .get(n.wrapping_add_signed(-delay))
                .map_or(Complex32::ZERO, |x| x * 0.15);
            ideal[n] + ideal[n].conj() * 0.02 + echo + floor[n]
        };
        let received = Vec::from_iter((0..ideal.len()).map(impaired));
        let plain = plain_evm_percent(&ideal, &received);
        assert!(plain[worse] > 1.2 * plain[1 - worse]);
        // Leakage and a carrier offset are taken out.
        let leaked = Vec::from_iter(received.iter().map(|x| x + 0.02));
        hear(&folder, &leaked, 2e-3, 100.0);
        let report = folder.report(1, &format!("rx heard.cf32 {options} --max-evm-3gpp 2"));
        assert_near(
            &report,
            "evm_3gpp_percent",
            plain[worse],
            0.015 * plain[worse],
        );
        assert_hint(&report, &["--max-evm-3gpp 2"]);
    }
}

#[test]
fn the_senders_iq_imbalance_is_corrected_for_decoding_and_never_in_the_3gpp_evm() {
    for (more, offset) in [
        ("", 0.0),
        ("--waveform cp-ofdm", 3e3),
        ("--phase-compensation 3.5G --dmrs-additional 0", 3e3),
    ] {
        let (folder, options) = (
            Folder::new(),
            format!("--framing nr --mod qam256 --code-rate 0.9 {more}"),
        );
        let (payload, ideal) = send_blocks(&folder, 10, &options);
        hear(
            &folder,
            &Vec::from_iter(
                ideal
                    .iter()
                    .map(|x| x + x.conj() * Complex32::from_polar(0.06, 1.0)),
            ),
            offset / RATE,
            40.0,
        );
        let report = folder.receives(0, &format!("heard.cf32 {options}"), &payload);
        assert_near(&report, "evm_percent", 1.0, 0.05);
        // The equaliser takes up one of the 14 symbols' worth.
        assert_near(
            &report,
            "evm_3gpp_percent",
            (37.0f64 * 13.0 / 14.0).sqrt(),
            0.15,
        );
    }
}

#[test]
fn a_dmrs_of_another_power_is_measured_and_followed() {
    for (waveform, db) in [
        ("dft-s-ofdm", -3.0),
        ("cp-ofdm", -3.0),
        ("cp-ofdm", 6.0),
        ("cp-ofdm", 2.5),
    ] {
        let (folder, options) = (
            Folder::new(),
            format!("--framing nr --mod qam256 --code-rate 3/4 --waveform {waveform}"),
        );
        folder.write("nr.toml", format!("dmrs_power_db = {db}"));
        let (payload, samples) =
            send_blocks(&folder, 10, &format!("{options} --nr-config nr.toml"));
        hear(&folder, &samples, 1e-3, 35.0);
        let report = folder.receives(0, &format!("heard.cf32 {options}"), &payload);
        assert_near(&report, "dmrs_power_db", db, 0.05);
        assert_near(&report, "snr_db", 35.0, 0.4);
        assert_near(&report, "evm_percent", 1.78, 0.06);
    }
}

#[test]
fn there_is_no_3gpp_evm_without_the_data_of_every_slot() {
    let (folder, options) = (Folder::new(), "--framing nr --mod qam64");
    let (payload, mut samples) = send_blocks(&folder, 10, options);
    samples[4 * SLOT + 2000..][..3000]
        .iter_mut()
        .for_each(|x| *x = -*x);
    hear(&folder, &samples, 0.0, 30.0);
    let report = folder.receives(1, &format!("heard.cf32 {options}"), &payload);
    assert!(report["evm_3gpp_percent"].is_null());
    assert_hint(&report, &["no 3GPP EVM", "1 slot"]);
}
