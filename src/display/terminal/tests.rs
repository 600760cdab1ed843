//! The live screen as it is drawn.

use ratatui::Terminal;
use ratatui::backend::TestBackend;

use super::screen::Screen;
use super::trend::Trend;
use super::{LinkView, View};

fn received() -> View {
    View {
        title: "2.45 GHz".into(),
        signal: Some("cross12 at rate 1/2".into()),
        seconds: 75.0,
        spectrum: vec![(-7.68, -88.0), (-4.0, -43.0), (4.0, -43.0), (7.6, -88.0)],
        level_dbfs: Some(-20.0),
        peak_dbfs: Some(-9.5),
        snr_db: Some(21.34),
        evm_percent: Some(8.6),
        cfo_hz: Some(-1234.4),
        rx_gain_db: Some(40.0),
        blocks: 5000,
        block_errors: 17,
        overflows: 3,
        ..View::default()
    }
}

/// The rows of the screen after these views.
fn drawn(views: &[View], columns: u16, rows: u16) -> Vec<String> {
    let mut trend = Trend::default();
    views.iter().for_each(|view| trend.follow(view));
    let screen = Screen {
        view: views.last().unwrap(),
        trend: &trend,
        said: &["first", "second", "third", "fourth"].map(String::from),
        has_keys: true,
    };
    let mut terminal = Terminal::new(TestBackend::new(columns, rows)).unwrap();
    terminal
        .draw(|frame| frame.render_widget(screen, frame.area()))
        .unwrap();
    let buffer = terminal.backend().buffer();
    let row = |y| (0..columns).map(|x| buffer[(x, y)].symbol()).collect();
    (0..rows).map(row).collect()
}

