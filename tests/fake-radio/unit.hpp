// One opened radio: the settings and the time base that its device object and its streams share.
#pragma once

#include <atomic>
#include <map>

#include "air.hpp"
#include "call_log.hpp"
#include "options.hpp"

namespace fake {

// What the host has set for one direction, in nominal values.
struct Settings {
    double rate_hz = 1e6, rf_hz = 1e9, shift_hz = 0, bandwidth_hz = 0, gain_db = 0;
    Port port;
    bool rate_chosen = false, bandwidth_chosen = false;
    bool on = false, calibrated = true, wants_calibration = false, removes_dc = true;
    size_t channel = 0;
    // What the stream's arguments ask for, or 0.
    int64_t buffer_samples = 0, buffers = 0;
    // A HackRF's gains, as they read back.
    std::map<std::string, double> stages_db;
};

// What can change is guarded by the air's lock.
struct Unit {
    Unit(UnitId id, Driver driver, const Options &options);

    bool is_lime() const { return board.driver == Driver::Lime; }
    // It has no digital shift, lock sensors or choice of reference.
    bool is_basic() const { return driver != Driver::Uhd && !is_lime(); }
    bool has_time() const { return !is_basic() || driver == Driver::BladeRf || driver == Driver::RtlSdr; }
    bool has_clock_sources() const { return !is_basic() && (driver != Driver::Lime || options.limesuite > 23); }
    bool uses_both_channels() const { return is_lime() && settings[TX].channel != settings[RX].channel; }
    double true_hz(double nominal_hz) const;
    // The value of a CS16 sample at the converter's full scale.
    int full_scale(int dir) const;
    size_t packet_samples(int dir) const;
    int64_t queue_samples(int dir) const;
    // The samples that the link drops for each one that it carries.
    double link_excess() const;
    // Lets the air know of changed settings.
    void publish(int dir);
    void unplug();

    // A tick counts samples of one direction since the epoch.
    double tick_at(int dir, double air_s) const { return (air_s - epoch_s) * true_hz(settings[dir].rate_hz); }
    double air_s_of(int dir, int64_t tick) const { return epoch_s + tick / true_hz(settings[dir].rate_hz); }
    long long stamp_ns_of(int dir, int64_t tick) const;
    int64_t tick_of_stamp(int dir, long long stamp_ns) const;

    const UnitId id;
    const Board &board;
    const Driver driver;
    const Options options;
    const CallLog log;
    Air air;

    std::array<Settings, 2> settings;
    double clock_hz;
    std::string clock_source = "internal";
    double epoch_s = 0;
    long long stamp_offset_ns = 0;
    bool rx_running = false, tx_running = false;
    // A Lime's transmit synthesiser feeds its receive mixer; and its receive synthesiser runs.
    bool shares_lo = false, rx_synthesiser_on = true;
    // A bladeRF's own gain control.
    bool agc_on = false;
    std::atomic<bool> unplugged{false};
};

}  // namespace fake
