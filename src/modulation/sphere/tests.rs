//! The shaper against exact counts, and its kernels against one block at a time.

use rand::RngExt;

use super::*;
use crate::dsp::{bits::Bits, simd::levels};
use crate::testing::{random_bytes, rng, unpack};

/// The plain twin of [`Run::shape`], on one bit to a byte.
fn shape(shaper: &Shaper, bits: &[u8]) -> Vec<u8> {
    let mut bits = bits.iter();
    let mut take = |index: u32, count: u32| {
        bits.by_ref()
            .take(count as usize)
            .fold(index, |index, &bit| index << 1 | u32::from(bit))
    };
    let (mut budget, mut exponent) = (shaper.bound, shaper.exponent());
    let mut index = take(0, shaper.bits as u32 - exponent);
    let letter = |left: usize| {
        let (mut letter, count) = (0, |letter: usize| {
            shaper.trellis.count(left, budget - cost(letter))
        });
        while index >= count(letter).at(exponent) {
            index -= count(letter).at(exponent);
            letter += 1;
        }
        (index, exponent) = (
            take(index, exponent - count(letter).exponent()),
            count(letter).exponent(),
        );
        budget -= cost(letter);
        letter as u8
    };
    (0..shaper.len).rev().map(letter).collect()
}

fn run(letter_bits: usize, block_bits: usize, last: usize) -> Run {
    Run {
        full: Shaper::new(letter_bits, BLOCK, block_bits),
        last: Shaper::new(letter_bits, last, last * block_bits / BLOCK),
    }
}

fn unshape(run: &Run, level: Level, letters: &[u8]) -> Option<Vec<u8>> {
    let mut output = Bits::default();
    run.unshape(level, letters, &mut output)
        .then(|| output.unpack())
}

fn energy(letters: &[u8]) -> usize {
    letters
        .iter()
        .map(|&letter| (2 * usize::from(letter) + 1).pow(2))
        .sum()
}

/// Exact enumerative sphere shaping gives these.
#[test]
fn spheres_have_the_published_energies() {
    for (bits, max_energy, mean_energy) in [(529, 23536, 160.97), (558, 33480, 227.88)] {
        let shaper = Shaper::new(4, BLOCK, bits);
        let mut letters = vec![0; 2000 * BLOCK];
        run(4, bits, 0).shape(Level::new(), &random_bytes(1, 250 * bits), 0, &mut letters);
        assert_eq!(shaper.max_energy(), max_energy);
        assert_eq!(letters.chunks(BLOCK).map(energy).max(), Some(max_energy));
        for found in [
            shaper.mean_energy(),
            energy(&letters) as f64 / letters.len() as f64,
        ] {
            assert!(
                (10.0 * (found / mean_energy).log10()).abs() < 0.005,
                "{found}"
            );
        }
    }
}

/// From a separate model of `docs/air-modulations.md`, in Python's unbounded integers.
#[test]
fn long_blocks_are_those_of_the_air_format() {
    let shaped = |run: Run, len: usize| {
        let mut letters = vec![0; len];
        run.shape(Level::new(), &[0xa7; 70], 0, &mut letters);
        letters
            .iter()
            .map(|letter| format!("{letter:x}"))
            .collect::<String>()
    };
    assert_eq!(
        shaped(run(4, 529, 0), BLOCK),
        "615127ab1160770368a153736010437811781760211006258aa5d22096138310e00140447044450aa02e7003355a3a813b5e14404059c603f70765130c09d32a70039843132539c0"
    );
    assert_eq!(
        shaped(run(2, 231, 50), 50),
        "10101100001311110100201103001121200011200010010120"
    );
}

