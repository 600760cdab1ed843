//! One slot to a receiver that knows the timing, the channel and the noise.

use rand::SeedableRng;

use super::frames::{FrameFormat, Frames};
use super::sender::{Calibration, IdealSender};
use super::setup::Setup;
use super::tally::Tally;
use crate::channel::drive::BussgangGain;
use crate::channel::grid::GridChannel;
use crate::channel::{Fading, Random, add_noise};
use crate::coding::whitening::split_mix;
use crate::dsp::{C32, Level, vector};
use crate::error::Result;
use crate::phy::codec::Equalised;
use crate::phy::receive::equaliser::{AntennaSymbol, Equaliser, OfdmSymbol, Response, Subcarriers};
use crate::phy::receive::turbo::TurboEqualiser;
use crate::units::db_to_power;
use crate::waveform::{Waveform, precoder::Precoding};

/// An amplifier's gain and output are found from this many resource elements, to about 0.005 dB.
const CALIBRATION_ELEMENTS: usize = 1 << 19;

/// With less ripple than this in the sender's gains, a second pass wins under 0.02 dB.
const FLAT_RIPPLE: f64 = 0.01;

pub(super) struct IdealLink {
    level: Level,
    /// For each layer: the blocks that count, and those that only fill up.
    frames: Vec<[Frames; 2]>,
    sent: Vec<Vec<C32>>,
    spare: Vec<C32>,
    /// Whether there is only noise, at one antenna.
    white: bool,
    channel: GridChannel,
    sender: IdealSender,
    /// Unless the sender leaves its symbols as they are.
    bussgang: Option<BussgangGain>,
    /// The subcarriers of a symbol, if the block has to be laid on them.
    width: Option<usize>,
    /// CP-OFDM wherever transform precoding changes nothing.
    precoding: Precoding,
    equaliser: Equaliser,
    received: Equalised,
    turbo: TurboEqualiser,
    subcarriers: Equalised,
}

impl IdealLink {
    /// `calibration` is from [`Self::calibrate`].
    pub(super) fn new(
        setup: &Setup,
        formats: &[FrameFormat],
        calibration: Option<&Calibration>,
    ) -> Result<Self> {
        let level = setup.engine.level;
        let impairments = &setup.impairments;
        let width = setup.slot.subcarriers();
        let first = formats[0]
            .modulation
            .superposition()
            .map_or(1.0, |choice| choice.first_beam_power());
        let powers = [first, 1.0 - first];
        let channel = GridChannel::new(
            level,
            setup.slot,
            &impairments.fading,
            &powers[..formats.len()],
            setup.antennas,
        )?;
        let laid = !channel.is_uniform() || setup.distorts();
        Ok(Self {
            level,
            frames: formats
                .iter()
                .map(|format| [setup.engine; 2].map(|engine| format.frames(engine)))
                .collect(),
            sent: vec![Vec::new(); formats.len()],
            spare: Vec::new(),
            white: !laid && impairments.fading == Fading::None && setup.antennas == 1,
            channel,
            sender: IdealSender::new(setup, calibration)?,
            bussgang: calibration.map(|found| found.bussgang.clone()),
            width: laid.then_some(width),
            precoding: if laid {
                setup.slot.precoding()
            } else {
                Waveform::CpOfdm.into()
            },
            equaliser: Equaliser::new(level, width),
            received: Equalised::default(),
            turbo: TurboEqualiser::new(width),
            subcarriers: Equalised::default(),
        })
    }

    /// What the sender does to this signal, if anything. It also refuses a channel that no worker
    /// could simulate.
    pub(super) fn calibrate(setup: &Setup, formats: &[FrameFormat]) -> Result<Option<Calibration>> {
        let mut link = Self::new(setup, formats, None)?;
        Ok(setup.distorts().then(|| {
            let (mut rows, mut random) = (Vec::new(), Random::seed_from_u64(0));
            while rows.len() < CALIBRATION_ELEMENTS {
                link.send(&mut random);
                rows.extend_from_slice(&link.sent[0]);
            }
            link.sender.calibrate(setup, &rows)
        }))
    }

