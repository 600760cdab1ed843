// Opening and closing, identity, sensors and calibration.
#include "device.hpp"

#include <SoapySDR/Logger.hpp>

namespace fake {
namespace {

std::array<std::atomic<bool>, UNIT_COUNT> open_here;

std::string calibration_failure(int dir) {
    return dir == TX ? "Tx Calibration: MCU error 5 (Loopback signal weak: not connected/insufficient gain?)"
                     : "Rx calibration: MCU error 5 (Loopback signal weak: not connected/insufficient gain?)";
}

bool contains(const Names &names, const std::string &name) { return std::count(names.begin(), names.end(), name) > 0; }

}  // namespace

Device::Device(UnitId id, Driver driver, const Options &options, const Kwargs &args) : unit(id, driver, options) {
    const auto lock = setter("make", NO_DIRECTION, 0, {{"value", SoapySDR::KwargsToString(args)}});
    if (unit.board.is_b2xx()) SoapySDR::logf(SOAPY_SDR_INFO, "Operating over USB %d.", options.usb2 ? 2 : 3);
    if (driver == Driver::Uhd && args.count("master_clock_rate")) {
        choose_clock(std::strtod(args.at("master_clock_rate").c_str(), nullptr));
    }
    open_here[id.index] = true;
}

Device::~Device() {
    for (auto &stream : streams) {
        if (stream) Device::closeStream(reinterpret_cast<SoapySDR::Stream *>(stream.get()));
    }
    unit.log.add("unmake", NO_DIRECTION,
                 {{"tx_gain", unit.settings[TX].gain_db}, {"tx_gain_min", gain_range_db(TX).low}});
    open_here[unit.id.index] = false;
}

bool Device::is_open_here(UnitId id) { return open_here[id.index]; }

std::unique_lock<Air> Device::control(size_t channel) const {
    if (unit.unplugged) throw std::runtime_error("LIBUSB_ERROR_NO_DEVICE: the device has been disconnected");
    if (channel != 0) throw std::runtime_error("fake radio: only channel 0 is imitated");
    return std::unique_lock(unit.air);
}

std::unique_lock<Air> Device::setter(const char *call, int dir, size_t channel, std::initializer_list<Field> fields) {
    unit.log.add(call, dir, fields);
    return control(channel);
}

std::string Device::getDriverKey() const {
    return unit.driver == Driver::LimeNg ? "limesuiteng" : unit.board.driver_key;
}

Kwargs Device::getHardwareInfo() const {
    if (unit.driver == Driver::Uhd) return {{"mboard_id", getHardwareKey()}, {"mboard_serial", unit.id.serial()}};
    return {{unit.is_lime() ? "boardSerialNumber" : "serial", unit.id.serial()}};
}

Names Device::listSensors() const {
    if (unit.driver == Driver::Plain) return {};
    return unit.is_lime() ? Names{"clock_locked", "lms7_temp"} : Names{"ref_locked"};
}

Names Device::listSensors(int, size_t) const { return unit.driver == Driver::Plain ? Names{} : Names{"lo_locked"}; }

std::string Device::readSensor(const std::string &key) const {
    const auto lock = control();
    if (!contains(listSensors(), key)) throw std::runtime_error("unknown sensor name " + key);
    if (key == "lms7_temp") return "42.000000";
    // This is the chip's own loop, which knows nothing of an outside reference.
    if (key == "clock_locked") return "true";
    const bool internal = unit.clock_source == "internal";
    // A B2xx has this loop only for an outside reference, and so reads false without one.
    if (internal) return unit.board.is_b2xx() ? "false" : "true";
    return unit.options.no_reference ? "false" : "true";
}

std::string Device::readSensor(int dir, size_t channel, const std::string &key) const {
    const auto lock = control(channel);
    if (!contains(listSensors(dir, channel), key)) throw std::runtime_error("unknown sensor name " + key);
    return "true";
}

bool Device::calibrate(int dir) {
    Settings &settings = unit.settings[dir];
    settings.wants_calibration = false;
    settings.calibrated = !unit.options.bad_calibration;
    unit.publish(dir);
    if (!settings.calibrated) SoapySDR::log(SOAPY_SDR_ERROR, calibration_failure(dir));
    return settings.calibrated;
}

void Device::apply_setting(int dir, const std::string &key, const std::string &value) {
    if (!unit.is_lime() || key == "OVERSAMPLING") return;
    if (key == "CALIBRATE_TX") dir = TX;
    else if (key == "CALIBRATE_RX") dir = RX;
    else if (key != "CALIBRATE") throw std::runtime_error("unknown setting key: " + key);
    if (!(std::strtod(value.c_str(), nullptr) > 0)) throw std::runtime_error(key + " needs a bandwidth");
    if (calibrate(dir)) return;
    unit.settings[dir].wants_calibration = true;
    throw std::runtime_error(calibration_failure(dir));
}

void Device::writeSetting(const std::string &key, const std::string &value) {
    const auto lock = setter("writeSetting", NO_DIRECTION, 0, {{"name", key}, {"value", value}});
    apply_setting(RX, key, value);
}

void Device::writeSetting(int dir, size_t channel, const std::string &key, const std::string &value) {
    const auto lock = setter("writeSetting", dir, channel, {{"name", key}, {"value", value}});
    apply_setting(dir, key, value);
}

}  // namespace fake
