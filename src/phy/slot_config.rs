//! What the two ends must agree on to exchange a slot.

use std::fmt;

use super::codec::{CodecSpec, Coding, ShapedSegmentation};
use super::header::AirVersion;
use super::pusch::PuschConfig;
use super::random_symbols::cfr_effect;
use super::schedule::Schedule;
use crate::coding::rate::CodeRate;
use crate::coding::segmentation::{RateMatchConfig, Segmentation};
use crate::dsp::Level;
use crate::error::{Result, ensure, invalid};
use crate::modulation::shaped::Shaping;
use crate::modulation::{Modulation, User};
use crate::waveform::carrier::{Carrier, SUBCARRIERS_PER_PRB};
use crate::waveform::{Waveform, papr_reduction::PaprReduction, slot_format::SlotFormat};

/// The RNTI that scrambles the slots of every burst. A near user has the one after the far user's.
const BURST_RNTI: u32 = 1;
/// The CRC-32 that ends a transport block in burst framing.
pub(super) const CRC_BYTES: usize = 4;

/// The choices that make a signal. A burst's header announces those that a receiver needs.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct TransmitFormat {
    pub(crate) waveform: Waveform,
    pub(crate) modulation: Modulation,
    pub(crate) code_rate: CodeRate,
    pub(crate) dmrs_additional: usize,
    pub(crate) reduction: PaprReduction,
    /// Its own mean power below full scale, in place of the run's.
    pub(crate) backoff_db: Option<f64>,
}

impl TransmitFormat {
    /// With nothing done about its peaks.
    pub(crate) fn plain(
        waveform: Waveform,
        modulation: Modulation,
        code_rate: CodeRate,
        dmrs_additional: usize,
    ) -> Self {
        Self {
            waveform,
            modulation,
            code_rate,
            dmrs_additional,
            reduction: PaprReduction::default(),
            backoff_db: None,
        }
    }

    /// The modulation, and whatever lowers its peaks.
    pub(crate) fn name(&self) -> String {
        format!("{}{}", self.modulation, self.reduction)
    }

    /// All of it, with a hash in place of any file's path.
    pub(crate) fn identity(&self) -> String {
        let Self {
            modulation,
            waveform,
            code_rate,
            dmrs_additional,
            reduction,
            backoff_db,
        } = self;
        let own = modulation
            .custom_points()
            .map_or(modulation.to_string(), |_| {
                format!("file with the hash {:08x}", modulation.to_header().1)
            });
        let level = backoff_db.map_or(String::new(), |db| format!(":backoff={db}"));
        format!(
            "{own}{}:waveform={waveform}:rate={code_rate}{level} with {dmrs_additional} more DMRS",
            reduction.identity()
        )
    }

    pub(crate) fn is_pi2_bpsk(&self) -> bool {
        self.modulation == Modulation::of_order(1)
    }

    /// The oldest air format that will do. Version 1 has no extension, and its preamble, header and
    /// DMRS have higher peaks than shaped π/2-BPSK.
    pub(crate) fn air_version(&self) -> AirVersion {
        if self.reduction.extension > 0.0 || self.is_pi2_bpsk() && self.reduction.fdss.is_some() {
            AirVersion::Two
        } else {
            AirVersion::One
        }
    }

    pub(crate) fn check(&self, prb: usize) -> Result<()> {
        let (waveform, modulation) = (self.waveform, &self.modulation);
        let dmrs_additional = self.dmrs_additional;
        waveform.check(prb)?;
        self.reduction.check(waveform, SUBCARRIERS_PER_PRB * prb)?;
        ensure!(
            dmrs_additional <= 3,
            "{dmrs_additional} additional DMRS positions is outside 0 to 3"
        );
        ensure!(
            !self.is_pi2_bpsk() || waveform == Waveform::DftSOfdm,
            "{modulation} exists only for the waveform dft-s-ofdm; on {waveform} use qpsk at half the code rate"
        );
        Ok(())
    }

