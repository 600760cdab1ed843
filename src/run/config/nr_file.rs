//! A file of NR settings, in JSON or TOML.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::coding::rate::CodeRate;
use crate::error::{Error, Result, ensure, invalid};
use crate::io::text::read_text;
use crate::phy::pusch::PuschConfig;
use crate::phy::schedule::{Schedule, SlotPattern};
use crate::phy::slot_config::SlotConfig;
use crate::stop::Stop;
use crate::units::{nearest_name, parse_hz};
use crate::waveform::Waveform;

const MAX_BYTES: u64 = 1 << 20;
/// Keys that only say something to a reader.
const NOTES: [&str; 4] = ["made_by", "comment", "description", "$schema"];

/// What is `None` takes its default.
#[derive(Debug, Clone, Default)]
pub(crate) struct NrFile {
    pub(crate) scs_khz: Option<usize>,
    pub(crate) prb: Option<usize>,
    pub(crate) fft_size: Option<usize>,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) waveform: Option<Waveform>,
    pub(crate) modulation: Option<String>,
    pub(crate) code_rate: Option<CodeRate>,
    pub(crate) dmrs_additional: Option<usize>,
    pub(crate) pusch: PuschConfig,
    pub(crate) results: NrResults,
}

/// What the file says should follow from its settings.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct NrResults {
    dmrs_symbols: Option<Vec<usize>>,
    ptrs_symbols: Option<Vec<usize>>,
    g_bits: Option<usize>,
    tbs_bits: Option<usize>,
}

impl NrResults {
    pub(super) fn check(&self, slot_config: &SlotConfig) -> Result<()> {
        fn same<T: PartialEq + std::fmt::Debug>(
            key: &str,
            said: Option<&T>,
            own: &T,
        ) -> Result<()> {
            said.filter(|said| *said != own).map_or(Ok(()), |said| {
                Err(invalid!("{key} is {said:?}, but the other settings give {own:?}; correct them, or leave {key} out"))
            })
        }
        let (format, coded) = (&slot_config.format, slot_config.codec.rate_match());
        same(
            "dmrs_symbols",
            self.dmrs_symbols.as_ref(),
            &format.dmrs.symbols.iter().collect(),
        )?;
        same(
            "ptrs_symbols",
            self.ptrs_symbols.as_ref(),
            &format.ptrs_symbols().iter().collect(),
        )?;
        same(
            "g_bits",
            self.g_bits.as_ref(),
            &(coded.labels * coded.label_bits),
        )?;
        same(
            "tbs_bits",
            self.tbs_bits.as_ref(),
            &(8 * slot_config.codec.block_bytes()),
        )
    }
}

/// A table whose keys are taken one by one.
struct Keys {
    /// What comes before a key's name.
    prefix: &'static str,
    values: Map<String, Value>,
    known: Vec<&'static str>,
}

/// A whole number may be written as `24.0`, `"24"` or `"0x18"`.
fn whole(value: &Value) -> Option<u64> {
    let of_text = |text: &str| match text.trim().to_lowercase().strip_prefix("0x") {
        Some(hex) => u64::from_str_radix(hex, 16).ok(),
        None => text.trim().parse().ok(),
    };
    let of_float = |number: f64| (number >= 0.0 && number.fract() == 0.0).then_some(number as u64);
    value
        .as_str()
        .map_or_else(|| value.as_f64().and_then(of_float), of_text)
}

impl Keys {
    /// `read` gives `None` for a value that is not `what` it should be. MATLAB writes a null as `[]`.
    fn take<T>(
        &mut self,
        key: &'static str,
        what: &str,
        read: impl FnOnce(&Value) -> Option<T>,
    ) -> Result<Option<T>> {
        self.known.push(key);
        let given = |value: &Value| {
            !value.is_null()
                && (key == "occupied_slots" || value.as_array().is_none_or(|list| !list.is_empty()))
        };
        let Some(value) = self.values.remove(key).filter(given) else {
            return Ok(None);
        };
        let shown: String = value.to_string().chars().take(60).collect();
        read(&value)
            .map(Some)
            .ok_or_else(|| invalid!("{}{key} is {shown}, and must be {what}", self.prefix))
    }