#[test]
fn a_small_sphere_is_enumerated_in_dictionary_order() {
    let run = Run {
        last: Shaper::new(2, 6, 9),
        ..run(2, 200, 0)
    };
    let all: Vec<Vec<u8>> = (0..4096)
        .map(|number| {
            (0..6)
                .rev()
                .map(|place| (number >> (2 * place) & 3) as u8)
                .collect()
        })
        .collect();
    let mut energies: Vec<usize> = all.iter().map(|letters| energy(letters)).collect();
    energies.sort_unstable();
    let used: Vec<&Vec<u8>> = all
        .iter()
        .filter(|letters| energy(letters) <= energies[511])
        .take(512)
        .collect();
    for letters in &all {
        let index = used
            .iter()
            .position(|used| *used == letters)
            .map(|index| (index as u16) << 7)
            .map(u16::to_be_bytes);
        assert_eq!(
            unshape(&run, Level::new(), letters),
            index.map(|bytes| unpack(&bytes)[..9].to_vec())
        );
        if let Some(bytes) = index {
            let mut shaped = [0; 6];
            run.shape(Level::new(), &bytes, 0, &mut shaped);
            assert_eq!(shaped, letters[..]);
        }
    }
    for (letter, frequency) in run.last.frequencies().into_iter().enumerate() {
        let count = used
            .iter()
            .copied()
            .flatten()
            .filter(|&&used| usize::from(used) == letter)
            .count();
        assert!((frequency - count as f64 / 3072.0).abs() < 1e-12);
    }
}

#[test]
fn every_size_matches_its_plain_twin_and_inverts() {
    let mut random = rng(1);
    for (letter_bits, block_bits) in (1..=4)
        .flat_map(|letter_bits| (1..BLOCK * letter_bits).map(move |bits| (letter_bits, bits)))
    {
        let (run, blocks, first) = (
            run(
                letter_bits,
                block_bits,
                2 * random.random_range(0..BLOCK / 2),
            ),
            random.random_range(0..35),
            random.random_range(0..50),
        );
        let len = blocks * block_bits + run.last.bits;
        let mut bytes = random_bytes(block_bits as u64, (first + len).div_ceil(8));
        // The first and the last indices, and those beside a carry.
        match block_bits % 5 {
            0 => bytes.fill(0),
            1 => bytes.fill(255),
            2 => bytes
                .iter_mut()
                .for_each(|byte| *byte = if *byte < 250 { 255 } else { *byte }),
            _ => {}
        }
        let bits = &unpack(&bytes)[first..first + len];
        let mut expected: Vec<u8> = (0..blocks)
            .flat_map(|block| shape(&run.full, &bits[block * block_bits..]))
            .collect();
        expected.extend(shape(&run.last, &bits[blocks * block_bits..]));
        for level in levels() {
            let mut letters = vec![0; expected.len()];
            run.shape(level, &bytes, first, &mut letters);
            assert_eq!(letters, expected, "{letter_bits} {block_bits}");
            assert_eq!(
                unshape(&run, level, &letters).as_deref(),
                Some(bits),
                "{letter_bits} {block_bits}"
            );
        }
    }
}

#[test]
fn a_sequence_that_no_input_gives_is_refused() {
    let (run, mut random) = (run(4, 529, 0), rng(2));
    // Outside the sphere; and inside it, but past the last index.
    let late = [vec![15; 24], vec![0; BLOCK - 24]].concat();
    assert_eq!(
        [vec![15; BLOCK], vec![6; BLOCK]].map(|letters| unshape(&run, Level::new(), &letters)),
        [None, None]
    );
    assert!(energy(&late) < run.full.max_energy() && unshape(&run, Level::new(), &late).is_none());
    let mut accepted = 0;
    for seed in 0..3000 {
        let mut letters = shape(&run.full, &unpack(&random_bytes(seed, 67)));
        letters[random.random_range(0..BLOCK)] = random.random_range(0..16);
        if let Some(bits) = unshape(&run, Level::new(), &letters) {
            assert_eq!(shape(&run.full, &bits), letters);
            accepted += 1;
        }
    }
    assert!((500..2500).contains(&accepted), "{accepted}");
}
