//! The program, run as its users run it.

mod backoff;
mod bad_input;
mod losses;
mod modulations;
mod nr_framing;
mod papr;
mod passes;
mod pictures;
mod profiles;
mod quality;
#[cfg(all(feature = "soapy", target_os = "linux"))]
mod radio;
mod reasons;
#[cfg(unix)]
mod shutdown;
mod spectrum;
mod support;
#[cfg(target_os = "linux")]
mod terminal;
mod transfers;
