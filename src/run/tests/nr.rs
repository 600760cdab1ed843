//! NR framing: the search near the threshold, and every kind of grid on the air.

use super::*;
use crate::dsp::{narrow, turn};
use crate::phy::slot::Transfer;
use crate::phy::slot_config::TransmitFormat;
use crate::phy::sync::{NrRxConfig, SenderStart};
use crate::run::config::NrFile;
use crate::testing::noise;
use crate::units::db_to_power;

fn pusch(
    carrier: Carrier,
    waveform: Waveform,
    modulation: &str,
    rate: &str,
    settings: &str,
) -> SlotConfig {
    let file = NrFile::parse(&settings.replace("; ", "\n")).unwrap();
    let signal = TransmitFormat {
        dmrs_additional: file.dmrs_additional.unwrap_or(1),
        ..signal(waveform, modulation, rate)
    };
    SlotConfig::pusch(carrier, &signal, &file.pusch).unwrap()
}

/// Of 100 runs of so many slots, anywhere in noise and up to four spacings off: those in which a
/// block decodes, and those in which the first does.
fn locks(waveform: Waveform, prb: usize, slots: u64, snr_db: f64) -> [usize; 2] {
    let (carrier, mut random, mut counts) = (Carrier::new(30, prb, None).unwrap(), rng(5), [0; 2]);
    let config = |settings: &str| pusch(carrier, waveform, "qpsk", "120/1024", settings);
    let framing = Framing::Nr(NrRxConfig {
        slot_config: config(""),
        transfer: Transfer {
            id: 0,
            pattern: false,
        },
        start: SenderStart::Unknown,
        alternatives: Vec::new(),
    });
    for seed in 0..100 {
        let sent = air(
            engine(),
            &config(&format!("first_slot = {seed}")),
            &Impairments::default(),
            slots,
            seed,
        )
        .unwrap();
        let (lead, offset) = (
            random.random_range(0..12 * carrier.slot_len(0)),
            random.random_range(-4.0..4.0) / carrier.fft() as f64,
        );
        let level = (db_to_power(-snr_db) / 16.0).sqrt() as f32;
        let mut stream = Vec::from_iter(
            noise(seed, lead + sent.len() + 5000)
                .iter()
                .map(|x| x * level),
        );
        for (n, (sample, sent)) in stream[lead..].iter_mut().zip(sent).enumerate() {
            *sample += sent * narrow(turn(offset * n as f64));
        }
        let mut first = None;
        listen(engine(), &framing, &stream, |event, result| {
            if let (Event::Slot(event), Some(true)) = (event, result.map(|result| result.crc_ok)) {
                first.get_or_insert(event.sync.start);
            }
        });
        counts[0] += usize::from(first.is_some());
        counts[1] += usize::from(
            first.is_some_and(|start| (start - lead as f64).abs() < carrier.fft() as f64 / 8.0),
        );
    }
    counts
}

/// MCS 0 has its 10% point at -6.2 dB on 24 PRB, and with this receiver at -3.0 dB on one, where a
/// few blocks in 100 still fail 1 dB above that.
#[test]
fn a_decibel_above_the_threshold_99_runs_of_100_lock() {
    for waveform in [Waveform::DftSOfdm, Waveform::CpOfdm] {
        let (wide, narrow) = (locks(waveform, 24, 4, -5.2), locks(waveform, 1, 40, -2.0));
        assert!(
            wide[1] >= 99 && narrow[0] >= 99 && narrow[1] >= 93,
            "{waveform}: {wide:?} {narrow:?}"
        );
    }
}

