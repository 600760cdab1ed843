//! The built-in font, and text fitted to a width.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

use super::marks::{Anchor, Mark, Point};

/// Journals ask for 8 points or more.
pub(super) const BODY: f64 = 8.0;
pub(super) const TITLE: f64 = 9.0;
/// From one baseline to the next, in sizes.
pub(super) const LEADING: f64 = 1.25;
/// The height of a digit, in sizes.
pub(super) const DIGIT_HEIGHT: f64 = 0.73;

pub(super) static FONT: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the built-in font is sound"));

/// A character's glyph and its width in sizes. One that the font lacks is a box, with the room
/// that an ideograph from an SVG viewer's own fonts will need.
pub(super) fn glyph(character: char) -> (GlyphId, f64) {
    let found = FONT.glyph_index(character).and_then(|id| {
        let advance = f64::from(FONT.glyph_hor_advance(id)?);
        Some((id, advance / f64::from(FONT.units_per_em())))
    });
    found.unwrap_or((GlyphId(0), 1.0))
}

/// Replaces what XML forbids, and what would break or reorder a line.
fn printable(character: char) -> char {
    match character {
        '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}' => '\u{fffd}',
        _ if character.is_control() => '\u{fffd}',
        _ => character,
    }
}

pub(super) fn width(text: &str, size: f64) -> f64 {
    size * text.chars().map(|c| glyph(printable(c)).1).sum::<f64>()
}

pub(super) fn line(text: &str, at: Point, size: f64, anchor: Anchor) -> Mark {
    Mark::Text {
        text: text.chars().map(printable).collect(),
        at,
        size,
        anchor,
    }
}

/// Breaks after a space or a separator where it can, and within a word where it must.
pub(super) fn wrap(text: &str, size: f64, room: f64) -> Vec<&str> {
    let (mut lines, mut rest) = (Vec::new(), text.trim_matches(' '));
    while !rest.is_empty() {
        let mut used = 0.0;
        let overflow = rest.char_indices().find(|&(index, character)| {
            used += size * glyph(printable(character)).1;
            used > room && index > 0 && character != ' '
        });
        let end = overflow.map_or(rest.len(), |(index, _)| {
            let fitting = &rest[..index];
            let late = |separators: &[char]| fitting.rfind(separators).filter(|at| 2 * at > index);
            late(&[' '])
                .or_else(|| late(&[':', '/', '_', '-', ',']))
                .map_or(index, |at| at + 1)
        });
        lines.push(rest[..end].trim_end_matches(' '));
        rest = rest[end..].trim_start_matches(' ');
    }
    lines
}

/// The height that lines take.
pub(super) fn height(lines: &[&str], size: f64) -> f64 {
    lines.len() as f64 * size * LEADING
}

/// Lines that begin at a top edge, which for upward text is on the left.
pub(super) fn block(lines: &[&str], (x, y): Point, size: f64, anchor: Anchor) -> Vec<Mark> {
    let place = |(index, text): (usize, &&str)| {
        let drop = size * (index as f64 * LEADING + LEADING.midpoint(DIGIT_HEIGHT));
        let at = match anchor {
            Anchor::Upward => (x + drop, y),
            _ => (x, y + drop),
        };
        line(text, at, size, anchor)
    };
    lines.iter().enumerate().map(place).collect()
}
