//! The excisor on white noise that stands in for the signal, where what should be left is known.

use super::*;
use crate::dsp::{narrow, turn};
use crate::testing::{error_db, noise};

const LEN: usize = 10_000;
const DURING: Range<usize> = 1100..8900;

/// What is left of the signal once `add` has been at each sample, if anything was taken out.
fn cleaned(seed: u64, add: impl Fn(usize) -> C32) -> (Vec<C32>, Option<Vec<C32>>, Excisor) {
    let signal = noise(seed, LEN);
    let samples = Vec::from_iter((0..LEN).map(|n| signal[n] + add(n)));
    let wanted = Wanted {
        during: DURING.start as i64..DURING.end as i64,
        layout: &GridLayout::header(Carrier::DEFAULT, [1, 2], 0, false),
        spared: [Some(0.0), None],
        drowned: true,
        unwanted: &[],
    };
    let mut excisor = Excisor::new(Level::new(), Carrier::DEFAULT);
    let changed = excisor.clean(
        SampleView {
            origin: 0,
            samples: &samples,
        },
        &wanted,
    );
    let left = changed.then(|| excisor.samples[DURING].to_vec());
    (signal[DURING].to_vec(), left, excisor)
}

fn tone(amplitude: f64, frequency: f64, n: usize) -> C32 {
    narrow(turn(frequency * n as f64) * amplitude)
}

#[test]
fn a_signal_alone_or_with_a_dc_offset_is_left_as_it_is() {
    let changed =
        (0..100).filter(|&seed| cleaned(seed, |_| C32::ONE * (seed % 2) as f32).1.is_some());
    // Noise makes a bin as high as a weak tone's in about one stretch in 300.
    assert!(changed.count() <= 1);
}

/// A fit takes a complex amplitude and a frequency: one and a half of 10,000 dimensions.
#[test]
fn tones_cost_a_bin_or_two_however_strong() {
    let (signal, left, _) = cleaned(1, |n| tone(100.0, 0.081_37, n) + tone(0.1, -0.2, n));
    let error = error_db(&left.unwrap(), &signal);
    assert!(error < -30.0, "{error}");
}

#[test]
fn a_band_is_erased_and_little_more() {
    let phases = noise(2, 200);
    let band = |n| {
        (0..200)
            .map(|k| phases[k] * tone(2.0, 0.1 + 1e-4 * k as f64, n))
            .sum()
    };
    let (signal, left, excisor) = cleaned(3, band);
    let lost = 10f64.powf(error_db(&left.unwrap(), &signal) / 10.0);
    assert!((0.018..0.027).contains(&lost), "{lost}");
    let erased = [0.095, 0.1, 0.11, 0.12, 0.125].map(|frequency| excisor.erased(frequency));
    assert_eq!(erased, [false, true, true, true, false]);
}

#[test]
fn a_pulse_is_blanked_but_a_gradual_rise_is_not() {
    let other = noise(4, LEN);
    let (signal, left, _) = cleaned(5, |n| {
        other[n] * if (3000..3200).contains(&n) { 50.0 } else { 0.0 }
    });
    let changed = (DURING.zip(signal).zip(left.unwrap()))
        .filter(|((_, sent), left)| (sent - left).norm() > 1e-4);
    let changed = Vec::from_iter(changed.map(|((n, _), left)| (n, left)));
    assert!(
        changed
            .iter()
            .all(|&(n, left)| (2960..3240).contains(&n) && left == C32::ZERO)
    );
    assert!(changed.len() >= 200);
    let rise = |n: usize| other[n] * 4.0 * (n as f32 / LEN as f32).powi(4);
    assert!(cleaned(5, rise).2.blanked.is_empty());
}
