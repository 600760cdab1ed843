//! Samples to payloads.

use std::ops::Range;

use super::{Carrier, Modulation, Waveform, engine, is_within};
use crate::dsp::antennas::PerAntenna;
use crate::dsp::{C32, format::LARGEST_FLOAT};
use crate::io::BLOCK_SAMPLES;
use crate::link::harq::receiver::{HarqReceiver, MAX_BYTES};
use crate::link::receiver::StreamReceiver;
use crate::link::transfer::reassembler::{LengthLimit, Reassembler};
use crate::link::transfer::scanner::{Origin, Scanner};
use crate::modulation::User;

use crate::phy::sync::{BurstRxConfig, Framing};
use crate::report::hints::explain;
use crate::units::count;

const DEFAULT_MAX_BYTES: usize = 256_000_000;

/// Finds and decodes bursts, as `qamlink rx` does. Their headers tell it the modulation.
#[derive(Debug, Clone)]
pub struct Receiver {
    wanted: BurstRxConfig,
    max_bytes: usize,
}

/// What arrived of the first transfer found, and how well.
///
/// A figure that could not be measured is `None`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reception {
    /// Every byte in it passed a CRC, except for the zeros in `missing`.
    pub payload: Vec<u8>,
    /// The parts of `payload` that did not arrive, in order.
    pub missing: Vec<Range<usize>>,
    /// Whether the payload's end is known, and nothing is missing.
    pub complete: bool,
    /// The blocks that the headers show were sent during the samples, received or not.
    pub blocks: u64,
    /// Those that decoded.
    pub blocks_ok: u64,
    /// The modulation that the headers named, if all named the same signal.
    pub modulation: Option<Modulation>,
    /// Their waveform, likewise.
    pub waveform: Option<Waveform>,
    /// Their code rate, likewise.
    pub code_rate: Option<f64>,
    /// If bursts of another transfer were found: the index in the samples from which to demodulate
    /// again for what follows this one.
    pub rest: Option<usize>,
    /// Es/N0 of a data element.
    pub snr_db: Option<f64>,
    /// The same from the error vectors, so with distortion and interference.
    pub sinr_db: Option<f64>,
    /// The RMS error of the equalised symbols, in failed blocks too. Where theirs cannot be
    /// estimated, this and `sinr_db` are `None`, and a hint says so.
    pub evm_percent: Option<f64>,
    /// The carrier offset.
    pub cfo_hz: Option<f64>,
    /// Sentences for people on why data was lost. They name the program's options.
    pub hints: Vec<String>,
}

impl Receiver {
    /// For samples at this carrier's rate.
    pub fn new(carrier: Carrier) -> Self {
        Self {
            wanted: BurstRxConfig {
                excises: true,
                carrier: carrier.0,
                user: User::Far,
                points: None,
            },
            max_bytes: DEFAULT_MAX_BYTES,
        }
    }

    /// Receives the near user of a superposition, in place of the far one.
    #[must_use]
    pub fn near_user(mut self) -> Self {
        self.wanted.user = User::Near;
        self
    }

    /// Passes over a transfer that claims to be longer than this, as a header can claim any length.
    /// The default is 256 MB.
    #[must_use]
    pub fn with_max_bytes(self, max_bytes: usize) -> Self {
        Self { max_bytes, ..self }
    }

    /// Receives all of `samples`, on this thread. A sample counts as zero unless its I and Q are
    /// numbers within 1e10.
    ///
    /// ```
    /// use qamlink::{Carrier, Receiver, Transmitter, Waveform};
    ///
    /// let carrier = Carrier::default();
    /// let transmitter = Transmitter::new(carrier, Waveform::CpOfdm, "qam64".parse()?, 0.75)?;
    /// let block = transmitter.block_bytes();
    /// let samples = transmitter.modulate(&vec![7; 3 * block])?;
    ///
    /// let cut_short = Receiver::new(carrier).demodulate(&samples[..samples.len() - 5000]);
    /// assert!(!cut_short.complete);
    /// assert_eq!(cut_short.missing, [2 * block..3 * block]);
    /// # Ok::<(), qamlink::Error>(())
    /// ```
    pub fn demodulate(&self, samples: &[C32]) -> Reception {
        self.in_reads(samples.chunks(BLOCK_SAMPLES))
    }

    pub(crate) fn in_reads<'a>(&self, reads: impl Iterator<Item = &'a [C32]>) -> Reception {
        let (engine, framing) = (engine(), Framing::Bursts(self.wanted.clone()));
        let scanner = Scanner::new(engine.level, &framing, false);
        let mut receiver = StreamReceiver::with_finder(engine, scanner);
        let mut harq = HarqReceiver::new(engine, MAX_BYTES);
        let mut reassembler =
            Reassembler::new(LengthLimit::InAll(self.max_bytes as u64), false, None);
        let (mut block, mut payload, mut damaged) = (Vec::new(), Vec::new(), 0);
        for read in reads.map(Some).chain([None]) {
            read.unwrap_or_default().clone_into(&mut block);
            for sample in block
                .iter_mut()
                .filter(|sample| !is_within(sample, LARGEST_FLOAT))
            {
                (*sample, damaged) = (C32::ZERO, damaged + 1);
            }
            receiver.push(PerAntenna::one(&block), read.is_none());
            while let Some((event, outcome)) = receiver.receive() {
                if let Some(offset) = harq.enter(&mut reassembler, &event, outcome) {
                    let place = offset as usize..offset as usize + outcome.payload.len();
                    payload.resize(payload.len().max(place.end), 0);
                    payload[place].copy_from_slice(&outcome.payload);
                    reassembler.deliver(offset, &outcome.payload);
                }
            }
        }
        let scanned = receiver.finder.scanned();
        let stats = reassembler.close(None, scanned.header_failures, false);
        payload.resize(stats.len as usize, 0);
        let mut hints = explain(&stats, &scanned, &framing, Origin::PLAIN);
        if damaged > 0 {
            hints.push(format!(
                "{} that no signal could have, such as NaN, counted as zero.",
                count(damaged, "sample")
            ));
        }
        let range = |&[start, len]: &[u64; 2]| start as usize..(start + len) as usize;
        let signal = stats
            .slot_config
            .clone()
            .map(|slot_config| slot_config.signal)
            .filter(|_| stats.changed_to.is_none());
        // A place a little before the last slot's end leaves the next preamble whole.
        let carrier = self.wanted.carrier;
        let rest =
            ((stats.last_seconds * carrier.sample_rate()) as usize).saturating_sub(carrier.fft());
        Reception {
            modulation: signal
                .as_ref()
                .and_then(|signal| Modulation::of(&signal.modulation)),
            waveform: signal.as_ref().map(|signal| Waveform::of(signal.waveform)),
            code_rate: signal.map(|signal| signal.code_rate.value()),
            rest: (stats.foreign_bursts > 0 && rest > 0)
                .then(|| rest.min(scanned.samples as usize)),
            payload,
            missing: stats.missing.iter().map(range).collect(),
            complete: stats.complete(),
            blocks: stats.blocks,
            blocks_ok: stats.blocks_ok,
            snr_db: stats.quality.snr_db(),
            sinr_db: stats.quality.sinr_db(),
            evm_percent: stats.quality.evm_percent(),
            cfo_hz: stats.quality.cfo_hz(),
            hints,
        }
    }
}
