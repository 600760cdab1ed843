//! Shaped and superposed slots against their specifications, and the short cuts of decoding.

use super::*;
use crate::coding::crc::Crc;
use crate::coding::ldpc::Encoder;
use crate::coding::whitening::{add_stream, split_mix};
use crate::dsp::vector;
use crate::dsp::{bits::Bits, gold::Gold};
use crate::modulation::figures::Figures;
use crate::modulation::sphere::{BLOCK, Run, Shaper};
use crate::phy::tests::{engine, slot_config};
use crate::testing::{labels, random_bytes, unpack};

fn sent(spec: &CodecSpec, block: &[u8]) -> Equalised {
    let mut received = Equalised {
        symbols: vec![C32::ZERO; spec.symbols()],
        sinr: vec![1e6; spec.symbols()],
    };
    spec.build(engine()).encode(block, &mut received.symbols);
    received
}

fn pack(bits: &[u8]) -> Vec<u8> {
    labels(
        &[bits, &[0; 7]].concat()[..bits.len().next_multiple_of(8)],
        8,
    )
    .iter()
    .map(|&byte| byte as u8)
    .collect()
}

/// The signed amplitudes of one code block of `pas1024`, by the steps in `docs/air-modulations.md`.
fn arranged(plan: &ShapedSegmentation, c_init: u32, direct: &[u8], letters: &[u8]) -> Vec<i32> {
    const LABELS: [u8; 16] = [7, 6, 4, 5, 1, 0, 2, 3, 11, 10, 8, 9, 13, 12, 14, 15];
    let (unsent, mut message) = (2 * plan.code.z, direct.to_vec());
    message.resize(direct.len().max(unsent), 0);
    message.extend(
        letters
            .iter()
            .flat_map(|&letter| unpack(&[LABELS[usize::from(letter)]])[4..].to_vec()),
    );
    let (mut codeword, mut gold) = (Bits::default(), Gold::new(c_init));
    Encoder::new(Level::new(), plan.code).encode(&pack(&message), 46, &mut codeword);
    let signs = [
        direct.get(unsent..).unwrap_or_default(),
        &codeword.unpack()[22 * plan.code.z..],
    ]
    .concat();
    letters
        .iter()
        .zip(signs)
        .map(|(&letter, sign)| {
            (2 * i32::from(letter) + 1) * (1 - 2 * (i32::from(sign) ^ gold.take(1) as i32))
        })
        .collect()
}

#[test]
fn the_published_shaped_slots_are_arranged_as_specified() {
    for (name, rate, block_bits, shaper_bits, direct_bits) in [
        ("pas1024:bits=3.672", "853/1024", 7168, 529, 844),
        ("pas1024:bits=3.8765", "948/1024", 7936, 558, 1264),
    ] {
        let spec = slot_config(6, name, rate).codec;
        let block = random_bytes(1, block_bits / 8);
        let Coding::Shaped(plan) = spec.coding else {
            panic!()
        };
        assert_eq!(
            (
                8 * plan.block_bytes,
                plan.code_blocks,
                plan.code.z,
                plan.code_block(0).direct_bits()
            ),
            (block_bits, 1, 384, direct_bits)
        );
        let (mut bytes, mut letters) = (block.clone(), vec![0; 12 * BLOCK]);
        Crc::Block24A.append(&mut bytes);
        add_stream(split_mix(spec.c_init.into(), 0), 0, &mut bytes);
        let run = Run {
            full: Shaper::new(4, BLOCK, shaper_bits),
            last: Shaper::new(4, 0, 0),
        };
        run.shape(Level::new(), &bytes, direct_bits, &mut letters);
        let direct = &unpack(&bytes)[..direct_bits];
        let unit = (2.0 * run.full.mean_energy() as f32).sqrt().recip();
        let mut received = sent(&spec, &block);
        let amplitudes: Vec<i32> = received
            .symbols
            .iter()
            .flat_map(|x| [x.re, x.im])
            .map(|x| (x / unit).round() as i32)
            .collect();
        assert_eq!(amplitudes, arranged(&plan, spec.c_init, direct, &letters));
        assert_eq!(spec.build(engine()).decode(&received), (true, &block[..]));

        // A codeword of the LDPC code whose first amplitudes lie outside the sphere.
        letters[..BLOCK].fill(9);
        let outside = arranged(&plan, spec.c_init, direct, &letters);
        received.symbols = outside
            .chunks(2)
            .map(|pair| C32::new(pair[0] as f32, pair[1] as f32) * unit)
            .collect();
        let mut codec = spec.build(engine());
        let (crc_ok, guess) = codec.decode(&received);
        assert!(!crc_ok && guess[230..] == block[230..]);
    }
}