    fn send(&mut self, random: &mut Random) {
        for ([frames, filler], symbols) in self.frames.iter_mut().zip(&mut self.sent) {
            frames.send(random, symbols);
            let Some(width) = self.width else { continue };
            // Further blocks fill the last symbol, since repeats would change its peaks. Each is
            // taken from a place of the same parity, which keeps the turns of π/2-BPSK.
            let whole = symbols
                .len()
                .next_multiple_of(self.precoding.core(width).len());
            while symbols.len() < whole {
                filler.send(random, &mut self.spare);
                symbols.extend_from_slice(&self.spare[symbols.len() % 2 % self.spare.len()..]);
            }
            symbols.truncate(whole);
            self.sender.precode(self.precoding, symbols);
        }
    }

    /// Counts the errors on the first `blocks` layers. Data, fading and noise each have their own
    /// generator, so every modulation meets the same fades.
    pub(super) fn run(&mut self, snr_db: f64, blocks: usize, seed: u64) -> Tally {
        let [mut data, mut fading, mut noise_random] =
            [0, 1, 2].map(|stream| Random::seed_from_u64(split_mix(seed, stream)));
        let noise = db_to_power(-snr_db);
        self.send(&mut data);
        if self.bussgang.is_some() {
            self.sender.distort(&mut self.sent[0]);
        }
        if self.white {
            std::mem::swap(&mut self.received.symbols, &mut self.sent[0]);
            add_noise(&mut noise_random, noise, &mut self.received.symbols);
            self.received.sinr.clear();
            self.received
                .sinr
                .resize(self.received.symbols.len(), noise.recip() as f32);
            return self.frames[0][0].receive(&self.received, |_, _| false);
        }
        let noise = self
            .channel
            .pass(&self.sent, noise, [&mut fading, &mut noise_random]);
        if let Some(BussgangGain { gains, .. }) = &self.bussgang {
            for antenna in self.channel.antennas.iter_mut() {
                for row in antenna.responses[0].chunks_exact_mut(gains.len()) {
                    vector::multiply(self.level, row, gains);
                }
            }
        }
        let mut tally = Tally::default();
        for layer in 0..blocks.min(self.frames.len()) {
            let mut equalise = |waveform: Waveform, out: &mut Equalised| {
                let distortion = (self.bussgang.as_ref()).map_or(0.0, |found| found.distortion);
                let width = self.width.filter(|_| self.precoding.waveform.is_precoded());
                equalise(
                    &mut self.equaliser,
                    &self.channel,
                    (
                        layer,
                        Precoding {
                            waveform,
                            ..self.precoding
                        },
                        width,
                    ),
                    [noise, distortion],
                    out,
                );
            };
            equalise(self.precoding.waveform, &mut self.received);
            // Symbols interfere only where precoding spreads them over unequal subcarriers.
            let shaped = self
                .bussgang
                .as_ref()
                .is_some_and(|found| found.ripple() > FLAT_RIPPLE);
            let unequal = shaped || self.precoding.extension > 0 || !self.channel.is_uniform();
            let spread = self.precoding.waveform.is_precoded() && unequal;
            tally += self.frames[layer][0].receive(&self.received, |code, mapper| {
                spread && {
                    equalise(Waveform::CpOfdm, &mut self.subcarriers);
                    let len = self.received.symbols.len();
                    self.turbo.start(self.precoding, len, &mut self.subcarriers);
                    self.turbo.run(code, mapper, &mut self.subcarriers)
                }
            });
        }
        tally.as_one_trial()
    }
}

/// One layer of the block that `channel` has passed. CP-OFDM's subcarriers are equalised apart, so
/// without a `width` its whole block passes for one symbol.
fn equalise(
    equaliser: &mut Equaliser,
    channel: &GridChannel,
    (layer, precoding, width): (usize, Precoding, Option<usize>),
    [noise, distortion]: [f64; 2],
    out: &mut Equalised,
) {
    let (len, noise) = (channel.antennas[0].received.len(), [noise]);
    let width = width.unwrap_or(len);
    for (row, out) in out.rows(len / width, width).enumerate() {
        let antennas = channel.antennas.map(|antenna| AntennaSymbol {
            received: Subcarriers::Row(&antenna.received[row * width..][..width]),
            responses: antenna
                .responses
                .map(|gains| Response::known(&gains[row * width..][..width])),
            noise: &noise,
        });
        let symbol = OfdmSymbol {
            antennas,
            precoding,
            sender: Default::default(),
            distortion,
        };
        equaliser.equalise(&symbol, layer, out);
    }
    precoding.keep_cores(&mut out.symbols, width);
    precoding.keep_cores(&mut out.sinr, width);
}
