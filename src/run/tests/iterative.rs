//! What the later passes gain: against the linear equaliser, and against ideal knowledge.

use super::*;
use crate::phy::codec::EqualiserKind;
use crate::phy::receive::turbo::TurboEqualiser;
use crate::phy::slot_config::TransmitFormat;
use crate::waveform::demodulator::{Demodulator, SyncEstimate};

/// Trials with one seed meet the same fades.
#[test]
fn turbo_equalisation_gains_over_a_db_for_both_receivers() {
    let linear = KernelConfig {
        equaliser: EqualiserKind::Linear,
        ..engine()
    };
    for (modulation, rate, snr_db, real, blocks) in [
        ("qam16", "1/2", 11.0, false, 200),
        ("qam64", "3/4", 21.0, false, 200),
        ("cross48", "3/4", 20.0, false, 100),
        ("pas64", "0.6", 16.0, false, 100),
        ("qam64", "3/4", 21.0, true, 300),
    ] {
        let slot_config = slot_config(24, modulation, rate);
        let errors = |engine: KernelConfig, snr_db: f64| {
            let mut setup = Setup {
                real,
                ..setup(engine, &slot_config)
            };
            setup.impairments.fading = "tdl-c:delay=300ns".parse().unwrap();
            tally(&setup, &slot_config, snr_db, blocks).blocks.wrong
        };
        let (iterative, baseline) = (errors(engine(), snr_db), errors(linear, snr_db + 1.0));
        assert!(
            iterative < baseline,
            "{modulation}: {iterative} against {baseline}"
        );
    }
}

/// Of one burst's blocks, those that the real receiver loses and those that one loses which is told
/// the channel. An impulse in the middle of each symbol shows that without any leakage.
fn losses(slot_config: &SlotConfig, doppler_hz: f64, snr_db: f64, seed: u64) -> [usize; 2] {
    let (carrier, level, slots) = (slot_config.carrier(), engine().level, 20);
    let sent = air(engine(), slot_config, &Impairments::default(), slots, seed).unwrap();
    let through = |mut samples: Vec<C32>, snr_db: Option<f64>| {
        let fading = format!("tdl-a:doppler={doppler_hz}").parse().unwrap();
        let input = Input {
            span_hz: None,
            sample_rate: carrier.sample_rate(),
            power: mean_power(slot_config, None, 1),
            occupancy: carrier.occupancy(),
        };
        let impairments = Impairments {
            fading,
            snr_db,
            ..Default::default()
        };
        Channel::new(level, &impairments, input, seed)
            .unwrap()
            .process(&mut samples, true);
        samples
    };
    let (mut layout, mut probe) = (GridLayout::default(), vec![C32::ZERO; sent.len()]);
    layout.set_slot(&slot_config.format, 0);
    let starts = (1..=slots as usize).map(|left| sent.len() - left * layout.len);
    for (start, symbol) in starts
        .clone()
        .flat_map(|start| layout.data.iter().map(move |symbol| (start, symbol)))
    {
        probe[start + symbol.body + 243] = C32::ONE;
    }
    let (received, echoes) = (
        through(sent.clone(), Some(snr_db)),
        through(probe.clone(), None),
    );
    let (mut demodulator, mut codec) = (
        Demodulator::new(level, carrier),
        slot_config.codec.build(engine()),
    );
    let (mut turbo, amplitude) = (
        TurboEqualiser::new(288),
        (mean_power(slot_config, None, 1) / 288.0).sqrt() as f32,
    );
    let told = starts.filter(|&start| {
        let [x, y, impulse, echo] = [&sent, &received, &probe, &echoes].map(|samples| {
            let (sync, mut grid) = (
                SyncEstimate::at(start as f64, 0.0),
                vec![C32::ZERO; 288 * layout.data.len()],
            );
            for (symbol, row) in layout.data.iter().zip(grid.chunks_mut(288)) {
                demodulator.demodulate(
                    sync.antenna(&[SampleView { origin: 0, samples }], 0),
                    &layout,
                    symbol,
                    row,
                );
            }
            grid
        });
        let (gain, all) = (|k: usize| echo[k] / impulse[k], 0..x.len());
        let noise = all
            .clone()
            .map(|k| (y[k] - gain(k) * x[k]).norm_sqr())
            .sum::<f32>()
            / x.len() as f32;
        let mut subcarriers = Equalised {
            symbols: all.clone().map(|k| y[k] / (gain(k) * amplitude)).collect(),
            sinr: all
                .map(|k| (gain(k) * amplitude).norm_sqr() / noise)
                .collect(),
        };
        turbo.start(layout.precoding(), x.len(), &mut subcarriers);
        !turbo.run(&mut *codec.code, &mut codec.mapper, &mut subcarriers)
    });
    let told = told.count();
    [
        slots as usize - receive(slot_config, seed, &received).1.len(),
        told,
    ]
}