#[test]
fn shaping_fits_every_width_with_unit_energy_even_for_constant_data() {
    let mut max_code_blocks = 0;
    for (prb, dmrs_additional) in [1, 2, 3, 5, 7, 11, 24, 51, 106, 273]
        .into_iter()
        .zip((0..4).cycle())
    {
        for (name, rate) in ["pas16", "pas64", "pas256", "pas1024"]
            .into_iter()
            .flat_map(|name| ["0.2", "1/2", "3/4", "0.9"].map(|rate| (name, rate)))
        {
            let signal = crate::phy::slot_config::TransmitFormat {
                dmrs_additional,
                ..crate::phy::tests::signal(crate::waveform::Waveform::CpOfdm, name, rate)
            };
            let carrier = crate::waveform::carrier::Carrier::new(30, prb, None).unwrap();
            let spec = crate::phy::slot_config::SlotConfig::burst(carrier, &signal)
                .unwrap()
                .codec;
            let (mut codec, mut energy, blocks) =
                (spec.build(engine()), 0.0, 120usize.div_ceil(prb));
            for seed in 0..blocks {
                let block = if blocks == 1 {
                    vec![0; spec.block_bytes()]
                } else {
                    random_bytes(seed as u64, spec.block_bytes())
                };
                let received = sent(&spec, &block);
                assert_eq!(
                    codec.decode(&received),
                    (true, &block[..]),
                    "{signal} on {prb} PRB"
                );
                energy += vector::energy(Level::new(), &received.symbols)
                    / (blocks * spec.symbols()) as f64;
            }
            assert!(
                (energy - 1.0).abs() < 0.01,
                "{signal} on {prb} PRB: {energy}"
            );
            max_code_blocks = spec.code_blocks().max(max_code_blocks);
        }
    }
    assert!(max_code_blocks > 40);
}

/// Recordings depend on all of this, and in NR framing on the default shaping rate too.
#[test]
fn shaped_slots_are_those_of_the_air_format() {
    let digest = |(prb, name, rate)| {
        let spec = slot_config(prb, name, rate).codec;
        let parts: Vec<f32> =
            bytemuck::cast_slice(&sent(&spec, &vec![0x5a; spec.block_bytes()]).symbols).to_vec();
        let unit = parts.iter().fold(f32::MAX, |least, x| x.abs().min(least));
        (
            spec.modulation.to_header().1,
            spec.code_blocks(),
            parts.iter().fold(0u32, |hash, x| {
                hash.wrapping_mul(31)
                    .wrapping_add((x / unit).round() as i32 as u32)
            }),
        )
    };
    assert_eq!(
        [
            (1, "pas16", "0.3"),
            (50, "pas64", "0.9"),
            (100, "pas1024", "3/4")
        ]
        .map(digest),
        [
            (32, 1, 3174418938),
            (279, 5, 3895173670),
            (479, 16, 3936265426)
        ]
    );
}

#[test]
fn a_clean_signal_decodes_where_a_lower_snr_would_blur_its_points() {
    let cases = [
        (24, "must:far=qam64:near=qam16:alpha=0.5", "0.2"),
        (24, "pas256", "0.02"),
        (3, "pas64:bits=0.167", "0.05"),
        (24, "must:far=qam256:near=qam16:alpha=0.65", "0.75"),
    ];
    for ((prb, name, rate), kind) in cases
        .into_iter()
        .flat_map(|case| [(case, DecoderKind::Fast), (case, DecoderKind::Accurate)])
    {
        let slot_config = slot_config(prb, name, rate);
        let engine = KernelConfig::new(Level::new(), kind);
        let mut codec = slot_config.codec.build(engine);
        for seed in 0..20 {
            if let Some(other) = slot_config.partner() {
                codec.load_beside(
                    &mut other.codec.build(engine),
                    &random_bytes(seed + 100, other.codec.block_bytes()),
                );
            }
            let block = random_bytes(seed, slot_config.codec.block_bytes());
            let symbols = slot_config.codec.symbols();
            let mut received = Equalised {
                symbols: vec![C32::ZERO; symbols],
                sinr: vec![1e7; symbols],
            };
            codec.encode(&block, &mut received.symbols);
            assert_eq!(
                codec.decode(&received),
                (true, &block[..]),
                "{name}, {kind:?}"
            );
        }
    }
}

