//! The old way to give a transmission its sender.

use std::sync::mpsc::Receiver;

use crate::link::harq::processes::Feedback;
use crate::link::transfer::sender::Sender;

pub(crate) enum Feed {
    Open(Sender),
    Closed(Sender, Receiver<Feedback>),
}

impl Feed {
    pub(crate) fn samples(&self) -> Option<u64> {
        let (Self::Open(sender) | Self::Closed(sender, _)) = self;
        sender.samples()
    }

    pub(crate) fn set_lead_in(&mut self, slots: u64) {
        let (Self::Open(sender) | Self::Closed(sender, _)) = self;
        sender.set_lead_in(slots);
    }

    pub(super) fn parts(self) -> (Sender, Option<Receiver<Feedback>>) {
        match self {
            Self::Open(sender) => (sender, None),
            Self::Closed(sender, feedback) => (sender, Some(feedback)),
        }
    }
}
