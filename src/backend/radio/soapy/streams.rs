//! The stream traits over the `soapysdr` crate.

use std::time::Duration;

use soapysdr::{Device, Direction, ErrorCode};

use super::super::device::{Ci16, Fault, Reply, RxStream, Stream, TxStream};
use super::words;

pub(super) struct Rx {
    pub(super) stream: soapysdr::RxStream<Ci16>,
    pub(super) device: Device,
    pub(super) channel: usize,
}

pub(super) struct Tx {
    pub(super) stream: soapysdr::TxStream<Ci16>,
    pub(super) device: Device,
}

fn fault(error: soapysdr::Error) -> Fault {
    match error.code {
        ErrorCode::Timeout => Fault::Timeout,
        ErrorCode::Overflow => Fault::Overflow,
        ErrorCode::Underflow => Fault::Underflow,
        ErrorCode::TimeError => Fault::Late,
        ErrorCode::Corruption => Fault::Corrupt,
        ErrorCode::NotSupported => Fault::Unsupported,
        _ => Fault::Failed(words(error)),
    }
}

impl Stream for Rx {
    fn activate(&mut self) -> Reply<()> {
        self.stream.activate(None).map_err(words)
    }

    fn time_ns(&self) -> Reply<i64> {
        self.device.get_hardware_time(None).map_err(words)
    }
}

impl RxStream for Rx {
    fn mtu(&self) -> usize {
        self.stream.mtu().unwrap_or(0)
    }

    fn read(&mut self, buffer: &mut [Ci16], timeout: Duration) -> Result<(usize, i64), Fault> {
        let count = self
            .stream
            .read(&mut [buffer], timeout.as_micros() as i64)
            .map_err(fault)?;
        Ok((count, self.stream.time_ns()))
    }

    fn set_gain(&mut self, db: f64) -> Reply<f64> {
        let set = self.device.set_gain(Direction::Rx, self.channel, db);
        set.and_then(|()| self.device.gain(Direction::Rx, self.channel))
            .map_err(words)
    }
}

impl Stream for Tx {
    fn activate(&mut self) -> Reply<()> {
        self.stream.activate(None).map_err(words)
    }

    fn time_ns(&self) -> Reply<i64> {
        self.device.get_hardware_time(None).map_err(words)
    }
}

impl TxStream for Tx {
    fn write(
        &mut self,
        samples: &[Ci16],
        at_ns: Option<i64>,
        end_burst: bool,
        timeout: Duration,
    ) -> Result<usize, Fault> {
        self.stream
            .write(&[samples], at_ns, end_burst, timeout.as_micros() as i64)
            .map_err(fault)
    }

    fn status(&mut self) -> Result<(), Fault> {
        self.stream
            .read_status(&mut 0, &mut 0, &mut 0, 0)
            .map(drop)
            .map_err(fault)
    }
}
