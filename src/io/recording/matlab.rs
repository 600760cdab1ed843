//! One variable of a MATLAB file as a recording.

use std::io::{Read, Seek};

use super::array::Array;
use super::contents::{Choices, Contents, some_of};
use crate::error::{Result, ensure, invalid};
use crate::io::mat::{self, Variable};

/// So many levels of structs are searched.
const STRUCT_DEPTH: usize = 4;

pub(super) fn read(mut file: impl Read + Seek, len: u64, choices: Choices<'_>) -> Result<Contents> {
    let all = mat::variables(&mut file, len, STRUCT_DEPTH)?;
    let variable = choose(&all, choices.member)?;
    variable.verify(file).map_err(mat::damaged)?;
    let array = Array {
        dtype: variable.class,
        complex: variable.complex,
        shape: &variable.shape,
        column_major: true,
    };
    let mut contents = (array.contents(0..u64::MAX, choices.format))
        .map_err(|error| invalid!("{}: {error}", variable.name))?;
    contents.layout.variable = Some(variable.clone());
    Ok(contents)
}

/// Real arrays, such as times or bits, are considered only where there is no complex one.
fn choose<'a>(all: &'a [Variable], member: Option<&str>) -> Result<&'a Variable> {
    ensure!(
        !all.is_empty(),
        "it holds no numeric array, other than in cells or objects; save the samples as a complex vector"
    );
    let any_complex = all.iter().any(|variable| variable.complex);
    let likely = Vec::from_iter(all.iter().filter(|each| each.complex == any_complex));
    let names = some_of(likely.iter().map(|variable| variable.name.clone()));
    match (member, &likely[..]) {
        (Some(name), _) => (all.iter().rfind(|variable| variable.name == name)).ok_or_else(|| {
            invalid!("it holds no numeric array called {name:?}; give --member one of {names}")
        }),
        (None, [only]) => Ok(only),
        _ if any_complex => Err(invalid!(
            "it holds the complex arrays {names}; choose one with --member"
        )),
        _ => Err(invalid!(
            "it holds only the real arrays {names}; save complex(I, Q), or choose one that has both with --member"
        )),
    }
}
