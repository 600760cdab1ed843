//! A page of prose, tables and figures as one HTML file that needs no other.
//!
//! All that it is given is text, and is escaped here.

use super::plot::Figure;

const STYLE: &str = "
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h1 { line-height: 1.2 }
h2 { margin-top: 2.5rem; padding-top: 1rem; border-top: 1px solid #bbb }
p { max-width: 48rem }
a { color: #005a9c }
svg { max-width: 100%; height: auto; width: 100% }
figure { margin: 1rem 0 }
figure.narrow { max-width: 34rem }
.table { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .25rem .6rem; border-bottom: 1px solid #e2e2e2; vertical-align: top }
td.figure { white-space: nowrap }
td.good { color: #0a6640 }
td.bad { color: #a83200; font-weight: 600 }
tr:has(.bad) { background: #fff3ec }
ol { font-size: 13px; padding-left: 2.5rem }
code { overflow-wrap: anywhere; user-select: all }
:target { background: #fff6c2 }
";

pub(crate) enum Cell {
    Text(String),
    /// Never broken across lines.
    Figure(String),
    /// With whether it is good.
    Verdict(String, bool),
    /// Each an id on the page, and its text.
    Links(Vec<(String, String)>),
}

pub(crate) struct Page {
    title: String,
    body: String,
}

pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

fn attribute(text: &str) -> String {
    escape(text).replace('"', "&quot;")
}

fn cell(cell: &Cell) -> String {
    let (class, content) = match cell {
        Cell::Text(text) => ("text", escape(text)),
        Cell::Figure(text) => ("figure", escape(text)),
        Cell::Verdict(text, good) => (if *good { "good" } else { "bad" }, escape(text)),
        Cell::Links(links) => {
            let link = |(id, text): &(String, String)| {
                format!("<a href=\"#{}\">{}</a>", attribute(id), escape(text))
            };
            (
                "text",
                links.iter().map(link).collect::<Vec<_>>().join(", "),
            )
        }
    };
    format!("<td class=\"{class}\">{content}</td>")
}

impl Page {
    pub(crate) fn new(title: &str) -> Self {
        let title = escape(title);
        Self {
            body: format!("<h1>{title}</h1>\n"),
            title,
        }
    }

    pub(crate) fn heading(&mut self, id: &str, text: &str) {
        self.body += &format!("<h2 id=\"{}\">{}</h2>\n", attribute(id), escape(text));
    }

    pub(crate) fn paragraph(&mut self, text: &str) {
        self.body += &format!("<p>{}</p>\n", escape(text));
    }

    pub(crate) fn table(&mut self, heading: &[&str], rows: impl Iterator<Item = Vec<Cell>>) {
        let heading: String = heading
            .iter()
            .map(|text| format!("<th scope=\"col\">{}</th>", escape(text)))
            .collect();
        let rows: String = rows
            .map(|row| format!("<tr>{}</tr>\n", row.iter().map(cell).collect::<String>()))
            .collect();
        self.body += &format!(
            "<div class=\"table\"><table>\n<thead><tr>{heading}</tr></thead>\n<tbody>\n{rows}</tbody></table></div>\n"
        );
    }

    /// `label` stands in for it where it cannot be seen.
    pub(crate) fn figure(&mut self, label: &str, figure: &Figure) {
        let class = if figure.panels.len() == 1 {
            "narrow"
        } else {
            "wide"
        };
        self.body += &format!(
            "<figure class=\"{class}\" role=\"img\" aria-label=\"{}\">{}</figure>\n",
            attribute(label),
            figure.svg_element()
        );
    }

    /// A numbered list. The id of each is `prefix` and its number.
    pub(crate) fn commands(&mut self, prefix: &str, commands: &[&str]) {
        let item = |(number, command): (u32, &&str)| {
            format!(
                "<li id=\"{}{number}\"><code>{}</code></li>\n",
                attribute(prefix),
                escape(command)
            )
        };
        self.body += &format!(
            "<ol>\n{}</ol>\n",
            (1..).zip(commands).map(item).collect::<String>()
        );
    }

    pub(crate) fn finish(self) -> String {
        let Self { title, body } = self;
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>{title}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n{body}</body>\n</html>\n"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        let hostile = "\"><script>&";
        let mut page = Page::new(hostile);
        page.heading(hostile, hostile);
        page.paragraph(hostile);
        page.commands(hostile, &[hostile]);
        let own = || hostile.to_owned();
        let row = vec![
            Cell::Text(own()),
            Cell::Figure(own()),
            Cell::Verdict(own(), true),
            Cell::Links(vec![(own(), own())]),
        ];
        page.table(&[hostile], [row].into_iter());
        let html = page.finish();
        assert!(!html.contains("<script") && html.contains("id=\"&quot;&gt;&lt;script&gt;&amp;\""));
    }
}
