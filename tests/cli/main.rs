//! The program, run as its users run it.

mod bad_input;
mod losses;
mod modulations;
mod nr_framing;
mod passes;
mod pictures;
mod profiles;
#[cfg(all(feature = "soapy", target_os = "linux"))]
mod radio;
mod reasons;
#[cfg(unix)]
mod shutdown;
mod support;
mod transfers;
