//! The stream traits over the `soapysdr` crate.

use std::time::Duration;

use soapysdr::{Device, ErrorCode};

use super::super::device::{Ci16, Fault, Reply, RxStream, Stream, TxStream};
use super::scale::Scale;
use super::words;

/// For a driver that does not say how many samples it takes at once.
const DEFAULT_MTU: usize = 4096;

pub(super) struct Rx {
    pub(super) stream: soapysdr::RxStream<Ci16>,
    pub(super) device: Device,
    pub(super) scale: Scale,
}

pub(super) struct Tx {
    stream: soapysdr::TxStream<Ci16>,
    device: Device,
    scale: Scale,
    /// Room for one of the driver's buffers in its own scale, and how much of that buffer is full.
    scaled: Vec<Ci16>,
    filled: usize,
}

impl Tx {
    pub(super) fn new(stream: soapysdr::TxStream<Ci16>, device: Device, scale: Scale) -> Self {
        let mtu = stream.mtu().ok().filter(|mtu| (1..=1 << 20).contains(mtu));
        Self {
            stream,
            device,
            scale,
            scaled: vec![Ci16::ZERO; mtu.unwrap_or(DEFAULT_MTU)],
            filled: 0,
        }
    }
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

    fn mtu(&self) -> usize {
        self.stream.mtu().unwrap_or(0)
    }
}

impl RxStream for Rx {
    fn read(&mut self, buffer: &mut [Ci16], timeout: Duration) -> Result<(usize, i64), Fault> {
        let count = self
            .stream
            .read(&mut [&mut *buffer], timeout.as_micros() as i64)
            .map_err(fault)?
            .min(buffer.len());
        self.scale.widen(&mut buffer[..count]);
        Ok((count, self.stream.time_ns()))
    }
}

impl Stream for Tx {
    fn activate(&mut self) -> Reply<()> {
        self.stream.activate(None).map_err(words)
    }

    fn time_ns(&self) -> Reply<i64> {
        self.device.get_hardware_time(None).map_err(words)
    }

    fn mtu(&self) -> usize {
        self.scaled.len()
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
        let timeout_us = timeout.as_micros() as i64;
        if self.scale == Scale::Whole {
            return (self.stream.write(&[samples], at_ns, end_burst, timeout_us)).map_err(fault);
        }
        // No write crosses the end of a buffer: SoapyHackRF 0.3.3 can take the part before it and
        // yet report a timeout.
        let len = samples.len().min(self.scaled.len() - self.filled);
        let (piece, ends) = (&mut self.scaled[..len], end_burst && len == samples.len());
        piece.copy_from_slice(&samples[..len]);
        self.scale.narrow(piece);
        let count = (self.stream.write(&[piece], at_ns, ends, timeout_us)).map_err(fault)?;
        self.filled = (self.filled + count) % self.scaled.len();
        Ok(count)
    }

    fn status(&mut self) -> Result<(), Fault> {
        self.stream
            .read_status(&mut 0, &mut 0, &mut 0, 0)
            .map(drop)
            .map_err(fault)
    }
}
