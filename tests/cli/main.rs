//! The program, run as its users run it.

mod amplifiers;
mod backoff;
mod bad_input;
mod bursts;
mod compare;
mod containers;
mod counts;
mod cqi;
#[cfg(target_os = "linux")]
mod examples;
mod faults;
mod feedback;
mod foreign;
mod interference;
mod kept;
#[cfg(target_os = "linux")]
mod limits;
mod losses;
mod low_papr;
mod modulations;
mod mpr;
mod nr;
#[cfg(target_os = "linux")]
mod old_files;
mod papr;
mod passes;
mod pictures;
#[cfg(unix)]
mod pipes;
mod profiles;
mod quality;
#[cfg(all(feature = "soapy", target_os = "linux"))]
mod radio;
mod reasons;
mod reproduce;
#[cfg(unix)]
mod shards;
#[cfg(unix)]
mod shutdown;
mod spectrum;
mod speed;
mod support;
mod sweep;
#[cfg(target_os = "linux")]
mod terminal;
mod theory;
mod transfers;
mod tuning;
