//! The terminal as a Unix device: its size, its modes, its keys and job control.
//!
//! crossterm's own calls would not do, as they may use standard input and output, and its raw mode
//! turns the signal keys off. Nothing here waits for the terminal.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex, Termios};

/// Columns and rows.
pub(super) fn size() -> Option<(u16, u16)> {
    let size = termios::tcgetwinsize(io::stderr()).ok()?;
    Some((size.ws_col, size.ws_row))
}

/// Whether standard error's terminal is in the hands of another job.
pub(super) fn in_background() -> bool {
    in_foreground_of(io::stderr()) == Some(false)
}

pub(super) fn set_when_continued(flag: Arc<AtomicBool>) {
    signal_hook::flag::register(signal_hook::consts::SIGCONT, flag).ok();
}

/// `None` if it is not our controlling terminal, or the system does not tell.
fn in_foreground_of(terminal: impl AsFd) -> Option<bool> {
    let foreground = termios::tcgetpgrp(terminal).ok()?;
    Some(foreground == rustix::process::getpgrp())
}

/// The controlling terminal's keys. A background job that read them or changed the modes would be
/// stopped, so every method first checks that we are in the foreground.
pub(super) struct Keyboard {
    device: File,
    modes_before: Option<Termios>,
}

impl Keyboard {
    pub(super) fn open() -> Option<Self> {
        let device = File::options()
            .read(true)
            .custom_flags(libc::O_NONBLOCK)
            .open("/dev/tty");
        Some(Self {
            device: device.ok()?,
            modes_before: None,
        })
    }

    /// What was typed since the last call, or `None` while the keys are not ours to read.
    pub(super) fn typed(&mut self) -> Option<Vec<u8>> {
        self.ours().then_some(())?;
        // Checked every time, since a shell puts its own modes back when a job stops.
        let mut modes = termios::tcgetattr(&self.device).ok()?;
        let line_editing = LocalModes::ECHO | LocalModes::ICANON;
        if modes.local_modes.intersects(line_editing) {
            self.modes_before.get_or_insert_with(|| modes.clone());
            modes.local_modes -= line_editing;
            modes.special_codes[SpecialCodeIndex::VMIN] = 1;
            modes.special_codes[SpecialCodeIndex::VTIME] = 0;
            termios::tcsetattr(&self.device, OptionalActions::Now, &modes).ok()?;
        }
        let mut keys = [0; 256];
        let count = self.device.read(&mut keys).unwrap_or(0);
        Some(keys[..count].to_vec())
    }

    /// Puts the modes back.
    pub(super) fn release(&mut self) {
        if self.ours()
            && let Some(modes) = self.modes_before.take()
        {
            termios::tcsetattr(&self.device, OptionalActions::Now, &modes).ok();
        }
    }

    fn ours(&self) -> bool {
        in_foreground_of(&self.device) == Some(true)
    }
}
