//! What the two ends must agree on to exchange a slot.

use std::fmt;

use super::block::GUARD_BYTES;
use super::codec::CodecSpec;
use crate::coding::plan::{Plan, Room};
use crate::coding::rate::CodeRate;
use crate::error::{Result, ensure};
use crate::modulation::Modulation;
use crate::waveform::{Waveform, carrier::Carrier, layout::SlotFormat};

/// The RNTI that scrambles the slots of every burst.
const BURST_RNTI: u32 = 1;

/// The choices that a burst's header announces.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Signal {
    pub(crate) waveform: Waveform,
    pub(crate) modulation: Modulation,
    pub(crate) code_rate: CodeRate,
    pub(crate) dmrs_additional: usize,
}

impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} at rate {}, {}",
            self.modulation, self.code_rate, self.waveform
        )
    }
}

/// The further choices of NR framing, which has bare slots and no header to carry them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Bare {
    pub(crate) rnti: u16,
    pub(crate) n_id: u32,
    /// The first PRB and the count; the whole carrier if `None`.
    pub(crate) allocation: Option<(usize, usize)>,
    pub(crate) start_symbol: usize,
    pub(crate) first_slot: u64,
    pub(crate) phase_compensation_hz: f64,
}

/// A signal on a carrier, checked and worked out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Scheme {
    pub(crate) signal: Signal,
    pub(crate) format: SlotFormat,
    pub(crate) codec: CodecSpec,
    /// The number of the first slot in NR framing; `None` in burst framing.
    pub(crate) first_bare_slot: Option<u64>,
}

impl Scheme {
    /// A first transmission in burst framing, with NR's block size.
    pub(crate) fn burst(carrier: Carrier, signal: Signal) -> Result<Self> {
        Self::announced(carrier, signal, None, 0)
    }

    /// Burst framing with a given block size and redundancy version.
    pub(super) fn announced(
        carrier: Carrier,
        signal: Signal,
        block_bytes: Option<usize>,
        redundancy_version: u8,
    ) -> Result<Self> {
        let format = SlotFormat::full(carrier, signal.waveform, signal.dmrs_additional);
        let scheme = Self::new(signal, format, BURST_RNTI, block_bytes, redundancy_version)?;
        let bytes = scheme.codec.plan.block_bytes;
        ensure!(
            bytes > GUARD_BYTES,
            "{signal} on {} PRB gives a block of {} bits, and burst framing needs at least 40; raise the code rate, the modulation or --prb",
            carrier.prb(),
            8 * bytes
        );
        Ok(scheme)
    }

    pub(crate) fn bare(carrier: Carrier, signal: Signal, bare: Bare) -> Result<Self> {
        let Bare {
            n_id,
            start_symbol,
            phase_compensation_hz,
            ..
        } = bare;
        let (first_prb, prb) = bare.allocation.unwrap_or((0, carrier.prb()));
        ensure!(
            prb > 0 && first_prb.saturating_add(prb) <= carrier.prb(),
            "the allocation {first_prb}:{prb} must hold at least 1 PRB and lie within the carrier's {}",
            carrier.prb()
        );
        ensure!(n_id <= 1023, "the n-id {n_id} is outside 0 to 1023");
        ensure!(
            start_symbol <= 2,
            "the start symbol {start_symbol} comes after the first DMRS; choose 0, 1 or 2"
        );
        let full = SlotFormat::full(carrier, signal.waveform, signal.dmrs_additional);
        let format = SlotFormat {
            first_prb,
            prb,
            start_symbol,
            n_id,
            phase_compensation_hz,
            ..full
        };
        Ok(Self {
            first_bare_slot: Some(bare.first_slot),
            ..Self::new(signal, format, bare.rnti.into(), None, 0)?
        })
    }

    fn new(
        signal: Signal,
        format: SlotFormat,
        rnti: u32,
        block_bytes: Option<usize>,
        redundancy_version: u8,
    ) -> Result<Self> {
        let Signal {
            waveform,
            modulation,
            code_rate,
            dmrs_additional,
        } = signal;
        waveform.check(format.prb)?;
        ensure!(
            dmrs_additional <= 3,
            "{dmrs_additional} additional DMRS positions is outside 0 to 3"
        );
        ensure!(
            modulation != Modulation::of_order(1) || waveform == Waveform::DftSOfdm,
            "{modulation} exists only for --waveform dft-s-ofdm; on {waveform} use qpsk at half the code rate"
        );
        let usual = code_rate.block_bits(
            format.prb,
            format.elements_per_prb(),
            modulation.bits_per_symbol(),
        ) / 8;
        let room = Room {
            labels: format.elements() / modulation.label_symbols(),
            label_bits: modulation.label_bits(),
            redundancy_version,
        };
        let plan = Plan::new(block_bytes.unwrap_or(usual), code_rate, room)?;
        let codec = CodecSpec {
            modulation,
            plan,
            c_init: rnti << 15 | format.n_id,
        };
        Ok(Self {
            signal,
            format,
            codec,
            first_bare_slot: None,
        })
    }

    pub(crate) fn carrier(&self) -> Carrier {
        self.format.carrier
    }

    /// Whether blocks carry the CRC-32 and whitening of burst framing.
    pub(crate) fn guarded(&self) -> bool {
        self.first_bare_slot.is_none()
    }

    /// Bits of transport block for each data element.
    pub(crate) fn efficiency(&self) -> f64 {
        8.0 * self.codec.plan.block_bytes as f64 / self.format.elements() as f64
    }

    /// Bytes of payload in a full block.
    pub(crate) fn payload_bytes(&self) -> usize {
        self.codec.plan.block_bytes - if self.guarded() { GUARD_BYTES } else { 0 }
    }
}

/// Which payload a block belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Transfer {
    pub(crate) id: u32,
    /// Whether the payload is the test pattern for this id.
    pub(crate) pattern: bool,
}

/// One slot, and the bytes that it carries.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Slot {
    pub(crate) scheme: Scheme,
    /// Counted from the start of the burst, or in NR framing from the start of a frame.
    pub(crate) number: u64,
    pub(crate) transfer: Transfer,
    pub(crate) offset: u64,
    pub(crate) len: usize,
}

impl Slot {
    /// The slot at `index` in a stream of bare slots.
    pub(crate) fn bare(scheme: Scheme, transfer: Transfer, index: u64) -> Self {
        let len = scheme.payload_bytes();
        Self {
            scheme,
            number: scheme.first_bare_slot.unwrap_or(0) + index,
            transfer,
            offset: index * len as u64,
            len,
        }
    }

    pub(crate) fn samples(&self) -> usize {
        self.scheme.carrier().slot_len(self.number)
    }
}