#[test]
fn shaping_takes_the_fewest_code_blocks_that_hold_it() {
    // Plain QAM needs two here, but the amplitudes' bits alone are more than three can hold.
    let plain = slot_config(24, "qam1024", "0.45").codec;
    let shaped = slot_config(24, "pas1024", "0.45").codec;
    assert_eq!(
        (
            plain.block_bytes(),
            plain.code_blocks(),
            shaped.code_blocks()
        ),
        (shaped.block_bytes(), 2, 4)
    );
}

#[test]
fn a_superposed_slot_is_the_two_users_own_slots_added() {
    let far = slot_config(24, "must:far=qam16:near=qam64:alpha=0.93:map=direct", "0.7");
    let near = far.partner().unwrap();
    let blocks =
        [&far, &near].map(|user| random_bytes(user.codec.c_init.into(), user.codec.block_bytes()));
    let alone = |name: &str, user: &CodecSpec, block: &[u8]| {
        sent(
            &CodecSpec {
                modulation: name.parse().unwrap(),
                ..user.clone()
            },
            block,
        )
        .symbols
    };
    let (mut codec, mut received) = (far.codec.build(engine()), sent(&far.codec, &blocks[0]));
    codec.load_beside(&mut near.codec.build(engine()), &blocks[1]);
    codec.encode(&blocks[0], &mut received.symbols);
    let parts = alone("qam16", &far.codec, &blocks[0])
        .into_iter()
        .zip(alone("qam64", &near.codec, &blocks[1]));
    let expected: Vec<C32> = parts
        .map(|(far, near)| far * 0.93f32.sqrt() + near * 0.07f32.sqrt())
        .collect();
    assert!(crate::testing::error_db(&received.symbols, &expected) < -120.0);
    assert_eq!(
        (
            far.codec.c_init,
            near.codec.c_init,
            Figures::of(&far.signal.modulation).label_bits
        ),
        (1 << 15, 2 << 15, 10)
    );
    for (user, block) in [far, near].iter().zip(&blocks) {
        assert_eq!(
            user.codec.build(engine()).decode(&received),
            (true, &block[..])
        );
    }
}

#[test]
fn less_effort_ends_at_the_first_code_block_that_fails() {
    for name in ["qam64", "pas256"] {
        let spec = slot_config(96, name, "2/3").codec;
        let block = random_bytes(3, spec.block_bytes());
        let (mut received, tail) = (sent(&spec, &block), block.len() - 100);
        assert_eq!(
            spec.build(engine())
                .decode_with(DecodeEffort::Brief, &received),
            (true, &block[..])
        );
        received.symbols[spec.build(engine()).mapper.places(1).1].fill(C32::ZERO);
        for effort in [
            DecodeEffort::Full,
            DecodeEffort::UntilFailure,
            DecodeEffort::Brief,
        ] {
            let mut codec = spec.build(engine());
            let (crc_ok, guess) = codec.decode_with(effort, &received);
            assert!(!crc_ok && guess[..100] == block[..100]);
            assert_eq!(guess[tail..] == block[tail..], effort == DecodeEffort::Full);
        }
    }
}

#[test]
fn a_shaped_codec_that_has_decoded_encodes_as_a_fresh_one_does() {
    let spec = slot_config(48, "pas1024", "3/4").codec;
    let (mut block, mut codec) = (random_bytes(4, spec.block_bytes()), spec.build(engine()));
    assert!(codec.decode(&sent(&spec, &block)).0);
    for change in [0, 1] {
        let mut symbols = vec![C32::ZERO; spec.symbols()];
        block[2000] ^= change;
        codec.encode(&block, &mut symbols);
        assert_eq!(symbols, sent(&spec, &block).symbols);
    }
}
