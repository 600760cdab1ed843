//! The live screen's bars and figures.

use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};

use super::trend::Trend;
use super::{LinkView, View};
use crate::units::format_si;

const LEVEL_DBFS: [f64; 2] = [-80.0, 0.0];
const SNR_DB: [f64; 2] = [-10.0, 50.0];
/// What a bar's line needs for its figures and the clipping mark.
const BESIDE_BAR: u16 = 46;

pub(super) fn lines(view: &View, trend: &Trend, columns: u16) -> Vec<Line<'static>> {
    let cells = columns.saturating_sub(BESIDE_BAR).into();
    let mut lines = vec![
        level(view, trend.clipping(), cells),
        snr(view.snr_db, trend.best_snr_db, cells),
        quality(view),
        blocks(view, trend),
    ];
    if let Some(link) = view.link {
        lines.extend([mcs(link, trend, cells), transmissions(view, link, trend)]);
    }
    if !view.interference.is_empty() {
        let text = format!("Interference: {}", view.interference.join("; "));
        lines.push(Line::from(text.yellow()));
    }
    lines
}

/// The values from left to right in up to `cells` bars, of which a full one is `top`. Where there
/// are more values a bar has their mean, and where none is known it is blank.
pub(crate) fn sparkline(values: &[f64], cells: usize, top: f64) -> String {
    const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let cells = cells.min(values.len());
    let bar = |cell: usize| {
        let own = &values[cell * values.len() / cells..(cell + 1) * values.len() / cells];
        let known = own.iter().filter(|value| value.is_finite());
        let mean = known.clone().sum::<f64>() / known.count() as f64;
        let height = (7.0 * mean / top.max(1.0)).round() as usize;
        if mean.is_finite() {
            BARS[height.min(7)]
        } else {
            ' '
        }
    };
    (0..cells).map(bar).collect()
}

fn mcs(link: LinkView, trend: &Trend, cells: usize) -> Line<'static> {
    let history = trend.mcs();
    let recent = &history[history.len().saturating_sub(cells)..];
    let top = recent.iter().copied().fold(0.0, f64::max);
    let now = link.mcs.map_or("-".into(), |mcs| mcs.to_string());
    Line::from_iter([
        "MCS    ".into(),
        format!("{now:>6}      ").bold(),
        format!("{:>cells$}", sparkline(recent, cells, top)).cyan(),
        format!(" top  {top:>6}").into(),
    ])
}

fn transmissions(view: &View, link: LinkView, trend: &Trend) -> Line<'static> {
    let percent = |errors: u64| 100.0 * errors as f64 / view.blocks.max(1) as f64;
    let goodput = trend
        .goodput()
        .map_or("-".into(), |bits| format!("{:.2} Mbit/s", bits / 1e6));
    let first = format!("First tx {:.2}%", percent(link.first_try_errors));
    let residual = format!("Residual {:.2}%", percent(view.block_errors));
    Line::from(format!("{first:<18} {residual:<20} Goodput {goodput}"))
}

fn level(view: &View, clipping: bool, cells: usize) -> Line<'static> {
    let colour = if clipping { Color::Red } else { Color::Green };
    let mut line = Line::from("Level  ");
    line += format!("{:>6} dBFS ", tenths(view.level_dbfs)).bold();
    line.extend(bar(
        view.level_dbfs,
        view.peak_dbfs,
        LEVEL_DBFS,
        cells,
        colour,
    ));
    let peak = Span::from(format!(" peak {:>6} dBFS ", tenths(view.peak_dbfs)));
    let warning = " CLIPPING ".red().bold().reversed();
    match (clipping, cells) {
        (false, _) => line.push_span(peak),
        // A narrow window cuts the line's end off.
        (true, 0) => line.spans.insert(0, warning),
        (true, _) => line.extend([peak, warning]),
    }
    line
}

fn snr(snr_db: Option<f64>, best_db: Option<f64>, cells: usize) -> Line<'static> {
    let mut line = Line::from("SNR    ");
    line += format!("{:>6} dB   ", tenths(snr_db)).bold();
    line.extend(bar(snr_db, best_db, SNR_DB, cells, Color::Magenta));
    line + Span::from(format!(" best {:>6} dB", tenths(best_db)))
}

fn quality(view: &View) -> Line<'static> {
    let offset = view.cfo_hz.filter(|hz| hz.is_finite());
    let offset = offset.map_or("-".into(), |hz| format_si(hz.round(), "Hz"));
    let overflows = format!("Overflows {}", view.overflows);
    Line::from_iter([
        format!("EVM    {:>6} %    ", tenths(view.evm_percent)).into(),
        format!("Offset {offset:<13} ").into(),
        format!("Gain {:<10} ", tenths(view.rx_gain_db) + " dB").into(),
        alarming(overflows, view.overflows > 0),
    ])
}

fn blocks(view: &View, trend: &Trend) -> Line<'static> {
    let errors = format!("Errors {:<13} ", view.block_errors);
    let lately = match trend.block_rates() {
        Some((per_second, bad)) => alarming(
            format!("Lately {per_second:.0} blocks/s, {:.2}% bad", bad * 100.0),
            bad > 0.0,
        ),
        None => "Lately no blocks".into(),
    };
    let total = format!("Blocks {:>6}", view.blocks);
    Line::from_iter([format!("{total:<18} ").into(), errors.into(), lately])
}

fn alarming(text: String, wrong: bool) -> Span<'static> {
    if wrong {
        text.red().bold()
    } else {
        text.into()
    }
}

fn tenths(value: Option<f64>) -> String {
    let value = value.filter(|value| value.is_finite());
    value.map_or("-".into(), |value| format!("{value:.1}"))
}

/// Filled up to `value` in eighths of a cell, so that a small turn of an antenna shows.
fn bar(
    value: Option<f64>,
    mark: Option<f64>,
    [low, high]: [f64; 2],
    cells: usize,
    colour: Color,
) -> impl Iterator<Item = Span<'static>> {
    const EIGHTHS: [&str; 8] = ["▏", "▎", "▍", "▌", "▋", "▊", "▉", "█"];
    let eighths = |value: Option<f64>| {
        let share = (value.filter(|value| value.is_finite())? - low) / (high - low);
        Some((share.clamp(0.0, 1.0) * 8.0 * cells as f64) as usize)
    };
    let filled = eighths(value).unwrap_or(0);
    let marked = eighths(mark).map(|mark| mark.div_ceil(8).min(cells.saturating_sub(1)));
    (0..cells).map(move |cell| match filled.saturating_sub(8 * cell).min(8) {
        0 if marked == Some(cell) => "┃".bold(),
        0 => "·".dim(),
        part => EIGHTHS[part - 1].fg(colour),
    })
}
