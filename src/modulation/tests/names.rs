//! Names as typed, and numbers as sent.

use rand::RngExt;

use super::*;

#[test]
fn names_take_the_usual_spellings() {
    let spellings = [
        ("16QAM", "qam16"),
        ("16-qam", "qam16"),
        ("QAM16", "qam16"),
        ("12qam", "cross12"),
        ("pi/2-BPSK", "pi2-bpsk"),
        ("48-QAM", "cross48"),
        ("D4_128", "d4-128"),
        ("θ64:theta=60°", "theta64"),
        ("Stepped-256:THETA=52.5", "stepped256:theta=52.5"),
        ("PAS1024:bits=3.672", "pas1024:bits=3.674"),
        (
            "must:near=16QAM:far=QPSK:alpha=0.1",
            "must:far=qpsk:near=qam16:alpha=0.1:map=gnc-swapped",
        ),
    ];
    for (text, name) in spellings {
        assert_eq!(named(text).to_string(), name);
    }
}

#[test]
fn a_refusal_names_the_nearest_choice() {
    let refusals = [
        ("qam17", "is qam16"),
        ("qam2000", "is qam1024"),
        ("cros48", "is cross48"),
        ("steped256", "is stepped256"),
        ("pas4096", "is pas1024"),
        ("qpks", "is qpsk"),
        ("qpsk:theta=3", "\"theta\""),
        ("theta64:theta=20", "theta=30"),
        ("stepped64:theta=1e9", "theta=90"),
        ("cross48:labels=sorted", "\"labels\""),
        ("cross12:order=basis", "is order=basis-first"),
        ("pas16:bits=1", "below 1"),
        ("pas64:bits=-1", "plain pas64"),
        ("must:alpha=1.2", "alpha=0.9999"),
        ("must:alpha=0", "alpha=0.0001"),
        ("must:far=qam1024", "qam256"),
        ("must:map=gcn", "is map=gnc"),
    ];
    for (text, words) in refusals {
        let message = text.parse::<Modulation>().unwrap_err().to_string();
        assert!(message.contains(words), "{text}: {message}");
    }
}

#[test]
fn headers_have_the_numbers_of_the_air_format() {
    let families = Modulation::built_in().map(|modulation| modulation.to_header().0);
    let (first, later): (Vec<u8>, Vec<u8>) = families.partition(|family| *family < 27);
    assert_eq!(first, Vec::from_iter(0..27));
    // 27 is for points from a file.
    assert!(later.is_sorted_by(|a, b| a < b) && later.iter().all(|id| (28..64).contains(id)));
    let examples = [
        (named("cross192:order=basis-first"), (9, 1)),
        (named("cross12:labels=sorted"), (7, 2)),
        (named("stepped256:theta=52.5"), (19, 52_500)),
        (named("pas1024:bits=3.672"), (25, 529)),
        (
            named("must:far=qam16:near=qam256:alpha=0.6:map=gnc").seen_by(User::Near),
            (26, 0b1_01_01_11 << 24 | 6_000_000),
        ),
    ];
    for (modulation, numbers) in examples {
        assert_eq!(
            (
                modulation.to_header(),
                Modulation::from_header(numbers.0, numbers.1)
            ),
            (numbers, Some(modulation))
        );
    }
}

#[test]
fn whatever_a_header_names_has_a_name_that_reads_back() {
    let (mut random, mut accepted) = (crate::testing::rng(1), std::collections::BTreeSet::new());
    for _ in 0..200_000 {
        let family = random.random_range(0..64);
        let parameters = (random.random::<u32>() as u64 >> random.random_range(0..=32)) as u32;
        if let Some(modulation) = Modulation::from_header(family, parameters) {
            assert_eq!(
                named(&modulation.to_string()),
                modulation.seen_by(User::Far)
            );
            accepted.insert(family);
        }
    }
    assert_eq!(accepted.len(), Modulation::built_in().count());
}
