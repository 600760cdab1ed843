//! Lists the files in `hw-profiles/` for the binary, so that a new radio needs no code, and spares
//! a development build the kernels that its host cannot run.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

fn host_has_avx512() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx512f");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rustc-check-cfg=cfg(without_avx512)");
    if env::var("PROFILE")? == "debug" && !host_has_avx512() {
        println!("cargo::rustc-cfg=without_avx512");
    }
    println!("cargo::rerun-if-changed=hw-profiles");
    let folder = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("hw-profiles");
    let mut paths: Vec<PathBuf> = fs::read_dir(folder)?
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<_, std::io::Error>>()?;
    paths.retain(|path| {
        path.extension()
            .is_some_and(|extension| extension == "toml")
    });
    paths.sort();
    let mut list = String::from("&[");
    for path in paths {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        list += &format!("({name:?}, {:?}),", fs::read_to_string(&path)?);
    }
    fs::write(
        Path::new(&env::var("OUT_DIR")?).join("profiles.rs"),
        list + "]",
    )?;
    Ok(())
}
