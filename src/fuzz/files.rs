//! The files that users bring.

use std::fs;

use crate::dsp::{Level, vector};
use crate::io::csv_table::CsvTable;
use crate::io::recording::{Choices, Excerpt, Reader, Recording};
use crate::io::{SampleBlock, Source, points};
use crate::io::{amplifier, gains};
use crate::link::adaptation::table_file;
use crate::radio::profile::Profile;
use crate::run::config::NrFile;
use crate::stop::Stop;
use crate::study::sweep::record::Record;
use crate::waveform::papr_reduction::Fdss;

const DATASET_BYTES: usize = 1000;
/// More than the zeros that may stand in for gaps, with any small file's own samples.
const MAX_SAMPLES: usize = 10_000_000;

/// Reads to its end the recording whose files are these, the first of which names it.
fn replay(files: &[(&str, &[u8])]) {
    let folder = tempfile::tempdir().expect("a scratch folder");
    let stop = Stop::default();
    for (name, bytes) in files {
        fs::write(folder.path().join(name), bytes).expect("a scratch file");
    }
    let Ok(recording) = Recording::find(&folder.path().join(files[0].0), Choices::default(), &stop)
    else {
        return;
    };
    assert!(recording.location.data.starts_with(folder.path()));
    let mut reader = Reader::open(Level::new(), &recording, Excerpt::default(), &stop)
        .expect("a recording that was found");
    let (mut block, mut real, mut all) = (SampleBlock::default(), 0, 0);
    while reader.read(&mut block).expect("an ordinary file") {
        let block = block.only();
        if reader.gap().is_none() {
            assert!(block.iter().all(|sample| sample.is_finite()));
            real += block.len() as u64;
        }
        all += block.len();
        assert!(all < MAX_SAMPLES);
    }
    assert_eq!(reader.total_samples(), Some(real));
}

/// SigMF metadata, a sweep file and a profile.
pub(super) fn metadata(bytes: &[u8]) {
    replay(&[
        ("a.sigmf-meta", bytes),
        ("a.sigmf-data", &[0x3c; DATASET_BYTES]),
    ]);
    let text = String::from_utf8_lossy(bytes);
    Record::parse(&"it", &text).ok();
    Profile::parse("it", &text).ok();
    NrFile::parse(&text).ok();
}

/// WAV, numpy, MATLAB, SDRangel and tar files.
pub(super) fn containers(bytes: &[u8]) {
    replay(&[("a", bytes)]);
}

/// Points and MCS tables.
pub(super) fn tables(bytes: &[u8]) {
    if let Ok(own) = points::parse("it", bytes) {
        let energy = vector::energy(Level::new(), &own.symbols) / own.symbols.len() as f64;
        assert!((energy - 1.0).abs() < 1e-4);
    }
    if let Ok(CsvTable { names, rows }) =
        CsvTable::parse(bytes, table_file::is_name, table_file::is_value)
    {
        let lines = rows.iter().map(|row| (row.number, &row.cells[..]));
        table_file::parse("it".to_owned(), &names, lines, &mut |_| Ok(Fdss::Unknown)).ok();
    }
    gains::parse(bytes).ok();
    amplifier::parse(bytes).ok();
}
