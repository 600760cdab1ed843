//! A small table of numbers in a text file, as people and their programs save one.
//!
//! A row with a number in it is data, so a mistyped cell is refused and never taken for a title.

use std::path::Path;

use super::file::{is_standard, read_whole};
use super::text;
use crate::dsp::C64;
use crate::error::{Result, ensure};
use crate::stop::Stop;

pub(crate) const MAX_BYTES: u64 = 4_000_000;
pub(crate) const MAX_ROWS: usize = 20_000;
pub(crate) const MAX_COLUMNS: usize = 5000;

pub(crate) struct Row {
    /// Counted from 1, as an editor or a spreadsheet does.
    pub(crate) number: usize,
    pub(crate) cells: Vec<String>,
}

/// All rows are equally long. An empty column is dropped, unless it has a known name.
pub(crate) struct CsvTable {
    /// Empty, or the name of each column.
    pub(crate) names: Vec<String>,
    pub(crate) rows: Vec<Row>,
}

/// The whole of a file that is small enough to be a table.
pub(crate) fn read_small(path: &Path, stop: &Stop) -> Result<Vec<u8>> {
    ensure!(
        !is_standard(path),
        "a table cannot come from standard input; name a file"
    );
    read_whole(path, MAX_BYTES, "a table", stop)
}

/// A real or a complex number, and whether it is written as a complex one.
pub(crate) fn parse_value(cell: &str) -> Option<(C64, bool)> {
    let lower = cell.to_lowercase().replace(['−', '–'], "-");
    let bracketed = lower
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let real = |text: &str| text.trim().replace(',', ".").parse::<f64>().ok();
    // Octave and C++ write (re,im).
    if let Some((re, im)) = bracketed
        .and_then(|inner| inner.split_once(','))
        .and_then(|(re, im)| real(re).zip(real(im)))
    {
        return Some((C64::new(re, im), true));
    }
    let text = bracketed.unwrap_or(&lower).trim();
    let Some(sum) = text
        .strip_suffix("im")
        .or_else(|| text.strip_suffix(['i', 'j']))
    else {
        // To an accountant, a real number in brackets is negative.
        return real(&lower).map(|re| (re.into(), false));
    };
    // numpy writes 1+-2j, and Excel 1+i.
    let sum = sum.replace("+-", "-").replace("+ -", "-");
    let split = sum
        .rmatch_indices(['+', '-'])
        .map(|(at, _)| at)
        .find(|&at| !sum[..at].ends_with('e'))
        .unwrap_or(0);
    let (re, im) = sum.split_at(split);
    let size = im
        .trim_start_matches(['+', '-'])
        .trim_end_matches('*')
        .trim();
    let size = if size.is_empty() && !im.is_empty() {
        1.0
    } else {
        real(size)?
    };
    Some((
        C64::new(
            if re.is_empty() { 0.0 } else { real(re)? },
            if im.starts_with('-') { -size } else { size },
        ),
        true,
    ))
}

pub(crate) fn is_number(cell: &str) -> bool {
    parse_value(cell).is_some()
}

fn decode(bytes: &[u8]) -> Result<String> {
    ensure!(
        !matches!(bytes, [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..]),
        "it is a workbook or an archive; save the table as CSV"
    );
    let text = text::decode(bytes);
    let text = text.trim_end_matches(['\0', '\x1a']);
    ensure!(
        !text.contains('\0'),
        "it is not text in UTF-8; save the table as CSV in UTF-8"
    );
    Ok(text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace('\u{feff}', "")
        .replace('\u{a0}', " "))
}

/// A quotation mark counts only beside one of these, so an inch sign or a stray one joins no rows.
const CELL_EDGES: &[u8] = b",;|\t \n";

/// Of the quoted cell with which `text` begins.
fn quoted_len(text: &str) -> Option<usize> {
    let mut rest = text.strip_prefix('"')?.split_once('"')?.1;
    while let Some(doubled) = rest.strip_prefix('"') {
        rest = doubled.split_once('"')?.1;
    }
    (rest.bytes().next())
        .is_none_or(|next| CELL_EDGES.contains(&next))
        .then_some(text.len() - rest.len())
}

