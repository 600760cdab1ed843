//! NR framing through the fake radio.

use super::*;

const TDD: &str = "waveform = 'cp-ofdm'\nmodulation = 'qam16'\nslots = 5\noccupied_slots = [3, 4]\nphase_compensation_hz = '915M'";

#[test]
fn a_loopback_counts_every_slot_that_it_sent() {
    for radio in ["b210", "lime-mini"] {
        let air = Air::new("");
        air.folder.write("tdd.toml", TDD);
        let payload = air.folder.payload("in", 40 * 285);
        let report = air.report(
            0,
            &format!("loopback --radio {radio} {NARROW} --nr-config tdd.toml --slots 100"),
        );
        assert_eq!([&report["blocks_ok"], &report["idle_slots"]], [40, 60]);
        assert_eq!(report["ber"], 0.0);
        let report = air.report(
            0,
            &format!("loopback in --radio {radio} {NARROW} --framing nr -o out"),
        );
        assert!(air.folder.read("out").starts_with(&payload) && report["complete"] == true);
    }
}

#[test]
fn an_overflow_loses_only_its_own_blocks_of_the_test_pattern() {
    let air = Air::new("overflow=1.0");
    let report = air.report(
        1,
        &format!("loopback --radio b210 {NARROW} --framing nr --slots 2000"),
    );
    let lost = number(&report["lost_samples"]) / (NARROW_RATE * 5e-4);
    assert!(
        (1.0..lost + 3.0).contains(&(2000.0 - number(&report["blocks_ok"]))),
        "{lost} slots"
    );
    assert_eq!(report["ber"], 0.0);
}

#[test]
fn a_receiver_joins_a_sender_that_is_already_on() {
    let air = Air::new("b210-1.ppm=0,b210-2.ppm=3");
    air.folder.write("tdd.toml", TDD);
    let options = format!("--radio b210 {NARROW} --nr-config tdd.toml");
    let sender = air.start(&format!("tx {options} --args serial=b210-1"));
    wait_until(|| !air.calls("burstStart").is_empty());
    let report = air.report(0, &format!("rx {options} --args serial=b210-2 --rx-gain 30 --duration 0.3 --min-blocks 200 --max-bler 0"));
    assert_near(&report, "cfo_hz", -3.0 * 915.0, 5.0);
    let numbers = report["found_blocks"].as_array().unwrap().iter();
    assert!(
        numbers
            .map(|block| number(&block["slot"]) % 5.0)
            .all(|slot| slot >= 3.0)
    );
    assert_eq!(report["complete"], false);
    sender.interrupt(0);
}
