//! Why a radio did not open, from the driver's words, its log and the USB bus.
//!
//! UHD says nothing of a busy radio, nor LimeSuite of one that it may not open.

use std::fs::{self, OpenOptions};
use std::io::ErrorKind;
use std::path::Path;

use super::profile::{Profile, Text};

/// What Linux knows of a USB device that is plugged in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Usb {
    Forbidden,
    Claimed,
    Free,
}

/// The state of the first device with one of these `vendor:product` ids. `root` is `/`.
pub(super) fn usb_state(root: &Path, ids: &[Text]) -> Option<Usb> {
    let devices = fs::read_dir(root.join("sys/bus/usb/devices")).ok()?;
    devices.flatten().find_map(|device| {
        let folder = device.path();
        let read = |name: &str| {
            Some(
                fs::read_to_string(folder.join(name))
                    .ok()?
                    .trim()
                    .to_owned(),
            )
        };
        let id = format!("{}:{}", read("idVendor")?, read("idProduct")?);
        ids.iter().find(|ours| ours.0.eq_ignore_ascii_case(&id))?;
        let node = root.join(format!(
            "dev/bus/usb/{:0>3}/{:0>3}",
            read("busnum")?,
            read("devnum")?
        ));
        let opened = OpenOptions::new().read(true).write(true).open(node);
        // An interface that a program has claimed is bound to the driver `usbfs`.
        let claimed = |entry: fs::DirEntry| {
            fs::read_link(entry.path().join("driver")).is_ok_and(|driver| driver.ends_with("usbfs"))
        };
        Some(
            if opened.is_err_and(|cause| cause.kind() == ErrorKind::PermissionDenied) {
                Usb::Forbidden
            } else if fs::read_dir(&folder).ok()?.flatten().any(claimed) {
                Usb::Claimed
            } else {
                Usb::Free
            },
        )
    })
}

/// The likely cause and its cure. `said` is the driver's error and log.
pub(super) fn explain(profile: &Profile, driver: &str, said: &str, usb: Option<Usb>) -> String {
    let (help, said) = (&profile.help, said.to_lowercase());
    let mentions = |phrases: &[&str]| phrases.iter().any(|phrase| said.contains(phrase));
    let advice =
        |text: &Option<Text>, usual: &str| text.as_ref().map_or(usual, |text| &text.0).to_owned();
    let permission = advice(
        &help.permission,
        "Install its maker's udev rules, then plug it in again.",
    );
    // A minor mismatch is only logged, and may stand beside the real cause.
    let busy = mentions(&["claim", "busy", "in use"]);
    if mentions(&["make() no match"]) {
        let own = profile.args.get("driver") == Some(driver);
        let usual = "Install it (Debian: apt search soapysdr-module), and check that SoapySDRUtil --info lists it.";
        format!(
            "SoapySDR has no module for driver={driver}. {}",
            advice(if own { &help.module } else { &None }, usual)
        )
    } else if mentions(&["compatibility number", "compat number mismatch"]) && !busy {
        let cure = if mentions(&["mpm major", "mpm minor"]) {
            "Update the file system on the radio to the host's version, as its page in UHD's manual describes; `uhd_config_info --version` shows that version."
        } else if mentions(&["uhd_image_loader", "compat number"]) {
            "Fetch the images with `sudo uhd_images_downloader`, write the right one to it with `uhd_image_loader`, and restart it."
        } else {
            "Run `sudo uhd_images_downloader`, then plug it in again."
        };
        format!("The radio's firmware or FPGA image is for another version of UHD. {cure}")
    } else if mentions(&["uhd_images_downloader", "could not find path for image"]) {
        "UHD's firmware and FPGA images are missing. Run `sudo uhd_images_downloader`, or set UHD_IMAGES_DIR to where they are.".to_owned()
    } else if mentions(&[
        "insufficient permissions",
        "permission denied",
        "libusb_error_access",
    ]) || usb == Some(Usb::Forbidden)
    {
        format!("This user has no permission to use it. {permission}")
    } else if busy || usb == Some(Usb::Claimed) {
        "It is busy. Close the other program that uses it; one radio sends and receives at once only in `qamlink loopback`.".to_owned()
    } else {
        let absent = match usb {
            Some(_) => "One is plugged in, so check --device-args; `qamlink radios --attached` lists what the driver sees.".to_owned(),
            None => advice(&help.absent, "Check its power, its cable and --device-args."),
        };
        let unseen = if help.usb_ids.is_empty() || usb.is_some() {
            String::new()
        } else {
            format!(" Nor may one that this user has no permission for. {permission}")
        };
        format!(
            "The driver found no such radio. {absent} A radio that is busy in another program may not be found.{unseen}"
        )
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::radio::catalogue::profile;

    #[test]
    fn the_bus_shows_a_radio_that_another_program_has_claimed() {
        let (root, b210) = (tempfile::tempdir().unwrap(), profile("b210"));
        let state = || usb_state(root.path(), &b210.help.usb_ids);
        let device = root.path().join("sys/bus/usb/devices/2-1");
        fs::create_dir_all(device.join("2-1:1.0")).unwrap();
        for (name, value) in [
            ("idVendor", "2500"),
            ("idProduct", "0002"),
            ("busnum", "2"),
            ("devnum", "7"),
        ] {
            fs::write(device.join(name), format!("{value}\n")).unwrap();
        }
        assert_eq!(state(), None);
        fs::write(device.join("idProduct"), "0020\n").unwrap();
        assert_eq!(state(), Some(Usb::Free));
        std::os::unix::fs::symlink("../../bus/usb/drivers/usbfs", device.join("2-1:1.0/driver"))
            .unwrap();
        assert!(explain(&b210, "uhd", "No devices found", state()).starts_with("It is busy"));
        assert!(explain(&b210, "uhd", "", Some(Usb::Forbidden)).contains("udev"));
    }
}
