//! Figures, as laid out and as written.

use tiny_skia::Pixmap;

use super::marks::{Anchor, Area, Mark, Point};
use super::*;

const BLUE: u32 = 0x0072b2;

fn panel(points: &[(f64, f64)], style: Style) -> Panel {
    Panel {
        x: Axis::new("X", "x"),
        y: Axis::new("Y", "y"),
        series: vec![Series::new("", points.to_vec(), style, 0)],
        ..Panel::default()
    }
}

fn alone(panel: Panel) -> Figure {
    Figure {
        panels: vec![panel],
    }
}

/// Each text, and the room that it takes.
fn texts(page: &Page) -> Vec<(&str, Area)> {
    let found = page.marks.iter().filter_map(|mark| {
        let Mark::Text {
            text,
            at: (x, y),
            size,
            anchor,
        } = mark
        else {
            return None;
        };
        let (long, high) = (
            text::width(text, *size) / 2.0,
            text::DIGIT_HEIGHT * size / 2.0,
        );
        let area = match anchor {
            Anchor::Start => Area::around((x + long, y - high), long, high),
            Anchor::Middle => Area::around((*x, y - high), long, high),
            Anchor::End => Area::around((x - long, y - high), long, high),
            Anchor::Upward => Area::around((x - high, *y), high, long),
        };
        Some((text.as_str(), area))
    });
    found.collect()
}

#[track_caller]
fn centre_of(page: &Page, wanted: &str) -> Point {
    texts(page)
        .iter()
        .find(|(text, _)| *text == wanted)
        .unwrap()
        .1
        .centre()
}

fn blue_dots(page: &Page) -> Vec<Point> {
    let dots = page.marks.iter().flat_map(|mark| match mark {
        Mark::Dots {
            centres,
            colour: BLUE,
            ..
        } => &centres[..],
        _ => &[],
    });
    dots.copied().collect()
}

fn blue_runs(page: &Page) -> &[Vec<Point>] {
    let runs = page.marks.iter().find_map(|mark| match mark {
        Mark::Lines { runs, pen } if pen.colour == BLUE => Some(runs),
        _ => None,
    });
    runs.unwrap()
}

#[track_caller]
fn assert_close(a: Point, b: Point) {
    assert!((a.0 - b.0).hypot(a.1 - b.1) < 1e-3, "{a:?} is not {b:?}");
}

#[track_caller]
fn assert_legible(page: &Page) {
    let sheet = Area {
        left: 0.0,
        top: 0.0,
        right: page.width,
        bottom: page.height,
    };
    let texts = texts(page);
    for (index, (text, area)) in texts.iter().enumerate() {
        assert!(
            area.corners().into_iter().all(|corner| sheet.holds(corner)),
            "{text} is cut off"
        );
        let (centre, half) = (area.centre(), (area.width() / 2.0, area.height() / 2.0));
        let inner = Area::around(centre, half.0 - 0.01, half.1 - 0.01);
        let covered = texts[..index]
            .iter()
            .find(|(_, other)| other.overlaps(&inner));
        assert!(covered.is_none(), "{text} covers {covered:?}");
    }
}

