//! The `qamlink` program.

fn main() -> std::process::ExitCode {
    qamlink::run(std::env::args_os())
}
