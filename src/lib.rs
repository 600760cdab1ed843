//! A real-time OFDM and DFT-s-OFDM modem for testing modulations over the air.
//!
//! Its interface is its command line and its JSON reports. The library exports only [`run`].

mod backend;
mod channel;
mod cli;
mod coding;
mod display;
mod dsp;
mod error;
mod link;
mod measure;
mod modulation;
mod phy;
mod pipeline;
mod ranges;
mod study;
mod table;
#[cfg(test)]
mod testing;
mod units;
mod waveform;

pub use cli::run;
