//! Shares standard error among the live screen, the status line and what is said, and puts the
//! terminal back.
//!
//! Only `SHOWN` is held while writing, so a blocked terminal holds up nobody who needs just the
//! other locks.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Mutex, Once, mpsc};
use std::time::Duration;
use std::{env, panic, thread};

use super::tty::{self, Keyboard};
use super::{lock, printable};

/// The alternate screen, with the cursor hidden.
const ENTER_SCREEN: &str = "\x1b[?1049h\x1b[?25l";
/// Plain text, the main screen and the cursor.
const LEAVE_SCREEN: &str = "\x1b[0m\x1b[?1049l\x1b[?25h";
const ERASE_LINE: &str = "\r\x1b[K";
/// How long `restore` waits for a terminal that takes no output.
const TIMEOUT: Duration = Duration::from_millis(500);

enum Shown {
    Nothing,
    Status(String),
    Screen,
}

/// What has been said since the live screen opened.
#[derive(Default)]
struct Said {
    lines: Vec<String>,
    /// How many of them have reached the main screen.
    printed: usize,
}

static SHOWN: Mutex<Shown> = Mutex::new(Shown::Nothing);
/// `Some` while a live screen is open.
static SAID: Mutex<Option<Said>> = Mutex::new(None);
static KEYBOARD: Mutex<Option<Keyboard>> = Mutex::new(None);
/// False from `restore` until the process is continued, lest a frame slip in before it stops.
static RUNNING: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));
/// Nothing is drawn after a panic, as it would cover the message.
static PANICKED: AtomicBool = AtomicBool::new(false);
static PREPARED: Once = Once::new();

/// Writes a line to standard error without garbling a status line. A live screen shows the line
/// instead, without waiting for the terminal, and prints it on closing.
pub(crate) fn say(sentence: &str) {
    let lines = sentence.split('\n').map(printable);
    if let Some(said) = &mut *lock(&SAID) {
        said.lines.extend(lines);
        return;
    }
    let text: String = lines.map(|line| line + "\n").collect();
    match &*lock(&SHOWN) {
        Shown::Status(status) if may_draw() => write(format!("{ERASE_LINE}{text}{status}")),
        _ => write(text),
    }
}

/// Puts the terminal back before the process is ended or suspended at once. Nothing is drawn again
/// until the process has been continued and is in the foreground.
pub(crate) fn restore() {
    if PREPARED.is_completed() {
        RUNNING.store(false, SeqCst);
        release_keys();
        within_timeout(step_aside);
    }
}

/// Whether standard error is a terminal that can move its cursor.
pub(super) fn is_capable() -> bool {
    io::stderr().is_terminal() && env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// Columns and rows. A serial line reports none, and a wrong report must not exhaust memory.
pub(super) fn size() -> (u16, u16) {
    match tty::size() {
        Some((columns @ 1.., rows @ 1..)) => (columns.min(1000), rows.min(500)),
        _ => (80, 24),
    }
}

/// Must come before anything is drawn.
pub(super) fn prepare() {
    PREPARED.call_once(|| {
        tty::set_when_continued(RUNNING.clone());
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            PANICKED.store(true, SeqCst);
            release_keys();
            within_timeout(close_screen);
            report(panic);
        }));
    });
}

/// An empty line removes the status line.
pub(super) fn show_status(line: &str) {
    if lock(&SAID).is_some() {
        return;
    }
    let mut shown = lock(&SHOWN);
    if line.is_empty() || !may_draw() {
        if matches!(*shown, Shown::Status(_)) {
            erase(&mut shown);
        }
    } else if !matches!(*shown, Shown::Screen) {
        // Erasing after the text, not before it, avoids flicker.
        write(format!("\r{line}\x1b[K"));
        *shown = Shown::Status(line.to_owned());
    }
}

pub(super) fn open_screen() {
    prepare();
    lock(&SAID).get_or_insert_default();
    *lock(&KEYBOARD) = Keyboard::open();
}

/// Sends the live screen `changes`, or `whole` if the screen has been away. Neither is sent while
/// the terminal is not ours to draw on.
pub(super) fn show_frame(whole: &[u8], changes: &[u8]) {
    let mut shown = lock(&SHOWN);
    if !may_draw() {
        erase(&mut shown);
    } else if matches!(*shown, Shown::Screen) {
        write(changes);
    } else {
        erase(&mut shown);
        write([ENTER_SCREEN.as_bytes(), whole].concat());
        *shown = Shown::Screen;
    }
}

/// What was typed since the last call, or `None` if there are no keys to read.
pub(super) fn typed() -> Option<Vec<u8>> {
    lock(&KEYBOARD).as_mut().filter(|_| may_draw())?.typed()
}

pub(super) fn last_said(count: usize) -> Vec<String> {
    let said = lock(&SAID);
    let lines = said.as_ref().map_or(&[][..], |said| &said.lines);
    lines[lines.len().saturating_sub(count)..].to_vec()
}

pub(super) fn close_screen() {
    release_keys();
    let mut shown = lock(&SHOWN);
    erase(&mut shown);
    let said = lock(&SAID).take();
    write(said.unwrap_or_default().unprinted());
}

/// Like closing, but the live screen can come back.
fn step_aside() {
    let mut shown = lock(&SHOWN);
    erase(&mut shown);
    let text = lock(&SAID).as_mut().map(Said::unprinted);
    write(text.unwrap_or_default());
}

impl Said {
    fn unprinted(&mut self) -> String {
        let first = std::mem::replace(&mut self.printed, self.lines.len());
        let lines = self.lines[first..].iter();
        lines.flat_map(|line| [line, "\n"]).collect()
    }
}

fn may_draw() -> bool {
    RUNNING.load(SeqCst) && !PANICKED.load(SeqCst) && !tty::in_background()
}

fn release_keys() {
    if let Some(keyboard) = &mut *lock(&KEYBOARD) {
        keyboard.release();
    }
}

fn erase(shown: &mut Shown) {
    match std::mem::replace(shown, Shown::Nothing) {
        Shown::Nothing => {}
        Shown::Status(_) => write(ERASE_LINE),
        Shown::Screen => write(LEAVE_SCREEN),
    }
}

/// A write to a terminal cannot be given a time limit, so another thread makes it.
fn within_timeout(work: fn()) {
    let (done, wait) = mpsc::channel();
    let helper = thread::Builder::new().spawn(move || {
        work();
        done.send(()).ok();
    });
    if helper.is_ok() {
        wait.recv_timeout(TIMEOUT).ok();
    }
}

/// A standard error that has gone is no reason to fail a run.
fn write(bytes: impl AsRef<[u8]>) {
    io::stderr().write_all(bytes.as_ref()).ok();
}
