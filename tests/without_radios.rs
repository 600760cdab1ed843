//! What a build without the feature `soapy` says. A test of its own spares that build the others.
#![cfg(not(feature = "soapy"))]

use std::process::Command;

#[test]
fn without_the_feature_a_radio_says_how_to_get_it() {
    for command in [
        "tx --radio b210",
        "rx --radio b210 --freq 1G",
        "loopback --tx-radio b210 --rx-radio b200",
        "radios b210",
        "radios --attached",
    ] {
        let mut program = Command::new(env!("CARGO_BIN_EXE_qamlink"));
        let output = program.args(command.split(' ')).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{command}: {message}");
        for word in ["--features soapy", "libsoapysdr-dev"] {
            assert!(message.contains(word), "{command}: {message}");
        }
    }
}
