//! Runs the target that `QAMLINK_FUZZ` names under libFuzzer.

#![no_main]

use std::sync::LazyLock;

static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| {
    let (wanted, targets) = (std::env::var("QAMLINK_FUZZ").unwrap_or_default(), qamlink::fuzz::TARGETS);
    let found = targets.into_iter().find(|(name, _)| *name == wanted);
    found.expect("QAMLINK_FUZZ names a target in src/fuzz").1
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));