/// The characters outside quoted cells, with their places.
fn unquoted(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        if at == 0 || CELL_EDGES.contains(&text.as_bytes()[at - 1]) {
            at += quoted_len(&text[at..]).unwrap_or(0);
        }
        let character = text[at..].chars().next()?;
        at += character.len_utf8();
        Some((at - character.len_utf8(), character))
    })
}

/// Each line with its number. One goes on past the line breaks in its quoted cells.
fn records(mut text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut next = 1;
    std::iter::from_fn(move || {
        let first = text.lines().next()?;
        let len = if comment(first).is_some() && !first.trim_start().starts_with('"') {
            first.len()
        } else {
            (unquoted(text).find(|(_, character)| *character == '\n'))
                .map_or(text.len(), |(at, _)| at)
        };
        let (number, record) = (next, &text[..len]);
        (next, text) = (
            next + record.split('\n').count(),
            text.get(len + 1..).unwrap_or_default(),
        );
        Some((number, record))
    })
}

/// A space stands for any run of white space.
fn split(line: &str, delimiter: u8) -> Vec<String> {
    let spaced = delimiter == b' ';
    let line = if spaced {
        // A spreadsheet takes such a row for one cell, and may quote it.
        let whole = quoted_len(line) == Some(line.len());
        let bare = if whole { line.trim_matches('"') } else { line };
        // MATLAB shows a complex number as 1 + 2i.
        &bare.replace(" + ", "+").replace(" - ", "-")
    } else {
        line
    };
    let cuts = unquoted(line)
        .filter(|(_, each)| *each == char::from(delimiter) || spaced && each.is_whitespace());
    let mut start = 0;
    (cuts.chain([(line.len(), ' ')]))
        .map(|(end, cut)| &line[std::mem::replace(&mut start, end + cut.len_utf8())..end])
        .filter(|cell| !(spaced && cell.is_empty()))
        .map(|cell| cell.trim().trim_matches('"').trim().replace('\n', " "))
        .collect()
}

/// The one that makes the most lines all values, and then the most cells.
fn delimiter(lines: &[(usize, &str)], is_value: fn(&str) -> bool) -> u8 {
    let score = |delimiter: &u8| {
        // Without its delimiter, "1,5" would pass for one number with a decimal comma.
        let cut = lines.iter().take(64).filter(|(_, line)| {
            b", ".contains(delimiter)
                || line
                    .trim_end_matches(';')
                    .trim()
                    .contains(char::from(*delimiter))
        });
        cut.map(|(_, line)| split(line, *delimiter))
            .fold((0, 0), |(whole, values), cells| {
                let found = cells.iter().filter(|cell| is_value(cell)).count();
                (
                    whole
                        + usize::from(
                            found > 0
                                && found == cells.iter().filter(|cell| !cell.is_empty()).count(),
                        ),
                    values + found,
                )
            })
    };
    // The last of equals wins.
    b" ,|;\t".iter().copied().max_by_key(score).unwrap_or(b',')
}

fn numbers_columns(cells: &[String]) -> bool {
    cells
        .iter()
        .enumerate()
        .all(|(index, cell)| *cell == index.to_string())
}

/// Whether it begins as a spreadsheet's error does after its mark.
fn is_error(text: &str) -> bool {
    ["DIV/0", "N/A", "NAME?", "NUM!", "REF!", "VALUE!"]
        .iter()
        .any(|start| text.starts_with(start))
}

/// What follows the mark, if the line is a comment. A spreadsheet's errors begin alike, and so may a
/// header.
fn comment(line: &str) -> Option<&str> {
    let rest = line
        .trim_start()
        .trim_start_matches('"')
        .strip_prefix(['#', '%'])?;
    (!rest.starts_with([',', ';', '\t']) && !is_error(rest))
        .then(|| rest.trim_start_matches(['#', '%', ' ']))
}

