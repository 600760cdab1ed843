// Tuning. A stream's centre is the LO (component RF) plus a digital shift (component BB).
#include "device.hpp"

namespace fake {
namespace {

constexpr double LIME_LOWEST_LO_HZ = 30e6, LIME_HIGHEST_LO_HZ = 3.8e9;
// A Lime's calibration holds this far from where it was made.
constexpr double CALIBRATION_REACH_HZ = 1e6;
constexpr Span PLUTO_CHIP_HZ{325e6, 3.8e9};

// UHD alone counts its receive shift downwards.
double shift_sign(Driver driver, int dir) { return driver == Driver::Uhd && dir == RX ? -1 : 1; }

}  // namespace

Names Device::listFrequencies(int, size_t) const {
    return unit.is_basic() ? Names{"RF"} : Names{"RF", "BB"};
}

double Device::widest_shift_hz() const { return unit.is_basic() ? 0 : unit.clock_hz / 2; }

void Device::share_lo(bool shared) {
    unit.shares_lo = shared;
    unit.rx_synthesiser_on = !shared;
    unit.publish(RX);
}

void Device::tune_lo(int dir, double frequency_hz) {
    Settings &settings = unit.settings[dir];
    if (unit.driver == Driver::Pluto && !PLUTO_CHIP_HZ.holds(frequency_hz)) return;
    if (unit.is_lime()) {
        if (!Span{LIME_LOWEST_LO_HZ, LIME_HIGHEST_LO_HZ}.holds(frequency_hz))
            throw std::runtime_error("setFrequency() failed");
        if (std::abs(frequency_hz - settings.rf_hz) > CALIBRATION_REACH_HZ) settings.calibrated = false;
    }
    settings.rf_hz =
        (unit.is_lime() ? frequency_hz : unit.board.frequency_hz.clip(frequency_hz)) + unit.options.tune_error_hz;
    if (unit.driver == Driver::LimeNg) share_lo(std::abs(settings.rf_hz - unit.settings[1 - dir].rf_hz) <= 20);
}

void Device::setFrequency(int dir, size_t channel, double frequency_hz, const Kwargs &args) {
    const double offset_hz = args.count("OFFSET") ? std::strtod(args.at("OFFSET").c_str(), nullptr) : 0;
    const auto lock = setter("setFrequency", dir, channel, {{"value", frequency_hz}, {"offset", offset_hz}});
    Settings &settings = unit.settings[dir];
    if (unit.is_lime()) {
        if (frequency_hz < unit.board.frequency_hz.low) throw std::runtime_error("setFrequency() failed");
        tune_lo(dir, std::max(frequency_hz, LIME_LOWEST_LO_HZ));
        if (unit.driver == Driver::Lime) share_lo(std::abs(settings.rf_hz - unit.settings[1 - dir].rf_hz) <= 0.1);
        // A shift that the host set through BB stays in force, though the read-back leaves it out.
        const double low_band_hz = std::min(0.0, frequency_hz - LIME_LOWEST_LO_HZ);
        if (low_band_hz != 0 || lime_low_band_shift_hz[dir] != 0) settings.shift_hz = low_band_hz;
        lime_low_band_shift_hz[dir] = low_band_hz;
    } else {
        const double centre_hz = unit.board.frequency_hz.clip(frequency_hz);
        tune_lo(dir, centre_hz + (unit.driver == Driver::Uhd ? offset_hz : 0));
        const double shift_hz = centre_hz + unit.options.tune_error_hz - settings.rf_hz;
        settings.shift_hz = std::clamp(shift_hz, -widest_shift_hz(), widest_shift_hz());
    }
    unit.publish(dir);
}

void Device::setFrequency(int dir, size_t channel, const std::string &name, double frequency_hz, const Kwargs &) {
    const auto lock = setter("setFrequency", dir, channel, {{"name", name}, {"value", frequency_hz}});
    Settings &settings = unit.settings[dir];
    const Span shifts_hz{-widest_shift_hz(), widest_shift_hz()};
    if (name == "RF") {
        tune_lo(dir, frequency_hz);
        // LimeSuite starts the receive synthesiser, and leaves the transmitter's LO connected.
        unit.rx_synthesiser_on |= unit.driver == Driver::Lime && dir == RX;
        settings.wants_calibration = true;
    } else if (name == "BB" && !unit.is_basic()) {
        // A Lime silently keeps its old shift if the new one is out of reach.
        if (!unit.is_lime() || shifts_hz.holds(frequency_hz))
            settings.shift_hz = shift_sign(unit.driver, dir) * shifts_hz.clip(frequency_hz);
    } else {
        throw std::runtime_error("setFrequency(" + name + ") unknown name");
    }
    unit.publish(dir);
    if (name == "RF" && unit.driver == Driver::LimeNg) throw std::runtime_error("setFrequency(RF) unknown name");
}

double Device::getFrequency(int dir, size_t channel) const {
    const auto lock = control(channel);
    return unit.settings[dir].rf_hz + (unit.is_lime() ? lime_low_band_shift_hz[dir] : unit.settings[dir].shift_hz);
}

double Device::getFrequency(int dir, size_t channel, const std::string &name) const {
    const auto lock = control(channel);
    if (name == "RF") return unit.settings[dir].rf_hz;
    // LimeSuiteNG negates a receive shift as it is set, and not as it is read.
    if (name == "BB" && unit.driver == Driver::LimeNg && dir == RX) return -unit.settings[RX].shift_hz;
    if (name == "BB" && !unit.is_basic()) return shift_sign(unit.driver, dir) * unit.settings[dir].shift_hz;
    throw std::runtime_error("getFrequency(" + name + ") unknown name");
}

SoapySDR::RangeList Device::getFrequencyRange(int, size_t) const {
    // Every Lime reports the same range, whatever the board can do.
    if (unit.is_lime()) return {{0, LIME_HIGHEST_LO_HZ}};
    return {{unit.board.frequency_hz.low, unit.board.frequency_hz.high}};
}

SoapySDR::RangeList Device::getFrequencyRange(int dir, size_t channel, const std::string &name) const {
    const auto lock = control(channel);
    if (name == "BB" && !unit.is_basic()) return {{-widest_shift_hz(), widest_shift_hz()}};
    if (name != "RF") return {};
    if (unit.is_lime()) return {{LIME_LOWEST_LO_HZ, LIME_HIGHEST_LO_HZ}};
    return getFrequencyRange(dir, channel);
}

}  // namespace fake
