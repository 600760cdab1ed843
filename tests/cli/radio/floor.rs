//! The receiver's noise, which is no part of what a transmitter does.

use super::*;

/// At this gain the B210's amplifier, which is Rapp's with p = 2, saturates at -3 dBFS.
const SENDER: &str = "--radio b210 --tx-gain 89.75 --freq 915M --symbols 1000";

#[test]
fn a_spectrum_is_the_same_through_more_attenuation_until_the_leakage_is_lost() {
    let [near, far, lost] = [40, 75, 95].map(|pad_db| {
        let options = format!("spectrum --mod qam16 --prb 4 --backoff 9 {SENDER}");
        Air::new(&format!("pad={pad_db}")).report(0, &options)
    });
    // The noise is twice the leakage.
    assert_near(&far, "aclr_db", number(&near["aclr_db"]), 0.4);
    assert!(lost["aclr_db"].is_null(), "{lost}");
    assert_hint(&lost, &["leaves too little", "at least"]);
    let width_hz = number(&near["occupied_bandwidth_hz"]);
    assert_near(&lost, "occupied_bandwidth_hz", width_hz, 1e4);
    // Thermal noise with a noise figure of 4 dB, and a full scale of -63 dBm at the full gain of 76 dB.
    let gain_db = number(&lost["radio"]["rx"]["gain_db"]);
    assert_near(&lost, "noise_floor_dbfs_per_hz", gain_db - 183.0, 0.3);
}

#[test]
fn a_power_sweep_gives_no_figure_that_the_noise_hides_and_traces_the_amplifier() {
    let air = Air::new("pad=75");
    let options = format!("backoff --mod pi2-bpsk --prb 8 --aclr 35 {SENDER} --csv a.csv");
    let report = air.report(0, &options);
    let lowest = &report["results"][0]["points"][0];
    assert!(lowest["aclr_db"].is_null() && lowest["evm_percent"].is_null());
    assert!(lowest["noise_floor_dbfs_per_hz"].is_f64());
    let curve = (air.folder).curve("a.csv", "pi2-bpsk", ["input_dbfs", "output_dbfs"]);
    assert!(curve.last().unwrap()[0] > -1.0);
    for [input, output] in curve {
        let rapp = input - 5.0 * (1.0 + 10f64.powf((input + 3.0) / 5.0)).log10();
        assert!(
            (output - rapp).abs() < 0.15,
            "{input}: {output}, not {rapp}"
        );
    }
}
