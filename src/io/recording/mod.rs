//! Recordings: what their names and headers say, and reading and writing their samples.

mod annotation;
mod archive;
mod array;
mod cut;
mod description;
mod find;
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
pub(crate) use description::Description;
pub(crate) use find::{Choices, Recording};
pub(crate) use location::{Likeness, Location, likeness};
pub(crate) use reader::{Excerpt, ReadWarnings, Reader};
pub(crate) use writer::Writer;
