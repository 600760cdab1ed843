// Opening and closing, identity, sensors and calibration.
#include "device.hpp"

#include <SoapySDR/Logger.hpp>

namespace fake {
namespace {

constexpr const char *HOST_TIME = "simulated_host_time";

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
    for (size_t channel = 0; channel < unit.board.channels; channel++) {
        for (int dir : {TX, RX}) channel_ports[{dir, channel}] = unit.settings[dir].port;
    }
    open_here[id.index] = true;
}

Device::~Device() {
    for (auto &stream : streams) {
        if (stream) Device::closeStream(reinterpret_cast<SoapySDR::Stream *>(stream.get()));
    }
    unit.log.add("unmake", NO_DIRECTION,
                 {{"tx_gain", unit.settings[TX].gain_db},
                  {"tx_gain_min", gain_range_db(TX).low},
                  {"tx_port", unit.settings[TX].port.name},
                  {"tx_filter", unit.air.own().front_ends[TX].back().bandwidth_hz},
                  {"rx_gain", unit.settings[RX].gain_db},
                  {"agc", unit.agc_on},
                  {"two_los", unit.shares_lo && unit.rx_synthesiser_on}});
    open_here[unit.id.index] = false;
}

bool Device::is_open_here(UnitId id) { return open_here[id.index]; }

std::unique_lock<Air> Device::control(size_t channel) const {
    if (unit.unplugged) throw std::runtime_error("LIBUSB_ERROR_NO_DEVICE: the device has been disconnected");
    if (channel >= unit.board.channels) throw std::runtime_error("there is no such channel");
    return std::unique_lock(unit.air);
}

std::unique_lock<Air> Device::setter(const char *call, int dir, size_t channel, std::initializer_list<Field> fields) {
    unit.log.add(call, dir, fields, channel);
    if (dir == TX && getNumChannels(TX) == 0) throw std::runtime_error("this radio only receives");
    return control(channel);
}

std::string Device::getDriverKey() const {
    return unit.driver == Driver::LimeNg ? "limesuiteng" : unit.board.driver_key;
}

std::string Device::getHardwareKey() const {
    const bool too_new = unit.driver == Driver::Lime && unit.options.limesuite < 22 && unit.id.serial() == "lime-mini-2";
    return too_new ? "UNKNOWN" : unit.id.hardware_key();
}

size_t Device::getNumChannels(int dir) const {
    return unit.driver == Driver::RtlSdr && dir == TX ? 0 : unit.board.channels;
}

bool Device::getFullDuplex(int, size_t) const { return unit.driver != Driver::HackRf && unit.driver != Driver::RtlSdr; }

Kwargs Device::getHardwareInfo() const {
    if (unit.driver == Driver::Uhd) return {{"mboard_id", getHardwareKey()}, {"mboard_serial", unit.id.serial()}};
    return {{unit.is_lime() ? "boardSerialNumber" : "serial", unit.id.serial()}};
}

Names Device::listSensors() const {
    if (unit.is_basic()) return {};
    return unit.is_lime() ? Names{"clock_locked", "lms7_temp"} : Names{"ref_locked"};
}

Names Device::listSensors(int, size_t) const {
    if (!unit.is_basic()) return {"lo_locked"};
    return unit.options.patient || unit.options.speed != 1 ? Names{HOST_TIME} : Names{};
}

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
    if (key != HOST_TIME) return dir == TX || unit.rx_synthesiser_on ? "true" : "false";
    char text[32];
    const bool waits = unit.options.patient && streams[dir];
    std::snprintf(text, sizeof text, "%.9f", waits ? streams[dir]->prompt_host_s() : unit.air.now_s());
    return text;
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
    // LimeSuiteNG drops the result.
    if (calibrate(dir) || unit.driver == Driver::LimeNg) return;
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