const GRIDS: [&str; 7] = [
    "dmrs_cdm_groups_without_data = 1; dmrs_ports = 1",
    "dmrs_config_type = 2; dmrs_cdm_groups_without_data = 1; dmrs_additional_positions = 3",
    "dmrs_config_type = 2; dmrs_ports = 3; n_scid = 1; dmrs_n_id = 40000; n_start_grid = 7",
    "dmrs_config_type = 2; dmrs_length = 2; dmrs_ports = 11; dmrs_cdm_groups_without_data = 3",
    "dmrs_length = 2; dmrs_ports = 6; dmrs_additional_positions = 0; x_overhead = 12",
    "mapping_type = 'B'; start_symbol = 9; symbol_count = 2; rb_start = 3; rb_count = 17; rv = 3",
    // An odd count of elements.
    "rb_count = 21; symbol_count = 13; ptrs = { time_density = 1 }; rnti = 0; phase_compensation_hz = 2.4e9",
];

#[test]
fn every_grid_has_the_evm_of_its_noise_with_every_family_of_constellations() {
    let modulations = ["qam64", "cross48", "stepped64", "pas256", "d4-128"]
        .into_iter()
        .cycle();
    for (settings, modulation) in GRIDS.into_iter().zip(modulations) {
        let slot_config = pusch(
            Carrier::DEFAULT,
            Waveform::CpOfdm,
            modulation,
            "0.4",
            settings,
        );
        let stream = air(engine(), &slot_config, &worst(30e3, -1.0, 30.0), 30, 2).unwrap();
        let (_, decoded, quality) = receive(&slot_config, 2, &stream);
        let (snr_db, sinr_db) = (quality.snr_db().unwrap(), quality.sinr_db().unwrap());
        assert!(
            decoded.len() == 30 && (snr_db - 30.0).abs() < 0.4 && (29.4..30.2).contains(&sinr_db),
            "{settings}: {} {snr_db} {sinr_db}",
            decoded.len()
        );
    }
}

#[test]
fn every_grid_is_received_through_fading_and_interference() {
    let faded = Impairments {
        fading: "tdl-c:delay=100ns:doppler=50".parse().unwrap(),
        snr_db: Some(28.0),
        ..Default::default()
    };
    let jammed = Impairments {
        interferers: vec!["noise:offset=1M:width=200k:level=10".parse().unwrap()],
        snr_db: Some(25.0),
        ..Default::default()
    };
    for settings in GRIDS {
        let slot_config = pusch(Carrier::DEFAULT, Waveform::CpOfdm, "qam64", "0.4", settings);
        assert_eq!(
            [&faded, &jammed].map(|channel| good_blocks(&slot_config, channel, 40)),
            [40; 2],
            "{settings}"
        );
    }
}

/// A phase that jumps by up to half a radian between symbols is beyond decisions on 256-QAM.
#[test]
fn the_ptrs_follows_a_phase_that_decisions_cannot() {
    let decoded = |settings: &str| {
        let slot_config = pusch(
            Carrier::DEFAULT,
            Waveform::CpOfdm,
            "qam256",
            "0.8",
            settings,
        );
        let impairments = Impairments {
            snr_db: Some(32.0),
            ..Default::default()
        };
        let (mut stream, mut random) = (
            air(engine(), &slot_config, &impairments, 20, 4).unwrap(),
            rng(1),
        );
        for (index, symbol) in stream
            .chunks_mut(7680)
            .flat_map(|slot| slot[8..].chunks_mut(548).enumerate())
        {
            let turned = if [2, 11].contains(&index) {
                C32::ONE
            } else {
                C32::cis(random.random_range(-0.5..0.5))
            };
            symbol.iter_mut().for_each(|sample| *sample *= turned);
        }
        let engine = KernelConfig {
            equaliser: crate::phy::codec::EqualiserKind::Linear,
            ..engine()
        };
        let mut count = 0;
        listen(
            engine,
            &Framing::of(&slot_config, pattern_transfer(4, slot_config.user())),
            &stream,
            |_, result| {
                count += usize::from(result.is_some_and(|result| result.crc_ok));
            },
        );
        count
    };
    assert_eq!(
        [decoded(""), decoded("ptrs = { time_density = 1 }")],
        [0, 20]
    );
}