#[test]
fn a_point_lands_where_the_ticks_say_in_both_formats() {
    let mut panel = panel(&[(6.0, -30.0)], Style::Markers);
    (panel.x, panel.y) = (panel.x.range(0.0, 12.0), panel.y.range(-50.0, -10.0));
    let figure = alone(panel);
    let page = Page::of(&figure);
    let (x, y) = (centre_of(&page, "6").0, centre_of(&page, "−30").1);
    assert_close(blue_dots(&page)[0], (x, y));
    assert!(centre_of(&page, "−10").1 < y && centre_of(&page, "12").0 > x);

    let svg = String::from_utf8(figure.render(Format::Svg)).unwrap();
    let [cx, cy] = [x, y].map(|length| (length * 100.0).round() / 100.0);
    assert!(svg.contains(&format!(r#"<circle cx="{cx}" cy="{cy}""#)));

    let bytes = figure.render(Format::Png);
    assert_eq!(bytes, figure.render(Format::Png));
    let png = Pixmap::decode_png(&bytes).unwrap();
    assert!(png.width() >= 1600);
    let scale = f64::from(png.width()) / page.width;
    let red = |x: f64, y: f64| {
        png.pixel((x * scale) as u32, (y * scale) as u32)
            .unwrap()
            .red()
    };
    assert_eq!(
        (red(x, y), red(x + 3.0, y + 3.0), red(0.0, 0.0)),
        (0, 255, 255)
    );
    let mut across_the_edge = (0..20).map(|step| red(x + 1.0 + 0.05 * f64::from(step), y + 1.3));
    assert!(across_the_edge.any(|red| (1..255).contains(&red)));
}

#[test]
fn a_log_axis_has_a_power_of_ten_at_each_decade() {
    let mut panel = panel(
        &[(20.0, 0.9), (30.0, 1e-2), (40.0, 2e-4), (50.0, 0.0)],
        Style::Markers,
    );
    panel.y = panel.y.log();
    let page = Page::of(&alone(panel));
    let [top, middle, bottom] = ["0", "−2", "−4"].map(|power| centre_of(&page, power).1);
    assert!((top.midpoint(bottom) - middle).abs() < 1e-6);
    let texts = texts(&page);
    let tens: Vec<_> = texts.iter().filter(|(text, _)| *text == "10").collect();
    assert_eq!((tens.len(), blue_dots(&page).len()), (5, 3));
    assert!((tens[2].1.centre().1 - blue_dots(&page)[1].1).abs() < 1e-6);
    assert!(middle < tens[2].1.centre().1 - 2.0);
}

#[test]
fn a_square_panel_has_one_scale() {
    for range in [None, Some((-1.0, 2.0))] {
        let mut panel = panel(&[(0.0, 0.0), (1.0, 1.0), (7.0, 0.0)], Style::Markers);
        (panel.square, panel.y.range) = (true, range);
        let dots = blue_dots(&Page::of(&alone(panel)));
        assert!(((dots[1].0 - dots[0].0) - (dots[0].1 - dots[1].1)).abs() < 1e-6);
    }
}

#[test]
fn a_line_ends_at_the_frame_and_breaks_at_a_gap() {
    let points = [
        (0.0, 20.0),
        (2.0, 60.0),
        (3.0, f64::NAN),
        (4.0, 30.0),
        (5.0, f64::INFINITY),
    ];
    let mut panel = panel(&points, Style::Line);
    (panel.x, panel.y) = (panel.x.range(0.0, 6.0), panel.y.range(10.0, 40.0));
    let page = Page::of(&alone(panel));
    let at = |x, y| (centre_of(&page, x).0, centre_of(&page, y).1);
    let [run] = blue_runs(&page) else {
        panic!("not one run")
    };
    assert_eq!(run.len(), 2);
    assert_close(run[0], at("0", "20"));
    assert_close(run[1], at("1", "40"));
    assert_close(blue_dots(&page)[0], at("4", "30"));
}

#[test]
fn odd_data_and_ranges_give_a_finite_picture() {
    let values = [
        0.0,
        1.0,
        1.0 + 1e-15,
        1.0 + 1e-8,
        -3.0,
        5e-324,
        1e-300,
        f64::MAX,
        f64::MIN,
        f64::NAN,
        f64::INFINITY,
    ];
    for (a, b) in values.iter().flat_map(|&a| values.map(|b| (a, b))) {
        for choice in 0..8 {
            let mut panel = panel(&[(a, b), (b, a), (a, a)], Style::LineAndMarkers);
            (panel.x.log, panel.y.log, panel.square) =
                (choice & 1 != 0, choice & 1 != 0, choice & 2 != 0);
            panel.x.range = (choice & 4 != 0).then_some((a, b));
            panel.bands.push(Band {
                name: "B".to_owned(),
                from: a,
                to: b,
            });
            let svg = String::from_utf8(alone(panel).render(Format::Svg)).unwrap();
            assert!(
                !svg.contains("NaN") && !svg.contains("inf") && svg.len() < 30_000,
                "{a:e} {b:e} {choice}"
            );
        }
    }
    let panels = vec![
        Panel::default(),
        panel(&[], Style::Cloud),
        panel(&[(1.0, 5.0), (2.0, 5.0)], Style::Dotted),
    ];
    for figure in [Figure::default(), Figure { panels }] {
        assert_legible(&Page::of(&figure));
        assert!(Pixmap::decode_png(&figure.render(Format::Png)).is_ok());
    }
}

#[test]
fn text_stays_plain() {
    let mut panel = panel(&[], Style::Line);
    panel.title = "<b>&\"$x$\\θ漢\0\n\u{202e}\u{ffff}".to_owned();
    let svg = String::from_utf8(alone(panel).render(Format::Svg)).unwrap();
    assert!(svg.contains(&format!(
        ">&lt;b&gt;&amp;\"$x$\\θ漢{}</text>",
        "\u{fffd}".repeat(4)
    )));
}

#[test]
fn a_long_legend_is_whole_and_under_the_data() {
    let name = |index: usize| format!("{}{index:02}", "W".repeat(58));
    let mut full = panel(&[], Style::Line);
    full.title = "A title that is too long for one line of any panel".to_owned();
    full.series = (0..12)
        .map(|index| {
            Series::new(
                name(index),
                vec![(0.0, 0.0), (1e7, 1e-5)],
                Style::Line,
                index,
            )
        })
        .collect();
    for count in 1..=4 {
        let mut panels = vec![panel(&[], Style::Line); count];
        panels[0] = full.clone();
        let page = Page::of(&Figure { panels });
        assert_legible(&page);
        let mut written = String::new();
        for (text, area) in texts(&page) {
            assert!(!text.contains('W') || area.top > blue_runs(&page)[0][0].1);
            written += text;
        }
        assert!((0..12).all(|index| written.contains(&name(index))));
    }
}

#[test]
fn labels_never_cover_each_other() {
    let labelled = |points: Vec<(f64, f64)>| {
        let mut panel = panel(&points, Style::Markers);
        panel.series[0].labels = (0..points.len())
            .map(|index| format!("{index:08b}"))
            .collect();
        alone(Panel {
            square: true,
            ..panel
        })
    };
    let grid = labelled(
        (0..256)
            .map(|index| (f64::from(index % 16), f64::from(index / 16)))
            .collect(),
    );
    let heap = labelled(vec![(1.0, 1.0); 20]);
    assert_eq!(grid.crowded_labels(), 0);
    assert!((12..20).contains(&heap.crowded_labels()));
    assert_legible(&Page::of(&grid));
    assert_legible(&Page::of(&heap));
}

#[test]
fn records_have_a_column_for_each_key_and_no_guides() {
    let mut first = panel(&[(1.0, 0.5), (2.0, f64::NAN)], Style::Line);
    first.series[0].name = "a".to_owned();
    first
        .series
        .push(Series::new("limit", vec![(0.0, 1.0)], Style::Guide, 0));
    let second = Panel {
        y: Axis::new("Z", "z"),
        ..panel(&[(3.0, -4.0)], Style::Cloud)
    };
    assert_eq!(
        Figure {
            panels: vec![first, second]
        }
        .records(),
        [
            ["series", "x", "y", "z"],
            ["a", "1", "0.5", ""],
            ["a", "2", "", ""],
            ["", "3", "", "-4"]
        ]
    );
}
