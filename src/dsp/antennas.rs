//! One of something for each receive antenna, held inline.

use std::ops::{Deref, DerefMut};

use super::history::SampleView;

pub(crate) const MAX_ANTENNAS: usize = 2;

/// The same stretch of each antenna's stream.
pub(crate) type Streams<'a> = PerAntenna<SampleView<'a>>;

/// A slice that is never empty and never allocates. Antennas are in the order of the source's
/// channels.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum PerAntenna<T> {
    One([T; 1]),
    Two([T; MAX_ANTENNAS]),
}

impl<T> PerAntenna<T> {
    pub(crate) fn one(only: T) -> Self {
        Self::One([only])
    }

    /// Panics unless `antennas` is from 1 to [`MAX_ANTENNAS`].
    pub(crate) fn from_fn(antennas: usize, make: impl FnMut(usize) -> T) -> Self {
        match antennas {
            1 => Self::One(std::array::from_fn(make)),
            2 => Self::Two(std::array::from_fn(make)),
            _ => panic!("{antennas} antennas is outside 1 to {MAX_ANTENNAS}"),
        }
    }

    pub(crate) fn map<'a, U>(&'a self, mut change: impl FnMut(&'a T) -> U) -> PerAntenna<U> {
        PerAntenna::from_fn(self.len(), |antenna| change(&self[antenna]))
    }

    /// `change` is also given each antenna's index.
    pub(crate) fn map_mut<'a, U>(
        &'a mut self,
        mut change: impl FnMut(usize, &'a mut T) -> U,
    ) -> PerAntenna<U> {
        match self {
            Self::One([only]) => PerAntenna::one(change(0, only)),
            Self::Two([first, second]) => PerAntenna::Two([change(0, first), change(1, second)]),
        }
    }

    /// For a step that knows of one antenna. It panics rather than pass over a second.
    pub(crate) fn only(&self) -> &T {
        assert_eq!(self.len(), 1, "this step takes one antenna");
        &self[0]
    }

    pub(crate) fn only_mut(&mut self) -> &mut T {
        self.only();
        &mut self[0]
    }

    /// Makes them all anew, unless there are so many already.
    pub(crate) fn fit(&mut self, antennas: usize, mut make: impl FnMut() -> T) {
        if self.len() != antennas {
            *self = Self::from_fn(antennas, |_| make());
        }
    }
}

/// One antenna.
impl<T: Default> Default for PerAntenna<T> {
    fn default() -> Self {
        Self::one(T::default())
    }
}

impl<T> Deref for PerAntenna<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        match self {
            Self::One(items) => items,
            Self::Two(items) => items,
        }
    }
}

impl<T> DerefMut for PerAntenna<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::One(items) => items,
            Self::Two(items) => items,
        }
    }
}
