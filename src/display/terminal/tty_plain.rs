//! The terminal on a system without Unix's modes and job control. It has no keys.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Columns and rows.
pub(super) fn size() -> Option<(u16, u16)> {
    ratatui::crossterm::terminal::size().ok()
}

pub(super) fn in_background() -> bool {
    false
}

pub(super) fn set_when_continued(_flag: Arc<AtomicBool>) {}

pub(super) enum Keyboard {}

impl Keyboard {
    pub(super) fn open() -> Option<Self> {
        None
    }

    pub(super) fn typed(&mut self) -> Option<Vec<u8>> {
        match *self {}
    }

    pub(super) fn release(&mut self) {}
}
