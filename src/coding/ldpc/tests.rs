//! The encoder against the parity checks, and both decoders against plain twins.

use super::graph::{CORE_ROWS, LIFTINGS};
use super::min_sum::MESSAGE_LIMIT;
use super::schedule::order;
use super::sum_product::SUREST;
use super::*;
use crate::dsp::bits::Bits;
use crate::dsp::soft::{Llrs, MAX_STEPS, STEPS_PER_NAT};
use crate::dsp::{Level, simd::levels};
use crate::testing::{noise, random_bytes, unpack};

fn all_codes() -> Vec<Code> {
    assert_eq!(LIFTINGS.len(), 51);
    let sizes = |graph| LIFTINGS.iter().map(move |&(z, _)| Code::at_least(graph, z));
    sizes(Graph::One).chain(sizes(Graph::Two)).collect()
}

/// The bits of each parity check in turn; a row's own parity bit comes last.
fn checks(code: Code, rows: usize) -> Vec<Vec<usize>> {
    let z = code.z;
    let check = |row: usize, i: usize| {
        let own = (row >= CORE_ROWS).then_some(code.bits_in_rows(row) + i);
        code.core_edges(row)
            .map(|edge| edge.column * z + (i + edge.shift) % z)
            .chain(own)
            .collect()
    };
    (0..rows)
        .flat_map(|row| (0..z).map(move |i| check(row, i)))
        .collect()
}

fn encode(level: Level, code: Code, rows: usize) -> (Vec<u8>, Vec<u8>) {
    let message = random_bytes(code.z as u64, code.message_bits() / 8);
    let mut codeword = Bits::default();
    Encoder::new(level, code).encode(&message, rows, &mut codeword);
    (message, codeword.unpack())
}

/// LLRs of BPSK at this Es/N0, with the first two columns unsent.
fn receive(code: Code, codeword: &[u8], snr: f32) -> Vec<f32> {
    let received = codeword.iter().zip(noise(9, codeword.len()));
    let mut llrs: Vec<f32> = received
        .map(|(&bit, n)| 4.0 * snr * (1.0 - 2.0 * f32::from(bit) + n.re / snr.sqrt()))
        .collect();
    llrs[..2 * code.z].fill(0.0);
    llrs
}

/// Three iterations of layered decoding, one check and one edge at a time. `rule` gives the size
/// of the message to an edge, from the row and the magnitudes of all the check's inputs.
fn plain_decode(
    code: Code,
    rows: usize,
    mut beliefs: Vec<f64>,
    limit: f64,
    rule: impl Fn(usize, &[f64], usize) -> f64,
) -> Vec<f64> {
    let checks = checks(code, rows);
    let mut messages: Vec<Vec<f64>> = checks.iter().map(|bits| vec![0.0; bits.len()]).collect();
    let saturate = |x: f64| x.clamp(-limit - 1.0, limit);
    for _ in 0..3 {
        for check in order(code, rows)
            .into_iter()
            .flat_map(|row| row * code.z..(row + 1) * code.z)
        {
            let (bits, messages) = (&checks[check], &mut messages[check]);
            let inputs: Vec<f64> = bits
                .iter()
                .zip(&*messages)
                .map(|(&bit, old)| saturate(beliefs[bit] - old))
                .collect();
            let magnitudes: Vec<f64> = inputs.iter().map(|x| x.abs()).collect();
            for (edge, &bit) in bits
                .iter()
                .enumerate()
                .filter(|(_, bit)| **bit < code.bits_in_rows(CORE_ROWS))
            {
                let others = [&inputs[..edge], &inputs[edge + 1..]].concat();
                let negative = others.iter().filter(|x| **x < 0.0).count() % 2 == 1;
                let message =
                    rule(check / code.z, &magnitudes, edge) * if negative { -1.0 } else { 1.0 };
                beliefs[bit] = saturate(inputs[edge] + message);
                messages[edge] = beliefs[bit] - inputs[edge];
            }
        }
    }
    beliefs
}

/// The fast decoder's rule, for the magnitudes of a check's core bits and of its own parity bit.
fn plain_min_sum(core: &[f64], own: f64, edge: usize, high_rate: bool) -> f64 {
    let join = |a: f64, b: f64| a.min(b).min((((a + b) / 2.0).ceil() - 3.0).max(0.0));
    let own = own.min(MESSAGE_LIMIT.into());
    if core.len() <= 4 {
        let far = (core.chunks(2).nth(1 - edge / 2)).map_or(own, |pair| {
            join(pair.iter().copied().reduce(join).unwrap(), own)
        });
        return core
            .get(edge ^ 1)
            .map_or(far, |&partner| join(partner, far));
    }
    let (mut least, mut groups) = (own, [f64::INFINITY; 4]);
    for (index, &magnitude) in core.iter().enumerate() {
        groups[index % 4] = groups[index % 4].min(magnitude.max(least));
        least = least.min(magnitude);
    }
    let others =
        join(join(groups[0], groups[1]), join(groups[2], groups[3])).min(MESSAGE_LIMIT.into());
    let (size, minimum) = if core[edge] == least {
        (others, groups.into_iter().fold(f64::INFINITY, f64::min))
    } else {
        (join(least, others), least)
    };
    if high_rate && core.len() == 19 && minimum > 0.0 {
        size.max(1.0)
    } else {
        size
    }
}

