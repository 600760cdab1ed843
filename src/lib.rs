//! A real-time OFDM and DFT-s-OFDM modem for testing modulations over the air.

mod coding;
mod dsp;
mod error;
mod table;
mod units;
mod channel;
mod modulation;
mod waveform;
mod phy;
#[cfg(test)]
mod testing;
