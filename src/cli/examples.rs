//! The examples at the end of each `--help`. The tests run every one.

use clap::Command;

/// A command's words, and the arguments of its examples.
const EXAMPLES: [(&str, &[&str]); 24] = [
    (
        "",
        &[
            "loopback",
            "tx photo.jpg -o air.sigmf-meta",
            "rx air.sigmf-meta -o copy.jpg",
        ],
    ),
    (
        "tx",
        &[
            "photo.jpg --mod qam64 --code-rate 3/4 -o air.sigmf-meta",
            "photo.jpg --radio b210 --freq 2.45G --repeat forever",
        ],
    ),
    (
        "rx",
        &[
            "heard.sigmf-meta -o copy.jpg",
            "capture.cs16 --sample-rate 30.72M --offset -7.5M --max-bler 0.01",
            "--radio lime-mini --freq 2.45G -o copy.jpg",
        ],
    ),
    (
        "loopback",
        &[
            "photo.jpg --mod cross48 --snr 18 -o copy.jpg",
            "--radio b210 --freq 915M",
        ],
    ),
    (
        "play",
        &[
            "air.sigmf-meta --radio b210 --freq 2.45G --repeat forever",
            "capture.cs16 --sample-rate 30.72M --backoff 15 --radio b210 --freq 2.45G",
        ],
    ),
    (
        "capture",
        &[
            "-o band.sigmf-meta --radio b210 --freq 2.45G --sample-rate 10M --duration 100ms",
            "-o out.sigmf-meta --play air.sigmf-meta --radio b210 --freq 2.45G --duration 50ms",
        ],
    ),
    (
        "channel",
        &["air.sigmf-meta --snr 22 --cfo 9k --channel tdl-a -o heard.sigmf-meta"],
    ),
    (
        "papr",
        &["--mod qam16,cross12 --plot papr.svg", "heard.sigmf-meta"],
    ),
    ("spectrum", &["heard.sigmf-meta --plot spectrum.svg"]),
    (
        "backoff",
        &[
            "--mod qam16,cross12 --amplifier rapp:p=3",
            "--mod qpsk,qpsk:fdss=0.28 --bandwidth 20M --allocation 0:50 --limits handset",
        ],
    ),
    (
        "compare",
        &["--mod qpsk,qpsk:fdss=0.28,cross12:cfr=3 --efficiency 0.5,1 --plot gain.svg"],
    ),
    (
        "amplifier",
        &["air.sigmf-meta heard.sigmf-meta -o pa.json --plot pa.svg"],
    ),
    ("constellation", &["stepped64:theta=55 --plot points.svg"]),
    (
        "sweep",
        &[
            "--mod qam16,cross12 --efficiency 2 --target-bler 0.1 --plot bler.svg",
            "--mod qam64 --channel tdl-c:delay=300ns:doppler=100 --snr 8:2:24 -o run.json",
            "--mcs auto --table qam1024,best --harq 4 --snr 0:2:34 --plot goodput.svg",
        ],
    ),
    ("sweep merge", &["shard-*.json --plot bler.svg"]),
    (
        "table",
        &[
            "qam1024,best,low-papr --plot tables.svg",
            "mine.csv --prb 50 --measure --csv measured.csv",
        ],
    ),
    ("theory", &["ser --mod qam16 --snr 10:2:20"]),
    (
        "theory ser",
        &["--mod qam64,stepped64 --snr 10:2:30 --channel nakagami:m=3"],
    ),
    (
        "theory angle",
        &["--mod stepped64,stepped256 --snr 10:5:30 --channel nakagami:m=3"],
    ),
    (
        "theory rate",
        &["--mod qam1024,pas1024 --snr 20:2:34 --bits 8.3,9.2"],
    ),
    ("reproduce", &["--quick --only C -o zte.html"]),
    ("radios", &["b210 --toml > my.toml", "b210"]),
    ("bench", &["--threads 2"]),
    ("completions", &["bash > qamlink.bash"]),
];

/// Adds them to `command` and to all below it. `words` lead from the program to it.
pub(super) fn added_to(command: Command, words: &str) -> Command {
    let own = EXAMPLES.iter().filter(|(name, _)| *name == words);
    let typed = format!("qamlink {words}");
    let lines: String = (own.flat_map(|(_, lines)| *lines))
        .map(|line| format!("\n  {} {line}", typed.trim_end()))
        .collect();
    let note = command
        .get_after_help()
        .map_or(String::new(), |note| format!("{note}\n\n"));
    command
        .after_help(format!("{note}Examples:{lines}"))
        .mut_subcommands(|below| {
            let words = format!("{words} {}", below.get_name());
            added_to(below, words.trim_start())
        })
}