    fn count<T: TryFrom<u64>>(&mut self, key: &'static str) -> Result<Option<T>> {
        let most = u64::from(u32::MAX) >> (32 - (8 * size_of::<T>()).min(32));
        self.take(key, &format!("a whole number from 0 to {most}"), |value| {
            whole(value).filter(|&own| own <= most)?.try_into().ok()
        })
    }

    /// MATLAB writes a list of one as a number.
    fn list<T: TryFrom<u64>>(&mut self, key: &'static str) -> Result<Option<Vec<T>>> {
        self.take(key, "a list of whole numbers", |value| {
            let items = value
                .as_array()
                .map_or(std::slice::from_ref(value), Vec::as_slice);
            items
                .iter()
                .map(|item| whole(item)?.try_into().ok())
                .collect()
        })
    }

    fn number(&mut self, key: &'static str) -> Result<Option<f64>> {
        self.take(key, "a number", |value| {
            value.as_f64().or_else(|| parse_hz(value.as_str()?).ok())
        })
    }

    fn text(&mut self, key: &'static str) -> Result<Option<String>> {
        self.take(key, "a name in quotes", |value| {
            Some(value.as_str()?.to_owned())
        })
    }

    fn choice<T: DeserializeOwned>(
        &mut self,
        key: &'static str,
        choices: &str,
    ) -> Result<Option<T>> {
        self.take(key, choices, |value| {
            serde_json::from_value(value.as_str()?.trim().to_lowercase().into()).ok()
        })
    }

    fn finish(self) -> Result<()> {
        let Some(key) = self
            .values
            .keys()
            .find(|key| !NOTES.contains(&key.as_str()))
        else {
            return Ok(());
        };
        let nearest = nearest_name(key, self.known.iter().map(|name| (name, name))).unwrap_or(&"");
        Err(invalid!(
            "unknown key {0}{key:?}; did you mean {0}{nearest}?",
            self.prefix
        ))
    }
}

fn ptrs(values: Map<String, Value>) -> Result<[usize; 3]> {
    let mut keys = Keys {
        prefix: "ptrs.",
        values,
        known: Vec::new(),
    };
    let densities = [
        keys.count("time_density")?.unwrap_or(1),
        keys.count("frequency_density")?.unwrap_or(2),
        keys.count("re_offset")?.unwrap_or(0),
    ];
    keys.finish().map(|()| densities)
}

fn schedule(keys: &mut Keys) -> Result<Schedule> {
    let pattern = match (keys.list("occupied_slots")?, keys.count("slots")?) {
        (Some(occupied), Some(period)) => Some(SlotPattern::new(period, &occupied)?),
        (Some(_), None) => {
            return Err(invalid!(
                "occupied_slots needs slots, the period with which they repeat"
            ));
        }
        (None, _) => None,
    };
    Ok(Schedule {
        first_slot: keys.count("first_slot")?,
        pattern,
    })
}

fn pusch(keys: &mut Keys) -> Result<PuschConfig> {
    let default = PuschConfig::default();
    let (layers, ports) = (
        keys.count("layers")?.unwrap_or(1usize),
        keys.list("dmrs_ports")?.unwrap_or(vec![0usize]),
    );
    ensure!(
        layers == 1,
        "layers is {layers}, and only 1 can be sent or received"
    );
    ensure!(
        ports.len() == layers,
        "dmrs_ports has {} ports, and must have one for each of the layers, which is 1",
        ports.len()
    );
    let table = keys.take(
        "ptrs",
        "null, or a table of time_density, frequency_density and re_offset",
        |value| value.as_object().cloned(),
    )?;
    Ok(PuschConfig {
        channel: keys.choice("channel", "pusch or pdsch")?,
        n_start_grid: keys.count("n_start_grid")?.unwrap_or(default.n_start_grid),
        rb_start: keys.count("rb_start")?.unwrap_or(default.rb_start),
        rb_count: keys.count("rb_count")?,
        mapping_type: keys
            .choice("mapping_type", "A or B")?
            .unwrap_or(default.mapping_type),
        start_symbol: keys.count("start_symbol")?.unwrap_or(default.start_symbol),
        symbol_count: keys.count("symbol_count")?,
        rv: keys.count("rv")?.unwrap_or(default.rv),
        x_overhead: keys.count("x_overhead")?.unwrap_or(default.x_overhead),
        rnti: keys.count("rnti")?.unwrap_or(default.rnti),
        n_id: keys.count("n_id")?.unwrap_or(default.n_id),
        dmrs_config_type: keys
            .count("dmrs_config_type")?
            .unwrap_or(default.dmrs_config_type),
        dmrs_length: keys.count("dmrs_length")?.unwrap_or(default.dmrs_length),
        dmrs_type_a_position: keys
            .count("dmrs_type_a_position")?
            .unwrap_or(default.dmrs_type_a_position),
        dmrs_cdm_groups_without_data: keys
            .count("dmrs_cdm_groups_without_data")?
            .unwrap_or(default.dmrs_cdm_groups_without_data),
        // A PDSCH counts its ports from 1000.
        dmrs_port: ports[0].checked_sub(1000).unwrap_or(ports[0]),
        dmrs_n_id: keys.count("dmrs_n_id")?,
        n_scid: keys.count("n_scid")?.unwrap_or(default.n_scid),
        dmrs_hopping: keys
            .choice("dmrs_hopping", "neither, group or sequence")?
            .unwrap_or(default.dmrs_hopping),
        dmrs_power_db: keys.number("dmrs_power_db")?,
        ptrs: table.map(ptrs).transpose()?,
        phase_compensation_hz: keys
            .number("phase_compensation_hz")?
            .unwrap_or(default.phase_compensation_hz),
        schedule: schedule(keys)?,
    })
}

