// Registers the drivers under their real names, and finds and opens units as each of them does.
#include <SoapySDR/Version.h>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>

#include "device.hpp"

namespace fake {
namespace {

constexpr const char *RUN_DOWNLOADER = "Please run:\n\n \"/usr/lib/uhd/utils/uhd_images_downloader.py\"";

struct Found {
    UnitId id;
    Options options;
    Kwargs description;
};

Kwargs describe(UnitId id, Driver driver, const Options &options) {
    const Board &board = id.board();
    Kwargs description{{"serial", id.serial()}, {"label", id.hardware_key() + " " + id.serial()}};
    if (driver == Driver::Uhd) {
        description["type"] = board.driver_key;
        description["product"] = board.hardware_key;
        description["name"] = id.serial();
        if (!board.on_usb) description["addr"] = id.number() == 1 ? "192.168.10.2" : "192.168.20.2";
        if (!board.on_usb && options.rj45) description["addr"] = "192.0.2." + std::to_string(id.number());
    } else if (driver == Driver::Pluto) {
        description.erase("serial");
        description["uri"] = "usb:1." + std::to_string(id.number()) + ".5";
    } else if (board.driver == Driver::Lime) {
        description["name"] = board.is_lime_mini() ? "LimeSDR Mini" : "LimeSDR-USB";
        description["module"] = board.driver_key;
        description["media"] = options.usb2 ? "USB 2.0" : "USB 3.0";
        description["label"] = description["name"] + " [" + description["media"] + "] " + id.serial();
    }
    return description;
}

bool matches(const Kwargs &description, Driver driver, const Kwargs &args) {
    const Names keys =
        driver == Driver::Uhd ? Names{"type", "addr", "serial", "product", "name"} : Names{"serial", "module", "uri"};
    return std::all_of(keys.begin(), keys.end(), [&](const std::string &key) {
        return !args.count(key) || (description.count(key) && description.at(key) == args.at(key));
    });
}

bool is_busy(UnitId id, const Options &options) {
    return options.open_fault == "busy" || (Air::is_claimed(id) && !Device::is_open_here(id));
}

// Most reasons why a radio cannot be opened make it vanish, leaving at best a line in the log.
bool shows_up(UnitId id, Driver driver, const Options &options) {
    if (options.open_fault == "no-images" && id.board().is_b2xx()) {
        SoapySDR::logf(SOAPY_SDR_WARNING,
                       "EnvironmentError: IOError: Could not find path for image: usrp_b200_fw.hex\n\n%s",
                       RUN_DOWNLOADER);
        return false;
    }
    if (options.open_fault == "no-permission" && id.board().on_usb && driver != Driver::Plain) {
        if (driver == Driver::Uhd) SoapySDR::log(SOAPY_SDR_ERROR, "USB open failed: insufficient permissions.");
        return false;
    }
    return driver != Driver::Uhd || !is_busy(id, options);
}

std::vector<Found> search(Driver driver, const Kwargs &args) {
    std::vector<Found> found;
    for (int index = 0; index < UNIT_COUNT; index++) {
        const UnitId id{index};
        if (id.board().driver != (driver == Driver::LimeNg ? Driver::Lime : driver)) continue;
        const Options options = options_for(id);
        const Kwargs description = describe(id, driver, options);
        if (options.attached && matches(description, driver, args) && shows_up(id, driver, options)) {
            found.push_back({id, options, description});
        }
    }
    return found;
}

[[noreturn]] void fail_to_open(Driver driver, const Kwargs &args) {
    const std::string wanted = SoapySDR::KwargsToString(args);
    if (driver == Driver::Uhd)
        throw std::runtime_error("LookupError: KeyError: No devices found for ----->\n" + wanted);
    if (driver != Driver::Lime && driver != Driver::LimeNg) throw std::runtime_error("no device matches '" + wanted + "'");
    throw std::runtime_error("Failed to make connection with '" + wanted + "'");
}

// The words by which UHD's messages for an image of another version differ.
std::string mismatch(const Board &board) {
    const std::string fpga = std::string("RuntimeError: Expected FPGA compatibility number 39, but got 38. ") + RUN_DOWNLOADER;
    if (board.is_b2xx()) return fpga;
    if (board.name == "x310") return fpga + " and then \"/usr/bin/uhd_image_loader\"";
    return "RuntimeError: MPM major compat number mismatch. Expected: 4.2 Actual: 3.0.";
}

SoapySDR::Device *open_unit(Driver driver, const Kwargs &args) {
    const auto found = search(driver, args);
    if (found.empty()) fail_to_open(driver, args);
    const Found &unit = found.front();
    const bool busy = is_busy(unit.id, unit.options);
    if (driver == Driver::Uhd && unit.options.open_fault == "no-images") {
        throw std::runtime_error(std::string("RuntimeError: Could not find path for image. ") + RUN_DOWNLOADER);
    }
    if (driver == Driver::Uhd && unit.options.open_fault == "old-image") throw std::runtime_error(mismatch(unit.id.board()));
    if (driver == Driver::Plain && busy) throw std::runtime_error("Device or resource busy");
    if (driver == Driver::Plain && unit.options.open_fault == "no-permission") {
        throw std::runtime_error("Access denied (insufficient permissions)");
    }
    if (busy) {
        SoapySDR::log(SOAPY_SDR_ERROR, "Cannot claim interface - Resource busy");
        SoapySDR::log(SOAPY_SDR_ERROR, "Failed to open device");
        fail_to_open(driver, args);
    }
    return new Device(unit.id, driver, unit.options, args);
}

template <Driver DRIVER>
SoapySDR::KwargsList find_as(const Kwargs &args) {
    SoapySDR::KwargsList descriptions;
    for (const Found &unit : search(DRIVER, args)) descriptions.push_back(unit.description);
    return descriptions;
}

template <Driver DRIVER>
SoapySDR::Device *make_as(const Kwargs &args) {
    return open_unit(DRIVER, args);
}

const SoapySDR::Registry registrations[] = {
    {"uhd", find_as<Driver::Uhd>, make_as<Driver::Uhd>, SOAPY_SDR_ABI_VERSION},
    {"lime", find_as<Driver::Lime>, make_as<Driver::Lime>, SOAPY_SDR_ABI_VERSION},
    {"limesuiteng", find_as<Driver::LimeNg>, make_as<Driver::LimeNg>, SOAPY_SDR_ABI_VERSION},
    {"plain", find_as<Driver::Plain>, make_as<Driver::Plain>, SOAPY_SDR_ABI_VERSION},
    {"plutosdr", find_as<Driver::Pluto>, make_as<Driver::Pluto>, SOAPY_SDR_ABI_VERSION},
    {"bladerf", find_as<Driver::BladeRf>, make_as<Driver::BladeRf>, SOAPY_SDR_ABI_VERSION},
    {"hackrf", find_as<Driver::HackRf>, make_as<Driver::HackRf>, SOAPY_SDR_ABI_VERSION},
    {"rtlsdr", find_as<Driver::RtlSdr>, make_as<Driver::RtlSdr>, SOAPY_SDR_ABI_VERSION},
};

}  // namespace
}  // namespace fake
