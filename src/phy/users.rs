//! One of something for each user of a signal.

use crate::modulation::User;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Users<T> {
    /// Also the only user, where there is one.
    pub(crate) far: T,
    pub(crate) near: Option<T>,
}

impl<T> Users<T> {
    pub(crate) fn one(far: T) -> Self {
        Self { far, near: None }
    }

    /// From one user's, and the other's if there are two.
    pub(crate) fn paired(user: User, own: T, other: Option<T>) -> Self {
        match other {
            Some(far) if user == User::Near => Self {
                far,
                near: Some(own),
            },
            near => Self { far: own, near },
        }
    }

    /// The far user's, unless the near one is asked for and there is one.
    pub(crate) fn of(self, user: User) -> T {
        self.near.filter(|_| user == User::Near).unwrap_or(self.far)
    }

    /// The far user's first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        [&self.far].into_iter().chain(&self.near)
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        [&mut self.far].into_iter().chain(&mut self.near)
    }

    pub(crate) fn as_mut(&mut self) -> Users<&mut T> {
        Users {
            far: &mut self.far,
            near: self.near.as_mut(),
        }
    }

    pub(crate) fn map<U>(self, mut change: impl FnMut(T) -> U) -> Users<U> {
        Users {
            far: change(self.far),
            near: self.near.map(change),
        }
    }

    pub(crate) fn try_map<U, E>(
        self,
        mut change: impl FnMut(T) -> Result<U, E>,
    ) -> Result<Users<U>, E> {
        Ok(Users {
            far: change(self.far)?,
            near: self.near.map(change).transpose()?,
        })
    }
}
