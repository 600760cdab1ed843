//! Fuzz targets, which `tools/fuzz` runs. Each takes any bytes, and panics if it finds a fault.

mod air;
mod files;
#[cfg(test)]
mod tests;
mod words;

type FuzzTarget = fn(&[u8]);

/// Each with its name.
pub const TARGETS: [(&str, FuzzTarget); 7] = [
    ("header", air::header),
    ("receiver", air::receiver),
    ("names", words::names),
    ("units", words::units),
    ("metadata", files::metadata),
    ("containers", files::containers),
    ("tables", files::tables),
];
