//! The peaks of a stream, and its gate.

use super::*;
use crate::measure::stream::{Gated, StreamPeaks};

fn measured(samples: &[C32], oversample: usize, piece: usize, gate: bool) -> Gated {
    let mut meter = StreamPeaks::new(Level::new(), oversample);
    samples.chunks(piece).for_each(|piece| meter.add(piece));
    meter.cut();
    meter.gated(gate)
}

#[test]
fn interpolation_finds_the_peaks_between_the_samples() {
    // A sine of a quarter of the sample rate, caught 45 degrees from each crest.
    let sine: Vec<C32> = (0..40_000)
        .map(|n| C32::from((PI / 2.0 * (f64::from(n) + 0.5)).sin() as f32))
        .collect();
    for (oversample, expected) in [(1, 0.0), (2, 3.01), (4, 3.01)] {
        let gated = measured(&sine, oversample, 999, true);
        assert_near(
            gated.peaks.figures(gated.mean, 1.0).peak_db.unwrap(),
            expected,
            0.005,
        );
    }
}

#[test]
fn the_gate_leaves_out_silence_however_the_stream_is_cut_up() {
    for (floor_db, on, off) in [
        (-40.0, 5000, 45_000),
        (-15.0, 30_000, 3000),
        (-60.0, 1000, 1000),
        (-400.0, 7000, 9000),
    ] {
        let bursts = (0..8).flat_map(|seed| [vec![C32::ZERO; off], noise(seed, on)].concat());
        let samples = sum(
            &bursts.collect::<Vec<_>>(),
            &at(floor_db, noise(9, 8 * (on + off))),
        );
        let gated = measured(&samples, 2, 50_000, true);
        assert_near(gated.samples as f64, 8.0 * on as f64, 8.0 * 32.0);
        assert_near(
            power_to_db(gated.mean),
            power_to_db(1.0 + db_to_power(floor_db)),
            0.15,
        );
        let silence_db = gated.contrast.map(|(silence, _)| power_to_db(silence));
        assert_near(silence_db.unwrap_or(-400.0), floor_db, 0.5);
        let again = measured(&samples, 2, 777, true);
        assert_eq!((again.samples, again.mean), (gated.samples, gated.mean));

        let all = measured(&samples, 1, 4096, false);
        let mean = powers(&samples).into_iter().map(f64::from).sum::<f64>() / samples.len() as f64;
        assert_near(all.mean / mean, 1.0, 1e-6);
        assert_eq!((all.samples, all.silent_samples), (samples.len() as u64, 0));
    }
}

#[test]
fn the_gate_takes_nothing_from_a_signal_that_never_stops() {
    let swelling = |(n, x): (usize, C32)| x * (1.0 + 0.5 * (n as f32 / 3000.0).sin());
    for samples in [
        noise(1, 100_000),
        tone(0.01, 100_000),
        [noise(3, 50_000), at(20.0, noise(4, 100)), noise(5, 50_000)].concat(),
        noise(2, 100_000)
            .into_iter()
            .enumerate()
            .map(swelling)
            .collect(),
    ] {
        assert_eq!(measured(&samples, 1, 4096, true).silent_samples, 0);
    }
}

/// Noise of unit power that fills this part of the band, in cycles per sample.
fn band(seed: u64, len: usize, part: std::ops::Range<f64>) -> Vec<C32> {
    let scale = ((part.end - part.start) * len as f64).sqrt().recip() as f32;
    let keep = |(bin, x): (usize, C32)| {
        x * scale * f32::from(part.contains(&(bin as f64 / len as f64 - 0.5)))
    };
    let row: Vec<C32> = noise(seed, len).into_iter().enumerate().map(keep).collect();
    Synthesiser::new(len).samples(&row).to_vec()
}

#[test]
fn the_gate_keeps_a_weaker_signal_and_still_leaves_out_the_noise() {
    let len = 3 << 15;
    let floor = at(-55.0, noise(9, len));
    for (strong, weak, steps_db) in [
        (-0.26..0.26, -0.26..0.26, &[7.0, 10.0, 20.0, 30.0, 40.0][..]),
        (-0.43..0.43, -0.43..0.43, &[7.0, 15.0, 22.0, 30.0, 40.0]),
        (-0.01..0.01, -0.01..0.01, &[20.0, 30.0]),
        (-0.3..0.3, -0.05..0.05, &[10.0, 30.0]),
        (-0.05..0.05, -0.3..0.3, &[10.0, 30.0]),
        (-0.3..-0.1, 0.1..0.2, &[10.0, 30.0]),
    ] {
        for step_db in steps_db {
            let (strong, weak) = (
                band(1, len, strong.clone()),
                at(-step_db, band(2, len, weak.clone())),
            );
            let levels = [strong, weak, vec![C32::ZERO; len]];
            for (used, silent) in [(2, 0), (3, len / 3)] {
                let gated = measured(&sum(&in_turn(&levels[..used]), &floor), 1, 5000, true);
                assert_near(gated.silent_samples as f64, silent as f64, 200.0);
            }
        }
    }
    let white = [0.0, -12.0, -40.0].map(|db| at(db, noise(3, len)));
    let silent = measured(&in_turn(&white), 1, 5000, true).silent_samples;
    assert_near(silent as f64, len as f64 / 3.0, 200.0);
}

#[test]
fn a_receivers_noise_is_silence_with_its_filter_its_spurs_and_its_steps_in_gain() {
    let len = 1 << 16;
    let stepped = [noise(4, len / 2), at(10.0, noise(5, len / 2))].concat();
    for floor in [
        noise(1, len),
        band(2, len, -0.36..0.36),
        sum(&noise(3, len), &at(6.0, tone(0.113, len))),
        sum(&noise(3, len), &at(6.0, tone(0.0, len))),
        at(-10.0, stepped),
    ] {
        for (reach, snr_db) in [(0.26, 16.0), (0.26, 40.0), (0.02, 25.0)] {
            let bursts = at(snr_db, band(7, len, -reach..reach));
            let samples = sum(&in_turn(&[bursts, vec![C32::ZERO; len]]), &floor);
            let silent = measured(&samples, 1, 5000, true).silent_samples;
            assert_near(silent as f64, len as f64 / 2.0, 200.0);
        }
    }
    // Bursts that fill the band, behind a filter that falls by 16 dB toward its edges.
    let bursts = in_turn(&[at(35.0, noise(7, len)), vec![C32::ZERO; len]]);
    let received = sum(&bursts, &noise(1, len));
    let filtered: Vec<C32> = received.windows(2).map(|x| x[0] + 0.73 * x[1]).collect();
    let silent = measured(&filtered, 1, 5000, true).silent_samples;
    assert_near(silent as f64, len as f64 / 2.0, 200.0);
}
