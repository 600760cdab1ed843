//! Radio profiles and options, as far as they need no radio.

use crate::support::*;

#[test]
fn the_profiles_are_listed_and_a_printed_one_loads_again() {
    let folder = Folder::new();
    let report = folder.report(0, "radios");
    let names: Vec<&str> = report["profiles"]
        .as_array()
        .unwrap()
        .iter()
        .map(|profile| profile["name"].as_str().unwrap())
        .collect();
    for name in [
        "b200",
        "b210",
        "bladerf",
        "generic",
        "hackrf",
        "lime-mini",
        "lime-usb",
        "n310",
        "pluto",
        "rtl-sdr",
        "x310",
        "x410",
    ] {
        assert!(names.contains(&name));
        let printed = folder.run(&format!("radios {name} --toml"), &[]).stdout;
        folder.write("my.toml", &printed);
        assert!(
            printed.starts_with(b"# ")
                && folder.run("radios my.toml --toml", &[]).stdout == printed
        );
    }
}

#[test]
fn a_wrong_profile_or_a_stray_option_is_named() {
    let folder = Folder::new();
    folder.write(
        "my.toml",
        "\u{feff}args = 'driver=uhd'\r\n\r\n[tx]\r\ngain = 3\r\n",
    );
    folder.refuses(
        "radios my.toml --toml",
        &["my.toml, line 4", "`gain`", "`gain_db`"],
    );
    folder.refuses("radios absent.toml --toml", &["absent.toml"]);
    folder.refuses("radios lime-mni --toml", &["did you mean lime-mini"]);
    folder.refuses("radios my.toml --toml --report my.toml", &["both"]);
    folder.refuses("loopback --freq 1G", &["--freq", "--radio"]);
    folder.refuses("tx -o air.cf32 --tx-gain 3", &["--tx-gain", "--radio"]);
    folder.refuses("rx", &["RECORDING", "--radio"]);
}
