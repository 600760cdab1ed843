//! The program, run as its users run it.

mod bad_input;
mod losses;
mod modulations;
mod nr_framing;
#[cfg(unix)]
mod shutdown;
mod support;
mod transfers;