impl CsvTable {
    /// Of the titles, comments and units above the numbers, the row with most cells that `is_name`
    /// knows is the header. A row with a cell that `is_value` knows is data.
    pub(crate) fn parse(
        bytes: &[u8],
        is_name: fn(&str) -> bool,
        is_value: fn(&str) -> bool,
    ) -> Result<Self> {
        let text = decode(bytes)?;
        let (mut lines, mut comments) = (Vec::new(), Vec::new());
        for (number, line) in records(&text) {
            if let Some(comment) = comment(line) {
                // numpy writes its header as a comment.
                comments.extend((lines.is_empty() && comments.len() < MAX_ROWS).then_some(comment));
            } else if !line.trim().is_empty()
                && !["sep=", "\"sep=", "```"]
                    .iter()
                    .any(|start| line.starts_with(start))
            {
                let end = unquoted(line)
                    .find(|&(at, each)| {
                        " \t".contains(each) && line[at + 1..].starts_with(['#', '%'])
                    })
                    .map(|(at, _)| at);
                lines.push((
                    number,
                    line[..end.unwrap_or(line.len())].trim_end_matches([';', ' ']),
                ));
            }
        }
        ensure!(
            lines.len() <= MAX_ROWS,
            "it has {} rows, and a table may have {MAX_ROWS}",
            lines.len()
        );
        let (delimiter, mut titles, mut rows) =
            (delimiter(&lines, is_value), Vec::new(), Vec::<Row>::new());
        for (number, line) in lines {
            let mut cells = split(line, delimiter);
            cells.truncate(
                cells
                    .iter()
                    .rposition(|cell| !cell.is_empty())
                    .map_or(0, |last| last + 1),
            );
            ensure!(
                cells.len() <= MAX_COLUMNS,
                "row {number} has {} cells, and a row may have {MAX_COLUMNS}",
                cells.len()
            );
            // pandas numbers the columns that have no names, and leaves its index unnamed.
            let numbered = cells.len() > 1 && cells[0].is_empty() && numbers_columns(&cells[1..]);
            let missing = |cell: &String| is_error(&cell.trim_start_matches('#').to_uppercase());
            if rows.is_empty()
                && !cells.iter().all(missing)
                && (numbered && titles.is_empty() || !cells.iter().any(|cell| is_value(cell)))
            {
                titles.push(cells);
            } else if !cells.is_empty() {
                rows.push(Row { number, cells });
            }
        }
        // Without its index, that header is told from a point by the floats that pandas writes.
        let whole = |cell: &String| cell.parse::<i64>().is_ok();
        if let [first, rest @ ..] = &rows[..]
            && titles.is_empty()
            && rest.len() > 1
            && numbers_columns(&first.cells)
            && !rest.iter().flat_map(|row| &row.cells).any(whole)
        {
            rows.remove(0);
        }
        ensure!(!rows.is_empty(), "it has no rows of numbers");
        let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        ensure!(
            width * rows.len() <= MAX_BYTES as usize / 8,
            "its {} rows have up to {width} cells, which is too many",
            rows.len()
        );
        let commented = comments
            .into_iter()
            .map(|comment| split(comment, delimiter))
            .filter(|cells| cells.len() == width);
        // A mere sign may name an index, but in a row of units it is none, so words count first.
        let known = |cells: &Vec<String>| {
            let names = || cells.iter().filter(|cell| is_name(cell));
            (
                names()
                    .filter(|cell| cell.contains(char::is_alphabetic))
                    .count(),
                names().count(),
            )
        };
        let mut names = commented
            .chain(titles)
            .filter(|cells| known(cells).1 > 0)
            .max_by_key(known)
            .unwrap_or_default();
        // R leaves no cell above its row names.
        if names.len() + 1 == width
            && rows.iter().zip(1..).all(|(row, count): (_, u32)| {
                row.cells.len() == width && row.cells[0] == count.to_string()
            })
        {
            names.insert(0, String::new());
        }

        let filled = |cells: &[String], column: usize| {
            cells.get(column).is_some_and(|cell| !cell.is_empty())
        };
        let wanted = |column: &usize| {
            filled(&names, *column) && is_name(&names[*column])
                || rows.iter().any(|row| filled(&row.cells, *column))
        };
        let used: Vec<usize> = (0..width.max(names.len()).min(width + 8))
            .filter(wanted)
            .collect();
        let pick = |cells: &[String]| {
            used.iter()
                .map(|&column| cells.get(column).cloned().unwrap_or_default())
                .collect::<Vec<_>>()
        };
        rows.iter_mut().for_each(|row| row.cells = pick(&row.cells));
        Ok(Self {
            names: if names.is_empty() {
                names
            } else {
                pick(&names)
            },
            rows,
        })
    }
}