    fn on_one_antenna(&self) -> Result<&Self> {
        ensure!(
            self.modulation.second_layer().is_none(),
            "layers=2 needs two antennas at each end, which only a sweep with the ideal receiver has; leave it out"
        );
        Ok(self)
    }

    /// The fewest labels that carry a block at no more than the code rate, but for its rounding.
    pub(crate) fn labels_for(&self, block_bits: usize) -> usize {
        let exact =
            block_bits as f64 / (self.code_rate.value() * self.modulation.label_bits() as f64);
        (exact * (1.0 - 2e-5)).ceil() as usize
    }
}

impl fmt::Display for TransmitFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} at rate {}, {}",
            self.name(),
            self.code_rate,
            self.waveform
        )?;
        self.modulation
            .superposition()
            .map_or(Ok(()), |choice| write!(f, ", {} user", choice.user))
    }
}

/// How large a block is, and what it fills.
#[derive(Clone, Copy)]
enum Size {
    /// NR's for a slot.
    Default,
    /// Bytes in a slot, as a header gave them.
    Announced(usize),
    /// Bytes on as many symbols as the code rate needs.
    Free(usize),
}

/// Which of a block's transmissions this is. Both are false for one that is sent only once.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct HarqFlags {
    /// It has been sent before.
    pub(crate) retransmission: bool,
    /// It will be sent again if it fails.
    pub(crate) may_retransmit: bool,
}

/// One user's signal on a carrier, checked and worked out.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SlotConfig {
    pub(crate) signal: TransmitFormat,
    pub(crate) format: SlotFormat,
    pub(crate) codec: CodecSpec,
    /// `None` in burst framing.
    pub(crate) nr: Option<Schedule>,
    pub(crate) harq: HarqFlags,
}

impl SlotConfig {
    /// A first transmission in burst framing, with NR's block size.
    pub(crate) fn burst(carrier: Carrier, signal: &TransmitFormat) -> Result<Self> {
        Self::announced(carrier, signal, None, 0)
    }

    /// Another signal on the same carrier, with the same windowing.
    pub(crate) fn of_format(format: SlotFormat, signal: &TransmitFormat) -> Result<Self> {
        let mut own = Self::burst(format.carrier, signal)?;
        own.format.windowed = format.windowed;
        Ok(own)
    }

    /// For sending its block again as the `present` signal. The block keeps its size, and its code
    /// rate still chooses the graph.
    /// A shaped block has no other redundancy version, and no other block can become shaped.
    pub(crate) fn resent(&self, present: &TransmitFormat, version: u8, more: bool) -> Result<Self> {
        let harq = HarqFlags {
            retransmission: true,
            may_retransmit: more,
        };
        if self.signal.modulation.shaping().is_some() {
            return Ok(Self {
                harq,
                ..self.clone()
            });
        }
        let signal = match present.modulation.shaping() {
            Some(_) => self.signal.clone(),
            None => TransmitFormat {
                code_rate: self.signal.code_rate,
                ..present.clone()
            },
        };
        let bytes = Some(self.codec.block_bytes());
        let mut again = Self::announced(self.carrier(), &signal, bytes, version)?;
        (again.harq, again.format.windowed) = (harq, self.format.windowed);
        Ok(again)
    }

    /// Burst framing with a given block size and redundancy version.
    pub(super) fn announced(
        carrier: Carrier,
        signal: &TransmitFormat,
        block_bytes: Option<usize>,
        redundancy_version: u8,
    ) -> Result<Self> {
        let mut format = SlotFormat::full(carrier, signal.waveform, signal.dmrs_additional);
        format.dmrs.chirp = signal.air_version() == AirVersion::Two;
        let size = block_bytes.map_or(Size::Default, Size::Announced);
        let slot_config = Self::new(
            signal.on_one_antenna()?,
            format,
            BURST_RNTI,
            size,
            redundancy_version,
        )?;
        let bytes = slot_config.codec.block_bytes();
        ensure!(
            bytes > CRC_BYTES,
            "{signal} on {} PRB gives a block of {} bits, and burst framing needs at least 40; raise the code rate, the modulation or the PRB count",
            carrier.prb(),
            8 * bytes
        );
        Ok(slot_config)
    }

