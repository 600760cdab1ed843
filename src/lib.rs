//! An OFDM and DFT-s-OFDM modem for testing modulations.
//!
//! The library modulates, demodulates and measures over slices, with the same code as the
//! `qamlink` program. Radios, recordings, channels, sweeps and points from a file belong to that
//! program.
//!
//! ```
//! use qamlink::{Carrier, Complex32, Receiver, Transmitter, Waveform};
//!
//! let carrier = Carrier::new(30, 24)?;
//! let transmitter = Transmitter::new(carrier, Waveform::DftSOfdm, "cross12".parse()?, 0.5)?;
//! let mut samples = transmitter.modulate(b"over the air")?;
//!
//! // A channel of your own: 20 dB of loss, and a carrier offset of 9 kHz.
//! let step = std::f64::consts::TAU * 9e3 / carrier.sample_rate();
//! for (n, sample) in samples.iter_mut().enumerate() {
//!     *sample *= Complex32::from_polar(0.1, (step * n as f64) as f32);
//! }
//!
//! let reception = Receiver::new(carrier).demodulate(&samples);
//! assert!(reception.complete);
//! assert_eq!(reception.payload, b"over the air");
//! assert!(reception.cfo_hz.is_some_and(|hz| (hz - 9e3).abs() < 5.0));
//! # Ok::<(), qamlink::Error>(())
//! ```

mod api;
mod bench;
mod channel;
mod cli;
mod coding;
mod display;
mod dsp;
mod error;
#[cfg(fuzzing)]
pub mod fuzz;
#[cfg(all(test, not(fuzzing)))]
mod fuzz;
mod io;
mod link;
mod measure;
mod modulation;
mod phy;
mod pipeline;
mod radio;
mod report;
mod run;
mod stop;
mod study;
mod table;
#[cfg(test)]
mod testing;
mod theory;
mod units;
mod waveform;

pub use api::{Carrier, Error, Modulation, Papr, Receiver, Reception, Transmitter, Waveform, papr};
#[doc(hidden)]
pub use cli::run;
/// A sample or a symbol. Full scale is magnitude 1.
pub use num_complex::Complex32;
