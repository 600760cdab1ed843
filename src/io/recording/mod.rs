//! Recordings: what their names and headers say, and reading and writing their samples.

mod annotation;
mod archive;
mod array;
mod contents;
mod cut;
mod description;
mod find;
mod input;
mod iq_tar;
mod layout;
mod location;
mod matlab;
mod reader;
mod sdriq;
mod sigmf;
mod signature;
mod wav;
mod writer;

pub(crate) use annotation::{Annotation, BurstLog, MAX_BURSTS, Marked};
pub(crate) use contents::Choices;
pub(crate) use description::Description;
pub(crate) use find::Recording;
pub(crate) use location::{Likeness, Location, likeness};
pub(crate) use reader::{Excerpt, ReadWarnings, Reader};
pub(crate) use writer::Writer;