    pub(crate) fn pusch(
        carrier: Carrier,
        signal: &TransmitFormat,
        pusch: &PuschConfig,
    ) -> Result<Self> {
        ensure!(
            signal.reduction.extension == 0.0,
            "NR has no spectrum extension, so {} needs burst framing",
            signal.name()
        );
        let format = pusch.format(carrier, signal.on_one_antenna()?)?;
        Ok(Self {
            nr: Some(pusch.schedule.clone()),
            ..Self::new(signal, format, pusch.rnti.into(), Size::Default, pusch.rv)?
        })
    }

    /// The same PUSCH with another waveform, DMRS or identity.
    pub(crate) fn in_format(&self, format: SlotFormat) -> Result<Self> {
        let signal = TransmitFormat {
            waveform: format.waveform,
            ..self.signal.clone()
        };
        let rnti = (self.codec.c_init >> 15) + 0x10000 - self.user() as u32;
        let version = self.codec.rate_match().redundancy_version;
        Ok(Self {
            nr: self.nr.clone(),
            ..Self::new(&signal, format, rnti, Size::Default, version)?
        })
    }

    /// The codec for a simulation that has no framing. With `block_bytes` it takes as many symbols
    /// as the code rate needs, and not a slot.
    pub(crate) fn codec_alone(
        format: SlotFormat,
        signal: &TransmitFormat,
        block_bytes: Option<usize>,
    ) -> Result<CodecSpec> {
        let size = block_bytes.map_or(Size::Default, Size::Free);
        Ok(Self::coded(signal, format, BURST_RNTI, size, 0)?.codec)
    }

    fn new(
        signal: &TransmitFormat,
        format: SlotFormat,
        rnti: u32,
        size: Size,
        redundancy_version: u8,
    ) -> Result<Self> {
        let mut own = Self::coded(signal, format, rnti, size, redundancy_version)?;
        if let Some(mut cfr) = own.signal.reduction.cfr.filter(|cfr| cfr.effect.is_none()) {
            cfr.effect = cfr_effect(&own);
            own.signal.reduction.cfr = Some(cfr);
        }
        Ok(own)
    }