fn three_iterations(
    level: Level,
    kind: DecoderKind,
    code: Code,
    rows: usize,
    llrs: &[f32],
) -> Vec<u8> {
    let mut message = vec![0; code.message_bits() / 8];
    let settings = DecoderSettings {
        kind,
        iterations: 3,
        early_stop: false,
    };
    let mut decoder = Decoder::new(level, code, rows, settings);
    // What the block before left behind must not matter.
    for llrs in [&vec![-3.0; llrs.len()], llrs] {
        decoder.put(0, Llrs::Nats(llrs));
        decoder.decode(3, &mut message, &mut |_| true);
    }
    unpack(&message)
}

#[test]
fn every_codeword_meets_every_check() {
    for code in all_codes() {
        let rows = code.graph.rows();
        let checks = checks(code, rows);
        for level in levels() {
            let (message, codeword) = encode(level, code, rows);
            assert_eq!(codeword.len(), code.codeword_bits());
            assert!(codeword.starts_with(&unpack(&message)));
            assert!(
                checks
                    .iter()
                    .all(|bits| bits.iter().fold(0, |sum, &bit| sum ^ codeword[bit]) == 0),
                "{code:?}"
            );
        }
    }
}

#[test]
fn min_sum_is_bit_exact_with_its_plain_twin() {
    for (code, snr) in all_codes()
        .into_iter()
        .zip([0.4, 2.0, 0.8].into_iter().cycle())
    {
        let rows = if code.z % 3 == 0 {
            code.graph.rows()
        } else {
            4 + code.z % 7
        };
        let llrs = receive(code, &encode(Level::new(), code, rows).1, snr);
        let quantised = llrs.iter().map(|x| {
            (x * STEPS_PER_NAT)
                .clamp(-f32::from(MAX_STEPS), MAX_STEPS.into())
                .round_ties_even()
                .into()
        });
        let rule = |row: usize, magnitudes: &[f64], edge: usize| {
            let (core, own) = magnitudes.split_at(code.core_edges(row).count());
            plain_min_sum(
                core,
                *own.first().unwrap_or(&f64::INFINITY),
                edge,
                rows <= 8,
            )
        };
        let beliefs = plain_decode(code, rows, quantised.collect(), 127.0, rule);
        for level in levels() {
            let decided = three_iterations(level, DecoderKind::Fast, code, rows, &llrs);
            assert!(
                decided
                    .iter()
                    .zip(&beliefs)
                    .all(|(&bit, &belief)| (bit == 1) == (belief < 0.0)),
                "{code:?}"
            );
        }
    }
}

#[test]
fn sum_product_agrees_with_the_tanh_rule() {
    for code in all_codes().into_iter().step_by(5) {
        let llrs = receive(code, &encode(Level::new(), code, 12).1, 0.6);
        let beliefs = plain_decode(
            code,
            12,
            llrs.iter().map(|&x| x.into()).collect(),
            1e9,
            |_, magnitudes, edge| {
                let others = magnitudes[..edge].iter().chain(&magnitudes[edge + 1..]);
                let product: f64 = others.map(|x| (x / 2.0).tanh()).product();
                (2.0 * product.atanh()).min(SUREST.into())
            },
        );
        for level in levels() {
            let decided = three_iterations(level, DecoderKind::Accurate, code, 12, &llrs);
            let agrees =
                |(&bit, &belief): (&u8, &f64)| (bit == 1) == (belief < 0.0) || belief.abs() < 1e-3;
            assert!(decided.iter().zip(&beliefs).all(agrees), "{code:?}");
        }
    }
}

#[test]
fn every_code_corrects_noise_and_refuses_silence() {
    for code in all_codes() {
        let rows = code.graph.rows();
        let (message, codeword) = encode(Level::new(), code, rows);
        for kind in [DecoderKind::Fast, DecoderKind::Accurate] {
            let mut decoder = Decoder::new(Level::new(), code, rows, DecoderSettings::new(kind));
            let mut decoded = vec![0; message.len()];
            decoder.put(0, Llrs::Nats(&receive(code, &codeword, 1.2)));
            assert!(
                decoder.decode(20, &mut decoded, &mut |guess| guess == message),
                "{code:?}"
            );
            decoder.reset(&[]);
            assert!(!decoder.decode(20, &mut decoded, &mut |_| true));
        }
    }
}

/// Whether the fast decoder finds a codeword from its LLRs, whose size `steps` gives by bit.
fn fast_decodes(code: Code, rows: usize, steps: impl Fn(usize) -> i8) -> bool {
    let (message, codeword) = encode(Level::new(), code, rows);
    let llrs: Vec<i8> = (2 * code.z..code.bits_in_rows(rows))
        .map(|bit| steps(bit) * (1 - 2 * codeword[bit] as i8))
        .collect();
    let settings = DecoderSettings::new(DecoderKind::Fast);
    let mut decoder = Decoder::new(Level::new(), code, rows, settings);
    decoder.put(2 * code.z, Llrs::I8(&llrs));
    let mut decoded = vec![0; message.len()];
    decoder.decode(settings.iterations, &mut decoded, &mut |guess| {
        guess == message
    })
}

#[test]
fn min_sum_outvotes_a_few_wild_llrs() {
    let random = random_bytes(1, 68 * 192);
    for (graph, rows, usual) in [
        (Graph::One, 24, 24),
        (Graph::One, 46, 14),
        (Graph::Two, 12, 24),
        (Graph::Two, 42, 12),
    ] {
        let steps = |bit: usize| if random[bit] < 2 { -MAX_STEPS } else { usual };
        assert!(
            fast_decodes(Code::at_least(graph, 192), rows, steps),
            "{graph:?} {rows}"
        );
    }
}

#[test]
fn min_sum_keeps_faded_bits_at_a_high_rate() {
    let code = Code::at_least(Graph::One, 192);
    assert!(fast_decodes(code, 5, |bit| if bit % 5 == 0 {
        2
    } else {
        40
    }));
}
