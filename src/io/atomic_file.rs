//! A run's output files. They replace old ones together, and only once the run has succeeded.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::claim::Claim;
use super::swap::Swap;
use crate::error::Result;

/// What an output holds, which decides what it may replace.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Content {
    Unwritten,
    /// No sample, or no byte that was received. It takes only a name that is free.
    Blank,
    /// It replaces a file only if that one is kept.
    Incomplete,
    Whole,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// A report, a plot or a table, which is written in one piece.
    Document,
    Payload,
    /// It may not be made again, so it grows under a name that outlasts the run.
    Recording,
}

/// One file of an output.
struct Part {
    claim: Claim,
    /// Where a recording grows if its own name is taken.
    spare: Option<Claim>,
}

impl Part {
    fn lasting(&self) -> &Claim {
        self.spare.as_ref().unwrap_or(&self.claim)
    }
}

struct State {
    content: Content,
    file: Option<File>,
    published: bool,
}

/// One output: a file, or a recording's samples and then its metadata.
pub(crate) struct AtomicFile {
    kind: Kind,
    parts: Vec<Part>,
    state: Mutex<State>,
}

/// No panic can leave what these guard half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl AtomicFile {
    fn first(&self) -> &Claim {
        &self.parts[0].claim
    }

    /// A pair goes by its metadata.
    fn last(&self) -> &Part {
        &self.parts[self.parts.len() - 1]
    }

    pub(crate) fn name(&self) -> &Path {
        &self.last().claim.name
    }

    /// Makes these bytes all of a document.
    pub(crate) fn write(&self, bytes: &[u8]) -> Result<()> {
        self.holds(Content::Unwritten);
        (self.first().stage(bytes)).map(|()| self.holds(Content::Whole))
    }

    /// Runs an operation on a payload's file, naming the destination if it fails.
    pub(super) fn edit(&self, operation: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
        let (claim, mut state) = (self.first(), lock(&self.state));
        let edited = match &mut state.file {
            Some(file) => operation(file),
            none => claim.begin().and_then(|file| operation(none.insert(file))),
        };
        edited.map_err(|cause| claim.failed(&cause))
    }

    pub(crate) fn holds(&self, content: Content) {
        lock(&self.state).content = content;
    }

    /// Where a recording's samples go.
    pub(super) fn samples_path(&self) -> &Path {
        &self.parts[0].lasting().name
    }

    /// Replaces the metadata beside them.
    pub(super) fn save_metadata(&self, bytes: &[u8]) -> Result<()> {
        self.last().lasting().save(bytes)
    }

    /// The name of a recording that grows beside an old one.
    pub(crate) fn spare_name(&self) -> Option<&Path> {
        let mut spares = self.parts.iter().filter_map(|part| part.spare.as_ref());
        spares.next_back().map(Claim::name)
    }

    fn content(&self) -> Content {
        if self.kind != Kind::Recording {
            return lock(&self.state).content;
        }
        let empty = || (self.samples_path().metadata()).is_ok_and(|file| file.len() == 0);
        match self.first().scratch().is_some() && empty() {
            true => Content::Blank,
            false => Content::Whole,
        }
    }

    /// Whether an old file has its name.
    fn has_rival(&self) -> bool {
        match self.kind {
            Kind::Recording => self.spare_name().is_some(),
            _ => self.first().is_occupied(),
        }
    }

    fn is_due(&self) -> bool {
        match self.content() {
            Content::Unwritten => false,
            Content::Blank => !self.has_rival(),
            Content::Incomplete | Content::Whole => true,
        }
    }

    /// The files that are not yet under their own names, each with where it is.
    fn waiting(&self) -> impl Iterator<Item = (&Path, &Claim)> {
        self.parts.iter().filter_map(|part| {
            let source = match self.kind {
                Kind::Recording => part.spare.as_ref().map(Claim::name),
                _ => part.claim.scratch(),
            };
            Some((source?, &part.claim))
        })
    }

    /// Gives a document its name now. Returns where the old file is kept, if there is one.
    pub(crate) fn supersede(&self) -> Result<Option<Claim>> {
        if !self.is_due() {
            return Ok(None);
        }
        let kept = self
            .has_rival()
            .then(|| self.keeper())
            .transpose()?
            .flatten();
        for (source, claim) in self.waiting() {
            let swap = Swap::begin(source, claim, kept.as_ref(), false);
            let mut swap = swap.map_err(|cause| claim.failed(&cause))?;
            swap.enter()?;
            swap.commit();
        }
        Ok(kept)
    }

    /// A free name for the old file.
    fn keeper(&self) -> Result<Option<Claim>> {
        Ok(Claim::spares(&[self.first()], "old")?.pop())
    }
}

impl Drop for AtomicFile {
    fn drop(&mut self) {
        let published = lock(&self.state).published;
        if self.kind != Kind::Recording || (!published && self.content() != Content::Blank) {
            return;
        }
        for part in &self.parts {
            if part.spare.is_some() || (!published && part.claim.scratch().is_some()) {
                fs::remove_file(&part.lasting().target).ok();
            }
        }
    }
}

