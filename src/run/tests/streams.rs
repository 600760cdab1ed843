//! Streams that are cut, or read in chunks.

use super::*;

#[test]
fn a_cut_costs_only_the_bursts_that_it_touches() {
    for (prb, dmrs_additional, waveform) in [
        (24, 1, Waveform::DftSOfdm),
        (24, 0, Waveform::CpOfdm),
        (2, 1, Waveform::DftSOfdm),
        (100, 0, Waveform::DftSOfdm),
        (100, 1, Waveform::DftSOfdm),
    ] {
        let carrier = Carrier::new(30, prb, None).unwrap();
        let slot_config = SlotConfig::burst(
            carrier,
            &crate::phy::slot_config::TransmitFormat {
                dmrs_additional,
                ..signal(waveform, "qam16", "1/2")
            },
        )
        .unwrap();
        let format = BurstFormat::new(carrier);
        let (slots, slot_len, lead) = (format.slots(), carrier.slot_len(0), format.prefix_len());
        let burst = lead + slots * slot_len;
        let padded = air(
            engine(),
            &slot_config,
            &Impairments {
                snr_db: Some(20.0),
                cfo_hz: 700.0,
                ..Default::default()
            },
            3 * slots as u64,
            7,
        )
        .unwrap();
        let (stream, mut random) = (&padded[padded.len() - 3 * burst..], rng(7));
        let lengths = [
            1,
            9,
            100,
            slot_len,
            3 * slot_len,
            lead,
            lead + slot_len,
            burst,
        ];
        let mut cuts: Vec<(usize, usize)> = lengths
            .map(|len| (random.random_range(0..burst / 2), len))
            .to_vec();
        cuts.extend([
            (lead + slot_len + slot_len / 3, lead + 2 * slot_len),
            (lead - 500, burst - lead + 500),
            (burst - 700, 700),
            (100, burst - 100),
        ]);
        // These put the next burst's first pilot just where one of this burst's is due.
        let ninth = 9 * (carrier.fft() + carrier.cyclic_prefix());
        for len in [lead + slot_len, lead + 2 * slot_len - ninth] {
            cuts.extend([(burst - len - 100, len), (burst - len - slot_len, len)]);
        }
        cuts.extend(
            (0..12).map(|_| (random.random_range(0..burst), random.random_range(1..burst))),
        );
        for (start, len) in cuts {
            let (_, crc_ok, quality) = receive(
                &slot_config,
                7,
                &[&stream[..start], &stream[start + len..]].concat(),
            );
            // After a cut within the cyclic prefix or late in a slot, blocks still decode, and
            // truly at a lower SNR.
            let survived = start >= lead
                && crc_ok
                    .contains(&(((start - lead) / slot_len * slot_config.payload_bytes()) as u64));
            assert!(
                len <= carrier.cyclic_prefix()
                    || survived
                    || (quality.snr_db().unwrap() - 20.0).abs() < 0.5,
                "{prb} PRB, {len} cut at {start}: {quality:?}"
            );
            for block in (0..3 * slots).filter(|block| {
                !(start / burst..=(start + len - 1) / burst).contains(&(block / slots))
            }) {
                assert!(
                    crc_ok.contains(&((block * slot_config.payload_bytes()) as u64)),
                    "{prb} PRB, {len} cut at {start}: block {block}"
                );
            }
        }
    }
}

#[test]
fn events_do_not_depend_on_how_the_stream_is_read() {
    let bursts = slot_config(6, "qam16", "1/2");
    let pusch = PuschConfig {
        rb_start: 1,
        rb_count: Some(4),
        start_symbol: 1,
        phase_compensation_hz: 2e9,
        ..PuschConfig::default()
    };
    let pusch = SlotConfig::pusch(bursts.carrier(), &bursts.signal, &pusch).unwrap();
    let near = slot_config(6, "must", "1/2").partner().unwrap();
    let jammers = [
        "noise:offset=300k:width=100k:level=10",
        "pulses:length=20us:period=1.3ms:level=15",
    ];
    let jammed = Impairments {
        interferers: jammers.map(|spec| spec.parse().unwrap()).into(),
        ..worst(30e3, 0.7, 12.0)
    };
    let channels = [worst(30e3, 0.7, 12.0), jammed];
    for (slot_config, framing) in [
        (
            near.clone(),
            Framing::of(&near, pattern_transfer(8, near.user())),
        ),
        (bursts.clone(), Framing::bursts(bursts.carrier())),
        (
            pusch.clone(),
            Framing::of(&pusch, pattern_transfer(8, pusch.user())),
        ),
    ] {
        for impairments in &channels {
            let mut stream = air(engine(), &slot_config, impairments, 70, 8).unwrap();
            stream.drain(60_000..63_333);
            let events = |chunk: usize| {
                let mut synchroniser = Synchroniser::new(engine().level, &framing);
                let mut samples = PerAntenna::default();
                let mut events = Vec::new();
                for chunk in stream.chunks(chunk).map(Some).chain([None]) {
                    match chunk {
                        Some(chunk) => synchroniser.push(PerAntenna::one(chunk)),
                        None => synchroniser.finish(),
                    }
                    while let Some(event) = synchroniser.next_event(&mut samples) {
                        events.push((event, samples[0].stretch().samples.to_vec()));
                    }
                }
                events
            };
            let whole = events(stream.len());
            assert!(whole.len() > 60 && whole == events(1) && whole == events(4999));
        }
    }
}
