//! A page as an anti-aliased PNG, painted by `tiny-skia`.

use tiny_skia::{
    Color, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, StrokeDash,
    Transform,
};
use ttf_parser::OutlineBuilder;

use super::marks::{Anchor, BLACK, Colour, Mark, Point};
use super::page::Page;
use super::text::{self, FONT};

/// To a point: 576 to the inch.
const PIXELS: f64 = 8.0;
/// A larger page gets fewer pixels to a point, or it would take hundreds of megabytes.
const WIDEST: f64 = 3456.0;

pub(super) fn paint(page: &Page) -> Vec<u8> {
    let scale = PIXELS.min(WIDEST / page.width);
    let [width, height] = [page.width, page.height].map(|length| (length * scale).round() as u32);
    let mut canvas = Canvas {
        pixels: Pixmap::new(width, height).expect("a page has margins, so it is not empty"),
        to_pixels: Transform::from_scale(scale as f32, scale as f32),
    };
    canvas.pixels.fill(Color::WHITE);
    page.marks.iter().for_each(|mark| canvas.draw(mark));
    canvas
        .pixels
        .encode_png()
        .expect("writing to memory does not fail")
}

fn ink(colour: Colour, opacity: f64) -> Paint<'static> {
    let [_, red, green, blue] = colour.to_be_bytes();
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, (opacity * 255.0).round() as u8);
    paint
}

fn through(points: &[Point]) -> Option<Path> {
    let (&(x, y), rest) = points.split_first()?;
    let mut path = PathBuilder::new();
    path.move_to(x as f32, y as f32);
    rest.iter()
        .for_each(|&(x, y)| path.line_to(x as f32, y as f32));
    path.finish()
}

struct Canvas {
    pixels: Pixmap,
    to_pixels: Transform,
}

impl Canvas {
    fn fill(&mut self, path: Option<Path>, paint: &Paint, to_page: Transform) {
        if let Some(path) = path {
            let transform = self.to_pixels.pre_concat(to_page);
            self.pixels
                .fill_path(&path, paint, FillRule::Winding, transform, None);
        }
    }

    fn draw(&mut self, mark: &Mark) {
        match mark {
            Mark::Lines { runs, pen } => {
                let stroke = Stroke {
                    width: pen.width as f32,
                    line_cap: LineCap::Round,
                    line_join: LineJoin::Round,
                    dash: pen
                        .dash
                        .and_then(|[on, off]| StrokeDash::new(vec![on as f32, off as f32], 0.0)),
                    ..Stroke::default()
                };
                for path in runs.iter().filter_map(|run| through(run)) {
                    self.pixels.stroke_path(
                        &path,
                        &ink(pen.colour, 1.0),
                        &stroke,
                        self.to_pixels,
                        None,
                    );
                }
            }
            Mark::Polygon { corners, colour } => {
                self.fill(through(corners), &ink(*colour, 1.0), Transform::identity());
            }
            Mark::Dots {
                centres,
                radius,
                colour,
                opacity,
            } => {
                let paint = ink(*colour, *opacity);
                for &(x, y) in centres {
                    let dot = PathBuilder::from_circle(x as f32, y as f32, *radius as f32);
                    self.fill(dot, &paint, Transform::identity());
                }
            }
            Mark::Text {
                text,
                at,
                size,
                anchor,
            } => self.write(text, *at, *size, *anchor),
        }
    }

    fn write(&mut self, line: &str, (x, y): Point, size: f64, anchor: Anchor) {
        let (before, degrees) = match anchor {
            Anchor::Start => (0.0, 0.0),
            Anchor::Middle => (0.5, 0.0),
            Anchor::End => (1.0, 0.0),
            Anchor::Upward => (0.5, -90.0),
        };
        let baseline = Transform::from_translate(x as f32, y as f32).pre_rotate(degrees);
        let unit = size as f32 / f32::from(FONT.units_per_em());
        let mut along = -before * text::width(line, size);
        for (id, advance) in line.chars().map(text::glyph) {
            let mut outline = Outline(PathBuilder::new());
            FONT.outline_glyph(id, &mut outline);
            // A font's y points up.
            let to_page = baseline
                .pre_translate(along as f32, 0.0)
                .pre_scale(unit, -unit);
            self.fill(outline.0.finish(), &ink(BLACK, 1.0), to_page);
            along += advance * size;
        }
    }
}

struct Outline(PathBuilder);

impl OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
