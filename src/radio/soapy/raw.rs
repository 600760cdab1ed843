//! The calls that the `soapysdr` crate lacks.
#![expect(unsafe_code, reason = "these are calls into a C library")]

use std::ffi::{CStr, CString, c_char, c_int};
use std::ptr::NonNull;
use std::sync::{Mutex, PoisonError};

use soapysdr_sys as sys;

use super::super::args::DeviceArgs;
use super::super::device::{DriverLogLine, Reply};
use super::{tidy, to_soapy};

/// Lines of each kind that are kept. A driver in trouble can log without end.
const MAX_LOG_LINES: usize = 32;

static LOG: Mutex<Vec<DriverLogLine>> = Mutex::new(Vec::new());

/// # Safety
/// `text` is null, or a C string that lasts until this returns.
unsafe fn string(text: *const c_char) -> String {
    if text.is_null() {
        return String::new();
    }
    // SAFETY: the caller vouches for it.
    tidy(&unsafe { CStr::from_ptr(text) }.to_string_lossy())
}

/// # Safety
/// As for [`string`].
unsafe extern "C" fn keep(level: sys::SoapySDRLogLevel, message: *const c_char) {
    // The letters that stand for overflows and the like come often, and we count those ourselves.
    if level > sys::SOAPY_SDR_INFO {
        return;
    }
    // SAFETY: the library passes a string that lasts for the call.
    let line = DriverLogLine {
        serious: level <= sys::SOAPY_SDR_WARNING,
        text: unsafe { string(message) },
    };
    tracing::info!("driver: {}", line.text);
    let mut log = LOG.lock().unwrap_or_else(PoisonError::into_inner);
    if log
        .iter()
        .filter(|other| other.serious == line.serious)
        .count()
        < MAX_LOG_LINES
        && !log.contains(&line)
    {
        log.push(line);
    }
}

pub(super) fn capture_log() {
    // SAFETY: `keep` has the handler's type, lasts for ever, and may be called from any thread.
    unsafe { sys::SoapySDR_registerLogHandler(Some(keep)) }
}

pub(super) fn take_log() -> Vec<DriverLogLine> {
    std::mem::take(&mut LOG.lock().unwrap_or_else(PoisonError::into_inner))
}

pub(super) fn modules() -> Vec<String> {
    let mut len = 0;
    // SAFETY: the library gives `len` strings that are ours, and they are freed once, when copied.
    unsafe {
        let mut list = sys::SoapySDR_listModules(&raw mut len);
        let paths = (0..len).map(|index| string(*list.add(index))).collect();
        sys::SoapySDRStrings_clear(&raw mut list, len);
        paths
    }
}

fn last_error() -> String {
    // SAFETY: it is this thread's own buffer, and is copied before the next call.
    unsafe { string(sys::SoapySDRDevice_lastError()) }
}

fn outcome(status: c_int) -> Reply<()> {
    if status == 0 {
        Ok(())
    } else {
        Err(last_error())
    }
}

/// One more reference to a device that is open, since the crate keeps its own pointer private.
pub(super) struct Handle(NonNull<sys::SoapySDRDevice>);

impl Handle {
    pub(super) fn of(key: &DeviceArgs) -> Reply<Self> {
        let args = to_soapy(key);
        // SAFETY: `args` outlives the call, which only reads it.
        let device = unsafe { sys::SoapySDRDevice_make(args.as_raw_const()) };
        NonNull::new(device).map(Self).ok_or_else(last_error)
    }

    pub(super) fn set_reference(&self, hz: f64) -> Reply<()> {
        // SAFETY: the device lasts until this handle is dropped.
        outcome(unsafe { sys::SoapySDRDevice_setReferenceClockRate(self.0.as_ptr(), hz) })
    }

    pub(super) fn write_setting(
        &self,
        (direction, channel): (soapysdr::Direction, usize),
        key: &str,
        value: &str,
    ) -> Reply<()> {
        let c_string = |text: &str| CString::new(text).map_err(|error| error.to_string());
        let (key, value) = (c_string(key)?, c_string(value)?);
        // SAFETY: the device and both strings outlive the call.
        outcome(unsafe {
            sys::SoapySDRDevice_writeChannelSetting(
                self.0.as_ptr(),
                direction.into(),
                channel,
                key.as_ptr(),
                value.as_ptr(),
            )
        })
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: this pairs with the one `make` in `of`.
        unsafe { sys::SoapySDRDevice_unmake(self.0.as_ptr()) };
    }
}