impl NrFile {
    pub(crate) fn read(path: &Path, stop: &Stop) -> Result<Self> {
        let text = read_text(path, MAX_BYTES, "a file of NR settings", stop)?;
        ensure!(
            !text.trim().is_empty(),
            "{} is empty; for the default settings, give --framing nr",
            path.display()
        );
        Self::parse(&text).map_err(|error| invalid!("{}: {error}", path.display()))
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        let values = if text.trim_start().starts_with('{') {
            serde_json::from_str(text).map_err(|error| invalid!("it is not valid JSON: {error}"))?
        } else {
            toml::from_str(text).map_err(|error| {
                let line = 1 + text.as_bytes()[..error.span().map_or(0, |span| span.start)]
                    .iter()
                    .filter(|&&byte| byte == b'\n')
                    .count();
                invalid!(
                    "it is neither a JSON object nor valid TOML: {} at line {line}",
                    error.message().trim()
                )
            })?
        };
        let mut keys = Keys {
            prefix: "",
            values,
            known: Vec::new(),
        };
        let of = |key: &'static str| move |error: Error| invalid!("{key}: {error}");
        let rate = |x1024: f64| {
            CodeRate::new(x1024 / 1024.0)
                .map_err(|_| invalid!("code_rate_x1024 {x1024} is outside 10.24 to 972.8"))
        };
        let file = Self {
            scs_khz: keys.count("scs_khz")?,
            prb: keys.count("prb")?,
            fft_size: keys.count("fft_size")?,
            sample_rate: keys.number("sample_rate")?,
            waveform: keys
                .text("waveform")?
                .map(|name| name.parse())
                .transpose()
                .map_err(of("waveform"))?,
            modulation: keys.text("modulation")?,
            code_rate: keys.number("code_rate_x1024")?.map(rate).transpose()?,
            dmrs_additional: keys.count("dmrs_additional_positions")?,
            pusch: pusch(&mut keys)?,
            results: NrResults {
                dmrs_symbols: keys.list("dmrs_symbols")?,
                ptrs_symbols: keys.list("ptrs_symbols")?,
                g_bits: keys.count("g_bits")?,
                tbs_bits: keys.count("tbs_bits")?,
            },
        };
        ensure!(
            file.sample_rate.is_none_or(|rate| rate > 0.0),
            "sample_rate must be above zero"
        );
        keys.finish().map(|()| file)
    }

    /// The sample rate that it gives or implies, at a spacing of `scs_khz`.
    pub(crate) fn rate(&self, scs_khz: usize) -> Result<Option<f64>> {
        let implied = self.fft_size.map(|fft| (fft * scs_khz * 1000) as f64);
        if let (Some(implied), Some(rate), Some(fft)) = (implied, self.sample_rate, self.fft_size) {
            ensure!(
                implied == rate,
                "sample_rate {rate} must be fft_size {fft} times scs_khz {scs_khz}, which is {implied}; leave one out, or give a recording's own rate as --sample-rate"
            );
        }
        Ok(self.sample_rate.or(implied))
    }
}
