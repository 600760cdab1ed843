//! Runs each target on its seeds, which include what once broke it, and on small changes to those.

use std::fs;

use rand::RngExt;

use super::TARGETS;
use crate::testing::rng;

#[test]
fn every_target_bears_its_seeds_and_changes_to_them() {
    for (name, target) in TARGETS {
        let folder = format!("{}/tests/data/fuzz/{name}", env!("CARGO_MANIFEST_DIR"));
        let seeds = fs::read_dir(folder)
            .unwrap()
            .map(|entry| fs::read(entry.unwrap().path()).unwrap());
        let mut count = 0;
        for seed in seeds {
            target(&seed);
            let mut random = rng(seed.len() as u64);
            for _ in 0..10 {
                let mut changed = seed.clone();
                changed[random.random_range(0..seed.len())] = random.random();
                target(&changed);
            }
            count += 1;
        }
        assert!(count > 0, "{name} has no seeds");
    }
}

#[test]
fn the_receivers_seeds_get_as_far_as_decoding() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/fuzz/receiver");
    let mut seeds = fs::read_dir(folder)
        .unwrap()
        .map(|entry| fs::read(entry.unwrap().path()).unwrap());
    assert!(seeds.any(|seed| super::air::blocks_received(&seed) > 0));
}
