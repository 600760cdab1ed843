//! A page as SVG. Its text stays text, so that it can be searched and edited.

use super::marks::{Anchor, Mark, Pen, Point};
use super::page::Page;
use crate::display::html::escape;

/// The others are narrower than the first, for which the page is laid out.
const FONTS: &str = "'DejaVu Sans', Helvetica, Arial, sans-serif";

pub(super) const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// The `svg` element alone.
pub(super) fn write(page: &Page) -> String {
    let (width, height) = (short(page.width), short(page.height));
    let elements: String = page
        .marks
        .iter()
        .filter_map(element)
        .map(|element| element + "\n")
        .collect();
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" viewBox="0 0 {width} {height}" font-family="{FONTS}" stroke-linecap="round" stroke-linejoin="round">
<rect width="{width}" height="{height}" fill="#ffffff"/>
{elements}</svg>
"##
    )
}

/// A hundredth of a point is finer than any printer.
fn short(length: f64) -> f64 {
    (length * 100.0).round() / 100.0
}

fn list(points: &[Point]) -> String {
    let pairs: Vec<String> = points
        .iter()
        .map(|&(x, y)| format!("{},{}", short(x), short(y)))
        .collect();
    pairs.join(" ")
}

fn element(mark: &Mark) -> Option<String> {
    Some(match mark {
        Mark::Lines { runs, .. } if runs.is_empty() => return None,
        Mark::Dots { centres, .. } if centres.is_empty() => return None,
        Mark::Lines {
            runs,
            pen:
                Pen {
                    colour,
                    width,
                    dash,
                },
        } => {
            let path: String = runs.iter().map(|run| format!("M{}", list(run))).collect();
            let dash = dash.map_or(String::new(), |[on, off]| {
                format!(r#" stroke-dasharray="{on} {off}""#)
            });
            let width = short(*width);
            format!(
                r##"<path d="{path}" fill="none" stroke="#{colour:06x}" stroke-width="{width}"{dash}/>"##
            )
        }
        Mark::Polygon { corners, colour } => {
            format!(
                r##"<polygon points="{}" fill="#{colour:06x}"/>"##,
                list(corners)
            )
        }
        Mark::Dots {
            centres,
            radius,
            colour,
            opacity,
        } => {
            let (radius, opacity) = (short(*radius), short(*opacity));
            let circle = |&(x, y): &Point| {
                format!(
                    "<circle cx=\"{}\" cy=\"{}\" r=\"{radius}\"/>\n",
                    short(x),
                    short(y)
                )
            };
            let circles: String = centres.iter().map(circle).collect();
            format!("<g fill=\"#{colour:06x}\" fill-opacity=\"{opacity}\">\n{circles}</g>")
        }
        Mark::Text {
            text,
            at,
            size,
            anchor,
        } => {
            let (x, y) = (short(at.0), short(at.1));
            let (anchor, turn) = match anchor {
                Anchor::Start => ("start", String::new()),
                Anchor::Middle => ("middle", String::new()),
                Anchor::End => ("end", String::new()),
                Anchor::Upward => ("middle", format!(r#" transform="rotate(-90 {x} {y})""#)),
            };
            let text = escape(text);
            format!(
                r#"<text x="{x}" y="{y}" font-size="{size}" text-anchor="{anchor}"{turn}>{text}</text>"#
            )
        }
    })
}
