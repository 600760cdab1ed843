//! The XML file in a Rohde & Schwarz `.iq.tar`, by their "iq-tar File Format Specification".

use std::ops::Range;

use quick_xml::escape::unescape;
use quick_xml::events::Event;

use super::Description;
use super::contents::{Contents, cut_short};
use super::layout::{Conversion, Layout, channel_count};
use crate::dsp::format::{LARGEST_FLOAT, Number, SampleFormat};
use crate::error::{Result, ensure, invalid};
use crate::io::text;

const ROOT: &str = "RS_IQ_TAR_FileFormat";
/// The last is not in the specification: each kind of instrument has it somewhere in `UserData`.
const FIELDS: [&str; 8] = [
    "Samples",
    "Clock",
    "Format",
    "DataType",
    "ScalingFactor",
    "NumberOfChannels",
    "DataFilename",
    "CenterFrequency",
];

/// The text of each of [`FIELDS`].
#[derive(Default)]
pub(super) struct Parameters([Option<String>; FIELDS.len()]);

impl Parameters {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self> {
        let text = text::decode(bytes);
        let wrong = |error: quick_xml::Error| invalid!("it is not well-formed XML: {error}");
        let (mut reader, mut found, mut depth) =
            (quick_xml::Reader::from_str(&text), Self::default(), 0);
        loop {
            match reader.read_event().map_err(wrong)? {
                Event::Start(start) => {
                    let name = start.local_name();
                    let is = |field: &str| name.as_ref() == field;
                    ensure!(depth > 0 || is(ROOT), "it does not begin with <{ROOT}>");
                    let field = (FIELDS.iter().position(|field| is(field)))
                        .filter(|_| depth == 1 || is("CenterFrequency"));
                    if let Some(field) = field {
                        let raw = reader.read_text(start.name()).map_err(wrong)?;
                        let value = unescape(raw.trim()).map_err(|error| wrong(error.into()))?;
                        found.0[field].get_or_insert(value.into_owned());
                    } else {
                        depth += 1;
                    }
                }
                Event::End(_) if depth == 1 => return Ok(found),
                Event::End(_) => depth -= 1,
                Event::Eof => return Err(invalid!("it ends before </{ROOT}>")),
                _ => {}
            }
        }
    }

    fn text(&self, name: &str) -> Result<&str> {
        let field = FIELDS.iter().position(|field| *field == name);
        (field.and_then(|field| self.0[field].as_deref()))
            .filter(|text| !text.is_empty())
            .ok_or_else(|| invalid!("it has no <{name}>"))
    }

    fn refusal(&self, name: &str, wanted: &str) -> crate::error::Error {
        let text = self.text(name).unwrap_or_default();
        invalid!("its <{name}> is \"{text:.40}\", and must be {wanted}")
    }

    /// `absent` is the value of one that is optional.
    fn number(&self, name: &str, absent: Option<f64>, range: Range<f64>) -> Result<f64> {
        let text = match self.text(name) {
            Ok(text) => text,
            Err(error) => return absent.ok_or(error),
        };
        let wanted = format!("a number from {:e} to {:e}", range.start, range.end);
        (text.parse().ok().filter(|value| range.contains(value)))
            .ok_or_else(|| self.refusal(name, &wanted))
    }

    fn count(&self, name: &str, absent: Option<f64>) -> Result<u64> {
        let count = self.number(name, absent, 0.0..1e15).ok();
        match count.filter(|count| count.fract() == 0.0) {
            Some(count) => Ok(count as u64),
            None => self.text(name).and(Err(self.refusal(name, "a count"))),
        }
    }

    pub(super) fn data_filename(&self) -> Result<&str> {
        self.text("DataFilename")
    }

    /// For a data file that has these bytes of the archive.
    pub(super) fn contents(&self, data: Range<u64>) -> Result<Contents> {
        let (number, bytes) = match self.text("DataType")?.to_lowercase().as_str() {
            "int8" => (Number::Signed, 1),
            "int16" => (Number::Signed, 2),
            "int32" => (Number::Signed, 4),
            "float32" => (Number::Float, 4),
            "float64" => (Number::Float, 8),
            _ => return Err(self.refusal("DataType", "int8, int16, int32, float32 or float64")),
        };
        let float = number == Number::Float;
        let polar = match self.text("Format")?.to_lowercase().as_str() {
            "complex" => false,
            "polar" if float => true,
            _ => return Err(self.refusal("Format", "complex, or polar in floats, to give I and Q")),
        };
        // One volt becomes full scale.
        let volts = self.number("ScalingFactor", Some(1.0), 1e-30..LARGEST_FLOAT.into())?;
        let steps = if float { 1 } else { 1u32 << (8 * bytes - 1) };
        let gain = (volts * f64::from(steps)) as f32;

        let channels = channel_count(self.count("NumberOfChannels", Some(1.0))?)?;
        let announced = self.count("Samples", None)? * (2 * bytes * channels) as u64;
        let held = data.end - data.start;
        let surplus = (held > announced).then(|| format!("The recording's XML announces {announced} bytes of samples, and its data file has {held}; the rest were not read."));
        let frequency_hz = self.number("CenterFrequency", None, 0.0..1e15).ok();
        Ok(Contents {
            description: Description {
                format: SampleFormat::new(number, bytes, false),
                sample_rate: Some(self.number("Clock", None, 1e-3..1e12)?),
                frequency_hz: frequency_hz.filter(|hz| *hz > 0.0),
                ..Description::default()
            },
            layout: Layout {
                conversion: Conversion { gain, polar },
                ..Layout::frames(data.start..data.start + announced.min(held), channels)
            },
            warnings: Vec::from_iter(cut_short(announced, held).or(surplus)),
        })
    }
}
