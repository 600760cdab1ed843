//! What a sender hands to a transmitter, and the counts of it.

use std::ops::AddAssign;

use crate::dsp::C32;
use crate::phy::header::Header;
use crate::phy::slot::Slot;
use crate::phy::transmit::Transmitter;
use crate::phy::users::Users;

/// One job for a transmitter.
#[derive(Debug, Clone)]
pub(crate) enum TxUnit {
    Prefix(Users<Header>),
    /// A user who has nothing left to send has a slot of no bytes.
    Slot(Users<Slot>),
    /// So many samples of nothing.
    Silence(usize),
}

impl TxUnit {
    /// Sets `samples`. A slot takes each user's `bytes`.
    pub(crate) fn render(
        &self,
        transmitter: &mut Transmitter,
        bytes: &[Vec<u8>; 2],
        samples: &mut Vec<C32>,
    ) {
        match self {
            Self::Prefix(headers) => transmitter.burst_prefix(headers, samples),
            Self::Slot(slots) => transmitter.slot(slots, bytes, samples),
            Self::Silence(len) => {
                samples.clear();
                samples.resize(*len, C32::ZERO);
            }
        }
    }
}

/// How much some units hold.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct TxCounts {
    pub(crate) samples: u64,
    pub(crate) slots: u64,
    /// Further slots, which a TDD pattern leaves empty.
    pub(crate) idle_slots: u64,
    /// The samples of bursts, so without silence or the lead-in.
    pub(crate) air: u64,
    /// The bursts that hold a block of each user's.
    pub(crate) bursts: [u64; 2],
    pub(crate) retransmissions: u64,
    /// Of each user, without retransmissions.
    pub(crate) blocks: [u64; 2],
    pub(crate) bytes: [u64; 2],
    /// The units after which a pause would cut no burst.
    pub(crate) breaks: u64,
    /// Those after which no more may come until the receiver has answered, or a pipe goes on.
    pub(crate) waits: u64,
    /// The passes through the payload that end among them.
    pub(crate) passes: u64,
}

impl AddAssign for TxCounts {
    fn add_assign(&mut self, other: Self) {
        self.samples += other.samples;
        self.slots += other.slots;
        self.idle_slots += other.idle_slots;
        for user in 0..2 {
            self.bursts[user] += other.bursts[user];
            self.blocks[user] += other.blocks[user];
            self.bytes[user] += other.bytes[user];
        }
        self.air += other.air;
        self.retransmissions += other.retransmissions;
        self.breaks += other.breaks;
        self.waits += other.waits;
        self.passes += other.passes;
    }
}
