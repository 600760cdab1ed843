//! `--plot` and `--csv`: a result as a picture, and the numbers behind it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};

use crate::display::plot::{Figure, Format};
use crate::error::{Error, Result, invalid};
use crate::io::atomic_file::{AtomicFile, Outputs};

#[derive(Args)]
pub(crate) struct PictureOptions {
    /// Also draw the result in this file, .svg or .png
    #[arg(long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(with_format))]
    plot: Option<(PathBuf, Format)>,
    /// Also write the result's numbers to this file
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    csv: Option<PathBuf>,
    /// Of those two, once they are prepared.
    #[arg(skip)]
    plot_file: OnceLock<Arc<AtomicFile>>,
    #[arg(skip)]
    csv_file: OnceLock<Arc<AtomicFile>>,
}

fn with_format(path: PathBuf) -> Result<(PathBuf, Format)> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    match extension.to_str() {
        Some("svg") => Ok((path, Format::Svg)),
        Some("png") => Ok((path, Format::Png)),
        _ => Err(invalid!("a plot's name must end in .svg or .png")),
    }
}

impl PictureOptions {
    pub(crate) fn wanted(&self) -> bool {
        self.wants_plot() || self.csv.is_some()
    }

    pub(crate) fn wants_plot(&self) -> bool {
        self.plot.is_some()
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = (&str, &Path)> {
        let plot = self
            .plot
            .iter()
            .map(|(path, _)| ("the plot", path.as_path()));
        plot.chain(self.csv.as_deref().map(|path| ("the CSV file", path)))
    }

    /// Finds out before a long run whether the files can be written, and holds their names.
    pub(crate) fn prepare(&self, outputs: &Outputs) -> Result<()> {
        if let Some((path, _)) = &self.plot {
            let draft = outputs.document("--plot", path, "name one such as plot.svg")?;
            self.plot_file.get_or_init(|| draft);
        }
        if let Some(path) = &self.csv {
            let draft = outputs.document("--csv", path, "--json prints the result")?;
            self.csv_file.get_or_init(|| draft);
        }
        Ok(())
    }

    /// The plot and the numbers behind it. One that cannot be written does not cost the other.
    pub(crate) fn write(&self, figure: &Figure) -> Result<()> {
        self.write_csv(figure.records())
            .and(self.write_plot(figure))
    }

    pub(crate) fn write_plot(&self, figure: &Figure) -> Result<()> {
        let plot = self.plot.as_ref().zip(self.plot_file.get());
        plot.map_or(Ok(()), |((_, format), draft)| {
            draft.write(&figure.render(*format))
        })
    }

    /// For a command whose table is not that of its figure.
    pub(crate) fn write_csv(&self, records: impl IntoIterator<Item = Vec<String>>) -> Result<()> {
        let Some(draft) = self.csv_file.get() else {
            return Ok(());
        };
        let bytes =
            encode(records).map_err(|cause| Error::writing(draft.name().display(), &cause))?;
        draft.write(&bytes)
    }
}

fn encode(records: impl IntoIterator<Item = Vec<String>>) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for record in records {
        writer.write_record(record.into_iter().map(inert))?;
    }
    writer.into_inner().map_err(|failure| failure.into_error())
}

/// A name may come from someone else's recording, and a spreadsheet must not run it as a formula.
fn inert(cell: String) -> String {
    let cell = cell.replace(|each: char| each.is_control() && !each.is_whitespace(), " ");
    if cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && !cell.parse().is_ok_and(f64::is_finite)
    {
        format!("'{cell}")
    } else {
        cell
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::display::plot::{Axis, Panel, Series, Style};

    #[test]
    fn formulas_become_text_and_numbers_stay_numbers() {
        for formula in ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", "\r1", "-", "-inf"] {
            assert_eq!(inert(formula.to_owned()), format!("'{formula}"));
        }
        assert_eq!(inert("a\x1b[2J".to_owned()), "a [2J");
        for plain in ["-1.5", "+3", "-2e-7", "-0", "0011", "a=b", ""] {
            assert_eq!(inert(plain.to_owned()), plain);
        }
    }

    #[test]
    fn a_figure_is_written_with_its_numbers() {
        let folder = tempfile::tempdir().unwrap();
        let (plot, csv) = (folder.path().join("a.SVG"), folder.path().join("a.csv"));
        let options = PictureOptions {
            plot: with_format(plot.clone()).ok(),
            csv: Some(csv.clone()),
            plot_file: OnceLock::new(),
            csv_file: OnceLock::new(),
        };
        let panel = Panel {
            x: Axis::new("SNR (dB)", "snr_db"),
            y: Axis::new("BLER", "bler"),
            series: vec![Series::new("=a,\"b\"", vec![(-1.5, 0.25)], Style::Line, 0)],
            ..Panel::default()
        };
        assert!(options.wanted());
        let outputs = Outputs::default();
        options.prepare(&outputs).unwrap();
        options
            .write(&Figure {
                panels: vec![panel],
            })
            .unwrap();
        outputs.publish(&outputs.plan().unwrap()).unwrap();
        let read = |path| std::fs::read_to_string(path).unwrap();
        assert_eq!(
            read(csv),
            "series,snr_db,bler\n\"'=a,\"\"b\"\"\",-1.5,0.25\n"
        );
        assert!(read(plot).contains(">SNR (dB)</text>"));
    }
}