/// What publishing will do to old files.
#[derive(Default)]
pub(crate) struct PublishPlan {
    /// Those that stay, because the run has nothing to put in their place.
    pub(crate) unreplaced: Vec<PathBuf>,
    /// Whether one of them is a recording.
    pub(crate) lacks_recording: bool,
    /// Where the one that an incomplete payload replaces will be kept.
    pub(crate) kept: Option<Claim>,
}

/// All the outputs of a run. Unless they are published, old files stay as they were.
#[derive(Default)]
pub(crate) struct Outputs(Mutex<Vec<Arc<AtomicFile>>>);

impl Outputs {
    fn add(&self, kind: Kind, claims: Vec<Claim>, spares: Vec<Claim>) -> Arc<AtomicFile> {
        let mut spares = spares.into_iter();
        let part = |claim: Claim| Part {
            spare: claim.scratch().and_then(|_| spares.next()),
            claim,
        };
        let output = Arc::new(AtomicFile {
            kind,
            parts: claims.into_iter().map(part).collect(),
            state: Mutex::new(State {
                content: Content::Unwritten,
                file: None,
                published: false,
            }),
        });
        lock(&self.0).push(Arc::clone(&output));
        output
    }

    /// Finds out now whether an option's file can be written, and holds its name.
    pub(crate) fn document(
        &self,
        option: &str,
        name: &Path,
        advice: &str,
    ) -> Result<Arc<AtomicFile>> {
        let claim = Claim::for_option(option, name, advice)?;
        Ok(self.add(Kind::Document, vec![claim], Vec::new()))
    }

    pub(super) fn payload(&self, name: &Path) -> Result<Arc<AtomicFile>> {
        Ok(self.add(Kind::Payload, vec![Claim::take(name)?], Vec::new()))
    }

    pub(super) fn recording(
        &self,
        samples: &Path,
        metadata: Option<&Path>,
    ) -> Result<Arc<AtomicFile>> {
        let names = [samples].into_iter().chain(metadata);
        let claims: Vec<Claim> = names.map(Claim::take).collect::<Result<_>>()?;
        let files: Vec<&Claim> = (claims.iter())
            .filter(|claim| claim.scratch().is_some())
            .collect();
        // Whoever reads samples from a pipe needs their metadata first, under its own name.
        let piped = claims[0].scratch().is_none();
        let spares = match !piped && files.iter().any(|claim| claim.is_occupied()) {
            true => Claim::spares(&files, "partial")?,
            false => Vec::new(),
        };
        let output = self.add(Kind::Recording, claims, spares);
        for Part { claim, spare } in &output.parts {
            if let Some(spare) = spare {
                (claim.create(&spare.target)).map_err(|cause| spare.failed(&cause))?;
            }
        }
        Ok(output)
    }

    /// Whether a name leads to one of them.
    pub(crate) fn include(&self, name: &Path) -> bool {
        lock(&self.0)
            .iter()
            .any(|output| output.first().covers(name))
    }

    /// Does all that can be done before the report is printed.
    pub(crate) fn plan(&self) -> Result<PublishPlan> {
        let mut plan = PublishPlan::default();
        for output in lock(&self.0).iter().filter(|output| output.has_rival()) {
            if !output.is_due() {
                plan.unreplaced.push(output.name().to_owned());
                plan.lacks_recording |= output.kind == Kind::Recording;
            } else if output.content() == Content::Incomplete {
                plan.kept = output.keeper()?;
            }
        }
        Ok(plan)
    }

    /// Gives every output its name, or else none.
    pub(crate) fn publish(&self, plan: &PublishPlan) -> Result<()> {
        let outputs = lock(&self.0);
        let due: Vec<_> = outputs.iter().filter(|output| output.is_due()).collect();
        let mut swaps = Vec::new();
        for output in &due {
            let kept = (plan.kept.as_ref()).filter(|_| output.kind == Kind::Payload);
            for (index, (source, claim)) in output.waiting().enumerate() {
                let swap = Swap::begin(source, claim, kept, index > 0);
                swaps.push(swap.map_err(|cause| claim.failed(&cause))?);
            }
        }
        for swap in &mut swaps {
            swap.enter()?;
        }
        swaps.into_iter().for_each(Swap::commit);
        for output in due {
            lock(&output.state).published = true;
        }
        Ok(())
    }

    /// Of a run that failed: the old recording, and the one that it leaves beside it.
    pub(crate) fn partial_recording(&self) -> Option<[PathBuf; 2]> {
        let outputs = lock(&self.0);
        let mut left = outputs.iter().filter(|output| output.is_due());
        left.find_map(|output| Some([output.name(), output.spare_name()?].map(Path::to_owned)))
    }

    /// Whether bytes of a payload have been written to an output.
    pub(crate) fn have_payload(&self) -> bool {
        (lock(&self.0).iter()).any(|output| lock(&output.state).file.is_some())
    }

    /// Of a run that failed: the documents that it finished take the names that are free.
    pub(crate) fn salvage(&self) {
        for output in lock(&self.0).iter() {
            if output.kind == Kind::Document && !output.has_rival() {
                // The run's own failure matters more.
                output.supersede().ok();
            }
        }
    }
}
