//! The steady state allocates nothing. The count covers every thread, so this has a process to itself.
#![cfg(unix)]

use std::alloc::System;
use std::fs::{self, File};
use std::io::{self, Read};
use std::process::{Command, ExitCode};
use std::thread;

use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn run(arguments: &str) {
    let words = format!("qamlink {arguments} --quiet");
    assert_eq!(
        qamlink::run(words.split_whitespace()),
        ExitCode::SUCCESS,
        "{words}"
    );
}

fn allocations() -> usize {
    let stats = ALLOCATOR.stats();
    stats.allocations + stats.reallocations
}

/// Those made while a command writes the third quarter of its `len` bytes to a pipe.
fn allocations_of(command: &str, len: u64) -> usize {
    thread::scope(|scope| {
        scope.spawn(|| run(&format!("{command} -o pipe --threads 2")));
        let mut pipe = File::open("pipe").unwrap();
        let mut count_after = |len| {
            assert_eq!(
                io::copy(&mut (&mut pipe).take(len), &mut io::sink()).unwrap(),
                len
            );
            allocations()
        };
        let (before, after) = (count_after(len / 2), count_after(len / 4));
        io::copy(&mut pipe, &mut io::sink()).unwrap();
        assert!(before > 0);
        after - before
    })
}

#[test]
fn sending_and_receiving_allocate_nothing_once_they_are_under_way() {
    let folder = tempfile::tempdir().unwrap();
    std::env::set_current_dir(folder.path()).unwrap();
    assert!(
        Command::new("mkfifo")
            .arg("pipe")
            .status()
            .unwrap()
            .success()
    );
    for (carrier, signal, bytes) in [
        (
            "--prb 273 --waveform cp-ofdm",
            "--mod qam256 --code-rate 948/1024",
            12_000_000,
        ),
        ("--prb 24", "--mod cross12", 1_500_000),
        ("--prb 24", "--mod pas256", 2_000_000),
    ] {
        fs::write(
            "payload",
            (0..bytes).map(|n: u64| (n % 251) as u8).collect::<Vec<_>>(),
        )
        .unwrap();
        let send = format!("tx payload {carrier} {signal} --format ci16");
        run(&format!("{send} -o air.sigmf-meta"));
        run("channel air.sigmf-meta --snr 30 --cfo 1k --clock-ppm 50 -o received.sigmf-meta");
        let samples = fs::metadata("air.sigmf-data").unwrap().len();
        assert_eq!(allocations_of(&send, samples), 0, "{send}");
        for receive in [
            "rx received.sigmf-meta",
            "rx received.sigmf-meta --record again.sigmf-meta",
        ] {
            assert_eq!(allocations_of(receive, bytes), 0, "{receive}: {signal}");
        }
    }
}