/// Each with its Doppler shift, the most that it may lose, and about the SNR that the ideal needs.
fn doppler_cases() -> impl Iterator<Item = (SlotConfig, f64, f64, f64)> {
    let both = |waveform: Waveform| {
        [(1, 200.0, 1.5, 25.5), (3, 500.0, 3.0, 27.0)].map(
            |(dmrs_additional, hz, most_db, snr_db)| {
                let signal = TransmitFormat {
                    dmrs_additional,
                    ..signal(waveform, "qam64", "3/4")
                };
                (
                    SlotConfig::burst(Carrier::DEFAULT, &signal).unwrap(),
                    hz,
                    most_db,
                    snr_db,
                )
            },
        )
    };
    [Waveform::DftSOfdm, Waveform::CpOfdm]
        .into_iter()
        .flat_map(both)
}

#[test]
fn under_doppler_the_real_receiver_stays_near_ideal_knowledge() {
    for (slot_config, hz, most_db, snr_db) in doppler_cases() {
        let lost = |snr_db: f64, who: usize| -> usize {
            (0..8)
                .map(|seed| losses(&slot_config, hz, snr_db, seed)[who])
                .sum()
        };
        let (real, ideal) = (lost(snr_db + most_db, 0), lost(snr_db, 1));
        assert!(
            real <= ideal && ideal > 5,
            "{} at {hz} Hz: {real} against {ideal}",
            slot_config.signal
        );
    }
}

/// The figures in `docs/receiver.md`. The interval is the jackknife's, over groups of bursts.
#[test]
#[ignore = "takes minutes; run it with --release --nocapture"]
fn the_doppler_gap_on_the_same_fades() {
    const GROUPS: usize = 20;
    const BURSTS: usize = 20;
    for (slot_config, hz, most_db, snr_db) in doppler_cases() {
        let snrs = [snr_db - 0.5, snr_db + 2.0];
        let group = |group: usize| {
            snrs.map(|snr_db| {
                let each = (0..BURSTS)
                    .map(|burst| losses(&slot_config, hz, snr_db, (group * BURSTS + burst) as u64));
                each.fold([0, 0], |sum, one| [sum[0] + one[0], sum[1] + one[1]])
            })
        };
        let groups: [_; GROUPS] = std::thread::scope(|scope| {
            std::array::from_fn(|index| scope.spawn(move || group(index)))
                .map(|each| each.join().unwrap())
        });
        let gap_without = |left_out: usize| {
            let kept = || (0..GROUPS).filter(|&group| group != left_out);
            let [real, ideal] = [0, 1].map(|who| {
                let [low, high] = [0, 1].map(|point| {
                    let lost: usize = kept().map(|group| groups[group][point][who]).sum();
                    (lost as f64 / (2 * BURSTS * kept().count()) as f64).ln()
                });
                snrs[0] + (snrs[1] - snrs[0]) * low / (low - high)
            });
            (real - ideal, ideal)
        };
        let (gap, ideal) = gap_without(GROUPS);
        let variance: f64 = (0..GROUPS)
            .map(|group| (gap_without(group).0 - gap).powi(2))
            .sum();
        let interval = 2.09 * variance.sqrt();
        println!(
            "{} at {hz} Hz: {gap:.2} ± {interval:.2} dB above {ideal:.1} dB",
            slot_config.signal
        );
        assert!(gap < most_db && interval < 0.4);
    }
}