    fn coded(
        signal: &TransmitFormat,
        format: SlotFormat,
        rnti: u32,
        size: Size,
        redundancy_version: u8,
    ) -> Result<Self> {
        let TransmitFormat {
            modulation,
            code_rate,
            ..
        } = signal;
        signal.check(format.prb)?;
        // Only the PT-RS can leave an odd count of elements.
        let format = SlotFormat {
            pairs: format.ptrs.is_some() && modulation.label_symbols() == 2,
            waveform: signal.waveform,
            extension: signal.reduction.extension_in(format.subcarriers()),
            ..format
        };
        let default_size =
            code_rate.block_bits(format.block_elements(), modulation.bits_per_symbol()) / 8;
        let in_slot = format.resource_elements() / modulation.label_symbols();
        let (bytes, labels) = match size {
            Size::Default => (default_size, in_slot),
            Size::Announced(bytes) => (bytes, in_slot),
            Size::Free(bytes) => (bytes, signal.labels_for(8 * bytes)),
        };
        let rate_match = RateMatchConfig {
            labels,
            label_bits: modulation.label_bits(),
            redundancy_version,
        };
        let with = |modulation: Modulation, coding: Coding| {
            let c_init = ((rnti + modulation.user() as u32) & 0xffff) << 15 | format.n_id;
            Self {
                signal: TransmitFormat {
                    modulation: modulation.clone(),
                    ..signal.clone()
                },
                format,
                codec: CodecSpec {
                    modulation,
                    coding,
                    c_init,
                },
                nr: None,
                harq: HarqFlags::default(),
            }
        };
        let Some(shaping) = modulation.shaping() else {
            return Ok(with(
                modulation.clone(),
                Coding::Plain(Segmentation::new(bytes, *code_rate, rate_match)?),
            ));
        };
        let shaped = |bits: usize| {
            let shaping = Shaping {
                block_bits: Some(bits),
                ..shaping
            };
            Some(with(
                Modulation::of_shaping(shaping),
                Coding::Shaped(ShapedSegmentation::new(shaping, bytes, rate_match)?),
            ))
        };
        let wanted = shaping
            .block_bits
            .unwrap_or_else(|| ShapedSegmentation::default_block_bits(shaping, bytes, rate_match));
        if let Size::Announced(_) = size {
            return shaped(wanted)
                .ok_or_else(|| invalid!("{signal} has no room for {bytes} bytes"));
        }
        let mut choices: Vec<usize> = (1..=shaping.max_block_bits()).collect();
        choices.sort_by_key(|bits| bits.abs_diff(wanted));
        let (bits, nearest) = choices
            .into_iter()
            .find_map(|bits| {
                Some((
                    bits,
                    shaped(bits).filter(|slot_config| slot_config.decodes(Level::new()))?,
                ))
            })
            .ok_or_else(|| {
                let cure = if code_rate.value() > 0.5 {
                    "lower"
                } else {
                    "raise"
                };
                invalid!(
                    "{signal} on {} PRB fits with no value of bits=; {cure} the code rate",
                    format.prb
                )
            })?;
        ensure!(
            shaping.block_bits.is_none_or(|given| given == bits),
            "{signal} on {} PRB {}; the nearest valid choice is {}, and with no bits= a good value is chosen",
            format.prb,
            if wanted < bits {
                "leaves too little room for parity"
            } else {
                "shapes more bits than a block has"
            },
            nearest.signal.modulation
        );
        Ok(nearest)
    }

    pub(crate) fn user(&self) -> User {
        self.signal.modulation.user()
    }

    /// A stand-in for the other user of a superposition, whose own code rate is no matter to this one.
    pub(crate) fn partner(&self) -> Option<Self> {
        self.signal.modulation.superposition()?;
        let (user, rnti) = if self.user() == User::Far {
            (User::Near, self.codec.c_init >> 15)
        } else {
            (User::Far, (self.codec.c_init >> 15) + 0xffff)
        };
        let signal = TransmitFormat {
            modulation: self.signal.modulation.seen_by(user),
            code_rate: CodeRate::HALF,
            ..self.signal.clone()
        };
        let other = Self::new(&signal, self.format, rnti, Size::Default, 0).ok()?;
        Some(Self {
            nr: self.nr.clone(),
            ..other
        })
    }

    /// As [`CodecSpec::decodes`].
    pub(crate) fn decodes(&self, level: Level) -> bool {
        (self.codec).decodes(level, self.partner().map(|other| other.codec))
    }

    pub(crate) fn carrier(&self) -> Carrier {
        self.format.carrier
    }

    /// Whether blocks carry the CRC-32 and whitening of burst framing.
    pub(crate) fn is_burst_framing(&self) -> bool {
        self.nr.is_none()
    }

    /// The blocks that a sender's first `slots` hold.
    pub(crate) fn blocks_in(&self, slots: u64) -> u64 {
        let pattern = self
            .nr
            .as_ref()
            .and_then(|schedule| schedule.pattern.as_ref());
        pattern.map_or(slots, |pattern| {
            pattern.blocks_before(slots.min(i64::MAX as u64) as i64) as u64
        })
    }

    /// The slots that it takes to send so many blocks.
    pub(crate) fn slots_for(&self, blocks: u64) -> u64 {
        let pattern = self
            .nr
            .as_ref()
            .and_then(|schedule| schedule.pattern.as_ref());
        pattern.map_or(blocks, |pattern| pattern.slots_for(blocks as i64) as u64)
    }

    /// Bytes of payload in a full block.
    pub(crate) fn payload_bytes(&self) -> usize {
        self.codec.block_bytes()
            - if self.is_burst_framing() {
                CRC_BYTES
            } else {
                0
            }
    }
}
