//! A new file takes an old one's place, in steps that can be undone if another file cannot.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::claim::Claim;
use crate::error::Result;

/// It is undone if it is dropped before [`Swap::commit`].
pub(super) struct Swap<'a> {
    source: &'a Path,
    claim: &'a Claim,
    /// Where the old file is meanwhile, and whether it stays there.
    aside: Option<PathBuf>,
    keeps: bool,
    entered: bool,
}

impl<'a> Swap<'a> {
    /// Old `metadata` leaves first and new comes last, so that it never describes other samples.
    pub(super) fn begin(
        mut source: &'a Path,
        claim: &'a Claim,
        kept: Option<&Claim>,
        metadata: bool,
    ) -> io::Result<Self> {
        let target = &claim.target;
        // A link may lead to another disk than that of the samples, where no rename reaches.
        if let Some(scratch) = claim.scratch()
            && source.parent() != target.parent()
        {
            io::copy(&mut File::open(source)?, &mut claim.begin()?)?;
            source = scratch;
        }
        // A network's disk may say only now that it was full, and a crash must not cost both files.
        if claim.is_occupied() {
            File::options().write(true).open(source)?.sync_data()?;
        }
        let aside = (claim.is_occupied())
            .then(|| kept.map_or_else(|| claim.aside(), |kept| kept.target.clone()));
        // With a second link to the old file, its name is never without one.
        if let Some(aside) = &aside
            && (metadata || fs::hard_link(target, aside).is_err())
        {
            if aside.symlink_metadata().is_ok() {
                return Err(io::ErrorKind::AlreadyExists.into());
            }
            fs::rename(target, aside)?;
        }
        Ok(Self {
            source,
            claim,
            aside,
            keeps: kept.is_some(),
            entered: false,
        })
    }

    pub(super) fn enter(&mut self) -> Result<()> {
        fs::rename(self.source, &self.claim.target).map_err(|cause| self.claim.failed(&cause))?;
        self.entered = true;
        Ok(())
    }

    pub(super) fn commit(mut self) {
        self.entered = false;
        if let Some(aside) = self.aside.take().filter(|_| !self.keeps) {
            fs::remove_file(aside).ok();
        }
    }
}

impl Drop for Swap<'_> {
    fn drop(&mut self) {
        if self.entered {
            fs::rename(&self.claim.target, self.source).ok();
        }
        // A rename between two links to one file leaves both.
        if let Some(aside) = &self.aside
            && fs::rename(aside, &self.claim.target).is_ok()
        {
            fs::remove_file(aside).ok();
        }
    }
}
