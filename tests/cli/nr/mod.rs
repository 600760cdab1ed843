//! NR framing: other implementations' slots, and finding them in a stream.

mod air;
mod diagnosis;
mod evm;
mod recordings;
mod settings;
mod slots;

use std::path::Path;

use num_complex::Complex32;
use serde_json::Value;

use crate::support::*;

/// Of the default carrier.
const SLOT: usize = 7680;
const RATE: f64 = 15.36e6;

/// Copies a reference recording in as `theirs`, and returns its settings.
fn theirs(folder: &Folder, name: &str) -> Value {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data");
    for extension in ["json", "payload", "sigmf-data", "sigmf-meta"] {
        folder.copy_in(
            &data.join(format!("{name}.{extension}")),
            &format!("theirs.{extension}"),
        );
    }
    serde_json::from_slice(&folder.read("theirs.json")).unwrap()
}

/// Sends a file of exactly so many blocks as `in`.
fn send_blocks(folder: &Folder, blocks: usize, options: &str) -> (Vec<u8>, Vec<Complex32>) {
    let bits =
        number(&folder.report(0, &format!("tx {options} --slots 10 -o air.cf32"))["tbs_bits"]);
    folder.send(blocks * bits as usize / 8, options)
}

/// Writes `heard.cf32`, with a carrier offset as a share of the rate, and noise at this Es/N0.
fn hear(folder: &Folder, samples: &[Complex32], offset: f64, snr_db: f32) {
    let floor = noise(-12.04 - snr_db, samples.len());
    let heard = samples.iter().zip(floor).enumerate();
    folder.write_samples(
        "heard.cf32",
        heard.map(|(n, (x, floor))| x * tone(0.0, offset, n) + floor),
    );
}

fn padded(samples: &[Complex32], before: usize, after: usize) -> Vec<Complex32> {
    [
        &vec![Complex32::ZERO; before],
        samples,
        &vec![Complex32::ZERO; after],
    ]
    .concat()
}

fn counts<const N: usize>(report: &Value, keys: [&str; N]) -> [usize; N] {
    keys.map(|key| number(&report[key]) as usize)
}

/// One key of each of the blocks found.
fn found(report: &Value, key: &str) -> Vec<Value> {
    report["found_blocks"]
        .as_array()
        .unwrap()
        .iter()
        .map(|block| block[key].clone())
        .collect()
}
