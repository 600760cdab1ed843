//! The command line: options in, reports out.

mod amplifier;
mod backoff;
mod bench;
mod capture;
mod channel;
mod compare;
mod completions;
mod constellation;
mod delivery;
mod examples;
mod loopback;
mod options;
mod output;
mod papr;
mod play;
mod radios;
mod reproduce;
mod rx;
mod signals;
mod spectrum;
mod sweep;
mod table;
mod theory;
mod tx;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::display::terminal::printable_lines;
use crate::error::Result;
use crate::report::Report;
use crate::run::Context;
use output::OutputOptions;

/// A real-time OFDM and DFT-s-OFDM modem for testing modulations
#[derive(Parser)]
#[command(
    name = "qamlink",
    version,
    after_help = "Exit status: 0 all well, 1 data lost or no signal, 2 wrong options or input, 3 radio or system failure"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    output: OutputOptions,
}

#[derive(Subcommand)]
enum Command {
    /// Turn a file, standard input or a test pattern into samples, for a recording or a radio
    Tx(tx::Tx),
    /// Find and decode the signal in a recording or from a radio
    Rx(rx::Rx),
    /// Send and receive at once, through a simulated channel or a radio
    Loopback(loopback::Loopback),
    /// Send the samples of any recording from a radio
    Play(play::Play),
    /// Record what a radio receives, at any sample rate, and perhaps play a recording meanwhile
    Capture(capture::CaptureCommand),
    /// Apply a simulated channel to a recording, or cut a piece out of it
    Channel(channel::ChannelCommand),
    /// Measure peak power over mean power: of modulations, of recordings, or at a radio
    Papr(papr::PaprCommand),
    /// Measure the power spectrum, the occupied bandwidth and the ACLR
    Spectrum(spectrum::SpectrumCommand),
    /// Find the highest mean power at which each signal keeps its ACLR and EVM limits, or all of NR's
    Backoff(backoff::BackoffCommand),
    /// Find the net gain of each signal over the first: its highest power, less the SNR that it then needs
    Compare(compare::CompareCommand),
    /// Fit a model to recordings of an amplifier's input and output
    Amplifier(amplifier::AmplifierCommand),
    /// List the modulations, or the points and figures of one
    Constellation(constellation::ConstellationCommand),
    /// Simulate error rates against SNR
    Sweep(sweep::SweepCommand),
    /// List an MCS table with the SNR that each row needs, or measure those again
    Table(table::TableCommand),
    /// Calculate exact symbol error rates, the best θ, and achievable rates
    #[command(subcommand)]
    Theory(theory::TheoryCommand),
    /// Measure the published results again, and write them up as a web page
    Reproduce(reproduce::ReproduceCommand),
    /// List the radio profiles, or check one radio
    Radios(radios::Radios),
    /// Time each stage on NR's widest carrier, and each modulation
    Bench(bench::BenchCommand),
    /// Print a script by which a shell completes these commands and their options
    Completions(completions::Completions),
}

impl Command {
    fn run(self, context: &Context) -> Result<Report> {
        match self {
            Self::Tx(command) => command.run(context),
            Self::Rx(command) => command.run(context),
            Self::Loopback(command) => command.run(context),
            Self::Play(command) => command.run(context),
            Self::Capture(command) => command.run(context),
            Self::Channel(command) => command.run(context),
            Self::Papr(command) => command.run(context),
            Self::Spectrum(command) => command.run(context),
            Self::Backoff(command) => command.run(context),
            Self::Compare(command) => command.run(context),
            Self::Amplifier(command) => command.run(context),
            Self::Constellation(command) => command.run(context),
            Self::Sweep(command) => command.run(context),
            Self::Table(command) => command.run(context),
            Self::Theory(command) => command.run(context),
            Self::Reproduce(command) => command.run(context),
            Self::Radios(command) => command.run(context),
            Self::Bench(command) => command.run(context),
            Self::Completions(command) => Ok(command.run()),
        }
    }
}

/// Runs one `qamlink` command line, whose first item is the program's name, and returns its exit
/// status. It uses the process's standard streams, and from then on handles the signals that
/// end or suspend it.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
    let words: Vec<OsString> = arguments.into_iter().map(Into::into).collect();
    let mut program = examples::added_to(Arguments::command(), "");
    let parsed = (program.try_get_matches_from_mut(&words))
        .and_then(|matches| Arguments::from_arg_matches(&matches));
    // With standard error gone too, the status is all that is left to say what went wrong.
    let complain = |text: String| {
        io::stderr()
            .write_all(printable_lines(&text).as_bytes())
            .ok()
    };
    let status = match parsed {
        Ok(arguments) => execute(arguments, &words).unwrap_or_else(|error| {
            complain(format!("error: {}\n", abridged(&error.to_string())));
            error.exit_status()
        }),
        Err(usage) => {
            // It quotes the words, which a wildcard may have taken from a stranger's file names.
            let plain = |word: &OsString| !word.to_string_lossy().contains(char::is_control);
            if usage.use_stderr() && !words.iter().all(plain) {
                complain(usage.to_string());
            } else {
                usage.print().ok();
            }
            usage.exit_code() as u8
        }
    };
    ExitCode::from(status)
}

fn execute(Arguments { command, output }: Arguments, words: &[OsString]) -> Result<u8> {
    let context = output.context(signals::stop_on_signal());
    let file = output.prepare(&context.outputs)?;
    command
        .run(&context)?
        .deliver(&context, &output, file, words)
}

/// A message quotes what is wrong, and a file may hold megabytes of that.
fn abridged(message: &str) -> String {
    const KEPT: usize = 2000;
    if message.len() <= 2 * KEPT {
        return message.to_owned();
    }
    let [head, tail] = [KEPT, message.len() - KEPT].map(|at| message.floor_char_boundary(at));
    format!("{} [...] {}", &message[..head], &message[tail..])
}
