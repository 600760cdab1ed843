//! Feedback through one radio.

use super::*;

#[test]
fn a_file_comes_whole_through_an_overflow_at_the_mcs_that_the_path_bears() {
    for (radio, delay) in DRIVERS.into_iter().zip([30, 8, 8]) {
        let air = Air::new("overflow=0.6+0.7");
        let sent = air.folder.payload("file", 600_000);
        let report = air.report(
            0,
            &format!(
                "loopback file -o copy --radio {radio} {NARROW} --mcs auto --harq 4 --feedback-delay {delay} --record heard.sigmf-meta"
            ),
        );
        assert!(air.folder.read("copy") == sent);
        assert!(number(&report["mean_mcs"]) > 5.0, "{}", report["mean_mcs"]);
        air.folder.report(0, "rx heard.sigmf-meta --expect file");
    }
}

#[test]
fn a_sender_that_is_never_heard_still_ends() {
    let air = Air::new("pad=200");
    let line = format!("loopback --radio b210 {NARROW} --mcs auto --harq 2 --slots 2");
    let report = air.report(1, &line);
    assert_eq!([&report["blocks"], &report["retransmissions"]], [2, 2]);
    assert_hint(&report, &["paused", "--feedback-delay"]);
}
