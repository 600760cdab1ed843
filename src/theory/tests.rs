//! Each method against closed forms, against the others, and against naive simulation.

use std::f64::consts::{LN_2, PI, TAU};

use rand::{RngExt, SeedableRng};
use rand_distr::{Gamma, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::angle::AngleSearch;
use super::grid::{Grid, Rule};
use super::rate::{AchievableRates, Decoding};
use super::ser::{ErrorRate, wedges};
use super::*;
use crate::dsp::C32;
use crate::error::Error;
use crate::modulation::User;
use crate::stop::Stop;
use crate::testing::assert_near;
use crate::units::db_to_power;

const RAYLEIGH: FadingModel = FadingModel::Nakagami { m: 1.0 };

fn named(name: &str) -> Modulation {
    name.parse().unwrap()
}

fn errors(modulation: &Modulation, channel: FadingModel) -> ErrorRate {
    ErrorRate::new(modulation, channel, &Stop::default()).unwrap()
}

/// By the decision regions of any points.
fn ln_ser(mut points: Vec<[f64; 2]>, channel: FadingModel, snr_db: f64) -> f64 {
    normalise(points.as_flattened_mut());
    wedges(&points, &Stop::default())
        .unwrap()
        .ln_ser(channel, db_to_power(snr_db))
}

fn square(side: u8) -> Vec<[f64; 2]> {
    let levels = (0..side).map(|index| f64::from(2 * index + 1) - f64::from(side));
    levels
        .clone()
        .flat_map(|x| levels.clone().map(move |y| [x, y]))
        .collect()
}

fn rates(modulation: &Modulation, snr_db: f64) -> [f64; 2] {
    AchievableRates::new(modulation)
        .unwrap()
        .at(snr_db, &Stop::default())
        .unwrap()
        .map(|rate| rate.bits)
}

fn rates_on(grid: &Grid, bits: f64, snr_db: f64) -> [f64; 2] {
    let entropy = grid.entropy(db_to_power(snr_db), &Stop::default()).unwrap();
    [entropy.label, entropy.bits].map(|nats| bits - nats / LN_2)
}

#[test]
fn square_qam_has_its_closed_forms_by_both_methods() {
    for (name, side) in [("qpsk", 2), ("qam16", 4), ("qam256", 16)] {
        let (inner, scale) = (
            1.0 - 1.0 / f64::from(side),
            1.5 / (f64::from(side).powi(2) - 1.0),
        );
        for x in [1e-12, 1e-3, 1.0, 35.0, 680.0f64] {
            let axis = inner * libm::erfc(x.sqrt());
            let mu = (x / (1.0 + x)).sqrt();
            let faded = 2.0 * inner * (1.0 - mu)
                - inner * inner * (1.0 - 4.0 / PI * mu * mu.recip().atan());
            let snr_db = 10.0 * (x / scale).log10();
            for (channel, exact) in [(FadingModel::Awgn, axis * (2.0 - axis)), (RAYLEIGH, faded)] {
                assert_near(
                    errors(&named(name), channel).at(snr_db).ln,
                    exact.ln(),
                    1e-9,
                );
                assert_near(ln_ser(square(side), channel, snr_db), exact.ln(), 1e-9);
            }
        }
    }
}

#[test]
fn the_two_methods_agree_at_any_m_and_far_below_the_least_number() {
    let fadings = [0.5, 2.7, 1000.0].map(|m| FadingModel::Nakagami { m });
    for channel in fadings.into_iter().chain([FadingModel::Awgn]) {
        for snr_db in [-200.0, 0.0, 25.0, 60.0, 200.0] {
            let by_axis = errors(&named("qam64"), channel).at(snr_db).ln;
            assert_near(ln_ser(square(8), channel, snr_db) / by_axis, 1.0, 1e-8);
        }
    }
}

#[test]
fn points_on_a_line_or_a_circle_have_their_closed_forms() {
    for snr_db in [-40.0, 10.0, 33.0] {
        let snr = db_to_power(snr_db);
        let pam = (0..8)
            .map(|index| f64::from(2 * index - 7))
            .map(|x| [0.6 * x, 0.8 * x]);
        let exact = 7.0 / 8.0 * libm::erfc((snr / 21.0).sqrt());
        assert_near(
            ln_ser(pam.collect(), FadingModel::Awgn, snr_db),
            exact.ln(),
            1e-9,
        );
        let exact = (1.0 - (snr / (1.0 + snr)).sqrt()) / 2.0;
        assert_near(
            errors(&named("pi2-bpsk"), RAYLEIGH).at(snr_db).ln,
            exact.ln(),
            1e-9,
        );
        for count in [8.0, 256.0] {
            let psk =
                (0..count as u32).map(|index| (TAU * f64::from(index) / count).sin_cos().into());
            let x = snr * (PI / count).sin().powi(2);
            let mu = (x / (1.0 + x)).sqrt();
            let exact = 1.0 - 1.0 / count - mu / PI * (PI / 2.0 + (mu / (PI / count).tan()).atan());
            assert_near(ln_ser(psk.collect(), RAYLEIGH, snr_db), exact.ln(), 1e-9);
        }
    }
}

/// The mapper's points with this user's labels, the other user's bits first.
fn joint_points(modulation: &Modulation) -> Vec<(C32, usize)> {
    let labels: Vec<u32> = (0..1 << (modulation.label_bits() + modulation.other_bits())).collect();
    let mut symbols = vec![C32::ZERO; labels.len()];
    modulation.constellation().map(0, &labels, &mut symbols);
    symbols
        .into_iter()
        .zip((0..1 << modulation.label_bits()).cycle())
        .collect()
}

#[test]
fn error_rates_agree_with_naive_simulation() {
    const TRIALS: u32 = 40_000;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let names = [
        "stepped64:theta=33",
        "pas64:bits=1.5",
        "must:near=qam16:alpha=0.6:map=direct",
        "must:alpha=0.5:map=direct",
    ];
    for modulation in names.into_iter().flat_map(|name| named(name).each_user()) {
        let points = joint_points(&modulation);
        let odds = modulation
            .shaping()
            .map_or(vec![1.0; points.len()], |shaping| shaping.probabilities());
        let choice = rand_distr::weighted::WeightedIndex::new(odds).unwrap();
        let wrong = |_: &u32| {
            let (sent, label) = points[random.sample(&choice)];
            let gain: f32 = random.sample(Gamma::new(1.5, 1.0 / 1.5).unwrap());
            let noise = C32::new(random.sample(StandardNormal), random.sample(StandardNormal));
            let received = sent + noise / (2.0 * 100.0 * gain).sqrt();
            // The first of several that tie wins, so the search starts anywhere.
            let all = points
                .iter()
                .cycle()
                .skip(random.random_range(..points.len()))
                .take(points.len());
            all.min_by_key(|(point, _)| (point - received).norm_sqr().to_bits())
                .unwrap()
                .1
                != label
        };
        let simulated = (0..TRIALS).filter(wrong).count() as f64 / f64::from(TRIALS);
        let exact = errors(&modulation, FadingModel::Nakagami { m: 1.5 })
            .at(20.0)
            .value();
        assert_near(
            simulated,
            exact,
            4.0 * (exact * (1.0 - exact) / f64::from(TRIALS)).sqrt(),
        );
    }
}

#[test]
fn the_angle_search_counts_every_region() {
    for name in ["theta64", "stepped64", "theta256", "stepped256"] {
        let search = AngleSearch::new(&named(name), RAYLEIGH, &Stop::default()).unwrap();
        for degrees in [30.0, 41.0, 60.0, 90.0] {
            let points = named(name)
                .theta_layout(degrees)
                .into_iter()
                .map(|(_, point)| point);
            let all = ln_ser(points.collect(), RAYLEIGH, 10.0);
            assert_near(search.wedges(degrees).ln_ser(RAYLEIGH, 10.0), all, 1e-11);
        }
    }
}

#[test]
fn rates_that_use_structure_agree_with_the_grid() {
    for (name, snr_db) in [
        ("qam64", -10.0),
        ("qam64", 14.0),
        ("cross12", 4.0),
        ("cross12:order=basis-first", 12.0),
        ("cross48", 5.0),
    ] {
        let modulation = named(name);
        let grid = Grid::new(2 * modulation.label_symbols(), &coordinates(&modulation));
        let plain = rates_on(&grid, modulation.bits_per_symbol(), snr_db);
        for (structured, plain) in rates(&modulation, snr_db).into_iter().zip(plain) {
            assert_near(structured, plain, 2e-5);
        }
    }
}

#[test]
fn a_finer_grid_changes_nothing() {
    let mut grid = Grid::new(4, &coordinates(&named("d4-128")));
    let coarse = rates_on(&grid, 3.5, 11.0);
    grid.rule = Rule {
        step: 0.62,
        reach: 6.5,
    };
    for (coarse, fine) in coarse.into_iter().zip(rates_on(&grid, 3.5, 11.0)) {
        assert_near(coarse, fine, 2e-5);
    }
}

#[test]
fn bpsk_carries_half_a_bit_at_its_known_limit() {
    let limit = AchievableRates::new(&named("pi2-bpsk")).unwrap().limit(
        0.5,
        Decoding::BitMetric,
        &Stop::default(),
    );
    assert_near(
        limit.unwrap().unwrap().snr_db + 10.0 * 2f64.log10(),
        0.187,
        1e-3,
    );
}

#[test]
fn evenly_superposed_users_share_the_bit_metric_rate_of_the_larger_qam() {
    let both = named("must:far=qpsk:near=qam16");
    let [far, near] = [User::Far, User::Near].map(|user| rates(&both.seen_by(user), 12.0)[1]);
    assert_near(far + near, rates(&named("qam64"), 12.0)[1], 1e-6);
}

#[test]
fn no_given_shape_beats_the_best() {
    for snr_db in [0.0, 9.0, 17.0] {
        let best = rates(&named("pas64"), snr_db);
        for other in [
            "qpsk",
            "qam64",
            "pas64:bits=0.5",
            "pas64:bits=1.25",
            "pas64:bits=1.75",
        ] {
            let given = rates(&named(other), snr_db);
            assert!(
                given[0] <= best[0] + 1e-7 && given[1] <= best[1] + 1e-7,
                "{other} at {snr_db} dB"
            );
        }
    }
    assert_near(rates(&named("pas64:bits=1.25"), 60.0)[1], 4.5, 1e-9);
}

#[test]
fn long_calculations_heed_a_stop() {
    let stop = Stop::default();
    stop.request();
    let grid = Grid::new(4, &coordinates(&named("frac24")));
    assert!(matches!(grid.entropy(10.0, &stop), Err(Error::Stopped)));
    assert!(matches!(
        AngleSearch::new(&named("theta4096"), RAYLEIGH, &stop),
        Err(Error::Stopped)
    ));
    assert!(matches!(
        ErrorRate::new(&named("theta4096"), RAYLEIGH, &stop),
        Err(Error::Stopped)
    ));
}