/// The words of an 80 by 24 screen, one space apart.
fn words(views: &[View]) -> String {
    let text = drawn(views, 80, 24).join(" ");
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn changed(change: impl FnOnce(&mut View)) -> View {
    let mut view = received();
    change(&mut view);
    view
}

#[test]
fn interference_has_a_line_while_it_lasts() {
    let found = changed(|view| view.interference = vec!["a tone".into(), "pulses".into()]);
    assert!(words(std::slice::from_ref(&found)).contains("Interference: a tone; pulses"));
    assert!(!words(&[found, received()]).contains("Interference"));
}

/// The column and row of each cell with dots.
fn dots(rows: &[String]) -> Vec<(usize, usize)> {
    let cells = rows.iter().enumerate().flat_map(|(y, row)| {
        let braille = move |(x, cell)| ('\u{2801}'..='\u{28ff}').contains(&cell).then_some((x, y));
        row.chars().enumerate().filter_map(braille)
    });
    cells.collect()
}

#[test]
fn every_figure_fits_in_80_by_24() {
    let text = words(&[changed(|view| view.clipping = true)]);
    for expected in [
        "2.45 GHz 1:15 cross12 at rate 1/2",
        "Level -20.0 dBFS",
        "peak -9.5 dBFS CLIPPING",
        "SNR 21.3 dB",
        "EVM 8.6 % Offset -1.234 kHz Gain 40.0 dB Overflows 3",
        "Blocks 5000 Errors 17",
        "-7.68 0 MHz +7.68",
        "second third fourth q or Ctrl-C ends",
    ] {
        assert!(text.contains(expected), "{expected} in {text}");
    }
    assert!(!text.contains("first"));
}

#[test]
fn a_link_with_feedback_adds_its_mcs_over_time_its_errors_and_its_goodput() {
    let views = [0, 7, 14].map(|mcs| {
        changed(|view| {
            view.link = Some(LinkView {
                mcs: Some(mcs),
                first_try_errors: 250,
                bytes: 250_000 * mcs as u64,
                air_seconds: 1.0 + mcs as f64 / 10.0,
            });
        })
    });
    let text = words(&views);
    for expected in [
        "MCS 14 ▁▅█",
        "First tx 5.00% Residual 0.34% Goodput 20.00 Mbit/s",
        "Ctrl-C",
    ] {
        assert!(text.contains(expected), "{expected} in {text}");
    }
}

#[test]
fn a_point_lands_in_its_quadrant_of_a_square() {
    let place = |i, q| {
        let view = View {
            points: vec![(i, q), (f64::NAN, 0.0)],
            ..View::default()
        };
        dots(&drawn(&[view], 80, 24))
    };
    // The inside of the frame is columns 1 to 24 and rows 3 to 14.
    assert_eq!(place(1.5, 1.5), [(24, 3)]);
    assert_eq!(place(-1.5, -1.5), [(1, 14)]);
    assert_eq!(place(0.7, -0.7), [(18, 11)]);
    assert_eq!(place(-0.7, 0.7), [(7, 6)]);
}

#[test]
fn a_bar_is_as_long_as_its_level_and_marks_the_peak() {
    let rows = drawn(&[received()], 86, 24);
    let level = rows.iter().find(|row| row.starts_with("Level")).unwrap();
    let bar = format!(" {}······┃··· ", "█".repeat(30));
    assert!(level.contains(&bar), "{level}");
}

#[test]
fn the_best_snr_stays_and_rates_are_recent() {
    let second = |n: u64| {
        changed(|view| {
            view.seconds = n as f64;
            view.snr_db = Some(if n == 0 {
                f64::INFINITY
            } else {
                31.0 - n as f64
            });
            view.blocks = 1000 * n;
            view.block_errors = if n == 0 { 0 } else { 900 + 5 * n };
        })
    };
    let text = words(&(0..10).map(second).collect::<Vec<_>>());
    assert!(text.contains("best 30.0 dB"), "{text}");
    assert!(text.contains("1000 blocks/s, 0.50% bad"), "{text}");
}

#[test]
fn clipping_shows_for_a_while_even_in_a_narrow_window() {
    let mut views = vec![received(); 20];
    views[0].clipping = true;
    assert!(words(&views[..5]).contains("CLIPPING"));
    assert!(drawn(&views[..5], 20, 1)[0].contains("CLIPPING"));
    assert!(!words(&views).contains("CLIPPING"));
}

#[test]
fn the_spectrum_axis_holds_still_and_then_follows() {
    let mut trend = Trend::default();
    let mut after = |peak_dbfs| {
        trend.follow(&changed(|view| view.spectrum[1].1 = peak_dbfs));
        trend.spectrum_dbfs()
    };
    for peak_dbfs in [-39.0, -41.0, f64::NEG_INFINITY, -39.0, -60.0] {
        assert_eq!(after(peak_dbfs), [-90.0, -30.0]);
    }
    let later: Vec<_> = (0..100).map(|_| after(-41.0)).collect();
    assert_eq!(later[99], [-100.0, -40.0]);
}

#[test]
fn control_characters_are_not_drawn() {
    let view = changed(|view| {
        view.title = "a\x1b[2Jb\r\n".into();
        view.signal = Some("c\u{9b}d\x07".into());
    });
    let text = drawn(&[view], 80, 24).concat();
    assert!(!text.contains(char::is_control));
    assert!(text.contains("a [2Jb") && text.contains("c d"));
}

#[test]
fn no_data_or_window_is_too_odd() {
    let filled_with = |odd: f64| View {
        seconds: odd,
        points: vec![(odd, odd), (0.0, odd)],
        spectrum: vec![(-1.0, odd), (odd, -50.0), (odd, odd), (1.0, odd)],
        level_dbfs: Some(odd),
        peak_dbfs: Some(odd),
        snr_db: Some(odd),
        evm_percent: Some(odd),
        cfo_hz: Some(odd),
        rx_gain_db: Some(odd),
        blocks: u64::MAX,
        ..View::default()
    };
    let (infinity, most) = (f64::INFINITY, f64::MAX);
    let odd = [f64::NAN, infinity, -infinity, most, -most, 0.0].map(filled_with);
    for view in odd.iter().chain([&View::default(), &received()]) {
        for columns in [0, 1, 2, 9, 47, 48, 80, 300] {
            for rows in [0, 1, 2, 7, 13, 14, 24, 90] {
                drawn(&[received(), view.clone()], columns, rows);
            }
        }
    }
    let text = words(&odd[..1]);
    assert!(!text.contains("NaN") && text.contains("No burst"), "{text}");
}
